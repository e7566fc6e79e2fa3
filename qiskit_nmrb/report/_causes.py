"""The causes of a learned model, as rows of text."""

import math
from collections.abc import Iterator

from ..inference import Estimate
from ..inference.inner import mapped
from ..learning import LearnedNoise
from ..learning.inner import learned_data, title_of, unit_of


def _parameter(name: str, estimate: Estimate, *, is_timed: bool) -> str:
    """Return a parameter with its unit. A time that may be infinite gets only its lower limit."""
    is_open = math.isinf(estimate.high)
    scale, unit = unit_of(name, estimate.low if is_open else estimate.value, is_timed=is_timed)
    scaled = mapped(estimate, lambda value: value / scale)
    size = f"above {scaled.low:.3g}" if is_open else format(scaled, ".3g")
    return f"{name} {size} {unit}".rstrip()


def cause_rows(learned: LearnedNoise) -> Iterator[tuple[str, str]]:
    """Yield each cause with its share and its parameters."""
    is_timed = learned.step_duration is not None
    for cause in learned.causes:
        sizes = [_parameter(*pair, is_timed=is_timed) for pair in cause.parameters.items()]
        if cause.name != "none":
            sizes.insert(0, f"{cause.share:.0%} of the error")
        title = title_of(cause, learned_data(learned).num_qubits)
        yield "Possible" if cause.is_alternative else "Found", f"{title}: {'; '.join(sizes)}"
