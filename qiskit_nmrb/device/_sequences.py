"""The schedules of RB sequences and of a chip map's circuits, built from their pulses."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._core.errors import NMRBError
from ..sequences.inner import MOST_PULSED_QUBITS, WORD_GATES, PulseTable, Sequences
from ._gate import (
    DELAY,
    FRAME,
    IDEAL,
    MEASURE,
    TICKS,
    VIRTUAL_GATES,
    Gate,
    rotation_of,
    stated_rotation,
    to_ticks,
)
from ._schedule import Schedules, Step, bounds_of, joined_ranges
from ._timing import Timing


def _gates(table: PulseTable, qubits: Sequence[int]) -> list[Gate]:
    gates = []
    for pulse, seconds in zip(table.pulses, table.seconds or [0.0] * len(table.pulses)):
        name = FRAME if pulse.name in VIRTUAL_GATES and not seconds else pulse.name
        on = tuple(qubits[place] for place in pulse.qubits)
        rotation = rotation_of(pulse.matrix, keeps_sense=name != FRAME and name[-1].isdigit())
        gates.append(Gate(name, on, to_ticks(seconds), rotation))
    return gates


def steps_of(table: PulseTable, keys: Sequence[int], qubits: Sequence[int]) -> list[Step]:
    """Return the steps of some of a table's gates: their pulses, and then any idle."""
    gates = _gates(table, qubits)
    return [
        Step.scheduled([gates[number] for number in table.words[key]]).lasting(
            TICKS if table.durations is None else to_ticks(table.durations[key])
        )
        for key in keys
    ]


def _preparing(state: np.ndarray) -> np.ndarray:
    """Return a unitary that takes 0…0 to a state."""
    return np.linalg.qr(np.column_stack([state, np.eye(len(state))]))[0]


def _ends(unitaries: np.ndarray, qubits: tuple[int, ...], after: list[Gate]) -> list[Step]:
    """Return an instant step per unitary: an ideal gate unless diagonal, and then ``after``."""
    steps = []
    for unitary in unitaries:
        is_needed = not np.allclose(np.abs(np.diag(unitary)), 1, rtol=0, atol=1e-12)
        turn = [Gate(IDEAL, qubits, 0, rotation_of(unitary))] if is_needed else []
        steps.append(Step.scheduled(turn + after))
    return steps


def schedules_of_sequences(
    sequences: Sequences,
    table: PulseTable | None,
    qubits: Sequence[int],
    first: Sequence[Gate] = (),
) -> Schedules:
    """Return the schedules of sequences on these physical qubits.

    A step is its pulses, and then an idle for the rest of its duration. Pulses whose own durations
    are unknown are instant, and a step whose duration is unknown lasts for one unit of time. The
    gates that prepare the state and rotate the measurement basis are ideal and instant. Any gates
    in ``first`` follow the preparation.
    """
    if len(qubits) > MOST_PULSED_QUBITS:
        raise NMRBError(
            f"The pulses of RB sequences are recorded for at most {MOST_PULSED_QUBITS} qubits, and "
            f"this data has {len(qubits)}. Use CircuitData.from_experiment, which reads circuits."
        )
    table = table or PulseTable.default(sequences)
    on = tuple(qubits)
    keys, key_at = np.unique(sequences.gates, return_inverse=True)
    steps = steps_of(table, keys.tolist(), qubits)
    states, rotations = sequences.ends()
    states, first_at = np.unique(states, axis=0, return_inverse=True)
    rotations, last_at = np.unique(rotations, axis=0, return_inverse=True)

    counts = sequences.lengths + 1
    starts = bounds_of(counts + 2)
    step_at = np.empty(starts[-1], np.int32)
    step_at[joined_ranges(starts[:-1] + 1, counts)] = key_at
    step_at[starts[:-1]] = len(steps) + first_at.ravel()
    steps += _ends(np.array([*map(_preparing, states)]), on, [*first])
    step_at[starts[1:] - 1] = len(steps) + last_at.ravel()
    steps += _ends(rotations, on, [Gate(MEASURE, (qubit,), 0) for qubit in on])
    is_timed = table.durations is not None
    return Schedules(tuple(steps), step_at, starts, (on,) * len(sequences), is_timed)


def schedules_of_words(
    words: Sequence[str], waits: Sequence[float], qubit: int, pulses: Mapping[str, float]
) -> Schedules:
    """Return the schedules that one qubit plays in a chip map.

    Each word is one circuit, with a letter for each gate and ``w`` for a wait. ``waits`` gives each
    word's wait and ``pulses`` each gate's duration, in seconds.
    """
    timing, steps = Timing(pulses), {}
    for letter, gate in WORD_GATES.items():
        rotation = stated_rotation(gate.name, gate.params) or rotation_of(gate.to_matrix())
        steps[letter] = Step.scheduled([timing.gate(gate.name, (qubit,), rotation)])
    idles = {wait: Step.scheduled([Gate(DELAY, (qubit,), to_ticks(wait))]) for wait in set(waits)}
    measurement, circuits = Step.scheduled([timing.measurement(qubit)]), []
    for word, wait in zip(words, waits):
        steps["w"] = idles[wait]
        circuits.append([*map(steps.__getitem__, word), measurement])
    return Schedules.of(circuits, [(qubit,)] * len(circuits))
