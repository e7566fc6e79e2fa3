"""Converts the terms of a learned device model into the causes that ``learn_noise`` lists."""

from collections.abc import Iterator

import numpy as np

from .._core.estimate import Estimate
from ..device.inner import RATE, Term
from ..inference.inner import mapped
from ._causes import NEGLIGIBLE_SHARE, Cause
from ._models import named, named_any
from ._names import GATE_ERRORS, NONE, OF_GATES, REMEMBERING, ZZ
from ._physical import Physical

_OWN_CAUSES = (*REMEMBERING, ZZ, "drift", "transient")


def _parameters(term: Term, step: float | None) -> dict[str, Estimate]:
    """Return a term's fitted parameters. In RB, rates are per step, as in ``noise``."""
    return {
        name: mapped(one.estimate, lambda rate: rate * step)
        if one.unit == RATE and step
        else one.estimate
        for name, one in term.settings.items()
        if not one.is_fixed and not name.startswith("kick_")
    }


def _of_rotations(
    physical: Physical, error: Estimate | None
) -> tuple[dict[str, Estimate], Estimate]:
    """Return the parameters and the share of all constant rotations, including a detuning."""
    share, parameters = physical.share_of("detuning", *OF_GATES), {}
    if error is not None:
        ends = (share.value * error.value, share.low * error.low, share.high * error.high)
        parameters["coherent_error"] = Estimate(*ends)
    if len(detunings := named(physical.device.terms, "detuning")) == 1:
        parameters["detuning"] = detunings[0].parameters["frequency"]
    return parameters, share


def _found(
    physical: Physical, step: float | None, error: Estimate | None, *, has_memory: bool
) -> Iterator[Cause]:
    terms, places = physical.device.terms, physical.data.qubits

    def cause(term: Term, share: Estimate | None, *, is_alternative: bool) -> Cause:
        assert share is not None
        qubit = term.qubits[0] if error is None else places.index(term.qubits[0])
        own = qubit if term.name in REMEMBERING and term.name != "leakage" else None
        return Cause(term.name, _parameters(term, step), share, is_alternative, own, physical)

    for term in named_any(terms, _OWN_CAUSES):
        yield cause(term, term.share, is_alternative=term.name in REMEMBERING and not has_memory)
    if named_any(terms, OF_GATES):
        parameters, share = _of_rotations(physical, error)
        yield Cause(GATE_ERRORS, parameters, share, share.high < NEGLIGIBLE_SHARE, None, physical)
    for other in physical.alternatives:
        if other.replaced.name in _OWN_CAUSES:
            share = physical.share_of(other.replaced.name)
            yield cause(physical.fitted_instead(other), share, is_alternative=True)


def causes_of(
    physical: Physical,
    step: float | None = None,
    error: Estimate | None = None,
    *,
    has_memory: bool,
) -> list[Cause]:
    """Return the causes: sizeable memory, other detected causes by share, then possible ones.

    Args:
        physical: The device model.
        step: In RB, the duration of a mean step in seconds.
        error: In RB, the error per step.
        has_memory: Whether the verdict is memory.
    """
    causes = [*_found(physical, step, error, has_memory=has_memory)]
    if all(cause.is_alternative for cause in causes):
        parameters, _ = _of_rotations(physical, error)
        causes.insert(0, Cause(NONE, parameters, Estimate(1, 1, 1), False, None, physical))

    def rank(cause: Cause) -> tuple[bool, bool, float]:
        leads = cause.name in REMEMBERING and cause.share.low > NEGLIGIBLE_SHARE
        return cause.is_alternative, not leads, -np.nan_to_num(cause.share.value)

    return sorted(causes, key=rank)
