"""All irreps of a listed group, for its Fourier transform."""

from functools import lru_cache

import numpy as np

from ._irreps import eigenspaces
from ._listed import ListedGroup


@lru_cache(maxsize=4)
def all_irreps(group: ListedGroup) -> list[np.ndarray]:
    """Return the matrices ``(order, k, k)`` of each irrep, including those absent on operators.

    A random Hermitian right convolution commutes with left multiplication, so each of its
    eigenspaces carries one irrep. A random class function takes a different value on each irrep,
    which picks one eigenspace for each.
    """
    rng = np.random.default_rng(0)
    everything = np.arange(group.order)
    inverses = group._inverse(everything)
    quotients = group._compose(inverses[:, None], everything[None, :])  # [a, b] is a⁻¹b
    classes = group._compose(quotients, everything[:, None]).min(axis=0)
    generic, central = rng.normal(size=(2, group.order)) + 1j * rng.normal(size=(2, group.order))
    spaces = eigenspaces((generic + generic[inverses].conj())[quotients])
    probes = np.transpose([space[:, 0] for space in spaces])
    tags = np.sum(probes.conj() * (central[classes][quotients] @ probes), axis=0)
    first = np.unique(np.argmax(np.abs(tags[:, None] - tags) < 1e-6, axis=1))
    return [spaces[index].conj().T @ spaces[index][quotients] for index in first]
