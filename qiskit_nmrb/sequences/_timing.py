"""How long steps take on a device, and the delays that make them equally long."""

from collections.abc import Collection, Iterable, Mapping
from math import lcm
from numbers import Real

from qiskit.circuit import CircuitInstruction, Delay, Qubit
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from .._core.errors import NMRBError

_FINEST_TICK = 1e-15  # the seconds of a tick on a target that has no dt


def grid_of(target: Target) -> int:
    """Return the samples of which a delay must be a multiple."""
    return lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)


def pulse_grid_of(target: Target) -> int:
    """Return the finer grid of a device whose own gates ignore that of measurements."""
    return lcm(target.granularity, target.pulse_alignment)


def shortest_delay(target: Target) -> int:
    """Return the samples of the device's shortest delay."""
    return max(grid_of(target), target.min_length)


def delay_seconds(delay: Delay, target: Target) -> float | None:
    """Return the seconds of a delay, or ``None`` for a stretch, or for samples with no ``dt``."""
    if not isinstance(delay.duration, Real):
        return None
    if delay.unit != "dt":
        return float(apply_prefix(delay.duration, delay.unit))
    return None if target.dt is None else delay.duration * target.dt


class UnknownDurationError(NMRBError):
    """The backend does not say how long an instruction takes."""


class Clock:
    """Times instructions in whole ticks, which are the device's samples if it has a ``dt``.

    Args:
        target: The device.
        physical: The device's qubit for each of the circuit's.
    """

    def __init__(self, target: Target, physical: Mapping[Qubit, int]) -> None:
        self._target = target
        self._physical = physical
        self._tick = target.dt or _FINEST_TICK
        self._gates: dict[tuple[str, tuple[Qubit, ...]], tuple[tuple[int, ...], int]] = {}

    def seconds(self, ticks: int) -> float:
        """Return ticks as seconds."""
        return ticks * self._tick

    def _timed(self, item: CircuitInstruction) -> tuple[tuple[int, ...], int]:
        """Return an instruction's physical qubits, and the ticks until the next can start."""
        qubits = tuple(self._physical[qubit] for qubit in item.qubits)
        if item.name == "delay":
            seconds = delay_seconds(item.operation, self._target)
        elif item.name in self._target:
            seconds = getattr(self._target[item.name].get(qubits), "duration", None)
        else:
            seconds = None
        if seconds is None:
            raise UnknownDurationError(
                f"pad_steps needs the duration of {item.name!r} on qubits {list(qubits)}, which "
                "the backend does not state."
            )
        ticks = round(seconds / self._tick)
        return qubits, ticks + -ticks % self._target.pulse_alignment

    def pulse_seconds(self, name: str, qubits: Iterable[Qubit]) -> float:
        """Return the duration of a gate that has been timed."""
        return self.seconds(self._gates[name, tuple(qubits)][1])

    def ticks(self, items: Iterable[CircuitInstruction]) -> int:
        """Return the time from one barrier to the next, with these instructions in between."""
        busy_until = dict.fromkeys(self._physical.values(), 0)
        for item in items:
            key = (item.name, item.qubits)
            if key[0] == "delay" or key not in self._gates:
                self._gates[key] = self._timed(item)
            qubits, ticks = self._gates[key]
            end = max([busy_until[qubit] for qubit in qubits]) + ticks
            for qubit in qubits:
                busy_until[qubit] = end
        return max(busy_until.values())

    def common_ticks(self, steps: Collection[int]) -> int:
        """Return the shortest time to which the device's delays can bring all these steps."""
        common = max(steps)
        if self._target.dt is None:
            return common
        grid = grid_of(self._target)
        if any((common - ticks) % grid for ticks in steps):
            grid = pulse_grid_of(self._target)
        if any((common - ticks) % grid for ticks in steps):
            raise NMRBError(
                "pad_steps cannot make the steps equally long: their durations do not differ by "
                f"multiples of {grid} dt, the backend's timing grid."
            )
        while any(0 < common - ticks < self._target.min_length for ticks in steps):
            common += grid
        return common

    def wait(self, ticks: int) -> tuple[CircuitInstruction, ...]:
        """Return a delay on every qubit, which lengthens any step by ``ticks``."""
        if not ticks:
            return ()
        delay = Delay(self.seconds(ticks), "s") if self._target.dt is None else Delay(ticks, "dt")
        return tuple(CircuitInstruction(delay, [qubit]) for qubit in self._physical)
