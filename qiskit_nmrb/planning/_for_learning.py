"""Which idle and lengths let learn_noise find a ZZ-coupled neighbour."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.tasks import single_blas_thread
from ..groups import clifford
from ..sequences.inner import sample, standard_design
from ..simulation.inner import checked_shots
from ._device import StatedQubit
from ._gap import CALIBRATION_RUNS, likelihood_gap, power_at
from ._result import LOW_POWER, LearningPlan, Timing

_MOST_CYCLES = 1 / 4  # cycles of the ZZ rate per step: half the value at which it aliases
_MOST_DECAY = 1 / 4  # the longest step, as a fraction of the shortest lifetime
_HALVINGS = 4  # of the longest step
_REACHES = (0.5, 1, 2)  # of the longest sequence, in decay times
_SPACING = np.array([0, 0.15, 0.3, 0.5, 0.75, 1])  # as fractions of the longest length
_SHORTEST_REACH, _LONGEST_REACH = 12, 200  # steps
_RANKING_SAMPLES, _FINAL_SAMPLES = 30, 200
_AMPLE_GAP = 1000  # a likelihood gap that suffices even on a much worse device than stated
_FEWEST_CIRCUITS, _MOST_CIRCUITS = 60, 10_000
_CONFIRMING_STEP = 1 / 2  # as a fraction of the planned step
_CALIBRATED_CIRCUITS, _CALIBRATED_SHOTS = (100, 600), (200, 4000)


def _idles(device: StatedQubit, zz_rate: float) -> list[float]:
    """Return the idles to consider, shortest first."""
    lifetime = min(device.t1, device.t2, device.neighbour_t1)
    longest = min(_MOST_CYCLES / zz_rate, _MOST_DECAY * lifetime)
    steps = longest / 2 ** np.arange(_HALVINGS + 1)
    idles = {device.playable(step - device.gate_time) for step in steps}
    if idles == {None}:
        raise NMRBError(
            f"For zz_rate={zz_rate:g} Hz, a step on this qubit should last at most {longest:.3g} "
            "s, which leaves no time for an idle after the gates. Use NonMarkovianRB without an "
            "idle."
        )
    return sorted(idle for idle in idles if idle is not None)


def _designs(device: StatedQubit, zz_rate: float, idle: float, max_length: int) -> list[Timing]:
    """Return the designs of one idle."""
    step = idle + device.gate_time
    decay = step * device.decay_rate(step) + (np.pi * zz_rate * step) ** 2 / 3
    reaches = np.clip(np.divide(_REACHES, decay), _SHORTEST_REACH, min(_LONGEST_REACH, max_length))
    return [
        Timing(idle, tuple(np.unique(np.rint(1 + (reach - 1) * _SPACING).astype(int)).tolist()))
        for reach in np.unique(reaches.round())
    ]


def _warnings(found: LearningPlan, circuits: int) -> Iterator[str]:
    if found.power.value < LOW_POWER:
        yield (
            "With this many circuits and shots, learn_noise will often miss this coupling, "
            "because a weak frequency shift of random sign can be mistaken for a constant "
            "detuning. Use more shots, or use NeighbourRB, which prepares each neighbour in 0 and "
            "in 1 and detects weaker couplings."
        )
    ranges = {
        "circuits": (circuits, _CALIBRATED_CIRCUITS),
        "shots": (found.shots, _CALIBRATED_SHOTS),
    }
    for name, (value, (low, high)) in ranges.items():
        if not low <= value <= high:
            yield (
                f"The power is an extrapolation, because it was calibrated for {low} to {high:,} "
                f"{name} and this plan is for {value:,}."
            )
    if found._backend is None:
        yield "No backend was given, so the plan assumes that gates take no time and have no error."


def plan_for_learning(
    device: StatedQubit, zz_rate: Any, circuits: Any, shots: Any, max_length: Any, seed: Any
) -> LearningPlan:
    """Return the design with the shortest idle that gives ample power, or else the most powerful.

    A short idle keeps a coupling that is stronger than ``zz_rate`` from aliasing.
    """
    zz_rate = checks.positive("The size of zz_rate", abs(checks.number("zz_rate", zz_rate)))
    circuits = checks.integer("circuits", circuits, _FEWEST_CIRCUITS, _MOST_CIRCUITS)
    max_length = checks.integer("max_length", max_length, _SHORTEST_REACH)
    shots, seed = checked_shots(shots), checks.seed(seed)

    def gap_of(design: Timing, samples: int) -> float:
        pilot = sample(standard_design(clifford(1)), design.lengths, samples, [seed, samples])
        each_shot = likelihood_gap(device, zz_rate, design.idle + device.gate_time, pilot)
        return each_shot * shots * (circuits - circuits % len(design.lengths))

    gaps: dict[Timing, float] = {}
    with single_blas_thread():
        for idle in _idles(device, zz_rate):
            for design in _designs(device, zz_rate, idle, max_length):
                gaps[design] = gap_of(design, _RANKING_SAMPLES)
            if max(gaps.values()) >= _AMPLE_GAP:
                break
        best = max(gaps, key=gaps.__getitem__)
        gap = gap_of(best, _FINAL_SAMPLES)  # on new sequences, which had no part in the choice

    step = best.idle + device.gate_time
    short_idle = device.playable(_CONFIRMING_STEP * step - device.gate_time) or best.idle
    found = LearningPlan(
        lengths=best.lengths,
        num_samples=circuits // len(best.lengths),
        shots=shots,
        power=power_at(gap),
        trials=CALIBRATION_RUNS,
        warnings=(),
        qubit=device.qubit,
        idle=best.idle,
        spectators=dict.fromkeys(device.neighbours, "+"),
        likelihood_gap=gap,
        max_rate=1 / (2 * step),
        device_seconds=None,
        noise=device.noise(zz_rate, step),
        _backend=device.backend,
        _confirming=_designs(device, zz_rate, short_idle, max_length)[-1],
    )
    seconds = None if device.backend is None else found.experiment(seed).cost().device_seconds
    return replace(found, device_seconds=seconds, warnings=tuple(_warnings(found, circuits)))
