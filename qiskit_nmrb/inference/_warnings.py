"""What limits a diagnosis, in words and with a code."""

from collections.abc import Iterator

import numpy as np

from ..data import RBData
from ..data.inner import PURITY, is_overcounted, ran_shot_by_shot, slices_of, without_leakage
from ._caveat import Caveat
from ._estimate import shown_p
from ._findings import Findings
from ._fit import READOUT_SHIFT
from ._irreps import has_every_irrep
from ._modes import eigenvalue_count
from ._verdict import Judgement

_LOOSE_ASYMPTOTE = 0.2  # the width of its interval
_CLEARLY = 3  # standard errors
_OVERCOUNT = 0.01  # of the shots at one length; calibration alone can give less


def _error(decay: float, data: RBData) -> float:
    return (1 - 2.0**-data.num_qubits) * (1 - decay)


def on_the_fit(data: RBData, judgement: Judgement) -> Iterator[Caveat]:
    """Yield what limits the verdict and the error rate."""
    findings = judgement.findings
    if judgement.is_alarm or any(found.rejected for found in findings):
        yield Caveat(
            "model_does_not_fit",
            "The error per step (EPC) comes from a model that does not fit. Do not quote it alone.",
        )
    elif judgement.revival is not None:
        yield Caveat(
            "explained_rise",
            "The curve rises between two lengths, but memoryless noise can account for that here.",
        )
    if any(found.is_flipped for found in findings):
        yield Caveat(
            "only_rises",
            "The curve only rises: was the excited population recorded instead of the "
            "survival? If so, pass 1 − value, or read the file with --outcome failure.",
        )
    yield from _on_drift(data, judgement)
    for found in findings:
        caveats = (
            *_on_the_slices(found),
            *_on_the_decay(found),
            *_on_the_level(found, rises=judgement.revival is not None),
            *on_the_asymptote(data, found),
            *_on_the_modes(found, judgement),
        )
        yield from (caveat.after(_name_of(found)) for caveat in caveats)
    yield from _on_the_gap(judgement)


def _name_of(found: Findings) -> str:
    """Return what opens a warning about one of several curves."""
    if found.curve.exact_asymptote:
        return f"Irrep {found.curve.label}: "
    return "Purity: " if found.curve.label == PURITY else ""


def on_the_data(data: RBData) -> Iterator[Caveat]:
    """Yield what the entries themselves leave in doubt."""
    if data.runs is not None and len(data) > len(data.lengths) and np.ptp(data.runs) == 0:
        yield Caveat(
            "one_run", "All entries have the same run label, so they were treated as independent."
        )
    if data.irreps and not has_every_irrep(data):
        yield Caveat(
            "missing_irreps",
            "Not every irrep was measured, so there is no average gate fidelity, and the "
            "error per step covers the measured ones only.",
        )
    if is_overcounted(data, _OVERCOUNT):
        yield Caveat(
            "overcounted",
            "The survival and the leaked share add up to more than 1. Both must be shares of all "
            "shots, with no leaked shot counted as survived; otherwise the error is wrong.",
        )


def unchecked(data: RBData, judgement: Judgement) -> Iterator[Caveat]:
    """Yield a warning if the data does not say when it was taken."""
    if judgement.p_drift is None and data.order is None:
        yield Caveat(
            "drift_unchecked",
            "Drift was not checked: the data does not say when each sequence was measured. Drift "
            "can bend a curve as memory does.",
        )
    elif ran_shot_by_shot(data) and slices_of(without_leakage(data)) is None:
        yield Caveat(
            "drift_unchecked",
            "Drift within a job was not checked: IBM runs a job shot by shot across its circuits, "
            "and the data does not hold the single shots. Drift can bend a curve as memory does.",
        )


def _on_drift(data: RBData, judgement: Judgement) -> Iterator[Caveat]:
    """Yield a warning if the noise changed from one sequence to another."""
    first, *others = judgement.findings
    if not any(found.drifts for found in judgement.findings):
        return
    cause = "The error rate drifted during acquisition"
    if first.curve.cells.correlated:
        cause = "The runs differ: the error rate or the readout drifted between them"
    course = ""
    if not others and (decays := first.decays_in_time):
        errors = [_error(decay, data) for decay in decays]
        course = (
            f" In {len(errors)} successive parts of the run, the error per step lay between "
            f"{min(errors):.1e} and {max(errors):.1e}; it began at {errors[0]:.1e} and ended at "
            f"{errors[-1]:.1e}."
        )
    yield Caveat(
        "drift",
        f"{cause} ({shown_p(judgement.p_drift)}).{course} The result is an average over that time.",
    )


def _on_the_slices(found: Findings) -> Iterator[Caveat]:
    over_time = found.over_time
    if over_time is None or not over_time.drifts:
        return
    opening = f"The noise drifted during the run ({shown_p(over_time.p_value)})"
    if over_time.is_too_fast:
        yield Caveat(
            "fast_drift",
            f"{opening}, faster than slices of {over_time.shots_a_slice} shots can follow. That "
            "bends the curve, and the error per step may be far off.",
        )
        return
    if not (over_time.is_steadied and found.has_rate):
        yield Caveat("drift", f"{opening}. That can bend the curve and bias the error per step.")
        return
    errors = [piece.error_per_step.value for piece in over_time.slices]
    yield Caveat(
        "drift",
        f"{opening}, with errors per step from {min(errors):.2g} to {max(errors):.2g} in slices of "
        f"{over_time.shots_a_slice} shots. That bends the mean curve by up to "
        f"{over_time.largest_bend:.1g}, which was taken out before fitting and testing. The error "
        "per step is the average over time, unless the noise also changes within slices.",
    )


def _on_the_decay(found: Findings) -> Iterator[Caveat]:
    if found.level_without_contrast is not None:
        yield Caveat(
            "no_contrast",
            f"There is no contrast: the curve stays near {found.level_without_contrast:.2f} at "
            "every length, so no error rate is given. The qubit may not have been driven, the "
            "readout may not tell its states apart, or the decay may be over before the shortest "
            "length.",
        )
    elif not found.has_rate:
        yield Caveat(
            "undetermined",
            "The decay is not determined, so no error rate is given. It needs several lengths, "
            "from before the curve has decayed to well into the decay.",
        )
    elif not found.uncertainty.measured:
        yield Caveat(
            "no_spread",
            "With no spread between sequences, the interval rests on the scatter about the fit.",
        )
    if found.is_too_smooth:
        yield Caveat(
            "too_smooth",
            "The means are smoother than the spread of their entries explains, so entries of "
            "different lengths seem to belong to runs. Give the runs (--run-column): without them, "
            "drift goes unseen and the interval may be wrong.",
        )


def _on_the_level(found: Findings, *, rises: bool) -> Iterator[Caveat]:
    """Yield a warning if the curve goes below where it should end."""
    curve = found.curve
    if curve.is_complex or found.is_flipped:
        return
    lowest_end = curve.asymptote - READOUT_SHIFT * curve.gain
    dips = np.any(curve.rows + _CLEARLY * found.memoryless_fit.standard_errors < lowest_end)
    if np.all(curve.rows < lowest_end):
        yield Caveat(
            "below_floor",
            f"Every mean lies below {curve.asymptote:.3g}. Check the outcome and the number of "
            "qubits.",
        )
    elif (found.determined and found.decay.value < 0) or (rises and dips and not curve.oscillating):
        yield Caveat(
            "negative_decay",
            "The noise is strong enough for a negative decay factor, which makes a curve rise "
            "with no memory at all.",
        )


def _on_the_assumed_floor(data: RBData, found: Findings) -> Iterator[Caveat]:
    if found.reported is None or not found.has_rate or found.reported.other_floors is None:
        return
    lowest, highest = found.reported.other_floors
    what = "upper limits" if found.reported.is_only_a_limit else "errors per step"
    least, most = sorted(_error(one.decay, data) for one in (lowest, highest))
    yield Caveat(
        "floor_assumed",
        "The data cannot check the floor (asymptote) of the curve, so the error per step assumes "
        f"that it is near {found.curve.asymptote:.3g}. Floors from {lowest.floor:.2f} to "
        f"{highest.floor:.2f} fit too, as very uneven readout can make them, and would give {what} "
        f"from {least:.1e} to {most:.1e}. Add longer sequences, or end half of the sequences in "
        "the flipped state (flip_half=True, or a column 'expected').",
    )


def on_the_asymptote(data: RBData, found: Findings) -> Iterator[Caveat]:
    """Yield a warning if the curve ends elsewhere than was assumed, or may do so."""
    exponential, ideal = found.reported, found.curve.asymptote
    if exponential is None or found.is_flipped or found.level_without_contrast is not None:
        return
    yield from _on_the_assumed_floor(data, found)
    if found.rejected:
        return
    if exponential.contradicts_choice:
        seen = exponential.free.asymptote.value
        yield Caveat(
            "floor_elsewhere",
            f"The data contradicts the fixed asymptote {ideal:.3g} and suggests {seen:.3g}.",
        )
    elif exponential.ends_elsewhere:
        yield Caveat(
            "floor_elsewhere",
            f"The curve ends at {exponential.free.asymptote.value:.3g}, not {ideal:.3g}. Check the "
            "number of qubits and the readout; leakage, or a slow second mode from memory, does "
            "this too.",
        )
    width = exponential.asymptote.high - exponential.asymptote.low
    if exponential.choice == "free" and width > _LOOSE_ASYMPTOTE:
        yield Caveat(
            "floor_loose",
            "The free asymptote is poorly constrained. Longer sequences would narrow the interval.",
        )


def _on_the_gap(judgement: Judgement) -> Iterator[Caveat]:
    gap = judgement.gap
    if gap is None or gap.change is None:
        return
    opening = (
        "The gap in survival between the flipped sequences and the others changes by "
        f"{gap.change:+.2g} with the length. Leakage does that, and so does a readout that changes "
        "with the length."
    )
    if gap.leakage is None:
        yield Caveat("gap_changes", f"{opening} No leakage rate can be given for this data.")
        return
    yield Caveat(
        "gap_changes",
        f"{opening} The leakage given assumes that a leaked qubit reads as "
        f"{int(gap.change > 0)} at least as reliably as a qubit in that state does. Otherwise more "
        "leaks.",
    )


def _on_the_modes(found: Findings, judgement: Judgement) -> Iterator[Caveat]:
    if found.curve.allowed > 1:
        yield Caveat(
            "no_2_design",
            "This group is no 2-design, so the error per step is that of the measured curve "
            "and not the average gate infidelity. CharacterRB gives that.",
        )
    if not found.rejected and eigenvalue_count(found.memoryless_fit) > found.curve.reached:
        yield Caveat(
            "extra_exponential",
            "A small extra exponential was needed, which coherent preparation error gives "
            "under this group.",
        )
    if found.rejected and found.mode_fit.p_value < judgement.significance:
        yield Caveat(
            "modes_do_not_fit",
            "No sum of modes that these lengths can test fits the curve. The modes are only "
            "the best attempt.",
        )
