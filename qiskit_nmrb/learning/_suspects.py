"""Fits the model of each candidate cause (a *suspect*) in one fold of the cross-validation.

The fits start from the general models that decided the verdict.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._contest import Contest, Entry
from ._entrants import Entrants
from ._generators import z_axis
from ._measurement import Measurement
from ._mechanisms import Dephasing, Exchange, Leakage, Mechanism, Shift
from ._model import (
    CLOCK,
    DRIFT,
    ELEMENTS,
    ENVIRONMENT,
    PULSES,
    STEADY,
    TRANSIENT,
    NoiseModel,
    Parts,
)
from ._names import GATE_ERRORS
from ._rivals import Rivals
from ._sample import Sample

# The terms of each memoryless cause. All other terms are ordinary local noise.
TERMS_OF = {GATE_ERRORS: (PULSES, ELEMENTS), DRIFT: (DRIFT,), TRANSIENT: (TRANSIENT, CLOCK)}

# Starting relaxation rates of an environment, in units of 1 / (longest sequence).
_SLOW, _FAST = 0.3, 5.0
# If the loss in the longest sequence exceeds this, Gaussian noise needs more modes.
_DEEP_DECAY = 1.0


def has(model: NoiseModel, cause: str) -> bool:
    """Return whether a model has a term of a memoryless cause."""
    return any(name in model.terms for name in TERMS_OF[cause])


@dataclass(frozen=True, eq=False)
class Fold:
    """The fits that are kept from one fold. See ``Contest`` and ``Entrants`` for the fields."""

    is_held: np.ndarray
    entries: tuple[Entry, ...]
    rival: Entry
    alone: Entry
    environment: Entry

    @classmethod
    def of(cls, entrants: Entrants) -> "Fold":
        """Return the fits of a finished fold, without its executor and its progress bar."""
        contest = entrants.contest
        fits = (entrants.rival, entrants.alone[1], entrants.environment)
        return cls(contest.is_held, tuple(contest.entries), *fits)


def mechanisms(sample: Sample, loss: float, *, with_leakage: bool) -> list[Mechanism]:
    """Return the physical environments to try."""
    num_qubits, unit = sample.tape.num_qubits, sample.tape.mean_duration()
    is_deep = loss * sample.tape.lengths.max() > _DEEP_DECAY
    modes = 4 if num_qubits > 1 else 16 if is_deep else 8
    found: list[Mechanism] = [Leakage(num_qubits)] if with_leakage else []
    for qubit in range(num_qubits):
        place = (num_qubits, qubit, unit)
        found += [Shift(*place), Dephasing(*place, modes), Exchange(*place)]
    return found


class Suspects:
    """Fits the causes to a fold's training sequences."""

    def __init__(self, fold: Fold, sample: Sample, measurement: Measurement, bar: Any) -> None:
        self.fold = fold
        # A fixed seed suffices, because the starts follow from fits that used the user's seed.
        self.contest = Contest(sample, fold.is_held, np.random.default_rng(0), None, bar)
        self._measurement = measurement
        self._terms = Rivals(self.contest, sample.tape.mean_duration())
        self._memoryless = [entry for entry in fold.entries if entry.model.environment is None]

    def within(self, entry: Entry, dropped: Collection[str] = ()) -> Entry:
        """Return the best memoryless model that uses only an entry's terms, except ``dropped``."""
        model = entry.model.with_mechanism(None).without(dropped)
        names = set(model.terms)
        if all(set(other.model.terms) != names for other in self._memoryless):
            self._memoryless.append(self.contest.refitted(model, entry))
        return self.contest.best(e for e in self._memoryless if set(e.model.terms) <= names)

    def without(self, entry: Entry, cause: str) -> Entry:
        """Return an entry refitted without a memoryless cause."""
        if not has(entry.model, cause):
            return entry
        simpler = self.contest.refitted(entry.model.without(TERMS_OF[cause]), entry)
        if entry.model.mechanism is not None:
            return simpler
        self._memoryless.append(simpler)
        return self.within(simpler)

    @cached_property
    def ordinary(self) -> Entry:
        """The best model with ordinary local noise alone."""
        return self.within(self.fold.rival, [name for own in TERMS_OF.values() for name in own])

    def in_place_of(self, cause: str, other: str) -> Entry:
        """Return the best memoryless model with ``cause`` in place of the cause ``other``."""
        base, (term, *_) = self.without(self.fold.rival, other), TERMS_OF[cause]
        known = [e for e in self._memoryless if has(e.model, cause) and not has(e.model, other)]
        if term in self._terms.names_for(base.model) and not any(
            set(base.model.terms) <= set(entry.model.terms) for entry in known
        ):
            known.append(self._terms.added(term, base, is_thorough=False))
        return self.contest.best(known or [base])

    def _is_promising(self, general: Entry) -> bool:
        """Return whether a general environment, which can imitate any other, gains anything."""
        if self.contest.compare(self.fold.rival, general).wins:
            return False
        return self.contest.compare(general, self.within(general)).is_promising

    def _starts(self, mechanism: Mechanism, general: Entry) -> Iterator[Parts]:
        """Yield starts from a general environment's values, and one that causes all the loss."""
        environment, parts = general.model.environment, general.parts
        assert environment is not None
        coupling = environment.coupling(parts[ENVIRONMENT])
        precession = float(np.linalg.norm(environment.hamiltonian(parts[ENVIRONMENT])[:, 0]))
        steps = self.contest.search.sample.tape.lengths.max() + 1
        for guess in mechanism.starts(coupling, precession, _SLOW / steps):
            yield parts | {ENVIRONMENT: guess}
        # In the general model, a constant detuning may have cancelled the environment's mean shift.
        tuned = general.parts
        tuned[STEADY][z_axis(mechanism.num_qubits, mechanism.qubit)] = 0
        for guess in mechanism.starts(coupling, 0, _FAST / steps):
            yield tuned | {ENVIRONMENT: guess}
        for guess in mechanism.starts(self._terms.angle, 0, _SLOW / steps):
            yield self._terms.afresh(general) | {ENVIRONMENT: guess}

    def _in_place_of_general(self, mechanism: Mechanism, general: Entry) -> Entry:
        model = general.model.freed().with_mechanism(mechanism)
        return self.contest.searched(model, self._starts(mechanism, general))

    def _pruned(self, entry: Entry) -> Entry:
        for name in [name for name in entry.model.terms if name != STEADY]:
            simpler = self.contest.refitted(entry.model.without([name]), entry)
            entry = entry if self.contest.compare(entry, simpler).helps else simpler
        return entry

    def with_each(self, tried: list[Mechanism]) -> list[Entry]:
        """Return each mechanism's fit, with one channel or with the memoryless terms that helped.

        If no general environment is promising, the best memoryless model is returned for each.
        """
        contest, alone, general = self.contest, self.fold.alone, self.fold.environment
        has_terms = len(general.model.terms) > 1
        found: list[Entry] = []
        for simple in [alone] if has_terms else [general, alone]:
            if not found and self._is_promising(simple):
                found = [self._in_place_of_general(mechanism, simple) for mechanism in tried]
        is_explained = any(contest.explains(entry, self._measurement) for entry in found)
        if is_explained or not (has_terms and self._is_promising(general)):
            return found or [self.fold.rival] * len(tried)
        richer = [self._in_place_of_general(mechanism, general) for mechanism in tried]
        best = contest.best(richer)
        richer = [e if contest.compare(best, e).wins else self._pruned(e) for e in richer]
        if not found:
            return richer
        return [a if contest.compare(a, b).helps else b for a, b in zip(richer, found)]
