"""One table of the verdicts in a composite result, corrected for their number."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from qiskit_experiments.framework import ExperimentData

from .._core.errors import NMRBError
from ..inference.inner import UNSOUND_RATE
from ..readers.inner import METADATA_KEY

LEVEL = 0.05
_CORRECTED = "The curve deviates, but not significantly among this many qubits."


def _alignments(metadata: Mapping[str, Any], qubits: tuple[int, ...]) -> Iterator[bool]:
    """Yield whether steps were aligned, for each experiment on these qubits in a result."""
    if METADATA_KEY in metadata and tuple(metadata["physical_qubits"]) == qubits:
        yield metadata[METADATA_KEY].get("aligned_steps", False)
    for part in metadata.get("component_metadata", []):
        yield from _alignments(part, qubits)


def _rows(result: ExperimentData) -> Iterator[tuple[tuple[int, ...], dict[str, Any], bool | None]]:
    """Yield the qubits, diagnosis and alignment of each analysed experiment."""
    for artifact in result.artifacts():
        if artifact.name == "diagnosis":
            qubits = tuple(qubit.index for qubit in artifact.device_components)
            alignments = set(_alignments(result.metadata, qubits))
            # A flattened result does not say which of its parts a diagnosis came from.
            yield qubits, artifact.data, None if len(alignments) > 1 else True in alignments
    for child in result.child_data():
        yield from _rows(child)


def survey_table(result: ExperimentData) -> pd.DataFrame:
    """Return the table of :meth:`QubitSurvey.table`."""
    found = list(_rows(result.block_for_results()))
    rows = []
    if not found:
        raise NMRBError("The result holds no analysis of qiskit_nmrb. See result.errors().")
    for qubits, one, is_aligned in found:
        p = {
            n: None if one[n] is None else min(1.0, len(found) * one[n])
            for n in ("p_non_exponential", "p_revival")
        }
        bent, rises = (value is not None and value < LEVEL for value in p.values())
        verdict, warnings = one["verdict"], one["warnings"]
        if verdict in ("non_exponential", "revival") and not (verdict == "revival" and rises):
            verdict = (
                "non_exponential"
                if bent
                else "inconclusive"
                if p["p_non_exponential"] is None
                else "exponential"
            )
        if verdict == "exponential":
            warnings = [_CORRECTED if text == UNSOUND_RATE else text for text in warnings]
        error = dict(zip(("EPC", "EPC_low", "EPC_high"), one["error_per_step"].values()))
        rows.append(
            {
                "qubits": qubits,
                "verdict": verdict,
                **p,
                **error,
                "warnings": warnings,
                "aligned_steps": is_aligned,
            }
        )
    return pd.DataFrame(rows)
