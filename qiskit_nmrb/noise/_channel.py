"""A checked channel, held as Kraus operators or as a transfer matrix."""

from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Stinespring, SuperOp

from .._core import checks, foreign, limits, operators, pauli
from .._core.errors import NMRBError
from .._core.operators import TOLERANCE, dagger


class Channel:
    """A completely positive, trace-preserving map. The form not given is computed on demand."""

    def __init__(self, *, kraus: Any = None, transfer: Any = None) -> None:
        if kraus is not None:
            self.kraus = np.asarray(kraus, dtype=complex)
            self.dim = self.kraus.shape[-1]
        else:
            self.transfer = np.ascontiguousarray(transfer, dtype=float)
            self.dim = round(len(transfer) ** 0.5)
        self.num_qubits = self.dim.bit_length() - 1

    @cached_property
    def transfer(self) -> np.ndarray:
        """The real Pauli transfer matrix."""
        operators.check_width("This superoperator", self.num_qubits, limits.SUPEROPERATOR_QUBITS)
        flat = self.kraus.reshape(len(self.kraus), -1)
        tensor = (flat.T @ flat.conj()).reshape([self.dim] * 4).swapaxes(1, 2)
        return np.ascontiguousarray(pauli.transfer_of_map(tensor).real)

    @cached_property
    def _choi_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        choi = pauli.map_of_transfer(self.transfer).swapaxes(1, 2).reshape(self.transfer.shape)
        return np.linalg.eigh(choi)

    @cached_property
    def kraus(self) -> np.ndarray:
        """Kraus operators ``(k, D, D)``. Qiskit's conversion drops weights below 1e-8."""
        values, vectors = self._choi_spectrum
        kept = values > 1e-14 * self.dim
        return (vectors[:, kept] * np.sqrt(values[kept])).T.reshape(-1, self.dim, self.dim)

    @property
    def is_unitary(self) -> bool:
        """Whether one Kraus operator suffices."""
        return len(self.kraus) == 1

    @property
    def prefers_kraus(self) -> bool:
        """Whether the Kraus operators cost less to apply than the transfer matrix."""
        too_wide = self.num_qubits > limits.SUPEROPERATOR_QUBITS
        return too_wide or (self.dim > 8 and 8 * len(self.kraus) < self.dim)

    def apply(self, matrices: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        """Return the images of operators ``(..., D, D)`` under the map or its adjoint."""
        if not self.prefers_kraus:
            transfer = self.transfer if adjoint else self.transfer.T
            vectors = pauli.coordinates(matrices)
            return pauli.operators(vectors.real @ transfer + 1j * (vectors.imag @ transfer))
        kraus = dagger(self.kraus) if adjoint else self.kraus
        return sum(op @ matrices @ dagger(op) for op in kraus)  # type: ignore[return-value]

    def then(self, other: "Channel") -> "Channel":
        """Return this channel followed by ``other``."""
        if len(self.kraus) * len(other.kraus) > self.dim**2:
            return Channel(transfer=other.transfer @ self.transfer)
        return Channel(kraus=(other.kraus[:, None] @ self.kraus).reshape(-1, self.dim, self.dim))

    def with_environment(self, num_env_qubits: int) -> "Channel":
        """Return this system channel on kron(E, S), leaving E alone."""
        return Channel(kraus=np.kron(np.eye(2**num_env_qubits), self.kraus))

    def reduced(self, env_state: np.ndarray) -> "Channel":
        """Return the system channel for a fresh environment that is then discarded."""
        env_dim = len(env_state)
        dim = self.dim // env_dim
        basis = np.kron(env_state, pauli.operators(np.eye(dim * dim)))
        images = self.apply(basis).reshape(-1, env_dim, dim, env_dim, dim)
        return Channel(transfer=pauli.coordinates(np.einsum("keiej->kij", images)).real.T)


def _is_list_of_matrices(value: Any) -> bool:
    """Return whether a value's items are matrices, and not the rows of one."""
    if isinstance(value, np.ndarray):
        return value.ndim == 3
    if not isinstance(value, list | tuple) or not value:
        return False
    first = value[0]
    if isinstance(first, list | tuple):
        return any(isinstance(row, list | tuple | np.ndarray) for row in first)
    if isinstance(first, np.ndarray):
        return first.ndim == 2
    return not isinstance(first, Number)


def _kraus_list(name: str, value: Any) -> Kraus:
    items = enumerate(checks.listed(name, value))
    matrices = [
        operators.matrix(f"Kraus operator {index} of {name}", item) for index, item in items
    ]
    sizes = sorted({len(matrix) for matrix in matrices})
    if len(sizes) > 1:
        raise NMRBError(f"The Kraus operators of {name} must have one size; got {sizes}.")
    return Kraus(matrices)


def _linear_map(name: str, value: Any) -> Any:
    """Return a quantum_info channel, or a matrix for anything that should be unitary."""
    operators.check_width(name, getattr(value, "num_qubits", None) or 0)
    if isinstance(value, QuantumCircuit | Instruction):
        try:
            return operators.matrix(name, value)
        except NMRBError:  # it may hold resets, Kraus instructions or Aer errors
            operators.check_width(name, value.num_qubits, limits.SUPEROPERATOR_QUBITS)
            try:
                return SuperOp(value)
            except (QiskitError, TypeError) as error:
                raise NMRBError(
                    f"{name} is a circuit that cannot be converted to a channel: {error}"
                ) from error
    if isinstance(value, Kraus | SuperOp | PTM | Choi | Chi | Stinespring):
        return value
    if hasattr(value, "to_quantumchannel"):  # an Aer QuantumError
        operators.check_width(name, value.num_qubits, limits.SUPEROPERATOR_QUBITS)
        return value.to_quantumchannel()
    if foreign.is_superoperator(value):
        return foreign.superoperator(name, value)
    if _is_list_of_matrices(value):
        return _kraus_list(name, value)
    try:
        return operators.matrix(name, value)
    except NMRBError as error:
        hint = "Give a channel as a list of Kraus matrices, an Aer error or a Qiskit or QuTiP map."
        raise NMRBError(f"{error} {hint}") from error


def to_channel(name: str, value: Any) -> Channel:
    """Return a user's matrix, circuit, Kraus list, channel or Aer error as a checked channel."""
    if isinstance(value, Channel):
        return value
    linear = _linear_map(name, value)
    if isinstance(linear, np.ndarray):
        return _from_kraus(name, linear[None])
    inputs, outputs = linear.dim
    if inputs != outputs:
        raise NMRBError(f"{name} has the wrong size: it maps dimension {inputs} to {outputs}.")
    num_qubits = checks.qubit_count(name, inputs)
    if isinstance(linear, Kraus) and isinstance(linear.data, list):
        return _from_kraus(name, np.array(linear.data))
    operators.check_width(name, num_qubits, limits.SUPEROPERATOR_QUBITS)
    # SuperOp stacks columns, so its indices run (l, k, j, i) for ρ[i, j] ↦ ρ'[k, l].
    tensor = SuperOp(linear).data.reshape([inputs] * 4).transpose(1, 0, 3, 2)
    return _from_transfer(name, pauli.transfer_of_map(tensor))


def _check_trace(name: str, defect: float) -> None:
    if not defect <= TOLERANCE:
        raise NMRBError(
            f"{name} is not trace-preserving: it changes the trace by up to {defect:.2g}. "
            "A plain matrix must be unitary, and a list must hold one channel's Kraus operators."
        )


def _from_kraus(name: str, kraus: np.ndarray) -> Channel:
    identity = np.eye(kraus.shape[-1])
    total = np.sum(dagger(kraus) @ kraus, axis=0)
    _check_trace(name, np.abs(total - identity).max())
    return Channel(kraus=kraus @ (1.5 * identity - 0.5 * total))  # rounding must not add up


def _from_transfer(name: str, transfer: np.ndarray) -> Channel:
    if not np.isfinite(transfer).all():
        raise NMRBError(f"{name} must have finite entries.")
    if np.abs(transfer.imag).max() > TOLERANCE:
        raise NMRBError(f"{name} is not completely positive: it does not preserve Hermiticity.")
    top, real = np.eye(1, len(transfer))[0], transfer.real.copy()
    _check_trace(name, np.abs(real[0] - top).max())
    real[0] = top
    channel = Channel(transfer=real)
    lowest = channel._choi_spectrum[0][0]
    if lowest < -TOLERANCE:
        raise NMRBError(
            f"{name} is not completely positive: its Choi matrix has the eigenvalue {lowest:.2g}."
        )
    return channel
