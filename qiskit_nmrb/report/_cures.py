"""The forecasts of a learned model under decoupling, as rows of text."""

from collections.abc import Iterator

from ..learning import LearnedNoise


def cure_rows(learned: LearnedNoise) -> Iterator[tuple[str, str]]:
    """Yield each forecast, unless decoupling would change nothing."""
    for cure in learned.cures:
        if cure.error_per_step.value == learned.error_per_step.value:
            continue
        forecast = f"error per step {cure.error_per_step:.2e} with perfect pulses"
        if cure.helps:
            forecast += f"; no gain if each adds {cure.break_even:.1e}"
        yield f"With {cure.name}", forecast
