"""The sentence and the warnings of a learned model."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._core.words import listed
from ..data import RBData
from ..data.inner import is_overcounted, ran_shot_by_shot, slices_of
from ..device.inner import HERTZ, SECONDS, with_unit
from ..inference import Estimate
from ..inference.inner import Caveat, Judgement, on_the_asymptote
from ._decision import MEMORY, MEMORYLESS, Candidate
from ._in_time import InTime
from ._leaks import has_leaks
from ._measurement import Measurement
from ._model import CLOCK, DRIFT, GATE_TERMS, TRANSIENT, NoiseModel
from ._models import named
from ._names import EXCHANGE, NEIGHBOUR, SHIFT
from ._physical import Physical
from ._sample import Sample

_LARGE_FLIP = 0.06
_LEFT_OF_A_SHORT_CURVE = 1 / 3  # of its height, at the longest length
_OVERCOUNT = 0.01  # of the shots of one length
_MOSTLY = 0.5  # of the spread is unexplained, and
_NEXT_TO_NOTHING = 0.15  # of what is not measurement noise is predicted

NO_SIGNAL = "The outcomes show no signal, so the data cannot say whether the noise has memory."
NO_CONTRAST = Caveat(
    "no_contrast",
    "There is no contrast: even the shortest sequences do not clearly return to their first state, "
    "so no figures are given. The qubit may not have been driven, the lengths may be too long, or "
    "the outcomes may be failures and not survivals (--outcome failure).",
)
DOES_NOT_FIT = Caveat(
    "model_does_not_fit",
    "The reported model leaves part of the outcomes unexplained. Its intervals are widened for "
    "that, but cannot allow for what it lacks.",
)


def what_is_left(residuals: np.ndarray, variances: np.ndarray) -> str:
    """Return how far a model that does not fit misses, beside the variances of measuring."""
    return (
        f"The model misses held-out sequences by {np.sqrt(np.mean(residuals**2)):.2g} as a root "
        f"mean square, where measurement noise alone gives {np.sqrt(variances.mean()):.2g}, so "
        "something else is at work too."
    )


def summary(
    verdict: str, rivals: Sequence[Candidate], environment: Candidate, limit: float, *, fits: bool
) -> str:
    """Return the verdict in one sentence."""
    least = min(rival.misfit for rival in rivals)
    scores = (
        f"misfit {environment.misfit:.3g} with {environment.name}, against {least:.3g} for "
        "the best memoryless model; measurement noise alone gives 1"
    )
    if verdict == MEMORY:
        return (
            "An environment predicts held-out sequences better than every memoryless rival "
            f"({scores})."
        )
    bound = f"a coupling above {limit:.2g} radians a step is ruled out, and a weaker one is not"
    if verdict == MEMORYLESS:
        return (
            f"A memoryless model fits and no environment beats it significantly ({scores}); "
            f"{bound}."
        )
    if fits:
        return f"The data cannot tell memory from its rivals ({scores}); {bound}."
    return (
        "No environment beats every memoryless rival significantly, but no rival explains all of "
        f"the outcomes either ({scores}); {bound}."
    )


def about_scatter(sample: Sample, measurement: Measurement) -> Iterator[Caveat]:
    """Yield a warning if measurement noise is not what the shots suggest."""
    if not measurement.is_known:
        yield Caveat(
            "scatter_unknown",
            "With no shots and no short sequences, measurement noise cannot be told from misfit, "
            "so no model can be shown to fit.",
        )
    elif sample.has_shots and measurement.scatter:
        yield Caveat(
            "scatter",
            f"Outcomes scatter by {measurement.scatter:.2g} beyond shot noise, even in short "
            "sequences. The intervals allow for that.",
        )


def about_leakage(data: RBData) -> Iterator[Caveat]:
    """Yield a warning that measured leakage is no part of the model."""
    if has_leaks(data):
        yield Caveat(
            "leakage_as_noise",
            "The measured leakage was allowed for: each leaked shot counts as a fully mixed one, "
            "so the model takes leakage for depolarizing noise. diagnose gives its rate, and the "
            "error with leakage.",
        )
    if is_overcounted(data, _OVERCOUNT):
        yield Caveat(
            "overcounted",
            "More shots survived or leaked than there were. Both must be shares of all shots, with "
            "no leaked shot counted as survived; otherwise the figures are wrong.",
        )


def about_outcomes(
    sample: Sample, measurement: Measurement, shares: Mapping[str, float]
) -> Iterator[Caveat]:
    """Yield warnings about the data."""
    predicted = shares["gates"] + shares["time"] + shares["memory"]
    if shares["unexplained"] > _MOSTLY and predicted < _NEXT_TO_NOTHING * (
        1 - shares["measurement"]
    ):
        yield Caveat(
            "gates_predict_nothing",
            "The gates predict nothing of the differences between sequences, though those are far "
            "beyond measurement noise. Check that each outcome is paired with its own sequence, "
            "and the gate table. Noise that changes from one circuit to the next does this too, "
            "and so can errors of each gate if sequences are few.",
        )
    yield from about_scatter(sample, measurement)


def about_time(data: RBData, in_time: InTime) -> Iterator[Caveat]:
    """Yield a warning if drift may pass for memory."""
    if in_time.count > 1:
        yield Caveat(
            "drift",
            f"The noise drifted while a job ran, so each sequence was cut into {in_time.count} "
            "slices of time. Any change within a slice can pass for memory.",
        )
    elif in_time.drifts:
        yield Caveat(
            "drift",
            "The noise drifted while a job ran, but the data is too large to cut into slices of "
            "time. The drift can pass for memory.",
        )
    elif slices_of(data) is not None:
        return
    elif data.order is None or not np.ptp(data.order):
        yield Caveat(
            "drift_unchecked",
            "The order of acquisition is unknown, so drift was not checked. It can pass for "
            "memory.",
        )
    elif ran_shot_by_shot(data):
        yield Caveat(
            "drift_unchecked",
            "The data does not hold the single shots, so drift within a job was not checked. It "
            "can pass for memory.",
        )


def about_floor(data: RBData, mean_curve: Judgement | None) -> Iterator[Caveat]:
    """Yield a warning if the mean curve cannot show its floor, or shows an unusual one.

    A model's floor comes from its readout error, which the fit takes to be small. Once most of the
    decay is over the model sees the floor, even if the sequences' spread hides it in the mean.
    """
    if mean_curve is None or data.irreps:
        return
    survival = mean_curve.findings[0]
    is_short = abs(survival.decay.value) ** data.lengths[-1] > _LEFT_OF_A_SHORT_CURVE
    for caveat in on_the_asymptote(data, survival):
        if is_short or caveat.code != "floor_assumed":
            yield caveat.after("Mean curve: ")


def about_readout(up: Estimate, down: Estimate) -> Iterator[Caveat]:
    """Yield a warning if the fit needs a very uneven readout, which may hide a misfit."""
    if down.value > _LARGE_FLIP and down.value > 3 * up.value:
        yield Caveat(
            "uneven_readout",
            f"The fit takes {down.value:.0%} of excited outcomes to be misread, against "
            f"{max(up.value, 0):.0%} of the others. If your readout is better than that, it stands "
            "for a slow decay that the model lacks, and the error per step is too high.",
        )


def about_model(
    model: NoiseModel, *, fits: bool, is_faint: bool, bend_is_open: bool
) -> Iterator[Caveat]:
    """Yield warnings about the reported model."""
    if bend_is_open:
        yield Caveat(
            "bent_curve",
            "The mean curve is bent, though no environment was clearly better. Memory that only "
            "changes the error rate does that, and so does a rate that changes along each "
            "sequence; single sequences cannot tell them apart. See diagnose.",
        )
    if not fits:
        yield DOES_NOT_FIT
    if is_faint:
        yield Caveat(
            "faint_memory",
            "The memory is faint or incoherent, so the data does not determine its coupling, "
            "its time or its hidden modes.",
        )
    dependences = {
        "the gate": GATE_TERMS,
        "the step's position in its sequence": (TRANSIENT, CLOCK),
        "when a sequence was measured": (DRIFT,),
    }
    found = [words for words, names in dependences.items() if set(names) & set(model.terms)]
    if found:
        yield Caveat(
            "averaged_errors",
            f"The errors depend on {', and on '.join(found)}. The error per step and the model's "
            "noise hold their average.",
        )


def about_period(period: float, *, is_timed: bool) -> str:
    """Return that frequencies have aliases, and the idle that would settle them."""
    slot = 1 / period
    if not is_timed:
        return (
            "The data has no durations, so frequencies are in cycles per step, and are known only "
            "modulo 1. Give the durations of the pulses and the idle."
        )
    return (
        f"Every pulse and idle lasts a multiple of {with_unit(slot, SECONDS)}, so a frequency is "
        f"known only modulo {with_unit(period, HERTZ)}, and its sign rests on the sense of the Y "
        f"pulses. A second run whose idle is {with_unit(slot / 20, SECONDS)} longer would settle "
        f"the frequency up to {with_unit(20 * period, HERTZ)}."
    )


def about_device(physical: Physical) -> Iterator[Caveat]:
    """Yield what limits the model's figures."""
    terms, selection = physical.trial.terms, physical.selection
    is_timed = physical.is_timed
    has_line = named(terms, NEIGHBOUR) or named(terms, EXCHANGE)
    if (has_line or any("anharmonicity" in term.settings for term in terms)) and selection.period:
        yield Caveat("aliases", about_period(selection.period, is_timed=is_timed))
    if any(term.settings["population"].is_fixed for term in named(terms, SHIFT)):
        yield Caveat(
            "even_shift",
            "A two-level shift was fitted with both levels equally likely, since uneven ones fit "
            "no better. If they are uneven, its zz_rate is larger than its interval says.",
        )
    if lines := physical.lines_left:
        places = [
            f"{one.channel} at {with_unit(one.frequency, HERTZ, is_timed=is_timed)}"
            for one in lines[:4]
        ]
        yield Caveat("lines_left", f"The residuals still show lines: {listed(places)}.")
    for text in physical.fitted.undetermined:
        if "kick_" not in text and "rotation_" not in text:
            yield Caveat("undetermined", text)
