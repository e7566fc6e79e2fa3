"""Data from Qiskit Experiments' ``LayerFidelity``: one curve per subsystem of each layer."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._core import checks, private_parts
from ..._core.errors import NMRBError
from ...data import RBData
from ._record import Counts, Record, marginal, numbers_in
from ._shots import is_simulator

LAYERS_KEY = "two_qubit_layers"  # of the result's metadata
# The Clifford that undoes a pair's m layers has 1.5 (1 − 3^−m) two-qubit gates on average, and the
# other qubits wait for it. So shorter circuits lie above the exponential under memoryless noise.
SETTLED_LENGTH = 4
_FEWEST_LENGTHS = 3  # for a fit with a free asymptote


class Subsystem(NamedTuple):
    """A pair or an idle qubit of a layer, and its outcomes."""

    qubits: tuple[int, ...]
    data: RBData


class _Circuit(NamedTuple):
    """A circuit's outcome, with its place in the order of submission."""

    layer: int
    place: int
    item: dict[str, Any]
    metadata: dict[str, Any]  # its length and sample
    clbits: dict[tuple[int, ...], list[int]]  # of each subsystem


def _circuit(place: int, item: Any) -> _Circuit:
    try:
        (layer,), (parallel,) = (item["metadata"][f"composite_{n}"] for n in ("index", "metadata"))
        places = zip(parallel["composite_qubits"], parallel["composite_clbits"], strict=True)
        clbits = {tuple(map(int, qubits)): [*map(int, bits)] for qubits, bits in places}
        first = parallel["composite_metadata"][0]
        metadata = {name: int(first[name]) for name in ("xval", "sample")}
        return _Circuit(int(layer), place, item, metadata, clbits)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise NMRBError(f"Outcome {place} lacks the circuit metadata of LayerFidelity.") from error


def _subsystems(record: Record, circuits: list[_Circuit]) -> Iterator[Subsystem]:
    if any([*one.clbits] != [*circuits[0].clbits] for one in circuits):
        raise NMRBError(f"The circuits of layer {circuits[0].layer} differ in their subsystems.")
    unread = {"memory": None} if is_simulator(record.provenance["backend"]) else {}
    marginals = [
        [
            marginal(one.item | unread, bits) | {"metadata": one.metadata}
            for bits in one.clbits.values()
        ]
        for one in circuits
    ]
    # Every length is drawn afresh, so only a circuit that ran twice gives correlated entries.
    names = [(one.metadata["xval"], one.metadata["sample"]) for one in circuits]
    is_repeated = len(set(names)) < len(names)
    runs: Any = [*map(str, names)] if is_repeated else None
    order = None if is_repeated else [one.place for one in circuits]
    for qubits, items in zip(circuits[0].clbits, map(list, zip(*marginals))):
        counts, lengths = Counts(items, len(qubits)), numbers_in(items, "xval")
        data = RBData.from_arrays(
            lengths, np.zeros(len(items)), counts.shots, len(qubits), runs, order=order
        )
        yield Subsystem(qubits, counts.filled_in(data, np.ones((len(items), 1), bool), record))


def _settled(circuits: list[_Circuit]) -> list[_Circuit]:
    """Return the circuits that are long enough to lie on the exponential, if they give a fit."""
    kept = [one for one in circuits if one.metadata["xval"] >= SETTLED_LENGTH]
    return kept if len({one.metadata["xval"] for one in kept}) >= _FEWEST_LENGTHS else circuits


def layers_of(result: Any) -> list[list[Subsystem]]:
    """Return the subsystems of each layer of an ``ExperimentData``."""
    if LAYERS_KEY not in result.metadata:
        raise NMRBError(
            f"result must be of LayerFidelity; it is of {checks.show(result.experiment_type)}."
        )
    private_parts.wait_for_jobs(result)
    rank = {job: index for index, job in enumerate(result.job_ids)}  # jobs finish in any order
    items = sorted(result.data(), key=lambda item: rank.get(item.get("job_id"), 0))
    by_layer = defaultdict(list)
    for place, item in enumerate(items):
        circuit = _circuit(place, item)
        by_layer[circuit.layer].append(circuit)
    layers = range(len(checks.listed(LAYERS_KEY, result.metadata[LAYERS_KEY])))
    if missing := [layer for layer in layers if layer not in by_layer]:
        raise NMRBError(
            f"The result holds no outcomes of layer {missing[0]}. Did its jobs fail? See "
            "result.errors()."
        )
    record = Record(
        items, result.metadata, result.job_ids, {}, {"backend": result.backend_name}, []
    )
    return [[*_subsystems(record, _settled(by_layer[layer]))] for layer in layers]
