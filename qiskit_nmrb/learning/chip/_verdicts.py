"""A qubit's row in the table of a map: its figures, its verdict and its leading cause."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.estimate import NORMAL_QUANTILE, Estimate
from ...device.inner import HERTZ, with_unit
from ...inference.inner import ALARMS
from .._decision import MEMORY, MEMORYLESS, UNEXPLAINED
from .._names import DEPHASING, GATE_ERRORS, NONE, SHIFT, ZZ
from ._couplings import Row
from ._qubit import QubitFindings

NOT_ANALYSED = "not_analysed"
LEVEL = 0.025  # the chance of any false alarm on the chip, for each kind of test
_RANKING_IDLE = 1e-6  # seconds. Causes are ranked by their error in a Clifford and such an idle.
CHIP_ESTIMATES = (
    "EPC",
    "t1",
    "t2",
    "detuning",
    "amplitude",
    "phase",
    "hidden_shift",
    "slow_dephasing",
)
QUBIT_COLUMNS = (
    *("qubit", "verdict", "cause", "share", "correction", "coherence_limit"),
    *(name + ending for name in CHIP_ESTIMATES for ending in ("", "_low", "_high")),
    *("readout_error", "p_memory", "misfit", "rb_verdict", "further_corrections", "warnings"),
)

_LEAST_SHARE = 0.01  # of that error, for a cause to be named
_MEAN_SQUARED_ANGLE = np.pi**2 / 3  # of the one pulse in a random Clifford
_MEAN_PULSES = 5 / 6
_EXCESS = 1.5  # the factor by which RB's error must pass what is explained, for gate errors
_UNKNOWN = Estimate(np.nan, np.nan, np.nan)
_DECOUPLE = "Fill its idles with XY4 pulses."


class _Cause(NamedTuple):
    """A cause with the error that it adds, and what to do about it."""

    error: float
    name: str
    correction: str


def _hertz(value: float) -> str:
    return with_unit(abs(value), HERTZ)


def _verb(change: float) -> str:
    return "Raise" if change > 0 else "Lower"


def _is_shown(estimate: Estimate, level: float) -> bool:
    """Return whether zero lies beyond the interval, once that is stretched to a level."""
    reach = max(estimate.high - estimate.value, estimate.value - estimate.low)
    return abs(estimate.value) > reach * special.ndtri(1 - level / 2) / NORMAL_QUANTILE


def _of_frequency(variance: float, seconds: float) -> float:
    """Return the error of a Z rotation, to second order, at a mean squared frequency."""
    return (2 * np.pi * seconds) ** 2 * variance / 6


def _pulse_causes(found: QubitFindings, level: float) -> Iterator[_Cause]:
    amplitude, phase = found.amplitude.value, found.phase.value
    if _is_shown(found.amplitude, level):
        change = 1 / (1 + amplitude) - 1
        advice = f"{_verb(change)} the amplitude of its pulses by {abs(change):.2%}."
        yield _Cause(_MEAN_SQUARED_ANGLE * amplitude**2 / 6, "pulse_error", advice)
    if _is_shown(found.phase, level):
        advice = (
            f"{_verb(-phase)} the Z rotation during each pulse by {abs(phase):.3g} rad, with DRAG."
        )
        yield _Cause(_MEAN_PULSES * phase**2 / 6, "pulse_error", advice)


def _frequency_causes(
    found: QubitFindings, rates: Mapping[int, float], level: float, seconds: float
) -> Iterator[_Cause]:
    fringes, detuning = found.fringes, found.fringes.detuning.value
    if fringes.p_detuning < level:
        advice = f"{_verb(detuning)} its drive frequency by {_hertz(detuning)}."
        yield _Cause(_of_frequency(detuning**2, seconds), "detuning", advice)
    for other, rate in rates.items():
        advice = (
            f"Qubit {other} shifts it by {_hertz(rate)}. Fill the idles of both with staggered XY4 "
            "pulses, or retune their coupling."
        )
        yield _Cause(_of_frequency(rate**2 / 2, seconds), ZZ, advice)
    if fringes.shift is not None:
        variance = fringes.population * (1 - fringes.population) * fringes.shift.value**2
        advice = f"It has two frequencies, {_hertz(fringes.shift.value)} apart. {_DECOUPLE}"
        yield _Cause(_of_frequency(variance, seconds), SHIFT, advice)
    if fringes.sigma is not None:
        advice = f"Its frequency wanders by {_hertz(fringes.sigma.value)}. {_DECOUPLE}"
        yield _Cause(_of_frequency(fringes.sigma.value**2, seconds), DEPHASING, advice)


def _gate_causes(found: QubitFindings, level: float) -> Iterator[_Cause]:
    """Yield gate errors if RB, which has no idles and no excited neighbours, is not explained."""
    known = [*_pulse_causes(found, level), *_frequency_causes(found, {}, level, found.step)]
    explained = found.benchmark.coherence_limit + sum(cause.error for cause in known)
    error = found.benchmark.error
    if _is_shown(error, level) and error.low > _EXCESS * explained:
        advice = "The map cannot name these errors. Run NonMarkovianRB on it, and then learn_noise."
        yield _Cause(error.value - explained, GATE_ERRORS, advice)


def _causes(found: QubitFindings, rates: Mapping[int, float], level: float) -> list[_Cause]:
    """Return the causes that matter, largest first, each with its share as its error."""
    seconds = found.step + _RANKING_IDLE
    causes = [
        *_pulse_causes(found, level),
        *_frequency_causes(found, rates, level, seconds),
        *_gate_causes(found, level),
    ]
    relaxation = np.nansum([seconds / found.t1.value, 2 * seconds / found.t2.value]) / 6
    whole = float(relaxation + sum(cause.error for cause in causes))
    shares = [cause._replace(error=cause.error / whole) for cause in causes]
    return sorted((cause for cause in shares if cause.error >= _LEAST_SHARE), reverse=True)


def _verdict(found: QubitFindings) -> str:
    if found.fringes.shift or found.fringes.sigma:
        return MEMORY
    if found.benchmark.verdict in ALARMS or not found.fringes.fits:
        return UNEXPLAINED
    return MEMORYLESS


def _warnings(found: QubitFindings) -> Iterator[str]:
    if not found.fringes.fits:
        yield (
            f"The Ramsey circuits leave a deviance per point of {found.fringes.misfit:.3g}, where "
            "shot noise gives 1. Something else is at work too, and the intervals allow for it."
        )
    yield from (f"RB: {warning}" for warning in found.benchmark.warnings)


def _cells(estimates: Mapping[str, Estimate]) -> Row:
    return {
        name + ending: getattr(estimates[name], part)
        for name in CHIP_ESTIMATES
        for ending, part in (("", "value"), ("_low", "low"), ("_high", "high"))
    }


def qubit_row(qubit: int, found: QubitFindings, rates: Mapping[int, float], count: int) -> Row:
    """Return the row of one qubit among so many, given the ZZ rates that are shown for it."""
    level, fringes = LEVEL / count, found.fringes
    cause, *further = _causes(found, rates, level) or [_Cause(0.0, NONE, "")]
    estimates = {
        "EPC": found.benchmark.error,
        "t1": found.t1,
        "t2": found.t2,
        "detuning": fringes.detuning,
        "amplitude": found.amplitude,
        "phase": found.phase,
        "hidden_shift": fringes.shift or _UNKNOWN,
        "slow_dephasing": fringes.sigma or _UNKNOWN,
    }
    return _cells(estimates) | {
        "qubit": qubit,
        "verdict": _verdict(found),
        "cause": cause.name,
        "share": cause.error,
        "correction": cause.correction,
        "further_corrections": [one.correction for one in further],
        "coherence_limit": found.benchmark.coherence_limit,
        "readout_error": (1 - found.holding.contrast.value) / 2,
        "p_memory": min(1.0, count * fringes.p_memory),
        "misfit": fringes.misfit,
        "rb_verdict": found.benchmark.verdict,
        "warnings": [*_warnings(found)],
    }


def failed_row(qubit: int, reason: str) -> Row:
    """Return the row of a qubit that could not be analysed."""
    words = {"verdict": NOT_ANALYSED, "cause": "", "correction": "", "rb_verdict": NOT_ANALYSED}
    lists = {"further_corrections": [], "warnings": [reason]}
    return dict.fromkeys(QUBIT_COLUMNS, np.nan) | words | lists | {"qubit": qubit}
