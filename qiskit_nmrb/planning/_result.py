"""What the planner recommends."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._core.errors import NMRBError
from .._core.printing import Printable
from ..experiments import NeighbourRB, NonMarkovianRB
from ..inference import Estimate
from ..inference.inner import plain
from ..noise import MemoryNoise
from ..report.inner import Row, own_rows

LOW_POWER = 0.8  # below it, a plan has a warning
_FEWEST_CONFIRMING = 4  # samples, below which shuffling the outcomes can show little


class Timing(NamedTuple):
    """The seconds of the idle, and the lengths."""

    idle: float
    lengths: tuple[int, ...]


@dataclass(frozen=True)
class Plan(Printable):
    """What :func:`plan` recommends.

    Attributes:
        lengths: The sequence lengths.
        num_samples: The sequences at each length.
        shots: The shots of each circuit.
        power: How often :func:`diagnose` found a deviation, in trials that had no part in the
            choice.
        trials: The number of those trials.
        warnings: What limits the plan.
    """

    lengths: tuple[int, ...]
    num_samples: int
    shots: int
    power: Estimate
    trials: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain JSON."""
        return plain(self)


@dataclass(frozen=True)
class LearningPlan(Plan):
    """What :func:`plan` recommends for :func:`learn_noise` to find a ZZ-coupled neighbour.

    Attributes:
        power: How often :func:`learn_noise` is expected to say ``"memory"``. It follows from
            ``likelihood_gap``, through a curve that was fitted to runs on other designs.
        trials: The number of those runs.
        qubit: The qubit to benchmark.
        idle: The seconds to wait in each step.
        spectators: The neighbours, each with the state to prepare it in.
        likelihood_gap: Twice the expected log-likelihood ratio between the noise and the nearest
            memoryless one, over all circuits.
        max_rate: The ZZ rate in hertz of half a cycle a step. A coupling near an even multiple
            of it can be missed.
        device_seconds: As in ``experiment().cost(shots=shots)``; ``None`` without a backend.
        noise: The noise of a step that was planned for, without the readout error.
    """

    qubit: int
    idle: float
    spectators: dict[int, str]
    likelihood_gap: float
    max_rate: float
    device_seconds: float | None
    noise: MemoryNoise = field(repr=False, compare=False)
    _backend: Any = field(repr=False, compare=False)
    _confirming: Timing = field(repr=False)

    def _options(self, timing: Timing, seed: Any) -> dict[str, Any]:
        if not self.spectators:
            raise NMRBError("The plan names no neighbour. Give plan a backend, or neighbours.")
        return timing._asdict() | {"backend": self._backend, "seed": seed}

    def experiment(self, seed: Any = None) -> NonMarkovianRB:
        """Return the planned :class:`~qiskit_nmrb.NonMarkovianRB`, whose analysis learns."""
        experiment = NonMarkovianRB(
            [self.qubit],
            num_samples=self.num_samples,
            spectators=self.spectators,
            **self._options(Timing(self.idle, self.lengths), seed),
        )
        experiment.set_run_options(shots=self.shots)
        experiment.analysis.set_options(learn=True)
        return experiment

    def confirming_experiment(self, seed: Any = None) -> NeighbourRB:
        """Return the :class:`~qiskit_nmrb.NeighbourRB` that names the neighbour.

        It shares the same number of circuits among its states, but has at least 4 samples. Its
        steps are half as long, if the device can play that, for a wider range of rates.
        """
        samples = max(self.num_samples // (len(self.spectators) + 1), _FEWEST_CONFIRMING)
        experiment = NeighbourRB(
            self.qubit,
            num_samples=samples,
            neighbours=[*self.spectators],
            **self._options(self._confirming, seed),
        )
        experiment.set_run_options(shots=self.shots)
        return experiment


@own_rows.register
def _plan_rows(plan: Plan) -> Iterator[Row]:
    yield "Lengths", ", ".join(map(str, plan.lengths))
    yield (
        "Samples",
        f"{plan.num_samples} a length: {plan.num_samples * len(plan.lengths)} circuits of "
        f"{plan.shots} shots",
    )
    if not isinstance(plan, LearningPlan):
        yield "Power", f"{plan.power:.0%} in {plan.trials} simulated trials"
        return
    yield "Idle", f"{plan.idle:.4g} s; blind near multiples of {2 * plan.max_rate / 1e3:.3g} kHz"
    yield "Spectators", f"{', '.join(map(str, plan.spectators)) or 'every neighbour'} in |+>"
    yield (
        "Power",
        f'{plan.power:.0%} that learn_noise says "memory", from a likelihood gap of '
        f"{plan.likelihood_gap:.0f} and a curve fitted to {plan.trials} simulated runs",
    )
    if plan.device_seconds is not None:
        yield "Device time", f"about {plan.device_seconds:.3g} s"
