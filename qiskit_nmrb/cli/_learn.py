"""``qiskit-nmrb learn``."""

import argparse
import json
from typing import Any

from ._arguments import (
    add_file_arguments,
    add_lifetime_arguments,
    add_output_arguments,
    add_timing_arguments,
    check_report_path,
    durations_of,
    read_data,
    reading_flags,
)


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "find the physical causes of the error, and say whether the noise has memory"
    parser = commands.add_parser("learn", help=about, description=about.capitalize() + ".")
    parser.set_defaults(run=run)
    add_file_arguments(parser)
    add = parser.add_argument
    add(
        "--env-qubits",
        type=int,
        choices=[1, 2],
        default=1,
        help="the largest number of environment qubits to try (default: 1)",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the random seed of the cross-validation and the search (default: 0)",
    )
    add(
        "--circuits",
        action="store_true",
        help="read FILE as arbitrary circuits, and not as RB sequences: JSON lines of OpenQASM "
        "(the default for .jsonl), a pyGSTi data set, or a file from CircuitData.write",
    )
    add_timing_arguments(parser)
    add_lifetime_arguments(parser)
    add_output_arguments(parser)


def _rb_data(arguments: argparse.Namespace, **timing: Any) -> Any:
    """Return the file's one curve, or the reference of an interleaved experiment."""
    from ..readers.inner import SeveralCurves

    try:
        return read_data(arguments, **timing)
    except SeveralCurves as several:
        if {*several.curves, *several.unread} != {"kind=reference", "kind=interleaved"}:
            raise
    return read_data(argparse.Namespace(**vars(arguments) | {"curve": "kind=reference"}), **timing)


def _read(arguments: argparse.Namespace) -> Any:
    """Return the file's RB data, or its circuits."""
    from .._core.errors import NMRBError
    from ..data import CircuitData
    from ..device.inner import PASS_DURATIONS

    durations = durations_of(arguments)
    if not (arguments.circuits or arguments.file.removesuffix(".gz").endswith(".jsonl")):
        return _rb_data(arguments, durations=durations, idle=arguments.idle)
    if unused := reading_flags(arguments) + ["--idle"] * (arguments.idle is not None):
        raise NMRBError(f"{unused[0]} is for RB data, and does not apply to a file of circuits.")
    try:
        return CircuitData.read(arguments.file, durations)
    except NMRBError as error:
        flags = "Give --pulse-duration, or --duration for each gate."
        raise NMRBError(str(error).replace(PASS_DURATIONS, flags)) from error


def run(arguments: argparse.Namespace) -> None:
    """Read, learn and print."""
    from .. import report
    from .._core.files import shown
    from ..learning import learn_noise

    check_report_path(arguments)
    data = _read(arguments)
    learned = learn_noise(
        data, arguments.env_qubits, arguments.seed, t1=arguments.t1, t2=arguments.t2
    )
    if arguments.json:
        read_as = data.provenance["read_as"] if hasattr(data, "provenance") else repr(data)[1:-1]
        fields = learned.to_dict() | {"read_as": read_as}
        print(json.dumps(fields, indent=2, allow_nan=False))
    else:
        print(report.text(learned))
    if arguments.report is not None:  # last, so that a failure here does not lose the result
        report.write_html(learned, arguments.report, title=arguments.title)
        if not arguments.json:
            print(f"Wrote {shown(arguments.report)}")
