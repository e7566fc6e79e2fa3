"""One number of a physical model."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.estimate import Estimate
from .._core.words import multiple_of

HERTZ, SECONDS, RATE, RADIANS, RATIO, PROBABILITY = "Hz", "s", "1/s", "rad", "ratio", "probability"
IN_STEPS = {HERTZ: "cycles per step", SECONDS: "steps", RATE: "per step"}  # with no durations
_FASTEST = 1e13  # hertz, or per second


def with_unit(value: float, unit: str, *, is_timed: bool = True) -> str:
    """Return a value as text, in a convenient multiple of its unit."""
    if not is_timed and unit in IN_STEPS:
        return f"{value:.3g} {IN_STEPS[unit]}"
    if unit == RATIO:
        return f"{value:.1%}"
    rounded = float(f"{value:.3g}")  # so that 999.9 kHz is given in megahertz
    factor, name = multiple_of("per second" if unit == RATE else unit, rounded)
    return f"{value / factor:.4g} {name}" if factor == 1e6 else f"{value / factor:.3g} {name}"


def _inverse(value: float) -> float:
    return 1 / value if value else math.inf


@dataclass(frozen=True)
class Parameter:
    """A named number, with its unit and its bounds.

    Models and fits work with its *coordinate*. That is its value, or for a time in seconds the
    rate 1/time, so that a process which never happens has the coordinate 0.

    Attributes:
        name: Its name within its term.
        unit: One of the units above.
        value: Its value.
        low: The least value that it can have.
        high: The greatest.
        is_fixed: Whether a fit leaves it alone.
        fitted: Its estimate, if it was fitted.
        usual: The mean and the width of a prior on its coordinate, in place of the broad default.
    """

    name: str
    unit: str
    value: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    is_fixed: bool = True
    fitted: Estimate | None = None
    usual: tuple[float, float] | None = None

    @classmethod
    def time(cls, name: str) -> "Parameter":
        """Return a lifetime, which is infinite unless it is given."""
        return cls(name, SECONDS, math.inf, 0)

    @classmethod
    def probability(cls, name: str, value: float = 0.0) -> "Parameter":
        """Return a probability."""
        return cls(name, PROBABILITY, value, 0, 1)

    def converted(self, number: float) -> float:
        """Return the coordinate of a value, or the value of a coordinate."""
        return _inverse(number) if self.unit == SECONDS else number

    @property
    def coordinate(self) -> float:
        """The coordinate of its value."""
        return self.converted(self.value)

    @property
    def bounds(self) -> list[float]:
        """The least and the greatest coordinate."""
        return sorted([self.converted(self.low), self.converted(self.high)])

    @property
    def estimate(self) -> Estimate:
        """Its fitted estimate, or else its value with an interval of no width."""
        return self.fitted or Estimate(self.value, self.value, self.value)

    def at(self, coordinate: float) -> "Parameter":
        """Return the parameter at another coordinate."""
        return replace(self, value=self.converted(float(coordinate)), fitted=None)

    def given(self, value: Any, *, is_fixed: bool) -> "Parameter":
        """Return the parameter with a user's value, which is checked."""
        if isinstance(value, Estimate):
            value = value.value
        if self.unit != SECONDS:
            value = checks.number(self.name, value, self.low, self.high)
        elif not (isinstance(value, float | np.floating) and value == math.inf):
            value = checks.positive(f"{self.name}, in seconds,", value)
        if abs(self.converted(value)) > _FASTEST:
            raise NMRBError(f"{self.name} = {value:g} {self.unit} is far beyond any device.")
        return replace(self, value=float(value), is_fixed=is_fixed)
