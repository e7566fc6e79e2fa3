"""The error that the causes' models forecast when the idle is filled with decoupling pulses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..data import RBData
from ..data.inner import pulses_of
from ..device.inner import to_ticks
from ..inference import Estimate
from ..inference.inner import clipped, mapped, widened
from ..noise.inner import DECOUPLING_PULSES, Echo
from ..sequences.inner import UNKNOWN_PULSE, VIRTUAL
from ._causes import Cause
from ._generators import z_axis
from ._model import DRIFT, DURATION, STEADY, TIME_TERMS, TRANSIENT, NoiseModel
from ._names import DEPHASING, EXCHANGE, GATE_ERRORS, SHIFT
from ._physical import Physical
from ._sizes import Sizes
from ._suspects import has
from ._terms import Varying

ECHOED = (SHIFT, DEPHASING, EXCHANGE, DRIFT, TRANSIENT)  # the causes that may act in an idle
LEAST_SAVING = 0.05  # of the error: a cure that saves less is not said to help


@dataclass(frozen=True)
class Cure:
    """What a decoupling sequence in the idle would do. docs/cures.md gives the assumptions.

    Attributes:
        name: ``"XX"`` or ``"XY4"``, as the option ``decoupling`` takes it.
        error_per_step: The forecast error, if the pulses add none. Where they do not fit into the
            idle, it is the error as it is.
        break_even: The average infidelity that each pulse may add before nothing is gained.
        helps: Whether it saves error under every cause that is not ruled out, and at least 5% of
            the error under the likeliest.
        idle_share: The share of a mean step that is idle. It is ``None`` if the data does not say;
            the forecast is then for a step that is all idle, which is the best case for an echo.
    """

    name: str
    error_per_step: Estimate
    break_even: Estimate
    helps: bool
    idle_share: float | None


class _Forecast(NamedTuple):
    """The error a step with an echo, and by how much it is lower than without."""

    error: Estimate
    saving: Estimate


class Room(NamedTuple):
    """The idle's share of a mean step, if known; the most pulses that it holds; its seconds."""

    idle_share: float | None
    most_pulses: float
    idle: float = 0.0


def room_in(data: RBData, step_duration: float | None) -> Room:
    """Return the recorded idle. A π pulse takes no less time than the quickest of the gates'."""
    table = pulses_of(data)
    if table is None or table.durations is None or step_duration is None:
        return Room(None, np.inf)
    if not table.idle:
        return Room(0.0, 0)
    is_played = [pulse.name not in (*VIRTUAL, UNKNOWN_PULSE) for pulse in table.pulses]
    counts = {gate: sum(is_played[n] for n in word) for gate, word in table.words.items()}
    each = [(table.durations[gate] - table.idle) / count for gate, count in counts.items() if count]
    quickest = min(each, default=0)
    most = table.idle / quickest if quickest > 0 else np.inf
    return Room(min(table.idle / step_duration, 1.0), most, table.idle)


def _refocused(model: NoiseModel, point: np.ndarray, idle_share: float) -> np.ndarray:
    """Return parameters without the idle's part of each qubit's detuning, steady or not.

    Errors that follow each gate are out of an echo's reach, so its effect is put in here. Rotations
    about other axes are left, since they come from the gates. So is Z⊗Z, since both qubits are
    flipped together. In real time the echo's own pulses do all this.
    """
    if model.time_unit is not None:
        return point
    axes = [z_axis(model.num_qubits, qubit) for qubit in range(model.num_qubits)]
    refocused = point.copy()
    before, after = model.split(point), model.split(refocused)
    for name, term in model.terms.items():
        if name in (STEADY, DURATION):  # the idle is equally long in all steps
            after[STEADY][axes] -= idle_share * before[name][axes]
        elif name in TIME_TERMS and isinstance(term, Varying):
            term.amplitudes(after[name])[:, axes] *= 1 - idle_share
    return refocused


def _shows_detuning(model: NoiseModel) -> bool:
    """Return whether a model's Z rotations can be taken for more than errors of its gates."""
    is_echoed = model.mechanism is not None and model.mechanism.name in ECHOED
    is_varying = is_echoed or has(model, DRIFT) or has(model, TRANSIENT)
    return is_varying or not has(model, GATE_ERRORS)


def _forecast(sizes: Sizes, echo: Echo) -> _Forecast:
    model = sizes.fit.model

    def error(point: np.ndarray) -> float:
        return sizes.error(_refocused(model, point, echo.idle_share), echo)

    saving = sizes.estimate(lambda point: sizes.error(point) - error(point), -1, 1)
    return _Forecast(sizes.estimate(error, 0, 1), saving)


def _of_device(physical: Physical, name: str, error: Estimate, room: Room) -> _Forecast:
    """Return the forecast of a device model, which predicts the same sequences with the echo."""
    saved = physical.shares.of_echo(name, to_ticks(room.idle) if room.idle else None)
    ends = [(error.value, saved.value), (error.low, saved.high), (error.high, saved.low)]
    after = Estimate(*(size * (1 - share) for size, share in ends))
    return _Forecast(after, mapped(saved, lambda share: share * error.value))


def _of_cause(cause: Cause, echo: Echo, error: Estimate, room: Room) -> _Forecast:
    if echo.num_pulses <= room.most_pulses:
        if isinstance(cause._sizes, Physical):
            return _of_device(cause._sizes, echo.name, error, room)
        if _shows_detuning(cause._sizes.fit.model):
            return _forecast(cause._sizes, echo)
    return _Forecast(error, Estimate(0, 0, 0))


def _step_error_of_pulses(echo: Echo, num_qubits: int) -> float:
    """Return the error a step that the pulses add, for each unit of a pulse's infidelity."""
    dim = 2**num_qubits
    return 3 / 2 * dim / (dim + 1) * echo.num_pulses * num_qubits


def echoed_cause(causes: Sequence[Cause]) -> Cause | None:
    """Return the first of the causes that were found which decoupling can act on."""
    return next((c for c in causes if c.name in ECHOED and not c.is_alternative), None)


def _cure(name: str, causes: Sequence[Cause], error: Estimate, room: Room, num_qubits: int) -> Cure:
    echo = Echo(name, 1.0 if room.idle_share is None else room.idle_share)
    first = echoed_cause(causes) or causes[0]
    possible = [cause for cause in causes if cause.is_alternative]
    forecasts = [_of_cause(cause, echo, error, room) for cause in [first, *possible]]
    after = reduce(widened, [forecast.error for forecast in forecasts])
    saving = reduce(widened, [forecast.saving for forecast in forecasts])
    cost = _step_error_of_pulses(echo, num_qubits)
    return Cure(
        name,
        after,
        break_even=clipped(mapped(saving, lambda saved: saved / cost), 0, 1),
        helps=saving.low > 0 and saving.value >= LEAST_SAVING * (after.value + saving.value),
        idle_share=room.idle_share,
    )


def find_cures(causes: Sequence[Cause], error: Estimate, room: Room, num_qubits: int) -> list[Cure]:
    """Return each sequence's forecast, given the causes and the error a step without it."""
    return (
        [_cure(name, causes, error, room, num_qubits) for name in DECOUPLING_PULSES]
        if causes
        else []
    )
