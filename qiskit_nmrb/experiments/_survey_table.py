"""One table of the verdicts in a composite result, corrected for their number."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from qiskit_experiments.framework import ExperimentData

from .._core.errors import NMRBError
from ..inference.inner import UNSOUND_GATE, UNSOUND_RATE
from ..readers.inner import LAYERS_KEY, METADATA_KEY

LEVEL = 0.05  # of false alarms, over all the qubits that a result judges
_CORRECTED = "The curve deviates, but not significantly among this many qubits."
_ALARMS = ("non_exponential", "revival")
_WHERE_KNOWN = (
    "gate_error",
    "unitarity",
    "coherent_share",
    "leakage",
    "seepage",
    "error_with_leakage",
)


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


def _corrected(one: Mapping[str, Any], count: int) -> tuple[str, dict[str, float | None]]:
    """Return a diagnosis's verdict and p-values as one among so many."""
    p = {
        name: None if one[name] is None else min(1.0, count * one[name])
        for name in ("p_non_exponential", "p_revival")
    }
    bent, rises = (value is not None and value < LEVEL for value in p.values())
    verdict = one["verdict"]
    if verdict not in _ALARMS or (verdict == "revival" and rises):
        return verdict, p
    if bent:
        return "non_exponential", p
    return "inconclusive" if p["p_non_exponential"] is None else "exponential", p


def _warnings(one: Mapping[str, Any], verdict: str, interleaved: str | None) -> Iterator[str]:
    """Yield the warnings, without the alarms that the correction took back."""
    for text in one["warnings"]:
        if text == UNSOUND_RATE and verdict == "exponential":
            yield _CORRECTED
        elif text != UNSOUND_RATE and text.endswith(UNSOUND_RATE) and interleaved == "exponential":
            yield text.replace(UNSOUND_RATE, _CORRECTED)
        elif not (text.startswith(UNSOUND_GATE) and verdict == interleaved == "exponential"):
            yield text


def _numbers(one: Mapping[str, Any], fields: Mapping[str, str]) -> dict[str, float]:
    """Return the columns of those estimates that a diagnosis has."""
    return {
        column + suffix: one[field][part]
        for column, field in fields.items()
        if one.get(field) is not None
        for suffix, part in (("", "value"), ("_low", "low"), ("_high", "high"))
    }


def _row(
    qubits: tuple[int, ...], one: Mapping[str, Any], is_aligned: bool | None, count: int
) -> dict[str, Any]:
    verdict, p = _corrected(one, count)
    # The p-values of an interleaved experiment already allow for its two halves.
    interleaved = _corrected(one["interleaved"], count)[0] if one.get("interleaved") else None
    return {
        "qubits": qubits,
        "verdict": verdict,
        **p,
        **_numbers(one, {"EPC": "error_per_step"}),
        "warnings": [*_warnings(one, verdict, interleaved)],
        "aligned_steps": is_aligned,
        **({} if interleaved is None else {"interleaved_verdict": interleaved}),
        **_numbers(one, {name: name for name in _WHERE_KNOWN}),
    }


def survey_table(result: ExperimentData) -> pd.DataFrame:
    """Return the table of :meth:`QubitSurvey.table`."""
    found = list(_rows(result.block_for_results()))
    if not found and LAYERS_KEY in result.metadata:
        raise NMRBError("The result is of LayerFidelity. Pass it to layer_fidelity.")
    if not found:
        raise NMRBError("The result holds no analysis of qiskit_nmrb. See result.errors().")
    return pd.DataFrame([_row(*one, len(found)) for one in found])
