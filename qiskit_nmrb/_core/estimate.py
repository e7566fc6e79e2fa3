"""A number with its interval."""

import math
from dataclasses import dataclass

NORMAL_QUANTILE = 1.96  # standard deviations to either end of a 95% interval
NOT_DETERMINED = "not determined"


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% confidence interval, all in the unit of the estimated quantity.

    ``float(estimate)`` gives the value, and a format specification applies to all three numbers.

    Attributes:
        value: The best estimate, or NaN if the data does not determine it. The interval is valid
            even then, and usually covers every possible value.
        low: The lower end of the interval.
        high: The upper end of the interval. The interval need not be symmetric about the value.

    Example:
        >>> error = Estimate(0.0021, 0.0018, 0.0026)
        >>> print(f"{error:.1e}")
        2.1e-03 (95%: 1.8e-03 to 2.6e-03)
        >>> float(error)
        0.0021
        >>> print(Estimate(float("nan"), 0, 1))
        not determined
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
