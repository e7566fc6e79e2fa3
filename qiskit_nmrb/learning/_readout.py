"""The readout error of a general model."""

from dataclasses import dataclass

import numpy as np

from ..data import RBData
from ._tape import Tape


@dataclass(frozen=True)
class Readout:
    """Independent bit flips, with one probability for 0 → 1 and another for 1 → 0.

    Attributes:
        is_calibrated: Whether the outcomes are rescaled signals. A calibration can overshoot, so
            the flip probabilities may then be negative.
    """

    is_calibrated: bool = False

    @classmethod
    def of(cls, data: RBData) -> "Readout":
        """Return the readout that suits the outcomes: counts, or a calibrated signal."""
        return cls(data.shots is None or bool(np.any(np.abs(data.survival - 0.5) > 0.5)))

    @property
    def widths(self) -> np.ndarray:
        """The widths of the two parameters' priors."""
        return np.full(2, 0.2)

    @property
    def roots(self) -> np.ndarray:
        """A mask of the parameters whose squares are rates."""
        return np.full(2, not self.is_calibrated)

    @property
    def least_rate(self) -> float:
        """The lower bound of the flip probabilities."""
        return -0.5 if self.is_calibrated else 0

    def rest(self) -> np.ndarray:
        """Return parameters from which to start: rates of about 1%."""
        return np.full(2, 0.1)

    def flip_rates(self, parameters: np.ndarray) -> np.ndarray:
        """Return P(1|0) and P(0|1), each below 1/2."""
        if self.is_calibrated:
            return np.tanh(parameters / 2) / 2
        return parameters**2 / (1 + 2 * parameters**2)


class Effects:
    """The POVM element of each sequence's survival, including the readout error."""

    def __init__(self, readout: Readout, tape: Tape) -> None:
        self._readout = readout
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
        # For each pair of outcomes, the POVM element of the true one if the recorded one is
        # survival.
        pairs = np.einsum("nts,nr->nstr", tape.outcomes, tape.counted)
        self._pairs = np.ascontiguousarray(pairs.reshape(*pairs.shape[:2], -1))

    def _confusion(self, parameters: np.ndarray) -> np.ndarray:
        """Return P(recorded | true) as a flat last axis, for parameters along the last axis."""
        flips = self._readout.flip_rates(parameters)
        return (np.concatenate([flips, 1 - flips], axis=-1)[..., None, :] ** self._fates).prod(-1)

    def at(self, parameters: np.ndarray) -> np.ndarray:
        """Return the Pauli coordinates of each sequence's POVM element."""
        count, system, pairs = self._pairs.shape
        flat = self._pairs.reshape(-1, pairs) @ self._confusion(parameters)
        return flat.reshape(count, system)

    def slopes(self, parameters: np.ndarray, rows: slice, last: np.ndarray) -> np.ndarray:
        """Return the survival's derivatives ``(sequence, parameter)``, given the final states."""
        by_confusion = np.einsum("ns,nsc->nc", last, self._pairs[rows])
        # The complex-step method gives the derivative of an analytic function, exact to rounding.
        steps = parameters + 1e-30j * np.eye(len(parameters))
        return by_confusion @ self._confusion(steps).imag.T / 1e-30
