"""A learned device model in words: what makes the error, and what else it could be."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._core.estimate import Estimate
from .._core.words import listed, multiple_of
from ..device.inner import HERTZ, IN_STEPS, RATE, RATIO, SECONDS, Readout, Steady, Term
from ..inference.inner import Caveat
from ._models import named
from ._names import AMPLITUDE_NOISE, DEPHASING, EXCHANGE, LEAKAGE, NEIGHBOUR, SHIFT, ZZ
from ._physical import Physical
from ._selection import Alternative

OF_GATES = ("pulse_error", "gate_errors", "cz_error")
_INCOHERENT = ("relaxation", Steady.name)


class _Kind(NamedTuple):
    """A kind of term: its name in words, its main parameter, and an experiment that shows it."""

    title: str
    main: str | None
    test: str = ""


_KINDS = {
    "detuning": _Kind("a detuning", "frequency", "a detuning shows in a Ramsey experiment"),
    "pulse_error": _Kind(
        "errors of the pulses", "amplitude", "errors of the pulses grow along a train of pulses"
    ),
    "gate_errors": _Kind("errors of the gates", None),
    "cz_error": _Kind("errors of the CZ", "conditional_phase"),
    "relaxation": _Kind("relaxation and other steady noise", None),
    ZZ: _Kind("a ZZ coupling", "zz_rate"),
    SHIFT: _Kind("a two-level shift", "zz_rate", "a two-level shift makes Ramsey fringes beat"),
    DEPHASING: _Kind("slow dephasing", "sigma", "slow dephasing fades Ramsey fringes with no beat"),
    AMPLITUDE_NOISE: _Kind(
        "a wandering amplitude", "sigma", "a wandering amplitude fades Rabi oscillations"
    ),
    EXCHANGE: _Kind(
        "exchange with a defect", "coupling", "exchange bends the curve of a T1 experiment"
    ),
    NEIGHBOUR: _Kind(
        "a driven neighbour",
        "frequency",
        "a driven neighbour shows in spectroscopy at its frequency",
    ),
    LEAKAGE: _Kind(
        "leakage", "rate", "leakage shows in a readout that tells the third level apart"
    ),
    "transient": _Kind(
        "a transient", "sigma", "a transient goes if each circuit starts with a wait"
    ),
    "drift": _Kind("drift", "sigma", "drift shows when one circuit is repeated over time"),
}


class Part(NamedTuple):
    """Terms that are reported together, with the fraction of the error that they make."""

    title: str
    terms: Sequence[Term]
    share: Estimate


def title_of_kind(name: str) -> str:
    """Return a kind of term in words."""
    return _KINDS[name].title


def with_unit(value: float, unit: str, *, is_timed: bool = True) -> str:
    """Return a value in a handy multiple of its unit."""
    if not is_timed and unit in IN_STEPS:
        return f"{value:.3g} {IN_STEPS[unit]}"
    if unit == RATIO:
        return f"{value:.1%}"
    rounded = float(f"{value:.3g}")  # so that 999.9 kHz is given in megahertz
    factor, name = multiple_of("per second" if unit == RATE else unit, rounded)
    return f"{value / factor:.4g} {name}" if factor == 1e6 else f"{value / factor:.3g} {name}"


def _size(term: Term, *, is_timed: bool) -> str:
    """Return a term's main parameter in words. An interval around 0 leaves its sign open."""
    main = _KINDS[term.name].main
    main = "anharmonicity" if "anharmonicity" in term.settings else main
    if main is None or term.settings[main].is_fixed:
        return ""
    setting = term.settings[main]
    estimate = setting.estimate
    if estimate.value != estimate.value:
        return ""
    if estimate.low < 0 < estimate.high:
        is_mirrored = abs(estimate.low + estimate.high) < abs(estimate.value) / 4
        size = with_unit(abs(estimate.value), setting.unit, is_timed=is_timed)
        return f"{main} {size} of either sign" if is_mirrored else ""
    return f"{main} {with_unit(estimate.value, setting.unit, is_timed=is_timed)}"


def parts_of(physical: Physical) -> list[Part]:
    """Return the model's terms as they are reported, with the largest share first."""
    terms = physical.device.terms
    is_wide = len({qubit for term in terms for qubit in term.qubits}) > 1
    parts = [
        Part(
            title_of_kind("relaxation"),
            named_any(terms, _INCOHERENT),
            physical.share_of(*_INCOHERENT),
        )
    ]
    of_gates = named_any(terms, OF_GATES)
    if len(of_gates) > 1:
        parts.append(Part(title_of_kind("gate_errors"), of_gates, physical.share_of(*OF_GATES)))
    for term in terms:
        if not isinstance(term, Readout) and not any(term in part.terms for part in parts):
            qubits = listed([*map(str, term.qubits)])
            where = f" on qubit{'s' * (len(term.qubits) > 1)} {qubits}" if is_wide else ""
            assert term.share is not None
            parts.append(Part(title_of_kind(term.name) + where, [term], term.share))
    return sorted(parts, key=lambda part: -part.share.value)


def named_any(terms: Sequence[Term], names: Sequence[str]) -> list[Term]:
    """Return the terms of some kinds."""
    return [term for term in terms if term.name in names]


def _described(part: Part, *, is_timed: bool) -> str:
    first, *others = part.terms
    size = "" if others or first.name in _INCOHERENT else _size(first, is_timed=is_timed)
    return f"{part.title} ({size + ', ' if size else ''}{part.share.value:.0%})"


def _of_alternative(other: Alternative) -> str:
    old, new = _KINDS[other.replaced.name], _KINDS[other.added[0].name]
    title = "two two-level shifts" if len(other.added) > 1 else new.title
    return f"In place of {old.title}, {title} would fit as well; {old.test}, and {new.test}."


def sentence(physical: Physical, left: str) -> str:
    """Return the terms with their sizes and shares, what else would fit, and what is left."""
    is_timed = physical.is_timed
    parts = [_described(part, is_timed=is_timed) for part in parts_of(physical)]
    finding = (
        f"The error comes from {listed(parts)}. Each percentage is the fraction of the error that "
        "would vanish without that cause."
    )
    others = dict.fromkeys(map(_of_alternative, physical.alternatives))
    return " ".join(filter(None, [finding, *others, left]))


def about_period(period: float, *, is_timed: bool) -> str:
    """Return that frequencies have aliases, and the idle that would settle them."""
    slot = 1 / period
    if not is_timed:
        return (
            "The data has no durations, so frequencies are in cycles per step, and are known only "
            "modulo 1. Give the durations of the pulses and the idle."
        )
    return (
        f"Every pulse and idle lasts a multiple of {with_unit(slot, SECONDS)}, so a frequency is "
        f"known only modulo {with_unit(period, HERTZ)}, and its sign rests on the sense of the Y "
        f"pulses. A second run whose idle is {with_unit(slot / 20, SECONDS)} longer would settle "
        f"the frequency up to {with_unit(20 * period, HERTZ)}."
    )


def caveats(physical: Physical) -> Iterator[Caveat]:
    """Yield what limits the model's figures."""
    terms, selection = physical.trial.terms, physical.selection
    is_timed = physical.is_timed
    has_line = named(terms, NEIGHBOUR) or named(terms, EXCHANGE)
    if (has_line or any("anharmonicity" in term.settings for term in terms)) and selection.period:
        yield Caveat("aliases", about_period(selection.period, is_timed=is_timed))
    if any(term.settings["population"].is_fixed for term in named(terms, SHIFT)):
        yield Caveat(
            "even_shift",
            "A two-level shift was fitted with both levels equally likely, since uneven ones fit "
            "no better. If they are uneven, its zz_rate is larger than its interval says.",
        )
    if lines := physical.lines_left:
        places = [
            f"{one.channel} at {with_unit(one.frequency, HERTZ, is_timed=is_timed)}"
            for one in lines[:4]
        ]
        yield Caveat("lines_left", f"The residuals still show lines: {listed(places)}.")
    for text in physical.fitted.undetermined:
        if "kick_" not in text and "rotation_" not in text:
            yield Caveat("undetermined", text)
