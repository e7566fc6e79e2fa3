"""Reading the arguments that subcommands share."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..data import RBData

_ROLES = {  # with the help text of each role's flag
    "length": "the column of sequence lengths",
    "value": "the column of outcomes",
    "shots": "the column with the number of shots, or 'none'",
    "run": "the column whose label is equal among correlated sequences, or 'none'",
    "order": "the column that says when each sequence was measured, or 'none'",
    "leaked": "the column of leaked shots, or 'none'",
    "purity": "the column of purities from unitarity RB, or 'none'",
}
_PASSED_ON = (
    "shots",
    "gates",
    "undo",
    "values",
    "outcome",
    "layout",
    "decimal",
    "encoding",
    "sheet",
    "zone",
    "curve",
    "axes",
    "lengths",
    "split_by",
    "calibration",
)


def assignment(text: str) -> tuple[str, str]:
    """Return the two sides of NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE; got {text!r}")
    return name, value


def by_name(assignments: list[tuple[str, str]], what: str) -> dict[str, str]:
    """Return the values by name, refusing a name that has two."""
    from .._core.errors import NMRBError

    values: dict[str, str] = {}
    for name, value in assignments:
        if values.setdefault(name, value) != value:
            raise NMRBError(
                f"{what} {name!r} is given twice, as {values[name]!r} and {value!r}. Give it once."
            )
    return values


def add_file_arguments(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add the file or files of RB data, and every flag about reading them."""
    add = parser.add_argument
    add(
        "files" if several else "file",
        nargs="+" if several else None,
        metavar="FILE",
        help="a table (CSV, xlsx), arrays (NetCDF, HDF5, npz, npy, mat), a pyGSTi data set, a "
        "saved result or other JSON, or a folder that holds one of these",
    )
    add(
        "--qubits",
        type=int,
        metavar="N",
        help="the number of benchmarked qubits (default for tables: 1)",
    )
    add("--shots", type=int, metavar="N", help="the number of shots per sequence")
    add(
        "--sequences",
        type=int,
        metavar="N",
        help="for a table of means with standard deviations or standard errors, the number of "
        "sequences behind each mean",
    )
    add(
        "--lengths",
        metavar="M,M,...",
        help="the sequence lengths, if the file lacks them, as 1,10,30 or START:STOP:STEP",
    )
    add("--curve", metavar="LABEL", help="read only this curve of the file, such as q1 or qubit=q1")
    add(
        "--gates",
        metavar="TABLE.csv",
        help="a gate table with the pulses of each label in the file's column 'sequence'",
    )
    add(
        "--undo",
        choices=["included", "append"],
        help="with --gates, whether each sequence includes its final undo step, or that step must "
        "be appended (default: included)",
    )
    add = parser.add_argument_group("to override a guess about the file").add_argument
    add(
        "--values",
        choices=["probability", "percent", "counts", "states", "signal"],
        help="what the numbers are; states means the outcomes of single shots, and signal means "
        "raw readout values such as volts",
    )
    add(
        "--outcome",
        choices=["survival", "failure"],
        help="what the numbers measure; choose failure for the excited population or failed shots",
    )
    add(
        "--layout",
        metavar="LAYOUT",
        help="a JSON file from 'qiskit-nmrb layout', or the shape of a table: long (one row per "
        "sequence), wide (one column per length) or runs (one column per run)",
    )
    add(
        "--split-by",
        action="append",
        metavar="COLUMN",
        help="a column whose labels divide the rows into curves, or 'none' to guess no such "
        "column; may be repeated",
    )
    add(
        "--calibration",
        metavar="STATES",
        help="the states of the calibration points at the end of a raw signal, such as 0,1, or "
        "'none'",
    )
    for role, about in _ROLES.items():
        add(f"--{role}-column", metavar="NAME", help=about)
    add(
        "--where",
        type=assignment,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only the rows with this value in this column; may be repeated",
    )
    add(
        "--axes",
        metavar="ROLES",
        help="the roles of an array's axes, as NAME=ROLE,... or as ROLE,... in the order of the "
        "axes; the roles are length, sequence, shot, qubit, pair, outcome, component (I and "
        "Q) and curve",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as utf-8")
    add("--sheet", metavar="NAME", help="the sheet to read from a workbook")
    add(
        "--zone",
        metavar="NAME",
        help="the zone to read from a Quantinuum file (default: all zones, pooled)",
    )
    add(
        "--interleaved",
        choices=["yes", "no"],
        help="for a saved interleaved experiment, read only the interleaved curve (yes) or the "
        "reference (no)",
    )


def add_timing_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the durations of pulses and idles."""
    add = parser.add_argument_group("timing, in seconds").add_argument
    add(
        "--pulse-duration",
        type=float,
        metavar="S",
        help="the duration of every pulse; 0 for instantaneous gates",
    )
    add(
        "--duration",
        type=assignment,
        action="append",
        metavar="GATE=S",
        help="the duration of one gate or pulse, such as sx=36e-9; may be repeated",
    )
    add("--idle", type=float, metavar="S", help="in RB, the wait after each step's pulses")


def durations_of(arguments: argparse.Namespace) -> float | dict[str, float] | None:
    """Return the durations that the flags of :func:`add_timing_arguments` give."""
    from .._core.errors import NMRBError

    if arguments.duration is None:
        return arguments.pulse_duration
    if arguments.pulse_duration is not None:
        raise NMRBError("Give either --pulse-duration for all pulses, or --duration for each.")
    try:
        return {name: float(text) for name, text in by_name(arguments.duration, "The gate").items()}
    except ValueError as error:
        raise NMRBError(f"Each --duration must be like sx=36e-9, in seconds: {error}.") from error


def add_lifetime_arguments(parser: argparse.ArgumentParser) -> Any:
    """Add the flags of the coherence limit, and return the function that adds to their group."""

    def seconds(text: str) -> float | list[float]:
        return [*map(float, text.split(","))] if "," in text else float(text)

    add = parser.add_argument_group("for the coherence limit, in seconds").add_argument
    for name in ("t1", "t2"):
        about = f"{name.upper()} as one value for all qubits, or one per qubit with commas between"
        add(f"--{name}", type=seconds, metavar="S", help=about)
    return add


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the forms of a result."""
    add = parser.add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--report", metavar="OUT.html", help="write a report as a self-contained HTML page")
    add("--title", metavar="TEXT", help="the title of the report (default: the file's name)")


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    """Return the files that a command may read."""
    from .._core.files import as_path
    from ..readers.inner import files_read_for

    given = vars(arguments)
    named = [given.get(name) for name in ("file", "gates", "interleaved_with", "layout")]
    named += given.get("files", [])
    return [file for path in filter(None, named) for file in files_read_for(as_path(path))]


def check_report_path(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, a --report that cannot be written or that names an input."""
    from .._core.errors import NMRBError
    from .._core.files import as_path, check_writable, shown

    if arguments.report is None:
        return
    check_writable(arguments.report)
    report = Path(os.path.realpath(as_path(arguments.report)))
    if os.path.exists(report) and any(
        os.path.exists(file) and os.path.samefile(file, report) for file in _inputs(arguments)
    ):
        raise NMRBError(
            f"Cannot write {shown(arguments.report)}: it is an input of this command, and its "
            "content would be lost. Choose another name for --report."
        )


def reading_flags(arguments: argparse.Namespace) -> list[str]:
    """Return the flags of :func:`add_file_arguments` that were given."""
    names = [*_PASSED_ON, "qubits", "sequences", "where", "interleaved"]
    names += [f"{role}_column" for role in _ROLES]
    return [f"--{name.replace('_', '-')}" for name in names if vars(arguments)[name] is not None]


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags of :func:`add_file_arguments` as the options of ``RBData.read``."""
    given = vars(arguments)
    columns = {role: given[f"{role}_column"] for role in _ROLES if given[f"{role}_column"]}
    return {name: given[name] for name in _PASSED_ON} | {
        "num_qubits": arguments.qubits,
        "num_sequences": arguments.sequences,
        "columns": columns or None,
        "where": by_name(arguments.where or [], "In --where, the column") or None,
        "interleaved": arguments.interleaved and arguments.interleaved == "yes",
    }


def read_data(arguments: argparse.Namespace, **timing: Any) -> "RBData":
    """Return the data that the arguments of :func:`add_file_arguments` describe."""
    from ..data import RBData

    return RBData.read(arguments.file, **reading_options(arguments), **timing)
