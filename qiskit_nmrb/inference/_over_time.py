"""The drift of one curve between its time slices, which are blocks of consecutive shots."""

from collections.abc import Iterator
from functools import cached_property

from ..data import RBData
from ..data.inner import slices_of
from ._course import Course, TimeSlice
from ._curve import Curve
from ._drift import p_between_jobs
from ._estimate import any_of
from ._slice_test import SliceTest

_UNRESOLVED = (0.5, 0.75, 1, 1.5, 2, 3)  # the change within slices to try, as for Course.bend
_LEAST_FITTED = 0.9  # the fraction of the entries that must be in jobs whose slices can be fitted


class OverTime:
    """The tests for drift within and between jobs, and the curve with that drift subtracted.

    Args:
        data: The data of one curve, with time slices.
        curve: Its curve, as measured.
        decay: Its rough decay factor.
        level: Below this p-value the noise is taken to drift.

    Attributes:
        p_value: The p-value of steady noise, or ``None`` if the data allows no test.
        jobs_differ: Whether the noise changed from one job to another.
        drifts: Whether the noise changed at all.
        is_too_fast: Whether the noise changed faster than the finest slices can resolve.
    """

    def __init__(self, data: RBData, curve: Curve, decay: float, level: float) -> None:
        slices = slices_of(data)
        assert slices is not None
        self._data, self._measured = data, curve
        within, between = SliceTest(data, slices), p_between_jobs(curve, decay, slices.jobs)
        p_values = [p for p in (within.p_value, between) if p is not None]
        self.p_value = any_of(p_values)
        self.jobs_differ = between is not None and between < level
        self.drifts = any(p < level for p in p_values)
        self._slices = slices.merged(within.needed(level))
        self.is_too_fast = within.is_restless(level)

    @cached_property
    def _course(self) -> Course:
        return Course(self._data, self._slices, self._measured, across_jobs=self.jobs_differ)

    @property
    def is_steadied(self) -> bool:
        """Whether drift was detected and subtracted, which needs a fit to each time slice."""
        if not self.drifts or self._measured.is_complex:
            return False
        return self._course.fitted_share >= _LEAST_FITTED

    @cached_property
    def curve(self) -> Curve:
        """The curve to fit and to test."""
        return self._course.steadied() if self.is_steadied else self._measured

    @property
    def largest_bend(self) -> float:
        """The largest difference between :attr:`curve` and the measured curve."""
        return float(abs(self.curve.rows - self._measured.rows).max())

    @property
    def shots_a_slice(self) -> int:
        """The most shots in a slice."""
        return int(self._slices.shots.max())

    def with_faster_drift(self) -> Iterator[Curve]:
        """Yield what the curve would be if the noise also changed within slices."""
        if self.is_steadied:
            yield from map(self._course.steadied, _UNRESOLVED)

    @cached_property
    def slices(self) -> tuple[TimeSlice, ...]:
        """The error rate in each slice; none for a complex curve."""
        return () if self._measured.is_complex else tuple(self._course.slices())
