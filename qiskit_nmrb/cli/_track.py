"""``qiskit-nmrb track``."""

import argparse
import json
from typing import Any

from ._arguments import (
    add_file_arguments,
    add_output_arguments,
    add_timing_arguments,
    check_report_path,
    durations_of,
    reading_options,
)


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "follow the error rate over many runs, and find where it changes"
    parser = commands.add_parser("track", help=about, description=about.capitalize() + ".")
    parser.set_defaults(run=run)
    add_file_arguments(parser, several=True)
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--times",
        metavar="T,T,...",
        type=lambda text: text.split(","),
        help="when each file was measured, as numbers or ISO dates (default: 0, 1, 2, ... in the "
        "order given)",
    )
    add(
        "--time-column",
        metavar="NAME",
        help="a column of times; the rows with the same time form one run",
    )
    add = parser.add_argument
    add(
        "--learn",
        action="store_true",
        help="also fit a device model to each run, as the command learn does, and follow its "
        "parameters",
    )
    add("--seed", type=int, default=0, metavar="N", help="the random seed for --learn (default: 0)")
    add_timing_arguments(parser)
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read, track and print."""
    from .. import report
    from .._core.files import shown
    from ..experiments import track

    check_report_path(arguments)
    found = track(
        arguments.files,
        arguments.times or arguments.time_column,
        learn=arguments.learn,
        seed=arguments.seed,
        durations=durations_of(arguments),
        idle=arguments.idle,
        **reading_options(arguments),
    )
    if arguments.json:
        rows = json.loads(
            found.table.to_json(orient="records", date_format="iso", double_precision=15)
        )
        changes = [*dict.fromkeys(row["time"] for row in rows if row["changed"])]
        print(json.dumps({"changes": changes, "warnings": found.warnings, "table": rows}, indent=2))
    else:
        print(report.text(found))
    if arguments.report is not None:  # last, so that a failure here does not lose the result
        report.write_html(found, arguments.report, title=arguments.title)
        if not arguments.json:
            print(f"Wrote {shown(arguments.report)}")
