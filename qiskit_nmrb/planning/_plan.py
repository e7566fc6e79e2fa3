"""The planner: which experiment would show a suspected memory."""

from collections.abc import Iterable
from typing import Any

from .._core.errors import NMRBError
from ..groups import Group
from ..noise import MemoryNoise
from ..sequences.inner import STANDARD
from ._device import device_of
from ._for_curve import plan_for_curve
from ._for_learning import plan_for_learning
from ._result import Plan

_TRIALS = 400


def _refuse(arguments: dict[str, Any], reason: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise NMRBError(f"{name} {reason}.")


def plan(
    model: MemoryNoise | None = None,
    circuits: int = 300,
    shots: int = 1000,
    *,
    group: Group | None = None,
    protocol: str = STANDARD,
    lengths: Iterable[int] | None = None,
    max_length: int = 2000,
    readout_error: Any = 0.0,
    trials: int = _TRIALS,
    seed: Any = None,
    executor: Any = None,
    zz_rate: float | None = None,
    backend: Any = None,
    qubit: int | None = None,
    neighbours: Iterable[int] | None = None,
    t1: float | None = None,
    t2: float | None = None,
) -> Plan:
    """Recommend lengths and samples that would show a suspected noise model's memory.

    Designs are ranked by the exact curve, the best are compared by simulation, and the winner's
    power is measured in fresh trials.

    With ``zz_rate`` in place of a model, it plans for :func:`learn_noise` to find a neighbour,
    chooses the idle and spectators too, and returns a :class:`~qiskit_nmrb.inference.LearningPlan`.
    ``group``, ``protocol``, ``lengths``, ``trials`` and ``executor`` then do not apply.

    Args:
        model: The suspected noise.
        circuits: The most circuits to run.
        shots: The shots of each circuit.
        group: The group to benchmark; the Cliffords by default.
        protocol: ``"standard"`` or ``"process_fidelity"``.
        lengths: Lengths of your own, whose power to measure.
        max_length: The longest sequence to consider.
        readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1).
            If it is 0, that of any ``backend`` is used.
        trials: The simulated experiments behind the stated power.
        seed: Makes the result reproducible, whatever the executor.
        executor: A ``concurrent.futures`` executor or Dask client on which to run the trials.
        zz_rate: The weakest coupling to detect, in hertz, as in ``noise.zz_spectator``.
        backend: The device, which gives T1, T2, durations, errors and the coupling map.
        qubit: The qubit to benchmark; 0 by default.
        neighbours: The suspects; by default all that the backend couples to the qubit.
        t1: The T1 in seconds of the qubit and its neighbours, in place of the backend's.
        t2: The qubit's T2 in seconds, in place of the backend's.
    """
    of_device = {"backend": backend, "qubit": qubit, "neighbours": neighbours, "t1": t1, "t2": t2}
    if zz_rate is not None:
        of_curve = {"model": model, "group": group, "lengths": lengths, "executor": executor}
        of_curve["protocol"] = None if protocol == STANDARD else protocol
        of_curve["trials"] = None if trials == _TRIALS else trials
        _refuse(of_curve, "does not apply to a plan for learning, which zz_rate asks for")
        device = device_of(**of_device, readout_error=readout_error)
        return plan_for_learning(device, zz_rate, circuits, shots, max_length, seed)
    _refuse(of_device, "is for a plan for learning, which needs zz_rate")
    if model is None:
        raise NMRBError("plan needs a model of the suspected noise, or a zz_rate to detect.")
    return plan_for_curve(
        model,
        circuits,
        shots,
        group=group,
        protocol=protocol,
        lengths=lengths,
        max_length=max_length,
        readout_error=readout_error,
        trials=trials,
        seed=seed,
        executor=executor,
    )
