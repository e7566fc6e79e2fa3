"""Findings as short, plain text."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from functools import singledispatch
from typing import Any

from .._core import checks
from .._core.errors import NMRBError
from .._core.printing import Printable
from .._core.words import Row, listed
from ..data import RBData
from ..data.inner import PROTOCOL_NAME, pulses_of
from ..fitting import FittedDevice
from ..inference import Diagnosis, Estimate, Track
from ..inference.inner import NOT_DETERMINED, diagnosed_data, per_gate, shown_p
from ..learning import FittedNoise, LearnedDevice, LearnedNoise, NoiseSpectrum
from ..learning.inner import ChipFindings, leading_device, learned_data
from ._advice import leading_rows, limit_row, limit_rows
from ._causes import cause_rows
from ._chip import chip_rows, unpacked
from ._cures import cure_rows
from ._device import describe_circuits, fitted_rows, misfit_text, spectrum_rows, term_rows
from ._track import track_rows

_WIDTH = 100
SOURCES = {  # of the variance between sequences
    "measurement": "measurement noise",
    "gates": "predicted by constant errors without memory",
    "time": "predicted by drift or a transient",
    "memory": "predicted only with memory",
    "unexplained": "unexplained",
}


def near_one(estimate: Estimate) -> str:
    """Return a decay factor or fidelity with enough digits to show its interval."""
    width = estimate.high - estimate.low
    return format(estimate, f".{next((d for d in range(3, 10) if width > 10.0 ** (1 - d)), 10)}f")


def describe(data: RBData) -> str:
    """Return what the data holds, in a line."""
    group = "" if data.group is None else f", {data.group.name}"
    protocol = data.provenance.get(PROTOCOL_NAME, data.protocol.replace("_", "-"))
    runs = ""
    if data.runs is not None and 1 < data.runs.max() + 1 < len(data):
        runs = f" in {len(set(data.runs.tolist()))} correlated runs"
    return (
        f"{len(data):,} sequences{runs} at {len(data.lengths)} lengths ({data.lengths[0]} to "
        f"{data.lengths[-1]}); {protocol} RB, {data.num_qubits} "
        f"qubit(s){group}"
    )


def _range(ends: tuple[float, float] | None) -> str:
    return " to ".join(format(end, ".2e") for end in ends or ())


def _is_determined(estimate: Estimate | None) -> bool:
    return estimate is not None and not math.isnan(estimate.value)


def gate_rows(found: Diagnosis) -> Iterator[Row]:
    """Yield the estimates for an interleaved gate, if there is one."""
    if found.interleaved is None:
        return
    if not _is_determined(found.gate_error):
        yield "Gate error", NOT_DETERMINED
        return
    shared = "" if found.quality_factors else ", from both curves taken together"
    yield "Gate error", f"{found.gate_error:.2e}{shared}"
    if found.gate_error_range is None:
        return
    yield (
        "Systematic range",
        f"{_range(found.gate_error_range)} for any memoryless noise. The range of Magesan et al. "
        f"is {_range(found.magesan_range)}, but a coherent error can lie outside it.",
    )


def _leakage_rows(found: Diagnosis, shares: dict[str, Estimate]) -> Iterator[Row]:
    def with_share(estimate: Estimate | None, name: str) -> str:
        each_gate = f"; {shares[name]:.2e} per gate" if name in shares else ""
        return f"{estimate:.2e} per step{each_gate}"

    if found.seepage is None:
        return
    yield "Leakage", with_share(found.leakage, "leakage_per_gate")
    if found.seepage.value:
        yield "Seepage", f"{found.seepage:.2e} per step"
    else:
        limit = f"; below {found.seepage.high:.2e} per step" if found.seepage.high < 1 else ""
        yield "Seepage", f"none detected{limit}"
    if _is_determined(found.error_with_leakage):
        yield (
            "With leakage",
            "error " + with_share(found.error_with_leakage, "error_with_leakage_per_gate"),
        )


def rate_rows(found: Diagnosis, gates_per_step: float | None) -> Iterator[Row]:
    """Yield the headline numbers, each with its name."""
    shares = {} if gates_per_step is None else per_gate(found, gates_per_step)
    yield "Error per step", format(found.error_per_step, ".2e")
    if _is_determined(found.error_per_step):
        if gates_per_step is not None:
            yield (
                "Error per gate",
                f"{shares['error_per_gate']:.2e} at {gates_per_step:g} gates per step",
            )
        yield "Decay factor", near_one(found.decay)
    if found.coherence_limit is not None:
        yield limit_row(found.coherence_limit, found.error_per_step)
    yield from _leakage_rows(found, shares)
    if found.unitarity is not None:
        yield "Unitarity", near_one(found.unitarity)
        of_what = " of the error" if _is_determined(found.coherent_share) else ""
        yield "Coherent part", f"{found.coherent_share:.0%}{of_what}"
    for label, factor in found.quality_factors.items():
        yield f"Quality factor {label}", near_one(factor)
    if found.average_gate_fidelity is not None:
        yield "Gate fidelity", near_one(found.average_gate_fidelity)
    free = found.asymptote_choice == "free"
    end = found.asymptote
    allowed = f". The intervals allow for any asymptote from {end.low:.2f} to {end.high:.2f}." * (
        end.low < end.high
    )
    yield "Asymptote", f"fitted, {end:.3f}" if free else f"fixed at {end.value:.3g}{allowed}"
    drift = "not checked" if found.p_drift is None else shown_p(found.p_drift)
    shape, revival = shown_p(found.p_non_exponential), shown_p(found.p_revival)
    yield "Tests", f"deviation from the fit: {shape}; rise of the curve: {revival}; drift: {drift}"


def _opening_rows(found: Diagnosis | LearnedNoise, data: RBData) -> Iterator[Row]:
    if "read_as" in data.provenance:
        yield "Read as", str(data.provenance["read_as"])
    yield "Data", describe(data)
    yield "Verdict", f"{found.verdict}. {found.summary}"


def _diagnosis_rows(found: Diagnosis, gates_per_step: float | None) -> Iterator[Row]:
    if found.interleaved is None:
        yield from _curve_rows(found, gates_per_step)
        return
    yield from gate_rows(found)
    yield "", ""
    yield "REFERENCE", ""
    yield from _curve_rows(found, gates_per_step)
    yield "", ""
    yield "INTERLEAVED", "Each step is a random element followed by the gate."
    yield from _curve_rows(found.interleaved, None)
    if found.warnings:
        yield "", ""


def _curve_rows(found: Diagnosis, gates_per_step: float | None) -> Iterator[Row]:
    yield from _opening_rows(found, diagnosed_data(found))
    yield from rate_rows(found, gates_per_step)
    if found.min_env_dimension > 1:
        for mode in found.modes:
            turn = (
                f", frequency {mode.frequency:.3g} cycles per step" if mode.frequency.high else ""
            )
            doubt = "" if mode.identified else ". The data does not determine this mode."
            yield (
                "Mode",
                f"curve {mode.curve!r}: decay factor {near_one(mode.decay)}{turn}, amplitude "
                f"{mode.amplitude:.2g}{doubt}",
            )
        yield (
            "Environment",
            "The modes are the terms of a fit to the mean curve. Do not quote them if the "
            "lengths are few. If memory causes them, the environment has a dimension of at least "
            f"{found.min_env_dimension}.",
        )


def _as_zz_rate(coupling: float, duration: float | None) -> str:
    """Return the shift of frequency between a neighbour's two states that has this coupling."""
    if duration is None:
        return ""
    return f", equivalent to a ZZ rate of {2 * coupling / math.pi / duration / 1e3:,.4g} kHz"


def _in_steps(time: Estimate) -> str:
    """Return a time, or only its lower limit if it may be infinite."""
    if not math.isinf(time.high):
        return f"{time:.0f} steps"
    if math.isinf(time.low):
        return "unlimited"
    return f"above {time.low:.0f} steps" if time.low else NOT_DETERMINED


def has_signal(learned: LearnedNoise | LearnedDevice) -> bool:
    """Return whether a model was learned from more than noise."""
    return "no_contrast" not in learned.warning_codes


def _readout_rows(learned: LearnedNoise) -> Iterator[Row]:
    """Yield the readout error, with the asymptote that it gives the survival."""
    (up, down), data = learned.readout_error, learned_data(learned)
    if not _is_determined(up):
        return
    floor = ""
    if data.protocol == "standard" and data.expected is None:
        level = ((1 - up.value + down.value) / 2) ** data.num_qubits
        floor = f", which puts the curve's asymptote near {level:.2f}"
    yield (
        "Readout error",
        f"P(1|0) = {up.value:.1%} and P(0|1) = {down.value:.1%}{floor}. These values are "
        "only rough, since the fit assumes a few percent unless the data shows otherwise.",
    )


def learned_rows(learned: LearnedNoise) -> Iterator[Row]:
    """Yield the estimates for a learned model, each with its name."""
    duration = learned.step_duration
    yield from term_rows(learned) if leading_device(learned) else cause_rows(learned)
    yield from cure_rows(learned)
    yield "Error per step", format(learned.error_per_step, ".2e")
    yield from limit_rows(learned)
    if learned.coupling is not None and _is_determined(learned.coupling):
        as_rate = _as_zz_rate(learned.coupling.value, duration)
        if not leading_device(learned):  # whose error is not that of the general environment
            yield (
                "Without memory",
                (
                    f"error per step {learned.error_without_memory:.2e} if the environment were "
                    "reset, not removed, after every step"
                ),
            )
        yield "Coupling", f"{learned.coupling:.3g} radians per step{as_rate}"
    if learned.memory_time is not None and not leading_device(learned):
        yield "Memory time", _in_steps(learned.memory_time)
    limit = learned.coupling_limit
    if math.isfinite(limit) and not leading_device(learned):
        yield (
            "Coupling limit",
            f"95% upper limit of {limit:.2g} radians per step{_as_zz_rate(limit, duration)}",
        )
    if not leading_device(learned):
        yield from _readout_rows(learned)
    if duration is not None:
        table = pulses_of(learned_data(learned))
        idle = f", including an idle of {table.idle * 1e9:,.4g} ns" if table and table.idle else ""
        yield "Mean step", f"{duration * 1e9:,.4g} ns{idle}"
    if learned.scatter:
        yield (
            "Scatter",
            f"standard deviation of {learned.scatter:.2g} per outcome, beyond shot noise",
        )


def _learning_rows(learned: LearnedNoise) -> Iterator[Row]:
    yield from leading_rows(learned)
    yield from _opening_rows(learned, learned_data(learned))
    yield from learned_rows(learned)
    if not has_signal(learned):  # which model fits noise best says nothing
        return
    shares = [f"{share:.0%} {SOURCES[name]}" for name, share in learned.budget.items()]
    yield "Variance", f"Sequences of the same length differ. Their variance is {listed(shares)}."
    yield "Cross-validation", "Each memoryless model includes the terms above it that helped."
    for candidate in learned.candidates:
        yield "Cross-validation", f"misfit {candidate.misfit:.3g} with {candidate.name}"


def _circuit_rows(learned: LearnedDevice) -> Iterator[Row]:
    yield from leading_rows(learned)
    yield "Data", describe_circuits(learned)
    yield "Verdict", f"{learned.verdict}. {learned.summary}"
    if has_signal(learned):
        yield from term_rows(learned)
        yield from limit_rows(learned)
        yield "Misfit", misfit_text(learned.misfit)


def _fit_rows(fitted: FittedNoise) -> Iterator[Row]:
    for name, estimate in fitted.parameters.items():
        yield name, format(estimate)
    for name, estimate in zip(("Readout P(1|0)", "Readout P(0|1)"), fitted.readout_error):
        yield name, format(estimate, ".2g")
    yield "Misfit", misfit_text(fitted.misfit)


def _aligned(rows: Iterable[Row]) -> str:
    rows = [(checks.printable(name), checks.printable(value)) for name, value in rows]
    indent = 2 + max(len(name) for name, _ in rows)
    return "\n".join(
        textwrap.fill(
            value,
            _WIDTH,
            initial_indent=name.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
        or name
        for name, value in rows
    )


@singledispatch
def own_rows(found: Any) -> Iterable[Row]:
    """Return the rows of a result, without its warnings. ``planning/`` registers its plans here."""
    raise NMRBError(
        "found must come from diagnose, learn_noise, fit_noise, noise_spectrum or plan, or "
        f"from track or a ChipMap; got {checks.show(found)}."
    )


own_rows.register(LearnedNoise, _learning_rows)
own_rows.register(FittedNoise, _fit_rows)
own_rows.register(FittedDevice, fitted_rows)
own_rows.register(LearnedDevice, _circuit_rows)
own_rows.register(NoiseSpectrum, spectrum_rows)
own_rows.register(Track, track_rows)
own_rows.register(ChipFindings, chip_rows)


def rows_of(found: Any, gates_per_step: float | None = None) -> list[Row]:
    """Return all that a result says, ending with its warnings."""
    is_diagnosis = isinstance(found, Diagnosis)
    rows = _diagnosis_rows(found, gates_per_step) if is_diagnosis else own_rows(found)
    return [*rows, *(("Warning", warning) for warning in found.warnings)]


def text(found: Printable, *, gates_per_step: float | None = None) -> str:
    """Return a result in words, as ``print`` shows it.

    Args:
        found: The result of :func:`diagnose`, :func:`learn_noise`, :func:`fit_noise`,
            :func:`noise_spectrum`, :func:`plan`, :func:`track` or a ``ChipMap``.
        gates_per_step: The mean number of native gates per step. It adds the error per gate to
            a diagnosis.

    Returns:
        A row for each finding and each warning, in lines of at most 100 characters.

    Example:
        >>> from qiskit_nmrb import RBData, diagnose, report
        >>> lengths = [1, 20, 50, 100, 200, 400]
        >>> data = RBData.from_arrays(lengths, [0.5 + 0.5 * 0.99**m for m in lengths])
        >>> print(report.text(diagnose(data), gates_per_step=2))
        Data ...
        Error per step  5.00e-03 ...
        Error per gate  2.51e-03 ...
    """
    return _aligned(rows_of(unpacked(found), gates_per_step))
