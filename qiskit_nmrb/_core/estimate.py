"""A number with its interval."""

import math
from dataclasses import dataclass

NORMAL_QUANTILE = 1.96  # standard deviations to either end of a 95% interval
NOT_DETERMINED = "not determined"


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval, from ``low`` to ``high``. ``float`` gives the value.

    The value is NaN where the data does not determine it. The interval then still holds, and
    usually covers all that the quantity can be.
    """

    value: float
    low: float
    high: float

    def __post_init__(self) -> None:
        for name in ("value", "low", "high"):
            object.__setattr__(self, name, float(getattr(self, name)))

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        if math.isnan(self.value):
            return NOT_DETERMINED
        value, low, high = (format(x, spec or ".4g") for x in (self.value, self.low, self.high))
        return f"{value} (95%: {low} to {high})"

    def __str__(self) -> str:
        return format(self)
