"""The lengths and samples with which diagnose detects a model's memory in the mean curve."""

import math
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
from ..experiments.inner import simulated_data, simulated_trials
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
from ._result import LOW_POWER, Plan

_FEWEST_LENGTHS = 4  # one more than an exponential has parameters
_FINALISTS = 4
_TRIALS_A_TASK = 20
_FEWER_TO_COMPARE = 5  # the winner's number of trials divided by each finalist's
_PILOT_SAMPLES = 200
_RANKING_QUANTILE = 0.9875  # of Student's t: the distance that a design must exceed
# The penalty per length, in standard errors. It is small, since more lengths protect against a
# wrong guess of the model.
_COST_OF_A_LENGTH = 0.03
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
        """Return how many of the trials detected a deviation."""
        seeds = [[*key, trial] for trial in range(trials)]
        starts = range(0, trials, _TRIALS_A_TASK)
        tasks = [(lengths, seeds[start : start + _TRIALS_A_TASK]) for start in starts]
        return sum(run_all(self.detections, tasks, executor, name))

    def exact(self, lengths: Iterable[int]) -> np.ndarray:
        return self.design.exact(self.design.settings[0], self.model, np.array(lengths))


def _candidates(study: _Study, longest: int) -> Iterator[tuple[int, ...]]:
    """Yield designs of several spacings, whose longest length is 0.5 to 8 decay lengths."""
    grid = np.unique(np.geomspace(1, longest, 60).round().astype(int))
    ideal = 2.0**-study.model.num_qubits
    alive = np.abs(study.exact(grid) - ideal) > (1 - ideal) / math.e
    scale = grid[min(int(np.argmin(np.append(alive, False))), len(grid) - 1)]
    for reach, count, power in product([0.5, 1, 2, 4, 8], [4, 5, 7, 10, 14], [1, 2, 3]):
        last = int(np.clip(reach * scale, min(count, longest), longest))
        lengths = np.unique(
            (1 + (last - 1) * np.linspace(0, 1, count) ** power).round().astype(int)
        )
        if _FEWEST_LENGTHS <= len(lengths) <= study.circuits // FEWEST_SEQUENCES:
            yield tuple(lengths.tolist())


def _finalists(study: _Study, longest: int, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """Rank the designs by the exact curve's distance from one exponential, in standard errors."""
    designs = sorted(set(_candidates(study, longest)))
    smallest = min(designs, key=study.steps)
    check_sample(smallest, study.circuits // len(smallest))
    grid = np.unique(np.geomspace(1, max(map(max, designs)), 16).round().astype(int))
    pilot = study.data(grid.tolist(), _PILOT_SAMPLES, rng)
    variances = np.maximum(pilot.standard_errors**2 * _PILOT_SAMPLES, 0.1 / study.shots**2)

    def promise(lengths: tuple[int, ...]) -> float:
        m, samples = np.array(lengths), study.circuits // len(lengths)
        weights = np.sqrt(samples / np.exp(np.interp(np.log(m), np.log(grid), np.log(variances))))
        decays = np.exp(-np.geomspace(3, 0.01 / m.max(), 600))
        columns = (
            np.stack(np.broadcast_arrays(decays[:, None] ** m, 1.0), axis=-1) * weights[:, None]
        )
        target = study.exact(lengths) * weights
        gap = np.min(target @ target - np.sum((target @ np.linalg.qr(columns)[0]) ** 2, axis=1))
        needed = special.stdtrit(samples - 1, _RANKING_QUANTILE)
        return float(np.sqrt(max(gap, 0)) - needed - _COST_OF_A_LENGTH * len(m))

    possible = [lengths for lengths in designs if study.steps(lengths) <= limits.TOTAL_STEPS]
    return sorted(possible, key=promise, reverse=True)


def _winner(
    study: _Study, ranked: list[tuple[int, ...]], trials: int, seed: int, executor: Any
) -> tuple[int, ...]:
    """Simulate the best design of each size. In a tie, the design with more lengths wins."""
    best_of_size = {len(lengths): lengths for lengths in reversed(ranked)}
    finalists = sorted(best_of_size.values(), key=ranked.index)[:_FINALISTS]
    detections = {}
    for lengths in sorted(finalists, key=len, reverse=True):
        detections[lengths] = study.run(lengths, trials, [seed, 1], executor, "Comparing designs")
        if detections[lengths] == trials:  # no other can do better
            break
    return max(detections, key=detections.__getitem__)


def _share(successes: int, trials: int) -> Estimate:
    """Return a binomial proportion with Wilson's interval."""
    z = special.ndtri(0.975)
    centre = (successes + z**2 / 2) / (trials + z**2)
    margin = z * np.sqrt(successes * (1 - successes / trials) + z**2 / 4) / (trials + z**2)
    low = centre - margin if successes else 0
    return Estimate(successes / trials, low, centre + margin if successes < trials else 1)


def _warnings(study: _Study, lengths: tuple[int, ...], power: Estimate) -> Iterator[str]:
    model = study.model
    if len(lengths) < _FEWEST_LENGTHS or study.circuits // len(lengths) < FEWEST_SEQUENCES:
        yield (
            f"Testing the shape of the mean curve needs at least {_FEWEST_LENGTHS} lengths with "
            f"{FEWEST_SEQUENCES} sequences each."
        )
    elif not model.num_env_qubits and len(dynamics_of(model).steps) == 1:
        yield "This noise has no memory, so the stated power is only the rate of false alarms."
    elif power.value < LOW_POWER:
        yield (
            "With this many circuits and shots, the test of the mean curve will often miss this "
            "noise. Use more circuits, or use learn_noise, which analyses the individual "
            "sequences and is far more sensitive."
        )


def plan_for_curve(
    model: MemoryNoise,
    circuits: int,
    shots: int,
    *,
    group: Group | None,
    protocol: str,
    lengths: Iterable[int] | None,
    max_length: int,
    readout_error: Any,
    trials: int,
    seed: Any,
    executor: Any,
) -> Plan:
    """Return the design with most power, or the given one, and its power in fresh trials."""
    group = checked_pair(model, group)
    averaged = checks.choice("protocol", protocol, (STANDARD, PROCESS_FIDELITY)) == PROCESS_FIDELITY
    circuits = checks.integer(
        "circuits", circuits, _FEWEST_LENGTHS * FEWEST_SEQUENCES, limits.SEQUENCES
    )
    trials = checks.integer("trials", trials)
    seed = checks.seed(seed)
    design = averaged_design(group) if averaged else standard_design(group)
    study = _Study(model, design, circuits, checked_shots(shots), readout_error)
    if lengths is None:
        longest = checks.integer("max_length", max_length, _FEWEST_LENGTHS, limits.SEQUENCE_LENGTH)
        ranked = _finalists(study, longest, np.random.default_rng([seed, 0]))
        chosen = _winner(study, ranked, max(trials // _FEWER_TO_COMPARE, 1), seed, executor)
    else:
        chosen = tuple(distinct_lengths(lengths))
        check_diagnosable(chosen)
        if len(chosen) > circuits:
            raise NMRBError(f"{len(chosen)} lengths need more than circuits={circuits}.")
        check_sample(chosen, circuits // len(chosen))
    found = study.run(chosen, trials, [seed, 2], executor, "Measuring power")
    power = _share(found, trials)
    warnings = tuple(_warnings(study, chosen, power))
    return Plan(chosen, circuits // len(chosen), study.shots, power, trials, warnings)
