"""The terms with memory that may be added to a device model, with their starting values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from .. import device
from .._core import pauli
from ..device import Device
from ..device.inner import Term, degrees_of
from ..fitting.inner import Terms
from . import _filters
from ._lines import Line
from ._models import changed, detuning_of, named, tuned, value_of, without
from ._names import AMPLITUDE_NOISE, DEPHASING, EXCHANGE, LEAKAGE, NEIGHBOUR, SHIFT
from ._proposals import MOST_FRINGES, SIZES, Proposal, Proposals

_SLOW_AND_FAST = (0.3, 3.0)  # Starting relaxation rates, in units of 1 / (longest circuit).
# Starting equilibrium populations of a two-level shift that switches.
_EQUILIBRIA = (0.1, 0.5, 0.9)
_RARE = (0.04, 0.15)  # Starting populations of the rarer state of an uneven shift.
# The rarer state may be far detuned, and then fits only in a narrow range of rates.
# In units of the detuning that would cause all of the error.
_UNEVEN_RATES = np.geomspace(0.5, 16, 24)
_MOST_UNEVEN_STARTS = 3
_PARTS_OF_A_DETUNING = (0.3, 0.9)
_MOST_LINES, _MOST_SHIFTS, _MOST_ANGLES = 3, 3, 2
# A neighbour that the pulses rotate strongly is not a weak coupling, and appears in several
# channels.
_OF_A_NEIGHBOUR = (_filters.DRIVE, _filters.CROSS_RESONANCE, _filters.EXCHANGE)
_OFFSETS = (0, -0.2, 0.2)  # Starting offsets from the centre of a peak, as fractions of its width.
_WIDTHS = 3  # A short starting lifetime is this number divided by the width of the peak.
_ANHARMONICITIES = (-330e6, -270e6, -210e6)  # Typical values for transmons, in hertz.


def _strongest(lines: Sequence[Line], *channels: str) -> list[Line]:
    """Return the strongest distinct spectral peaks in some channels."""
    kept: list[Line] = []
    for line in lines:
        is_new = all(abs(line.frequency - one.frequency) > one.width for one in kept)
        if line.channel in channels and is_new:
            kept.append(line)
    return kept[:_MOST_LINES]


class MemoryProposals(Proposals):
    """The proposals that add a hidden subsystem, or free further parameters of one."""

    def _lifetimes(self) -> list[float]:
        return [self._scales.longest / folds for folds in _SLOW_AND_FAST]

    def _shifted(self, qubit: int) -> list[Terms]:
        """Return starts with a further shift, which other dephasing may have imitated."""
        terms, scales = self._terms, self._scales
        known, detuning = named(terms, SHIFT, qubit), detuning_of(terms, qubit)
        rates = [2 * size * scales.frequency for size in SIZES]
        if self._circuits.fringes(qubit):
            rates = [cycles / scales.longest for cycles in (0.5, 1, 2, 3, 4)]
        starts = [*product([terms, tuned(terms, qubit, 0)], rates)]
        starts.append((tuned(terms, qubit, 0), 2 * abs(detuning) or rates[0]))
        for one, other in combinations(self._circuits.fringes(qubit)[:MOST_FRINGES], 2):
            starts.append((tuned(terms, qubit, (one + other) / 2), abs(one - other)))
            for side in (0.5, -0.5) if known else ():
                starts.append(
                    (tuned(terms, qubit, detuning + side * (one - other)), abs(one - other))
                )
        for term, share in product(known, (0.3, 0.6)):
            rate = value_of(term, "zz_rate")
            starts.append(
                (changed(terms, term, zz_rate=rate * np.sqrt(1 - share**2)), share * rate)
            )
        for term, share in product(named(terms, DEPHASING, qubit), (0.6, 0.85)):
            sigma = value_of(term, "sigma")
            narrower = changed(terms, term, sigma=sigma * np.sqrt(1 - share**2))
            starts.append((narrower, 2 * share * sigma))
        return [
            base + device.two_level_shift(qubit, rate).terms
            for model, rate in starts
            for base in (model, self._calmer(model, [qubit]))
        ]

    def shift(self, qubit: int) -> Iterator[Proposal]:
        """Yield a further two-level shift, unless the qubit already has the most allowed."""
        if (count := len(named(self._terms, SHIFT, qubit))) < _MOST_SHIFTS:
            yield Proposal(SHIFT, (qubit,), partial(self._shifted, qubit), count)

    def detuning_as_shift(self, qubit: int) -> list[Terms]:
        """Return starts in which a shift takes over a part of the square of a qubit's detuning."""
        detuning = detuning_of(self._terms, qubit)
        return [
            tuned(self._terms, qubit, detuning * np.sqrt(1 - part))
            + device.two_level_shift(qubit, 2 * abs(detuning) * np.sqrt(part)).terms
            for part in _PARTS_OF_A_DETUNING
        ]

    def _unevenly_shifted(self, qubit: int) -> list[Terms]:
        """Return starts with a shift whose usual state leaves the qubit's frequency as it is."""
        terms = self._terms
        detuning = detuning_of(terms, qubit)
        starts = [
            self._calmer(tuned(terms, qubit, detuning + side * rate / 2), [qubit])
            + device.two_level_shift(qubit, rate, population=0.5 - side * (0.5 - rare)).terms
            for rate, rare, side in product(_UNEVEN_RATES * self._scales.frequency, _RARE, (1, -1))
        ]
        deviances = [*map(self._trials.deviance, self._trials.predictions(starts))]
        return [starts[place] for place in np.argsort(deviances)[:_MOST_UNEVEN_STARTS]]

    def uneven(self) -> Iterator[Proposal]:
        """Yield shifts that are seldom in one of their states, like a thermally excited qubit.

        A shift with equal populations may not improve the fit, so its population is never freed.
        """
        for qubit in self._trials.data.qubits:
            if len(named(self._terms, SHIFT, qubit)) < _MOST_SHIFTS:
                yield Proposal(SHIFT, (qubit,), partial(self._unevenly_shifted, qubit), "uneven")

    def _tuned_or_not(self, qubit: int) -> list[Terms]:
        """Return the model, and a copy without Z rotations, which may imitate slow noise."""
        in_tune = tuned(self._terms, qubit, 0)
        for term in named(in_tune, "pulse_error", qubit):
            in_tune = changed(in_tune, term, phase=0)
        return [self._terms, in_tune]

    def _sigma(self, qubit: int) -> float:
        """Return the starting standard deviation of a qubit's frequency, in hertz."""
        scales = self._scales
        return 0.2 / scales.longest if self._circuits.fringes(qubit) else scales.frequency / 2

    def forgetting(self) -> Iterator[Proposal]:
        """Yield shifts and dephasing whose correlation time is shorter than a circuit.

        The static forms of such noise may not improve the fit, so their lifetimes are never freed.
        """
        lifetime = min(self._lifetimes())
        for qubit in self._trials.data.qubits:
            sigmas = [factor * self._sigma(qubit) for factor in (1, 2)]
            bases = self._tuned_or_not(qubit)
            if len(named(self._terms, SHIFT, qubit)) < _MOST_SHIFTS:
                shifts = [
                    device.two_level_shift(qubit, 2 * sigma, lifetime, equilibrium=equilibrium)
                    for sigma, equilibrium in product(sigmas, _EQUILIBRIA)
                ]
                yield self._adding(shifts, "forgets", bases)
            if not named(self._terms, DEPHASING, qubit):
                noises = [device.slow_dephasing(qubit, sigma, lifetime) for sigma in sigmas]
                yield self._adding(noises, "forgets", bases)

    def _of_slow_noise(self, qubit: int) -> Iterator[Proposal]:
        terms, scales, bases = self._terms, self._scales, self._tuned_or_not(qubit)
        yield from self.shift(qubit)
        if not named(terms, DEPHASING, qubit):
            yield self._adding([device.slow_dephasing(qubit, self._sigma(qubit))], None, bases)
        if self._circuits.is_deep and not named(terms, AMPLITUDE_NOISE, qubit):
            sigma = min(scales.angle / 6, 0.1)
            yield self._adding([device.slow_amplitude(qubit, sigma)], None, bases)

    def _across(self, line: Line) -> Iterator[tuple[float, float]]:
        """Yield frequencies across a peak, with lifetimes. A short one smooths the likelihood."""
        for offset in _OFFSETS:
            yield (
                line.frequency + offset * line.width,
                min(_WIDTHS / line.width, self._scales.longest),
            )
        for frequency in (line.frequency, *line.aliases):
            yield frequency, self._scales.longest

    def _of_lines(self, qubit: int, lines: Sequence[Line]) -> Iterator[Proposal]:
        scales = self._scales
        for line in _strongest(lines, _filters.EXCHANGE):
            defects = [
                device.exchange(qubit, size * scales.frequency / 2, frequency, lifetime)
                for size, (frequency, lifetime) in product(SIZES, self._across(line))
            ]
            yield self._adding(defects, round(line.frequency * scales.longest / 4))
        known = [value_of(term, "frequency") for term in named(self._terms, NEIGHBOUR, qubit)]
        for line in _strongest(lines, *_OF_A_NEIGHBOUR):
            if any(abs(frequency - line.frequency) <= line.width / 2 for frequency in [0, *known]):
                continue
            neighbours = [
                device.driven_neighbour(
                    qubit,
                    frequency,
                    min(size * scales.angle, 0.5),
                    cross_resonance=sign * scales.angle / 6,
                    readout_shift=np.copysign(0.03, line.correlation),
                    t1=lifetime,
                )
                for size, sign, (frequency, lifetime) in product(SIZES, (1, -1), self._across(line))
            ]
            yield self._adding(neighbours, round(line.frequency * scales.longest / 4))

    def _jumps(self, qubit: int) -> list[Device]:
        """Return incoherent leakage, with slow and with fast seepage."""
        return [device.leakage(qubit, self._scales.rate / 5, 1 / one) for one in self._lifetimes()]

    def _of_leakage(
        self, qubit: int, lines: Sequence[Line], period: float | None
    ) -> Iterator[Proposal]:
        if not self._circuits.is_deep or named(self._terms, LEAKAGE, qubit):
            return
        yield self._adding(self._jumps(qubit))
        if not all(gate.ticks for gate in self._circuits.pulses(qubit)):
            return
        strongest = _strongest(lines, _filters.LEAKAGE, _filters.TWO_PHOTON)[:1]
        for frequency in filter(None, (line.frequency for line in strongest)):
            aliases = (
                [frequency + period * round((one - frequency) / period) for one in _ANHARMONICITIES]
                if period
                else []
            )
            levels = [device.leakage(qubit, anharmonicity=frequency, drive=d) for d in (0.03, 0.1)]
            levels += [device.leakage(qubit, anharmonicity=one, drive=1.0) for one in aliases]
            yield self._adding(levels, "coherent")

    def _kicks(self, qubit: int) -> dict[str, float]:
        """Return the kicks (rotations per pulse) of a neighbour that no other parameter covers."""
        angles = sorted({degrees_of(gate) for gate in self._circuits.pulses(qubit)})
        known = {f"kick_{angles[0]}_{label}" for label in ("XI", "YI")}
        labels = [label for label in pauli.labels(2) if label[0] != "I"]
        names = [f"kick_{angle}_{label}" for angle in angles[:_MOST_ANGLES] for label in labels]
        return {name: 0.0 for name in names if name not in known}

    def _further_parameters(self, term: Term) -> Iterator[tuple[str, list[dict[str, float]]]]:
        times = self._lifetimes()
        if term.name == SHIFT:
            yield "t1", [{"t1": t, "equilibrium": e} for t in times for e in _EQUILIBRIA]
            yield "population", [{"population": 0.3}, {"population": 0.7}]
        elif term.name in (DEPHASING, AMPLITUDE_NOISE):
            yield "correlation_time", [{"correlation_time": time} for time in times]
        elif term.name == EXCHANGE:
            yield "t2", [{"t2": min(value_of(term, "t1"), times[0])}]
            yield "population", [{"population": 0.1}]
        elif term.name == LEAKAGE:
            yield "rate", [{"rate": self._scales.rate / 5, "seepage": 1 / time} for time in times]
        elif term.name == NEIGHBOUR:
            yield "zz_rate", [{"zz_rate": 0.0}]
            yield "t2", [{"t2": min(value_of(term, "t1"), times[0])}]

    def _as_defect(self, neighbour: Term) -> Iterator[Terms]:
        """Yield exchange in place of a driven neighbour, whose cross resonance can imitate it."""
        lifetime = min(value_of(neighbour, "t1"), self._scales.longest)
        for size in SIZES:
            values = (size * self._scales.frequency / 2, value_of(neighbour, "frequency"), lifetime)
            defect = device.exchange(neighbour.qubits[0], *values)
            yield without(self._terms, neighbour) + defect.terms

    def refinements(self) -> Iterator[Proposal]:
        """Yield the changes of each term with memory. Most of them free further parameters."""
        for term in self._terms:
            place = named(self._terms, term.name).index(term)
            for name, each in self._further_parameters(term):
                if name not in term.settings or term.settings[name].is_fixed:
                    starts = [changed(self._terms, term, **values) for values in each]
                    yield Proposal(term.name, term.qubits, partial(list, starts), (place, name))
            if term.name == LEAKAGE and "anharmonicity" in term.settings:
                jumps = self._jumps(term.qubits[0])
                yield self._adding(jumps, "simpler", [without(self._terms, term)])
            if term.name == NEIGHBOUR:
                yield Proposal(
                    EXCHANGE, term.qubits, partial(self._as_defect, term), (place, "was")
                )
            if term.name == NEIGHBOUR and not any("kick" in name for name in term.settings):
                # Fit each pulse's own error too, or the kicks would absorb those errors.
                _, base = self._with_errors_of_each_pulse(term.qubits[0])
                kicked = term.with_values(**self._kicks(term.qubits[0]))
                # The kicks include the cross resonance.
                held = replace(kicked.settings["cross_resonance"], is_fixed=True)
                start = tuple(kicked.with_settings([held]) if one is term else one for one in base)
                yield Proposal(NEIGHBOUR, term.qubits, partial(list, [start]), (place, "kicks"))

    def new_terms(
        self, lines: Sequence[Line], period: float | None, *, may_leak: bool
    ) -> Iterator[Proposal]:
        """Yield further hidden subsystems, given the residuals' peaks and their alias period."""
        for qubit in self._trials.data.qubits:
            own = [line for line in lines if line.qubit == qubit]
            yield from self._of_lines(qubit, own)
            yield from self._of_slow_noise(qubit)
            if may_leak:
                yield from self._of_leakage(qubit, own, period)
