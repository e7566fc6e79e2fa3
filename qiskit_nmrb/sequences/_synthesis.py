"""Each group element's native gates, synthesised once."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._core.operators import dagger, fingerprint, tensor_factors
from ..groups import Group
from ..groups.inner import Algebra, ListedAlgebra, TableauAlgebra, algebra_of
from ._native import VIRTUAL, Instructions, NativeGates
from ._programs import from_clifford, from_unitary

_MOST_LOCAL_ELEMENTS = 1024


class Synthesiser(dict[int, Instructions]):
    """Maps an element to its native gates, and works each one out when it is first asked for."""

    def __init__(self, group: Algebra, native: NativeGates) -> None:
        super().__init__()
        self._group, self._native, self._count = group, native, group.num_qubits
        self._graph = native.graph(self._count)
        if self._count > 1 and self._entangles():
            native.check_connected(self._count)

    def _entangles(self) -> bool:
        if isinstance(self._group, ListedAlgebra):
            return any(len(tensor_factors(g)) == 1 for g in self._group.generators)
        return isinstance(self._group, TableauAlgebra)

    @cached_property
    def _local(self) -> np.ndarray:
        """The elements of a two-qubit group that are products of one-qubit gates."""
        if not isinstance(self._group, ListedAlgebra) or self._count != 2:
            return np.zeros(0, int)
        split = self._group.unitaries.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
        purity = np.sum(np.abs(split @ dagger(split)) ** 2, axis=(1, 2))
        return np.flatnonzero(purity > 16 - 1e-11)

    @cached_property
    def _local_factors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each qubit's distinct factors of the local elements, and which one each element has."""
        pairs = np.array([tensor_factors(u) for u in self._group.unitary(self._local)])
        found = []
        for factors in pairs.swapaxes(0, 1):
            seen: dict[bytes, int] = {}
            firsts = [seen.setdefault(fingerprint(one), at) for at, one in enumerate(factors)]
            distinct, places = np.unique(firsts, return_inverse=True)
            found.append((factors[distinct], places))
        return found

    def _local_layers(self, before: Sequence[Any], after: Sequence[Any]) -> list[Instructions]:
        """Return the gates of each local element, between these two unitaries of each qubit."""
        columns = []
        for qubit, (factors, places) in enumerate(self._local_factors):
            matrices = after[qubit] @ factors @ before[qubit]
            rotations = [self._native.rotation(qubit, matrix) for matrix in matrices]
            columns.append([rotations[place] for place in places])
        return [first + second for first, second in zip(*columns)]

    def __missing__(self, element: int) -> Instructions:
        if isinstance(self._group, TableauAlgebra):
            program = from_clifford(self._group.clifford(element), self._graph)
        elif 1 < len(self._local) <= _MOST_LOCAL_ELEMENTS and element not in self._local:
            self._fill_double_coset(element)
            return self[element]
        else:
            program = from_unitary(self._group.unitary(np.array(element)), self._graph)
        self[element] = self._native.lower(program, self._count)
        return self[element]

    def _fill_double_coset(self, element: int) -> None:
        """Synthesise every a·g·b, for local a and b, around one entangling core.

        The 11,520 two-qubit Cliffords need three cores. Each element gets the a and b that cost
        the fewest pulses.
        """

        def around(core: int) -> np.ndarray:
            after = self._group.compose(self._local, np.array(core))
            return self._group.compose(after[:, None], self._local[None, :]).ravel()

        def pulses(layers: list[Instructions]) -> np.ndarray:
            return np.array(
                [sum(item.name not in VIRTUAL for item in layer) for layer in layers], np.uint8
            )

        core = int(around(element).min())
        program = from_unitary(self._group.unitary(np.array(core)), self._graph)
        first, middle, last = self._native.core(program, 2)
        nothing = [np.eye(2)] * 2
        heads, tails = self._local_layers(nothing, first), self._local_layers(last, nothing)
        cheapest = np.argsort((pulses(tails)[:, None] + pulses(heads)).ravel(), kind="stable")
        members, places = np.unique(around(core)[cheapest], return_index=True)
        for member, pair in zip(members.tolist(), cheapest[places].tolist()):
            self[member] = heads[pair % len(heads)] + middle + tails[pair // len(heads)]


_shared = lru_cache(maxsize=256)(Synthesiser)


def synthesiser(group: Group, native: NativeGates) -> Synthesiser:
    """Return a synthesiser, shared between experiments if the group is listed."""
    algebra = algebra_of(group)
    return (_shared if isinstance(algebra, ListedAlgebra) else Synthesiser)(algebra, native)
