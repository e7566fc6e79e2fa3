"""``qiskit-nmrb plan``."""

import argparse
import inspect
import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ._arguments import assignment, by_name
from ._messages import complain

_MODELS = """\
models and their parameters, with the optional ones in brackets:
  zz_spectator     zz_rate [duration t1 t2]
  exchange_defect  coupling [duration detuning t1 t2]
  telegraph        amplitude switching_rate [duration]
  quasi_static     depolarizing=P1,P2,... [weights=W1,W2,...]

duration is the time of one step (default: 1). With duration, t1 and t2 in
seconds, all frequencies are in hertz, and switching_rate is in jumps per second.
P1,P2,... are depolarizing parameters, of which each shot draws one with the
probabilities W1,W2,...

to plan an experiment for learn_noise, including its idle (in hertz and seconds):
  neighbour        zz_rate t1 t2

examples:
  qiskit-nmrb plan quasi_static depolarizing=0.005,0.02 --circuits 300
  qiskit-nmrb plan exchange_defect coupling=3e5 detuning=1e5 duration=1e-7 --depolarizing 0.002
  qiskit-nmrb plan neighbour zz_rate=10e3 t1=150e-6 t2=120e-6 --readout-error 0.015
"""
_GROUPS = ("clifford", "pauli", "real_clifford", "cnot_dihedral")


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "recommend sequence lengths and numbers of samples that would detect a suspected memory"
    parser = commands.add_parser(
        "plan",
        help=about,
        description=about.capitalize() + ".",
        epilog=_MODELS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "model",
        metavar="MODEL",
        choices=["zz_spectator", "exchange_defect", "telegraph", "quasi_static", "neighbour"],
        help="the suspected noise on one qubit",
    )
    add(
        "parameters",
        nargs="*",
        type=assignment,
        metavar="NAME=VALUE",
        help="the model's parameters, which are listed below",
    )
    add(
        "--circuits",
        type=int,
        default=300,
        metavar="N",
        help="the largest number of circuits (default: 300)",
    )
    add(
        "--shots",
        type=int,
        default=1000,
        metavar="N",
        help="the number of shots per circuit (default: 1000)",
    )
    add(
        "--depolarizing",
        type=float,
        default=0.0,
        metavar="P",
        help="the parameter of a depolarizing channel to add to each step (default: 0)",
    )
    add(
        "--readout-error",
        type=float,
        default=0.0,
        metavar="P",
        help="the probability that a measured bit flips (default: 0)",
    )
    add(
        "--group",
        choices=_GROUPS,
        default="clifford",
        help="the group to benchmark (default: clifford)",
    )
    add(
        "--protocol",
        choices=["standard", "process_fidelity"],
        default="standard",
        help="the RB protocol (default: standard)",
    )
    add(
        "--max-length",
        type=int,
        default=2000,
        metavar="M",
        help="the largest sequence length, in steps (default: 2000)",
    )
    add(
        "--trials",
        type=int,
        default=400,
        metavar="N",
        help="the number of simulated experiments from which the probability of detection is "
        "estimated (default: 400)",
    )
    add("--seed", type=int, metavar="N", help="a random seed, which makes the result reproducible")
    add("--json", action="store_true", help="print the result as one JSON object")


def _values(arguments: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """Return the model's parameters, which must be those of a function."""
    from .._core.errors import NMRBError

    mixture = arguments.model == "quasi_static"
    try:
        values = {
            name: [*map(float, text.split(","))] if mixture else float(text)
            for name, text in by_name(arguments.parameters, "The parameter").items()
        }
        inspect.signature(function).bind(**values)
    except (TypeError, ValueError) as error:
        raise NMRBError(f"{arguments.model}: {error} (see qiskit-nmrb plan --help)") from error
    return values


def _model(arguments: argparse.Namespace) -> Any:
    from qiskit_aer.noise import depolarizing_error

    from .. import noise
    from .._core import checks

    def depolarize(strength: float) -> Any:
        return depolarizing_error(checks.number("depolarizing", strength, 0, 1), 1)

    def quasi_static(depolarizing: list[float], weights: list[float] | None = None) -> Any:
        return noise.quasi_static(map(depolarize, depolarizing), weights)

    mixture = arguments.model == "quasi_static"
    build = quasi_static if mixture else getattr(noise, arguments.model)
    model = build(**_values(arguments, build))
    return (
        model.with_local_noise(depolarize(arguments.depolarizing))
        if arguments.depolarizing
        else model
    )


def _suspect(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of ``plan`` that say what to look for."""
    from .. import groups
    from .._core.errors import NMRBError

    if arguments.model != "neighbour":
        return {"model": _model(arguments), "group": getattr(groups, arguments.group)(1)}
    if arguments.depolarizing or arguments.group != "clifford":
        raise NMRBError("neighbour takes neither --depolarizing nor --group.")
    return _values(arguments, lambda zz_rate, t1, t2: None)


def run(arguments: argparse.Namespace) -> None:
    """Plan and print."""
    from .. import report
    from .._core.errors import collected_warnings
    from ..planning import plan

    options = {
        name: getattr(arguments, name)
        for name in ("protocol", "max_length", "readout_error", "trials", "seed")
    }
    with collected_warnings() as doubts:
        suspect = _suspect(arguments)
    found = plan(circuits=arguments.circuits, shots=arguments.shots, **suspect, **options)
    for doubt in doubts:
        complain(f"warning: {doubt}")
    if arguments.json:
        found = replace(found, warnings=(*doubts, *found.warnings))
        print(json.dumps(found.to_dict(), indent=2))
    else:
        print(report.text(found))
