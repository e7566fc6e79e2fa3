"""``qiskit-nmrb learn``."""

import argparse
import json
from typing import Any

from ._arguments import add_file_arguments, add_output_arguments, check_report_path, read_data


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "fit physical models to single sequences, and say whether the noise has memory"
    parser = commands.add_parser("learn", help=about, description=about.capitalize() + ".")
    parser.set_defaults(run=run)
    add_file_arguments(parser)
    add = parser.add_argument
    add("--env-qubits", type=int, choices=[1, 2], default=1, help="the most to try (default: 1)")
    add("--seed", type=int, default=0, metavar="N", help="of the folds and the search (default: 0)")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read, learn and print."""
    from .. import report
    from .._core.files import shown
    from ..learning import learn_noise

    check_report_path(arguments)
    data = read_data(arguments)
    learned = learn_noise(data, arguments.env_qubits, arguments.seed)
    if arguments.json:
        fields = learned.to_dict() | {"read_as": data.provenance["read_as"]}
        print(json.dumps(fields, indent=2, allow_nan=False))
    else:
        print(report.text(learned))
    if arguments.report is not None:  # last, so that a failure here does not lose the result
        report.write_html(learned, arguments.report, title=arguments.title)
        if not arguments.json:
            print(f"Wrote {shown(arguments.report)}")
