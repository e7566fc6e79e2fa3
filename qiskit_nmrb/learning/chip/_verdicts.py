"""The rows of a chip map's two tables: each qubit's verdict and causes, and the ZZ rates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._core.estimate import NORMAL_QUANTILE, Estimate
from ...device.inner import HERTZ, with_unit
from ...inference.inner import ALARMS
from ...sequences.inner import Chip
from .._decision import MEMORY, MEMORYLESS, UNEXPLAINED
from .._names import DEPHASING, GATE_ERRORS, NONE, SHIFT, ZZ
from ._counts import Measured
from ._fringe_search import MEGA
from ._qubit import QubitFindings

NOT_ANALYSED = "not_analysed"
LEVEL = 0.025  # The probability of any false alarm on the chip, for each kind of test.
# In seconds. Causes are ranked by the error that they add to a Clifford gate followed by this idle.
_RANKING_IDLE = 1e-6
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

_LEAST_SHARE = 0.01  # A cause is named only if it makes at least this fraction of that error.
# The mean squared angle of the one pulse in a random Clifford gate.
_MEAN_SQUARED_ANGLE = np.pi**2 / 3
_MEAN_PULSES = 5 / 6
_EXCESS = 1.5  # Gate errors are named if the RB error exceeds the explained error by this factor.
_UNKNOWN = Estimate(np.nan, np.nan, np.nan)
_DECOUPLE = "Fill its idles with XY4 decoupling pulses."

Row = dict[str, Any]

COUPLING_COLUMNS = ("a", "b", "zz_rate", "low", "high", "is_shown", "is_coupled", "p_value")
# The probabilities of reporting any coupled or any uncoupled pair by mistake. Their sum is below
# 5%, which leaves a margin for errors that are not Gaussian.
_COUPLED_LEVEL, _UNCOUPLED_LEVEL = 0.025, 0.01


class _Cause(NamedTuple):
    """A cause, with the error that it adds and the recommended correction."""

    error: float
    name: str
    correction: str


def _hertz(value: float) -> str:
    return with_unit(abs(value), HERTZ)


def _verb(change: float) -> str:
    return "Raise" if change > 0 else "Lower"


def _is_shown(estimate: Estimate, level: float) -> bool:
    """Return whether an estimate differs from zero at the significance ``level``."""
    reach = max(estimate.high - estimate.value, estimate.value - estimate.low)
    return abs(estimate.value) > reach * special.ndtri(1 - level / 2) / NORMAL_QUANTILE


def _of_frequency(variance: float, seconds: float) -> float:
    """Return the error (2πt)²⟨f²⟩/6 that a mean squared detuning ⟨f²⟩ causes in the time t."""
    return (2 * np.pi * seconds) ** 2 * variance / 6


def _pulse_causes(found: QubitFindings, level: float) -> Iterator[_Cause]:
    amplitude, phase = found.amplitude.value, found.phase.value
    if _is_shown(found.amplitude, level):
        change = 1 / (1 + amplitude) - 1
        advice = f"{_verb(change)} the amplitude of the qubit's pulses by {abs(change):.2%}."
        yield _Cause(_MEAN_SQUARED_ANGLE * amplitude**2 / 6, "pulse_error", advice)
    if _is_shown(found.phase, level):
        advice = (
            f"{_verb(-phase)} the Z rotation during each pulse by {abs(phase):.3g} rad, by tuning "
            "the DRAG coefficient."
        )
        yield _Cause(_MEAN_PULSES * phase**2 / 6, "pulse_error", advice)


def _frequency_causes(
    found: QubitFindings, rates: Mapping[int, float], level: float, seconds: float
) -> Iterator[_Cause]:
    fringes, detuning = found.fringes, found.fringes.detuning.value
    if fringes.p_detuning < level:
        advice = f"{_verb(detuning)} the qubit's drive frequency by {_hertz(detuning)}."
        yield _Cause(_of_frequency(detuning**2, seconds), "detuning", advice)
    for other, rate in rates.items():
        advice = (
            f"Qubit {other} shifts this qubit's frequency by {_hertz(rate)} (the ZZ rate). Fill "
            "the idles of both qubits with staggered XY4 decoupling pulses, or retune their "
            "coupling."
        )
        yield _Cause(_of_frequency(rate**2 / 2, seconds), ZZ, advice)
    if fringes.shift is not None:
        variance = fringes.population * (1 - fringes.population) * fringes.shift.value**2
        advice = f"The qubit has two frequencies, {_hertz(fringes.shift.value)} apart. {_DECOUPLE}"
        yield _Cause(_of_frequency(variance, seconds), SHIFT, advice)
    if fringes.sigma is not None:
        advice = (
            "The qubit's frequency fluctuates slowly, with a standard deviation of "
            f"{_hertz(fringes.sigma.value)}. {_DECOUPLE}"
        )
        yield _Cause(_of_frequency(fringes.sigma.value**2, seconds), DEPHASING, advice)


def _gate_causes(found: QubitFindings, level: float) -> Iterator[_Cause]:
    """Yield gate errors if the known causes do not explain the RB error.

    The RB circuits have no idles and no excited neighbours, so ZZ couplings are left out.
    """
    known = [*_pulse_causes(found, level), *_frequency_causes(found, {}, level, found.step)]
    explained = found.benchmark.coherence_limit + sum(cause.error for cause in known)
    error = found.benchmark.error
    if _is_shown(error, level) and error.low > _EXCESS * explained:
        advice = (
            "The map cannot identify the cause of these errors. Run NonMarkovianRB on this qubit, "
            "and pass the result to learn_noise."
        )
        yield _Cause(error.value - explained, GATE_ERRORS, advice)


def _causes(found: QubitFindings, rates: Mapping[int, float], level: float) -> list[_Cause]:
    """Return the causes that are not negligible, largest first. ``error`` holds each share."""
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
            "The model does not fully explain the Ramsey circuits. Its deviance per degree of "
            f"freedom is {found.fringes.misfit:.3g}, whereas shot noise alone would give about 1. "
            "The intervals are widened to allow for this."
        )
    yield from (f"RB: {warning}" for warning in found.benchmark.warnings)


def _cells(estimates: Mapping[str, Estimate]) -> Row:
    return {
        name + ending: getattr(estimates[name], part)
        for name in CHIP_ESTIMATES
        for ending, part in (("", "value"), ("_low", "low"), ("_high", "high"))
    }


def qubit_row(qubit: int, found: QubitFindings, rates: Mapping[int, float], count: int) -> Row:
    """Return a qubit's row, given its significant ZZ rates and the ``count`` of mapped qubits."""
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


def _joined(sides: Sequence[Measured]) -> Measured:
    """Return the weighted mean of one or two measurements, widened if they disagree."""
    values, errors, freedoms = np.transpose(sides)
    weights = errors**-2 / np.sum(errors**-2)
    mean = weights @ values
    disagreement = max(np.sum(((values - mean) / errors) ** 2), 1)
    error = np.sqrt(disagreement / np.sum(errors**-2))
    return Measured(float(mean), float(error), float(1 / np.sum(weights**2 / freedoms)))


def coupling_rows(chip: Chip, found: Mapping[int, QubitFindings]) -> list[Row]:
    """Return a row for each coupled pair, and for each other pair with a significant ZZ rate.

    A pair's rate is the mean of the measurements on its two qubits. The p-values have a Bonferroni
    correction for the number of pairs.
    """
    sides = defaultdict(list)
    for qubit, own in found.items():
        for place, rate in own.fringes.zz_rates.items():
            sides[min(qubit, chip.qubits[place]), max(qubit, chip.qubits[place])].append(rate)
    count, rows = len(chip.qubits), []
    for pair in sorted({*chip.pairs, *sides}):
        is_coupled = pair in chip.pairs
        tests = len(chip.pairs) if is_coupled else count * (count - 1)
        rate = _joined(sides[pair]) if pair in sides else Measured(np.nan, np.nan, np.nan)
        p_value = float(np.minimum(tests * rate.p_value, 1))
        is_shown = p_value < (_COUPLED_LEVEL if is_coupled else _UNCOUPLED_LEVEL)
        if not is_shown and not set(pair) <= set(found):
            # A qubit without a signal may never have left 0, which would hide its coupling.
            rate, p_value = Measured(np.nan, np.nan, np.nan), np.nan
        if is_coupled or is_shown:
            hertz = rate.estimate(MEGA)
            cells = (*pair, hertz.value, hertz.low, hertz.high, is_shown, is_coupled, p_value)
            rows.append(dict(zip(COUPLING_COLUMNS, cells)))
    return rows
