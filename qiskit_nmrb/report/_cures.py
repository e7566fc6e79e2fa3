"""The forecasts under decoupling in words: their summary, and a row for each."""

from collections.abc import Iterator, Sequence

from ..data import RBData
from ..learning import Cause, Cure, LearnedNoise
from ..learning.inner import (
    DRIFT,
    ECHOED,
    EXCHANGE,
    LEAST_SAVING,
    TRANSIENT,
    Findings,
    Room,
    echoed_cause,
    room_in,
)
from ..noise.inner import DECOUPLING_PULSES
from ._causes import TITLES

_OF_FREQUENCY = "this takes every Z rotation for a shift of frequency that lasts through the idle"
_ASSUMED = {
    DRIFT: _OF_FREQUENCY,
    TRANSIENT: _OF_FREQUENCY,
    EXCHANGE: "this takes the defect's detuning to be under half a cycle a step",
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
    yield f"Neither XX nor XY4 decoupling is expected to help against {_titles(found)}"
    if possible := [cause for cause in causes if cause.name in ECHOED]:
        yield f"an echo in an idle might, if the cause is {_titles(possible)}"


def _forecast(cures: Sequence[Cure], cause: Cause | None, room: Room) -> Iterator[str]:
    best = _best(cures)
    error = f"{best.error_per_step:.2e}"
    if best.helps:
        yield (
            f"{best.name} decoupling in the idle should cut the error per step to {error} with "
            f"perfect pulses, and pays while each pulse adds less than {best.break_even.value:.1e}"
        )
    else:
        yield (
            "Neither XX nor XY4 decoupling is shown to help: even with perfect pulses, "
            f"{best.name} would leave an error per step of {error}"
        )
    if best.idle_share is None:
        yield "that is for a step that is all idle, since the data does not say how much of it is"
    else:
        yield f"the idle is {best.idle_share:.0%} of a mean step"
    for name, pulses in DECOUPLING_PULSES.items():
        if len(pulses) > room.most_pulses:
            yield f"it is too short for {name}"
    if cause is None:
        yield "the gain comes from a steady detuning, which recalibrating the frequency removes too"
    elif cause.name in _ASSUMED:
        yield _ASSUMED[cause.name]


def _clauses(cures: Sequence[Cure], findings: Findings, room: Room) -> Iterator[str]:
    cause = echoed_cause(findings.causes)
    if cause is None and not any(cure.helps for cure in cures):
        yield from _out_of_reach(findings.causes)
    elif room.most_pulses >= min(map(len, DECOUPLING_PULSES.values())):
        yield from _forecast(cures, cause, room)
    else:
        lack = "their idle is too short for it" if room.idle_share else "the data records no idle"
        yield f"Decoupling cannot help these steps, since {lack}"
        return
    if findings.misfit is not None:
        yield "but the cause's model does not fit, so only a run with decoupling can tell"


def cure_summary(
    cures: Sequence[Cure], findings: Findings, data: RBData, step_duration: float | None
) -> str:
    """Return what helps, or that nothing does."""
    if "decoupling" in data.provenance:
        return (
            f"These steps were already decoupled with {data.provenance['decoupling']}, so the "
            "cause is what that left; a forecast needs a run without decoupling."
        )
    if not cures:
        return "No cure can be forecast without a cause; only a run with decoupling can tell."
    return "; ".join(_clauses(cures, findings, room_in(data, step_duration))) + "."


def cure_rows(learned: LearnedNoise) -> Iterator[tuple[str, str]]:
    """Yield the forecast of each sequence that helps."""
    for cure in learned.cures:
        if cure.helps:
            yield (
                f"With {cure.name}",
                f"error per step {cure.error_per_step:.2e} with perfect pulses; no gain if each "
                f"adds an error of {cure.break_even:.1e}",
            )
