"""Listing a group's matrices from its generators, and looking them up."""

from collections.abc import Iterator
from functools import reduce
from math import isqrt

import numpy as np
from scipy.spatial import KDTree

from .._core import limits
from .._core.errors import NMRBError
from .._core.operators import dagger, without_phase

_SAME = 1e-8
_EXPECTED_REPEATS = 50


def _keys(unitaries: np.ndarray) -> np.ndarray:
    """Return five generic, phase-free numbers for each matrix.

    Elements are numbered by the first of them, so stored sequences depend on this formula.
    """
    dim = unitaries.shape[-1]
    n = np.arange(1, 5 * dim * dim + 1, dtype=float).reshape(5, -1)
    probes = (np.cos(n**2) + 1j * np.sin(n**3)) / dim
    return np.abs(unitaries.reshape(-1, dim * dim) @ probes.T) ** 2


class MatrixIndex:
    """Finds unitaries, up to phase, in a fixed list."""

    def __init__(self, unitaries: np.ndarray) -> None:
        self._tree = KDTree(_keys(unitaries), balanced_tree=False)

    def find(self, unitaries: np.ndarray, tolerance: float = _SAME) -> np.ndarray:
        """Return each matrix's place in the list, or -1."""
        distances, places = self._tree.query(_keys(unitaries), distance_upper_bound=tolerance)
        return np.where(np.isfinite(distances), places, -1)


def _distinct(unitaries: np.ndarray) -> np.ndarray:
    pairs = KDTree(_keys(unitaries), balanced_tree=False).query_pairs(_SAME, output_type="ndarray")
    return np.delete(unitaries, pairs[:, 1], axis=0)


def _surely_larger(known: np.ndarray, most: int) -> bool:
    """Return whether random products of these elements show a group of more than ``most``.

    This is the birthday problem. Among n independent draws from at most ``most`` elements, at least
    n²/(2 most) pairs are equal on average, for any distribution. With 50 equal pairs expected, the
    probability of finding none is about e⁻⁵⁰.
    """
    draws = isqrt(2 * most * _EXPECTED_REPEATS)
    if len(known) < draws:  # listing is still the cheaper way
        return False
    picks = np.random.default_rng(len(known)).integers(len(known), size=(4, draws))
    tree = KDTree(_keys(reduce(np.matmul, known[picks])))
    return tree.count_neighbors(tree, 100 * _SAME) == draws  # each is its own neighbour


def _too_large(most: int) -> NMRBError:
    return NMRBError(
        f"The generators give an infinite group, or one of more than {most:,} elements, which is "
        "the limit. Rounded entries make a finite group infinite: give them to full precision."
    )


def enumerate_group(generators: np.ndarray) -> np.ndarray:
    """Return all products of the generators, up to phase, with the identity first."""
    dim = generators.shape[-1]
    most = min(limits.GROUP_ORDER, limits.GROUP_MATRIX_ENTRIES // dim**2)
    known = frontier = np.eye(dim, dtype=complex)[None]
    rng = np.random.default_rng(0)
    while len(frontier):
        if _surely_larger(known, most):
            raise _too_large(most)
        index, new = MatrixIndex(known), known[:0]
        for products in _products(frontier, generators, known, rng):
            new = _distinct(np.concatenate([new, products[index.find(products) < 0]]))
            if len(known) + len(new) > most:
                raise _too_large(most)
        frontier = new @ (1.5 * np.eye(dim) - 0.5 * dagger(new) @ new)  # back to unitary
        known = np.concatenate([known, frontier])
    order = 1 + np.argsort(_keys(known[1:])[:, 0])
    elements = without_phase(known[[0, *order]])
    for part in (elements.real, elements.imag):
        part[np.abs(part) < 1e-13] = 0
    return elements


def _products(
    frontier: np.ndarray, generators: np.ndarray, known: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the frontier times each generator, and then all known elements times a random element.

    With the generators alone, a cyclic group would take as many rounds as it has elements. The
    random element roughly doubles the number of known elements in each round.
    """
    dim = generators.shape[-1]
    shift = reduce(np.matmul, known[rng.integers(len(known), size=rng.integers(3, 7))])
    for left, right in [*((frontier, generator) for generator in generators), (known, shift)]:
        yield (left.reshape(-1, dim) @ right).reshape(-1, dim, dim)
