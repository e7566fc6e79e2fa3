"""How long gates take, from a backend or from a user's numbers."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from qiskit.transpiler import InstructionDurations, Target, TranspilerError
from qiskit.utils import apply_prefix

from .._core import checks
from .._core.errors import NMRBError
from ._gate import FRAME, MEASURE, VIRTUAL_GATES, Gate, to_ticks

_LONGEST_GATE = 0.01  # seconds. A larger number is in another unit by mistake.
_LONGEST_DELAY = 1e6
_HOW = 'a backend, or seconds by name such as {"sx": 36e-9, "x": 36e-9}; 0 is an instant gate'
PASS_DURATIONS = f"Pass durations: {_HOW}."


def _seconds(name: str, value: Any) -> float:
    return checks.number(f"{name}, in seconds,", value, 0, _LONGEST_GATE)


def _key(key: Any) -> tuple[str, tuple[int, ...] | None]:
    """Return the name and any qubits of a key of ``durations``."""
    if isinstance(key, str):
        return key, None
    if not (isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], str)):
        raise NMRBError(
            'Each key of durations must be a name, or a name and qubits such as ("cz", (0, 1)); '
            f"got {checks.show(key)}."
        )
    qubits = [key[1]] if isinstance(key[1], Real) else key[1]
    return key[0], tuple(checks.integers(f"the qubits of durations[{key[0]!r}]", qubits, 0))


class Timing:
    """The durations of gates.

    Args:
        durations: A backend, its ``Target`` or its ``InstructionDurations``; one number of seconds
            for every pulse; or a mapping to seconds from a name, or from a name and its qubits. The
            key ``"dt"`` gives the unit of delays.
    """

    def __init__(self, durations: Any) -> None:
        self._stated: dict[tuple[str, tuple[int, ...] | None], float] = {}
        self._device: Target | InstructionDurations | None = None
        self._every: float | None = None
        durations = getattr(durations, "target", durations)
        if isinstance(durations, Target | InstructionDurations):
            self._device = durations
        elif isinstance(durations, Mapping):
            for key, value in durations.items():
                self._stated[_key(key)] = _seconds(f"durations[{checks.show(key)}]", value)
        elif isinstance(durations, Real):
            self._every = _seconds("durations", durations)
        elif durations is not None:
            raise NMRBError(f"durations must be {_HOW}. Got {checks.show(durations)}.")
        self.dt = self._stated.get(("dt", None)) if self._device is None else self._device.dt

    @property
    def names(self) -> set[str]:
        """The names under which a user's mapping states durations."""
        return {name for name, _ in self._stated}

    @property
    def qubits(self) -> set[int]:
        """The qubits that such a mapping names."""
        return {qubit for _, qubits in self._stated for qubit in qubits or ()}

    def _named(self, name: str, qubits: tuple[int, ...]) -> float | None:
        """Return the seconds that are stated under a gate's own name."""
        if isinstance(self._device, Target):
            sites = self._device.get(name) or {}
            return getattr(sites.get(qubits) or sites.get(None), "duration", None)
        if self._device is not None:
            try:
                return self._device.get(name, list(qubits), "s")
            except TranspilerError:
                return None
        keys = [(name, qubits), (name, qubits[::-1]), (name, None)]
        return next((self._stated[key] for key in keys if key in self._stated), None)

    def gate(self, name: str, qubits: tuple[int, ...], rotation: tuple[float, ...]) -> Gate:
        """Return a gate with its duration. A Z rotation changes the frame, unless it takes time."""
        seconds = self._named(name, qubits)
        if not seconds and name in VIRTUAL_GATES:
            return Gate(FRAME, qubits, 0, rotation)
        if seconds is None and self._every is None:
            advice = PASS_DURATIONS
            if self._device is not None:
                advice = "The backend does not state it. Transpile the circuit for the backend."
            raise NMRBError(
                f"The duration of {checks.show(name)} on qubits {list(qubits)} is unknown. {advice}"
            )
        return Gate(
            name, qubits, to_ticks((self._every if seconds is None else seconds) or 0), rotation
        )

    def measurement(self, qubit: int) -> Gate:
        """Return a measurement. Its duration only matters for what is scheduled beside it."""
        return Gate(MEASURE, (qubit,), to_ticks(self._named(MEASURE, (qubit,)) or 0))

    def delay(self, duration: Any, unit: str) -> int:
        """Return the ticks of a delay."""
        if not isinstance(duration, Real):
            raise NMRBError(f"A delay has no fixed duration: {checks.show(duration)}.")
        if unit != "dt":
            seconds = apply_prefix(duration, unit)
        elif self.dt or not duration:
            seconds = duration * (self.dt or 0)
        else:
            raise NMRBError(
                "A delay is in units of dt, whose length is unknown. Pass a backend as durations, "
                'or add its seconds under the key "dt".'
            )
        return to_ticks(checks.number("A delay, in seconds,", seconds, 0, _LONGEST_DELAY))
