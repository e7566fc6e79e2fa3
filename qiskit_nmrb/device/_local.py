"""The evolution of a few qubits with their hidden systems, one segment at a time."""

from collections.abc import Collection, Sequence

import numpy as np

from ._batch import Program, engine_of
from ._schedule import bounds_of
from ._segments import Segment
from ._system import Reading, System, coordinates_of, index_of
from ._term import Term


class Local:
    """Some qubits, with the terms that act on them alone.

    Args:
        qubits: The physical qubits.
        terms: The terms of a whole device.
        modes: The number of modes of each expanded term.
        time: When the circuit is run, from 0 to 1.

    Attributes:
        system: The qubits with their terms.
        coordinates: The coordinates of these terms' parameters.
    """

    def __init__(self, qubits: Sequence[int], terms: Collection[Term], modes: int, time: float):
        own = [term for term in terms if set(term.qubits) <= set(qubits)]
        self.system = System(qubits, own, index_of(own), dict.fromkeys(own, modes))
        self.coordinates, self._time = coordinates_of(own), time

    @property
    def first_state(self) -> np.ndarray:
        """The state at the start of a shot."""
        return self.system.first_state(self.coordinates)

    def advanced(self, states: np.ndarray, segments: Sequence[Segment]) -> np.ndarray:
        """Return some states ``(state, coordinate)`` after one segment after another."""
        count = len(states)
        program = Program(
            [*segments],
            np.tile(np.arange(len(segments), dtype=np.int32), count),
            bounds_of([len(segments)] * count),
            [Reading(())] * count,
            np.full(count, self._time),
        )
        engine = engine_of(self.system, program)
        return engine.forwards(self.system.coefficients().at(self.coordinates), states)
