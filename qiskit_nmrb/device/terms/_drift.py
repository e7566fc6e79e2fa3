"""Errors that change from one circuit to the next."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .._device import Device
from .._gate import Gate
from .._parameter import HERTZ, RATE, RATIO, Parameter
from .._space import Space
from .._term import Names, Part, Term

SIZES = (
    Parameter("sigma", HERTZ),
    Parameter("amplitude_sigma", RATIO),
    Parameter("error_sigma", RATE),
)


def steady_changes(qubit: int, space: Space) -> Iterator[Part]:
    """Yield the changes of frequency and of the error rate, which is an average infidelity."""
    yield Part(("sigma",), space.detuning(qubit))
    yield Part(("error_sigma",), 2 * space.depolarizing([qubit]))


def amplitude_change(gate: Gate, space: Space) -> Part:
    """Return the change of a pulse's amplitude."""
    return Part(("amplitude_sigma",), space.commutator(space.rotation(gate.rotation, gate.qubits)))


class Drift(Term):
    """Changes that are constant within a circuit, and follow one course over all circuits."""

    name = "drift"
    defaults = SIZES

    @classmethod
    def checked_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        course = checks.number_array("course", options.get("course"), -1e100, 1e100)
        if not np.ptp(course):
            raise NMRBError(
                f"course must hold two or more values that differ; got {checks.show(course)}."
            )
        return {"course": course.tolist()}

    def _course(self) -> tuple[float, ...]:
        """Return the course with the mean 0 and the mean square 1, between its points too."""
        course = np.array(self.options["course"])
        course = (course - np.mean(course[1:] + course[:-1]) / 2) / np.ptp(course)
        before, after = course[:-1], course[1:]
        return tuple(course / np.sqrt(np.mean(before**2 + before * after + after**2) / 3))

    def always(self, space: Space) -> Iterator[Part]:
        for part in steady_changes(self.qubits[0], space):
            yield part._replace(course=self._course())

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        if self.plays(gate):
            yield amplitude_change(gate, space)._replace(course=self._course())


def drift(
    qubit: int,
    sigma: float | None = None,
    *,
    amplitude_sigma: float | None = None,
    error_sigma: float | None = None,
    course: Sequence[float] = (-1, 1),
    fixed: Names = (),
) -> Device:
    """Return errors that depend on when a circuit is run. Add several for several courses.

    Each change is its size times the course, which is shifted and scaled to the mean 0 and the
    root mean square 1. A negative size reverses the course.

    Args:
        qubit: The physical qubit.
        sigma: The root-mean-square change of the frequency, in hertz.
        amplitude_sigma: That of the pulses' amplitude, as a fraction of the amplitude.
        error_sigma: That of the average infidelity per second, as depolarizing noise. The change is
            negative part of the time, so add the steady noise that it modulates.
        course: Values at evenly spaced times from the first circuit to the last, which are joined
            by straight lines. The default is a steady rise.
        fixed: The names of parameters that a fit must leave as they are.
    """
    values = {"sigma": sigma, "amplitude_sigma": amplitude_sigma, "error_sigma": error_sigma}
    if all(value is None for value in values.values()):
        values["sigma"] = 0.0
    return Device([Drift.of([qubit], values, fixed, {"course": course})])
