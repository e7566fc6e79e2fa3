"""The causes of a learned model in words: their summary, and a row for each."""

import math
from collections.abc import Iterator, Mapping, Sequence

from .._core.words import listed, multiple_of
from ..device.inner import HERTZ, IN_STEPS, SECONDS
from ..inference import Estimate
from ..inference.inner import mapped
from ..learning import Cause, LearnedNoise
from ..learning.inner import (
    AMPLITUDE_NOISE,
    DEPHASING,
    DRIFT,
    EXCHANGE,
    FREQUENCIES,
    GATE_ERRORS,
    LEAKAGE,
    NEIGHBOUR,
    NONE,
    SHIFT,
    TIMES,
    TRANSIENT,
    ZZ,
    Evidence,
    Findings,
    Leaks,
    learned_data,
)
from ._terms import title_of_kind

TITLES = {
    NONE: "ordinary local noise",
    GATE_ERRORS: "miscalibration",
    DRIFT: "drift",
    TRANSIENT: "a transient",
    LEAKAGE: "leakage",
    SHIFT: "a two-level shift",
    DEPHASING: "slow dephasing",
    EXCHANGE: "exchange with a defect",
    **{name: title_of_kind(name) for name in (NEIGHBOUR, AMPLITUDE_NOISE, ZZ)},
}
_MAIN = {SHIFT: "zz_rate", ZZ: "zz_rate", DEPHASING: "sigma", EXCHANGE: "coupling", LEAKAGE: "rate"}
_MEANINGS = {  # of the parameters whose names could mislead
    (SHIFT, "zz_rate"): ", the distance between the two frequencies",
    (SHIFT, "t1"): ", the time between switches",
    (EXCHANGE, "t1"): ", of the defect",
    (EXCHANGE, "t2"): ", of the defect",
}
_LOOKS_THE_SAME = {
    SHIFT: "A neighbouring qubit and a two-level fluctuator would both cause such a shift.",
    DEPHASING: "Several weakly coupled neighbours or fluctuators would look the same.",
    EXCHANGE: "A nearly resonant qubit would look the same as a defect.",
    ZZ: "A phase error of the two-qubit gate can look much the same.",
}


def unit_of(name: str, size: float, *, is_timed: bool) -> tuple[float, str]:
    """Return the scale and the name of the unit in which to show a parameter of some size."""
    if name not in (*FREQUENCIES, *TIMES):
        return 1, "" if name == "population" else "per step"
    unit = SECONDS if name in TIMES else HERTZ
    return multiple_of(unit, size) if is_timed else (1, IN_STEPS[unit])


def title_of(cause: Cause, num_qubits: int) -> str:
    """Return a cause's name in words, with its qubit if there are two."""
    is_placed = num_qubits > 1 and cause.qubit is not None
    return TITLES[cause.name] + f" on qubit {cause.qubit}" * is_placed


def _main_parameter(cause: Cause) -> str | None:
    """Return the parameter to quote. For drift or a transient, it is the best determined."""
    if cause.name not in (DRIFT, TRANSIENT):
        return _MAIN.get(cause.name)
    known = {name: size.low / size.high for name, size in cause.parameters.items() if size.low > 0}
    return max(known, key=known.__getitem__, default=None)


def _with_size(cause: Cause, evidence: Evidence) -> str:
    tape = evidence.sample.tape
    details = [f"{cause.share.low:.0%} to {cause.share.high:.0%} of the error"]
    if cause.name == GATE_ERRORS:
        details.insert(0, "unwanted rotations from the gates or a detuning")
    if name := _main_parameter(cause):
        size = cause.parameters[name].value
        scale, unit = unit_of(name, size, is_timed=tape.mean_duration() is not None)
        details.insert(0, f"{name} {size / scale:.3g} {unit}")
    return f"{title_of(cause, tape.num_qubits)} ({', '.join(details)})"


def _untested(causes: Sequence[Cause], evidence: Evidence, leaks: Leaks) -> Iterator[str]:
    """Yield the explanations that this data cannot test."""
    names = {cause.name for cause in causes}
    if evidence.bend_is_open:
        yield "memory that only changes the error rate"
    could_hide_leakage = evidence.bend_is_open or NONE in names
    if could_hide_leakage and not leaks.are_counted and LEAKAGE not in names:
        yield "leakage (not measured)"
    if NONE in names:
        yield "a cause too weak to detect"
    if evidence.has_memory and evidence.sample.tape.times is None:
        yield "drift (which could not be checked)"


def _sentences(
    findings: Findings, evidence: Evidence, leaks: Leaks, shares: Mapping[str, float]
) -> Iterator[str]:
    causes, is_partial = findings.causes, findings.misfit is not None
    first, *beside = [cause for cause in causes if not cause.is_alternative]
    if first.name == NONE:
        yield "No cause was found beyond ordinary local noise, the same for all gates and times."
    else:
        opening = "The closest of the tested causes is" if is_partial else "The likeliest cause is"
        others = [_with_size(cause, evidence) for cause in beside]
        together = f", together with {listed(others, 'and')}" if others else ""
        yield f"{opening} {_with_size(first, evidence)}{together}."
    if first.name in _LOOKS_THE_SAME:
        yield _LOOKS_THE_SAME[first.name]

    num_qubits = evidence.sample.tape.num_qubits
    possible = [title_of(cause, num_qubits) for cause in causes if cause.is_alternative]
    possible += _untested(causes, evidence, leaks)
    if possible:
        yield f"The data does not rule out {listed(possible, 'or')}."
    elif not is_partial:
        yield "None of the other tested causes explains the data as well."
    if not evidence.measurement.is_known:
        yield "The measurement noise is unknown, so the quality of the fit cannot be tested."
    elif is_partial:
        left = f", and {shares['unexplained']:.0%} of the variance between sequences is unexplained"
        yield (
            f"However, this model does not fit: its misfit is {findings.misfit:.3g} instead of "
            f"about 1{'' if evidence.has_memory else left}. Another effect is present, in addition "
            "to this cause or in its place."
        )


def cause_summary(
    findings: Findings, evidence: Evidence, leaks: Leaks, shares: Mapping[str, float]
) -> str:
    """Return the cause, and what else it could be."""
    if not findings.has_signal:
        return "No cause can be named, since even the shortest sequences show no signal."
    if not findings.causes:
        beside = " beyond the measured leakage" if leaks.parameters else ""
        others = "".join(f", or {words}" for words in _untested([], evidence, leaks))
        return (
            f"None of the tested causes accounts for the memory{beside}, since a general model of "
            "an environment predicts better than each of them. The cause could be another kind of "
            f"coupling, or several couplings at once{others}."
        )
    return " ".join(_sentences(findings, evidence, leaks, shares))


def _parameter(name: str, estimate: Estimate, meaning: str, *, is_timed: bool) -> str:
    """Return a parameter with its unit. A time that may be infinite gets only its lower limit."""
    is_open = math.isinf(estimate.high)
    scale, unit = unit_of(name, estimate.low if is_open else estimate.value, is_timed=is_timed)
    scaled = mapped(estimate, lambda value: value / scale)
    size = f"above {scaled.low:.3g}" if is_open else format(scaled, ".3g")
    return f"{name} {size} {unit}".rstrip() + meaning


def cause_rows(learned: LearnedNoise) -> Iterator[tuple[str, str]]:
    """Yield each cause with its share and its parameters."""
    is_timed = learned.step_duration is not None
    for cause in learned.causes:
        sizes = [
            _parameter(name, size, _MEANINGS.get((cause.name, name), ""), is_timed=is_timed)
            for name, size in cause.parameters.items()
        ]
        if cause.name != "none":
            sizes.insert(0, f"{cause.share:.0%} of the error")
        title = title_of(cause, learned_data(learned).num_qubits)
        yield "Possible" if cause.is_alternative else "Found", f"{title}: {'; '.join(sizes)}"
