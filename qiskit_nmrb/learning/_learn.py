"""``learn_noise``: does an environment predict unseen sequences better than models without?"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.tasks import progress, single_blas_thread
from ..data import RBData
from ..data.inner import pulses_of
from ..inference import Estimate
from ..inference.inner import judge, plain
from ..noise import MemoryNoise
from ..sequences.inner import PulseTable
from ._contest import (
    ELEMENT_SIZES,
    SIGNIFICANCE,
    Candidate,
    Contest,
    advantage,
    fit_elements,
    fit_environments,
    fit_rivals,
    held_out_mask,
)
from ._invariants import Eigenvalue, invariants
from ._optimise import covariance, maximise
from ._physical import PhysicalModel
from ._search import learnable
from ._tape import Alphabet, Tape

_BENT_CURVE = 1e-4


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


def learned_data(learned: LearnedNoise) -> RBData:
    """Return the data that a model was learned from."""
    return learned._data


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
    with single_blas_thread(), progress(None, "Learning", "model") as bar:
        pulses = Alphabet.of_pulses(
            pulses_of(data) or PulseTable.default(sequences), data.num_qubits
        )
        tapes = Tape(sequences, Alphabet.of_elements(sequences)), Tape(sequences, pulses)
        contest = Contest(counts, held_out_mask(data, rng), rng, executor, bar)
        plain_fit = fit_rivals(contest, *tapes)
        environment = fit_environments(contest, tapes, most, starts)
        if not any(candidate.fits for candidate in contest.candidates):
            fit_elements(contest, tapes[0], plain_fit, ELEMENT_SIZES, 60)
        rivals = [candidate for candidate in contest.candidates if not candidate.num_env_qubits]
        rival, pulse_fit = contest.best(memory=False), contest.pulse_fit

        p_memory = max(advantage(environment, other) for other in rivals)
        wins = p_memory < SIGNIFICANCE
        # A small misfit in every sequence can add up to a large one in their mean.
        p_shape = judge(data).p_shape
        bent = not wins and p_shape is not None and p_shape < _BENT_CURVE
        verdict = "unexplained"
        if environment.fits if wins else rival.fits and not bent:
            verdict = "memory" if wins else "memoryless"
        by_pulse = pulse_fit.fits > plain_fit.fits or advantage(pulse_fit, plain_fit) < SIGNIFICANCE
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
    hint = "a larger environment" if p_memory < SIGNIFICANCE else "more sequences"
    return (
        f"No model explains the sequences ({scores}); drift, leakage, errors that differ much "
        f"between gates, or wrong sequences do this, or it may take {hint}."
    )
