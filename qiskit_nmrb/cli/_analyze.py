"""``qiskit-nmrb analyze``."""

import argparse
import json
from typing import Any

from ._arguments import add_file_arguments, read_data


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "give the error rate and a verdict on memory for a file of RB data"
    parser = commands.add_parser(
        "analyze", help=about, description=about.capitalize().replace(" rb ", " RB ") + "."
    )
    parser.set_defaults(run=run)
    add_file_arguments(parser)
    add = parser.add_argument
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


def run(arguments: argparse.Namespace) -> None:
    """Read, diagnose and print."""
    from .. import report
    from .._core import checks
    from .._core.files import check_writable, shown
    from ..inference import diagnose
    from ..inference.inner import plain
    from ..report.inner import check_is_report

    gates = arguments.gates_per_step
    if gates is not None:
        checks.positive("--gates-per-step", gates)
    if arguments.report is not None:
        check_writable(arguments.report, check_is_report)
    data = read_data(arguments)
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
