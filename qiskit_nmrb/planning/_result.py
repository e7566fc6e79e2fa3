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
_FEWEST_CONFIRMING = 4  # samples. With fewer, a permutation test has little power.


class Timing(NamedTuple):
    """The seconds of the idle, and the lengths."""

    idle: float
    lengths: tuple[int, ...]


@dataclass(frozen=True)
class Plan(Printable):
    """The RB experiment that :func:`~qiskit_nmrb.plan` recommends for a suspected noise model.

    Attributes:
        lengths: The sequence lengths, in steps.
        num_samples: The number of sequences at each length.
        shots: The number of shots per circuit.
        power: The fraction of simulated experiments in which :func:`~qiskit_nmrb.diagnose` detected
            a deviation from the memoryless model, with its 95% interval. These experiments are
            independent of those that chose the lengths.
        trials: The number of those simulated experiments.
        warnings: Sentences on what limits the plan.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import NonMarkovianRB, noise, plan
        >>> model = noise.quasi_static([depolarizing_error(0.002, 1), depolarizing_error(0.04, 1)])
        >>> design = plan(model, circuits=100, lengths=[1, 10, 30, 100, 300], trials=5, seed=1)
        >>> design.num_samples, design.power.value
        (20, 1.0)
        >>> experiment = NonMarkovianRB([0], design.lengths, num_samples=design.num_samples)
    """

    lengths: tuple[int, ...]
    num_samples: int
    shots: int
    power: Estimate
    trials: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain JSON.

        Returns:
            A dictionary of the fields, without a :class:`LearningPlan`'s ``noise``. The power is a
            dictionary of ``value``, ``low`` and ``high``.
        """
        return plain(self)


@dataclass(frozen=True)
class LearningPlan(Plan):
    """The experiment that :func:`~qiskit_nmrb.plan` recommends for finding a ZZ-coupled neighbour.

    The experiment is to be analysed by :func:`~qiskit_nmrb.learn_noise`. The fields ``lengths``,
    ``num_samples``, ``shots`` and ``warnings`` are those of :class:`Plan`.

    Attributes:
        power: The predicted probability that :func:`~qiskit_nmrb.learn_noise` gives the verdict
            ``"memory"``. It is a function of ``likelihood_gap``, which was calibrated on simulated
            experiments of other designs.
        trials: The number of those simulated experiments.
        qubit: The physical qubit to benchmark.
        idle: The wait in each step, in seconds.
        spectators: A dictionary from each neighbour to the state in which to prepare it.
        likelihood_gap: Twice the expected log-likelihood ratio between the suspected noise and the
            memoryless model that imitates it best, summed over all shots of all circuits.
        max_rate: 1/(2τ) in hertz, where τ is the duration of a step. A ZZ rate near an even
            multiple of ``max_rate`` adds whole cycles per step, and can be missed.
        device_seconds: The estimated time on the device in seconds, from ``experiment().cost()``.
            It is ``None`` without a backend.
        noise: The noise of one step that the plan assumes, without the readout error.

    Example:
        >>> from qiskit_nmrb import plan
        >>> design = plan(zz_rate=50e3, t1=100e-6, t2=80e-6, neighbours=[1], max_length=12, seed=1)
        >>> design.spectators, f"{design.idle:.2g} s"
        ({1: '+'}, '5e-06 s')
        >>> design.experiment(seed=1).physical_qubits
        (0,)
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
        """Return the planned experiment.

        Args:
            seed: Fixes the random sequences.

        Returns:
            A :class:`~qiskit_nmrb.NonMarkovianRB` with the planned lengths, idle, spectators and
            shots, whose analysis runs :func:`~qiskit_nmrb.learn_noise`.

        Raises:
            NMRBError: If the plan was made with neither a backend nor ``neighbours``.
        """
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
        """Return a follow-up experiment that identifies which neighbour is coupled.

        It divides the planned number of circuits among its preparations of the neighbours, but has
        at least 4 samples. If the device allows, its steps last half as long as the planned ones,
        which doubles the range of ZZ rates that do not alias.

        Args:
            seed: Fixes the random sequences.

        Returns:
            A :class:`~qiskit_nmrb.NeighbourRB` with the planned shots.

        Raises:
            NMRBError: If the plan was made with neither a backend nor ``neighbours``.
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
        f"{plan.num_samples} per length: {plan.num_samples * len(plan.lengths)} circuits of "
        f"{plan.shots} shots",
    )
    if not isinstance(plan, LearningPlan):
        yield (
            "Power",
            f"{plan.power:.0%} chance of detecting a deviation in the mean curve, from "
            f"{plan.trials} simulated trials",
        )
        return
    yield (
        "Idle",
        f"{plan.idle:.4g} s per step. A ZZ rate near a multiple of "
        f"{2 * plan.max_rate / 1e3:.3g} kHz can be missed.",
    )
    spectators = ", ".join(map(str, plan.spectators)) or "every neighbour"
    yield "Spectators", f"{spectators}, prepared in |+>"
    yield (
        "Power",
        f'{plan.power:.0%} chance that learn_noise gives the verdict "memory", predicted from a '
        f"likelihood gap (twice the expected log-likelihood ratio) of {plan.likelihood_gap:.0f} "
        f"and calibrated on {plan.trials} simulated trials",
    )
    if plan.device_seconds is not None:
        yield "Device time", f"about {plan.device_seconds:.3g} s"
