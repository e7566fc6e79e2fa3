"""``qiskit-nmrb analyze``."""

import argparse
import json
import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ._arguments import (
    add_file_arguments,
    add_lifetime_arguments,
    add_output_arguments,
    check_report_path,
    read_data,
)

if TYPE_CHECKING:
    from ..data import RBData
    from ..readers.inner import SeveralCurves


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
        help="the asymptote of the fit: free, fixed at 1/d (d = 2^n for n qubits), or auto, which "
        "frees it if the data constrains it (default: auto)",
    )
    add(
        "--gates-per-step",
        type=float,
        metavar="X",
        help="the mean number of gates per step; also gives the error per gate",
    )
    add(
        "--interleaved-with",
        metavar="FILE",
        help="a file of the same experiment with a gate interleaved, which is read with the same "
        "flags; gives that gate's error",
    )
    add = add_lifetime_arguments(parser)
    add(
        "--step-duration",
        type=float,
        metavar="S",
        help="the mean duration of a step, if the file does not record it",
    )
    add_output_arguments(parser)


def _take_abbreviation(arguments: argparse.Namespace) -> None:
    """Read a number after --gates as --gates-per-step, which it abbreviates in earlier releases."""
    if arguments.gates is not None and not os.path.exists(arguments.gates):
        with suppress(ValueError):
            arguments.gates_per_step = float(arguments.gates)
            arguments.gates = None


def _halves(arguments: argparse.Namespace, file: str) -> tuple["RBData", "RBData | None"]:
    """Return a file's data, and its interleaved half if it has both."""
    from ..readers.inner import both_halves

    def read(interleaved: bool | None) -> "RBData":
        choice = arguments.interleaved or {None: None, False: "no", True: "yes"}[interleaved]
        changes = {"file": file, "interleaved": choice}
        return read_data(argparse.Namespace(**vars(arguments) | changes))

    return both_halves(read)


def _with_second_file(
    arguments: argparse.Namespace, data: "RBData", interleaved: "RBData | None"
) -> tuple["RBData", "RBData | None"]:
    """Return the reference data, and any interleaved data from the same file or a second one."""
    from .._core.errors import NMRBError

    if arguments.interleaved_with is None:
        return data, interleaved
    if interleaved is not None:
        raise NMRBError("FILE already holds an interleaved curve; leave out --interleaved-with.")
    first, second = _halves(arguments, arguments.interleaved_with)
    if os.path.samefile(arguments.file, arguments.interleaved_with):
        raise NMRBError("--interleaved-with names the reference's own file.")
    return data, second or first


def _with_interleaved(arguments: argparse.Namespace, several: "SeveralCurves") -> "SeveralCurves":
    """Return the curves of both files, labelled so that those of one label are a pair."""
    from .._core.errors import NMRBError
    from ..readers.inner import SeveralCurves

    if os.path.exists(arguments.interleaved_with) and os.path.samefile(
        arguments.file, arguments.interleaved_with
    ):
        raise NMRBError("--interleaved-with names the reference's own file.")
    try:
        read_data(argparse.Namespace(**vars(arguments) | {"file": arguments.interleaved_with}))
    except SeveralCurves as other:
        files = {"reference": several, "interleaved": other}
        return SeveralCurves(
            {
                f"{key}, file={kind}": one
                for kind in files
                for key, one in files[kind].curves.items()
            },
            {
                f"{key}, file={kind}": why
                for kind in files
                for key, why in files[kind].unread.items()
            },
        )
    raise NMRBError(f"{several} The file of --interleaved-with holds just one.")


def _run_several(arguments: argparse.Namespace, several: "SeveralCurves") -> None:
    from .._core.errors import NMRBError
    from .._core.files import shown
    from ..inference.inner import diagnose_curves
    from ..report.inner import curves_text, write_curves_html

    if (arguments.t1, arguments.t2, arguments.step_duration) != (None, None, None):
        raise NMRBError(f"--t1, --t2 and --step-duration are for one curve. {several}")
    if arguments.interleaved_with is not None:
        several = _with_interleaved(arguments, several)
    gates = arguments.gates_per_step
    found = diagnose_curves(several.curves, several.unread, arguments.asymptote)
    if arguments.report is not None:
        write_curves_html(found, arguments.report, arguments.title, gates)
    if arguments.json:
        print(json.dumps(found.to_dict(gates), indent=2, allow_nan=False))
    else:
        print(curves_text(found, gates))
        if arguments.report is not None:
            print(f"Wrote {shown(arguments.report)}")


def run(arguments: argparse.Namespace) -> None:
    """Read, diagnose and print."""
    from .. import report
    from .._core import checks
    from .._core.files import shown
    from ..inference import diagnose
    from ..inference.inner import per_gate, plain
    from ..readers.inner import SeveralCurves

    _take_abbreviation(arguments)
    gates = arguments.gates_per_step
    if gates is not None:
        checks.positive("--gates-per-step", gates)
    check_report_path(arguments)
    try:
        first = _halves(arguments, arguments.file)
    except SeveralCurves as several:
        _run_several(arguments, several)
        return
    data, interleaved = _with_second_file(arguments, *first)
    times = {"t1": arguments.t1, "t2": arguments.t2, "step_duration": arguments.step_duration}
    found = diagnose(data, arguments.asymptote, interleaved=interleaved, **times)
    if arguments.report is not None:
        report.write_html(found, arguments.report, title=arguments.title, gates_per_step=gates)
    if arguments.json:
        fields = found.to_dict() | ({} if gates is None else plain(per_gate(found, gates)))
        fields["read_as"] = data.provenance["read_as"]
        if interleaved is not None:
            fields["interleaved"]["read_as"] = interleaved.provenance["read_as"]
        print(json.dumps(fields, indent=2, allow_nan=False))
    else:
        print(report.text(found, gates_per_step=gates))
        if arguments.report is not None:
            print(f"Wrote {shown(arguments.report)}")
