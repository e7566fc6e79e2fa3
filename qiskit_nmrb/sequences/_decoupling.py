"""An idle that is filled with decoupling pulses, on the device's timing grid."""

import re
from collections.abc import Sequence
from math import ceil

import numpy as np
from qiskit.circuit import CircuitInstruction, Delay
from qiskit.circuit.library import RZGate
from qiskit.transpiler import Target

from .._core import pauli
from .._core.errors import NMRBError
from ..noise.inner import DECOUPLING_PULSES, Echo
from ._native import VIRTUAL, Instructions, NativeGates
from ._timing import Clock, UnknownDurationError, grid_of, pulse_grid_of

_LABEL = re.compile(rf"decoupled (?P<name>{'|'.join(DECOUPLING_PULSES)}) (?P<share>[01]\.\d+)")
_SHARE_DIGITS = 6


def played_echo(name: str, idle_share: float) -> Echo:
    """Return an experiment's decoupling, rounded as in the labels of its barriers."""
    return Echo(name, round(idle_share, _SHARE_DIGITS), is_played=True)


def label_of_echo(echo: Echo) -> str:
    """Return the label of a barrier that ends a decoupled step. A simulator sees nothing else."""
    return f"decoupled {echo.name} {echo.idle_share:.{_SHARE_DIGITS}f}"


def echo_of_label(label: str | None) -> Echo | None:
    """Invert :func:`label_of_echo`, and return ``None`` for any other label."""
    found = _LABEL.fullmatch(label or "")
    return None if found is None else played_echo(found["name"], float(found["share"]))


def _pulse(native: NativeGates, place: int, axis: str) -> Instructions:
    """Return a π pulse about X or Y.

    The shortest decomposition of Y, rz(π) and x, would only rotate the frame, so every pulse would
    be played about ±X. Z rotations by −π/2 before and π/2 after the pulse leave the frame
    unchanged.
    """
    there, back = (native.rotation(place, RZGate(a).to_matrix()) for a in (-np.pi / 2, np.pi / 2))
    if axis == "Y" and all(item.name in VIRTUAL for item in there):
        return there + _pulse(native, place, "X") + back
    return native.rotation(place, pauli.matrix(axis) + 0j)


def _whole_gaps(units: int, count: int) -> list[int]:
    """Return the waits around ``count`` pulses, in whole units: half a gap, gaps, and half a gap.

    Left-over units go to gaps of alternating sign, so at most one unit is not echoed.
    """
    ends, *inner = (units // count + (index < units % count) for index in range(count))
    return [ends // 2, *inner, ends - ends // 2]


def _too_short(name: str, idle: str, least: str) -> NMRBError:
    return NMRBError(
        f"The idle of {idle} is too short for decoupling={name!r}, whose "
        f"{len(DECOUPLING_PULSES[name])} pulses and the delays around them need {least}."
    )


def _in_samples(name: str, samples: int, busy: int, target: Target | None) -> list[Delay]:
    """Return the delays of an idle, of which the pulses take ``busy`` samples."""
    count, grid, shortest = len(DECOUPLING_PULSES[name]), 1, 1
    if target is not None:
        grid, shortest = grid_of(target), target.min_length
        if busy % grid:
            grid = pulse_grid_of(target)
    if busy % grid:
        raise NMRBError(
            f"decoupling={name!r} cannot keep the idle's duration: its pulses take {busy} dt, "
            f"which is not a multiple of {grid} dt, the backend's timing grid."
        )
    least = busy + 2 * count * grid * max(ceil(shortest / grid), 1)
    if samples < least:
        tick = "" if target is None or target.dt is None else f", of {target.dt:g} s each"
        raise _too_short(name, f"{samples} dt", f"at least {least} dt{tick}")
    return [Delay(grid * units, "dt") for units in _whole_gaps((samples - busy) // grid, count)]


def _in_seconds(name: str, seconds: float, busy: float) -> list[Delay]:
    count = len(DECOUPLING_PULSES[name])
    if seconds <= busy:
        raise _too_short(name, f"{seconds:g} s", f"more than {busy:g} s")
    gap = (seconds - busy) / count
    return [Delay(wait, "s") for wait in (gap / 2, *[gap] * (count - 1), gap / 2)]


def _delays(
    name: str,
    idle: Delay,
    pulses: Sequence[Instructions],
    native: NativeGates,
    target: Target | None,
) -> list[Delay]:
    """Return the delays that, with these pulses of one qubit, last as long as the idle."""
    ticks, seconds = 0, 0.0  # where there is no clock, a pulse takes no time
    has_samples = target is not None and target.dt is not None
    if target is not None:
        clock = Clock(target, dict(zip(native.qubits, native.physical)))
        try:
            ticks = sum(map(clock.ticks, pulses))
        except UnknownDurationError:
            if has_samples:
                raise NMRBError(
                    f"decoupling needs the duration of {sorted({i.name for i in pulses[1]})}, "
                    "which the backend does not state."
                ) from None
        seconds = clock.seconds(ticks)
    if idle.unit == "s":
        return _in_seconds(name, idle.duration, seconds)
    return _in_samples(name, idle.duration, ticks if has_samples else 0, target)


def decoupled_idle(
    name: str, idle: Delay, native: NativeGates, count: int, target: Target | None
) -> Instructions:
    """Return an idle with pulses on the first ``count`` qubits. The others only wait."""
    items: list[CircuitInstruction] = []
    for place, qubit in enumerate(native.qubits[:count]):
        pulses = [_pulse(native, place, axis) for axis in DECOUPLING_PULSES[name]]
        for delay, pulse in zip(_delays(name, idle, pulses, native, target), [*pulses, ()]):
            items += [CircuitInstruction(delay, [qubit]), *pulse]
    return (*items, *(CircuitInstruction(idle, [qubit]) for qubit in native.qubits[count:]))
