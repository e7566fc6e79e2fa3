"""The most flexible memoryless rival: a regularised channel for each group element."""

import numpy as np
from scipy import sparse

from .._core import pauli
from ..noise.inner import commutator
from ..simulation.inner import Pass, Table
from ._physical import PhysicalModel
from ._tape import Tape

_INCOHERENT_SHARE = 0.05
_MOST_DENSE_PARAMETERS = 8192
_FEW_ENTRIES = 4096  # in the maps of all elements together


class ElementModel:
    """One common channel, after a small map of each element's own.

    That map is the Cayley transform of a rotation's generator, with angles of typical size
    ``size``, plus a much smaller change of each Pauli's damping. The latter may have either sign,
    which only makes the rival harder to beat. The parameters are the common model's, then each
    element's.
    """

    def __init__(self, tape: Tape, size: float) -> None:
        self._tape, self.common = tape, PhysicalModel(tape, 0)
        labels = pauli.labels(self.common.num_qubits)
        self._identity = np.eye(len(labels))
        turns = commutator(np.array([*map(pauli.matrix, labels[1:])]))
        self._basis = np.concatenate(
            [turns, _INCOHERENT_SHARE * np.array([*map(np.diag, self._identity[1:])])]
        )
        self._cut = len(self.common.widths)
        self.widths = np.append(
            self.common.widths, np.full(len(tape.alphabet.gates) * len(self._basis), size)
        )

    def random_start(self, rng: np.random.Generator, common: np.ndarray) -> np.ndarray:
        """Return small maps beside a common model. At none, coherent errors have no gradient."""
        return np.append(
            common, 0.5 * self.widths[self._cut :] * rng.normal(size=len(self.widths) - self._cut)
        )

    def _halves(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (1 − X/2)⁻¹ and 1 + X/2, whose product is each element's map."""
        terms = len(self._basis)
        flat = parameters[self._cut :].reshape(-1, terms) @ self._basis.reshape(terms, -1)
        half = flat.reshape(-1, *self._identity.shape) / 2
        return np.linalg.inv(self._identity - half), self._identity + half

    def predict(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the survival of the sequences ``rows``."""
        gates = np.matmul(*self._halves(parameters)) @ self._tape.alphabet.gates
        return self.common.predict(parameters[: self._cut], rows, Table(gates))

    def jacobian(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray | sparse.csr_array:
        """Return the survival's derivatives ``(sequence, parameter)``."""
        left, right = self._halves(parameters)
        common = parameters[: self._cut]
        # A change dX of an element's generator changes the channel after it by outer · dX · inner.
        (channel,) = self.common.channels(self.common.split(common))
        outer, inner = channel @ left, np.linalg.inv(right)
        slopes = self._by_every_element if left.size <= _FEW_ENTRIES else self._by_used_elements
        blocks, places = [], []

        def collect(found: Pass) -> None:
            keys = found.owners * len(left) + self._tape.program.gate_at[found.steps]
            blocks.append(slopes(found, keys, outer, inner))
            places.append(found.places)

        gates = Table(left @ right @ self._tape.alphabet.gates)
        shared = self.common.jacobian(common, rows, gates, collect)
        order = np.argsort(np.concatenate(places))
        if left.size <= _FEW_ENTRIES:
            return np.hstack([shared, np.vstack(blocks)[order]])
        own = sparse.vstack(blocks, format="csr")[order]
        whole = sparse.hstack([sparse.csr_array(shared), own], format="csr")
        return whole.toarray() if len(parameters) <= _MOST_DENSE_PARAMETERS else whole

    def _by_every_element(
        self, found: Pass, keys: np.ndarray, outer: np.ndarray, inner: np.ndarray
    ) -> np.ndarray:
        count, elements = len(found.places), len(outer)
        by_channel = found.slopes(keys, count * elements).reshape(count, elements, -1)
        changes = (outer[:, None] @ self._basis @ inner[:, None]).reshape(
            elements, -1, outer[0].size
        )
        by_term = by_channel.swapaxes(0, 1) @ changes.swapaxes(1, 2)
        return by_term.swapaxes(0, 1).reshape(count, -1)

    def _by_used_elements(
        self, found: Pass, keys: np.ndarray, outer: np.ndarray, inner: np.ndarray
    ) -> sparse.csr_array:
        count, terms = len(found.places), len(self._basis)
        pairs, keys = np.unique(keys, return_inverse=True)
        owners, elements = np.divmod(pairs, len(outer))
        by_channel = found.slopes(keys, len(pairs))
        by_generator = outer[elements].swapaxes(1, 2) @ by_channel @ inner[elements].swapaxes(1, 2)
        by_term = by_generator.reshape(len(pairs), -1) @ self._basis.reshape(terms, -1).T
        starts = np.searchsorted(owners, np.arange(count + 1))
        shape = (count, len(outer) * terms)
        return sparse.bsr_array((by_term[:, None], elements, starts), shape).tocsr()
