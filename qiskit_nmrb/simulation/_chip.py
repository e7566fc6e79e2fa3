"""The outcomes of a chip map's circuits under a device model, one qubit at a time.

A ZZ coupling only shifts a qubit's frequency according to its partner's state. Each partner is
therefore replaced by a two-level shift that starts in that state and relaxes with the partner's T1.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .._core.errors import NMRBError
from .._core.tasks import single_blas_thread
from ..device import Device, detuning, two_level_shift
from ..device.inner import Runs, Term, predicted, schedules_of_words
from ..sequences.inner import RAMSEY, RB, VARIANTS, ChipDesign

_OF_GATES = ("cz_error", "gate_errors")  # a map plays no two-qubit gate, so these never act


def check_simulable(model: Device, width: int) -> None:
    """Refuse a model with a term that a map's simulation cannot follow."""
    for term in model.terms:
        if max(term.qubits) >= width:
            raise NMRBError(f"The model has the term {term.label}, and the chip {width} qubit(s).")
        if len(term.qubits) > 1 and term.name not in ("zz", *_OF_GATES):
            raise NMRBError(
                f"simulate couples qubits only by zz, and the model has the term {term.label}. For "
                "a small chip, use run(model.backend(backend))."
            )


def _partners(model: Device, qubit: int) -> dict[int, float]:
    """Return the ZZ rate of each qubit that shifts this one."""
    rates = defaultdict[int, float](float)
    for term in model.terms:
        if term.name == "zz" and qubit in term.qubits:
            rates[sum(term.qubits) - qubit] += term.settings["zz_rate"].value
    return rates


def _t1(model: Device, qubit: int) -> float | None:
    own = [term for term in model.terms if term.name == "relaxation" and term.qubits == (qubit,)]
    rate = sum(term.settings["t1"].coordinate for term in own)
    return 1 / rate if rate else None


def _population(role: str) -> float:
    """Return the probability that a qubit of this role is in 1 when the wait begins."""
    return 0.5 if role in VARIANTS else float(role)


def _shifts(
    model: Device, qubit: int, kind: str, partners: dict[int, float], populations: tuple[float, ...]
) -> Iterator[Term]:
    """Yield the terms by which a qubit's ZZ partners act on the qubit."""
    for (partner, rate), population in zip(partners.items(), populations):
        if population:
            yield from detuning(qubit, rate / 2).terms
        # A partner that plays the same pulses changes its state so often that only its mean acts.
        if population and kind == RAMSEY:
            yield from two_level_shift(qubit, rate, _t1(model, partner), population).terms


def chances_of_one(design: ChipDesign, model: Device, qubit: int) -> np.ndarray:
    """Return the probability that a qubit is read as 1, in each circuit of a map."""
    chip, words = design.chip, design.words(qubit)
    place = chip.qubits.index(qubit)
    own = [term for term in model.terms if term.qubits == (qubit,)]
    partners = {one: rate for one, rate in _partners(model, qubit).items() if one in chip.qubits}
    places = [*map(chip.qubits.index, partners)]
    alike = defaultdict(list)
    for index, probe in enumerate(design.probes):
        if probe.roles[place] in VARIANTS:
            populations = tuple(_population(probe.roles[other]) for other in places)
            alike[RAMSEY if probe.kind == RAMSEY else RB, populations].append(index)
        else:
            alike[RB, (0.0,) * len(places)].append(index)
    chances = np.zeros(len(words))
    with single_blas_thread():
        for (kind, populations), rows in alike.items():
            terms = [*own, *_shifts(model, qubit, kind, partners, populations)]
            waits = [design.probes[row].wait * chip.tick for row in rows]
            played = schedules_of_words(
                [words[row] for row in rows], waits, qubit, chip.pulses(qubit)
            )
            chances[rows] = [one[1] for one in predicted(terms, Runs.plain(played))]
    return np.clip(chances, 0, 1)
