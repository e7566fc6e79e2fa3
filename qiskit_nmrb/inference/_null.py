"""The memoryless model of a curve: as many exponentials as its group and protocol allow."""

from functools import cached_property

from ._curve import FEWEST_SEQUENCES
from ._fit import READOUT_SHIFT, Fit
from ._modes import MOST_EIGENVALUES, ModeSearch, eigenvalue_count

_LEAKED_AMPLITUDE = 0.08  # the largest amplitude that SPAM errors give to another irrep
_GOOD_FIT = 0.2  # the p-value above which fewer exponentials than expected are accepted


class NullModel:
    """The test of the curve's shape, which starts from the fit of a ``single`` exponential."""

    def __init__(self, search: ModeSearch, single: Fit, significance: float) -> None:
        self._search, self._single, self._significance = search, single, significance
        self._curve = single.curve

    @property
    def obstacle(self) -> str | None:
        """A sentence that says why the data allows no test, or ``None`` if it allows one."""
        curve, size = self._curve, self._single.shape.size
        if len(curve.rows) <= size:
            need = size // (1 + curve.is_complex) + 1
            return (
                f"Testing the shape of the mean curve needs at least {need} lengths, but the data "
                f"has {len(curve.cells.lengths)}."
            )
        if not self._single.uncertainty.measured or curve.typical_count < FEWEST_SEQUENCES:
            return (
                f"Testing the shape of the mean curve needs at least {FEWEST_SEQUENCES} "
                "independent sequences or runs per length, whose outcomes vary."
            )
        return None

    def _is_memoryless(self, fit: Fit) -> bool:
        """Return whether SPAM errors can explain the modes that the ideal initial state lacks."""
        reached = self._curve.reached
        if eigenvalue_count(fit) <= reached:
            return True
        amplitudes = [mode.amplitude for mode in self._search.modes(fit)]
        amplitudes.sort(key=lambda amplitude: -abs(amplitude.value))
        return all(max(a.low, -a.high) < _LEAKED_AMPLITUDE for a in amplitudes[reached:])

    def _suffices(self, fit: Fit) -> bool:
        """Return whether no further exponential is needed."""
        curve = self._curve
        if fit.p_value < self._significance:
            return False
        if eigenvalue_count(fit) >= curve.reached:
            return True
        shift = abs(fit.parameters[-1] - curve.asymptote)
        hides_slow_mode = not curve.unknown_asymptote and shift > READOUT_SHIFT * curve.gain
        return fit.p_value >= _GOOD_FIT and not hides_slow_mode

    @cached_property
    def _tried(self) -> list[Fit]:
        """Ever larger sums of exponentials, up to the first memoryless one that suffices."""
        tried: list[Fit] = []
        if self.obstacle is None:
            curve = self._curve
            for fit in self._search.ladder(curve.allowed, oscillating=curve.oscillating):
                tried.append(fit)
                if self._suffices(fit) and self._is_memoryless(fit):
                    break
        return tried or [self._single]

    @cached_property
    def fit(self) -> Fit:
        """The simplest memoryless fit that suffices, or else the best one."""
        if len(self._tried) == 1:
            return self._single
        memoryless = [self._single, *filter(self._is_memoryless, self._tried)]
        if self._suffices(memoryless[-1]):
            return memoryless[-1]
        return max(memoryless, key=lambda fit: fit.p_value)

    @property
    def p_value(self) -> float | None:
        """The p-value of the memoryless model, or ``None`` if the data cannot test it."""
        if self.obstacle is not None:
            return None
        expected = min(self._curve.reached, MOST_EIGENVALUES)
        if self.fit.p_value < self._significance and eigenvalue_count(self._tried[-1]) < expected:
            return None  # a larger sum might fit, but would leave no degrees of freedom
        return self.fit.p_value
