"""A channel that is a sequence of smaller ones, each on some of the qubits."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import limits, operators
from ._channel import Channel

_NEGLIGIBLE_WEIGHT = 1e-15  # of a Kraus operator, relative to the largest that it overlaps


class Part(NamedTuple):
    """A channel, and the qubits on which it acts, lowest first."""

    channel: Channel
    qubits: tuple[int, ...]


class Composite(Channel):
    """A channel as its parts in time order. Aer applies the small parts faster than the whole."""

    def __init__(self, num_qubits: int, parts: Iterable[Part]) -> None:
        self.num_qubits = num_qubits
        self.dim = 2**num_qubits
        self.parts = list(parts)

    @cached_property
    def transfer(self) -> np.ndarray:
        """The real Pauli transfer matrix."""
        width = self.num_qubits
        operators.check_width("This superoperator", width, limits.SUPEROPERATOR_QUBITS)
        total = np.eye(4**width)
        for channel, qubits in self.parts:
            total = _widened(channel.transfer, qubits, width, levels=4) @ total
        return total

    @cached_property
    def kraus(self) -> np.ndarray:
        """As few Kraus operators ``(k, D, D)`` as the channel allows."""
        identity = sparse.eye_array(self.dim, dtype=complex)
        rows = sparse.csr_array(identity.reshape((1, -1)))  # each row is one operator
        for channel, qubits in self.parts:
            wide = (_widened(op, qubits, self.num_qubits, levels=2) for op in channel.kraus)
            rows = _fewest(sparse.vstack([rows @ sparse.kron(op.T, identity) for op in wide]))
        return rows.toarray().reshape(-1, self.dim, self.dim)


def parts_of(channel: Channel, qubits: Sequence[int] | None = None) -> list[Part]:
    """Return a channel's parts, with its qubit i moved to ``qubits[i]``."""
    places = range(channel.num_qubits) if qubits is None else qubits
    if not isinstance(channel, Composite):
        return [Part(channel, tuple(places))]
    return [Part(part.channel, tuple(places[q] for q in part.qubits)) for part in channel.parts]


def _widened(matrix: np.ndarray, qubits: Sequence[int], width: int, levels: int) -> sparse.sparray:
    """Extend a matrix on some qubits to all ``width`` qubits.

    ``levels`` is the dimension per qubit: 2 for an operator, and 4 for a transfer matrix.
    """
    order = [*qubits, *(qubit for qubit in range(width) if qubit not in qubits)]
    indices = np.arange(levels**width)
    moved = sum(indices // levels**place % levels * levels**q for place, q in enumerate(order))
    low = sparse.kron(sparse.eye_array(levels ** (width - len(qubits))), matrix, format="coo")
    assert isinstance(moved, np.ndarray)
    return sparse.csr_array((low.data, (moved[low.row], moved[low.col])), shape=low.shape)


def _overlapping(rows: sparse.csr_array) -> Iterator[sparse.csr_array]:
    """Yield groups of rows, such that rows of different groups share no non-zero column."""
    pattern = rows.astype(bool)
    graph = sparse.block_array([[None, pattern], [pattern.T, None]])
    labels = connected_components(graph, directed=False)[1][: rows.shape[0]]
    for label in np.unique(labels[np.diff(rows.indptr) > 0]):
        yield rows[labels == label]


def _fewest(stacked: sparse.sparray) -> sparse.csr_array:
    """Return the fewest Kraus operators, one per row, of the channel with the given operators."""
    rows = sparse.csr_array(stacked)
    rows.eliminate_zeros()
    values, columns = [], []
    for group in _overlapping(rows):
        used, places = np.unique(group.indices, return_inverse=True)
        block = sparse.csr_array((group.data, places, group.indptr)).toarray()
        _, sizes, directions = np.linalg.svd(block, full_matrices=False)
        kept = sizes**2 > _NEGLIGIBLE_WEIGHT * sizes[0] ** 2
        values += [*(sizes[kept, None] * directions[kept])]
        columns += [used] * np.count_nonzero(kept)
    starts = np.cumsum([0, *map(len, values)])
    entries = (np.concatenate(values), np.concatenate(columns), starts)
    return sparse.csr_array(entries, shape=(len(values), rows.shape[1]))
