"""``qiskit-nmrb analyze``."""

import argparse
import json
import os
from contextlib import suppress
from typing import Any

from ._arguments import add_file_arguments, add_output_arguments, read_data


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
    add_output_arguments(parser)


def _take_abbreviation(arguments: argparse.Namespace) -> None:
    """Read a number after --gates as --gates-per-step, which it abbreviates in earlier releases."""
    if arguments.gates is not None and not os.path.exists(arguments.gates):
        with suppress(ValueError):
            arguments.gates_per_step = float(arguments.gates)
            arguments.gates = None


def run(arguments: argparse.Namespace) -> None:
    """Read, diagnose and print."""
    from .. import report
    from .._core import checks
    from .._core.files import check_writable, shown
    from ..inference import diagnose
    from ..inference.inner import plain
    from ..report.inner import check_is_report

    _take_abbreviation(arguments)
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
