"""What to change, what causes the error and the coherence limit, as rows of text."""

from collections.abc import Iterator

import numpy as np

from .._core.words import Row
from ..inference import Estimate
from ..inference.inner import coherence_limit
from ..learning import LearnedDevice, LearnedNoise
from ..learning.inner import (
    DEPHASING,
    GATE_ERRORS,
    LEAST_SAVING,
    SHIFT,
    calibration_of,
    leading_device,
    learned_data,
)
from ._corrections import advice_in_words
from ._terms import breakdown

_WITHOUT_CHANGES = "This prediction is for the present calibration, without the changes."
_LEARN_AGAIN = (
    "A fluctuating frequency can have a much larger share once the settings are corrected, so "
    "learn again after the changes. It may then look like a small detuning of unknown sign."
)
_OF_PULSES = ("amplitude", "phase")


def _gain_of_decoupling(learned: LearnedNoise) -> float:
    """Return the fraction of the error that the best decoupling would remove, if it helps."""
    errors = [cure.error_per_step.value for cure in learned.cures if cure.helps]
    return 1 - min(errors) / learned.error_per_step.value if errors else -np.inf


def _cause_beside_settings(learned: LearnedNoise | LearnedDevice) -> str:
    """Return the cause of a result in which some setting is off, which the cause may leave out."""
    summary = learned.cause_summary
    found = [cause.name for cause in learned.causes if not cause.is_alternative]
    if leading_device(learned) is not None or GATE_ERRORS in found:
        return summary
    return f"Apart from the calibration, {summary[0].lower()}{summary[1:]}"


def _cause_beside_changes(learned: LearnedNoise | LearnedDevice) -> str:
    """Return the cause of a result that has corrections, with the model that they come from.

    If memory is established, that model's term for it is named even if it is only a possible cause.
    """
    sentences = [_cause_beside_settings(learned)]
    has_memory = learned.verdict == "memory"
    found = [cause.name for cause in learned.causes if has_memory or not cause.is_alternative]
    if leading_device(learned) is None and (calibration := calibration_of(learned)):
        sentences.append(breakdown(calibration.physical, found))
    if SHIFT in found or DEPHASING in found:
        sentences.append(_LEARN_AGAIN)
    return " ".join(filter(None, sentences))


def leading_rows(learned: LearnedNoise | LearnedDevice) -> list[Row]:
    """Return the corrections and decoupling, with the largest gain first, and then the cause.

    Decoupling is predicted with perfect pulses, so it must gain clearly more to come first, and it
    follows any correction of the pulses. If there is no correction, the cause comes first.
    """
    sentences, remarks = advice_in_words(learned)
    cure = [("Decoupling", learned.cure_summary)] if isinstance(learned, LearnedNoise) else []
    closing = [("Calibration", remarks)] if remarks else []
    if not sentences:
        calibration = calibration_of(learned)
        is_off = calibration is not None and calibration.advice.unsigned
        cause = _cause_beside_settings(learned) if is_off else learned.cause_summary
        return [("Cause", cause), *cure, *closing]
    cause = _cause_beside_changes(learned)
    if isinstance(learned, LearnedNoise) and any(one.helps for one in learned.cures):
        cure = [("Decoupling", f"{learned.cure_summary} {_WITHOUT_CHANGES}")]
    changes, place = [("Change", sentence) for sentence in sentences], 0
    if isinstance(learned, LearnedNoise):
        rival = _gain_of_decoupling(learned) - LEAST_SAVING
        is_before = [one.gain >= rival or one.setting in _OF_PULSES for one in learned.corrections]
        place = int(np.max(np.flatnonzero(is_before) + 1, initial=0))
    if place == len(changes):
        return [*changes, *closing, *cure, ("Cause", cause)]
    return [*changes[:place], *cure, *changes[place:], *closing, ("Cause", cause)]


def limit_row(limit: float, error: Estimate) -> Row:
    """Return the coherence limit of stated lifetimes, beside the measured error."""
    text = f"{limit:.2e} per step from T1 and T2 alone"
    if error.high < limit:
        text += (
            ". This exceeds the measured error, so the stated T1 and T2 do not apply to this run."
        )
    elif error.value > 0:
        text += f", which is {limit / error.value:.0%} of the measured error"
    return "Coherence limit", text


def limit_rows(learned: LearnedNoise | LearnedDevice) -> Iterator[Row]:
    """Yield the coherence limit of a learned model, if it has one."""
    if isinstance(learned, LearnedDevice):
        if (calibration := calibration_of(learned)) and calibration.physical.is_timed:
            size = ".2e" if calibration.is_rb else ".0%"
            unit = "per step" if calibration.is_rb else "of the error"
            limit = calibration.coherence_limit
            yield "Coherence limit", f"{limit:{size}} {unit} from the fitted T1 and T2 alone"
    elif (stated := coherence_limit(learned_data(learned))) is not None:
        yield limit_row(stated, learned.error_per_step)
    elif (fitted := learned.coherence_limit) is not None:
        size = f"{fitted:.2e}" if fitted.value > 0 else f"at most {fitted.high:.2e}"
        yield (
            "Coherence limit",
            f"{size} per step from the fitted T1 and T2. RB can hardly distinguish relaxation from "
            "other incoherent errors, so this does not show that T1 and T2 limit the qubit. To "
            "check that, measure them separately, and give them as t1 and t2.",
        )
