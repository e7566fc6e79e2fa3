"""``qiskit-nmrb sequences``."""

import argparse
import json
from typing import Any


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "write random sequences for your own control software, with a column for the outcomes"
    parser = commands.add_parser("sequences", help=about, description=about.capitalize() + ".")
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "--lengths",
        required=True,
        metavar="M,M,...",
        help="the sequence lengths, as 1,10,30 or START:STOP:STEP",
    )
    add(
        "--samples",
        type=int,
        default=30,
        metavar="N",
        help="the number of random sequences per length (default: 30)",
    )
    add(
        "--gates",
        metavar="TABLE.csv",
        help="a gate table with your labels and their pulses (default: the 24 one-qubit Cliffords)",
    )
    add(
        "--interleaved",
        metavar="LABEL",
        help="add an equal number of sequences with this gate interleaved",
    )
    add(
        "--seed",
        type=int,
        metavar="N",
        help="a random seed, which fixes the sequences and their order",
    )
    add("--qasm", action="store_true", help="write JSON lines of OpenQASM (the default for .jsonl)")
    add("--out", metavar="FILE", help="the file to write (default: standard output)")


def run(arguments: argparse.Namespace) -> None:
    """Draw the sequences and write them."""
    from .._core.files import check_writable, shown, write_atomically
    from ..experiments import random_sequences

    out = arguments.out
    if out is not None:
        check_writable(out)
    is_qasm = arguments.qasm or (out or "").endswith(".jsonl")
    table = random_sequences(
        arguments.lengths,
        arguments.samples,
        arguments.gates,
        interleaved=arguments.interleaved,
        seed=arguments.seed,
        qasm=is_qasm,
    )
    if is_qasm:
        rows = table.drop(columns=["survival", "shots"]).to_dict("records")
        text = "".join(json.dumps(row | {"counts": {}}) + "\n" for row in rows)
    else:
        text = table.to_csv(index=False, lineterminator="\n")
    if out is None:
        print(text, end="")
        return
    write_atomically(out, text.encode(), lambda _: False)  # an earlier file may hold outcomes
    blank = "counts" if is_qasm else "survival and shots"
    print(f"Wrote {len(table)} sequences to {shown(out)}. Run them in order, and fill in {blank}.")
