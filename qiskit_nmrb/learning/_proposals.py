"""The memoryless terms that may be added to a device model, with their starting values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations, product
from math import isclose
from typing import NamedTuple

import numpy as np

from .. import device
from .._core import pauli
from ..device import Device
from ..device.inner import Readout, Steady, Term
from ..fitting.inner import Terms, Trials
from ._clues import Circuits, likeliest_course
from ._models import detuning_of, named, not_below_zero, tuned, value_of, with_last_added, without
from ._names import SHIFT, ZZ

# Starting sizes of an added error, as fractions of the size that would cause all of the error.
SIZES = (0.3, 1.0)
# The fraction of the incoherent rates that a start keeps, as they may have imitated the added term.
_INCOHERENT_LEFT = 0.4
MOST_FRINGES, _MOST_PULSE_NAMES = 4, 8
_SHAKEN_STARTS = 3
_SAME_RATE = 0.15  # Two shifts within this relative difference may be one ZZ coupling.
_DRIFT_LEVELS = np.linspace(-3, 3, 41)


class Proposal(NamedTuple):
    """A change of a model that the search can try.

    Attributes:
        kind: The kind of term that is added or changed.
        qubits: The qubits whose terms change.
        starts: A function that returns the changed model with each set of starting values.
        detail: What distinguishes the proposal from others of its kind.
    """

    kind: str
    qubits: tuple[int, ...]
    starts: Callable[[], Iterable[Terms]]
    detail: object = None

    @property
    def key(self) -> tuple[object, ...]:
        """An identifier of the proposal, which stays the same while other terms change."""
        return self.kind, self.qubits, self.detail


def _phases_of(rotations: Term) -> Device:
    """Return the CZ error that equals the diagonal part of some Pauli rotations."""
    both, first, second = (value_of(rotations, f"rotation_{one}") for one in ("ZZ", "IZ", "ZI"))
    qubits, gate = rotations.qubits, rotations.options["gate"]
    return device.cz_error(
        qubits[0], qubits[1], -2 * both, first + both, second + both, 0, gate=gate
    )


class Proposals:
    """The base class of the generators of proposals.

    Args:
        trials: The circuits to fit.
        circuits: What is known about the circuits before any fit.
        terms: The model to change.
    """

    def __init__(self, trials: Trials, circuits: Circuits, terms: Terms) -> None:
        self._trials, self._circuits, self._terms = trials, circuits, terms
        self._scales = circuits.scales

    def _calmer(self, terms: Terms, qubits: Sequence[int]) -> Terms:
        """Return the model with less incoherent noise, which may have imitated an added term."""
        most = np.inf if self._circuits.is_deep else 0.5 / self._scales.longest
        return tuple(
            term.with_settings(
                one.at(min(_INCOHERENT_LEFT * one.coordinate, most))
                for one in term.settings.values()
            )
            if term.name in ("relaxation", Steady.name) and term.qubits[0] in qubits
            else term
            for term in terms
        )

    def _adding(
        self, additions: Sequence[Device], detail: object = None, bases: Sequence[Terms] = ()
    ) -> Proposal:
        """Return the proposal to add terms. Each start is also tried with less incoherent noise."""
        qubits = tuple(sorted({qubit for term in additions[0].terms for qubit in term.qubits}))

        def starts() -> list[Terms]:
            each = [*(bases or [self._terms])]
            each += [self._calmer(base, qubits) for base in each]
            return [base + addition.terms for base in each for addition in additions]

        return Proposal(additions[0].terms[0].name, qubits, starts, detail)

    def _with_errors_of_each_pulse(self, qubit: int) -> tuple[Terms, Terms]:
        """Return two models, with an amplitude and a phase per pulse, or any rotation per pulse."""
        pulses = {gate.name: gate for gate in self._circuits.pulses(qubit)}
        has_any = any(term.qubits == (qubit,) for term in named(self._terms, "gate_errors"))
        if has_any or not self._circuits.is_deep or len(pulses) > _MOST_PULSE_NAMES:
            return self._terms, self._terms
        known = named(self._terms, "pulse_error", qubit)
        each_pulse = rotations = without(self._terms, *known)
        for name, gate in pulses.items():
            amplitude = sum(value_of(term, "amplitude") for term in known if term.plays(gate))
            phase = sum(value_of(term, "phase") for term in known if term.plays(gate))
            each_pulse += device.pulse_error(qubit, amplitude, phase, gate=name).terms
            angles = amplitude * np.array(gate.rotation) + [0, 0, phase]
            rotations += device.gate_errors(qubit, name, dict(zip("XYZ", angles))).terms
        return each_pulse if len(known) < len(pulses) > 1 else self._terms, rotations


class MemorylessProposals(Proposals):
    """The proposals that add no hidden subsystem."""

    def _of_readout(self, qubit: int) -> Iterator[Proposal]:
        for term in named(self._terms, Readout.name, qubit):
            setting = term.settings["p0_given_1"]
            if setting.usual and abs(setting.value - setting.usual[0]) > 2 * setting.usual[1]:
                free = term.with_settings([replace(setting, usual=None)])
                start = tuple(free if one is term else one for one in self._terms)
                yield Proposal(Readout.name, (qubit,), partial(list, [start]))

    def _of_pulses(self, qubit: int) -> Iterator[Proposal]:
        for kind, model in zip(
            ("pulse_error", "gate_errors"), self._with_errors_of_each_pulse(qubit)
        ):
            if model != self._terms:
                yield Proposal(kind, (qubit,), partial(self._shaken, model, kind), "each pulse")

        if general := [t for t in named(self._terms, "gate_errors") if t.qubits == (qubit,)]:
            yield Proposal("pulse_error", (qubit,), partial(self._shared, general), "simpler")

    def _shared(self, general: Sequence[Term]) -> Iterator[Terms]:
        """Yield the model with one error for all pulses, in place of a rotation for each."""
        (qubit,) = general[0].qubits
        pulses = {gate.name: gate for gate in self._circuits.pulses(qubit)}
        ideal = np.array([pulses[term.options["gate"]].rotation for term in general])
        wrong = np.array([[value_of(term, f"rotation_{p}") for p in "XYZ"] for term in general])
        amplitude = np.clip(np.sum(ideal * wrong) / np.sum(ideal**2), -1, 1)
        shared = device.pulse_error(qubit, amplitude, wrong[:, 2].mean())
        yield without(self._terms, *general) + shared.terms

    def _shaken(self, model: Terms, kind: str) -> Iterator[Terms]:
        """Yield the model, and then copies with random changes to the added terms of one kind.

        Outcomes depend on the squares of small rotations, so a fit cannot move away from zero.
        """
        yield model
        rng, size = np.random.default_rng(0), min(SIZES[0] * self._scales.angle, 0.1)
        for _ in range(_SHAKEN_STARTS):
            yield tuple(
                term.with_settings(
                    one.at(one.coordinate + size * rng.normal() * (not one.is_fixed))
                    for one in term.settings.values()
                )
                if term.name == kind and term not in self._terms
                else term
                for term in model
            )

    def calibrations(self, qubit: int) -> Iterator[Proposal]:
        """Yield a detuning and an error of all pulses, if the model has dropped them."""
        scales = self._scales
        if not named(self._terms, "detuning", qubit):
            yield self._adding([device.detuning(qubit, s * scales.frequency / 2) for s in (1, -1)])
        has_errors = named(self._terms, "pulse_error", qubit) + named(
            self._terms, "gate_errors", qubit
        )
        if self._circuits.is_deep and not has_errors:
            yield self._adding(
                [device.pulse_error(qubit, 0, s * scales.angle / 2) for s in (1, -1)]
            )

    def _of_steady_rotations(self, qubit: int) -> Iterator[Proposal]:
        known = named(self._terms, Steady.name, qubit)
        if self._circuits.is_deep and all(term.settings["about_x"].is_fixed for term in known):
            size = SIZES[0] * self._scales.frequency
            turns = [
                {"about_x": x * size, "about_y": y * size} for x, y in product((1, -1), repeat=2)
            ]
            yield self._adding([Device([Steady.of([qubit], one)]) for one in turns])

    def _of_transient(self, qubit: int) -> Iterator[Proposal]:
        if self._circuits.is_deep and not named(self._terms, "transient", qubit):
            sigma, longest = self._scales.frequency, self._scales.longest
            additions = [
                device.transient(
                    qubit, sign * sigma, longest / folds, amplitude_sigma=0, error_sigma=0
                )
                for sign, folds in product((1, -1), (3, 15))
            ]
            yield self._adding([Device([not_below_zero(*one.terms)]) for one in additions])

    def _drifting(self, qubit: int) -> list[Terms]:
        """Return the model with a drift of the error for which a random walk fits best."""
        scales, axes, scans = self._scales, [], []
        for base in (self._terms, self._calmer(self._terms, [qubit])):
            at_zero = tuned(base, qubit, 0)
            models = {
                "sigma": lambda x, b=at_zero: tuned(b, qubit, x),
                "amplitude_sigma": lambda x, b=base: b + device.pulse_error(qubit, x).terms,
                "error_sigma": lambda x, b=base: (*b, Steady.of([qubit], {"depolarizing": 2 * x})),
            }
            sizes = (scales.frequency, min(scales.angle / 2, 0.3), scales.rate / 3)
            for (name, model), size in zip(models.items(), sizes):
                levels = size * (_DRIFT_LEVELS + 2 * (name == "error_sigma"))
                axes.append((name, model, levels))
                scans.append([model(level) for level in levels])
        best, path = likeliest_course(self._trials, scans)
        name, model, levels = axes[best]
        course = np.interp(path, np.arange(len(levels)), levels)
        if not np.ptp(course):
            return []
        drift = device.drift(qubit, **{name: course.std()}, course=course)
        return [with_last_added(model(course.mean())) + drift.terms]

    def _of_two_qubit_gates(self) -> Iterator[Proposal]:
        gates = {(gate.name, gate.qubits) for gate in self._circuits.gates if len(gate.qubits) == 2}
        angle = SIZES[0] * self._scales.angle
        for name, qubits in sorted(gates):
            own = [t for t in self._terms if t.qubits == qubits and t.options.get("gate") == name]
            free = {key for t in own for key, one in t.settings.items() if not one.is_fixed}
            if "depolarizing" not in free:
                yield self._adding([device.gate_errors(qubits, name, None, angle**2)], name)
            is_cz = name.lower().endswith("cz")
            if general := [term for term in own if "rotation_ZZ" in term.settings]:
                # The few phases of a CZ error may suffice, once the fit of all rotations has found
                # the optimum.
                if is_cz:
                    simpler = without(self._terms, *general) + _phases_of(general[0]).terms
                    yield Proposal("cz_error", qubits, partial(list, [simpler]), "simpler")
                continue
            signs = [np.resize(one, 15) for one in ((1,), (-1,), (1, -1), (-1, 1, 1))]
            if is_cz and "conditional_phase" not in free:
                errors = [device.cz_error(*qubits, *angle * one[:4], gate=name) for one in signs]
                yield self._adding(errors, name)
            labels = pauli.labels(2)[1:]
            errors = [
                device.gate_errors(qubits, name, dict(zip(labels, angle / 4 * one)))
                for one in signs
            ]
            rest = without(self._terms, *named(own, "cz_error"))
            yield self._adding(errors, (name, "rotations"), [rest])

    def _coupled(self, pair: tuple[int, int], shifts: Sequence[Term]) -> Iterator[Terms]:
        """Yield a ZZ coupling in place of some shifts, with the mean frequencies kept."""
        rates = [value_of(term, "zz_rate") for term in shifts]
        sizes = (
            [float(np.mean(rates))]
            if rates
            else [2 * one * self._scales.frequency for one in SIZES]
        )
        for size, sign in product(sizes, (1, -1)):
            centred = without(self._terms, *shifts)
            for qubit in pair:
                centred = tuned(centred, qubit, detuning_of(centred, qubit) - sign * size / 2)
            yield centred + device.zz(*pair, sign * size).terms
        for split in () if shifts else pair:
            for resting, raised in permutations(self._circuits.fringes(split)[:MOST_FRINGES], 2):
                start = self._calmer(tuned(self._terms, split, resting), [split])
                yield start + device.zz(*pair, raised - resting).terms

    def couplings(self) -> Iterator[Proposal]:
        """Yield ZZ couplings. On each of its qubits alone, ZZ looks like a two-level shift."""
        for pair in combinations(self._circuits.qubits, 2):
            if any(term.qubits == pair for term in named(self._terms, ZZ)):
                continue
            first, second = (named(self._terms, SHIFT, qubit) for qubit in pair)
            choices: list[tuple[Term, ...]] = [
                both
                for both in product(first, second)
                if isclose(*(value_of(term, "zz_rate") for term in both), rel_tol=_SAME_RATE)
            ]
            if not choices:
                choices = [(), *((term,) for term in first + second)]
            for shifts in choices:
                yield Proposal(ZZ, pair, partial(self._coupled, pair, shifts), shifts)

    def new_terms(self, *, shows_drift: bool) -> Iterator[Proposal]:
        """Yield the proposals for single qubits and gates, given whether the residuals drift."""
        for qubit in self._circuits.qubits:
            yield from self._of_readout(qubit)
            yield from self._of_pulses(qubit)
            yield from self._of_steady_rotations(qubit)
            yield from self._of_transient(qubit)
            if shows_drift and not named(self._terms, "drift", qubit):
                yield Proposal("drift", (qubit,), partial(self._drifting, qubit))
        yield from self._of_two_qubit_gates()
