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
            "The error per step (EPC) comes from a model that does not fit the data. Do not quote "
            "it without saying so.",
        )
    elif judgement.revival is not None:
        yield Caveat(
            "explained_rise",
            "The mean curve rises between two lengths, but memoryless noise can account for this "
            "rise.",
        )
    if any(found.is_flipped for found in findings):
        yield Caveat(
            "only_rises",
            "The mean curve only rises, so the excited population may have been recorded instead "
            "of the survival. If so, pass 1 − value, or read the file with --outcome failure.",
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
    """Return the prefix that says which of several curves a warning is about."""
    if found.curve.exact_asymptote:
        return f"Irrep {found.curve.label}: "
    return "Purity: " if found.curve.label == PURITY else ""


def on_the_data(data: RBData) -> Iterator[Caveat]:
    """Yield the warnings about the data itself, which need no fit."""
    if data.runs is not None and len(data) > len(data.lengths) and np.ptp(data.runs) == 0:
        yield Caveat(
            "one_run",
            "All sequences have the same run label, so the label was ignored and they were "
            "treated as independent.",
        )
    if data.irreps and not has_every_irrep(data):
        yield Caveat(
            "missing_irreps",
            "Not every irrep was measured, so no average gate fidelity is given. The error per "
            "step covers only the measured irreps.",
        )
    if is_overcounted(data, _OVERCOUNT):
        yield Caveat(
            "overcounted",
            "The survival and the leaked fraction add up to more than 1, so the error per step "
            "may be wrong. Both must be fractions of all shots, and a leaked shot must not count "
            "as having survived.",
        )


def unchecked(data: RBData, judgement: Judgement) -> Iterator[Caveat]:
    """Yield a warning if the data does not say when it was taken."""
    if judgement.p_drift is None and data.order is None:
        yield Caveat(
            "drift_unchecked",
            "Drift was not checked, because the data does not say when each sequence was "
            "measured. Drift can make the mean curve non-exponential, as memory does. To check "
            "for drift, add a column 'order' or 'timestamp'.",
        )
    elif ran_shot_by_shot(data) and slices_of(without_leakage(data)) is None:
        yield Caveat(
            "drift_unchecked",
            "Drift within a job was not checked, because the data does not hold the single shots. "
            "IBM runs a job shot by shot across its circuits, so time is given only by the order "
            "of the shots. Drift can make the mean curve non-exponential, as memory does.",
        )


def _on_drift(data: RBData, judgement: Judgement) -> Iterator[Caveat]:
    """Yield a warning if the noise changed from one sequence to another."""
    first, *others = judgement.findings
    if not any(found.drifts for found in judgement.findings):
        return
    cause = "The error rate drifted while the data was taken"
    if first.curve.cells.correlated:
        cause = (
            "The runs differ from each other, so the error rate or the readout drifted between them"
        )
    course = ""
    if not others and (decays := first.decays_in_time):
        errors = [_error(decay, data) for decay in decays]
        course = (
            f" In {len(errors)} successive parts of the experiment, the error per step lay "
            f"between {min(errors):.1e} and {max(errors):.1e}. It began at {errors[0]:.1e} and "
            f"ended at {errors[-1]:.1e}."
        )
    yield Caveat(
        "drift",
        f"{cause} ({shown_p(judgement.p_drift)}).{course} The result is an average over the time "
        "of the experiment.",
    )


def _on_the_slices(found: Findings) -> Iterator[Caveat]:
    over_time = found.over_time
    if over_time is None or not over_time.drifts:
        return
    opening = f"The noise drifted while the data was taken ({shown_p(over_time.p_value)})"
    if over_time.is_too_fast:
        yield Caveat(
            "fast_drift",
            f"{opening}, faster than time slices of {over_time.shots_a_slice} shots per circuit "
            "can resolve. Such drift distorts the mean curve, so the error per step may be far "
            "from the true value.",
        )
        return
    if not (over_time.is_steadied and found.has_rate):
        yield Caveat(
            "drift",
            f"{opening}. Drift can make the mean curve non-exponential and bias the error per "
            "step.",
        )
        return
    errors = [piece.error_per_step.value for piece in over_time.slices]
    yield Caveat(
        "drift",
        f"{opening}. In time slices of {over_time.shots_a_slice} shots per circuit, the error per "
        f"step ranged from {min(errors):.2g} to {max(errors):.2g}. This drift makes the mean "
        f"curve deviate from a single exponential by up to {over_time.largest_bend:.1g}, and that "
        "deviation was subtracted before fitting and testing. The reported error per step is the "
        "average over time, unless the noise also changes within the slices.",
    )


def _on_the_decay(found: Findings) -> Iterator[Caveat]:
    if found.level_without_contrast is not None:
        yield Caveat(
            "no_contrast",
            f"There is no contrast: the mean curve stays near {found.level_without_contrast:.2f} "
            "at every length, so no error rate is given. The qubit may not have been driven, the "
            "readout may not distinguish its states, or the decay may be over before the shortest "
            "length.",
        )
    elif not found.has_rate:
        yield Caveat(
            "undetermined",
            "The data does not determine the decay factor, so no error rate is given. Measure "
            "several lengths, from before the curve has decayed to well into the decay.",
        )
    elif not found.uncertainty.measured:
        yield Caveat(
            "no_spread",
            "The data gives no variance between sequences, so the interval was estimated from the "
            "residuals of the fit.",
        )
    if found.is_too_smooth:
        yield Caveat(
            "too_smooth",
            "The means lie closer to the fit than the variance between sequences predicts. "
            "Sequences of different lengths therefore seem to be correlated, as they are within a "
            "run. Label the runs (--run-column), or drift will go undetected and the interval may "
            "be wrong.",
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
            "The mean at every length lies below the expected asymptote of "
            f"{curve.asymptote:.3g}. Check which outcome was recorded, and the number of qubits.",
        )
    elif (found.determined and found.decay.value < 0) or (rises and dips and not curve.oscillating):
        yield Caveat(
            "negative_decay",
            "The noise is strong enough to give a negative decay factor, which makes the mean "
            "curve rise even without memory.",
        )


def _on_the_assumed_floor(data: RBData, found: Findings) -> Iterator[Caveat]:
    if found.reported is None or not found.has_rate or found.reported.other_floors is None:
        return
    lowest, highest = found.reported.other_floors
    what = (
        "upper limits on the error per step"
        if found.reported.is_only_a_limit
        else "errors per step"
    )
    least, most = sorted(_error(one.decay, data) for one in (lowest, highest))
    yield Caveat(
        "floor_assumed",
        "The data does not determine the asymptote of the curve, so the error per step assumes an "
        f"asymptote near {found.curve.asymptote:.3g}. Asymptotes from {lowest.floor:.2f} to "
        f"{highest.floor:.2f}, which a very asymmetric readout error can cause, also fit the "
        f"data. They would give {what} from {least:.1e} to {most:.1e}. The reported interval does "
        "not allow for all of these asymptotes, so quote a range that covers both that interval "
        "and these values. To determine the asymptote, add longer sequences, or "
        "end half of the sequences in the flipped state (flip_half=True, or a column 'expected').",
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
            f"The asymptote was fixed at {ideal:.3g}, but the data contradicts that value and "
            f"suggests {seen:.3g}.",
        )
    elif exponential.ends_elsewhere:
        yield Caveat(
            "floor_elsewhere",
            f"The fitted asymptote is {exponential.free.asymptote.value:.3g}, not the expected "
            f"{ideal:.3g}. Check the number of qubits and the readout error. Leakage, or a "
            "second, slower decay caused by memory, can also shift the asymptote.",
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
        "The survival of the flipped sequences minus that of the others changes by "
        f"{gap.change:+.2g} from the shortest length to the longest. Leakage causes such a "
        "change, and so does a readout error that depends on the length."
    )
    if gap.leakage is None:
        yield Caveat("gap_changes", f"{opening} No leakage rate can be given for this data.")
        return
    yield Caveat(
        "gap_changes",
        f"{opening} The reported leakage assumes that a leaked qubit is read as "
        f"{int(gap.change > 0)} at least as reliably as a qubit in that state is. Otherwise the "
        "true leakage is larger.",
    )


def _on_the_modes(found: Findings, judgement: Judgement) -> Iterator[Caveat]:
    if found.curve.allowed > 1:
        yield Caveat(
            "no_2_design",
            "This group is not a 2-design, so the error per step describes only the measured "
            "curve and is not the average gate infidelity. Use CharacterRB to measure that "
            "infidelity.",
        )
    if not found.rejected and eigenvalue_count(found.memoryless_fit) > found.curve.reached:
        yield Caveat(
            "extra_exponential",
            "The fit needed a small extra exponential. For this group, a coherent error in state "
            "preparation can cause such a term.",
        )
    if found.rejected and found.mode_fit.p_value < judgement.significance:
        yield Caveat(
            "modes_do_not_fit",
            "The mean curve is not fitted by any sum of modes that these lengths can test. The "
            "listed modes are only the best attempt.",
        )
