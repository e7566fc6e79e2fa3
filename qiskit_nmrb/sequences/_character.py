"""Choosing a subgroup, a state and a measurement for each irrep in character RB.

The weighted mean over the subgroup must project into the irrep and nowhere else. The Paulis serve
wherever they can: their states need no entangling gate, and no sequence is wasted. Otherwise the
choice is among cyclic subgroups and the whole group, by the least variance.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._core import checks, limits, pauli
from .._core.errors import NMRBError
from ..groups import Group, Irrep
from ..groups.inner import algebra_of, basis_of
from ..theory.inner import Fold, commutation_signs
from ._design import CHARACTER, EIGENBASES, Design, Setting, joined

_CYCLES_TRIED = 48
_LONGEST_CYCLE = 64


def conjugate_of(group: Group, irrep: Irrep) -> Irrep:
    """Return the irrep whose character is the complex conjugate."""
    if basis_of(irrep).is_real:
        return irrep
    mirrored = basis_of(irrep).copies[0].toarray().conj()
    return max(
        group.irreps, key=lambda other: float(np.linalg.norm(basis_of(other).components(mirrored)))
    )


def _pauli_setting(group: Group, irrep: Irrep) -> Setting | None:
    n, (places, elements) = group.num_qubits, algebra_of(group).paulis()
    inside, labels = basis_of(irrep).weights > 1 - 1e-9, pauli.labels(n)
    cheapest = sorted(
        np.flatnonzero(inside).tolist(),
        key=lambda p: (-labels[p].count("I"), -labels[p].count("Z"), p),
    )
    for place in cheapest:
        fold = Fold(elements, commutation_signs(place, n)[places].astype(float))
        if len(places) < 4**n and fold.filter(group, 1.0 * ~inside).max() > 1e-9:
            continue  # the subgroup cannot distinguish this Pauli from one outside the irrep
        letters = labels[place][::-1]
        mask = sum(1 << qubit for qubit, letter in enumerate(letters) if letter != "I")
        even = tuple(k for k in range(2**n) if (k & mask).bit_count() % 2 == 0)
        factors = tuple(EIGENBASES[letter] for letter in letters)
        return Setting(irrep.label, factors, factors, even, fold)
    return None


def _folds(group: Group, irrep: Irrep) -> Iterator[Fold]:
    """Yield the characters of some cyclic subgroups, then the irrep's own on the whole group."""
    basis = basis_of(irrep).copies[0].toarray()
    for generator in np.unique(np.linspace(0, group.order - 1, _CYCLES_TRIED).astype(int)):
        powers = [0]
        while len(powers) <= _LONGEST_CYCLE and (
            following := int(group.compose(generator, powers[-1]))
        ):
            powers.append(following)
        if (order := len(powers)) <= _LONGEST_CYCLE:
            action = basis.conj().T @ pauli.transfer_of_unitaries(group.unitary(generator)) @ basis
            turns = np.round(np.angle(np.linalg.eigvals(action)) * order / (2 * np.pi)) % order
            for turn in np.unique(turns[turns > 0]):
                yield Fold(np.array(powers), np.exp(-2j * np.pi * turn * np.arange(order) / order))
    everything = np.arange(group.order)
    yield Fold(everything, irrep.dim * group.character(irrep.label, everything).conj())


def _general_setting(group: Group, irrep: Irrep) -> Setting | None:
    best, least = None, np.inf
    projector = irrep.projector
    for fold in _folds(group, irrep):
        fold = replace(fold, weights=fold.weights.real) if basis_of(irrep).is_real else fold
        images = fold.filter(group, np.eye(len(projector)))
        if np.abs(images - images @ projector.T).max() > 1e-9:
            continue
        image = images[np.argmax(np.round(np.linalg.norm(images.real, axis=1), 9))].real
        values, vectors = np.linalg.eigh(-pauli.operators(image))
        outcomes = tuple(range(np.count_nonzero(values < -1e-9)))
        setting = Setting(irrep.label, (vectors,), (vectors,), outcomes, fold)
        moved = algebra_of(group).unitary(fold.elements) @ joined(setting.preparation)[:, 0]
        survival = np.sum(np.abs(moved @ vectors[:, outcomes].conj()) ** 2, axis=1)
        signal = fold.weights * (survival - len(outcomes) / len(vectors))
        if abs(signal.mean()) > 1e-3:
            shot_noise = np.mean(np.abs(fold.weights) ** 2) / 4000
            variance = (signal.var() + shot_noise) / abs(signal.mean()) ** 2
            if variance < least * (1 - 1e-6):
                best, least = setting, variance
    return best


def character_design(group: Group, irreps: Iterable[str] | None = None) -> tuple[Design, list[str]]:
    """Return a design for the irreps asked for, or for all, and why any were left out.

    Of a conjugate pair only one is measured by default: the other's signal is its conjugate.
    """
    if irreps is not None:
        wanted = [
            *dict.fromkeys(
                algebra_of(group).irrep(label) for label in checks.listed("irreps", irreps)
            )
        ]
    else:
        wanted = [
            irrep
            for irrep in group.irreps[group.irreps[0].multiplicity == 1 :]
            if irrep.label <= conjugate_of(group, irrep).label
        ]
    if len(wanted) * 4**group.num_qubits > limits.CHARACTER_WEIGHTS:
        raise NMRBError(
            f"{len(wanted):,} irreps are too many to measure; choose some with irreps=."
        )
    settings, reasons = [], []
    for irrep in wanted:
        if irrep.multiplicity > 1:
            why = f"it occurs {irrep.multiplicity} times, and no character distinguishes the copies"
        elif irrep is group.irreps[0]:
            why = "its quality factor is 1 for all trace-preserving noise"
        elif setting := _pauli_setting(group, irrep) or _general_setting(group, irrep):
            settings.append(setting)
            continue
        else:
            why = "no state and measurement were found that give it a signal"
        reasons.append(f"CharacterRB cannot measure the irrep {irrep.label!r}: {why}.")
    if not settings or (reasons and irreps is not None):
        raise NMRBError(" ".join(reasons))
    return Design(CHARACTER, group, tuple(settings)), reasons
