"""The coherence limit: the error per step that T1 and T2 alone would give."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import pulses_of, sequences_of

# Both are in seconds. A longer time was probably given in another unit by mistake.
_LONGEST_STEP, _LONGEST_LIFETIME = 1.0, 1e4


def _seconds(name: str, value: Any, longest: float) -> float:
    name = f"{name}, in seconds,"
    return checks.number(name, checks.positive(name, value), 0, longest)


def _for_each_qubit(name: str, value: Any, count: int) -> list[float]:
    listed = checks.listed(name, value) if np.iterable(value) else [value] * count
    if len(listed) != count:
        raise NMRBError(
            f"{name} must be one number, or one for each of {count} qubit(s); got {len(listed)}."
        )
    return [_seconds(name, one, _LONGEST_LIFETIME) for one in listed]


def with_lifetimes(data: RBData, t1: Any, t2: Any, step_duration: Any = None) -> RBData:
    """Return data that records a user's T1, T2 and mean duration of a step, in seconds."""
    if t1 is None and t2 is None and step_duration is None:
        return data
    stated: dict[str, Any] = {}
    if step_duration is not None:
        stated["step_duration"] = _seconds("step_duration", step_duration, _LONGEST_STEP)
    for name, value in (("t1", t1), ("t2", t2)):
        if value is not None:
            stated[name] = _for_each_qubit(name, value, data.num_qubits)
    known = data.provenance | stated
    if "t1" not in known or "t2" not in known:
        raise NMRBError("The coherence limit needs both t1 and t2, in seconds.")
    if t2 is not None and np.any(np.array(known["t2"]) > 2 * np.array(known["t1"])):
        raise NMRBError(f"t2 must be at most 2·t1; got t1={known['t1']} and t2={known['t2']}.")
    data = replace(data, provenance=known)
    if _step_duration(data) is None:
        raise NMRBError(
            "The coherence limit needs the mean duration of a step, and this data has no "
            "durations. Give step_duration (--step-duration) in seconds, or the durations of "
            "the gates."
        )
    return data


def _step_duration(data: RBData) -> Any:
    """Return the seconds of a mean step, as stated or as played, or ``None`` if unknown."""
    sequences, table = sequences_of(data), pulses_of(data)
    if sequences is not None and sequences.design.gate is not None:
        return None  # the duration of an interleaved gate is not recorded
    if "step_duration" in data.provenance or sequences is None or not (table and table.durations):
        return data.provenance.get("step_duration")
    gates, counts = np.unique(sequences.gates, return_counts=True)
    return float(np.average([table.durations[gate] for gate in gates.tolist()], weights=counts))


def _are_times(values: Any, count: int) -> bool:
    is_list = isinstance(values, Sequence) and len(values) == count
    return is_list and all(isinstance(one, int | float) and one > 0 for one in values)


def coherence_limit(data: RBData) -> float | None:
    """Return the average infidelity of a mean step under T1 and T2, if the data records them."""
    t1, t2, step = data.provenance.get("t1"), data.provenance.get("t2"), _step_duration(data)
    count = data.num_qubits
    if not (_are_times(t1, count) and _are_times(t2, count) and _are_times([step], 1)):
        return None
    decay, dephasing = step / np.array(t1), step / np.array(t2)
    # A backend measures T1 and T2 at different times, and can state a T2 above 2·T1.
    fidelities = (1 + np.exp(-decay) + 2 * np.exp(-np.maximum(dephasing, decay / 2))) / 4
    return float((1 - fidelities.prod()) / (1 + 2.0**-count))
