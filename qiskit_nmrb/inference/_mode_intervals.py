"""Intervals for the modes of a fit, from all parameters that fit about as well.

Sums of exponentials are so far from linear that the usual error ellipse can miss most of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._curve import Curve
from ._estimate import Estimate, around
from ._fit import Fit

_PROPOSALS, _ROUNDS = 600, 4
_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True)
class Mode:
    """One term of a mean curve: ``amplitude · decay^m · cos(2π · frequency · m + phase)``.

    Here m is the sequence length. Each mode belongs to an eigenvalue of a quality map, or to a
    conjugate pair of eigenvalues. ``Diagnosis.modes`` lists the modes.

    Attributes:
        curve: The irrep in character RB, and otherwise the measured quantity.
        decay: The decay factor per step, which is the modulus of the eigenvalue.
        frequency: The frequency in cycles per step. It is 0 for a positive eigenvalue, 1/2 for a
            negative one, and in between for a conjugate pair. The modes of a complex curve are
            single eigenvalues, whose frequency can have either sign.
        amplitude: The amplitude at length 0, in the unit of the curve.
        identified: Whether the sum of modes fits the curve, and the data determines this mode. If
            not, its amplitude may be zero, or very different values may fit as well.

    Example:
        Recover the two decay factors of a sum of two exponentials.

        >>> import numpy as np
        >>> from qiskit_nmrb import RBData, diagnose
        >>> lengths = np.repeat([1, 5, 10, 20, 50, 100, 200, 400], 20)
        >>> survival = 0.5 + 0.25 * 0.99**lengths + 0.24 * 0.9**lengths
        >>> counts = np.random.default_rng(1).binomial(10_000, survival)
        >>> found = diagnose(RBData.from_arrays(lengths, counts / 10_000, shots=10_000))
        >>> [(round(mode.decay.value, 2), mode.identified) for mode in found.modes]
        [(0.99, True), (0.9, True)]
    """

    curve: str
    decay: Estimate
    frequency: Estimate
    amplitude: Estimate
    identified: bool


def real_mode(curve: Curve, eigenvalue: Estimate, amplitude: Estimate) -> Mode:
    """Return the mode of a real eigenvalue."""
    sizes, turn = np.abs([eigenvalue.low, eigenvalue.high]), 0.5 * (eigenvalue.value < 0)
    if eigenvalue.low <= 0 <= eigenvalue.high:
        return _mode(
            curve,
            Estimate(abs(eigenvalue.value), 0, sizes.max()),
            Estimate(turn, 0, 0.5),
            amplitude,
        )
    return _mode(
        curve,
        Estimate(abs(eigenvalue.value), *np.sort(sizes)),
        Estimate(turn, turn, turn),
        amplitude,
    )


def _mode(curve: Curve, decay: Estimate, frequency: Estimate, amplitude: Estimate) -> Mode:
    sharp = frequency.high - frequency.low < max(abs(frequency.value), 0.01)
    # The rate 1 − decay must be known to a factor of ten, unless it is too slow to matter.
    slowest = max(1 - decay.high, 0.01 / max(curve.cells.lengths[-1], 1))
    sharp &= decay.low > 0 and 1 - decay.low < 10 * slowest
    return Mode(
        curve.label, decay, frequency, amplitude, bool(sharp and amplitude.low * amplitude.high > 0)
    )


class _Region:
    """The eigenvalues whose best amplitudes give a cost within the 95% threshold."""

    def __init__(self, fit: Fit, fastest: float) -> None:
        self.fit, shape = fit, fit.shape
        self.nonlinear = shape.layout((1, 0), (1, 1, 0, 0), 0) > 0
        self.limit = fit.cost + min(max(map(fit.threshold, range(shape.size))), 1e12)
        lowest = -1 if fit.curve.shows_sign else 0
        self._low = shape.layout((lowest, 0), (0, -fastest * fit.curve.is_complex, 0, 0), 0)[
            self.nonlinear
        ]
        self._high = shape.layout((1, 0), (1, fastest, 0, 0), 0)[self.nonlinear]

    def solve(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each point's cost margin below the limit, best amplitudes, and their variances."""
        blocks = 1 + len(points) * len(self.fit.curve.rows) // _VALUES_AT_ONCE
        parts = map(self._solve_block, np.array_split(points, min(blocks, len(points))))
        room, amplitudes, variances = map(np.concatenate, zip(*parts))
        return room, amplitudes, variances

    def _solve_block(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape, curve, whiten = self.fit.shape, self.fit.curve, self.fit.uncertainty.whiten
        m, pairs = curve.cells.lengths[:, None, None], points[:, shape.reals :]
        waves = pairs[:, ::2] ** m * np.exp(1j * pairs[:, 1::2] * m)
        parts = [
            points[:, : shape.reals] ** m,
            np.stack([waves, 1j * waves], axis=-1).reshape(len(m), len(points), -1),
        ]
        parts += [np.ones((len(m), len(points), int(shape.asymptote is None)))]
        columns = whiten(curve.stacked(np.concatenate(parts, axis=-1))).swapaxes(0, 1)
        mean, weight = (part[~self.nonlinear] for part in shape.prior(curve))
        target = whiten(curve.rows - (shape.asymptote or 0))
        gram = columns.swapaxes(1, 2) @ columns * (1 + 1e-13 * np.eye(len(mean)))
        inverse = np.linalg.inv(gram + np.diag(weight**2))
        best = np.einsum("pij,pj->pi", inverse, target @ columns + weight**2 * mean)
        cost = np.sum((target - np.einsum("pri,pi->pr", columns, best)) ** 2, axis=1)
        cost += np.sum((weight * (best - mean)) ** 2, axis=1)
        return self.limit - cost, best, np.abs(np.einsum("pii->pi", inverse))

    def explore(self, optima: Sequence[Fit]) -> np.ndarray:
        """Return points of the region, found by stepping from those already found."""
        rng, reals = np.random.default_rng(0), self.fit.shape.reals
        found = np.array(
            [fit.parameters[self.nonlinear] for fit in optima if fit.cost <= self.limit]
        )
        root = np.hstack(self.fit.response)[self.nonlinear] * np.sqrt(self.limit - self.fit.cost)
        for _ in range(_ROUNDS):
            ends = np.concatenate([found.argmin(axis=0), found.argmax(axis=0)])
            base, a, b = (
                found[rng.choice(ends, _PROPOSALS)],
                *found[rng.integers(len(found), size=(2, _PROPOSALS))],
            )
            steps = (
                rng.normal(size=(_PROPOSALS, root.shape[1]))
                @ root.T
                * np.exp(rng.uniform(-4, 0.5, (_PROPOSALS, 1)))
            )
            points = np.clip(
                base + steps + (a - b) * rng.random((_PROPOSALS, 1)) ** 3, self._low, self._high
            )
            found = np.vstack([found, points[self.solve(points)[0] >= 0]])
        # Modes of one kind are interchangeable, so each point lists them in one order.
        pairs = found[:, reals:].reshape(len(found), -1, 2)
        pairs = np.take_along_axis(pairs, np.argsort(pairs[:, :, 1:], axis=1), axis=1)
        return np.hstack([np.sort(found[:, :reals], axis=1), pairs.reshape(len(found), -1)])


def modes_of(optima: Sequence[Fit], fastest: float) -> tuple[Mode, ...]:
    """Return the modes of the best of one shape's local optima, slowest first."""
    region, curve, shape = _Region(optima[0], fastest), optima[0].curve, optima[0].shape
    points = region.explore(optima)
    room, amplitudes, variances = region.solve(points)
    reach = np.minimum(np.sqrt(np.maximum(room, 0)[:, None] * variances), 2)

    def hull(values: np.ndarray, margins: np.ndarray | float = 0, low: float = -np.inf) -> Estimate:
        return Estimate(values[0], max(np.min(values - margins), low), np.max(values + margins))

    modes = [
        real_mode(curve, hull(points[:, i]), hull(amplitudes[:, i], reach[:, i]))
        for i in range(shape.reals)
    ]
    for i in range(shape.reals, points.shape[1], 2):
        size = hull(np.hypot(*amplitudes[:, i : i + 2].T), reach[:, i : i + 2].max(axis=1), 0)
        modes.append(_mode(curve, hull(points[:, i]), hull(points[:, i + 1] / (2 * np.pi)), size))
    return tuple(sorted(modes, key=lambda mode: -mode.decay.value))


def mean_decay(fit: Fit) -> Estimate:
    """Return the mean of the eigenvalues' real parts, weighted by their amplitudes."""

    def sums(parameters: np.ndarray) -> np.ndarray:
        reals, pairs = fit.shape.split(parameters)
        weights = np.append(reals[:, 1], np.hypot(pairs[:, 2], pairs[:, 3]))
        return np.array(
            [weights @ np.append(reals[:, 0], pairs[:, 0] * np.cos(pairs[:, 1])), weights.sum()]
        )

    top, total = sums(fit.parameters)
    if abs(total) < 0.2 * abs(fit.curve.amplitude):
        return Estimate(0, -1, 1)
    steps = 1e-7 * np.eye(fit.shape.size)
    slopes = (
        np.array([sums(fit.parameters + step) - sums(fit.parameters - step) for step in steps])
        / 2e-7
    )
    return around(top / total, fit.margin(slopes @ [1, -top / total] / total), -1, 1)
