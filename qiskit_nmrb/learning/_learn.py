"""``learn_noise``: does an environment predict unseen sequences better than models without?"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.tasks import progress, single_blas_thread
from ..data import RBData
from ..data.inner import pulses_of
from ..inference import Estimate
from ..inference.inner import plain
from ..noise import MemoryNoise
from ..sequences.inner import PulseTable
from ._contest import Candidate, Contest, held_out_mask
from ._decision import Decision
from ._entrants import Entrants, physical_model
from ._invariants import Eigenvalue, invariants
from ._optimise import covariance, maximise
from ._search import learnable
from ._tape import Alphabet, Tape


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
    max_env_qubits = checks.integer("max_env_qubits", max_env_qubits, 1, 2)
    starts = checks.integer("starts", starts, 1, 1000)
    rng = np.random.default_rng(checks.seed(seed))
    with single_blas_thread(), progress(None, "Learning", "model") as bar:
        pulse_table = pulses_of(data) or PulseTable.default(sequences)
        pulses = Tape(sequences, Alphabet.of_pulses(pulse_table, data.num_qubits))
        elements = Tape(sequences, Alphabet.of_elements(sequences))
        contest = Contest(counts, held_out_mask(data, rng), rng, executor, bar)
        entrants = Entrants(contest, elements, pulses, max_env_qubits, starts)
        decision = Decision(entrants, data)

        model = physical_model(decision.reported)
        everything = np.arange(len(data))
        parameters = maximise(
            model, counts, decision.reported._parameters, everything, 60
        ).parameters
        inside = model.off_the_boundary(parameters)
        root, _ = covariance(model, counts, parameters, everything, inside)
        figures = invariants(model, parameters, root, sequences.design.group)

    if not decision.environment_wins:
        figures |= {"coupling": None, "memory_time": None}
    if decision.memory_is_faint:
        figures["coupling"] = replace(figures["coupling"], low=0)
        figures["memory_time"] = replace(figures["memory_time"], low=0, high=np.inf)
    return LearnedNoise(
        verdict=decision.verdict,
        summary=decision.summary(),
        p_memory=decision.p_memory,
        misfit=(decision.environment if decision.environment_wins else decision.rival).misfit,
        candidates=(*entrants.rivals, *entrants.environments),
        warnings=(*data.warnings, *decision.warnings()),
        noise=model.noise(parameters),
        held_out=contest.held_out,
        _data=data,
        **figures,
    )
