"""From the findings of all curves to one verdict and its wording."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..sequences._design import PROCESS_FIDELITY
from ._drift import taken_length_by_length
from ._findings import Findings
from ._fit import READOUT_SHIFT
from ._modes import eigenvalue_count

EXPONENTIAL, NON_EXPONENTIAL, REVIVAL, INCONCLUSIVE = (
    "exponential",
    "non_exponential",
    "revival",
    "inconclusive",
)
UNSOUND_RATE = (
    "The error per step (EPC) comes from a model that does not fit. Do not quote it alone."
)


def _combined(values: Sequence[float | None]) -> float | None:
    """Return the p-value of "any of these", by Bonferroni's rule."""
    known = [value for value in values if value is not None]
    return min(1.0, len(values) * min(known)) if known else None


class Judgement:
    """The verdict on a set of curves."""

    def __init__(self, findings: Sequence[Findings], significance: float) -> None:
        self.findings, self._level = findings, significance
        self._wrong_outcome = [found for found in findings if self._only_rises(found)]
        self.p_shape = _combined([found.p_shape for found in findings])
        rises = [None if found in self._wrong_outcome else found.rise for found in findings]
        self.p_revival = _combined([rise.p_rise if rise else None for rise in rises])
        self.p_drift = _combined([found.p_drift for found in findings])
        self._rises = self.p_revival is not None and self.p_revival < significance
        self.revival = None
        if self._rises:
            self.revival = min(filter(None, rises), key=lambda rise: rise.p_rise).clearest
        # A stricter level: this check can only take a finding away.
        self._drifts = self.p_drift is not None and self.p_drift < significance / 5
        self.verdict, self._reason = self._decide()

    def _only_rises(self, found: Findings) -> bool:
        """Return whether the curve climbs towards its asymptote from below and never falls."""
        rows, rise = found.curve.rows, found.rise
        if found.curve.is_complex or rows[0] >= min(found.curve.asymptote, rows[-1]):
            return False
        if rise is None:
            return found.determined and found.decay.value > 0
        return rise.p_rise < self._level <= rise.p_fall

    def _decide(self) -> tuple[str, str]:
        # A curve with no measurable decay is mostly noise, so it must deviate far more clearly.
        level = self._level if any(f.determined for f in self.findings) else self._level / 100
        bent = self.p_shape is not None and self.p_shape < level
        untested = [found for found in self.findings if found.p_shape is None]
        if self._wrong_outcome:
            return (
                INCONCLUSIVE,
                "the curve only rises, which suggests that the wrong outcome was recorded",
            )
        # A rise that the memoryless fit explains, as by a negative decay factor, is no revival.
        alone = any(found.curve.allowed == 1 for found in untested)
        risen = self.p_revival is not None and (
            self._rises if bent else alone and self.p_revival < level
        )
        if (bent or risen) and self._drifts:
            return (
                INCONCLUSIVE,
                "the error rate drifted while the data was taken, which can bend the curve with "
                "no memory",
            )
        if (risen or bent) and any(taken_length_by_length(f.curve) for f in self.findings):
            return (
                INCONCLUSIVE,
                "the curve deviates, but its lengths were measured one after another, so drift "
                "cannot be told from memory (shuffle them)",
            )
        if risen or bent:
            return (REVIVAL if risen else NON_EXPONENTIAL), ""
        if untested:
            return INCONCLUSIVE, untested[0].obstacle or (
                f"memoryless noise gives up to {untested[0].curve.reached} exponentials under this "
                "group, too many to test with these lengths (CharacterRB separates them)"
            )
        if not all(found.determined for found in self.findings):
            return INCONCLUSIVE, "the curve shows no decay that can be measured at these lengths"
        if all(found.decay.high >= 1 for found in self.findings):
            return INCONCLUSIVE, "the curve does not decay measurably at these lengths"
        for found in self.findings:
            if (level_off := found.implausible_asymptote) is not None:
                return INCONCLUSIVE, (
                    f"the curve levels off at {level_off:.2f}, far from "
                    f"{found.curve.asymptote:.3g}, which very uneven readout, a wrong number of "
                    "qubits, leakage or a slow memory can each cause"
                )
        return EXPONENTIAL, ""

    @property
    def detectable(self) -> float | None:
        """The size of deviation that an "exponential" verdict rules out."""
        return (
            max(found.detectable for found in self.findings)
            if self.verdict == EXPONENTIAL
            else None
        )

    def summary(self, protocol: str) -> str:
        """Return the verdict in one sentence, with what it does not prove."""
        if self.verdict == INCONCLUSIVE:
            return f"The data cannot say whether the noise has memory: {self._reason}."
        several = any(found.curve.reached > 1 for found in self.findings)
        model = "this group's memoryless sum of exponentials" if several else "a single exponential"
        if self.verdict == EXPONENTIAL:
            return (
                f"No deviation from {model} was found ({_p(self.p_shape)}), and a bend of about "
                f"{self.detectable:.2g} would have shown; this does not prove that the noise has "
                "no memory, since some couplings leave the mean curve exponential."
            )
        if self.revival is None or self.verdict == NON_EXPONENTIAL:
            return (
                f"The curve deviates from {model} ({_p(self.p_shape)}), so one error rate is no "
                "longer a sound summary; memory does this, but so can leakage or noise that "
                "changes in time."
            )
        rise = (
            f"rises by {self.revival.size.value:.2g} from length {self.revival.start} to "
            f"{self.revival.stop} ({_p(self.p_revival)}), so one error rate is no longer a sound "
            "summary"
        )
        if protocol == PROCESS_FIDELITY:
            return (
                f"The process fidelity {rise}; this witnesses quantum memory only if the noise is "
                "gate-independent, preparation is noiseless, and the group's decay factors lie "
                "in [0, 1]."
            )
        return (
            f"The curve {rise}; this suggests memory but does not prove it, since memoryless "
            "noise that changes from step to step can do the same (ProcessFidelityRB is the "
            "cleaner witness)."
        )

    def warnings(self, asymptote: str) -> Iterator[str]:
        """Yield what limits the result."""
        if self.verdict in (NON_EXPONENTIAL, REVIVAL) or (
            self.p_shape is not None and self.p_shape < self._level
        ):
            yield UNSOUND_RATE
        elif self._rises:
            yield (
                "The curve rises between two lengths, but memoryless noise can account for that "
                "here."
            )
        if self._wrong_outcome:
            yield (
                "The curve only rises: was the excited population recorded instead of the "
                "survival? If so, pass 1 − value, or read the file with --outcome failure."
            )
        if self._drifts:
            yield (
                f"The error rate drifted during acquisition ({_p(self.p_drift)}); the result is "
                "an average over that time."
            )
        for found in self.findings:
            prefix = f"Irrep {found.curve.label}: " if found.curve.exact_asymptote else ""
            yield from (prefix + text for text in self._curve_warnings(found, asymptote))

    def _curve_warnings(self, found: Findings, asymptote: str) -> Iterator[str]:
        curve, exponential = found.curve, found.exponential
        if not found.determined:
            yield (
                "The decay is not determined, so the error per step is only a placeholder. It "
                "needs several lengths, from before the curve has decayed to well into the decay."
            )
        elif not found.uncertainty.measured:
            yield (
                "With no spread between sequences, the interval rests on the scatter about the fit."
            )
        if not curve.is_complex:
            below = (
                curve.rows + 3 * np.sqrt(found.uncertainty.working_variances)
                < curve.asymptote - READOUT_SHIFT * curve.gain
            )
            if np.all(curve.rows < curve.asymptote):
                yield (
                    f"Every mean lies below {curve.asymptote:.3g}. Check the outcome and the "
                    "number of qubits."
                )
            elif (found.determined and found.decay.value < 0) or (
                self._rises and not curve.oscillating and (below.any() or found.decay.low < 0)
            ):
                yield (
                    "The noise is strong enough for a negative decay factor, which makes a curve "
                    "rise with no memory at all."
                )
        if (
            exponential is not None
            and exponential.contradicts_fixed
            and not found.rejected
            and found.memoryless_fit is exponential.fit
            and not curve.unknown_asymptote
        ):
            seen = exponential.free_fit.parameters[2]
            if asymptote == "fixed":
                yield (
                    f"The data contradicts the fixed asymptote {curve.asymptote:.3g} and suggests "
                    f"{seen:.3g}."
                )
            elif abs(seen - curve.asymptote) > 1.5 * READOUT_SHIFT * curve.gain:
                yield (
                    f"The curve ends at {seen:.3g}, not {curve.asymptote:.3g}. Check the number "
                    "of qubits and the readout; leakage, or a slow second mode from memory, does "
                    "this too."
                )
        if (
            exponential is not None
            and asymptote == "free"
            and exponential.asymptote.high - exponential.asymptote.low > 0.2
        ):
            yield (
                "The free asymptote is poorly constrained. Longer sequences would narrow the "
                "interval."
            )
        if curve.allowed > 1:
            yield (
                "This group is no 2-design, so the error per step is that of the measured curve "
                "and not the average gate infidelity. CharacterRB gives that."
            )
        if not found.rejected and eigenvalue_count(found.memoryless_fit) > curve.reached:
            yield (
                "A small extra exponential was needed, which coherent preparation error gives "
                "under this group."
            )
        if found.rejected and found.mode_fit.p_value < self._level:
            yield (
                "No sum of modes that these lengths can test fits the curve. The modes are only "
                "the best attempt."
            )


def _p(value: float | None) -> str:
    return "p < 1e-06" if value is not None and value < 1e-6 else f"p = {value:.2g}"
