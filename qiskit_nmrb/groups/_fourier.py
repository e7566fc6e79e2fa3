"""All irreps of a listed group, for its Fourier transform."""

from functools import lru_cache

import numpy as np

from ._irreps import eigenspaces
from ._listed import ListedAlgebra


def _quotients(group: ListedAlgebra) -> tuple[np.ndarray, np.ndarray]:
    """Return a⁻¹b at ``[a, b]``, and the least element of each element's conjugacy class."""
    everything = np.arange(group.order)
    quotients = group.compose(group.inverse(everything)[:, None], everything[None, :])
    return quotients, group.compose(quotients, everything[:, None]).min(axis=0)


@lru_cache(maxsize=4)
def largest_irrep(group: ListedAlgebra) -> int:
    """Return the largest dimension of an irrep, from a matrix with one row per conjugacy class.

    The eigenvectors of a random central convolution, among class functions, are the characters.
    A unit vector's entry at the identity is then dimension / √order.
    """
    quotients, classes = _quotients(group)
    leaders, sizes = np.unique(classes, return_counts=True)
    real, imaginary = np.random.default_rng(0).normal(size=(2, group.order))
    rows = (real + 1j * imaginary)[classes][quotients[leaders]]
    by_class = np.add.reduceat(rows[:, np.argsort(classes)], np.cumsum(sizes) - sizes, axis=1)
    convolution = by_class * np.sqrt(sizes[:, None] / sizes)
    characters = np.linalg.eigh(convolution + convolution.conj().T)[1]
    return round(np.abs(characters[0]).max() * np.sqrt(group.order))


@lru_cache(maxsize=4)
def all_irreps(group: ListedAlgebra) -> list[np.ndarray]:
    """Return the matrices ``(order, k, k)`` of each irrep, including those absent on operators.

    A random Hermitian right convolution commutes with left multiplication, so each of its
    eigenspaces carries one irrep. A random class function takes a different value on each irrep,
    which picks one eigenspace for each.
    """
    rng = np.random.default_rng(0)
    inverses = group.inverse(np.arange(group.order))
    quotients, classes = _quotients(group)
    generic, central = rng.normal(size=(2, group.order)) + 1j * rng.normal(size=(2, group.order))
    spaces = eigenspaces((generic + generic[inverses].conj())[quotients])
    probes = np.transpose([space[:, 0] for space in spaces])
    tags = np.sum(probes.conj() * (central[classes][quotients] @ probes), axis=0)
    first = np.unique(np.argmax(np.abs(tags[:, None] - tags) < 1e-6, axis=1))
    return [spaces[index].conj().T @ spaces[index][quotients] for index in first]
