"""The most flexible memoryless rival: a regularised map for each group element."""

import numpy as np
from scipy import sparse

from ._optimise import Counts, gram, maximise
from ._physical import PhysicalModel, survival_of
from ._tape import Tape

_INCOHERENT_SHARE = 0.15
_SIZES = np.geomspace(1e-6, 0.1, 31)


class ElementModel:
    """A fitted memoryless model, with a small trace-preserving change after each element.

    The changes need not be completely positive, which only makes the rival harder to beat. Their
    antisymmetric, coherent parts get the wider prior.
    """

    def __init__(self, tape: Tape, base: PhysicalModel, parameters: np.ndarray) -> None:
        self._tape = tape
        self._gates = base.tape.alphabet.noisy_elements(base.channels(parameters))
        self._ends = base.ends(parameters)
        self._size = self._gates.shape[-1]
        self.widths = np.ones(self._gates.size)

    def _mixed(self, matrices: np.ndarray) -> np.ndarray:
        """Weigh the coherent and the incoherent part. This map is its own transpose."""
        mixed = (
            (1 + _INCOHERENT_SHARE) * matrices - (1 - _INCOHERENT_SHARE) * matrices.swapaxes(-1, -2)
        ) / 2
        mixed[..., :, 0], mixed[..., 0, :] = _INCOHERENT_SHARE * matrices[..., :, 0], 0
        return mixed

    def _changes(self, parameters: np.ndarray) -> np.ndarray:
        return np.eye(self._size) + self._mixed(parameters.reshape(self._gates.shape))

    def predict(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the survival of the sequences ``rows``."""
        gates, nothing = self._changes(parameters) @ self._gates, np.eye(self._size)[None]
        return survival_of(
            self._tape.passes(rows, gates, nothing, self._ends[0], None), self._ends[1][rows]
        )

    def jacobian(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray | sparse.csr_array:
        """Return the survival's derivatives ``(sequence, parameter)``."""
        changes, count, entries = self._changes(parameters), len(self._gates), self._size**2
        undone, blocks, order = np.linalg.inv(changes).swapaxes(1, 2), [], []
        for part in self._tape.passes(
            rows, changes @ self._gates, np.eye(self._size)[None], *self._ends
        ):
            used = np.arange(part.symbols.shape[1]) <= self._tape.lengths[rows[part.rows], None]
            keys, slots = np.unique(
                np.nonzero(used)[0] * count + part.symbols[used], return_inverse=True
            )
            products = (part.after[used][:, :, None] * part.before[used][:, None, :]).reshape(
                -1, entries
            )
            summed = (
                sparse.csr_array((np.ones(len(slots)), (slots, np.arange(len(slots))))) @ products
            )
            slopes = self._mixed(summed.reshape(-1, self._size, self._size) @ undone[keys % count])
            starts = np.searchsorted(keys // count, np.arange(len(part.rows) + 1))
            shape = (len(part.rows), count * entries)
            blocks.append(
                sparse.bsr_array(
                    (slopes.reshape(-1, 1, entries), keys % count, starts), shape
                ).tocsr()
            )
            order.append(part.rows)
        found = sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]
        return found.toarray() if found.shape[1] <= 4096 else found

    def fit(self, counts: Counts, rows: np.ndarray) -> np.ndarray:
        """Return fitted parameters. The changes' typical size is the one with the most evidence."""
        parameters = np.zeros(self._gates.size)
        for stage in counts.stages(rows):
            self.widths = np.ones(len(parameters))
            jacobian, residuals = counts.linearised(
                self, parameters, self.predict(parameters, stage), stage
            )
            target = residuals + jacobian @ parameters
            values, vectors = np.linalg.eigh(gram(jacobian))
            values = np.maximum(values, 0)
            if len(values) == jacobian.shape[1]:
                pulls = (vectors.T @ (jacobian.T @ target)) ** 2
            else:
                pulls = values * (vectors.T @ target) ** 2
            shrink = 1 + _SIZES[:, None] ** 2 * values
            evidence = np.sum(_SIZES[:, None] ** 2 * pulls / shrink - np.log(shrink), axis=1)
            self.widths *= _SIZES[np.argmax(evidence)]
            parameters = maximise(self, counts, parameters, stage, 6).parameters
        return parameters
