"""The most flexible memoryless rival: a regularised channel for each group element."""

import numpy as np
from scipy import sparse

from .._core import pauli
from ..noise.inner import commutator
from ._physical import PhysicalModel
from ._tape import Pass, Tape

_INCOHERENT_SHARE = 0.05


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
        half = (
            np.tensordot(parameters[self._cut :].reshape(-1, len(self._basis)), self._basis, 1) / 2
        )
        return np.linalg.inv(self._identity - half), self._identity + half

    def predict(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the survival of the sequences ``rows``."""
        gates = np.matmul(*self._halves(parameters)) @ self._tape.alphabet.gates
        return self.common.predict(parameters[: self._cut], rows, gates)

    def jacobian(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray | sparse.csr_array:
        """Return the survival's derivatives ``(sequence, parameter)``."""
        (left, right), common = self._halves(parameters), parameters[: self._cut]
        outer, inner = (
            (self.common.channels(common) @ left).swapaxes(1, 2),
            np.linalg.inv(right).swapaxes(1, 2),
        )
        blocks, order = [], []

        def collect(part: Pass) -> None:
            used = np.arange(part.symbols.shape[1]) <= self._tape.lengths[rows[part.rows], None]
            keys, slots = np.unique(
                np.nonzero(used)[0] * len(left) + part.symbols[used], return_inverse=True
            )
            owners, elements = np.divmod(keys, len(left))
            products = (part.after[used][:, :, None] * part.before[used][:, None, :]).reshape(
                len(slots), -1
            )
            summed = (
                sparse.csr_array((np.ones(len(slots)), (slots, np.arange(len(slots))))) @ products
            )
            by_generator = (
                outer[elements] @ summed.reshape(-1, *self._identity.shape) @ inner[elements]
            )
            slopes = np.tensordot(by_generator, self._basis, ((1, 2), (1, 2)))[:, None]
            starts = np.searchsorted(owners, np.arange(len(part.rows) + 1))
            blocks.append(
                sparse.bsr_array(
                    (slopes, elements, starts), (len(part.rows), len(self.widths) - self._cut)
                ).tocsr()
            )
            order.append(part.rows)

        shared = self.common.jacobian(
            common, rows, left @ right @ self._tape.alphabet.gates, collect
        )
        own = sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]
        found = sparse.hstack([sparse.csr_array(shared), own], format="csr")
        return found.toarray() if found.shape[1] <= 8192 else found
