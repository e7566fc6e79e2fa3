"""A map of a chip in words: its summary, its worst qubits and pairs and each qubit's details."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import floor, log10
from typing import Any

import numpy as np

from .._core.words import Row, listed, multiple_of
from ..learning.inner import ChipFindings, findings_of
from ..readers.inner import is_chip_map
from ._terms import title_of_kind

Cells = Mapping[str, Any]

_MOST_OFFENDERS = 10
_MOST_IN_TEXT = 5
_REMARKS = {
    "memory": "The table's columns hidden_shift and slow_dephasing give the sizes.",
    "unexplained": "The table's column warnings gives the reason. Repeat the map to confirm it.",
}
# Each estimate for a qubit: its name in words, and its unit.
_FIGURES = {
    "EPC": ("Error per Clifford", ""),
    "t1": ("T1", "s"),
    "t2": ("T2 with an echo", "s"),
    "detuning": ("Detuning", "Hz"),
    "amplitude": ("Amplitude error", "%"),
    "phase": ("Phase error", "rad"),
    "hidden_shift": ("Two-level shift", "Hz"),
    "slow_dephasing": ("Slow dephasing", "Hz"),
}


def unpacked(found: Any) -> Any:
    """Return the findings in the result of a map, and anything else as it is."""
    return findings_of(found) if is_chip_map(found) else found


def with_interval(value: float | None, low: float | None, high: float | None, unit: str) -> str:
    """Return a number and its unit, with enough digits to show its interval."""
    if value is None:
        return "not determined"
    ends = [np.inf if end is None else end for end in (low, high)]
    if not unit:
        return f"{value:.2e} (95%: {ends[0]:.2e} to {ends[1]:.2e})"
    factor, name = (0.01, "%") if unit == "%" else multiple_of(unit, max(abs(value), abs(ends[0])))
    margin = min(abs(value - ends[0]), abs(ends[1] - value)) / factor
    digits = int(np.clip(1 - floor(log10(margin or 1)), 0, 6))
    shown = [f"{number / factor:.{digits}f}" for number in (value, *ends)]
    return f"{shown[0]}{'' if unit == '%' else ' '}{name} (95%: {shown[1]} to {shown[2]})"


def _figure(row: Cells, name: str) -> str:
    if name == "EPC" and row[name] is None and row["EPC_high"] is not None:
        return f"below {row['EPC_high']:.2e}"
    return with_interval(row[name], row[f"{name}_low"], row[f"{name}_high"], _FIGURES[name][1])


def _rate(pair: Cells) -> str:
    return with_interval(pair["zz_rate"], pair["low"], pair["high"], "Hz")


def _limit(row: Cells) -> str:
    limit = row["coherence_limit"]
    return "not determined" if limit is None else f"{limit:.2e}"


def _advice(row: Cells) -> str:
    """Return a qubit's leading cause with its share and its correction, or why there is none."""
    if row["verdict"] == "not_analysed":
        return " ".join(row["warnings"])
    doubt = " The model does not fit this qubit." * (row["verdict"] == "unexplained")
    if row["cause"] == "none":
        return f"No cause other than relaxation was detected.{doubt}"
    return (
        f"Leading cause: {title_of_kind(row['cause'])}. {row['correction']} Together with an idle "
        f"of 1 µs, a Clifford gets {row['share']:.0%} of its error from this cause.{doubt}"
    )


def worst_qubits(found: ChipFindings) -> list[Cells]:
    """Return the qubits' rows by falling error, or by its upper limit where it is unknown."""
    return sorted(found.qubits, key=lambda row: -(row["EPC"] or row["EPC_high"] or np.inf))


def worst_pairs(found: ChipFindings) -> list[Cells]:
    """Return the pairs whose ZZ rate is significant, by falling size."""
    return sorted(
        (row for row in found.pairs if row["is_shown"]), key=lambda row: -abs(row["zz_rate"])
    )


def chip_summary(found: ChipFindings) -> str:
    """Return the main findings in a few sentences."""
    errors = [row["EPC"] for row in found.qubits if row["EPC"] is not None]
    verdicts = Counter(row["verdict"] for row in found.qubits)
    shown = Counter(row["is_coupled"] for row in worst_pairs(found))
    sentences = [f"The median error per Clifford is {np.median(errors):.2e}."] if errors else []
    sentences += [
        f"A ZZ rate was detected for {shown[True]} of {len(found.chip.pairs)} pairs with a "
        f"coupler, and for {shown[False]} pair(s) without one.",
        f"Memory from an unmeasured source was detected on {verdicts['memory']} of "
        f"{len(found.qubits)} qubit(s).",
    ]
    if verdicts["unexplained"]:
        sentences.append(f"The model does not fit {verdicts['unexplained']} qubit(s).")
    return " ".join(sentences)


def describe_chip(found: ChipFindings) -> str:
    """Return what was mapped, in a line."""
    chip = found.chip
    qubits = f"{len(chip.qubits)} of the {chip.width} qubits of {chip.name}"
    return f"{qubits}, and {len(chip.pairs)} pair(s) with a coupler"


def _pair_name(pair: Cells) -> str:
    return f"{pair['a']} and {pair['b']}" + ("" if pair["is_coupled"] else " (no coupler)")


def chip_rows(found: ChipFindings) -> Iterator[Row]:
    """Yield the summary and the worst qubits and pairs."""
    yield "Chip", describe_chip(found)
    yield "Summary", chip_summary(found)
    for pair in worst_pairs(found)[:_MOST_IN_TEXT]:
        yield f"ZZ of {_pair_name(pair)}", _rate(pair)
    for row in [row for row in worst_qubits(found) if row["EPC"] is not None][:_MOST_IN_TEXT]:
        yield (
            f"Qubit {row['qubit']}",
            f"Error per Clifford {_figure(row, 'EPC')}, with a coherence limit of {_limit(row)}. "
            f"{_advice(row)}",
        )
    for verdict, remark in _REMARKS.items():
        if qubits := [str(row["qubit"]) for row in found.qubits if row["verdict"] == verdict]:
            yield verdict.capitalize(), f"Qubit(s) {listed(qubits)}. {remark}"


def _details(found: ChipFindings, row: Cells) -> Iterator[Row]:
    if row["verdict"] != "not_analysed":
        yield "Finding", _advice(row)
        yield from (("Also", correction) for correction in row["further_corrections"])
        for name, (title, _) in _FIGURES.items():
            if row[f"{name}_low"] is not None:
                yield title, _figure(row, name)
        yield "Coherence limit", _limit(row)
        yield "Readout error", f"{row['readout_error']:.2%}"
        yield "RB curve", row["rb_verdict"].replace("_", "-")
    for pair in found.pairs:
        if row["qubit"] in (pair["a"], pair["b"]):
            yield (
                f"ZZ of {_pair_name(pair)}",
                _rate(pair) + ("" if pair["is_shown"] else ", not significant"),
            )
    yield from (("Warning", warning) for warning in row["warnings"])


def chip_page(found: ChipFindings) -> dict[str, Any]:
    """Return what the template of a map shows."""

    def memory(row: Cells) -> str:
        names = [name for name in ("hidden_shift", "slow_dephasing") if row[name] is not None]
        return "; ".join(f"{_FIGURES[name][0]} {_figure(row, name)}" for name in names)

    def cells(row: Cells) -> dict[str, Any]:
        words = {"error": _figure(row, "EPC"), "limit": _limit(row), "advice": _advice(row)}
        return {**row, **words, "memory": memory(row)}

    return {
        "summary": chip_summary(found),
        "worst_qubits": [*map(cells, worst_qubits(found)[:_MOST_OFFENDERS])],
        "worst_pairs": [
            (_pair_name(pair), _rate(pair)) for pair in worst_pairs(found)[:_MOST_OFFENDERS]
        ],
        "qubits": [cells(row) | {"details": [*_details(found, row)]} for row in found.qubits],
    }
