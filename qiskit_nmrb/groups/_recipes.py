"""Making each kind of group from its arguments, or from its stored recipe."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from .._core import checks, limits, operators
from .._core import pauli as paulis
from .._core.errors import NMRBError
from ._algebra import Algebra
from ._listed import ListedAlgebra
from ._scalable import ProductAlgebra, TableauAlgebra

FORMAT_VERSION = 1

_X, _Z = paulis.matrix("X"), paulis.matrix("Z")
_H = paulis.HADAMARD
_S = np.diag([1, 1j])
_CX = np.eye(4)[[0, 3, 2, 1]]
_XC = np.eye(4)[[0, 1, 3, 2]]

# For each family: the generators on every qubit, those on a pair, and the most qubits.
_FAMILIES: dict[str, tuple[list[np.ndarray], list[np.ndarray], int]] = {
    "clifford": ([_H, _S], [_CX], limits.GROUP_QUBITS),
    "pauli": ([_X, _Z], [], limits.GROUP_QUBITS),
    "local_clifford": ([_H, _S], [], limits.GROUP_QUBITS),
    "real_clifford": ([_H, _Z], [_CX], 2),
    "cnot_dihedral": ([_X, np.sqrt(_S)], [_CX, _XC], 2),
}


def _on_qubits(single: list[np.ndarray], pair: list[np.ndarray], num_qubits: int) -> np.ndarray:
    if num_qubits == 2:
        one = np.eye(2)
        single = [*(np.kron(one, g) for g in single), *(np.kron(g, one) for g in single), *pair]
    return np.array(single, dtype=complex)


def named(name: str, num_qubits: Any) -> Algebra:
    """Return a member of one of the families."""
    return _build(name, checks.integer(f"num_qubits of {name}", num_qubits, 1, _FAMILIES[name][2]))


@lru_cache(maxsize=32)
def _build(family: str, n: int) -> Algebra:
    single, pair, _ = _FAMILIES[family]
    name, recipe = f"{family}({n})", {"family": family, "num_qubits": n}
    if n <= 2:
        return ListedAlgebra(name, recipe, _on_qubits(single, pair, n))
    if pair:
        return TableauAlgebra(name, recipe, n)
    return ProductAlgebra(name, recipe, ListedAlgebra(name, recipe, _on_qubits(single, [], 1)), n)


def dihedral(rotations: Any, num_qubits: Any) -> Algebra:
    """Return a dihedral group."""
    return _dihedral(
        checks.integer("rotations", rotations, 1, limits.GROUP_ORDER // 2),
        checks.integer("num_qubits of dihedral", num_qubits, 1, 2),
    )


@lru_cache(maxsize=8)
def _dihedral(rotations: int, n: int) -> Algebra:
    name = f"dihedral({rotations})" if n == 1 else f"dihedral({rotations}, num_qubits={n})"
    if (order := (2 * rotations) ** n) > limits.GROUP_ORDER:
        raise NMRBError(f"{name} has {order:,} elements; the limit is {limits.GROUP_ORDER:,}.")
    recipe = {"family": "dihedral", "num_qubits": n, "rotations": rotations}
    turn = np.diag([1, np.exp(2j * np.pi / rotations)])
    return ListedAlgebra(name, recipe, _on_qubits([_X, turn], [], n))


def generated(generators: Iterable[Any]) -> Algebra:
    """Return the group of a user's generators."""
    if isinstance(generators, QuantumCircuit):
        raise NMRBError("generators must be a list; put a single circuit in brackets.")
    given = checks.listed("generators", generators)
    for generator in given:  # the matrix of a wide circuit takes long to find
        width = getattr(generator, "num_qubits", None) or 0
        operators.check_width("A generator", width, limits.GENERATED_GROUP_QUBITS)
    matrices = [operators.unitary(f"generators[{i}]", item) for i, item in enumerate(given)]
    sizes = sorted({len(matrix) for matrix in matrices})
    if len(sizes) > 1:
        raise NMRBError(f"generators must all have one size; got dimensions {sizes}.")
    n = checks.qubit_count("generators", sizes[0])
    operators.check_width("A generator", n, limits.GENERATED_GROUP_QUBITS)
    return _generated(np.array(matrices).tobytes(), n)


@lru_cache(maxsize=8)
def _generated(entries: bytes, n: int) -> Algebra:
    matrices = np.frombuffer(entries, complex).reshape(-1, 2**n, 2**n)
    recipe = {"family": "generated", "num_qubits": n, "generators": operators.to_json(matrices)}
    return ListedAlgebra(f"group of {len(matrices)} generator(s)", recipe, matrices)


def stored(recipe: Any) -> Algebra:
    """Return the group that ``Group.__json_encode__`` described."""
    checks.instance("A stored group", recipe, dict)
    checks.format_version("The stored group", recipe.get("version"), FORMAT_VERSION)
    family = checks.choice(
        "The group's family", recipe.get("family"), [*_FAMILIES, "dihedral", "generated"]
    )
    if family == "generated":
        return generated(operators.from_json("generators", recipe.get("generators"), 3))
    if family == "dihedral":
        return dihedral(recipe.get("rotations"), recipe.get("num_qubits"))
    return named(family, recipe.get("num_qubits"))
