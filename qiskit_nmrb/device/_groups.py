"""Which qubits of each circuit must be simulated, and which of them together.

A qubit is in use if a pulse excites it or it is measured. Any other qubit stays in 0, and does not
affect its neighbours. Qubits in use are simulated together if a gate or a term couples them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ._schedule import Schedules
from ._system import Reading
from ._term import Term


@dataclass
class Group:
    """Qubits that are simulated together, and the circuits in which some of them are measured.

    Attributes:
        qubits: The physical qubits, ascending.
        circuits: The indices of the circuits.
        bits: For each of those, the classical bits that these qubits write.
        readings: For each, the measurement.
    """

    qubits: tuple[int, ...]
    circuits: list[int] = field(default_factory=list)
    bits: list[tuple[int, ...]] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)


def joined(sets: Iterable[Iterable[int]]) -> list[tuple[int, ...]]:
    """Return the unions of all sets that overlap, directly or through others."""
    union_of: dict[int, frozenset[int]] = {}
    for members in sets:
        union = frozenset().union(*(union_of.get(one, {one}) for one in members))
        union_of |= dict.fromkeys(union, union)
    return sorted(tuple(sorted(union)) for union in set(union_of.values()))


def groups_of(
    schedules: Schedules, terms: Sequence[Term], survivors: Sequence[tuple[int, ...] | None]
) -> list[Group]:
    """Return the groups. An RB sequence's qubits form one group, because survival is joint."""
    couplings = [term.qubits for term in terms if len(term.qubits) > 1]
    groups: dict[tuple[tuple[int, ...], int], Group] = {}
    known: dict[tuple[object, ...], list[tuple[Group, tuple[int, ...], Reading]]] = {}
    for circuit, key in enumerate(zip(schedules.driven_sites, schedules.bits, survivors)):
        if key not in known:
            driven, bits, counted = key
            bit_of = {qubit: bit for bit, qubit in enumerate(bits) if qubit is not None}
            sites = [*driven, *([[qubit] for qubit in bit_of] if counted is None else [bit_of])]
            used = {qubit for site in sites for qubit in site}
            known[key] = []
            for qubits in joined([*sites, *filter(used.issuperset, couplings)]):
                reading = Reading(tuple(qubit for qubit in bit_of if qubit in qubits), counted)
                if reading.qubits:
                    group = groups.setdefault((qubits, reading.outcomes), Group(qubits))
                    known[key].append(
                        (group, tuple(map(bit_of.__getitem__, reading.qubits)), reading)
                    )
        for group, own_bits, reading in known[key]:
            group.circuits.append(circuit)
            group.bits.append(own_bits)
            group.readings.append(reading)
    return [*groups.values()]
