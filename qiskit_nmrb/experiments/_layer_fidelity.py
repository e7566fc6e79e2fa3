"""``layer_fidelity``: verdicts and intervals for Qiskit Experiments' ``LayerFidelity``."""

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
    f"Fewer than three lengths are {SETTLED_LENGTH} or more, so shorter lengths were fitted too. "
    "Their final Clifford has fewer gates, which makes the curve deviate from a single exponential "
    "and biases the fidelity downwards."
)
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class LayerDiagnosis:
    """The result of :func:`layer_fidelity`.

    A *subsystem* is a pair of qubits that share a gate in a layer, or a qubit that idles in it.

    Attributes:
        table: One row per subsystem of each layer. The columns are ``layer``, ``qubits``,
            ``verdict``, ``p_non_exponential``, ``p_revival``, ``process_fidelity`` with its 95%
            interval from ``low`` to ``high``, and ``warnings``. The p-values are multiplied by the
            number of rows, which is the Bonferroni correction.
        fidelity: The layer fidelity F, which is the product of all rows' process fidelities. Qiskit
            Experiments calls it ``LF``.
        layers: The same product within each layer. Qiskit Experiments calls it ``SingleLF``.
        error_per_layered_gate: 1 − F^(1/n), where n is the number of two-qubit gates in all layers.
            Qiskit Experiments calls it ``EPLG``.
        warnings: Any reasons to doubt the layer fidelity.

    Example:
        >>> from qiskit_aer import AerSimulator
        >>> from qiskit_aer.noise import NoiseModel, depolarizing_error
        >>> from qiskit_experiments.library.randomized_benchmarking import LayerFidelity
        >>> basis = ["rz", "sx", "x"]
        >>> model = NoiseModel(basis_gates=[*basis, "cx"])
        >>> model.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
        >>> backend = AerSimulator(noise_model=model, seed_simulator=1)
        >>> gates = {"two_qubit_gate": "cx", "one_qubit_basis_gates": basis}
        >>> experiment = LayerFidelity([0, 1], [[(0, 1)]], [4, 8, 16, 32], None, 3, 1, **gates)
        >>> found = layer_fidelity(experiment.run(backend, analysis=None, backend_run=True))
        >>> found.table.qubits.tolist(), round(found.error_per_layered_gate.value, 2)
        ([(0, 1)], 0.05)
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
            "The layer fidelity is unreliable. It assumes a single exponential for each pair or "
            f"idle qubit, and a single exponential does not fit {_named(bent)}."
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
            "The layer fidelity assumes a single exponential for each pair or idle qubit, and the "
            f"data cannot confirm that for {_named(unclear)}. The table's warnings say why."
        )
    codes = [{caveat.code for caveat in found.caveats} for found in findings]
    if short := [row for row, own in zip(rows, codes) if "floor_assumed" in own]:
        yield (
            f"The data does not determine the asymptote of {_named(short)}, so the layer fidelity "
            "assumes that the asymptote is near 1/d, where d = 2 for a qubit and 4 for a pair. The "
            "table's warnings say how much that matters."
        )


def layer_fidelity(
    result: ExperimentData, asymptote: str = "auto", *, significance: float = 0.05
) -> LayerDiagnosis:
    """Analyse a result of Qiskit Experiments' ``LayerFidelity``, with verdicts and intervals.

    Each pair or idle qubit of each layer is tested for a deviation from a single exponential.
    Lengths below 4 are left out if three other lengths remain, because they deviate from the
    exponential even for memoryless noise. docs/methods.md gives the method, and docs/statistics.md
    its calibration.

    Args:
        result: The ``ExperimentData``. The experiment's own analysis need not have run.
        asymptote: How each fit treats its asymptote, as for :func:`diagnose`.
        significance: The accepted probability of a false alarm anywhere in the table.

    Returns:
        The layer fidelity with its interval, and a table with each subsystem's verdict.

    Example:
        >>> from qiskit_aer import AerSimulator
        >>> from qiskit_aer.noise import NoiseModel, depolarizing_error
        >>> from qiskit_experiments.library.randomized_benchmarking import LayerFidelity
        >>> basis = ["rz", "sx", "x"]
        >>> model = NoiseModel(basis_gates=[*basis, "cx"])
        >>> model.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
        >>> backend = AerSimulator(noise_model=model, seed_simulator=1)
        >>> gates = {"two_qubit_gate": "cx", "one_qubit_basis_gates": basis}
        >>> experiment = LayerFidelity([0, 1], [[(0, 1)]], [4, 8, 16, 32], None, 3, 1, **gates)
        >>> result = experiment.run(backend, analysis=None, backend_run=True)
        >>> round(layer_fidelity(result).fidelity.value, 2)
        0.95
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
