"""A warning for a model whose parameters seem not to be in the unit of its duration."""

import math
from collections.abc import Mapping

from .._core.errors import warn

# Half a cycle, in radians. The margin lets exactly half a cycle pass in spite of rounding.
_MOST_A_STEP = math.pi * (1 + 1e-9)


def warn_if_too_fast(
    duration: float, frequencies: Mapping[str, float], rates: Mapping[str, float]
) -> None:
    """Warn, once, if a phase advances by more than π per step, or a rate exceeds π per step.

    Args:
        duration: The time that one step takes.
        frequencies: By name, in cycles per unit of time.
        rates: By name, in events per unit of time.
    """
    findings = []
    for name, frequency in frequencies.items():
        cycles = abs(float(frequency)) * duration
        if 2 * math.pi * cycles > _MOST_A_STEP:
            findings.append(
                f"{name} is {cycles:.4g} cycles per step. A frequency above half a cycle per step "
                "can alias to slower noise, or to no noise."
            )
    for name, rate in rates.items():
        events = float(rate) * duration
        if events > _MOST_A_STEP:
            findings.append(
                f"{name} is {events:.4g} per step. Such a fast process leaves almost no memory "
                "from one step to the next."
            )
    if not findings:
        return
    if duration == 1:
        cause = "If you gave hertz or seconds, also give duration, the time of one step in seconds."
    else:
        cause = "Check that duration and the other parameters use the same unit of time."
    warn(f"With duration={duration:g}, {' Also, '.join(findings)} {cause}")
