"""The planner: which experiment would detect a suspected memory."""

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
    """Recommend an RB experiment that would detect a suspected memory.

    Given a ``model``, it chooses the lengths and the number of samples for :func:`diagnose`.
    Candidate designs are ranked by how far the exact mean curve is from a single exponential. The
    best candidates are compared by simulation, and the winner's power is measured in new simulated
    experiments.

    Given a ``zz_rate`` in place of a model, it plans for :func:`learn_noise` to find a coupled
    neighbour, and also chooses the idle and the states of the spectators. ``group``, ``protocol``,
    ``lengths``, ``trials`` and ``executor`` apply only with a ``model``. ``backend``, ``qubit``,
    ``neighbours``, ``t1`` and ``t2`` apply only with a ``zz_rate``.

    Args:
        model: The suspected noise of one step.
        circuits: The largest number of circuits to run, over all lengths.
        shots: The number of shots per circuit.
        group: The group to benchmark. The default is the Clifford group.
        protocol: ``"standard"`` or ``"process_fidelity"``.
        lengths: Your own sequence lengths, in steps. If they are given, only their power is
            measured.
        max_length: The longest sequence to consider, in steps.
        readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1). If it
            is 0 and there is a ``backend``, the backend's readout error is used.
        trials: The number of simulated experiments in which the power is measured.
        seed: Makes the result reproducible, with or without an executor.
        executor: A ``concurrent.futures`` executor or Dask client on which to run the trials.
        zz_rate: The weakest ZZ rate to detect, in hertz, as in ``noise.zz_spectator``.
        backend: The device, which gives T1, T2, durations, errors and the coupling map.
        qubit: The physical qubit to benchmark. The default is 0.
        neighbours: The qubits that may be coupled to it. The default is all its neighbours in the
            backend's coupling map.
        t1: The T1 of the qubit and of its neighbours in seconds, in place of the backend's.
        t2: The T2 of the qubit in seconds, in place of the backend's.

    Returns:
        A :class:`~qiskit_nmrb.inference.Plan` for a ``model``, or a
        :class:`~qiskit_nmrb.inference.LearningPlan` for a ``zz_rate``.

    Example:
        A qubit is good in some shots and bad in others. Five trials keep this example quick, but
        leave the power uncertain.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import noise
        >>> model = noise.quasi_static([depolarizing_error(0.002, 1), depolarizing_error(0.04, 1)])
        >>> design = plan(model, circuits=60, max_length=200, trials=5, seed=1)
        >>> design.lengths, design.num_samples
        ((1, 3, 11, 23, 40, 62, 89, 121, 158, 200), 6)
        >>> print(f"{design.power:.0%}")
        100% (95%: 57% to 100%)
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
