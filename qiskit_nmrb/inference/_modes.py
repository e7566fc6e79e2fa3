"""The quality-map fit: several modes, found with no starting values."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, optimize

from ._curve import Curve
from ._fit import Fit, Shape
from ._misfit import leftover
from ._mode_intervals import Mode, modes_of
from ._profile import decay_grid
from ._uncertainty import Uncertainty

MOST_EIGENVALUES = 6
_STARTS = 4
_GRID_ENTRIES = 2**20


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
        # If all lengths differ by multiples of s, angles above π/s per step are aliases.
        self._fastest = np.pi / max(np.gcd.reduce(np.diff(self._lengths)), 1)

    def ladder(self, most: int, *, oscillating: bool = True) -> Iterator[Fit]:
        """Yield the best fit of each shape that leaves a degree of freedom, simplest first."""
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
        return leftover(parent.absorbed, columns) if parent.shape.size else columns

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
            values = curve.stacked(shape.evaluate(parameters, curve, self._lengths)[0])
            return np.concatenate([whiten(values - curve.rows), weight * (parameters - mean)])

        def slopes(parameters: np.ndarray) -> np.ndarray:
            return np.vstack(
                [
                    whiten(curve.stacked(shape.evaluate(parameters, curve, self._lengths)[1])),
                    np.diag(weight),
                ]
            )

        slowest = -self._fastest if curve.is_complex else 0
        lowest = -1 if curve.shows_sign else 0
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
        """Return the modes of the best fit of a shape, slowest first."""
        return modes_of(self.fits(fit.shape.reals, fit.shape.pairs), self._fastest)


def _peaks(gains: np.ndarray) -> list[tuple[int, ...]]:
    """Return the indices of the local maxima, highest first."""
    places = np.argwhere(gains >= ndimage.maximum_filter(gains, 3, mode="nearest"))
    return sorted(map(tuple, places), key=lambda place: -gains[place])
