"""The terms that may be added to a device model, each with the values from which to start."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from .. import device
from .._core import pauli
from ..device import Device
from ..device.inner import Readout, Steady, Term, degrees_of
from ..fitting.inner import Terms, Trials, with_readout
from . import _filters
from ._clues import Circuits, likeliest_course
from ._lines import Line

SHIFT, DEPHASING, AMPLITUDE_NOISE = "two_level_shift", "slow_dephasing", "slow_amplitude"
EXCHANGE, NEIGHBOUR, LEAKAGE, ZZ = "exchange", "driven_neighbour", "leakage", "zz"
REMEMBERING = (SHIFT, DEPHASING, AMPLITUDE_NOISE, EXCHANGE, NEIGHBOUR, LEAKAGE)

USUAL_READOUT = (-0.03, 0.1)  # the range of a readout error, unless the data asks for more
_SIZES = (0.3, 1.0)  # of a new error, as fractions of the size that makes all the error
_SLOW_AND_FAST = (0.3, 3.0)  # e-folds in the longest circuit
_INCOHERENT_LEFT = 0.4  # of the incoherent rates, which may have stood in for a new term
_MOST_LINES, _MOST_FRINGES, _MOST_SHIFTS, _MOST_PULSE_NAMES, _MOST_ANGLES = 2, 4, 3, 8, 2
_SAME_RATE = 0.15  # the relative difference of two shifts that one coupling may explain
_DRIFT_LEVELS = np.linspace(-3, 3, 41)
_ANHARMONICITIES = (-330e6, -270e6, -210e6)  # of transmons, in hertz


class Proposal(NamedTuple):
    """A changed model.

    Attributes:
        kind: The kind of term that it adds or changes.
        qubits: The qubits whose terms change.
        starts: Returns the model with each set of values from which to start.
        detail: What tells it from other proposals of its kind.
    """

    kind: str
    qubits: tuple[int, ...]
    starts: Callable[[], Iterable[Terms]]
    detail: object = None

    @property
    def key(self) -> tuple[object, ...]:
        """What it tries, which stays the same while other terms change."""
        return self.kind, self.qubits, self.detail


def named(terms: Iterable[Term], name: str, qubit: int | None = None) -> list[Term]:
    """Return the terms of one kind, perhaps only those of one qubit."""
    return [one for one in terms if one.name == name and qubit in (None, *one.qubits)]


def without(terms: Terms, *dropped: Term) -> Terms:
    """Return a model without some of its terms."""
    return tuple(term for term in terms if term not in dropped)


def _changed(terms: Terms, term: Term, **values: float) -> Terms:
    return tuple(one.with_values(**values) if one is term else one for one in terms)


def _value(term: Term, name: str) -> float:
    return term.settings[name].value


def _tuned(terms: Terms, qubit: int, frequency: float) -> Terms:
    """Return a model with a qubit's detuning set."""
    known = named(terms, "detuning", qubit)
    if not known:
        return terms + device.detuning(qubit, frequency).terms
    return _changed(terms, known[0], frequency=frequency)


def _detuning(terms: Terms, qubit: int) -> float:
    return sum(_value(term, "frequency") for term in named(terms, "detuning", qubit))


def _within(term: Term, low: float, high: float) -> Term:
    return term.with_settings(replace(one, low=low, high=high) for one in term.settings.values())


def ordinary(trials: Trials, circuits: Circuits) -> Terms:
    """Return the terms that every qubit has. T1 and pure dephasing are apart, so neither is negative."""
    scales, model = circuits.scales, Device()
    slowest = min(scales.rate, 1 / scales.longest) if not circuits.is_deep else scales.rate
    for qubit in circuits.qubits:
        model += device.relaxation(qubit, t1=4 / slowest) + device.relaxation(qubit, t2=4 / slowest)
        model += device.detuning(qubit, next(iter(circuits.fringes(qubit)), 0.0))
        if circuits.is_deep:
            model += Device([Steady.of([qubit], {"depolarizing": slowest / 4})])
            model += device.pulse_error(qubit) if circuits.pulses(qubit) else Device()
    low, high = USUAL_READOUT
    return tuple(
        _within(term, max(term.settings["p1_given_0"].low, low), high)
        if isinstance(term, Readout)
        else term.with_settings(
            replace(one, low=0) for one in term.settings.values() if one.name == "depolarizing"
        )
        for term in with_readout(model, trials.data).terms
    )


class Proposals:
    """The changes that are worth a trial, given a model and what it leaves.

    Args:
        trials: The circuits to fit.
        circuits: What is known of them.
        terms: The model.
        lines: The lines in its residuals.
        shows_drift: Whether its residuals depend on when a circuit was run.
    """

    def __init__(
        self,
        trials: Trials,
        circuits: Circuits,
        terms: Terms,
        lines: Sequence[Line],
        *,
        shows_drift: bool,
    ) -> None:
        self._trials, self._circuits, self._scales = trials, circuits, circuits.scales
        self._terms, self._lines, self._shows_drift = terms, lines, shows_drift

    def _calmer(self, terms: Terms, qubits: Sequence[int]) -> Terms:
        """Return a model with less incoherent noise, which may have stood in for a new term."""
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
        """Return the proposal of further terms. It also starts with less incoherent noise."""
        qubits = tuple(sorted({qubit for term in additions[0].terms for qubit in term.qubits}))

        def starts() -> list[Terms]:
            each = [*(bases or [self._terms])]
            each += [self._calmer(base, qubits) for base in each]
            return [base + addition.terms for base in each for addition in additions]

        return Proposal(additions[0].terms[0].name, qubits, starts, detail)

    def _lifetimes(self) -> list[float]:
        return [self._scales.longest / folds for folds in _SLOW_AND_FAST]

    def _frequencies(self, qubit: int, *channels: str) -> list[float]:
        """Return the frequencies of the strongest distinct lines in some channels."""
        kept: list[Line] = []
        for line in self._lines:
            is_new = all(abs(line.frequency - one.frequency) > one.width for one in kept)
            if line.qubit == qubit and line.channel in channels and is_new:
                kept.append(line)
        return [line.frequency for line in kept[:_MOST_LINES]]

    # Terms without memory.

    def _of_readout(self, qubit: int) -> Iterator[Proposal]:
        for term in named(self._terms, Readout.name, qubit):
            low, high = term.settings["p1_given_0"].low, term.settings["p1_given_0"].high
            if high < 0.5 and any(one.value in (low or None, high) for one in term.settings.values()):
                wider = _within(term, -0.5 if low else 0, 0.5)
                start = tuple(wider if one is term else one for one in self._terms)
                yield Proposal(Readout.name, (qubit,), partial(list, [start]))

    def _with_errors_of_each_pulse(self, qubit: int) -> tuple[Terms, Terms]:
        """Return the model with an amplitude and a phase for each pulse, and with any rotation."""
        pulses = {gate.name: gate for gate in self._circuits.pulses(qubit)}
        has_any = any(term.qubits == (qubit,) for term in named(self._terms, "gate_errors"))
        if has_any or not self._circuits.is_deep or len(pulses) > _MOST_PULSE_NAMES:
            return self._terms, self._terms
        known = named(self._terms, "pulse_error", qubit)
        each_pulse = rotations = without(self._terms, *known)
        for name, gate in pulses.items():
            amplitude = sum(_value(term, "amplitude") for term in known if term.plays(gate))
            phase = sum(_value(term, "phase") for term in known if term.plays(gate))
            each_pulse += device.pulse_error(qubit, amplitude, phase, gate=name).terms
            angles = amplitude * np.array(gate.rotation) + [0, 0, phase]
            rotations += device.gate_errors(qubit, name, dict(zip("XYZ", angles))).terms
        return each_pulse if len(known) < len(pulses) > 1 else self._terms, rotations

    def _of_pulses(self, qubit: int) -> Iterator[Proposal]:
        for kind, model in zip(("pulse_error", "gate_errors"), self._with_errors_of_each_pulse(qubit)):
            if model != self._terms:
                yield Proposal(kind, (qubit,), partial(list, [model]), "each pulse")

    def of_calibration(self, qubit: int) -> Iterator[Proposal]:
        """Yield a detuning and an error of all pulses, if the model has dropped them."""
        scales = self._scales
        if not named(self._terms, "detuning", qubit):
            yield self._adding([device.detuning(qubit, s * scales.frequency / 2) for s in (1, -1)])
        has_errors = named(self._terms, "pulse_error", qubit) + named(self._terms, "gate_errors", qubit)
        if self._circuits.is_deep and not has_errors:
            yield self._adding([device.pulse_error(qubit, 0, s * scales.angle / 2) for s in (1, -1)])

    def _of_steady_rotations(self, qubit: int) -> Iterator[Proposal]:
        known = named(self._terms, Steady.name, qubit)
        if self._circuits.is_deep and all(term.settings["about_x"].is_fixed for term in known):
            size = _SIZES[0] * self._scales.frequency
            turns = [{"about_x": x * size, "about_y": y * size} for x, y in product((1, -1), repeat=2)]
            yield self._adding([Device([Steady.of([qubit], one)]) for one in turns])

    def _of_transient(self, qubit: int) -> Iterator[Proposal]:
        if self._circuits.is_deep and not named(self._terms, "transient", qubit):
            sigma, longest = self._scales.frequency, self._scales.longest
            additions = [
                device.transient(qubit, sign * sigma, longest / folds, amplitude_sigma=0, error_sigma=0)
                for sign, folds in product((1, -1), (3, 15))
            ]
            yield self._adding(additions)

    def _drifting(self, qubit: int) -> list[Terms]:
        """Return the model with a drift of whichever error a random walk fits best."""
        scales, axes, scans = self._scales, [], []
        for base in (self._terms, self._calmer(self._terms, [qubit])):
            tuned = _tuned(base, qubit, 0)
            models = {
                "sigma": lambda x, b=tuned: _tuned(b, qubit, x),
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
        return [_joined(model(course.mean())) + drift.terms]

    def _of_two_qubit_gates(self) -> Iterator[Proposal]:
        gates = {(gate.name, gate.qubits) for gate in self._circuits.gates if len(gate.qubits) == 2}
        angle = _SIZES[0] * self._scales.angle
        for name, qubits in sorted(gates):
            own = [t for t in self._terms if t.qubits == qubits and t.options.get("gate") == name]
            free = {key for t in own for key, one in t.settings.items() if not one.is_fixed}
            if "depolarizing" not in free:
                yield self._adding([device.gate_errors(qubits, name, None, angle**2)], name)
            if "rotation_ZZ" in free:
                continue
            signs = [np.resize(one, 15) for one in ((1,), (-1,), (1, -1), (-1, 1, 1))]
            if name.lower().endswith("cz") and "conditional_phase" not in free:
                errors = [device.cz_error(*qubits, *angle * one[:4], gate=name) for one in signs]
                yield self._adding(errors, name)
            labels = pauli.labels(2)[1:]
            errors = [device.gate_errors(qubits, name, dict(zip(labels, angle / 4 * one))) for one in signs]
            rest = without(self._terms, *named(own, "cz_error"))
            yield self._adding(errors, (name, "rotations"), [rest])

    def _coupled(self, pair: tuple[int, int], shifts: Sequence[Term]) -> Iterator[Terms]:
        """Yield a ZZ coupling in place of some shifts, with the mean frequencies kept."""
        rates = [_value(term, "zz_rate") for term in shifts]
        sizes = [np.mean(rates)] if rates else [2 * one * self._scales.frequency for one in _SIZES]
        for size, sign in product(sizes, (1, -1)):
            centred = without(self._terms, *shifts)
            for qubit in pair:
                centred = _tuned(centred, qubit, _detuning(centred, qubit) - sign * size / 2)
            yield centred + device.zz(*pair, sign * size).terms
        for split in () if shifts else pair:
            for resting, raised in permutations(self._circuits.fringes(split)[:_MOST_FRINGES], 2):
                tuned = self._calmer(_tuned(self._terms, split, resting), [split])
                yield tuned + device.zz(*pair, raised - resting).terms

    def of_couplings(self) -> Iterator[Proposal]:
        """Yield ZZ couplings. To each of its qubits alone, one looks like a two-level shift."""
        for pair in combinations(self._circuits.qubits, 2):
            if any(term.qubits == pair for term in named(self._terms, ZZ)):
                continue
            first, second = (named(self._terms, SHIFT, qubit) for qubit in pair)
            choices: list[tuple[Term, ...]] = [
                both
                for both in product(first, second)
                if np.isclose(*(_value(term, "zz_rate") for term in both), _SAME_RATE, 0)
            ]
            if not choices:
                is_one_sided = not {*pair} <= {*self._trials.data.qubits} or self._circuits.is_deep
                choices = [(), *((term,) for term in first + second if is_one_sided)]
            for shifts in choices:
                yield Proposal(ZZ, pair, partial(self._coupled, pair, shifts), shifts)

    def of_no_memory(self) -> Iterator[Proposal]:
        """Yield the changes that add no hidden subsystem."""
        for qubit in self._circuits.qubits:
            yield from self._of_readout(qubit)
            yield from self._of_pulses(qubit)
            yield from self._of_steady_rotations(qubit)
            yield from self._of_transient(qubit)
            if self._shows_drift and not named(self._terms, "drift", qubit):
                yield Proposal("drift", (qubit,), partial(self._drifting, qubit))
        yield from self._of_two_qubit_gates()

    # Terms with memory.

    def _shifted(self, qubit: int) -> list[Terms]:
        """Return starts with a further shift. It may have passed for a detuning, or another shift."""
        terms, scales = self._terms, self._scales
        known, detuning = named(terms, SHIFT, qubit), _detuning(terms, qubit)
        rates = [2 * size * scales.frequency for size in _SIZES]
        if self._circuits.fringes(qubit):
            rates = [cycles / scales.longest for cycles in (0.5, 1, 2, 3, 4)]
        starts = [*product([terms, _tuned(terms, qubit, 0)], rates)]
        starts.append((_tuned(terms, qubit, 0), 2 * abs(detuning) or rates[0]))
        for one, other in combinations(self._circuits.fringes(qubit)[:_MOST_FRINGES], 2):
            starts.append((_tuned(terms, qubit, (one + other) / 2), abs(one - other)))
            for side in (0.5, -0.5) if known else ():
                starts.append((_tuned(terms, qubit, detuning + side * (one - other)), abs(one - other)))
        for term, share in product(known, (0.3, 0.6)):
            rate = _value(term, "zz_rate")
            starts.append((_changed(terms, term, zz_rate=rate * np.sqrt(1 - share**2)), share * rate))
        return [
            base + device.two_level_shift(qubit, rate).terms
            for model, rate in starts
            for base in (model, self._calmer(model, [qubit]))
        ]

    def of_shift(self, qubit: int) -> Iterator[Proposal]:
        """Yield a further two-level shift, unless the qubit has its fill."""
        if (count := len(named(self._terms, SHIFT, qubit))) < _MOST_SHIFTS:
            yield Proposal(SHIFT, (qubit,), partial(self._shifted, qubit), count)

    def _of_slow_noise(self, qubit: int) -> Iterator[Proposal]:
        terms, scales = self._terms, self._scales
        in_tune = _tuned(terms, qubit, 0)
        for term in named(in_tune, "pulse_error", qubit):
            in_tune = _changed(in_tune, term, phase=0)
        bases = [terms, in_tune]
        yield from self.of_shift(qubit)
        if not named(terms, DEPHASING, qubit):
            sigma = 0.2 / scales.longest if self._circuits.fringes(qubit) else scales.frequency / 2
            yield self._adding([device.slow_dephasing(qubit, sigma)], None, bases)
        if self._circuits.is_deep and not named(terms, AMPLITUDE_NOISE, qubit):
            sigma = min(scales.angle / 6, 0.1)
            yield self._adding([device.slow_amplitude(qubit, sigma)], None, bases)

    def _of_lines(self, qubit: int) -> Iterator[Proposal]:
        scales = self._scales
        for frequency in self._frequencies(qubit, _filters.EXCHANGE):
            defects = [
                device.exchange(qubit, size * scales.frequency / 2, frequency, scales.longest)
                for size in _SIZES
            ]
            yield self._adding(defects, round(frequency * scales.longest / 4))
        for frequency in filter(None, self._frequencies(qubit, _filters.DRIVE, _filters.CROSS_RESONANCE)):
            if any(
                abs(_value(term, "frequency") - frequency) * scales.longest < 4
                for term in named(self._terms, NEIGHBOUR, qubit)
            ):
                continue
            neighbours = [
                device.driven_neighbour(
                    qubit,
                    frequency,
                    min(size * scales.angle, 0.5),
                    cross_resonance=sign * scales.angle / 10,
                    readout_shift=sign * 0.03,
                )
                for size, sign in product(_SIZES, (1, -1))
            ]
            yield self._adding(neighbours, round(frequency * scales.longest / 4))

    def _of_leakage(self, qubit: int, period: float | None) -> Iterator[Proposal]:
        if not self._circuits.is_deep or named(self._terms, LEAKAGE, qubit):
            return
        rate = self._scales.rate / 5
        yield self._adding([device.leakage(qubit, rate, 1 / one) for one in self._lifetimes()])
        if not all(gate.ticks for gate in self._circuits.pulses(qubit)):
            return
        for frequency in filter(None, self._frequencies(qubit, _filters.LEAKAGE, _filters.TWO_PHOTON)[:1]):
            aliases = [frequency + period * round((one - frequency) / period) for one in _ANHARMONICITIES] if period else []
            levels = [device.leakage(qubit, anharmonicity=frequency, drive=d) for d in (0.03, 0.1)]
            levels += [device.leakage(qubit, anharmonicity=one, drive=1.0) for one in aliases]
            yield self._adding(levels, "coherent")

    def _kicks(self, qubit: int) -> dict[str, float]:
        """Return the kicks of a driven neighbour that no other parameter stands for."""
        angles = sorted({degrees_of(gate) for gate in self._circuits.pulses(qubit)})
        known = {f"kick_{angles[0]}_{label}" for label in ("XI", "YI")}
        labels = [label for label in pauli.labels(2) if label[0] != "I"]
        names = [f"kick_{angle}_{label}" for angle in angles[:_MOST_ANGLES] for label in labels]
        return {name: 0.0 for name in names if name not in known}

    def _further_parameters(self, term: Term) -> Iterator[tuple[str, list[dict[str, float]]]]:
        times = self._lifetimes()
        if term.name == SHIFT:
            yield "t1", [{"t1": t, "equilibrium": e} for t in times for e in (0.1, 0.5, 0.9)]
            yield "population", [{"population": 0.3}, {"population": 0.7}]
        elif term.name in (DEPHASING, AMPLITUDE_NOISE):
            yield "correlation_time", [{"correlation_time": time} for time in times]
        elif term.name == EXCHANGE:
            yield "t2", [{"t2": min(_value(term, "t1"), times[0])}]
            yield "population", [{"population": 0.1}]
        elif term.name == NEIGHBOUR:
            yield "zz_rate", [{"zz_rate": 0.0}]
            yield "t1", [{"t1": times[0], "t2": times[0]}]

    def refinements(self) -> Iterator[Proposal]:
        """Yield the changes that free further parameters of a term with memory."""
        for term in self._terms:
            place = named(self._terms, term.name).index(term)
            for name, each in self._further_parameters(term):
                if name not in term.settings or term.settings[name].is_fixed:
                    starts = [_changed(self._terms, term, **values) for values in each]
                    yield Proposal(term.name, term.qubits, partial(list, starts), (place, name))
            if term.name == NEIGHBOUR and not any("kick" in name for name in term.settings):
                # Alone, the kicks would also stand in for the errors of the qubit's own pulses.
                _, base = self._with_errors_of_each_pulse(term.qubits[0])
                kicked = term.with_values(**self._kicks(term.qubits[0]))
                held = replace(kicked.settings["cross_resonance"], is_fixed=True)  # they include it
                start = tuple(kicked.with_settings([held]) if one is term else one for one in base)
                yield Proposal(NEIGHBOUR, term.qubits, partial(list, [start]), (place, "kicks"))

    def of_memory(self, period: float | None, *, may_leak: bool) -> Iterator[Proposal]:
        """Yield the changes that add a hidden subsystem, given the period of frequencies."""
        for qubit in self._trials.data.qubits:
            yield from self._of_lines(qubit)
            yield from self._of_slow_noise(qubit)
            if may_leak:
                yield from self._of_leakage(qubit, period)


def _joined(terms: Terms) -> Terms:
    """Return a model in which a last term is added into an earlier one with the same label."""
    *others, last = terms
    earlier = next((term for term in others if term.label == last.label), None)
    if earlier is None or last.name not in ("pulse_error", Steady.name):
        return terms
    sums = [
        one.at(max(one.coordinate + last.settings[name].coordinate, one.low))
        for name, one in earlier.settings.items()
    ]
    return tuple(term.with_settings(sums) if term is earlier else term for term in others)
