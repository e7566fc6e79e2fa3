"""The error per step that the causes' models predict with dynamical decoupling in the idle.

In identifiers, an *echo* is a decoupling sequence, and a *forecast* is a prediction.
"""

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

ECHOED = (SHIFT, DEPHASING, EXCHANGE, DRIFT, TRANSIENT)  # The causes that may act during an idle.
# Decoupling is said to help only if it removes at least this fraction of the error.
LEAST_SAVING = 0.05


@dataclass(frozen=True)
class Cure:
    """The predicted effect of a dynamical decoupling sequence in the idle of each step.

    docs/recalibrating.md gives the assumptions.

    Attributes:
        name: ``"XX"`` or ``"XY4"``, which is also the value for the option ``decoupling``.
        error_per_step: The predicted error per step, if the decoupling pulses are perfect. If they
            do not fit into the idle, it is the error without decoupling.
        break_even: The average infidelity per decoupling pulse at which nothing would be gained.
        helps: Whether decoupling lowers the error for every cause that is not ruled out, and by at
            least 5% for the likeliest cause.
        idle_share: The fraction of a mean step that is idle, or ``None`` if the data does not say.
            With ``None``, the prediction assumes that the whole step is idle, which is the best
            case for decoupling.

    Example:
        A static shift acts throughout a step, of which 80% is idle. Decoupling cancels the shift
        during the idle, and so removes most of the error.

        >>> from qiskit_nmrb import NonMarkovianRB, learn_noise, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 20], num_samples=50, seed=3, idle=0.8e-6)
        >>> model = noise.zz_spectator(50e3, duration=1e-6)
        >>> result = experiment.simulate(model, analysis=None, step_duration=1e-6)
        >>> learned = learn_noise(result, seed=1)
        >>> cure = learned.cures[0]
        >>> cure.name, cure.helps, round(cure.idle_share, 2)
        ('XX', True, 0.8)
        >>> cure.error_per_step.value < learned.error_per_step.value / 5
        True
    """

    name: str
    error_per_step: Estimate
    break_even: Estimate
    helps: bool
    idle_share: float | None


class _Forecast(NamedTuple):
    """The error per step with decoupling, and by how much decoupling lowers it."""

    error: Estimate
    saving: Estimate


class Room(NamedTuple):
    """The room for decoupling pulses in a step.

    Attributes:
        idle_share: The fraction of a mean step that is idle, or ``None`` if it is unknown.
        most_pulses: The number of pulses that fit into the idle.
        idle: The duration of the idle, in seconds.
    """

    idle_share: float | None
    most_pulses: float
    idle: float = 0.0


def room_in(data: RBData, step_duration: float | None) -> Room:
    """Return the recorded idle. A π pulse is assumed to last as long as the quickest pulse."""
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
    """Return parameters without the idle's part of each qubit's detuning, constant or not.

    If errors follow each gate, simulated decoupling pulses cannot act on them, so their effect is
    applied here. Rotations about other axes stay, because they come from the gates. Z⊗Z also stays,
    because both qubits are flipped together. In real time, the simulated pulses have all these
    effects themselves.
    """
    if model.time_unit is not None:
        return point
    axes = [z_axis(model.num_qubits, qubit) for qubit in range(model.num_qubits)]
    refocused = point.copy()
    before, after = model.split(point), model.split(refocused)
    for name, term in model.terms.items():
        if name in (STEADY, DURATION):  # The idle is equally long in all steps.
            after[STEADY][axes] -= idle_share * before[name][axes]
        elif name in TIME_TERMS and isinstance(term, Varying):
            term.amplitudes(after[name])[:, axes] *= 1 - idle_share
    return refocused


def _shows_detuning(model: NoiseModel) -> bool:
    """Return whether a model's Z rotations can be read as a detuning, and not as gate errors."""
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
    """Return a device model's prediction, from the same sequences with decoupling pulses."""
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
    """Return the error per step that the pulses add, per unit of one pulse's infidelity."""
    dim = 2**num_qubits
    return 3 / 2 * dim / (dim + 1) * echo.num_pulses * num_qubits


def echoed_cause(causes: Sequence[Cause]) -> Cause | None:
    """Return the first detected cause that decoupling can act on, if there is one."""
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
    """Return the prediction for each decoupling sequence, given the error per step without it."""
    return (
        [_cure(name, causes, error, room, num_qubits) for name in DECOUPLING_PULSES]
        if causes
        else []
    )
