"""``learn_noise``: does an environment predict unseen sequences better than models without?"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from ..._core import checks
from ..._core.tasks import single_blas_thread
from ...data import RBData
from ...noise import MemoryNoise
from ...sequences._pulses import PulseTable
from .._diagnose import judge
from .._estimate import Estimate, plain
from ._invariants import Eigenvalue, invariants
from ._optimise import Counts, Model, Optimum, covariance, maximise
from ._per_element import ElementModel
from ._physical import PhysicalModel
from ._search import learnable, search
from ._tape import Alphabet, Tape

_HELD_OUT = 1 / 3
_SIGNIFICANCE = 0.05
_ELEMENT_SIZES = (0.003, 0.012, 0.03)
_RETRIES = 2
_BENT_CURVE = 1e-4
_LEAST_GAIN = 2 * np.log(1000)  # a likelihood ratio of 1000 on the held-out sequences


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that was fitted to the training sequences, and how it did on the held-out ones.

    Attributes:
        name: What the model contains.
        num_env_qubits: 0 for a memoryless rival.
        misfit: The deviance per held-out sequence; about 1 if only shot noise is left.
        fits: Whether that is little enough.
        predicted: Its prediction for each held-out sequence.
    """

    name: str
    num_env_qubits: int
    misfit: float
    fits: bool
    predicted: np.ndarray = field(repr=False)
    _deviances: np.ndarray = field(repr=False)
    _model: Model = field(repr=False)
    _parameters: np.ndarray = field(repr=False)
    _cost: float = field(repr=False)


@dataclass(frozen=True, eq=False)
class LearnedNoise:
    """What :func:`learn_noise` found. Only ``noise`` depends on the environment's basis.

    Attributes:
        verdict: ``"memory"``, ``"memoryless"`` or ``"unexplained"``.
        summary: The verdict in one sentence.
        p_memory: The p-value of "some memoryless rival predicts as well as the environment".
        misfit: The deviance per held-out sequence of the model behind the verdict.
        candidates: Every model that was tried.
        error_per_step: The error rate of Clifford sequences with the memory at work: the mean rate
            until the process fidelity has decayed by 1/e, or up to the longest length.
        error_without_memory: The error rate if the environment were reset after every step.
        coupling: The root sum of squares of the Hamiltonian's Pauli terms that act on both system
            and environment, in radians a step.
        memory_time: In steps, as in :func:`qiskit_nmrb.theory.spectrum`. It may be infinite. Like
            ``coupling``, it is ``None`` if the model has no environment.
        readout_error: P(1|0) and P(0|1). Data barely tells them from preparation error.
        spectrum: The eigenvalues of each irrep's quality map.
        warnings: What limits the result.
        noise: The gate-independent model, refitted to all sequences, without the readout error. It
            has an environment unless the verdict is ``"memoryless"`` or none helped.
        held_out: The indices of the held-out entries of the data.
    """

    verdict: str
    summary: str
    p_memory: float
    misfit: float
    candidates: tuple[Candidate, ...]
    error_per_step: Estimate
    error_without_memory: Estimate
    coupling: Estimate | None
    memory_time: Estimate | None
    readout_error: tuple[Estimate, Estimate]
    spectrum: dict[str, tuple[Eigenvalue, ...]]
    warnings: tuple[str, ...]
    noise: MemoryNoise = field(repr=False)
    held_out: np.ndarray = field(repr=False)
    _data: RBData = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers and words as plain JSON. An infinite time becomes ``None``."""
        return plain(self)


def _held_out(data: RBData, rng: np.random.Generator) -> np.ndarray:
    """Return a mask of a third of the entries: whole runs if there are any, else of each length."""
    if data.runs is not None and len(runs := np.unique(data.runs)) >= 3:
        return np.isin(data.runs, rng.permutation(runs)[: round(len(runs) * _HELD_OUT)])
    order = np.lexsort([rng.random(len(data)), data.sequence_lengths])
    return np.isin(np.arange(len(data)), order[1 :: round(1 / _HELD_OUT)])


class _Contest:
    """Fits models to the training sequences and scores them on the others."""

    def __init__(
        self, counts: Counts, held: np.ndarray, rng: np.random.Generator, executor: Any
    ) -> None:
        self.counts, self.rng, self._executor = counts, rng, executor
        self.training, self.held_out = np.flatnonzero(~held), np.flatnonzero(held)
        self.candidates: list[Candidate] = []

    def scored(self, name: str, model: Model, best: Optimum) -> Candidate:
        predicted = np.clip(np.nan_to_num(model.predict(best.parameters, self.held_out)), 0, 1)
        deviances = self.counts.deviances(predicted, self.held_out)
        # A right model leaves 1, plus the error of its fitted parameters, plus chance.
        fits = deviances.mean() <= 1.4 + 4 * np.sqrt(2 / len(deviances))
        env = getattr(model, "num_env_qubits", 0)
        return Candidate(
            name,
            env,
            float(deviances.mean()),
            bool(fits),
            predicted,
            deviances,
            model,
            best.parameters,
            best.cost,
        )

    def fit(self, name: str, model: PhysicalModel, starts: list[np.ndarray]) -> Candidate:
        best = search(model, self.counts, starts, self.training, self._executor, name)
        self.candidates.append(self.scored(name, model, best))
        return self.candidates[-1]

    def random_starts(self, model: PhysicalModel, count: int) -> list[np.ndarray]:
        # Coherent errors of this size would explain the loss of the sequences.
        loss = np.clip(
            np.median((1 - self.counts.survival) / (self.counts.lengths + 1)), 1e-6, 0.03
        )
        angle = np.sqrt(loss / len(model.generators[0].terms))
        starts = [model.random_start(self.rng, angle * 2 ** (index % 3)) for index in range(count)]
        if model.num_env_qubits and count > 1:
            starts[-1] = model.classical_start(self.rng, loss)
        return starts

    def best(self, *, memory: bool) -> Candidate:
        """Return the candidate of one side that predicts best."""
        return min(
            (c for c in self.candidates if bool(c.num_env_qubits) == memory), key=lambda c: c.misfit
        )


def _advantage(challenger: Candidate, rival: Candidate) -> float:
    """Return the p-value of a paired test on held-out residuals; 1 if the gain is too small."""
    gaps = np.sqrt(rival._deviances) - np.sqrt(challenger._deviances)
    if np.sum(rival._deviances - challenger._deviances) < _LEAST_GAIN:
        return 1.0
    return float(stats.t.sf(gaps.mean() / (stats.sem(gaps) + 1e-300), len(gaps) - 1))


def _fit_rivals(contest: _Contest, by_element: Tape, by_pulse: Tape) -> tuple[Candidate, Candidate]:
    """Fit the three memoryless models, and return the plain one and the one with pulses."""
    model = PhysicalModel(by_element, 0)
    plain_fit = contest.fit("one channel", model, contest.random_starts(model, 4))
    model = PhysicalModel(by_pulse, 0)
    starts = contest.random_starts(model, 3)
    starts[0] = _with_pulses(model, plain_fit, model.random_start(contest.rng, 0))
    pulse_fit = contest.fit("a channel for each pulse", model, starts)
    sizes = _ELEMENT_SIZES[: 1 if min(plain_fit.misfit, pulse_fit.misfit) < 1.4 else 2]
    _fit_elements(contest, by_element, plain_fit, sizes, 15)
    return plain_fit, pulse_fit


def _fit_elements(
    contest: _Contest, tape: Tape, plain_fit: Candidate, sizes: tuple[float, ...], iterations: int
) -> None:
    """Fit the rival with a channel for each element, and keep its best version so far.

    The held-out sequences choose how much the elements may differ, which can only help the rival.
    """
    name, patient = "a channel for each element", len(contest.training) > len(tape.alphabet.gates)
    tried = [candidate for candidate in contest.candidates if candidate.name == name]
    # With fewer sequences than elements, no patience can pin each element down.
    for size in sizes if patient else sizes[: not tried]:
        model = ElementModel(tape, size)
        best = Optimum(model.random_start(contest.rng, plain_fit._parameters), np.inf)
        for stage in contest.counts.stages(contest.training)[0 if patient else -1 :]:
            best = maximise(
                model, contest.counts, best.parameters, stage, iterations if patient else 2
            )
        tried.append(contest.scored(name, model, best))
    contest.candidates[2:3] = [min(tried, key=lambda candidate: candidate.misfit)]


def _with_pulses(model: PhysicalModel, simpler: Candidate, start: np.ndarray) -> np.ndarray:
    """Return ``start`` with all but its pulses taken from a model that has none."""
    assert isinstance(simpler._model, PhysicalModel)
    step, *ends = simpler._model.split(simpler._parameters)
    return np.concatenate([step, *model.split(start)[1 : -len(ends)], *ends])


def _fit_environments(
    contest: _Contest, tapes: tuple[Tape, Tape], most: int, starts: int
) -> Candidate:
    """Fit ever richer environments, and return the simplest that no richer one beats."""
    chosen = None
    for count in range(1, most + 1):
        name, model = (
            f"{count} environment qubit{'s' * (count > 1)}",
            PhysicalModel(tapes[0], count),
        )
        found = [contest.fit(name, model, contest.random_starts(model, starts))]
        for _ in range(_RETRIES):
            if not any(candidate.fits for candidate in contest.candidates):  # a local optimum?
                again = contest.fit(name, model, contest.random_starts(model, starts))
                worse, found[0] = sorted([found[0], again], key=lambda candidate: -candidate._cost)
                contest.candidates.remove(worse)
        if not any(candidate.fits for candidate in contest.candidates):
            # Nothing fits yet, so let the pulses have errors of their own too.
            model = PhysicalModel(tapes[1], count)
            points = contest.random_starts(model, -(-starts // 2))
            points[0] = _with_pulses(model, found[0], model.random_start(contest.rng, 0))
            found.append(contest.fit(f"{name} and a channel for each pulse", model, points))
        for candidate in found:
            if (
                chosen is None
                or candidate.fits > chosen.fits
                or _advantage(candidate, chosen) < _SIGNIFICANCE
            ):
                chosen = candidate
    assert chosen is not None
    return chosen


def learn_noise(
    data: RBData,
    max_env_qubits: int = 1,
    seed: Any = None,
    *,
    starts: int = 8,
    executor: Any = None,
) -> LearnedNoise:
    """Fit physical models to each sequence's counts, and say whether the noise has memory.

    A third of the sequences is held out. Three memoryless rivals (one channel, a channel for each
    native pulse, a regularised channel for each group element) and an environment are fitted to the
    rest, each with preparation and readout error. The verdict is ``"memory"`` if the environment
    fits and beats every rival significantly, ``"memoryless"`` if it does not and some model fits,
    and ``"unexplained"`` if none fits. docs/learning.md gives the method and its calibration.

    Args:
        data: Counts and their sequences, on one or two qubits, from any of the three protocols.
        max_env_qubits: The largest environment to try: 1 or 2 qubits.
        seed: Fixes the held-out sequences and the random starts.
        starts: How many random starts each environment gets.
        executor: A ``concurrent.futures`` executor or Dask client on which to run the starts.
    """
    sequences, counts = learnable(data)
    most = checks.integer("max_env_qubits", max_env_qubits, 1, 2)
    starts, rng = (
        checks.integer("starts", starts, 1, 1000),
        np.random.default_rng(checks.seed(seed)),
    )
    with single_blas_thread():
        pulses = Alphabet.of_pulses(data._pulses or PulseTable.default(sequences), data.num_qubits)
        tapes = Tape(sequences, Alphabet.of_elements(sequences)), Tape(sequences, pulses)
        contest = _Contest(counts, _held_out(data, rng), rng, executor)
        plain_fit, pulse_fit = _fit_rivals(contest, *tapes)
        environment = _fit_environments(contest, tapes, most, starts)
        if not any(candidate.fits for candidate in contest.candidates):
            _fit_elements(contest, tapes[0], plain_fit, _ELEMENT_SIZES, 60)
        rivals = [candidate for candidate in contest.candidates if not candidate.num_env_qubits]
        rival = contest.best(memory=False)

        p_memory = max(_advantage(environment, other) for other in rivals)
        wins = p_memory < _SIGNIFICANCE
        # A small misfit in every sequence can add up to a large one in their mean.
        p_shape = judge(data).p_shape
        bent = not wins and p_shape is not None and p_shape < _BENT_CURVE
        verdict = "unexplained"
        if environment.fits if wins else rival.fits and not bent:
            verdict = "memory" if wins else "memoryless"
        by_pulse = (
            pulse_fit.fits > plain_fit.fits or _advantage(pulse_fit, plain_fit) < _SIGNIFICANCE
        )
        reported = environment if wins else pulse_fit if by_pulse else plain_fit
        model, everything = reported._model, np.arange(len(data))
        assert isinstance(model, PhysicalModel)
        parameters = maximise(model, counts, reported._parameters, everything, 60).parameters
        root = covariance(
            model, counts, parameters, everything, model.off_the_boundary(parameters)
        )[0]
        described = invariants(model, parameters, root, sequences.design.group)

    warnings = list(data.warnings)
    if bent:
        warnings.append(
            "The mean curve rules out memoryless noise, though no environment was clearly "
            "better. See diagnose."
        )
    if not reported.fits:
        warnings.append(
            "The reported model does not fit the data, so its figures are only indicative."
        )
    if not wins:
        described |= {"coupling": None, "memory_time": None}
    elif rival.fits:
        # Memory that shows in the mean alone can come from quite different environments.
        described["coupling"] = replace(described["coupling"], low=0)
        described["memory_time"] = replace(described["memory_time"], low=0, high=np.inf)
        warnings.append(
            "The memory is faint or incoherent, so the data does not determine its coupling, its "
            "time or its hidden modes."
        )
    if model.tape.alphabet.pulses:
        warnings.append(
            "The errors depend on the gate. The model's noise holds their average over the group."
        )
    return LearnedNoise(
        verdict=verdict,
        summary=_summary(verdict, environment, rival, p_memory),
        p_memory=p_memory,
        misfit=(environment if wins else rival).misfit,
        candidates=tuple(contest.candidates),
        warnings=tuple(warnings),
        noise=model.noise(parameters),
        held_out=contest.held_out,
        _data=data,
        **described,
    )


def _summary(verdict: str, environment: Candidate, rival: Candidate, p_memory: float) -> str:
    scores = (
        f"misfit {environment.misfit:.3g} with {environment.name}, against {rival.misfit:.3g} for "
        "the best memoryless model; shot noise alone gives 1"
    )
    if verdict == "memory":
        return (
            "An environment predicts held-out sequences better than every memoryless rival "
            f"({scores}); this does not say what the environment is."
        )
    if verdict == "memoryless":
        return (
            f"A memoryless model fits and no environment beats it significantly ({scores}); weaker "
            "memory is not ruled out."
        )
    hint = "a larger environment" if p_memory < _SIGNIFICANCE else "more sequences"
    return (
        f"No model explains the sequences ({scores}); drift, leakage, errors that differ much "
        f"between gates, or wrong sequences do this, or it may take {hint}."
    )
