"""``layer_fidelity``: verdicts and intervals for a result of stock ``LayerFidelity``."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from qiskit_experiments.framework import ExperimentData

from .._core import checks
from .._core.errors import NMRBError
from ..inference import Estimate
from ..inference.inner import (
    ALARMS,
    ASYMPTOTES,
    SubsystemFindings,
    fidelity_of,
    judge,
    mapped,
    only_if,
)
from ..readers.inner import SETTLED_LENGTH, layers_of
from ..report.inner import html_table

_MOST_NAMED = 5  # subsystems in one warning
_TOO_SHORT = (
    f"Fewer than three lengths are {SETTLED_LENGTH} or more, so shorter ones were fitted too. "
    "Their last Clifford has fewer gates, which bends the curve and biases the fidelity downwards."
)
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class LayerDiagnosis:
    """What :func:`layer_fidelity` found.

    Attributes:
        table: A row for each pair or idle qubit of each layer: ``layer``, ``qubits``, ``verdict``,
            ``p_non_exponential``, ``p_revival``, ``process_fidelity`` with ``low`` and ``high``,
            and ``warnings``. The p-values are multiplied by the number of rows.
        fidelity: The product of all rows' process fidelities; stock's ``LF``.
        layers: That product for each layer; stock's ``SingleLF``.
        error_per_layered_gate: 1 − fidelity^(1/n) for n two-qubit gates; stock's ``EPLG``.
        warnings: What limits the layer fidelity.
    """

    table: pd.DataFrame
    fidelity: Estimate
    layers: tuple[Estimate, ...]
    error_per_layered_gate: Estimate
    warnings: tuple[str, ...]

    def _figures(self) -> list[tuple[str, str]]:
        limit = f"; at most {self.fidelity.high:.4f}" if math.isnan(self.fidelity.value) else ""
        return [
            ("Layer fidelity", f"{self.fidelity:.4f}{limit}"),
            ("Error per layered gate", f"{self.error_per_layered_gate:.2e}"),
            *((f"Layer {index}", f"{layer:.4f}") for index, layer in enumerate(self.layers)),
        ]

    def _repr_html_(self) -> str:
        return html_table([*self._figures(), *(("Warning", text) for text in self.warnings)])

    def __str__(self) -> str:
        shown = self.table[["layer", "qubits", "verdict", "process_fidelity", "low", "high"]]
        lines = [
            *(f"{name}: {value}" for name, value in self._figures()),
            shown.to_string(index=False, float_format="{:.5f}".format),
            *(f"Warning: {text}" for text in self.warnings),
        ]
        return "\n".join(lines)


def _is_too_short(found: SubsystemFindings) -> bool:
    return bool(found.data.lengths[0] < SETTLED_LENGTH)


def _row(layer: int, qubits: tuple[int, ...], found: SubsystemFindings) -> Row:
    judgement = found.judgement
    row = {
        "layer": layer,
        "qubits": qubits,
        "verdict": judgement.verdict,
        "p_non_exponential": judgement.p_shape,
        "p_revival": judgement.p_revival,
        "process_fidelity": only_if(found.is_determined, found.fidelity).value,
        "low": found.fidelity.low,
        "high": found.fidelity.high,
        "warnings": [caveat.text for caveat in found.caveats],
    }
    if _is_too_short(found):
        untested = dict.fromkeys(("p_non_exponential", "p_revival"))
        return row | untested | {"verdict": "inconclusive", "warnings": [_TOO_SHORT]}
    return row


def _named(rows: Sequence[Row]) -> str:
    names = [f"{list(row['qubits'])} in layer {row['layer']}" for row in rows[:_MOST_NAMED]]
    more = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    return ", ".join(names) + more


def _warnings(rows: Sequence[Row], findings: Sequence[SubsystemFindings]) -> Iterator[str]:
    if bent := [row for row in rows if row["verdict"] in ALARMS]:
        yield (
            "The layer fidelity is unsound: it assumes one exponential for each subsystem, and "
            f"that does not fit {_named(bent)}."
        )
    if unknown := [row for row, found in zip(rows, findings) if not found.is_determined]:
        yield (
            f"The data does not determine the decay of {_named(unknown)}, so only the upper end "
            "of the layer fidelity's interval can be quoted."
        )
    if any(map(_is_too_short, findings)):
        yield _TOO_SHORT
    elif unclear := [row for row in rows if row["verdict"] == "inconclusive"]:
        yield (
            "The layer fidelity assumes one exponential for each subsystem, and the data cannot "
            f"confirm that for {_named(unclear)}. The table's warnings say why."
        )
    codes = [{caveat.code for caveat in found.caveats} for found in findings]
    if short := [row for row, own in zip(rows, codes) if "floor_assumed" in own]:
        yield (
            f"The data cannot check the floor (asymptote) of {_named(short)}, so the layer "
            "fidelity assumes that it is near 1/d. The table's warnings say how much that matters."
        )


def layer_fidelity(
    result: ExperimentData, asymptote: str = "auto", *, significance: float = 0.05
) -> LayerDiagnosis:
    """Return a verdict for each subsystem of a stock ``LayerFidelity`` result, and its fidelity.

    Lengths below 4 are left out, since they lie off the exponential even under memoryless noise.
    docs/methods.md gives the method, and docs/statistics.md its calibration.

    Args:
        result: The experiment's result. Stock's analysis need not have run.
        asymptote: As for :func:`diagnose`, for every subsystem.
        significance: The rate of false alarms to accept, over the whole table.
    """
    checks.choice("asymptote", asymptote, ASYMPTOTES)
    significance = checks.significance(significance)
    layers = layers_of(checks.instance("result", result, ExperimentData))
    places = [(index, one.qubits) for index, layer in enumerate(layers) for one in layer]
    num_gates = sum(len(qubits) == 2 for _, qubits in places)
    if not num_gates:
        raise NMRBError("The result's layers hold no two-qubit gate.")
    findings = [
        [
            SubsystemFindings(one.data, judge(one.data, asymptote, significance, len(places)))
            for one in layer
        ]
        for layer in layers
    ]
    every = [found for layer in findings for found in layer]
    rows = [_row(*place, found) for place, found in zip(places, every)]
    fidelity = fidelity_of(findings)
    return LayerDiagnosis(
        table=pd.DataFrame(rows),
        fidelity=fidelity,
        layers=tuple(fidelity_of([layer]) for layer in findings),
        error_per_layered_gate=mapped(fidelity, lambda value: 1 - value ** (1 / num_gates)),
        warnings=tuple(_warnings(rows, every)),
    )
