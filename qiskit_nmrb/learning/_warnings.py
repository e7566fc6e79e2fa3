"""The summary of a learned model's verdict, and its warnings with their codes."""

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

_LARGE_FLIP = 0.06  # a probability of reading a 1 as 0
_LEFT_OF_A_SHORT_CURVE = 1 / 3  # of the curve's height, at the longest length
_OVERCOUNT = 0.01  # of the shots at one length
_MOSTLY = 0.5  # of the variance between sequences is unexplained, and
_NEXT_TO_NOTHING = 0.15  # of the variance beyond measurement noise is predicted

NO_SIGNAL = "The outcomes show no signal, so the data cannot say whether the noise has memory."
NO_CONTRAST = Caveat(
    "no_contrast",
    "There is no contrast: even the shortest sequences do not clearly return to the initial "
    "state, so no estimates are given. The qubit may not have been driven, the sequences may be "
    "too long, or the outcomes may count failures and not survivals (--outcome failure).",
)
DOES_NOT_FIT = Caveat(
    "model_does_not_fit",
    "The reported model does not fit the outcomes to within measurement noise. The intervals are "
    "widened by the misfit, but an effect that the model lacks can still bias the estimates.",
)


def what_is_left(residuals: np.ndarray, variances: np.ndarray) -> str:
    """Return a sentence that compares a model's prediction error with the measurement noise."""
    return (
        "In cross-validation, the model predicts the survival with a root-mean-square error of "
        f"{np.sqrt(np.mean(residuals**2)):.2g}. Measurement noise alone would give "
        f"{np.sqrt(variances.mean()):.2g}, so the data contains an effect that the model lacks."
    )


def summary(
    verdict: str, rivals: Sequence[Candidate], environment: Candidate, limit: float, *, fits: bool
) -> str:
    """Return the verdict in words, with the scores of the best models with and without memory."""
    least = min(rival.misfit for rival in rivals)
    scores = (
        f"The misfit (reduced χ²) on held-out sequences is {environment.misfit:.3g} for the best "
        f"model with memory, and {least:.3g} for the best memoryless model. Measurement noise "
        "alone gives about 1."
    )
    if verdict == MEMORY:
        return (
            "In cross-validation, a model with memory predicts the sequences significantly better "
            f"than every memoryless model. {scores}"
        )
    if verdict == MEMORYLESS:
        finding = (
            "A memoryless model fits the data, and no model with memory predicts significantly "
            "better in cross-validation."
        )
    elif fits:
        finding = "The data cannot distinguish memory from memoryless noise."
    else:
        finding = (
            "No model with memory predicts significantly better in cross-validation, but no "
            "memoryless model explains all of the outcomes either."
        )
    return (
        f"{finding} {scores} A coupling to an environment above {limit:.2g} radians per step is "
        "ruled out, but a weaker coupling is not."
    )


def about_scatter(sample: Sample, measurement: Measurement) -> Iterator[Caveat]:
    """Yield a warning if measurement noise is not what the shots suggest."""
    if not measurement.is_known:
        yield Caveat(
            "scatter_unknown",
            "The data gives no numbers of shots and has no short sequences, so the measurement "
            "noise is unknown. Whether a model fits therefore cannot be tested.",
        )
    elif sample.has_shots and measurement.scatter:
        yield Caveat(
            "scatter",
            "The outcomes scatter by more than shot noise, even in short sequences. The extra "
            f"standard deviation is {measurement.scatter:.2g}, and the intervals include it.",
        )


def about_leakage(data: RBData) -> Iterator[Caveat]:
    """Yield a warning that measured leakage is no part of the model."""
    if has_leaks(data):
        yield Caveat(
            "leakage_as_noise",
            "Each leaked shot was counted as a random outcome, so the model treats the measured "
            "leakage as depolarizing noise. Use diagnose for the leakage rate, and for the error "
            "that includes leakage.",
        )
    if is_overcounted(data, _OVERCOUNT):
        yield Caveat(
            "overcounted",
            "The surviving and the leaked shots add up to more than all shots. Give both as "
            "fractions of all shots, and count no leaked shot as surviving. Otherwise the "
            "estimates are wrong.",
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
            "Sequences of the same length differ by far more than measurement noise, but their "
            "gates predict almost nothing of these differences. Check the gate table, and check "
            "that each outcome is paired with its own sequence. Other possible reasons are noise "
            "that changes from one circuit to the next, and gate-dependent errors with too few "
            "sequences to learn them.",
        )
    yield from about_scatter(sample, measurement)


def about_time(data: RBData, in_time: InTime) -> Iterator[Caveat]:
    """Yield a warning if drift may be mistaken for memory."""
    if in_time.count > 1:
        yield Caveat(
            "drift",
            "The noise drifted while a job ran, so the shots of each sequence were divided into "
            f"{in_time.count} time slices. Drift within a slice can be mistaken for memory.",
        )
    elif in_time.drifts:
        yield Caveat(
            "drift",
            "The noise drifted while a job ran, but the data is too large to divide into time "
            "slices. The drift can be mistaken for memory.",
        )
    elif slices_of(data) is not None:
        return
    elif data.order is None or not np.ptp(data.order):
        yield Caveat(
            "drift_unchecked",
            "The order in which the sequences were measured is unknown, so drift was not checked. "
            "Drift can be mistaken for memory.",
        )
    elif ran_shot_by_shot(data):
        yield Caveat(
            "drift_unchecked",
            "The data does not hold the single shots, so drift within a job was not checked. "
            "Drift can be mistaken for memory.",
        )


def about_floor(data: RBData, mean_curve: Judgement | None) -> Iterator[Caveat]:
    """Yield a warning if the mean curve cannot determine its asymptote, or has an unusual one.

    A model's asymptote comes from its readout error, which the fit assumes to be small. Once most
    of the decay is over, the model determines the asymptote even if the noisy mean curve does not.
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
            f"The fitted readout errors are very unequal: P(0|1) = {down.value:.0%} and P(1|0) = "
            f"{max(up.value, 0):.0%}. If your readout is better than this, the fit is using the "
            "readout error to imitate a slow decay, and the error per step is too high.",
        )


def about_model(
    model: NoiseModel, *, fits: bool, is_faint: bool, bend_is_open: bool
) -> Iterator[Caveat]:
    """Yield warnings about the reported model."""
    if bend_is_open:
        yield Caveat(
            "bent_curve",
            "The mean curve deviates from a single exponential, but no model with memory is "
            "clearly better. The cause may be memory that only changes the error rate, or an "
            "error rate that changes along each sequence. The outcomes of individual sequences "
            "cannot distinguish the two. Use diagnose to test the mean curve.",
        )
    if not fits:
        yield DOES_NOT_FIT
    if is_faint:
        yield Caveat(
            "faint_memory",
            "The memory is weak or incoherent, so the data does not determine the coupling, the "
            "memory time or the eigenvalues of the environment.",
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
            f"The errors depend on {', and on '.join(found)}. The reported error per step and "
            "noise model are averages over this dependence.",
        )


def about_period(period: float, *, is_timed: bool) -> str:
    """Return that frequencies have aliases, and the idle that would resolve them."""
    slot = 1 / period
    if not is_timed:
        return (
            "The data has no durations, so frequencies are in cycles per step, and are known only "
            "modulo 1. Give the durations of the pulses and the idle."
        )
    return (
        f"Every pulse and idle lasts a multiple of {with_unit(slot, SECONDS)}, so a frequency is "
        f"known only modulo {with_unit(period, HERTZ)}. Its sign assumes that a Y pulse rotates "
        f"about +Y, as in Qiskit. A second run whose idle is {with_unit(slot / 20, SECONDS)} "
        f"longer would determine the frequency modulo {with_unit(20 * period, HERTZ)}."
    )


def about_device(physical: Physical) -> Iterator[Caveat]:
    """Yield warnings about a learned device model."""
    terms, selection = physical.trial.terms, physical.selection
    is_timed = physical.is_timed
    has_line = named(terms, NEIGHBOUR) or named(terms, EXCHANGE)
    if (has_line or any("anharmonicity" in term.settings for term in terms)) and selection.period:
        yield Caveat("aliases", about_period(selection.period, is_timed=is_timed))
    if any(term.settings["population"].is_fixed for term in named(terms, SHIFT)):
        yield Caveat(
            "even_shift",
            "A two-level shift was fitted with both levels equally likely, since unequal "
            "populations fit no better. If the populations are unequal, the true zz_rate is "
            "larger than the reported interval.",
        )
    if lines := physical.lines_left:
        places = [
            f"{one.channel} at {with_unit(one.frequency, HERTZ, is_timed=is_timed)}"
            for one in lines[:4]
        ]
        yield Caveat(
            "lines_left", f"The spectrum of the residuals still has peaks: {listed(places)}."
        )
    for text in physical.fitted.undetermined:
        if "kick_" not in text and "rotation_" not in text:
            yield Caveat("undetermined", text)
