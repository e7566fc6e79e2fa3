"""The planner: which lengths and how many samples would show a suspected memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from .._core import checks, limits
from .._core.errors import NMRBError
from .._core.tasks import run_all, single_blas_thread
from ..data import RBData
from ..groups import Group
from ..inference import Estimate
from ..inference.inner import FEWEST_SEQUENCES, judge
from ..noise import MemoryNoise
from ..noise.inner import dynamics_of
from ..sequences.inner import (
    PROCESS_FIDELITY,
    STANDARD,
    Design,
    averaged_design,
    check_diagnosable,
    check_sample,
    distinct_lengths,
    sample,
    standard_design,
    total_steps,
)
from ..simulation.inner import checked_shots
from ..theory.inner import checked_pair
from ._device import device_of
from ._for_learning import plan_for_learning
from ._result import Plan
from ._synthetic import simulated_data, simulated_trials

_FEWEST_LENGTHS = 4  # one more than an exponential has parameters
_FINALISTS, _TRIALS, _TRIALS_A_TASK = 4, 400, 20
_STEPS_AT_ONCE = 2**22


@dataclass(frozen=True)
class _Study:
    """Everything about a simulated experiment but its lengths."""

    model: MemoryNoise
    design: Design
    circuits: int
    shots: int
    readout_error: Any

    def data(self, lengths: Iterable[int], samples: int, rng: np.random.Generator) -> RBData:
        sequences = sample(self.design, list(lengths), samples, rng)
        return simulated_data(sequences, self.model, self.shots, rng, self.readout_error)

    def steps(self, lengths: tuple[int, ...]) -> int:
        return total_steps(lengths, self.circuits // len(lengths))

    def detections(self, lengths: tuple[int, ...], seeds: list[list[int]]) -> int:
        samples = self.circuits // len(lengths)
        rngs = [*map(np.random.default_rng, seeds)]
        at_once = max(1, _STEPS_AT_ONCE // self.steps(lengths))
        alarms = 0
        for start in range(0, len(rngs), at_once):
            own = rngs[start : start + at_once]
            trials = [sample(self.design, lengths, samples, rng) for rng in own]
            found = simulated_trials(trials, self.model, self.shots, own, self.readout_error)
            with single_blas_thread():
                alarms += sum(judge(data).is_alarm for data in found)
        return alarms

    def run(
        self, lengths: tuple[int, ...], trials: int, key: list[int], executor: Any, name: str
    ) -> int:
        """Return how many of the trials found a deviation."""
        seeds = [[*key, trial] for trial in range(trials)]
        starts = range(0, trials, _TRIALS_A_TASK)
        tasks = [(lengths, seeds[start : start + _TRIALS_A_TASK]) for start in starts]
        return sum(run_all(self.detections, tasks, executor, name))

    def exact(self, lengths: Iterable[int]) -> np.ndarray:
        return self.design.exact(self.design.settings[0], self.model, np.array(lengths))


def _candidates(study: _Study, longest: int) -> Iterator[tuple[int, ...]]:
    """Yield designs of several spacings that reach from half a decay length to eight."""
    grid = np.unique(np.geomspace(1, longest, 60).round().astype(int))
    ideal = 2.0**-study.model.num_qubits
    alive = np.abs(study.exact(grid) - ideal) > (1 - ideal) / np.e
    scale = grid[min(int(np.argmin(np.append(alive, False))), len(grid) - 1)]
    for reach, count, power in product([0.5, 1, 2, 4, 8], [4, 5, 7, 10, 14], [1, 2, 3]):
        last = int(np.clip(reach * scale, min(count, longest), longest))
        lengths = np.unique(
            (1 + (last - 1) * np.linspace(0, 1, count) ** power).round().astype(int)
        )
        if _FEWEST_LENGTHS <= len(lengths) <= study.circuits // FEWEST_SEQUENCES:
            yield tuple(lengths.tolist())


def _finalists(study: _Study, longest: int, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """Rank the candidates by the exact curve's distance from one exponential, in errors."""
    designs = sorted(set(_candidates(study, longest)))
    smallest = min(designs, key=study.steps)
    check_sample(smallest, study.circuits // len(smallest))
    grid = np.unique(np.geomspace(1, max(map(max, designs)), 16).round().astype(int))
    pilot = study.data(grid.tolist(), 200, rng)
    variances = np.maximum(pilot.standard_errors**2 * 200, 0.1 / study.shots**2)

    def promise(lengths: tuple[int, ...]) -> float:
        m, samples = np.array(lengths), study.circuits // len(lengths)
        weights = np.sqrt(samples / np.exp(np.interp(np.log(m), np.log(grid), np.log(variances))))
        decays = np.exp(-np.geomspace(3, 0.01 / m.max(), 600))
        columns = (
            np.stack(np.broadcast_arrays(decays[:, None] ** m, 1.0), axis=-1) * weights[:, None]
        )
        target = study.exact(lengths) * weights
        gap = np.min(target @ target - np.sum((target @ np.linalg.qr(columns)[0]) ** 2, axis=1))
        # More lengths cost little power and guard against a wrong guess of the model.
        return float(np.sqrt(max(gap, 0)) - special.stdtrit(samples - 1, 0.9875) - 0.03 * len(m))

    possible = [lengths for lengths in designs if study.steps(lengths) <= limits.TOTAL_STEPS]
    return sorted(possible, key=promise, reverse=True)


def _winner(
    study: _Study, ranked: list[tuple[int, ...]], trials: int, seed: int, executor: Any
) -> tuple[int, ...]:
    """Simulate the best design of each size. A tie goes to more lengths, which can show more."""
    best_of_size = {len(lengths): lengths for lengths in reversed(ranked)}
    finalists = sorted(best_of_size.values(), key=ranked.index)[:_FINALISTS]
    detections = {}
    for lengths in sorted(finalists, key=len, reverse=True):
        detections[lengths] = study.run(lengths, trials, [seed, 1], executor, "Comparing designs")
        if detections[lengths] == trials:  # no other can do better
            break
    return max(detections, key=detections.__getitem__)


def _share(successes: int, trials: int) -> Estimate:
    """Return a binomial share with Wilson's interval."""
    z = special.ndtri(0.975)
    centre = (successes + z**2 / 2) / (trials + z**2)
    margin = z * np.sqrt(successes * (1 - successes / trials) + z**2 / 4) / (trials + z**2)
    low = centre - margin if successes else 0
    return Estimate(successes / trials, low, centre + margin if successes < trials else 1)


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
    group = checked_pair(model, group)
    averaged = checks.choice("protocol", protocol, (STANDARD, PROCESS_FIDELITY)) == PROCESS_FIDELITY
    circuits = checks.integer(
        "circuits", circuits, _FEWEST_LENGTHS * FEWEST_SEQUENCES, limits.SEQUENCES
    )
    trials, seed = checks.integer("trials", trials), checks.seed(seed)
    design = averaged_design(group) if averaged else standard_design(group)
    study = _Study(model, design, circuits, checked_shots(shots), readout_error)
    if lengths is None:
        longest = checks.integer("max_length", max_length, _FEWEST_LENGTHS, limits.SEQUENCE_LENGTH)
        ranked = _finalists(study, longest, np.random.default_rng([seed, 0]))
        chosen = _winner(study, ranked, max(trials // 5, 1), seed, executor)
    else:
        chosen = tuple(distinct_lengths(lengths))
        check_diagnosable(chosen)
        if len(chosen) > circuits:
            raise NMRBError(f"{len(chosen)} lengths need more than circuits={circuits}.")
        check_sample(chosen, circuits // len(chosen))
    found = study.run(chosen, trials, [seed, 2], executor, "Measuring power")
    power = _share(found, trials)
    warnings = []
    if len(chosen) < _FEWEST_LENGTHS or circuits // len(chosen) < FEWEST_SEQUENCES:
        warnings.append(
            f"The test of the shape needs {_FEWEST_LENGTHS} lengths with {FEWEST_SEQUENCES} "
            "sequences each."
        )
    elif not model.num_env_qubits and len(dynamics_of(model).steps) == 1:
        warnings.append("This noise has no memory, so the power is only the rate of false alarms.")
    elif power.value < 0.8:
        warnings.append(
            "The mean curve will often miss this noise at this budget. Use more circuits, or "
            "learn_noise, which reads the single sequences and sees far more."
        )
    return Plan(chosen, circuits // len(chosen), study.shots, power, trials, tuple(warnings))
