"""Users' matrices, gates, circuits and states, turned into checked arrays."""

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Operator

from . import checks, foreign, limits
from .errors import NMRBError

TOLERANCE = 1e-7
_REFUSALS = (QiskitError, TypeError, ValueError)


def dagger(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def check_width(name: str, num_qubits: int, most: int = limits.JOINT_QUBITS) -> None:
    """Refuse an operator too wide to hold as a matrix."""
    if num_qubits > most:
        raise NMRBError(f"{name} acts on {num_qubits} qubits; the limit is {most}.")


def matrix(name: str, value: Any) -> np.ndarray:
    """Return a finite square matrix on qubits."""
    check_width(name, getattr(value, "num_qubits", None) or 0)
    value = foreign.dense(name, value)
    try:
        data = np.array(Operator(value).data)
    except _REFUSALS as error:
        raise NMRBError(
            f"{name} must be a square matrix, a gate or a circuit of gates; "
            f"got {checks.show(value)}."
        ) from error
    if data.ndim != 2 or data.shape[0] != data.shape[1] or not np.isfinite(data).all():
        raise NMRBError(f"{name} must be square with finite entries; got shape {data.shape}.")
    check_width(name, checks.qubit_count(name, len(data)))
    return data


def unitary(name: str, value: Any) -> np.ndarray:
    """Return a unitary matrix."""
    data = matrix(name, value)
    defect = np.abs(dagger(data) @ data - np.eye(len(data))).max()
    if not defect <= TOLERANCE:
        raise NMRBError(f"{name} must be unitary; U†U differs from the identity by {defect:.2g}.")
    return data


def hermitian(name: str, value: Any) -> np.ndarray:
    """Return a Hermitian matrix."""
    data = matrix(name, value)
    if np.abs(data - dagger(data)).max() > TOLERANCE * np.abs(data).max():
        raise NMRBError(f"{name} must be Hermitian; got {checks.show(value)}.")
    return (data + dagger(data)) / 2


def _flat_if_column(value: Any) -> Any:
    """Return a column ket as a flat one. A row could be a ket or a bra, and is left alone."""
    if not isinstance(value, np.ndarray | list | tuple):
        return value
    array = np.asarray(value)
    return array[:, 0] if array.ndim == 2 and array.shape[1] == 1 < len(array) else value


def _positive_operator(name: str, value: Any, num_qubits: int) -> np.ndarray:
    dim = 2**num_qubits
    if value is None:
        return np.diag(np.eye(1, dim, dtype=complex)[0])
    check_width(
        name, len(value) if isinstance(value, str) else getattr(value, "num_qubits", 0) or 0
    )
    value = foreign.dense(name, value)
    try:
        value = _flat_if_column(value)
        parsed = DensityMatrix.from_label(value) if isinstance(value, str) else DensityMatrix(value)
    except _REFUSALS as error:
        raise NMRBError(
            f"{name} must be a state vector, a matrix, a circuit or a label such as '0' or '+'; "
            f"got {checks.show(value)}."
        ) from error
    data = np.array(parsed.data)
    if data.shape != (dim, dim):
        found = len(data) if data.shape == data.T.shape else f"shape {data.shape}"
        raise NMRBError(
            f"{name} has the wrong size: {num_qubits} qubit(s) need dimension {dim}; got {found}."
        )
    is_hermitian = np.isfinite(data).all() and np.allclose(data, dagger(data), atol=TOLERANCE)
    if not is_hermitian or np.linalg.eigvalsh(data)[0] < -TOLERANCE:
        raise NMRBError(f"{name} must be Hermitian and positive; got {checks.show(value)}.")
    return data


def density_matrix(name: str, value: Any, num_qubits: int) -> np.ndarray:
    """Return a density matrix; ``None`` is |0…0⟩."""
    data = _positive_operator(name, value, num_qubits)
    trace = np.trace(data).real
    if abs(trace - 1) > TOLERANCE:
        raise NMRBError(f"{name} must be normalised; its trace is {trace:.6g}.")
    return data / trace


def effect(name: str, value: Any, num_qubits: int) -> np.ndarray:
    """Return a measurement operator 0 ≤ M ≤ 1; ``None`` is |0…0⟩⟨0…0|."""
    data = _positive_operator(name, value, num_qubits)
    largest = np.linalg.eigvalsh(data)[-1]
    if largest > 1 + TOLERANCE:
        raise NMRBError(f"{name} must have eigenvalues in [0, 1]; its largest is {largest:.6g}.")
    return data


def without_phase(unitaries: np.ndarray) -> np.ndarray:
    """Return unitaries ``(..., d, d)`` with the top row's first non-zero entry made positive."""
    row = unitaries[..., 0, :]
    pivot = np.take_along_axis(row, np.argmax(np.abs(row) > 1e-6, axis=-1)[..., None], axis=-1)
    return unitaries * (np.abs(pivot) / pivot)[..., None]


def fingerprint(unitary: np.ndarray) -> bytes:
    """Return a cache key that unitaries equal up to phase and rounding almost always share."""
    return (np.round(without_phase(unitary), 11) + (0.0 + 0.0j)).tobytes()


def tensor_factors(unitary: np.ndarray) -> list[np.ndarray]:
    """Return one 2×2 factor per qubit, qubit 0 first, or ``[unitary]`` if it entangles."""
    factors, rest = [], unitary
    while len(rest) > 2:
        half = len(rest) // 2
        left, values, right = np.linalg.svd(
            rest.reshape(half, 2, half, 2).swapaxes(1, 2).reshape(half * half, 4),
            full_matrices=False,
        )
        if values[1] > 1e-9:
            return [unitary]
        factors.append(right[0].reshape(2, 2) * np.sqrt(2))
        rest = left[:, 0].reshape(half, half) * np.sqrt(half)
    return [*factors, rest]


def to_json(array: np.ndarray) -> list[Any]:
    """Return a complex array as nested lists that end in ``[real, imaginary]``."""
    return np.stack([array.real, array.imag], axis=-1).astype(float).tolist()


def from_json(name: str, value: Any, ndim: int) -> np.ndarray:
    """Invert :func:`to_json` for an array of ``ndim`` axes."""
    try:
        pairs = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.zeros(0)
    if pairs.ndim != ndim + 1 or pairs.shape[-1] != 2 or not (np.abs(pairs) < 1e9).all():
        raise NMRBError(f"{name} must hold [real, imaginary] pairs; got {checks.show(value)}.")
    return pairs[..., 0] + 1j * pairs[..., 1]
