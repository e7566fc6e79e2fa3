"""What the planner needs to know of a qubit, from a backend or from a few numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import noise
from .._core import checks, pauli
from .._core.errors import NMRBError
from ..experiments.inner import neighbours_of
from ..groups import clifford
from ..noise import MemoryNoise
from ..sequences.inner import CircuitBuilder, CircuitOptions, GateSet, sample, standard_design
from ..simulation.inner import flip_probabilities

_STEPS_TO_COUNT = 2000  # for the mean number of each gate
_LONGEST_LIFETIME = 1.0  # seconds


@dataclass(frozen=True)
class StatedQubit:
    """A qubit and its neighbours. Times are in seconds.

    Attributes:
        backend: The backend that stated the values, or ``None``.
        qubit: The physical qubit.
        neighbours: The qubits that may be coupled to it. It is empty if they are not known.
        t1: The qubit's relaxation time.
        t2: The qubit's coherence time.
        neighbour_t1: The shortest relaxation time among the neighbours.
        gate_time: The mean duration of a step's gates.
        gate_error: The mean error of a step's gates.
        readout_error: P(1|0) and P(0|1).
    """

    backend: Any
    qubit: int
    neighbours: tuple[int, ...]
    t1: float
    t2: float
    neighbour_t1: float
    gate_time: float
    gate_error: float
    readout_error: tuple[float, float]

    def playable(self, idle: float) -> float | None:
        """Return the nearest idle that the device can play, or ``None`` if it is too short."""
        if idle <= 0:
            return None
        target = None if self.backend is None else self.backend.target
        if target is None or target.dt is None:
            return float(f"{idle:.3g}")
        try:
            delay = CircuitOptions(idle).delay(target)
        except NMRBError:
            return None
        return delay and delay.duration * target.dt

    def decay_rate(self, step: float) -> float:
        """Return the decay rate of RB in 1/s with no neighbour, given a step's duration."""
        return (1 / self.t1 + 2 / self.t2) / 3 + 2 * self.gate_error / step

    def noise(self, zz_rate: float, step: float) -> MemoryNoise:
        """Return the noise of a step beside one neighbour that starts in ``|+⟩``."""
        dephasing = max(1 / self.t2 - 1 / (2 * self.t1), 0)
        jumps = [pauli.LOWERING / np.sqrt(self.t1), np.sqrt(dephasing / 2) * pauli.matrix("Z")]
        jumps += [np.sqrt(self.gate_error / (2 * step)) * pauli.matrix(axis) for axis in "XYZ"]
        local = noise.lindbladian(np.zeros((2, 2)), jumps, step, num_env_qubits=0)
        neighbour = noise.zz_spectator(zz_rate, step, t1=self.neighbour_t1)
        return neighbour.with_local_noise(local.steps[0])


def _lifetime(name: str, given: Any, backend: Any, qubit: int) -> float:
    """Return ``"t1"`` or ``"t2"`` as it was given, or else as the backend states it."""
    if given is not None:
        return checks.number(
            f"{name}, in seconds,", checks.positive(name, given), 0, _LONGEST_LIFETIME
        )
    properties = None if backend is None else backend.target.qubit_properties
    stated = getattr(properties[qubit], name, None) if properties else None
    if stated is None or not 0 < stated < np.inf:
        raise NMRBError(
            f"The {name.upper()} of qubit {qubit} is not known. Pass {name} in seconds, or a "
            "backend that states it."
        )
    return float(stated)


def _stated(backend: Any, name: str, qubit: int, figure: str) -> float:
    """Return an instruction's ``"duration"`` or ``"error"``; 0 if none is stated."""
    if backend is None or name not in backend.target:
        return 0.0
    value = getattr(backend.target[name].get((qubit,)), figure, None) or 0.0
    if figure == "error" and value >= 1:
        raise NMRBError(f"The backend has not calibrated {name!r} on qubit {qubit}.")
    return float(value)


def _of_a_step(backend: Any, qubit: int) -> tuple[float, float]:
    """Return the mean duration and error of a Clifford's gates."""
    if backend is None:
        return 0.0, 0.0
    design = standard_design(clifford(1))
    builder = CircuitBuilder(design, [qubit], CircuitOptions(), GateSet(backend.target))
    counts = builder.gates_per_step(sample(design, [_STEPS_TO_COUNT], 1, 0)).items()
    duration = sum(count * _stated(backend, name, qubit, "duration") for name, count in counts)
    error = sum(count * _stated(backend, name, qubit, "error") for name, count in counts)
    return duration, error


def device_of(
    backend: Any, qubit: Any, neighbours: Any, t1: Any, t2: Any, readout_error: Any
) -> StatedQubit:
    """Return what :func:`plan` was told of the device."""
    qubit = checks.integer("qubit", 0 if qubit is None else qubit, 0)
    is_named = backend is not None or neighbours is not None
    suspects = neighbours_of(qubit, backend, neighbours) if is_named else []
    relaxation = _lifetime("t1", t1, backend, qubit)
    coherence = _lifetime("t2", t2, backend, qubit)
    if t2 is not None and coherence > 2 * relaxation:
        raise NMRBError(f"t2 must be at most 2·t1; got t1={relaxation:g} and t2={coherence:g}.")
    flips = flip_probabilities(readout_error)
    if not any(flips):
        flips = flip_probabilities(_stated(backend, "measure", qubit, "error"))
    return StatedQubit(
        backend,
        qubit,
        tuple(suspects),
        relaxation,
        min(coherence, 2 * relaxation),  # a backend measures the two at different times
        min((_lifetime("t1", t1, backend, other) for other in suspects), default=relaxation),
        *_of_a_step(backend, qubit),
        flips,
    )
