"""Circuits that couple more qubits than one matrix can hold.

The state is a tensor with an axis for each qubit and each hidden system. In each segment, a single
qubit, or the qubits of one gate, get their own exact propagator. A ZZ coupling between two such
sets of qubits is applied separately, in the middle of each of a few equal parts of the segment.
This is a second-order Trotter (Strang) splitting.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import ceil, prod
from typing import Any

import numpy as np

from .._core import limits
from ._blocks import TooLargeError
from ._groups import joined
from ._local import Local
from ._segments import Kind, Segment
from ._space import QUBIT
from ._system import Reading
from ._term import Term

# The largest pulse angle and the largest ZZ phase in one part of a segment, in radians.
_PULSE_ANGLE, _COUPLING_PHASE = np.pi / 8, 0.25
_MOST_PARTS = 1000
_LARGEST_MATRIX = 256  # rows. The engine applies a larger propagator block by block.
_WHOLE_GATE = 1 - 1e-6

Qubits = tuple[int, ...]


def _restricted(segment: Segment, qubits: Qubits, fraction: float) -> Segment:
    """Return what happens to some qubits in a fraction of a segment."""
    kind, (seconds, *shares) = segment
    own = [pair for pair in zip(kind.gates, shares) if set(pair[0].qubits) <= set(qubits)]
    measured = kind.measured and kind.measured & set(qubits)
    amounts = (fraction * amount for amount in (seconds, *(share for _, share in own)))
    return Segment(Kind(tuple(gate for gate, _ in own), measured, kind.is_after), tuple(amounts))


def _at_rest(term: Term) -> Term:
    return term.with_settings(one.at(0) for one in term.settings.values())


class Wide:
    """The outcomes of some coupled qubits.

    Args:
        qubits: The physical qubits.
        terms: The terms of a whole device.
        modes: The number of modes of each expanded term.
        time: When the circuits are run, from 0 to 1.
    """

    def __init__(self, qubits: Qubits, terms: Sequence[Term], modes: int, time: float) -> None:
        self._qubits, self._modes, self._time = qubits, modes, time
        self._terms = [term for term in terms if set(term.qubits) <= set(qubits)]
        self._locals: dict[tuple[Qubits, Term | None], Local] = {}
        self._matrices: dict[tuple[Local, Segment], np.ndarray] = {}
        self._couplings = [term for term in self._terms if term.name == "zz"]
        self._axes: dict[Any, int] = {}
        for qubit in qubits:
            self._axes |= self._local((qubit,)).system.axes
        if (size := prod(self._axes.values())) > limits.WIDE_COORDINATES:
            raise TooLargeError(
                f"its state has {size:,} coordinates, and the limit is "
                f"{limits.WIDE_COORDINATES:,}, as for 11 qubits, or for 7 that each have a "
                "two_level_shift"
            )

    def _local(self, qubits: Qubits, coupling: Term | None = None) -> Local:
        """Return some qubits with all of their terms, or with only one coupling."""
        if (qubits, coupling) not in self._locals:
            terms = self._terms
            if coupling is not None:  # a third level must stay, but without its own dynamics
                terms = [coupling, *(_at_rest(one) for one in terms if one.basis() > QUBIT)]
            self._locals[qubits, coupling] = Local(qubits, terms, self._modes, self._time)
        return self._locals[qubits, coupling]

    def _apply(self, state: np.ndarray, local: Local, segment: Segment) -> np.ndarray:
        system = local.system
        if system.generators(segment.kind) is None:
            return state
        places = [[*self._axes].index(site) for site in system.axes]
        last = range(-len(places), 0)
        moved = np.moveaxis(state, places, last)
        rows = moved.reshape(-1, system.size)
        if system.size > _LARGEST_MATRIX:
            advanced = local.advanced(rows, [segment])
        else:
            if (local, segment) not in self._matrices:
                self._matrices[local, segment] = local.advanced(np.eye(system.size), [segment])
            advanced = rows @ self._matrices[local, segment]
        return np.moveaxis(advanced.reshape(moved.shape), last, places)

    def _parts(self, segment: Segment, couplings: Sequence[Term]) -> int:
        """Return into how many parts to cut a segment in which some couplings are split off."""
        seconds, *shares = segment.amounts
        phases = [2 * np.pi * abs(term.settings["zz_rate"].value) * seconds for term in couplings]
        angles = [np.linalg.norm(gate.rotation) * x for gate, x in zip(segment.kind.gates, shares)]
        needed = max(max(phases) / _COUPLING_PHASE, max(angles, default=0) / _PULSE_ANGLE)
        return min(max(ceil(needed), 1), _MOST_PARTS)

    def _pieces(self, segment: Segment) -> Iterator[tuple[Local, Segment]]:
        """Yield the local propagators that make up a segment, in time order."""
        kind = segment.kind
        sets = joined(gate.qubits for gate in kind.gates)
        if kind.measured is None:  # an instant
            yield from ((self._local(one), segment) for one in sets)
            return
        sets = joined([*sets, *([qubit] for qubit in self._qubits)])
        between = [c for c in self._couplings if not any({*c.qubits} <= {*one} for one in sets)]
        parts = self._parts(segment, between) if between else 0
        wait = Segment(Kind((), kind.measured), segment.amounts[:1])
        fractions = np.diff([0, *(np.arange(parts) + 0.5) / max(parts, 1), 1]).round(12).tolist()
        for place, fraction in enumerate(fractions):
            for coupling in between if place else ():
                pair = coupling.qubits
                yield self._local(pair, coupling), _restricted(wait, pair, 1 / parts)
            yield from ((self._local(one), _restricted(segment, one, fraction)) for one in sets)

    def _with_ends_of_gates(self, segments: Sequence[Segment]) -> Iterator[Segment]:
        played = dict.fromkeys((gate for one in segments for gate in one.kind.gates), 0.0)
        for segment in segments:
            yield segment
            for gate, share in zip(segment.kind.gates, segment.amounts[1:]):
                played[gate] += share
                if played[gate] > _WHOLE_GATE and not gate.is_frame:
                    played[gate] = 0
                    yield Segment.after(gate)

    def probabilities(self, segments: Sequence[Segment], reading: Reading) -> np.ndarray:
        """Return the probability of each outcome of a measurement that follows some segments."""
        singles = [self._local((qubit,)) for qubit in self._qubits]
        state = reduce(np.kron, [one.first_state for one in singles]).reshape(*self._axes.values())
        for segment in self._with_ends_of_gates(segments):
            for local, piece in self._pieces(segment):
                state = self._apply(state, local, piece)
        state = state.reshape([one.system.size for one in singles])
        for qubit, local in zip(self._qubits, singles):  # each axis goes from the front to the back
            system = local.system
            (zero,) = system.readout(local.coordinates, Reading((qubit,))) @ system.populations
            effects = [zero, system.populations.sum(axis=0) - zero]
            state = np.tensordot(state, effects, (0, 1))
        bits = [self._qubits.index(qubit) for qubit in reversed(reading.qubits)]
        return np.einsum(state, range(state.ndim), bits).ravel()
