"""What the slices of time say about one curve."""

from collections.abc import Iterator
from functools import cached_property

from ..data import RBData
from ._course import Course, TimeSlice
from ._curve import Curve
from ._slice_test import p_within_jobs

_UNRESOLVED = (0.5, 0.75, 1, 1.5, 2, 3)  # the change within slices to try, as for Course.bend


class WithinJobs:
    """The test for drift while a job ran, at some ``level``, and the curve without its bend.

    Attributes:
        p_value: That of steady noise, or ``None`` if the data cannot say.
        drifts: Whether the noise changed.
    """

    def __init__(self, data: RBData, curve: Curve, level: float) -> None:
        self._data, self._measured = data, curve
        self.p_value = p_within_jobs(data)
        self.drifts = self.p_value is not None and self.p_value < level

    @cached_property
    def _course(self) -> Course:
        return Course(self._data, self._measured)

    @property
    def is_steadied(self) -> bool:
        """Whether drift was found, and its bend taken out. That needs a real curve."""
        return self.drifts and not self._measured.is_complex

    @cached_property
    def curve(self) -> Curve:
        """The curve to fit and to test."""
        return self._course.steadied() if self.is_steadied else self._measured

    @property
    def largest_bend(self) -> float:
        """The most by which that differs from the measured curve."""
        return float(abs(self.curve.rows - self._measured.rows).max())

    def with_faster_drift(self) -> Iterator[Curve]:
        """Yield what the curve would be if the noise also changed within slices."""
        return map(self._course.steadied, _UNRESOLVED if self.is_steadied else ())

    @cached_property
    def slices(self) -> tuple[TimeSlice, ...]:
        """The error rate in each slice; none for a complex curve."""
        return () if self._measured.is_complex else tuple(self._course.slices())
