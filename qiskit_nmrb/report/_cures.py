"""The predictions for decoupling in words: their summary, and a row for each."""

from collections.abc import Iterator, Sequence

from ..data import RBData
from ..learning import Cause, Cure, LearnedNoise
from ..learning.inner import (
    DRIFT,
    ECHOED,
    EXCHANGE,
    GATE_ERRORS,
    LEAST_SAVING,
    TRANSIENT,
    Findings,
    Room,
    echoed_cause,
    room_in,
)
from ..noise.inner import DECOUPLING_PULSES
from ._causes import TITLES

_OF_FREQUENCY = "This assumes that every Z error is a frequency shift that lasts through the idle."
_OF_A_DETUNING = (
    "The gain comes from an apparent detuning. Recalibration would also remove it, unless it is "
    "really a frequency that fluctuates."
)
_ASSUMED = {
    DRIFT: _OF_FREQUENCY,
    TRANSIENT: _OF_FREQUENCY,
    EXCHANGE: "This assumes that the defect is detuned by less than half a cycle per step.",
}


def _titles(causes: Sequence[Cause]) -> str:
    return " or ".join(dict.fromkeys(TITLES[cause.name] for cause in causes))


def _best(cures: Sequence[Cure]) -> Cure:
    """Return the cure with the fewest pulses, unless another leaves clearly less error."""
    helpful = [cure for cure in cures if cure.helps] or cures
    least = min(cure.error_per_step.value for cure in helpful)
    return next(c for c in helpful if (1 - LEAST_SAVING) * c.error_per_step.value <= least)


def _out_of_reach(causes: Sequence[Cause]) -> Iterator[str]:
    found = [cause for cause in causes if not cause.is_alternative]
    if any(cause.name == GATE_ERRORS for cause in found):
        yield (
            "No gain from decoupling is predicted. If the miscalibration includes a detuning "
            "during an idle, decoupling would cancel that part, but so would recalibration."
        )
    else:
        yield f"Neither XX nor XY4 decoupling is expected to help against {_titles(found)}."
    if possible := [cause for cause in causes if cause.name in ECHOED]:
        yield f"Decoupling during an idle might help if the cause is {_titles(possible)} instead."


def _forecast(cures: Sequence[Cure], cause: Cause | None, room: Room) -> Iterator[str]:
    best = _best(cures)
    error = f"{best.error_per_step:.2e}"
    if best.helps:
        yield (
            f"{best.name} decoupling in the idle should lower the error per step to {error}, if "
            "its pulses are perfect. Decoupling helps as long as each of its pulses adds an error "
            f"below {best.break_even.value:.1e}."
        )
    else:
        yield (
            "Neither XX nor XY4 decoupling is predicted to help significantly. Even with perfect "
            f"pulses, {best.name} would leave an error per step of {error}."
        )
    if best.idle_share is None:
        yield "The data does not record the idle, so this assumes that the whole step is idle."
    else:
        yield f"The idle is {best.idle_share:.0%} of the mean step."
    for name, pulses in DECOUPLING_PULSES.items():
        if len(pulses) > room.most_pulses:
            yield f"The idle is too short for {name}."
    if cause is None:
        yield _OF_A_DETUNING
    elif cause.name in _ASSUMED:
        yield _ASSUMED[cause.name]


def _sentences(cures: Sequence[Cure], findings: Findings, room: Room) -> Iterator[str]:
    cause = echoed_cause(findings.causes)
    has_room = room.most_pulses >= min(map(len, DECOUPLING_PULSES.values()))
    if room.idle_share and not has_room:
        yield "Decoupling cannot help these steps, since their idle is too short for it."
        return
    if cause is None and not any(cure.helps for cure in cures):
        yield from _out_of_reach(findings.causes)
    elif has_room:
        yield from _forecast(cures, cause, room)
    else:
        yield "Decoupling cannot help these steps, since the data records no idle."
        return
    if findings.misfit is not None:
        yield "The model of the cause does not fit, so check this with a run that uses decoupling."


def cure_summary(
    cures: Sequence[Cure], findings: Findings, data: RBData, step_duration: float | None
) -> str:
    """Return which decoupling helps, or that none does."""
    if "decoupling" in data.provenance:
        return (
            f"These steps were already decoupled with {data.provenance['decoupling']}, so the "
            "reported cause is what the decoupling left. Predicting the effect of decoupling "
            "needs a run without it."
        )
    if not cures:
        return "No cause was named, so only a run with decoupling can show whether it helps."
    return " ".join(_sentences(cures, findings, room_in(data, step_duration)))


def cure_rows(learned: LearnedNoise) -> Iterator[tuple[str, str]]:
    """Yield the prediction for each decoupling sequence that helps."""
    for cure in learned.cures:
        if cure.helps:
            yield (
                f"With {cure.name}",
                f"error per step {cure.error_per_step:.2e} with perfect pulses. Nothing is gained "
                f"if each pulse adds an error of {cure.break_even:.1e}.",
            )
