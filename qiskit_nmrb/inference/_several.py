"""The diagnoses of a file's curves, with verdicts that are corrected for their number."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core.errors import NMRBError
from ..data import RBData
from ._caveat import of_reading, warning_fields
from ._diagnose import _compared, _diagnosis
from ._diagnosis import Diagnosis, diagnosed_data, per_gate
from ._estimate import plain
from ._interleaved import GateFindings, check_pair
from ._pairing import gate_pairs
from ._verdict import Judgement, judge

_GATE_FIELDS = ("gate_error", "gate_error_range", "magesan_range")


@dataclass(frozen=True)
class GateComparison:
    """An interleaved curve against its reference: the diagnosis of both, or why there is none."""

    reference: str
    interleaved: str
    found: Diagnosis | None
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the labels and the gate's results as plain JSON."""
        figures = {name: getattr(self.found, name, None) for name in _GATE_FIELDS}
        labels = {"reference": self.reference, "interleaved": self.interleaved}
        words = {"warnings": self.warnings, "warning_codes": self.warning_codes}
        return labels | plain(figures | words)


@dataclass(frozen=True)
class CurveSet:
    """Each curve's diagnosis or the reason for its failure, and the errors of interleaved gates."""

    found: dict[str, Diagnosis]
    failures: dict[str, str]
    labels: tuple[str, ...]
    gates: tuple[GateComparison, ...]
    significance: float

    def _fields(self, label: str, gates_per_step: float | None) -> dict[str, Any]:
        if label in self.failures:
            return {"curve": label, "verdict": None, "problem": self.failures[label]}
        found = self.found[label]
        shares = {} if gates_per_step is None else plain(per_gate(found, gates_per_step))
        read_as = diagnosed_data(found).provenance.get("read_as")
        return {"curve": label, **found.to_dict(), **shares, "read_as": read_as, "problem": None}

    def to_dict(self, gates_per_step: float | None = None) -> dict[str, Any]:
        """Return a list of the curves and one of the gates, as plain JSON."""
        return {
            "curves": [self._fields(label, gates_per_step) for label in self.labels],
            "gates": [gate.to_dict() for gate in self.gates],
        }


def _comparison(
    labels: tuple[str, str], found: Mapping[str, Diagnosis], judged: Mapping[str, Judgement]
) -> GateComparison:
    reference, other = (found[label] for label in labels)
    try:
        check_pair(diagnosed_data(reference), diagnosed_data(other))
    except NMRBError as error:
        return GateComparison(*labels, None, **warning_fields(of_reading([str(error)])))
    gate = GateFindings(diagnosed_data(reference), *(judged[label] for label in labels))
    both = _compared(reference, other, gate, unitarity=1.0)
    return GateComparison(*labels, both, **warning_fields(gate.caveats()))


def diagnose_curves(
    curves: Mapping[str, RBData],
    unread: Mapping[str, str],
    asymptote: str = "auto",
    significance: float = 0.05,
) -> CurveSet:
    """Diagnose each curve, so that ``significance`` bounds the chance of any false alarm."""
    found, judged, failures = {}, {}, dict(unread)
    for label, data in curves.items():
        try:
            judged[label] = judge(data, asymptote, significance, len(curves))
            found[label] = _diagnosis(data, judged[label], asymptote)
        except NMRBError as error:
            failures[label] = str(error)
    if not found:
        label = next(iter(curves))
        raise NMRBError(f"None of the curves can be analysed. {label!r}: {failures[label]}")
    gates = [
        _comparison((reference, label), found, judged)
        for label, reference in gate_pairs(curves).items()
        if label in found and reference in found
    ]
    return CurveSet(found, failures, (*curves, *unread), tuple(gates), significance)
