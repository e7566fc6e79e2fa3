"""A verdict in words."""

from ..data import RBData
from ..sequences.inner import PROCESS_FIDELITY
from ._detectable import SHAPES
from ._estimate import shown_p
from ._verdict import EXPONENTIAL, NON_EXPONENTIAL, Judgement


def summary(judgement: Judgement, data: RBData, before_leakage: Judgement | None) -> str:
    """Return the verdict in words, after a note on any deviation that leakage explains."""
    sentence = _verdict_sentence(judgement, data)
    if before_leakage is None:
        return sentence
    return (
        "The survival as measured deviates from the memoryless model "
        f"({shown_p(before_leakage.p_shape)}), but the measured leakage explains this deviation, "
        f"so it is no evidence of memory. {sentence}"
    )


def _verdict_sentence(judgement: Judgement, data: RBData) -> str:
    """Return the verdict, with what it does not prove."""
    if judgement.doubt is not None:
        return f"The data does not determine whether the noise has memory. {judgement.doubt}"
    several = any(found.curve.reached > 1 for found in judgement.findings)
    model = "this group's memoryless sum of exponentials" if several else "a single exponential"
    if any(found.over_time and found.over_time.is_steadied for found in judgement.findings):
        model += " within each time slice"
    if data.leaked is not None:
        model += " after correcting for the measured leakage"
    if judgement.verdict == EXPONENTIAL:
        return (
            f"The mean curve does not deviate significantly from {model} "
            f"({shown_p(judgement.p_shape)}). "
            f"A deviation of {judgement.detectable:.2g} in the mean curve would have been found "
            f"with a probability of at least 80%, if it had the shape of {SHAPES}. This result "
            "does not prove that the noise has no memory, because some couplings to an "
            "environment leave the mean curve exponential."
        )
    revival = judgement.revival
    if revival is None or judgement.verdict == NON_EXPONENTIAL:
        leakage = "leakage or " if data.leaked is None else ""
        return (
            f"The mean curve deviates from {model} ({shown_p(judgement.p_shape)}), so a single "
            "error rate does not describe it. Memory can cause such a deviation, but so can "
            f"{leakage}noise that changes in time."
        )
    rise = (
        f"rises by {revival.size.value:.2g} from length {revival.start} to length {revival.stop} "
        f"({shown_p(judgement.p_revival)}), so a single error rate does not describe it"
    )
    if data.protocol == PROCESS_FIDELITY:
        return (
            f"The process fidelity {rise}. Such a rise witnesses quantum memory only if the noise "
            "is gate-independent, state preparation is noiseless, and the group's decay factors "
            "lie in [0, 1]."
        )
    return (
        f"The mean curve {rise}. The rise suggests memory but does not prove it, because "
        "memoryless noise that changes from step to step can also cause a rise. ProcessFidelityRB "
        "gives stronger evidence."
    )
