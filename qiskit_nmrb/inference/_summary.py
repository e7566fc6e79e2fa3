"""A verdict in words."""

from ..data import RBData
from ..sequences.inner import PROCESS_FIDELITY
from ._detectable import SHAPES
from ._estimate import shown_p
from ._verdict import EXPONENTIAL, NON_EXPONENTIAL, Judgement


def summary(judgement: Judgement, data: RBData, before_leakage: Judgement | None) -> str:
    """Return the verdict in one sentence, after one on any bend that leakage explains."""
    sentence = _verdict_sentence(judgement, data)
    if before_leakage is None:
        return sentence
    return (
        f"The survival bends ({shown_p(before_leakage.p_shape)}), but the measured leakage "
        f"explains that, so it is no evidence of memory. {sentence}"
    )


def _verdict_sentence(judgement: Judgement, data: RBData) -> str:
    """Return the verdict, with what it does not prove."""
    if judgement.doubt is not None:
        return f"The data cannot say whether the noise has memory: {judgement.doubt}."
    several = any(found.curve.reached > 1 for found in judgement.findings)
    model = "this group's memoryless sum of exponentials" if several else "a single exponential"
    if any(found.over_time and found.over_time.is_steadied for found in judgement.findings):
        model += " in each slice of time"
    if data.leaked is not None:
        model += " beyond the measured leakage"
    if judgement.verdict == EXPONENTIAL:
        return (
            f"No deviation from {model} was found ({shown_p(judgement.p_shape)}), and {SHAPES} "
            f"that left the fit by {judgement.detectable:.2g} would have shown; this does not "
            "prove that the noise has no memory, since some couplings leave the mean curve "
            "exponential."
        )
    revival = judgement.revival
    if revival is None or judgement.verdict == NON_EXPONENTIAL:
        leakage = "leakage or " if data.leaked is None else ""
        return (
            f"The curve deviates from {model} ({shown_p(judgement.p_shape)}), so one error rate is "
            f"no longer a sound summary; memory does this, but so can {leakage}noise that "
            "changes in time."
        )
    rise = (
        f"rises by {revival.size.value:.2g} from length {revival.start} to {revival.stop} "
        f"({shown_p(judgement.p_revival)}), so one error rate is no longer a sound summary"
    )
    if data.protocol == PROCESS_FIDELITY:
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
