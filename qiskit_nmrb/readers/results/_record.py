"""The plain contents of an ``ExperimentData``, and the counts in them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import with_slices
from ._shots import JOB_TIMES_KEY, is_simulator, slices_of_shots


@dataclass(frozen=True)
class Record:
    """The parts of an ``ExperimentData`` that matter, as plain values."""

    items: list[Any]
    metadata: Mapping[str, Any]
    job_ids: list[Any]
    options: Mapping[str, Any]
    provenance: dict[str, Any]
    classes: list[str]  # the names of the experiment's class and, where known, of its bases


def marginal(item: dict[str, Any], clbits: list[int]) -> dict[str, Any]:
    """Return an outcome as if only some of its bits had been measured."""

    @cache
    def own(outcome: str) -> str:
        text = outcome.replace(" ", "")
        text = (f"{int(text, 16):b}" if text.startswith("0x") else text).zfill(max(clbits) + 1)
        return "".join(text[-1 - bit] for bit in reversed(clbits))

    counts: dict[str, float] = defaultdict(float)
    joint = checks.instance("Each circuit's counts", item.get("counts"), dict)
    for outcome, amount in zip(joint, checks.number_array("counts", [*joint.values()], 0, 1e12)):
        counts[own(outcome)] += amount
    shots = item.get("memory")
    return item | {"counts": counts, "memory": [*map(own, shots)] if shots else None}


def members_of(record: Record) -> dict[str, Record]:
    """Return the record of each member of a parallel or batch experiment, by its qubits."""
    items, qubits = defaultdict(list), {}
    try:
        for item in record.items:
            joint = item["metadata"]
            for place, index in enumerate(joint["composite_index"]):
                own = item
                if "composite_clbits" in joint:
                    own = marginal(item, joint["composite_clbits"][place])
                    qubits[index] = joint["composite_qubits"][place]
                items[index].append(own | {"metadata": dict(joint["composite_metadata"][place])})
        members = []
        for index in sorted(items):
            metadata = record.metadata["component_metadata"][index] if record.metadata else {}
            name = record.metadata["component_types"][index] if record.metadata else ""
            if record.metadata and JOB_TIMES_KEY in record.metadata:
                metadata = metadata | {JOB_TIMES_KEY: record.metadata[JOB_TIMES_KEY]}
            on = metadata.get("physical_qubits", qubits.get(index, ()))
            provenance = record.provenance | {"experiment": str(name)}
            member = Record(items[index], metadata, record.job_ids, {}, provenance, [str(name)])
            members.append(("-".join(map(str, on)), member))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise NMRBError(
            "The outcomes lack the metadata of a parallel or batch experiment."
        ) from error
    times = Counter(on for on, _ in members)
    return {
        f"qubits={on}" if on and times[on] == 1 else f"member={number}": member
        for number, (on, member) in enumerate(members)
    }


def numbers_in(items: list[Any], name: str, most: int = 2**53) -> np.ndarray:
    """Return a whole number from the metadata of each circuit."""
    values = [item["metadata"].get(name) for item in items]
    return checks.integer_array(f"Each circuit's {name}", values, 0, most)


def outcome_of(key: Any, num_qubits: int) -> int:
    """Return the number of an outcome. One in which some qubit reads "2" has leaked, and is 2^n."""
    text = str(key).replace(" ", "")
    if text == "0x2" and num_qubits == 1:
        return 2
    if "2" in text and len(text) <= num_qubits and set(text) <= set("012"):
        return 2**num_qubits
    try:
        outcome = int(text, 16 if text.startswith("0x") else 2)
    except ValueError:
        outcome = -1
    if not 0 <= outcome < 2**num_qubits:
        raise NMRBError(f"{checks.show(key)} is not an outcome of {num_qubits} qubit(s).")
    return outcome


class Counts:
    """The counts, or exact probabilities, of some circuits.

    Attributes:
        shots: Each circuit's shots, or ``None`` for probabilities.
        leaked: Each circuit's leaked fraction, or ``None`` if no outcome is a leaked one.
    """

    def __init__(self, items: list[Any], num_qubits: int) -> None:
        self._items, self._num_qubits = items, num_qubits
        name = "probabilities" if "probabilities" in items[0] else "counts"
        tables = [checks.instance(f"Each circuit's {name}", item.get(name), dict) for item in items]
        keys = [key for table in tables for key in table]
        numbers = {key: outcome_of(key, num_qubits) for key in set(keys)}
        self._circuits = np.repeat(np.arange(len(items)), [len(table) for table in tables])
        self._outcomes = np.array([numbers[key] for key in keys], int)
        amounts = [amount for table in tables for amount in table.values()]
        self._amounts = checks.number_array(name, amounts, 0, 1e12)
        self._totals = np.bincount(self._circuits, self._amounts, len(items))
        if self._totals.min() <= 0:
            raise NMRBError("The result holds a circuit with no shots.")
        self.shots = self._totals if name == "counts" else None
        is_leak = self._outcomes == 2**num_qubits
        self.leaked = self._share(is_leak) if is_leak.any() else None

    def _share(self, mask: np.ndarray) -> np.ndarray:
        return np.bincount(self._circuits, self._amounts * mask) / self._totals

    def table(self) -> np.ndarray:
        """Return the amounts ``(circuit, outcome)``, with the leaked ones in a last column."""
        table = np.zeros((len(self._items), 2**self._num_qubits + 1))
        np.add.at(table, (self._circuits, self._outcomes), self._amounts)
        return table

    def filled_in(self, data: RBData, counted: np.ndarray, record: Record) -> RBData:
        """Return data with these outcomes, and their time slices if there are single shots.

        ``counted`` is a mask ``(circuit, outcome)`` of what survives; later outcomes do not.
        """
        padded = np.pad(counted, ((0, 0), (0, 1)))
        survives = padded[self._circuits, np.minimum(self._outcomes, counted.shape[1])]
        data = replace(data, survival=self._share(survives), leaked=self.leaked)
        if is_simulator(record.provenance["backend"]):
            return data
        number = partial(outcome_of, num_qubits=self._num_qubits)
        times = record.metadata.get(JOB_TIMES_KEY)
        slices = slices_of_shots(self._items, counted, number, times)
        if slices is not None and data.order is not None:  # jobs need not run in the order sent
            data = replace(data, order=np.lexsort([data.order, slices.jobs]).argsort())
        return with_slices(data, slices)
