"""The options and gate counts of a result, from which ``inference/`` gives errors per gate."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from qiskit_experiments.framework import ExperimentData

from .._core import checks
from .._core.errors import NMRBError
from ..inference import Diagnosis
from ..inference.inner import (
    EPG_PREFIX,
    NORMAL_QUANTILE,
    GateErrors,
    diagnosed_data,
    sees_every_error,
)
from ._gate_counts import MOST_QUBITS, mean_counts

_NO_COUNTS = (
    "The result has no gate counts that account for a whole step. Either no circuits were run or "
    "counted, or the steps also hold an idle, an environment circuit, padding or a wait for other "
    "qubits."
)


def checked_ratios(value: Any) -> Any:
    """Return the option ``gate_error_ratio`` as plain JSON."""
    if value is None or value is False or (isinstance(value, str) and value == "default"):
        return value
    checks.instance("gate_error_ratio", value, Mapping, ' from gates\' names, "default" or None')
    return {
        checks.instance("A key of gate_error_ratio", name, str): checks.number(
            f"gate_error_ratio[{name!r}]", ratio, 0
        )
        for name, ratio in value.items()
    }


def _rows(results: Any) -> Iterator[dict[str, Any]]:
    if isinstance(results, pd.DataFrame):
        yield from results.to_dict("records")
        return
    for one in checks.listed("epg_1_qubit", results):
        row = {"name": one.name, "value": one.value, "quality": getattr(one.quality, "value", None)}
        yield (one.extra or {}) | row | {"components": one.device_components}


def _one_qubit_error(row: Mapping[str, Any]) -> dict[str, Any]:
    value = float(getattr(row["value"], "nominal_value", row["value"]))
    margin = NORMAL_QUANTILE * getattr(row["value"], "std_dev", 0.0)
    low, high = row.get("low", math.nan), row.get("high", math.nan)
    if pd.isna(low) or pd.isna(high):
        low, high = value - margin, value + margin
    return {
        "qubit": row["components"][0].index,
        "gate": row["name"].removeprefix(EPG_PREFIX),
        "error": [value, float(low), float(high)],
        "is_bad": row.get("quality") == "bad",
    }


def _is_undetermined(value: float, low: float, high: float) -> bool:
    return math.isnan(value) and math.isfinite(high - low)


def checked_one_qubit_errors(results: Any) -> dict[str, Any] | None:
    """Return the option ``epg_1_qubit`` as plain JSON, in which form it is accepted too."""
    if results is None or (isinstance(results, dict) and set(results) == {"errors"}):
        return results
    try:
        errors = [
            _one_qubit_error(row)
            for row in _rows(results)
            if row["name"].startswith(EPG_PREFIX) and len(row["components"]) == 1
        ]
    except (AttributeError, KeyError, TypeError) as error:
        raise NMRBError(
            "epg_1_qubit must be the analysis_results() of one-qubit RB; got "
            f"{checks.show(results)}."
        ) from error
    if not errors:
        raise NMRBError("epg_1_qubit holds no EPG result of a single qubit.")
    # A qubit with no error rate is left out, and is named in a warning if it is needed.
    errors = [one for one in errors if not _is_undetermined(*one["error"])]
    if not all(math.isfinite(number) for one in errors for number in one["error"]):
        raise NMRBError("epg_1_qubit holds an EPG whose value or uncertainty is not finite.")
    return {"errors": errors}


def gate_errors_of(result: ExperimentData, found: Diagnosis, options: Any) -> GateErrors:
    """Return the errors per gate of a result, or raise an error that says why there are none."""
    data = diagnosed_data(found)
    circuits = [outcome["metadata"] for outcome in result.data()]
    reference = [circuit for circuit in circuits if not circuit.get("interleaved")]
    if options.interleaved and len(reference) < len(circuits):
        raise NMRBError("The error per step includes that of the interleaved gate.")
    if data.num_qubits > MOST_QUBITS:
        raise NMRBError("Errors per gate are given for one or two qubits.")
    if not sees_every_error(data):
        raise NMRBError(
            "The error per step is not the average gate infidelity. Measuring that needs a "
            "2-design or CharacterRB over all irreps."
        )
    if not (counts := mean_counts(reference)):
        raise NMRBError(_NO_COUNTS)
    qubits = tuple(sorted(result.metadata["physical_qubits"]))
    given, one_qubit = checked_one_qubit_errors(options.epg_1_qubit), None
    if given is not None and len(qubits) == 2:
        one_qubit = [one for one in given["errors"] if one["qubit"] in qubits]
    return GateErrors(found, counts, qubits, checked_ratios(options.gate_error_ratio), one_qubit)
