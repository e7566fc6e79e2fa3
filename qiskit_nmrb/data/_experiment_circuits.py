"""Pairing the outcomes of any experiment with the circuits that gave them."""

import json
from collections import defaultdict
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from .._core import checks, private_parts
from .._core.errors import NMRBError, collected_warnings

# Metadata that changes when RB circuits are put on a device's qubits.
_OF_THE_DEVICE = ("count_ops", "gate_counts", "backend", "gates", "timing")


class Paired(NamedTuple):
    """The arguments from which to make a result's data."""

    circuits: list[QuantumCircuit]
    counts: list[Any]
    durations: Any
    qubits: list[int] | None
    warnings: tuple[str, ...]


def is_result(value: Any) -> bool:
    """Return whether this is an ``ExperimentData``, which is slow to import."""
    return hasattr(value, "experiment_id")


def _plain(value: Any) -> Any:
    """Return metadata in a form that a trip through JSON does not change."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(_plain, value)]
    return float(value) if isinstance(value, Real | np.bool_) else str(value)


def _key(metadata: Any) -> str:
    kept = {key: value for key, value in (metadata or {}).items() if key not in _OF_THE_DEVICE}
    return json.dumps(_plain(kept), sort_keys=True)


def _matched(
    circuits: list[QuantumCircuit], outcomes: list[dict[str, Any]]
) -> list[QuantumCircuit]:
    """Return each outcome's circuit, by their metadata, or by their order where that is equal."""
    keys, wanted = [_key(c.metadata) for c in circuits], [_key(o.get("metadata")) for o in outcomes]
    if keys == wanted:
        return circuits
    by_key = defaultdict(list)
    for key, circuit in zip(keys, circuits):
        by_key[key].append(circuit)
    for index, key in enumerate(wanted):
        if not by_key[key] or any(other != by_key[key][0] for other in by_key[key][1:]):
            raise NMRBError(
                f"{'Several circuits have' if by_key[key] else 'No circuit has'} the metadata of "
                f"the outcome at index {index}, {checks.show(outcomes[index].get('metadata'))}. "
                "Pass the circuits that were run, or for a saved result, its backend as durations."
            )
    return [by_key[key][0] for key in wanted]


def _is_unseeded(experiment: Any) -> bool:
    if hasattr(experiment, "component_experiment"):
        return any(map(_is_unseeded, experiment.component_experiment()))
    return not isinstance(getattr(experiment.experiment_options, "seed", 0), Integral)


def _rebuilt(result: Any, durations: Any) -> list[QuantumCircuit]:
    """Return the experiment's circuits on physical qubits. A saved one has lost its backend."""
    experiment = result.experiment
    if experiment is None:
        raise NMRBError(
            "The result does not hold its experiment, so pass the circuits that were run."
        )
    if _is_unseeded(experiment):
        raise NMRBError(
            "The experiment has no integer seed, so its circuits cannot be built again. Pass the "
            "circuits that were run, or run it with an integer seed."
        )
    if experiment.backend is None and isinstance(durations, BackendV2):
        experiment = experiment.copy()
        experiment.backend = durations
    with collected_warnings():  # they were given when it ran
        return private_parts.transpiled_circuits(experiment)


def _physical_qubits(result: Any, circuits: list[QuantumCircuit]) -> list[int] | None:
    """Return where a user's circuits were run, if they are on the experiment's qubits 0, 1, …."""
    if "physical_qubits" not in result.metadata:
        return None
    physical = checks.integers("physical_qubits", result.metadata["physical_qubits"], 0)
    if any(one.layout is not None or one.num_qubits != len(physical) for one in circuits):
        return None
    if physical != sorted(physical) == [*range(len(physical))]:
        raise NMRBError(
            f"The experiment has the qubits {physical}, so these circuits could be on its own "
            "qubits or on the physical ones. Leave out circuits, or pass the circuits on physical "
            "qubits with a list of their counts to CircuitData."
        )
    return physical


def _durations(result: Any, given: Any) -> Any:
    """Return the durations. The experiment's backend supplies them, or only their ``dt``."""
    backend = getattr(result.experiment, "backend", None) or result.backend
    if given is None:
        return backend
    dt = getattr(getattr(backend, "target", None), "dt", None)
    return {"dt": dt, **given} if dt and isinstance(given, Mapping) else given


def paired(result: Any, circuits: Any, durations: Any) -> Paired:
    """Return a result's counts with their circuits."""
    private_parts.wait_for_jobs(result)
    outcomes = result.data()
    if not outcomes:
        raise NMRBError("The result holds no outcomes. Did its jobs fail? See result.errors().")
    counts = [outcome.get("counts", outcome.get("probabilities")) for outcome in outcomes]
    if any(one is None for one in counts):
        raise NMRBError("The result holds no counts. Run with meas_level=2, or classify its shots.")
    listed = (
        _rebuilt(result, durations) if circuits is None else checks.listed("circuits", circuits)
    )
    listed = [checks.instance("Each of circuits", one, QuantumCircuit) for one in listed]
    missing = len(listed) - len(outcomes)
    return Paired(
        _matched(listed, outcomes),
        counts,
        _durations(result, durations),
        None if circuits is None else _physical_qubits(result, listed),
        (f"{missing} circuit(s) have no outcome, and were left out.",) if missing > 0 else (),
    )
