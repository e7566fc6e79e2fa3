"""The curves of one file as a table, in text and as a page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from os import PathLike

from .._core import checks
from .._core.words import Row
from ..inference import Diagnosis
from ..inference.inner import ALARMS, CurveSet, diagnosed_data
from ._figure import figure
from ._html import encoded, write_page
from ._text import _aligned, describe, gate_rows, rate_rows

_FIGURES = ("Error per step", "Error per gate", "Leakage", "Unitarity")
_NOT_ANALYSED = "not analysed"
_MOST_DRAWN = 24
_MOST_NAMED = 6


def _figures(found: Diagnosis, gates_per_step: float | None) -> dict[str, str]:
    """Return the headline numbers, without the words that follow their intervals."""
    rows = rate_rows(found, gates_per_step)
    return {name: "".join(text.partition(")")[:2]) for name, text in rows if name in _FIGURES}


def _p(value: float | None) -> str:
    if value is None:
        return "-"
    return "<1e-04" if value < 1e-4 else f"{value:.2g}"


def _table(curves: CurveSet, gates_per_step: float | None) -> list[list[str]]:
    """Return a header and a row per curve. A curve with no result gets the reason."""
    figures = {label: _figures(found, gates_per_step) for label, found in curves.found.items()}
    names = [name for name in _FIGURES if any(name in one for one in figures.values())]
    rows = [["Curve", "Verdict", *names, "p shape", "p revival", "p drift"]]
    for label in curves.labels:
        if label in curves.failures:
            rows.append([label, _NOT_ANALYSED, curves.failures[label]])
            continue
        found = curves.found[label]
        tests = (found.p_non_exponential, found.p_revival, found.p_drift)
        numbers = [figures[label].get(name, "-") for name in names]
        rows.append([label, found.verdict, *numbers, *map(_p, tests)])
    return rows


def _correction(curves: CurveSet) -> str:
    return (
        "The verdicts and p-values are corrected for the number of curves, so the chance of any "
        f"false alarm is at most {curves.significance:.0%}. The 95% intervals are not corrected."
    )


def _grouped(curves: CurveSet, remarks: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Yield each remark once, after the labels of the curves that it is about."""
    about = defaultdict(list)
    for label, text in remarks:
        about[text].append(label)
    for text, labels in about.items():
        others = [label for label in curves.found if label not in labels]
        if not others:
            yield f"[all] {text}"
        elif len(labels) > _MOST_NAMED and len(others) < len(labels):
            yield f"[all but {'; '.join(others)}] {text}"
        else:
            yield f"[{'; '.join(labels)}] {text}"


def _warnings(curves: CurveSet) -> list[str]:
    each = [(label, text) for label, found in curves.found.items() for text in found.warnings]
    each += [(gate.interleaved, text) for gate in curves.gates for text in gate.warnings]
    return [*_grouped(curves, each)]


def _gates(curves: CurveSet) -> Iterator[tuple[str, list[Row]]]:
    for gate in curves.gates:
        rows = (
            [("Gate error", "not determined")] if gate.found is None else [*gate_rows(gate.found)]
        )
        yield f"{gate.interleaved} against {gate.reference}", rows


def _notes(curves: CurveSet) -> Iterator[Row]:
    for name, rows in _gates(curves):
        yield "Interleaved", name
        yield from rows
    data = {label: diagnosed_data(found) for label, found in curves.found.items()}
    remarks = {
        "Read as": [(label, str(one.provenance.get("read_as"))) for label, one in data.items()],
        "Data": [(label, describe(one)) for label, one in data.items()],
        "Verdict": [
            (label, found.summary)
            for label, found in curves.found.items()
            if found.verdict != "exponential"
        ],
    }
    for name, each in remarks.items():
        yield from ((name, text) for text in _grouped(curves, each))
    yield "Tests", f"{_correction(curves)} Use --curve for the full result of one curve."
    yield from (("Warning", text) for text in _warnings(curves))


def curves_text(curves: CurveSet, gates_per_step: float | None) -> str:
    """Return a table with a row per curve, then the errors of gates and the warnings."""
    rows = [[*map(checks.printable, row)] for row in _table(curves, gates_per_step)]
    widths = [
        max(len(row[column]) for row in rows if column < len(row) - 1)
        for column in range(len(rows[0]) - 1)
    ]
    lines = ["  ".join([*map(str.ljust, row[:-1], widths), row[-1]]) for row in rows]
    return "\n".join([*lines, "", _aligned(_notes(curves))])


def write_curves_html(
    curves: CurveSet, path: str | PathLike[str], title: str | None, gates_per_step: float | None
) -> None:
    """Write one page with the table, and each curve's results below it."""
    by_interest = sorted(curves.found, key=lambda label: curves.found[label].verdict not in ALARMS)
    sections = [
        {
            "label": label,
            "found": found,
            "data": describe(diagnosed_data(found)),
            "read_as": diagnosed_data(found).provenance.get("read_as"),
            "rates": [*rate_rows(found, gates_per_step)],
            "image": label in by_interest[:_MOST_DRAWN]
            and encoded(figure(found, title=label), 110),
        }
        for label, found in curves.found.items()
    ]
    files = [diagnosed_data(found).provenance.get("file") for found in curves.found.values()]
    source = ", ".join(filter(None, dict.fromkeys(files)))
    header, *rows = _table(curves, gates_per_step)
    write_page(
        "curves",
        path,
        title=title or source or "Randomized benchmarking",
        data=f"{len(curves.labels)} curves. {_correction(curves)}",
        provenance={"file": source},
        header=header,
        rows=rows,
        places={label: place for place, label in enumerate(curves.found)},
        gates=[*_gates(curves)],
        warnings=_warnings(curves),
        sections=sections,
        most_drawn=_MOST_DRAWN,
    )
