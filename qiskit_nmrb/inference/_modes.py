"""The quality-map fit: several modes, found with no starting values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from ._curve import Curve
from ._estimate import Estimate, around
from ._exponential import decay_grid
from ._fit import Fit, Shape
from ._uncertainty import Uncertainty

MOST_EIGENVALUES = 6
_STARTS = 4
_GRID_ENTRIES = 2**20


@dataclass(frozen=True)
class Mode:
    """One term of a curve: amplitude · decay^m · cos(2π · frequency · m + phase).

    Attributes:
        curve: The irrep in character RB; otherwise the name of what was measured.
        decay: The eigenvalue's modulus.
        frequency: In cycles a step: 0 for a positive eigenvalue, 1/2 for a negative one, and
            between for a conjugate pair. A complex signal has single eigenvalues, of either sign.
        amplitude: The term's size at length 0.
        identified: Whether the curve pins the mode down. If not, its amplitude may be zero, or
            quite different values fit as well, and only the intervals should be quoted.
    """

    curve: str
    decay: Estimate
    frequency: Estimate
    amplitude: Estimate
    identified: bool


def eigenvalue_count(fit: Fit) -> int:
    """Return how many eigenvalues a fit has."""
    return fit.shape.reals + fit.shape.pairs * (1 if fit.curve.is_complex else 2)


class ModeSearch:
    """The best fits of each shape. A shape grows from a smaller one by a scan for one more mode."""

    def __init__(self, curve: Curve, uncertainty: Uncertainty, single: Fit | None) -> None:
        self._curve, self._uncertainty, self._lengths = curve, uncertainty, curve.cells.lengths
        self._asymptote = curve.asymptote if curve.exact_asymptote else None
        empty = Shape(0, 0, self._asymptote)
        self._found = {
            (0, 0): [Fit(curve, uncertainty, empty, empty.layout((), (), curve.rows.mean()))]
        }
        if single is not None:
            self._found[1, 0] = [single]
        # Lengths that are all multiples of a stride apart cannot tell faster turns from slower.
        self._fastest = np.pi / max(np.gcd.reduce(np.diff(self._lengths)), 1)

    def ladder(self, most: int, *, oscillating: bool = True) -> Iterator[Fit]:
        """Yield the best fit of each shape that leaves something to test, simplest first."""
        for count in range(1, min(most, MOST_EIGENVALUES) + 1):
            shapes = [(count - 2 * pairs, pairs) for pairs in range(count // 2 * oscillating + 1)]
            for reals, pairs in [(0, count)] if self._curve.is_complex else shapes:
                if Shape(reals, pairs, self._asymptote).size < len(self._curve.rows):
                    yield self.fits(reals, pairs)[0]

    def fits(self, reals: int, pairs: int) -> list[Fit]:
        """Return the local optima of one shape, best first."""
        if (reals, pairs) not in self._found:
            shape, starts = Shape(reals, pairs, self._asymptote), []
            if reals:
                smaller = self.fits(reals - 1, pairs)[0].parameters
                starts += [
                    np.insert(smaller, 0, mode)
                    for mode in self._scan_real(self.fits(reals - 1, pairs)[0])
                ]
                if reals > 1:  # or the first mode is really two
                    split = np.insert(smaller, 0, smaller[:2])
                    split[:4] = [
                        smaller[0] * abs(smaller[0]),
                        smaller[1] / 2,
                        abs(smaller[0]) ** 0.4,
                        smaller[1] / 2,
                    ]
                    starts.append(split)
            if pairs:
                parent = self.fits(reals, pairs - 1)[0]
                starts += [
                    np.insert(parent.parameters, 2 * reals, mode)
                    for mode in self._scan_pair(parent)
                ]
            self._found[reals, pairs] = sorted(
                (self._refine(shape, start) for start in starts), key=lambda fit: fit.cost
            )
        return self._found[reals, pairs]

    def _across(self, parent: Fit, waves: np.ndarray) -> np.ndarray:
        """Return the part of candidate columns that the parent cannot absorb by moving."""
        columns = self._uncertainty.whiten(self._curve.stacked(waves))
        return np.tensordot(parent.leftover, columns, 1) if parent.shape.size else columns

    def _scan_real(self, parent: Fit) -> list[list[float]]:
        decays = decay_grid(self._curve, 40)
        columns = self._across(parent, decays ** self._lengths[:, None])
        pull, norm = (
            self._uncertainty.whiten(parent.residuals) @ columns,
            np.sum(columns**2, axis=0) + 1,
        )
        return [
            [decays[i], np.clip(pull[i] / norm[i], -0.5, 0.5)]
            for (i,) in _peaks(pull**2 / norm)[:2]
        ]

    def _scan_pair(self, parent: Fit) -> list[list[float]]:
        span = max(np.ptp(self._lengths), 1)
        decays = np.exp(-np.geomspace(2, 0.3 / span, 8))
        count = int(
            np.clip(1.5 * span * self._fastest, 16, _GRID_ENTRIES // (8 * len(self._lengths)))
        )
        angles = np.union1d(
            np.linspace(0, self._fastest, count + 2)[1:-1],
            np.geomspace(0.3 / span, self._fastest, 24)[:-1],
        )
        angles = np.concatenate([-angles[::-1], [0], angles]) if self._curve.is_complex else angles
        m = self._lengths[:, None, None]
        waves = decays[:, None] ** m * np.exp(1j * angles * m)
        columns = np.stack([self._across(parent, waves), self._across(parent, 1j * waves)], axis=-1)
        pull = np.tensordot(self._uncertainty.whiten(parent.residuals), columns, 1)
        gram = np.einsum("rdai,rdaj->daij", columns, columns) * (1 + 1e-9 * np.eye(2)) + np.eye(2)
        amplitudes = np.linalg.solve(gram, pull[..., None])[..., 0]
        peaks = _peaks(np.sum(pull * amplitudes, axis=-1))[:_STARTS]
        return [[decays[i], angles[j], *amplitudes[i, j]] for i, j in peaks]

    def _refine(self, shape: Shape, start: np.ndarray) -> Fit:
        curve, (mean, weight) = self._curve, shape.prior(self._curve)
        whiten = self._uncertainty.whiten

        def residuals(parameters: np.ndarray) -> np.ndarray:
            values = curve.stacked(shape.evaluate(parameters, self._lengths)[0])
            return np.concatenate([whiten(values - curve.rows), weight * (parameters - mean)])

        def slopes(parameters: np.ndarray) -> np.ndarray:
            return np.vstack(
                [
                    whiten(curve.stacked(shape.evaluate(parameters, self._lengths)[1])),
                    np.diag(weight),
                ]
            )

        slowest = -self._fastest if curve.is_complex else 0
        lowest = -1 if len(np.unique(self._lengths % 2)) > 1 else 0
        low = shape.layout((lowest, -np.inf), (0, slowest, -np.inf, -np.inf), -np.inf)
        high = shape.layout((1, np.inf), (1, self._fastest, np.inf, np.inf), np.inf)
        found = optimize.least_squares(
            residuals,
            np.clip(start, low, high),
            slopes,
            (low, high),
            x_scale="jac",
            ftol=1e-5,
            max_nfev=50,
        )
        return Fit(curve, self._uncertainty, shape, np.where(found.active_mask > 0, high, found.x))

    def modes(self, fit: Fit) -> tuple[Mode, ...]:
        """Return a fit's modes, slowest first, with intervals that also cover rival optima."""
        slack = max(fit.threshold(index) for index in range(fit.shape.size))
        rivals = [
            other
            for other in self.fits(fit.shape.reals, fit.shape.pairs)
            if other.cost <= fit.cost + slack
        ]
        modes = []
        for versions in zip(*map(_local_modes, [fit, *rivals])):
            decay, frequency, amplitude = (
                Estimate(found[0].value, min(e.low for e in found), max(e.high for e in found))
                for found in zip(*versions)
            )
            modes.append(mode_of(fit.curve, decay, frequency, amplitude))
        return tuple(sorted(modes, key=lambda mode: -mode.decay.value))


def mode_of(curve: Curve, decay: Estimate, frequency: Estimate, amplitude: Estimate) -> Mode:
    """Return a mode, judging whether the curve identifies it."""
    sharp = decay.low > 0 and frequency.high - frequency.low < max(abs(frequency.value), 0.01)
    return Mode(
        curve.label, decay, frequency, amplitude, bool(sharp and amplitude.low * amplitude.high > 0)
    )


def _peaks(gains: np.ndarray) -> list[tuple[int, ...]]:
    """Return the indices of the local maxima, highest first."""
    places = np.argwhere(gains >= ndimage.maximum_filter(gains, 3, mode="nearest"))
    return sorted(map(tuple, places), key=lambda place: -gains[place])


def _local_modes(fit: Fit) -> list[tuple[Estimate, Estimate, Estimate]]:
    """Return the decay, frequency and amplitude of each mode, with linearised intervals."""
    unit, found = np.eye(fit.shape.size), []
    (reals, pairs), (real_at, pair_at) = map(
        fit.shape.split, (fit.parameters, np.arange(fit.shape.size))
    )
    for (decay, amplitude), (i, j) in sorted(zip(reals, real_at), key=lambda mode: mode[0][0]):
        sign, margin = 0.5 * (decay < 0), fit.margin(unit[i])
        frequency = Estimate(sign, sign, sign) if margin < abs(decay) else Estimate(sign, 0, 0.5)
        found.append(
            (
                around(abs(decay), margin, 0, 1),
                frequency,
                around(amplitude, min(fit.margin(unit[j]), 2)),
            )
        )
    for (decay, angle, re, im), (i, j, re_at, im_at) in sorted(
        zip(pairs, pair_at), key=lambda mode: mode[0][1]
    ):
        size, turn = max(np.hypot(re, im), 1e-300), 2 * np.pi
        found.append(
            (
                around(decay, fit.margin(unit[i]), 0, 1),
                around(angle / turn, fit.margin(unit[j]) / turn, -0.5 * fit.curve.is_complex, 0.5),
                around(size, min(fit.margin((re * unit[re_at] + im * unit[im_at]) / size), 2), 0),
            )
        )
    return found


def mean_decay(fit: Fit) -> Estimate:
    """Return the real part of the amplitude-weighted mean eigenvalue: the curve's first slope."""
    values, slopes = fit.shape.evaluate(fit.parameters, np.array([0, 1]))
    if fit.shape.asymptote is None:
        values, slopes[:, -1] = values - fit.parameters[-1], 0
    if not fit.curve.is_complex:
        values, slopes = values.real, slopes.real
    if abs(values[0]) < 0.2 * abs(fit.curve.amplitude):
        return Estimate(0, -1, 1)
    ratio = values[1] / values[0]
    return around(ratio.real, fit.margin(((slopes[1] - ratio * slopes[0]) / values[0]).real), -1, 1)
