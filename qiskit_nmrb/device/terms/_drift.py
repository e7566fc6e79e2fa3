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
    """Changes that are constant within a circuit, and follow one trajectory over all circuits."""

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
        """Return the trajectory, scaled so that its linear interpolation has mean 0 and RMS 1."""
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
    """Return errors that are constant within a circuit, but depend on when the circuit is run.

    The errors are proportional to one trajectory x(t), which is ``course`` shifted and scaled to
    the mean 0 and the root mean square (RMS) 1. A circuit that runs at the time t has

    - the detuning ``H = 2π σ x(t) n``, where n is the qubit's number operator,
    - pulses whose Hamiltonian is multiplied by 1 + ε x(t),
    - depolarizing noise under which X, Y and Z decay at the rate 2 r x(t).

    Each of σ, ε and r is 0 by default, and a negative value reverses the trajectory. For several
    trajectories, add several drifts.

    Args:
        qubit: The physical qubit.
        sigma: σ in hertz, the RMS change of the frequency.
        amplitude_sigma: ε, the RMS change of the pulses' amplitude, as a fraction of the amplitude.
        error_sigma: r, the RMS change of the average infidelity per second. The change is negative
            part of the time, so also add the constant noise that it modulates.
        course: The trajectory, as values at evenly spaced times from the first circuit to the last.
            The values are joined by straight lines. The default is a linear rise.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        A linear drift goes from −√3σ to +√3σ. A Ramsey circuit with a wait of 2 µs gives 1 with the
        probability cos²(π · √3σ · 2 µs) at both ends, and with certainty half way.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(2, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> model = device.drift(0, sigma=50e3)
        >>> results = model.probabilities([ramsey] * 3, durations=0, times=[0, 30, 60])
        >>> [round(float(result[1]), 3) for result in results]
        [0.732, 1.0, 0.732]
    """
    values = {"sigma": sigma, "amplitude_sigma": amplitude_sigma, "error_sigma": error_sigma}
    if all(value is None for value in values.values()):
        values["sigma"] = 0.0
    return Device([Drift.of([qubit], values, fixed, {"course": course})])
