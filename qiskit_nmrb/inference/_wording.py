"""A verdict's sentence and its warnings."""

from collections.abc import Iterator

import numpy as np

from ..data import RBData
from ..data.inner import PURITY, is_overcounted, ran_shot_by_shot, slices_of, without_leakage
from ..sequences.inner import PROCESS_FIDELITY
from ._detectable import SHAPES
from ._estimate import shown_p
from ._findings import Findings
from ._fit import READOUT_SHIFT
from ._irreps import has_every_irrep
from ._modes import eigenvalue_count
from ._verdict import EXPONENTIAL, NON_EXPONENTIAL, Judgement

UNSOUND_RATE = (
    "The error per step (EPC) comes from a model that does not fit. Do not quote it alone."
)
TOO_SMOOTH = (
    "The means are smoother than the spread of their entries explains, so entries of different "
    "lengths seem to belong to runs. Give the runs (--run-column): without them, drift goes unseen "
    "and the interval may be wrong."
)
_LOOSE_ASYMPTOTE = 0.2  # the width of its interval
_CLEARLY = 3  # standard errors
_OVERCOUNT = 0.01  # of the shots at one length; calibration alone can give less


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


def warnings(judgement: Judgement) -> Iterator[str]:
    """Yield what limits the result."""
    p_shape, findings = judgement.p_shape, judgement.findings
    if judgement.is_alarm or (p_shape is not None and p_shape < judgement.significance):
        yield UNSOUND_RATE
    elif judgement.revival is not None:
        yield "The curve rises between two lengths, but memoryless noise can account for that here."
    if any(found.is_flipped for found in findings):
        yield (
            "The curve only rises: was the excited population recorded instead of the "
            "survival? If so, pass 1 − value, or read the file with --outcome failure."
        )
    if any(found.drifts for found in findings):
        cause = "The error rate drifted during acquisition"
        if findings[0].curve.cells.correlated:
            cause = "The runs differ: the error rate or the readout drifted between them"
        yield f"{cause} ({shown_p(judgement.p_drift)}). The result is an average over that time."
    for found in findings:
        prefix = _name_of(found)
        on_decay = _on_the_decay(found, rises=judgement.revival is not None)
        on_fit = (*on_decay, *_on_the_asymptote(found), *_on_the_modes(found, judgement))
        for text in (*_on_the_slices(found), *on_fit):
            yield prefix + text


def _name_of(found: Findings) -> str:
    """Return what opens a warning about one of several curves."""
    if found.curve.exact_asymptote:
        return f"Irrep {found.curve.label}: "
    return "Purity: " if found.curve.label == PURITY else ""


def on_the_data(data: RBData) -> Iterator[str]:
    """Yield what the entries themselves leave in doubt."""
    if data.runs is not None and len(data) > len(data.lengths) and np.ptp(data.runs) == 0:
        yield "All entries have the same run label, so they were treated as independent."
    if data.irreps and not has_every_irrep(data):
        yield (
            "Not every irrep was measured, so there is no average gate fidelity, and the "
            "error per step covers the measured ones only."
        )
    if is_overcounted(data, _OVERCOUNT):
        yield (
            "The survival and the leaked share add up to more than 1. Both must be shares of all "
            "shots, with no leaked shot counted as survived; otherwise the error is wrong."
        )


def unchecked(data: RBData, judgement: Judgement) -> Iterator[str]:
    """Yield a warning if the data does not say when it was taken."""
    if judgement.p_drift is None and data.order is None:
        yield (
            "Drift was not checked: the data does not say when each sequence was measured. Drift "
            "can bend a curve as memory does."
        )
    elif ran_shot_by_shot(data) and slices_of(without_leakage(data)) is None:
        yield (
            "Drift within a job was not checked: IBM runs a job shot by shot across its circuits, "
            "and the data does not hold the single shots. Drift can bend a curve as memory does."
        )


def _on_the_slices(found: Findings) -> Iterator[str]:
    over_time = found.over_time
    if over_time is None or not over_time.drifts:
        return
    opening = f"The noise drifted during the run ({shown_p(over_time.p_value)})"
    if over_time.is_too_fast:
        yield (
            f"{opening}, faster than slices of {over_time.shots_a_slice} shots can follow. That "
            "bends the curve, and the error per step may be far off."
        )
        return
    if not over_time.is_steadied:
        yield f"{opening}. That can bend the curve and bias the error per step."
        return
    errors = [piece.error_per_step.value for piece in over_time.slices]
    yield (
        f"{opening}, with errors per step from {min(errors):.2g} to {max(errors):.2g} in slices of "
        f"{over_time.shots_a_slice} shots. That bends the mean curve by up to "
        f"{over_time.largest_bend:.1g}, which was taken out before fitting and testing. The error "
        "per step is the average over time, unless the noise also changes within slices."
    )


def _on_the_decay(found: Findings, *, rises: bool) -> Iterator[str]:
    if not found.determined:
        yield (
            "The decay is not determined, so the error per step is only a placeholder. It "
            "needs several lengths, from before the curve has decayed to well into the decay."
        )
    elif not found.uncertainty.measured:
        yield "With no spread between sequences, the interval rests on the scatter about the fit."
    if found.is_too_smooth:
        yield TOO_SMOOTH
    curve = found.curve
    if curve.is_complex or found.is_flipped:
        return
    lowest_end = curve.asymptote - READOUT_SHIFT * curve.gain
    dips = np.any(curve.rows + _CLEARLY * found.memoryless_fit.standard_errors < lowest_end)
    if np.all(curve.rows < lowest_end):
        yield (
            f"Every mean lies below {curve.asymptote:.3g}. Check the outcome and the number of "
            "qubits."
        )
    elif (found.determined and found.decay.value < 0) or (rises and dips and not curve.oscillating):
        yield (
            "The noise is strong enough for a negative decay factor, which makes a curve rise "
            "with no memory at all."
        )


def _on_the_asymptote(found: Findings) -> Iterator[str]:
    exponential, ideal = found.reported, found.curve.asymptote
    if exponential is None or found.rejected or found.is_flipped:
        return
    if exponential.contradicts_choice:
        seen = exponential.free.asymptote.value
        yield f"The data contradicts the fixed asymptote {ideal:.3g} and suggests {seen:.3g}."
    elif exponential.ends_elsewhere:
        yield (
            f"The curve ends at {exponential.free.asymptote.value:.3g}, not {ideal:.3g}. Check the "
            "number of qubits and the readout; leakage, or a slow second mode from memory, does "
            "this too."
        )
    width = exponential.asymptote.high - exponential.asymptote.low
    if exponential.choice == "free" and width > _LOOSE_ASYMPTOTE:
        yield (
            "The free asymptote is poorly constrained. Longer sequences would narrow the interval."
        )


def _on_the_modes(found: Findings, judgement: Judgement) -> Iterator[str]:
    if found.curve.allowed > 1:
        yield (
            "This group is no 2-design, so the error per step is that of the measured curve "
            "and not the average gate infidelity. CharacterRB gives that."
        )
    if not found.rejected and eigenvalue_count(found.memoryless_fit) > found.curve.reached:
        yield (
            "A small extra exponential was needed, which coherent preparation error gives "
            "under this group."
        )
    if found.rejected and found.mode_fit.p_value < judgement.significance:
        yield (
            "No sum of modes that these lengths can test fits the curve. The modes are only "
            "the best attempt."
        )
