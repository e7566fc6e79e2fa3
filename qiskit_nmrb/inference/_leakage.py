"""Leakage and seepage, from the leaked share at each length.

After n steps that share is a + (1 − a) L₁ (1 − (1 − k)^n)/k, where k = L₁ + L₂, and a is the
chance that a shot is wrongly read as leaked. At each k this is linear in its other two parameters.
"""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from ..data import RBData
from ..data.inner import leaked_cells
from ._curve import Curve
from ._estimate import Estimate
from ._uncertainty import Uncertainty, refined_uncertainty, rough_uncertainty

_GRID_POINTS = 120
_SLOWEST = 1e-3  # seepage over the longest sequence; less is taken for none
_FASTEST = 3.0  # e-folds by the second length; faster settling would look like misreading
_ITERATIONS = 40


def with_leakage(error: Estimate, leakage: Estimate, num_qubits: int) -> Estimate:
    """Return error + L₁/d. The intervals add end to end, since each leaked shot raises both."""
    parts = zip(astuple(error), astuple(leakage))
    return Estimate(*(within + leaked / 2**num_qubits for within, leaked in parts))


def _growth(rate: float, lengths: np.ndarray) -> np.ndarray:
    """Return the leaked share for each unit of L₁, after the m + 1 steps of each length."""
    return -np.expm1((lengths + 1) * np.log1p(-rate)) / rate


@dataclass(frozen=True, eq=False)
class _Line:
    """The best fit at one total rate k."""

    rate: float
    curve: Curve
    uncertainty: Uncertainty

    @cached_property
    def _design(self) -> np.ndarray:
        lengths = self.curve.cells.lengths
        return np.column_stack([np.ones(len(lengths)), _growth(self.rate, lengths)])

    @cached_property
    def _response(self) -> np.ndarray:
        """The weights ``(parameter, length)`` with which the means give the offset and slope."""
        whitener = self.uncertainty.whitener
        return np.linalg.pinv(self._design * whitener[:, None]) * whitener

    @cached_property
    def parameters(self) -> np.ndarray:
        return self._response @ self.curve.rows

    @property
    def fitted(self) -> np.ndarray:
        return self._design @ self.parameters

    @cached_property
    def cost(self) -> float:
        return float(np.sum(self.uncertainty.whiten(self.curve.rows - self.fitted) ** 2))

    @property
    def _readable(self) -> float:
        """1 − a."""
        return float(1 - np.clip(self.parameters[0], 0, 0.5))

    @property
    def leakage(self) -> float:
        return float(self.parameters[1]) / self._readable

    @property
    def seepage(self) -> float:
        return self.rate - self.leakage

    def margin(self, spread: Uncertainty) -> float:
        """Return the 95% half-width of L₁."""
        return float(spread.margin(self._response[1])) / self._readable

    def threshold(self, spread: Uncertainty) -> float:
        """Return the rise in cost that goes with that half-width."""
        slope = self._response[1]
        return float(spread.margin(slope) ** 2 / (self.uncertainty.working @ slope**2))

    def scatter(self) -> Uncertainty:
        """Return the uncertainty that the residuals suggest, for data with no spread."""
        leverage = np.sum(self._design * self._response.T, axis=1)
        return self.uncertainty.from_residuals(self.curve.rows - self.fitted, leverage)


class LeakageFit:
    """The fit of the leaked shares of data with at least two lengths.

    Where the data shows no seepage, the values are those for none, as the retention's own decay
    gives them (Chen and Baldwin, arXiv:2502.00154). The intervals cover all that the data allows.

    Attributes:
        leakage: L₁, the probability that a step leaves the qubits' levels.
        seepage: L₂, the probability that a step returns a leaked state.
    """

    def __init__(self, data: RBData) -> None:
        self.curve = curve = Curve("leaked share", leaked_cells(data), None, 0.0, 1.0)
        lengths = curve.cells.lengths
        fastest = min(_FASTEST / (lengths[1] + 1), 0.99)
        self._seepages = np.geomspace(_SLOWEST / (lengths[-1] + 1), fastest, _GRID_POINTS)
        first = refined_uncertainty(curve, rough_uncertainty(curve), np.exp(-1 / lengths[-1]))
        first = replace(first, working=first.working_variances)
        best = min(self._lines(first), key=lambda line: line.cost)
        lines = self._lines(_at_fitted_shares(first, best))
        best = min(lines, key=lambda line: line.cost)

        spread = best.uncertainty
        if not spread.measured and len(lengths) > len(best.parameters):
            spread = best.scatter()
        self.standard_errors = np.sqrt(np.maximum(spread.sample_variances, spread.floor))
        room = np.array([1 - (line.cost - best.cost) / line.threshold(spread) for line in lines])
        if not (spread.measured or spread.floor.any() or len(lengths) > len(best.parameters)):
            room[:] = np.inf  # nothing tells how large the errors are
        accepted = [(line, share) for line, share in zip(lines, room) if share > 0]
        self._line = lines[0] if room[0] > 0 else best

        reaches = np.array([line.margin(spread) * np.sqrt(share) for line, share in accepted])
        leakages = np.array([line.leakage for line, _ in accepted])
        ends = [self._line.leakage, np.min(leakages - reaches), np.max(leakages + reaches)]
        self.leakage = Estimate(*np.clip(ends, 0, 1))
        # The ends are the first lines beyond those accepted, so the grid cannot narrow them.
        seepages = np.array([0, 0, *(line.seepage for line in lines[1:]), 1])
        places = np.flatnonzero(room > 0)
        value = 0 if room[0] > 0 else best.seepage
        self.seepage = Estimate(
            *np.clip([value, seepages[places[0]], seepages[places[-1] + 2]], 0, 1)
        )

    def _lines(self, uncertainty: Uncertainty) -> list[_Line]:
        """Return the fit with no seepage, for which k = L₁, and then those with ever more."""
        least = _SLOWEST * self._seepages[0]
        line = _Line(least, self.curve, uncertainty)
        for _ in range(_ITERATIONS):
            line = replace(line, rate=float(np.clip(line.leakage, least, 0.99)))
        rates = line.rate + self._seepages
        return [line, *(replace(line, rate=rate) for rate in rates[rates < 1].tolist())]

    def values(self, lengths: np.ndarray) -> np.ndarray:
        """Return the fitted share at any lengths."""
        offset, slope = self._line.parameters
        return offset + slope * _growth(self._line.rate, lengths)


def _at_fitted_shares(uncertainty: Uncertainty, line: _Line) -> Uncertainty:
    """Return weights with the shot noise of the fitted shares in place of the measured ones.

    A length at which few shots happened to leak would otherwise count for more.
    """
    if not uncertainty.floor.any():
        return uncertainty
    cells = line.curve.cells
    shares = np.clip(line.fitted, 0, 1)
    floor = (shares * (1 - shares) + 0.5 * cells.inverse_shots) * cells.inverse_shots
    beyond_shots = np.maximum(uncertainty.working - uncertainty.floor, 0)
    return replace(uncertainty, working=floor + beyond_shots, floor=floor)
