"""From the findings of all curves to one verdict, by the rules in docs/verdicts.md."""

from collections.abc import Sequence
from functools import cached_property

from ..data import RBData
from ..data.inner import leaked_cells
from ._curve import parts_of
from ._drift import taken_length_by_length
from ._estimate import any_of
from ._findings import Findings
from ._gap import Gap
from ._leakage import LeakageFit
from ._revival import Revival

EXPONENTIAL = "exponential"
NON_EXPONENTIAL = "non_exponential"
REVIVAL = "revival"
INCONCLUSIVE = "inconclusive"

# A curve with no measurable decay is mostly noise, so its deviation is tested at this fraction of
# the significance level.
_SHARE_WITHOUT_DECAY = 0.01
ALARMS = ("non_exponential", "revival")  # the verdicts against one exponential


class Judgement:
    """The verdict on one data set's curves.

    ``sets`` is the number of data sets that are judged together. The p-values include a Bonferroni
    correction for that number.
    """

    def __init__(
        self,
        findings: Sequence[Findings],
        significance: float,
        sets: int = 1,
        counted_leakage: LeakageFit | None = None,
        gap: Gap | None = None,
    ) -> None:
        self.findings, self.significance = findings, significance
        self._counted_leakage = counted_leakage
        self.gap = gap
        self._sets = sets

    @property
    def leakage(self) -> LeakageFit | None:
        """The fit of the leaked fraction, from counts of leaked shots or from flipped sequences."""
        return self._counted_leakage or (self.gap.leakage if self.gap else None)

    @cached_property
    def p_shape(self) -> float | None:
        """The p-value of the memoryless model."""
        return any_of([found.null.p_value for found in self.findings], self._sets)

    @cached_property
    def p_revival(self) -> float | None:
        """The p-value of "no rise". The rise of a curve of the wrong outcome does not count."""
        tests = [None if found.is_flipped else found.rise for found in self.findings]
        return any_of([None if test is None else test.p_rise for test in tests], self._sets)

    @property
    def p_drift(self) -> float | None:
        """The p-value of steady noise."""
        return any_of([found.p_drift for found in self.findings], self._sets)

    @property
    def has_contrast(self) -> bool:
        """Whether any curve differs from the flat line that an unresponsive qubit can give."""
        return any(found.level_without_contrast is None for found in self.findings)

    @property
    def revival(self) -> Revival | None:
        """The clearest rise, if one is significant."""
        if self.p_revival is None or self.p_revival >= self.significance or not self.has_contrast:
            return None
        tests = [found.rise for found in self.findings if found.rise and not found.is_flipped]
        return min(tests, key=lambda test: test.p_rise).clearest

    def _is_significant(self, p_value: float | None) -> bool:
        if p_value is None or p_value >= self.significance or not self.has_contrast:
            return False
        if p_value < _SHARE_WITHOUT_DECAY * self.significance:
            return True
        return any(found.determined for found in self.findings)

    @cached_property
    def _deviation(self) -> str | None:
        """The kind of significant deviation from the memoryless model, whatever its cause."""
        if self._is_significant(self.p_shape):
            return NON_EXPONENTIAL if self.revival is None else REVIVAL
        # A rise that the memoryless fit explains, as by a negative decay factor, is no revival.
        # So a rise counts alone only where one exponential is expected and cannot be tested.
        untested = any(f.null.p_value is None and f.curve.allowed == 1 for f in self.findings)
        return REVIVAL if untested and self._is_significant(self.p_revival) else None

    def _other_cause(self) -> str | None:
        """Return a sentence on what, other than memory, may have caused the deviation."""
        if any(found.may_be_bent_by_drift for found in self.findings):
            return (
                "The mean curve deviates from the memoryless model, but the noise drifted while "
                "the data was taken, and drift can imitate memory."
            )
        if any(taken_length_by_length(found.curve) for found in self.findings):
            return (
                "The mean curve deviates from the memoryless model, but the lengths were measured "
                "one after another, so drift cannot be distinguished from memory. Shuffle the "
                "order of the circuits."
            )
        return None

    def _why_not_exponential(self) -> str | None:
        """Return a sentence on why the lack of a significant deviation is not informative."""
        for found in self.findings:
            if found.null.p_value is None:
                return found.null.obstacle or (
                    f"For this group, memoryless noise gives up to {found.curve.reached} "
                    "exponentials, which is too many to test with these lengths. CharacterRB "
                    "separates the exponentials."
                )
        for found in self.findings:
            if not found.determined:
                return _why_undetermined(found)
        if all(found.decay.high >= 1 for found in self.findings):
            return "The mean curve does not decay measurably at these lengths."
        for found in self.findings:
            if found.far_asymptote is not None:
                return (
                    f"The mean curve levels off at {found.far_asymptote:.2f}, far from the "
                    f"expected asymptote of {found.curve.asymptote:.3g}. Possible causes are a "
                    "very asymmetric readout error, a wrong number of qubits, leakage and slow "
                    "memory."
                )
        return None

    @cached_property
    def doubt(self) -> str | None:
        """Why the verdict is inconclusive, in whole sentences, or ``None`` if it is not."""
        if any(found.is_flipped for found in self.findings):
            return "The mean curve only rises, as it does when the wrong outcome is recorded."
        return self._why_not_exponential() if self._deviation is None else self._other_cause()

    @property
    def verdict(self) -> str:
        """One of the four verdicts."""
        return INCONCLUSIVE if self.doubt is not None else self._deviation or EXPONENTIAL

    @property
    def is_alarm(self) -> bool:
        """Whether the verdict is "non_exponential" or "revival"."""
        return self._deviation is not None and self.doubt is None

    @property
    def detectable(self) -> float | None:
        """The size of deviation that an "exponential" verdict rules out."""
        if self.verdict != EXPONENTIAL:
            return None
        return max(found.detectable for found in self.findings)


def _why_undetermined(found: Findings) -> str:
    curve = found.curve
    fallen = abs(curve.cells.means[1] - curve.asymptote) < abs(curve.amplitude) / 2
    is_over = fallen and found.reported is not None and found.reported.is_over
    too_soon = f"has already decayed by length {curve.cells.lengths[1]}"
    if found.level_without_contrast is not None:
        return f"The mean curve has no contrast{f', or {too_soon}' if is_over else ''}."
    if is_over:
        return f"The mean curve {too_soon}, so its shape cannot be measured."
    return "The mean curve shows no decay that can be measured at these lengths."


def judge(
    data: RBData, asymptote: str = "auto", significance: float = 0.05, sets: int = 1
) -> Judgement:
    """Return the verdict alone, without the search for modes."""
    parts = parts_of(data)
    level = significance / (sets * len(parts))
    has_leaks = data.leaked is not None and len(data.lengths) > 1
    leakage = LeakageFit(leaked_cells(data)) if has_leaks else None
    findings = [Findings.of(part, asymptote, level, leakage) for part in parts]
    gap = None if data.expected is None else Gap(data, findings[0])
    return Judgement(findings, significance, sets, leakage, gap)
