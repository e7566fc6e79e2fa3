"""SciPy's sparse matrices and QuTiP's objects, as arrays and as Qiskit's channels.

QuTiP is never imported: whoever holds one of its objects has loaded it. Its ``tensor(E, S)`` is
``kron(E, S)``, so no factors are reordered.
"""

import sys
from functools import reduce
from typing import Any

import numpy as np
from qiskit.quantum_info import PTM, SuperOp
from scipy import sparse

from . import checks, limits
from .errors import NMRBError

_DENSE_TYPES = ("oper", "ket", "scalar")
_REMEDIES = {
    "super": "which only a channel may be",
    "bra": "so pass its ket, .dag()",
    "operator-ket": "so pass vector_to_operator of it",
}


def _is_qobj(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("qutip"), "Qobj", ()))


def _check_size(name: str, shape: tuple[int, ...], most: int) -> None:
    if max(shape) > most:
        raise NMRBError(f"{name} has shape {shape}; the limit is dimension {most:,}.")


def dense(name: str, value: Any) -> Any:
    """Return a sparse matrix, or QuTiP's ket or operator, as an array; anything else as it is."""
    if sparse.issparse(value):
        _check_size(name, value.shape, 2**limits.JOINT_QUBITS)
        return value.toarray()
    if not _is_qobj(value):
        return value
    if value.type not in _DENSE_TYPES:
        remedy = _REMEDIES.get(value.type, "which is neither a ket nor an operator")
        raise NMRBError(f"{name} is a QuTiP object of type {value.type!r}, {remedy}.")
    _check_size(name, value.shape, 2**limits.JOINT_QUBITS)
    return value.full()


def is_superoperator(value: Any) -> bool:
    """Return whether a value is one of QuTiP's superoperators."""
    return _is_qobj(value) and value.type == "super"


def superoperator(name: str, value: Any) -> SuperOp | PTM:
    """Return QuTiP's superoperator, in any of its representations, as Qiskit's."""
    space = value.dims[0][0]
    if value.dims != [[space, space], [space, space]]:
        raise NMRBError(
            f"{name} must map the operators of one space to themselves; its dims are "
            f"{value.dims}. Join superoperators with super_tensor, not with tensor."
        )
    num_qubits = checks.qubit_count(name, int(np.prod(space)))
    _check_size(name, value.shape, 4**limits.SUPEROPERATOR_QUBITS)
    qutip = sys.modules["qutip"]
    if value.superrep == "pauli" and hasattr(qutip, "to_superpauli"):
        signs = reduce(np.kron, [np.array([1, 1, _sign_of_y(qutip), 1])] * num_qubits)
        return PTM(np.outer(signs, signs) * value.full())
    try:
        return SuperOp(qutip.to_super(value).full())  # both libraries stack columns
    except ValueError as error:
        raise NMRBError(f"{name} is a superoperator that QuTiP cannot convert: {error}") from error


def _sign_of_y(qutip: Any) -> int:
    """Return −1 if QuTiP's Pauli basis has −Y for Y, as 5.3's does. The gate S turns X into Y."""
    transfer = qutip.to_superpauli(qutip.Qobj(np.diag([1, 1j]))).full()
    return round(transfer[2, 1].real)
