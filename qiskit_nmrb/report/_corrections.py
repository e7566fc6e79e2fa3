"""The corrections in words."""

from collections.abc import Iterator

from .._core.words import listed, multiple_of
from ..device.inner import HERTZ, IN_STEPS, RADIANS
from ..inference.inner import mapped
from ..learning import Correction
from ..learning.inner import (
    AMPLITUDE,
    FREQUENCY,
    PHASE,
    SHIFT,
    ZZ,
    Advice,
    Correctable,
    Physical,
    calibration_or_reason,
)

_SENSE_OF_Y = (
    "The signs of frequencies and phases assume that a Y pulse rotates about +Y, as in Qiskit. If "
    "your electronics rotate the other way, reverse those signs."
)
_LIKELY_SHIFT = (
    "Part or all of the apparent detuning is probably a two-level shift, for example from a "
    "neighbour. The evidence is too weak to list the shift as a cause, but the recommended changes "
    "take it into account."
)
_SHIFT_INSTEAD = (
    "The drive may instead be correct: a two-level shift of twice this size, for example from a "
    "neighbour, would look the same."
)


def _subject(one: Correction) -> str:
    """Return a setting in words."""
    qubits = listed([*map(str, one.qubits)])
    gate = f"{one.gate} on qubits {qubits}"
    return {
        FREQUENCY: f"the drive frequency of qubit {qubits}",
        AMPLITUDE: f"the amplitude of the pulses on qubit {qubits}",
        PHASE: f"the Z rotation during each pulse on qubit {qubits}, which DRAG tunes,",
        "conditional_phase": f"the conditional phase of {gate}",
        "first_phase": f"the phase that qubit {one.qubits[0]} gains in {gate}",
        "second_phase": f"the phase that qubit {one.qubits[-1]} gains in {gate}",
    }.get(one.setting, f"the {one.setting.removeprefix('rotation_')} rotation of {gate}")


def _size(one: Correction, *, is_timed: bool) -> str:
    """Return the size of a change, with its unit and its interval."""
    factor, unit = 1.0, f" {RADIANS}"
    if one.setting == AMPLITUDE:
        factor, unit = 0.01, "%"
    elif one.setting == FREQUENCY:
        factor, unit = multiple_of(HERTZ, one.change.value) if is_timed else (1, IN_STEPS[HERTZ])
        unit = f" {unit}"
    size = mapped(one.change, lambda x: x / (factor if one.change.value > 0 else -factor))
    return f"{size.value:.3g}{unit} (95%: {size.low:.3g} to {size.high:.3g})"


def _order(one: Correction, *, is_timed: bool) -> str:
    verb = "raise" if one.change.value > 0 else "lower"
    return f"{verb} {_subject(one)} by {_size(one, is_timed=is_timed)}"


def _effect(found: Correction | Advice) -> str:
    left = (
        ""
        if found.error_per_step is None
        else f", and leave an error per step of {found.error_per_step:.2e}"
    )
    return f"would remove {found.gain:.0%} of the error{left}"


def _of_alternative(one: Correction, *, is_timed: bool) -> Iterator[str]:
    if one.alternative is not None:
        size = _size(one.alternative, is_timed=is_timed)
        yield (
            f"These circuits would look the same if instead {_subject(one.alternative)} were off "
            f"by {size}, or if both settings were partly off."
        )


def _sentence_of(one: Correction, *, is_timed: bool) -> str:
    """Return one correction with its gain."""
    order = _order(one, is_timed=is_timed)
    effect = (
        f"This {_effect(one)}."
        if one.gain > 0
        else "This helps only together with the other changes."
    )
    words = [f"{order[0].upper()}{order[1:]}.", effect, *_of_alternative(one, is_timed=is_timed)]
    return " ".join(words)


def _remarks(advice: Advice, circuits: int, physical: Physical) -> Iterator[str]:
    """Yield the remarks that follow the corrections. ``circuits`` counts the follow-up circuits."""
    selection, is_timed = physical.selection, physical.is_timed
    corrections = advice.corrections
    if physical.has_likely_shift:
        yield _LIKELY_SHIFT
    if not (corrections or advice.unsigned):
        yield "No frequency, amplitude or phase is significantly off."
        return
    if len(corrections) > 1:
        yield f"Together, these changes {_effect(advice)}."
    if corrections and advice.error_per_step is not None and advice.gain < 1:
        present = advice.error_per_step.value / (1 - advice.gain)
        yield f"The percentages refer to the device model's own error per step, {present:.2e}."
    for one in advice.unsigned:
        yield (
            f"T{_subject(one)[1:]} is off by {_size(one, is_timed=is_timed)}, which makes "
            f"{max(one.gain, 0):.0%} of the error, but these circuits do not determine the sign."
        )
        if one.setting == FREQUENCY:  # if both signs fit, so does their mixture
            yield _SHIFT_INSTEAD
        yield from _of_alternative(one, is_timed=is_timed)
    if circuits:
        yield (
            f"To resolve this, run the {circuits} short circuits that the result's attribute "
            "follow_up_circuits gives in Python, add their counts to this data, and learn again."
        )
    elif advice.unsigned:
        yield "Longer sequences would determine the sign."
    is_shifted = any(term.name in (ZZ, SHIFT) for term in physical.trial.terms)
    if is_shifted and any(one.setting == FREQUENCY for one in corrections):
        yield (
            "The qubit's frequency depends on the state of a neighbour or fluctuator, so the "
            "recommended frequency is the best compromise among those states."
        )
    has_y_pulses = any(gate.drive.imag for gate in selection.circuits.gates)
    if has_y_pulses and any(one.setting != AMPLITUDE for one in corrections):
        yield _SENSE_OF_Y
    if not selection.judge.fits(physical.trial):
        yield "The model does not explain all outcomes, so confirm each change with a new run."


def advice_in_words(learned: Correctable) -> tuple[list[str], str]:
    """Return the sentences of each correction, and the remarks that follow them."""
    if isinstance(calibration := calibration_or_reason(learned), str):
        return [], calibration
    advice, physical = calibration.advice, calibration.physical
    remarks = _remarks(advice, len(learned.follow_up_circuits), physical)
    is_timed = physical.is_timed
    sentences = [_sentence_of(c, is_timed=is_timed) for c in advice.corrections]
    return sentences, " ".join(remarks)


def correction_summary(learned: Correctable) -> str:
    """Return all corrections in words, with what the data leaves open."""
    sentences, remarks = advice_in_words(learned)
    return " ".join([*sentences, remarks]).strip()
