"""The readout error of a fitted model."""

import numpy as np

from ._tape import Tape

READOUT_WIDTHS = np.array([0.2, 0.2])
READOUT_START = [0.1, 0.1]


def flip_rates(parameters: np.ndarray) -> np.ndarray:
    """Return P(1|0) and P(0|1), each in [0, 1/2)."""
    return parameters**2 / (1 + 2 * parameters**2)


class Readout:
    """Each sequence's survival as an effect on system and environment, when bits can flip."""

    def __init__(self, tape: Tape, env_dim: int) -> None:
        self._size = env_dim**2 * tape.states.shape[1]
        # For each pair of a true and a recorded outcome, how many bits go 0→1, 1→0, 0→0 and 1→1.
        outcomes = np.arange(2**tape.num_qubits)
        true, recorded = outcomes[:, None], outcomes[None, :]
        fates = [
            ~true & recorded,
            true & ~recorded,
            ~true & ~recorded & outcomes[-1],
            true & recorded,
        ]
        self._fates = np.bitwise_count(fates).reshape(4, -1).T
        # The effect of a true outcome that is recorded as one that counts.
        pairs = np.einsum("nts,nr->nstr", tape.outcomes * np.sqrt(env_dim), tape.counted)
        self._pairs = pairs.reshape(*pairs.shape[:2], -1)

    def _confusion(self, parameters: np.ndarray) -> np.ndarray:
        """Return P(recorded | true) as a flat last axis, for parameters along the last axis."""
        flips = flip_rates(parameters)
        return (np.concatenate([flips, 1 - flips], axis=-1)[..., None, :] ** self._fates).prod(-1)

    def effects(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the joint coordinates of the effects of the sequences ``rows``."""
        _, system, pairs = self._pairs.shape
        flat = self._pairs.take(rows, axis=0).reshape(-1, pairs) @ self._confusion(parameters)
        joint = np.zeros((len(rows), self._size))
        joint[:, :system] = flat.reshape(-1, system)
        return joint

    def slopes(self, parameters: np.ndarray, rows: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Return the survival's derivatives ``(sequence, parameter)``, given the last states."""
        by_confusion = np.einsum("ns,nsc->nc", last[:, : self._pairs.shape[1]], self._pairs[rows])
        # An imaginary step gives the derivative of an analytic function, exact to rounding.
        steps = parameters + 1e-30j * np.eye(len(parameters))
        return by_confusion @ self._confusion(steps).imag.T / 1e-30
