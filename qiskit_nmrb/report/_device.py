"""Device models and spectra, as rows of text."""

import math
from collections.abc import Iterator

from .._core.words import Row, multiple_of
from ..device.inner import HERTZ, Readout, Term, labels_of, unit_suffix, with_unit
from ..fitting import FittedDevice
from ..fitting.inner import fitted_in_seconds
from ..inference import Estimate
from ..inference.inner import NOT_DETERMINED, shown_p
from ..learning import LearnedDevice, LearnedNoise, NoiseSpectrum
from ..learning.inner import about_period, leading_device
from ._terms import parts_of


def fitted_rows(fitted: FittedDevice) -> Iterator[Row]:
    """Yield each fitted parameter, and the misfit."""
    terms = fitted.device.terms
    for term, label in zip(terms, labels_of(terms)):
        for name, parameter in term.settings.items():
            if not parameter.is_fixed:
                unit = unit_suffix(parameter, is_timed=fitted_in_seconds(fitted))
                yield f"{label}.{name}", _with_unit(parameter.estimate, unit)
    if not math.isnan(fitted.misfit):
        yield "Misfit", misfit_text(fitted.misfit)


def misfit_text(misfit: float) -> str:
    """Return a misfit with its meaning."""
    return f"{misfit:.3g} (deviance per point, like a reduced χ²; a model that fits gives about 1)"


def _with_unit(estimate: Estimate, unit: str) -> str:
    """Return an estimate with the digits that its interval needs, in a handy multiple of a unit."""
    numbers = (estimate.value, estimate.low, estimate.high)
    size = next((abs(one) for one in numbers if one and math.isfinite(one)), 0)
    factor, name = multiple_of(unit.strip(), size)
    unit = f" {name}".rstrip()
    width = min(estimate.high - estimate.low, size)
    digits = 3 if not width > 0 else min(max(2 + math.ceil(math.log10(size / width)), 3), 9)
    value, low, high = (f"{one / factor:.{digits}g}" for one in numbers)
    if math.isnan(estimate.value):
        is_bounded = math.isfinite(estimate.high - estimate.low)
        return f"{NOT_DETERMINED} (from {low} to {high}{unit})" if is_bounded else NOT_DETERMINED
    if math.isinf(estimate.value):
        return f"infinite (95%: at least {low}{unit})"
    return f"{value}{unit} (95%: {low} to {high})"


def describe_circuits(learned: LearnedDevice) -> str:
    """Return what the data of a learned device holds, in a line."""
    physical = leading_device(learned)
    assert physical is not None
    return repr(physical.data).removeprefix("<CircuitData: ").removesuffix(">")


def _parameters(term: Term, *, is_timed: bool) -> str:
    """Return a term's fitted parameters. The many small rotations of pulses are only counted."""
    free = {name: one for name, one in term.settings.items() if not one.is_fixed}
    kicks = [name for name in free if name.startswith("kick_")]
    shown = [
        f"{name} {_with_unit(one.estimate, unit_suffix(one, is_timed=is_timed))}"
        for name, one in free.items()
        if name not in kicks
    ]
    return "; ".join(
        shown + [f"{len(kicks)} further rotation angles, which act with each pulse"] * bool(kicks)
    )


def term_rows(learned: LearnedNoise | LearnedDevice) -> Iterator[Row]:
    """Yield each cause of the device model with its share, and then each of its terms."""
    physical = leading_device(learned)
    assert physical is not None
    terms, is_timed = physical.device.terms, physical.is_timed
    label_of = dict(zip(terms, labels_of(terms)))
    for part in parts_of(physical):
        yield "Found", f"{part.title}: {part.share:.0%} of the error"
        for term in part.terms:
            if term.name == "gate_errors" and len(part.terms) > 2:
                continue  # such rotations depend on the frame, and only their share means much
            yield "", f"{label_of[term]}: {_parameters(term, is_timed=is_timed)}"
    for term in terms:
        if isinstance(term, Readout):
            yield "Readout error", f"qubit {term.qubits[0]}: {_parameters(term, is_timed=is_timed)}"


def spectrum_rows(spectrum: NoiseSpectrum) -> Iterator[Row]:
    """Yield each spectral peak, and its aliases."""
    for line in spectrum.lines:
        place, width = (
            with_unit(one, HERTZ, is_timed=spectrum.is_timed)
            for one in (line.frequency, line.width)
        )
        yield (
            "Peak",
            f"qubit {line.qubit}, {line.channel} at {place if line.frequency else 0}: correlation "
            f"{line.correlation:.2f}, width {width}, {shown_p(line.p_value)}",
        )
        if line.aliases:
            others = [with_unit(one, HERTZ, is_timed=spectrum.is_timed) for one in line.aliases[:4]]
            yield (
                "",
                f"The timing is so regular that the peak could also lie at {' or '.join(others)}.",
            )
    if not spectrum.lines:
        yield "Peaks", "No spectral peak is significant at the 5% level."
    if spectrum.period is not None:
        yield "Aliases", about_period(spectrum.period, is_timed=spectrum.is_timed)
