"""Channels exp(L) that are completely positive for all values of their parameters."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import sparse

from .._core import pauli
from ..noise.inner import commutator, dissipator
from ._flow import Flow

_ALL = slice(None)


def paulis_on(qubits: Iterable[int], num_qubits: int) -> list[str]:
    """Return the labels of the Paulis that act on some of ``qubits`` and on no others."""
    idle = [num_qubits - 1 - qubit for qubit in set(range(num_qubits)) - set(qubits)]
    return [label for label in pauli.labels(num_qubits)[1:] if all(label[i] == "I" for i in idle)]


@cache
def _hermitian_basis(size: int) -> np.ndarray:
    """Return orthonormal Hermitian matrices ``(size², size, size)``."""
    units = np.eye(size * size).reshape(-1, size, size)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


@cache
def _rate_form(size: int) -> sparse.coo_array:
    """Return the tensor Q[c, p, q] for which T T† has the coefficients Σ Q[c, p, q] t_p t_q / 2."""
    units = np.eye(size * size).reshape(-1, size, size)
    directions = np.tril(units) + 1j * np.triu(units, 1).swapaxes(1, 2)  # of a triangular T
    products = np.einsum("pij,qkj->ikpq", directions, directions.conj(), optimize=True).reshape(
        size**2, -1
    )
    basis = sparse.csr_array(_hermitian_basis(size).reshape(size**2, -1).conj())
    return sparse.coo_array(2 * (basis @ sparse.csr_array(products)).real)


class Generator:
    """A Lindbladian: Hamiltonian terms, then blocks of jumps with a positive matrix of rates.

    A block's rates are T T† for a triangular T, whose entries are the parameters.

    Args:
        terms: The Hamiltonian's Pauli labels, each with the width of its coefficient's prior.
        blocks: Lists of jump operators, each with the width of the prior on its entries of T.
        together: Jump operators that share one rate, which is then the last.
        kept: The coordinates to work in, if states never leave them.
    """

    def __init__(
        self,
        terms: dict[str, float],
        blocks: Sequence[tuple[Sequence[np.ndarray], float]],
        together: Sequence[np.ndarray] = (),
        kept: np.ndarray | slice = _ALL,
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
        self._basis = np.ascontiguousarray(np.concatenate(parts)[:, kept][:, :, kept])
        self.widths = np.array(
            [*terms.values(), *(w for jumps, w in blocks for _ in range(len(jumps) ** 2))]
        )
        # Where a rate is zero so is its gradient, so a fit must start with every rate a little on.
        self.diagonal = np.concatenate(
            [np.zeros(len(terms)), *(np.eye(size).ravel() for size in sizes)]
        )
        count, first, entries = len(self.widths), len(terms), []
        for size in sizes:
            form = _rate_form(size)
            p, q = np.divmod(form.col, size**2)
            entries.append(
                (form.data, (first + form.row.astype(np.intp)) * count + first + p, first + q)
            )
            first += size**2
        # The slope at each place sums entries of the form, each times one parameter.
        self._form, self._places, self._factors = map(np.concatenate, zip(*entries))
        # A search asks for the slopes at a point whose channel it has just accepted.
        self._at = lru_cache(maxsize=8)(self._evaluate)

    def _evaluate(self, point: bytes, times: tuple[float, ...]) -> tuple[list[Flow], np.ndarray]:
        """Return exp(tL) at each time, and the derivatives of L's coefficients in the basis."""
        parameters = np.frombuffer(point)
        count, linear = len(parameters), len(self.terms)
        slopes = np.bincount(self._places, self._form * parameters[self._factors], count * count)
        values = slopes.reshape(count, count).dot(parameters) / 2
        values[:linear] = parameters[:linear]
        slopes[: linear * count : count + 1] = 1
        generator = values.dot(self._basis.reshape(count, -1)).reshape(self._basis.shape[1:])
        return [Flow(time * generator) for time in times], slopes.reshape(count, count)

    def channels(self, parameters: np.ndarray, times: tuple[float, ...] = (1,)) -> np.ndarray:
        """Return the transfer matrices of exp(tL)."""
        flows, _ = self._at(parameters.tobytes(), times)
        return np.array([flow.end for flow in flows])

    def chained(
        self,
        parameters: np.ndarray,
        by_channel: np.ndarray,
        times: tuple[float, ...] = (1,),
        wanted: np.ndarray | slice = _ALL,
    ) -> np.ndarray:
        """Return derivatives by parameters, from those ``(n, time, row, column)`` by exp(tL)."""
        flows, chain = self._at(parameters.tobytes(), times)
        directions = chain[:, wanted].T @ self._basis.reshape(len(chain), -1)
        slopes = [
            time * flow.slopes(directions.reshape(-1, *flow.end.shape)).reshape(directions.shape)
            for time, flow in zip(times, flows)
        ]
        return by_channel.reshape(len(by_channel), -1) @ np.hstack(slopes).T


def _jumps(labels: Iterable[str]) -> list[np.ndarray]:
    return [pauli.matrix(label) for label in labels]


@cache
def system_generator(num_qubits: int) -> Generator:
    """Return any Hamiltonian, any dissipation of each qubit, and depolarization of several."""
    labels = pauli.labels(num_qubits)[1:]
    blocks = [(_jumps(paulis_on([qubit], num_qubits)), 0.1) for qubit in range(num_qubits)]
    return Generator(dict.fromkeys(labels, 0.1), blocks, _jumps(labels) if num_qubits > 1 else ())


@cache
def correlated_generator(num_qubits: int) -> Generator:
    """Return any dissipation of the system. Its many rates have narrow priors."""
    return Generator({}, [(_jumps(pauli.labels(num_qubits)[1:]), 0.01)])


@cache
def preparation_generator(num_qubits: int) -> Generator:
    """Return small rotations and depolarisation of each prepared qubit."""
    labels = [label for qubit in range(num_qubits) for label in paulis_on([qubit], num_qubits)]
    return Generator(dict.fromkeys(labels, 0.03), [(_jumps([label]), 0.03) for label in labels])


def diagonal_coordinates(num_env_qubits: int, num_qubits: int = 0) -> np.ndarray:
    """Return the joint coordinates of states with no coherence between the environment's levels."""
    labels = pauli.labels(num_env_qubits + num_qubits)
    return np.flatnonzero([not label[:num_env_qubits].strip("IZ") for label in labels])


@cache
def environment_generator(num_qubits: int, num_env_qubits: int, is_diagonal: bool) -> Generator:
    """Return the part of a joint Lindbladian that involves the environment.

    It has any Hamiltonian of the environment and any coupling, any dissipation of each environment
    qubit, and Pauli errors of the system whose rates depend on the environment's level. If
    ``is_diagonal``, it acts on :func:`diagonal_coordinates` alone.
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
    kept = diagonal_coordinates(num_env_qubits, num_qubits) if is_diagonal else _ALL
    return Generator(terms, blocks, kept=kept)
