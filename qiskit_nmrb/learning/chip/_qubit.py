"""All that a map measures of one qubit. It needs nothing of the others but their states and T1."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.estimate import Estimate
from ..._core.tasks import single_blas_thread
from ...data import RBData
from ...data.inner import Outcomes, assembled
from ...device import detuning, pulse_error, readout, relaxation
from ...device.inner import Runs, schedules_of_words
from ...fitting.inner import fit_device
from ...inference import diagnose
from ...inference.inner import coherence_limit, mapped, only_if
from ...sequences.inner import RAMSEY, RB, VARIANTS, Chip, Probe, clifford_words
from ._fringe_search import MEGA, FringeFindings, fringe_findings
from ._fringes import Fringes
from ._holding import Holding, holding_of

_PULSES_AS_WAIT = 4 / np.pi  # how many of its own durations a square π/2 pulse adds, with its twin


@dataclass(frozen=True, eq=False)
class QubitOutcomes:
    """One qubit's part of a map.

    Attributes:
        chip: The chip.
        place: The qubit's place among the chip's qubits.
        probes: The circuits.
        ones: The shots of each that read this qubit as 1.
        shots: All shots.
    """

    chip: Chip
    place: int
    probes: list[Probe]
    ones: np.ndarray
    shots: np.ndarray

    @property
    def qubit(self) -> int:
        """The physical qubit."""
        return self.chip.qubits[self.place]

    @property
    def roles(self) -> list[str]:
        """The qubit's role in each circuit."""
        return [probe.roles[self.place] for probe in self.probes]

    @property
    def waits(self) -> np.ndarray:
        """The seconds of each circuit's wait."""
        return self.chip.tick * np.array([probe.wait for probe in self.probes])

    def where(self, *, is_probed: bool, kinds: set[str]) -> "QubitOutcomes":
        """Return the circuits of some kinds in which the qubit is probed, or holds a state."""
        rows = [
            row
            for row, (probe, role) in enumerate(zip(self.probes, self.roles))
            if probe.kind in kinds and (role in VARIANTS) == is_probed
        ]
        probes = [self.probes[row] for row in rows]
        return replace(self, probes=probes, ones=self.ones[rows], shots=self.shots[rows])


class Benchmark(NamedTuple):
    """What a qubit's RB sequences say, with the verdict on their mean curve."""

    error: Estimate
    verdict: str
    coherence_limit: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class QubitFindings:
    """What one qubit's circuits say.

    Attributes:
        holding: Its readout errors and decay.
        fringes: Its frequencies.
        t1: T1 in seconds.
        t2: T2 in seconds, under an echo.
        amplitude: The fraction by which its sx pulses turn too far.
        phase: The Z rotation during each sx pulse, in radians.
        step: The seconds of its mean Clifford.
        benchmark: Its RB.
    """

    holding: Holding
    fringes: FringeFindings
    t1: Estimate
    t2: Estimate
    amplitude: Estimate
    phase: Estimate
    step: float
    benchmark: Benchmark


def held(outcomes: QubitOutcomes) -> Holding:
    """Return a qubit's readout errors and decay."""
    own = outcomes.where(is_probed=False, kinds={RAMSEY})
    return holding_of(np.array(own.roles, int), MEGA * own.waits, own.ones, own.shots)


def fringes_of(outcomes: QubitOutcomes, decays: np.ndarray) -> Fringes:
    """Return a qubit's Ramsey circuits, given the decay of every qubit as a partner."""
    own = outcomes.where(is_probed=True, kinds={RAMSEY})
    roles = np.array([[*probe.roles] for probe in own.probes])
    populations = np.where(roles == "0", 0, np.where(roles == "1", 1, 0.5))
    populations[:, own.place] = 0
    return Fringes(
        times=MEGA * (own.waits + _PULSES_AS_WAIT * own.chip.pulses(own.qubit)["sx"]),
        phases=np.pi / 2 * np.array([*map(VARIANTS.index, own.roles)]),
        blocks=np.array([probe.block for probe in own.probes]),
        relaxed=1 - np.exp(-MEGA * own.waits * decays[own.place, 0]),
        populations=populations,
        decays=decays,
        ones=own.ones,
        shots=own.shots,
    )


def _local_parameters(
    outcomes: QubitOutcomes, holding: Holding, frequency: float
) -> dict[str, Estimate]:
    """Return T2 and the pulses' errors, from a device model of the echoes and the trains."""
    kinds = {probe.kind for probe in outcomes.probes} - {RAMSEY, RB}
    own, qubit = outcomes.where(is_probed=True, kinds=kinds), outcomes.qubit
    words = [*map(Probe.word, own.probes, own.roles)]
    runs = Runs.plain(schedules_of_words(words, own.waits.tolist(), qubit, own.chip.pulses(qubit)))
    shares = (own.ones / own.shots).tolist()
    counts = [Outcomes({0: 1 - one, 1: one}, n) for one, n in zip(shares, own.shots.tolist())]
    misread = holding.p1_given_0, 1 - holding.p1_given_0 - holding.contrast.value
    t1 = 1 / (MEGA * holding.decay.value)
    model = (
        detuning(qubit, frequency, fixed="frequency")
        + readout(qubit, *np.clip(misread, 0, 1), fixed=("p1_given_0", "p0_given_1"))
        + relaxation(qubit, t1, min(t1, own.waits.max()), fixed="t1")
        + pulse_error(qubit, gate="sx")
    )
    fitted = fit_device(assembled(runs, counts, ()), model, 0, None)
    return {name.rpartition(".")[2]: one for name, one in fitted.parameters.items()}


def _benchmark(outcomes: QubitOutcomes, level: float, times: dict[str, object]) -> Benchmark:
    own = outcomes.where(is_probed=True, kinds={RB})
    expected, shares = np.array([*map(VARIANTS.index, own.roles)]), own.ones / own.shots
    survival = np.where(expected, shares, 1 - shares)
    lengths, blocks = zip(*((probe.size, probe.block) for probe in own.probes))
    data = RBData.from_arrays(lengths, survival, own.shots, order=blocks, expected=expected)
    found = diagnose(data, significance=level)
    limit = coherence_limit(replace(data, provenance=times))  # there is none for instant pulses
    return Benchmark(found.error_per_step, found.verdict, limit or 0.0, found.warnings)


def qubit_findings(
    outcomes: QubitOutcomes, holding: Holding, decays: np.ndarray, level: float
) -> QubitFindings:
    """Return what a qubit's circuits say. Memory and misfits are tested at the given level."""
    chip, pulses = outcomes.chip, outcomes.chip.pulses(outcomes.qubit)
    neighbours = [*map(chip.qubits.index, chip.neighbours(outcomes.qubit))]
    with single_blas_thread():
        fringes = fringe_findings(fringes_of(outcomes, decays), neighbours, holding, level)
        local = _local_parameters(outcomes, holding, fringes.detuning.value)
    t1 = mapped(holding.decay.estimate(MEGA), lambda rate: 1 / rate if rate > 0 else np.inf)
    t1 = only_if(t1.high < np.inf, t1)
    words = clifford_words()
    step = float(
        np.mean([("s" in one) * pulses["sx"] + ("x" in one) * pulses["x"] for one in words])
    )
    times: dict[str, object] = {"step_duration": step}
    for name, lifetime in (("t1", t1), ("t2", local["t2"])):
        times[name] = [lifetime.high if np.isnan(lifetime.value) else lifetime.value]
    return QubitFindings(
        holding=holding,
        fringes=fringes,
        t1=t1,
        t2=local["t2"],
        amplitude=local["amplitude"],
        phase=local["phase"],
        step=step,
        benchmark=_benchmark(outcomes, level, times),
    )
