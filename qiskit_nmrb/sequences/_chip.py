"""What a ``ChipMap`` needs to know of a chip: its usable qubits, couplings and timing."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import rustworkx
from qiskit.transpiler import Target

from .._core import checks
from .._core.errors import NMRBError
from ._device_checks import uncalibrated_sites
from ._timing import grid_of, shortest_delay

_TIMED = ("sx", "x", "measure")
_NEEDED = (*_TIMED, "rz", "delay")
_MOST_NEIGHBOURS = 6
_TICK = 1e-9  # the seconds of a tick on a backend that has no dt

Pair = tuple[int, int]


@dataclass(frozen=True)
class Chip:
    """The qubits of a backend that a map covers.

    Attributes:
        name: The backend's name.
        width: The backend's number of qubits.
        qubits: The qubits to map, ascending.
        pairs: The coupled pairs among them, each with its lower qubit first.
        durations: For ``sx``, ``x`` and ``measure``, the seconds on each of ``qubits``.
        dt: The backend's unit of time in seconds, if it has one.
        grid: The ticks of which a delay must be a multiple.
        shortest: The ticks of the shortest delay.
        left_out_qubits: The qubits that lack a calibrated pulse or measurement.
        left_out_gates: The two-qubit gates that are not calibrated, by name and qubits.
        places: Where each of the backend's qubits lies in its drawing, if the backend says.
    """

    name: str
    width: int
    qubits: list[int]
    pairs: list[Pair]
    durations: dict[str, list[float]]
    dt: float | None
    grid: int
    shortest: int
    left_out_qubits: list[int]
    left_out_gates: list[tuple[str, int, int]]
    places: list[list[float]] | None

    @property
    def tick(self) -> float:
        """The seconds of the unit in which waits are counted."""
        return self.dt or _TICK

    def ticks(self, seconds: float) -> int:
        """Return the nearest delay that the backend can play."""
        return self.grid * max(
            round(seconds / self.tick / self.grid), -(-self.shortest // self.grid)
        )

    def pulses(self, qubit: int) -> dict[str, float]:
        """Return the seconds of one qubit's ``sx`` and ``x``."""
        return {name: self.durations[name][self.qubits.index(qubit)] for name in ("sx", "x")}

    def neighbours(self, qubit: int) -> list[int]:
        """Return the mapped qubits that are coupled to a qubit."""
        return [sum(pair) - qubit for pair in self.pairs if qubit in pair]

    def graph(self) -> rustworkx.PyGraph:
        """Return the couplings as a graph, whose node n is the n-th of the qubits."""
        graph, place = rustworkx.PyGraph(), self.qubits.index
        graph.add_nodes_from(self.qubits)
        graph.add_edges_from_no_data(
            [(place(first), place(second)) for first, second in self.pairs]
        )
        return graph

    def to_json(self) -> dict[str, Any]:
        """Return the chip as plain JSON."""
        rows = {name: [*map(list, getattr(self, name))] for name in ("pairs", "left_out_gates")}
        return asdict(self) | rows

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Chip":
        """Return the chip that :meth:`to_json` described."""
        rows = {name: [*map(tuple, stored[name])] for name in ("pairs", "left_out_gates")}
        return cls(**{**stored, **rows})


def _duration(target: Target, name: str, qubit: int) -> float:
    sites = target[name]
    seconds = getattr(sites.get((qubit,)) or sites.get(None), "duration", None)
    if seconds is None:
        raise NMRBError(
            f"A map needs the duration of {name!r} on qubit {qubit}, which the backend does not "
            "state. Use a device, a fake backend, or the backend of a device model."
        )
    return float(seconds)


def _pairs(target: Target, qubits: list[int]) -> list[Pair]:
    """Return the pairs that share a gate. A gate that names no qubits couples all of them."""
    if None in (target.qargs or [None]) and any(
        getattr(gate, "num_qubits", 0) == 2 for gate in target.operations_for_qargs(None)
    ):
        return [*combinations(qubits, 2)]
    sites = [site for site in target.qargs or () if site and len(site) == 2]
    return sorted({(min(site), max(site)) for site in sites if set(site) <= set(qubits)})


def _places(backend: Any) -> list[list[float]] | None:
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    places = getattr(configuration, "coords", None) or []
    if len(places) != backend.target.num_qubits:
        return None
    return [[float(x), float(y)] for x, y in places]


def chip_of(backend: Any, qubits: Iterable[int] | None) -> Chip:
    """Return the chip of a backend, or of a region of it."""
    target = backend.target
    if lacking := [name for name in _NEEDED if name not in target]:
        raise NMRBError(
            f"A map uses the instructions {list(_NEEDED)}, and the backend lacks {lacking}."
        )
    wanted = range(target.num_qubits) if qubits is None else qubits
    region = sorted(checks.integers("qubits", wanted, 0, target.num_qubits - 1, distinct=True))
    uncalibrated = uncalibrated_sites(target, region)
    left_out = [
        qubit
        for qubit in region
        if any(site.name in _TIMED and site.qubits == (qubit,) for site in uncalibrated)
        or not all(target.instruction_supported(name, (qubit,)) for name in _NEEDED)
    ]
    usable = [qubit for qubit in region if qubit not in left_out]
    if not usable:
        raise NMRBError(f"None of the qubits {checks.show(region)} is calibrated.")
    gates = {(name, min(on), max(on)) for name, on in uncalibrated if on and len(on) == 2}
    chip = Chip(
        name=str(backend.name),
        width=target.num_qubits,
        qubits=usable,
        durations={name: [_duration(target, name, qubit) for qubit in usable] for name in _TIMED},
        pairs=_pairs(target, usable),
        dt=target.dt,
        grid=grid_of(target),
        shortest=shortest_delay(target),
        left_out_qubits=left_out,
        left_out_gates=sorted(gates),
        places=_places(backend),
    )
    for qubit in usable:
        if (count := len(chip.neighbours(qubit))) > _MOST_NEIGHBOURS:
            raise NMRBError(
                f"Qubit {qubit} is coupled to {count} others, and a map takes at most "
                f"{_MOST_NEIGHBOURS}. Choose a region with qubits=, or a backend with couplers."
            )
    return chip
