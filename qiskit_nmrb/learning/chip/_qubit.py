"""The analysis of one qubit of a chip map. Of the others, it needs only their states and T1."""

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
from ._counts import Holding, holding_of
from ._fringe_search import MEGA, FringeFindings, fringe_findings
from ._fringes import Fringes

# The two square π/2 pulses of a Ramsey circuit together add this many pulse durations to the wait.
_PULSES_AS_WAIT = 4 / np.pi


@dataclass(frozen=True, eq=False)
class QubitOutcomes:
    """One qubit's outcomes in a chip map.

    Attributes:
        chip: The chip.
        place: The qubit's index among the chip's qubits.
        probes: The circuits.
        ones: The number of shots of each circuit in which this qubit was read as 1.
        shots: The total number of shots of each circuit.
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
        """The duration of each circuit's wait, in seconds."""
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
    """The error per Clifford from a qubit's RB sequences, and the verdict on their mean curve."""

    error: Estimate
    verdict: str
    coherence_limit: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class QubitFindings:
    """The results for one qubit.

    Attributes:
        holding: The readout errors and the decay rate.
        fringes: The detuning, the ZZ rates and any memory, from the Ramsey circuits.
        t1: T1 in seconds.
        t2: T2 in seconds, measured with an echo.
        amplitude: The fraction by which the sx pulses over-rotate.
        phase: The Z rotation during each sx pulse, in radians.
        step: The mean duration of a Clifford gate, in seconds.
        benchmark: The results of RB.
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
    """Return a qubit's readout errors and decay rate."""
    own = outcomes.where(is_probed=False, kinds={RAMSEY})
    return holding_of(np.array(own.roles, int), MEGA * own.waits, own.ones, own.shots)


def fringes_of(outcomes: QubitOutcomes, decays: np.ndarray) -> Fringes:
    """Return a qubit's Ramsey circuits, given every qubit's ``decay_as_partner``."""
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
    """Return T2 and the pulse errors, from a device model of the echoes and the pulse trains."""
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
    # Instantaneous pulses have no coherence limit.
    limit = coherence_limit(replace(data, provenance=times))
    return Benchmark(found.error_per_step, found.verdict, limit or 0.0, found.warnings)


def qubit_findings(
    outcomes: QubitOutcomes, holding: Holding, decays: np.ndarray, level: float
) -> QubitFindings:
    """Analyse one qubit's circuits. Memory and misfit are tested at the significance ``level``."""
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
