"""A schedule as *segments*: intervals of time in which nothing is switched on or off."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ._gate import MEASURE, TICKS, Gate
from ._schedule import Step

_SLIVER = 100  # ticks. Anything shorter is the rounding of equal times.


class Kind(NamedTuple):
    """What acts in a segment.

    Attributes:
        gates: The gates that are being played. A change of frame has no angle here.
        measured: The qubits that have been measured, or ``None`` if the segment takes no time.
        is_after: Whether it is the instant at which a gate ends, and not the gate itself.
    """

    gates: tuple[Gate, ...]
    measured: frozenset[int] | None
    is_after: bool = False


class Segment(NamedTuple):
    """A kind, with its amounts: the seconds, then each gate's fraction or a frame's angle."""

    kind: Kind
    amounts: tuple[float, ...]

    @classmethod
    def idle(cls, time: float) -> "Segment":
        """Return a time in which no gate is played."""
        return cls(Kind((), frozenset()), (time,))

    @classmethod
    def after(cls, gate: Gate) -> "Segment":
        """Return the instant at which a gate ends."""
        return cls(Kind((gate,), None, is_after=True), (0.0, 1.0))

    @classmethod
    def instant(cls, gate: Gate) -> "Segment":
        """Return a gate that takes no time."""
        if gate.is_frame:
            return cls(Kind((gate._replace(rotation=()),), None), (0.0, gate.rotation[2]))
        return cls(Kind((gate,), None), (0.0, 1.0))


def _lasting(ticks: int, gates: Collection[Gate], measured: frozenset[int]) -> Segment:
    ordered = tuple(sorted(gates, key=lambda gate: gate.qubits))
    shares = [ticks / gate.ticks for gate in ordered]
    return Segment(Kind(ordered, measured), (ticks / TICKS, *shares))


def segments_of(step: Step, qubits: Collection[int]) -> Iterator[Segment]:
    """Yield what happens to some qubits in a step, up to the last of any measurements of them."""
    events: list[tuple[int, Gate | None]] = [e for e in step.events if e[1].qubits[0] in qubits]
    measures = [place for place, (_, gate) in enumerate(events) if gate and gate.name == MEASURE]
    events = events[: measures[-1] + 1] if measures else [*events, (step.ticks, None)]
    now, measured = 0, frozenset[int]()
    ends: dict[Gate, int] = {}  # of the gates that are being played
    for start, gate in events:
        while now < start:
            stop = min([start, *ends.values()])
            if stop - now > _SLIVER:
                yield _lasting(stop - now, ends, measured)
            now = stop
            ends = {other: end for other, end in ends.items() if end > now}
        if gate is None:
            return
        if gate.name == MEASURE:
            measured |= set(gate.qubits)
        elif gate.ticks > _SLIVER:
            ends[gate] = start + gate.ticks
        else:
            yield Segment.instant(gate)
