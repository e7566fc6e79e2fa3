"""The duration of a simulated step, which no device tells, as the user states it."""

from dataclasses import replace
from typing import Any, NamedTuple

from .._core import checks
from .._core.errors import NMRBError
from ..sequences.inner import MOST_PULSED_QUBITS, CircuitOptions, PulseTable, Sequences


class StatedTiming(NamedTuple):
    """The seconds of every step, and of the idle at its end."""

    step: float
    idle: float

    @classmethod
    def checked(cls, step_duration: Any, extras: CircuitOptions, backend: Any) -> "StatedTiming":
        """Return the timing of an experiment whose steps last so long."""
        step = checks.positive("step_duration", step_duration)
        idle = extras.idle or 0.0
        if idle and extras.idle_unit == "dt":
            if backend is None or backend.target.dt is None:
                raise NMRBError("step_duration needs the idle in seconds, or a backend with a dt.")
            idle *= backend.target.dt
        if idle > step:
            raise NMRBError(f"step_duration must include the idle of {idle:g} s; got {step:g}.")
        return cls(step, idle)

    def record(self, sequences: Sequences) -> dict[str, Any]:
        """Return what a result's metadata holds of it."""
        record: dict[str, Any] = {"step_duration": self.step}
        if sequences.design.group.num_qubits <= MOST_PULSED_QUBITS:
            table = PulseTable.default(sequences)
            durations = dict.fromkeys(table.words, self.step)
            instant = (0.0,) * len(table.pulses)  # the noise follows each whole step
            table = replace(table, durations=durations, idle=self.idle, seconds=instant)
            record["pulses"] = table.to_json()
        return record
