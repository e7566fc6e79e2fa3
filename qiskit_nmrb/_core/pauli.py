"""The package's internal representation: coordinates in the orthonormal Pauli basis.

An operator A on n qubits has coordinates tr(σ A) / √d, with the Paulis σ in Qiskit's order (I, X,
Y, Z, qubit 0 fastest). A channel is then a real matrix, its Pauli transfer matrix, equal to
``qiskit.quantum_info.PTM``.
"""

from functools import cache, reduce
from itertools import product

import numpy as np

MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HADAMARD = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2)
LOWERING = np.array([[0, 1], [0, 0]])
_ONE_QUBIT = MATRICES.reshape(4, 4) / np.sqrt(2)
_DENSE_QUBITS = 3


@cache
def labels(num_qubits: int) -> tuple[str, ...]:
    """Return the Pauli labels in coordinate order."""
    return tuple(map("".join, product("IXYZ", repeat=num_qubits)))


def matrix(label: str) -> np.ndarray:
    """Return the matrix of a Pauli label such as ``"XZ"``."""
    return reduce(np.kron, [MATRICES["IXYZ".index(letter)] for letter in label], np.eye(1))


@cache
def _basis(num_qubits: int) -> np.ndarray:
    return np.array([matrix(label).ravel() for label in labels(num_qubits)]) / 2 ** (num_qubits / 2)


def _on_each_qubit(flat: np.ndarray, one_qubit: np.ndarray, num_qubits: int) -> np.ndarray:
    count = len(flat)
    for _ in range(num_qubits):
        flat = flat.reshape(count, 4, -1).transpose(0, 2, 1).reshape(-1, 4) @ one_qubit
    return flat


def coordinates(operators: np.ndarray) -> np.ndarray:
    """Return the coordinates ``(..., d²)`` of operators ``(..., d, d)``."""
    *batch, dim, _ = operators.shape
    n = dim.bit_length() - 1
    if n <= _DENSE_QUBITS:
        flat = operators.reshape(-1, dim * dim) @ _basis(n).conj().T
    else:
        paired = [0, *(axis for q in range(1, n + 1) for axis in (q, q + n))]
        flat = operators.reshape(-1, *[2] * 2 * n).transpose(paired).reshape(-1, dim * dim)
        flat = _on_each_qubit(flat, _ONE_QUBIT.conj().T, n)
    return flat.reshape(*batch, dim * dim)


def operators(vectors: np.ndarray) -> np.ndarray:
    """Return the operators ``(..., d, d)`` with coordinates ``(..., d²)``."""
    *batch, size = vectors.shape
    n = size.bit_length() // 2
    flat = vectors.reshape(-1, size)
    if n <= _DENSE_QUBITS:
        flat = flat @ _basis(n)
    else:
        flat = _on_each_qubit(flat, _ONE_QUBIT, n).reshape(-1, *[2] * 2 * n)
        flat = flat.transpose(0, *range(1, 2 * n, 2), *range(2, 2 * n + 1, 2))
    return flat.reshape(*batch, 2**n, 2**n)


def transfer_of_map(tensor: np.ndarray) -> np.ndarray:
    """Return the transfer matrix of the map ρ[i, j] ↦ Σ tensor[..., k, l, i, j] ρ[i, j]."""
    half = np.moveaxis(coordinates(tensor.conj()).conj(), -1, -3)
    return coordinates(half).swapaxes(-1, -2)


def map_of_transfer(transfer: np.ndarray) -> np.ndarray:
    """Invert :func:`transfer_of_map` for one matrix."""
    half = np.moveaxis(operators(transfer.conj()).conj(), 0, -1)
    return operators(half).transpose(2, 3, 0, 1)


def transfer_of_unitaries(unitaries: np.ndarray) -> np.ndarray:
    """Return the real transfer matrices ``(..., d², d²)`` of unitaries ``(..., d, d)``."""
    tensor = unitaries[..., :, None, :, None] * unitaries.conj()[..., None, :, None, :]
    return np.ascontiguousarray(transfer_of_map(tensor).real)


def on_system(transfer: np.ndarray, num_env_qubits: int) -> np.ndarray:
    """Return system transfer matrices ``(..., d², d²)`` as maps on kron(E, S)."""
    return np.kron(np.eye(4**num_env_qubits), transfer) if num_env_qubits else transfer
