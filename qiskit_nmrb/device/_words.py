"""The schedules of the words that one qubit plays in a map of a chip."""

from collections.abc import Mapping, Sequence

from ..sequences.inner import WORD_GATES
from ._gate import DELAY, Gate, rotation_of, stated_rotation, to_ticks
from ._schedule import Schedules, Step
from ._timing import Timing


def schedules_of_words(
    words: Sequence[str], waits: Sequence[float], qubit: int, pulses: Mapping[str, float]
) -> Schedules:
    """Return the schedules of some words, given each one's wait and the pulses, in seconds."""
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
