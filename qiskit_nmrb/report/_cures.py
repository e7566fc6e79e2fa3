"""The forecasts of a learned model under decoupling, as rows of text."""

from collections.abc import Iterator

from ..learning import LearnedNoise


def cure_rows(learned: LearnedNoise) -> Iterator[tuple[str, str]]:
    """Yield the forecast of each sequence that helps."""
    for cure in learned.cures:
        if cure.helps:
            yield (
                f"With {cure.name}",
                f"error per step {cure.error_per_step:.2e} with perfect pulses; no gain if each "
                f"adds an error of {cure.break_even:.1e}",
            )
