"""Lindbladians L whose channels exp(L) are completely positive for all parameter values."""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import numpy as np
from scipy import linalg, sparse

from .._core import pauli
from ..device.inner import Blocks, Exponentials
from ..noise.inner import commutator, dissipator
from ._charts import Quadratic


def paulis_on(qubits: Iterable[int], num_qubits: int) -> list[str]:
    """Return the labels of the Paulis that act on some of ``qubits`` and on no others."""
    idle = [num_qubits - 1 - qubit for qubit in set(range(num_qubits)) - set(qubits)]
    return [label for label in pauli.labels(num_qubits)[1:] if all(label[i] == "I" for i in idle)]


def z_axis(num_qubits: int, qubit: int) -> int:
    """Return the index of a qubit's Z among the Pauli terms of a Hamiltonian."""
    *_, z = paulis_on([qubit], num_qubits)
    return pauli.labels(num_qubits).index(z) - 1


@cache
def _hermitian_basis(size: int) -> np.ndarray:
    """Return orthonormal Hermitian matrices ``(size², size, size)``."""
    units = np.eye(size * size).reshape(-1, size, size)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


@cache
def _rate_form(size: int) -> Quadratic:
    """Return the map from the entries of a triangular T to T T† in the Hermitian basis."""
    units = np.eye(size * size).reshape(-1, size, size)
    directions = np.tril(units) + 1j * np.triu(units, 1).swapaxes(1, 2)
    products = np.einsum("pij,qkj->ikpq", directions, directions.conj(), optimize=True)
    basis = sparse.csr_array(_hermitian_basis(size).reshape(size**2, -1).conj())
    form = sparse.coo_array((basis @ sparse.csr_array(products.reshape(size**2, -1))).real)
    form.eliminate_zeros()
    left, right = np.divmod(form.col.astype(np.intp), size**2)
    return Quadratic((size**2, size**2), form.row.astype(np.intp), left, right, form.data)


class Generator:
    """A Lindbladian with Hamiltonian terms and blocks of jump operators.

    The rate matrix of a block is T T†, which is always positive. The entries of the triangular
    matrix T are the parameters.

    Args:
        terms: The Hamiltonian's Pauli labels, each with the width of the prior on its coefficient.
        blocks: Lists of jump operators, each with the width of the prior on its entries of T.
        together: Jump operators that have one common rate, whose parameter comes last.

    Attributes:
        basis: The matrices of which the Lindbladian is a linear combination.
        form: The coefficients of that combination, as a function of the parameters.
    """

    def __init__(
        self,
        terms: dict[str, float],
        blocks: Sequence[tuple[Sequence[np.ndarray], float]],
        together: Sequence[np.ndarray] = (),
    ) -> None:
        self.terms, sizes = list(terms), [len(jumps) for jumps, _ in blocks]
        parts = [commutator(pauli.matrix(label))[None] for label in terms]
        for jumps, _ in blocks:
            pairs = np.array([dissipator(left, right) for left in jumps for right in jumps])
            parts.append(
                np.tensordot(_hermitian_basis(len(jumps)).reshape(len(pairs), -1), pairs, 1).real
            )
        if together:
            parts.append(np.mean([dissipator(jump, jump).real for jump in together], 0)[None])
            blocks = [*blocks, (together[:1], 0.1)]
            sizes.append(1)
        self.basis = np.concatenate(parts)
        self.widths = np.array(
            [*terms.values(), *(w for jumps, w in blocks for _ in range(len(jumps) ** 2))]
        )
        # The gradient vanishes where a rate is zero, so a fit starts with these entries above zero.
        self.diagonal = np.concatenate(
            [np.zeros(len(terms)), *(np.eye(size).ravel() for size in sizes)]
        )
        linear = Quadratic.diagonal(np.zeros(len(terms), bool))
        self.form = Quadratic.joined([linear, *map(_rate_form, sizes)])

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks.of(self.basis)

    def family(self, first: int, times: np.ndarray) -> Exponentials:
        """Return exp(tL) at each time. The coefficients of L begin at the index ``first``."""
        count = len(self.basis)
        return Exponentials(self._blocks, first + np.arange(count), np.outer(times, np.ones(count)))

    def channel(self, parameters: np.ndarray) -> np.ndarray:
        """Return the Pauli transfer matrix of exp(L)."""
        return linalg.expm(np.tensordot(self.form.coefficients(parameters), self.basis, 1))


def _jumps(labels: Iterable[str]) -> list[np.ndarray]:
    return [pauli.matrix(label) for label in labels]


@cache
def system_generator(num_qubits: int) -> Generator:
    """Return the generator with any Hamiltonian, local dissipation and joint depolarization."""
    labels = pauli.labels(num_qubits)[1:]
    blocks = [(_jumps(paulis_on([qubit], num_qubits)), 0.1) for qubit in range(num_qubits)]
    return Generator(dict.fromkeys(labels, 0.1), blocks, _jumps(labels) if num_qubits > 1 else ())


@cache
def correlated_generator(num_qubits: int) -> Generator:
    """Return the generator with any dissipation of the system. Its rates have narrow priors."""
    return Generator({}, [(_jumps(pauli.labels(num_qubits)[1:]), 0.01)])


@cache
def preparation_generator(num_qubits: int) -> Generator:
    """Return the generator of small rotations and Pauli errors of each prepared qubit."""
    labels = [label for qubit in range(num_qubits) for label in paulis_on([qubit], num_qubits)]
    return Generator(dict.fromkeys(labels, 0.03), [(_jumps([label]), 0.03) for label in labels])


def diagonal_coordinates(num_env_qubits: int, num_qubits: int = 0) -> np.ndarray:
    """Return the joint coordinates of states with no coherence between the environment's levels."""
    labels = pauli.labels(num_env_qubits + num_qubits)
    return np.flatnonzero([not label[:num_env_qubits].strip("IZ") for label in labels])


@cache
def environment_generator(num_qubits: int, num_env_qubits: int) -> Generator:
    """Return the part of a joint Lindbladian that involves the environment.

    It has any Hamiltonian of the environment and any coupling, any dissipation of each environment
    qubit, and Pauli errors of the system whose rates depend on the environment's level.
    """
    total = num_qubits + num_env_qubits
    terms = {
        label: 0.1 if label[num_env_qubits:].strip("I") else 0.5
        for label in pauli.labels(total)
        if label[:num_env_qubits].strip("I")
    }
    blocks = [(_jumps(paulis_on([qubit], total)), 0.3) for qubit in range(num_qubits, total)]
    blocks += [
        ([np.kron(np.diag(level), pauli.matrix(label))], 0.1)
        for level in np.eye(2**num_env_qubits)
        for qubit in range(num_qubits)
        for label in paulis_on([qubit], num_qubits)
    ]
    return Generator(terms, blocks)
