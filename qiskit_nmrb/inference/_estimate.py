"""Working with estimates, and results as plain JSON."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .._core.estimate import Estimate


def around(value: float, margin: float, low: float = -np.inf, high: float = np.inf) -> Estimate:
    """Return value ± margin, cut to the range that the quantity can have."""
    return clipped(Estimate(value, value - margin, value + margin), low, high)


def only_if(is_determined: bool, estimate: Estimate) -> Estimate:
    """Return the estimate, with NaN in place of a value that the data does not determine."""
    return estimate if is_determined else Estimate(math.nan, estimate.low, estimate.high)


def stretched(reach: float, error: float) -> float:
    """Return a longer upper half-width for an error's interval: reach · exp(min(reach/error, 1)).

    Coherent errors make a few sequences much worse than the rest. A small sample that misses those
    sequences underestimates both the error and its variance.
    """
    return reach * np.exp(np.clip(reach / max(error, 1e-300), 0, 1))


def widened(estimate: Estimate, other: Estimate) -> Estimate:
    """Return the estimate with an interval that covers another's too."""
    return Estimate(estimate.value, min(estimate.low, other.low), max(estimate.high, other.high))


def mapped(estimate: Estimate, function: Callable[[float], float]) -> Estimate:
    """Return the estimate of a monotonic function of the quantity."""
    ends = sorted([function(estimate.low), function(estimate.high)])
    return Estimate(function(estimate.value), *ends)


def combined(function: Callable[..., float], *estimates: Estimate) -> Estimate:
    """Return the estimate of a function of independent quantities, monotonic in each.

    The changes of the result at the ends of each interval are added in quadrature. Upward and
    downward changes are added separately, so that asymmetric intervals stay asymmetric.
    """
    values = [estimate.value for estimate in estimates]
    value, falls, rises = function(*values), [], []
    for index, estimate in enumerate(estimates):
        before, after = values[:index], values[index + 1 :]
        moved = [function(*before, end, *after) for end in (estimate.low, estimate.high)]
        falls.append(value - min(moved))
        rises.append(max(moved) - value)
    return Estimate(value, value - math.hypot(*falls), value + math.hypot(*rises))


def clipped(estimate: Estimate, low: float, high: float) -> Estimate:
    """Return the estimate cut to the range that the quantity can have."""
    return Estimate(*np.clip([estimate.value, estimate.low, estimate.high], low, high))


def any_of(p_values: Sequence[float | None], sets: int = 1) -> float | None:
    """Return the smallest p-value, with a Bonferroni correction for ``sets`` such lists."""
    known = [value for value in p_values if value is not None]
    return min(1.0, sets * len(p_values) * min(known)) if known else None


def shown_p(value: float | None) -> str:
    """Return a p-value as text."""
    if value is None:
        return "not testable"
    return "p < 1e-06" if value < 1e-6 else f"p = {value:.2g}"


def plain(value: Any) -> Any:
    """Return results as dictionaries, lists and scalars. NaN and infinity become ``None``."""
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.repr}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
