"""Helpers that build, query and change device models, which are held as tuples of terms."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from .. import device
from ..device import Device
from ..device.inner import RATE, SECONDS, Readout, Steady, Term, joined
from ..fitting.inner import Terms, Trials, with_readout
from ._clues import Circuits
from ._names import REMEMBERING

_USUAL_READOUT = 0.02
_USUAL_MODES = 4


def named(terms: Iterable[Term], name: str, qubit: int | None = None) -> list[Term]:
    """Return the terms of one kind, optionally only those that act on one qubit."""
    return [one for one in terms if one.name == name and qubit in (None, *one.qubits)]


def without(terms: Terms, *dropped: Term) -> Terms:
    """Return a model without some of its terms."""
    return tuple(term for term in terms if term not in dropped)


def changed(terms: Terms, term: Term, **values: float) -> Terms:
    """Return the model with new values for one term. These parameters become free."""
    return tuple(one.with_values(**values) if one is term else one for one in terms)


def value_of(term: Term, name: str) -> float:
    """Return the value of a term's parameter."""
    return term.settings[name].value


def tuned(terms: Terms, qubit: int, frequency: float) -> Terms:
    """Return the model with a qubit's detuning set to ``frequency``, in hertz."""
    known = named(terms, "detuning", qubit)
    if not known:
        return terms + device.detuning(qubit, frequency).terms
    return changed(terms, known[0], frequency=frequency)


def detuning_of(terms: Terms, qubit: int) -> float:
    """Return a qubit's detuning, in hertz."""
    return sum(value_of(term, "frequency") for term in named(terms, "detuning", qubit))


def not_below_zero(term: Term) -> Term:
    """Return the term with its rates bounded at zero. A negative rate could hide another error."""
    return term.with_settings(
        replace(one, low=0) for one in term.settings.values() if one.unit == RATE
    )


def ordinary(trials: Trials, circuits: Circuits) -> Terms:
    """Return the starting model, with the ordinary terms that every qubit has.

    T1 and pure dephasing are separate terms here, so that neither rate can be negative.
    """
    scales, model = circuits.scales, Device()
    slowest = min(scales.rate, 1 / scales.longest) if not circuits.is_deep else scales.rate
    for qubit in circuits.qubits:
        model += device.relaxation(qubit, t1=4 / slowest) + device.relaxation(qubit, t2=4 / slowest)
        model += device.detuning(qubit, next(iter(circuits.fringes(qubit)), 0.0))
        if circuits.is_deep:
            model += Device([Steady.of([qubit], {"depolarizing": slowest / 4})])
            model += device.pulse_error(qubit) if circuits.pulses(qubit) else Device()
    terms = tuple(map(not_below_zero, with_readout(model, trials.data).terms))
    return with_usual_readout(terms, _USUAL_READOUT)


def with_usual_readout(terms: Terms, mean: float | None = None) -> Terms:
    """Return the model with a prior that P(0|1) is about equal to P(1|0), or to ``mean``.

    RB is barely sensitive to P(0|1). Without the prior, this error could imitate a slow decay.
    """

    def with_prior(term: Term) -> Term:
        usual = max(value_of(term, "p1_given_0"), 0) if mean is None else mean
        prior = (usual, (_USUAL_READOUT + usual) / 2)
        return term.with_settings([replace(term.settings["p0_given_1"], usual=prior)])

    return tuple(with_prior(term) if isinstance(term, Readout) else term for term in terms)


def with_last_added(terms: Terms) -> Terms:
    """Return the model with its last term merged into an earlier term of the same label.

    Only pulse errors and constant errors are merged, by adding their parameters.
    """
    *others, last = terms
    earlier = next((term for term in others if term.label == last.label), None)
    if earlier is None or last.name not in ("pulse_error", Steady.name):
        return terms
    sums = [
        one.at(max(one.coordinate + last.settings[name].coordinate, one.low))
        for name, one in earlier.settings.items()
    ]
    return tuple(term.with_settings(sums) if term is earlier else term for term in others)


def hidden_count(terms: Terms) -> int:
    """Return the number of hidden subsystems that carry memory."""
    return sum(term.name in REMEMBERING for term in terms)


def forgets(term: Term) -> bool:
    """Return whether a term has a finite lifetime or correlation time."""
    return any(one.unit == SECONDS and one.coordinate for one in term.settings.values())


def work_per_pulse(terms: Terms, qubits: Sequence[int], modes: Mapping[str, int]) -> int:
    """Estimate the number of entries in a propagator of the qubits and all that they couple to."""
    coupled = next(one for one in joined([qubits, *(t.qubits for t in terms)]) if qubits[0] in one)
    own, work = [term for term in terms if term.qubits[0] in coupled], 1
    for qubit in coupled:
        work *= max([4, *(term.basis() for term in own if qubit in term.qubits)]) ** 2
    for term in own:
        if (hidden := term.hidden(modes.get(term.label, _USUAL_MODES))) is not None:
            levels = 4 if hidden.trace is None else len(hidden.first)
            work *= levels**2 if hidden.trace is None or forgets(term) else levels
    return work


def named_any(terms: Sequence[Term], names: Sequence[str]) -> list[Term]:
    """Return the terms of some kinds."""
    return [term for term in terms if term.name in names]
