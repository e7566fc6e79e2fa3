"""``qiskit-nmrb analyze``."""

import argparse
import json
from typing import Any

from ._arguments import assignment, by_name

_ROLES = ("length", "value", "shots", "run", "order")


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "give the error rate and a verdict on memory for a file of RB data"
    parser = commands.add_parser(
        "analyze", help=about, description=about.capitalize().replace(" rb ", " RB ") + "."
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="CSV, TSV, xlsx, Quantinuum's JSON, a saved ExperimentData, or our JSON",
    )
    add("--qubits", type=int, metavar="N", help="benchmarked qubits (tables: 1 by default)")
    add("--shots", type=int, metavar="N", help="shots of each sequence")
    add(
        "--asymptote",
        choices=["auto", "free", "fixed"],
        default="auto",
        help="fixed is 1/d; auto (default) frees it where the data allows",
    )
    add("--gates-per-step", type=float, metavar="X", help="also give the error per gate")
    add("--json", action="store_true", help="print one JSON object")
    add("--report", metavar="OUT.html", help="write a self-contained HTML page")
    add("--title", metavar="TEXT", help="the page's title (default: the file's name)")
    add = parser.add_argument_group("to override a guess about the file").add_argument
    add("--values", choices=["probability", "percent", "counts"], help="what the numbers are")
    add(
        "--outcome",
        choices=["survival", "failure"],
        help="failure: the excited population was recorded",
    )
    add(
        "--layout",
        choices=["long", "wide", "runs"],
        help="a row a sequence, a column a length, or a column a run",
    )
    for role in _ROLES:
        add(f"--{role}-column", metavar="NAME", help=None if role in _ROLES[:2] else "or 'none'")
    add(
        "--where",
        type=assignment,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only these rows",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--zone", metavar="NAME", help="one zone of a Quantinuum file (default: all, pooled)")
    add("--interleaved", choices=["yes", "no"], help="which curve of a saved InterleavedRB")


def run(arguments: argparse.Namespace) -> None:
    """Read, diagnose and print."""
    from .. import report
    from .._core import checks
    from .._core.files import check_writable, shown
    from ..data import RBData
    from ..inference import diagnose
    from ..inference.inner import plain
    from ..report.inner import check_is_report

    given, gates = vars(arguments), arguments.gates_per_step
    if gates is not None:
        checks.positive("--gates-per-step", gates)
    if arguments.report is not None:
        check_writable(arguments.report, check_is_report)
    data = RBData.read(
        arguments.file,
        num_qubits=arguments.qubits,
        columns={role: given[f"{role}_column"] for role in _ROLES if given[f"{role}_column"]}
        or None,
        where=by_name(arguments.where or [], "In --where, the column") or None,
        interleaved=arguments.interleaved and arguments.interleaved == "yes",
        **{
            name: given[name]
            for name in (
                "shots",
                "values",
                "outcome",
                "layout",
                "decimal",
                "encoding",
                "sheet",
                "zone",
            )
        },
    )
    found = diagnose(data, arguments.asymptote)
    if arguments.report is not None:
        report.write_html(found, arguments.report, title=arguments.title, gates_per_step=gates)
    if arguments.json:
        per_gate = {} if gates is None else {"error_per_gate": plain(found.error_per_gate(gates))}
        print(
            json.dumps(
                found.to_dict() | per_gate | {"read_as": data.provenance["read_as"]},
                indent=2,
                allow_nan=False,
            )
        )
    else:
        print(report.text(found, gates_per_step=gates))
        if arguments.report is not None:
            print(f"Wrote {shown(arguments.report)}")
