"""Sweeps over noise parameters."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import NMRBError, collected_warnings, warn
from .._core.tasks import run_all, single_blas_thread
from ..groups.inner import algebra_of
from ..inference import diagnose
from ..noise import MemoryNoise
from ..noise.inner import checked_noise
from ..sequences.inner import CHARACTER, UNITARITY, Design, check_diagnosable, conjugate_of, sample
from ..simulation.inner import checked_shots
from ..theory.inner import checked_pair
from ._base import RBExperiment
from ._neighbours import NeighbourRB
from ._synthetic import simulated_data

_COLUMNS = ("repeat", "verdict", "p_non_exponential", "p_revival", "EPC", "EPC_low", "EPC_high")


def _point(
    noise: MemoryNoise,
    values: dict[str, Any],
    design: tuple[Design, list[int], int],
    shots: int,
    readout_error: Any,
    seed: list[int],
) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    with single_blas_thread():
        found = diagnose(simulated_data(sample(*design, rng), noise, shots, rng, readout_error))
    error = found.error_per_step
    row = (
        seed[-1],
        found.verdict,
        found.p_non_exponential,
        found.p_revival,
        error.value,
        error.low,
        error.high,
    )
    return values | dict(zip(_COLUMNS, row))


def _measures_every_irrep(design: Design) -> bool:
    """Return whether the error per step is the average gate infidelity, as in ``StandardRB``."""
    group = design.group
    if design.protocol != CHARACTER:
        return algebra_of(group).is_two_design
    irreps = [algebra_of(group).irrep(setting.label) for setting in design.settings]
    measured = {*irreps, *(conjugate_of(group, irrep) for irrep in irreps)}
    return sum(irrep.dim for irrep in measured) == 4**group.num_qubits - 1


def sweep(
    experiment: RBExperiment,
    model: Callable[..., MemoryNoise],
    grid: Mapping[str, Iterable[Any]],
    *,
    shots: int = 1000,
    repeats: int = 1,
    readout_error: Any = 0.0,
    seed: Any = None,
    executor: Any = None,
) -> pd.DataFrame:
    """Simulate and diagnose an experiment at every point of a grid of noise parameters.

    Args:
        experiment: The experiment whose protocol, group, lengths, number of samples and decoupling
            to use. Each simulated run draws new sequences. Interleaved RB, unitarity RB,
            :class:`NeighbourRB` and ``full_sampling=False`` are not supported.
        model: A function that takes the parameters as keyword arguments, and returns a
            :class:`MemoryNoise`.
        grid: Maps each parameter's name to its values. Every combination is simulated.
        shots: The number of shots per sequence.
        repeats: The number of independent runs per point.
        readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1).
        seed: The seed of all runs, which gives the same result with any executor. The default is
            the experiment's seed, if it was given one.
        executor: A ``concurrent.futures`` executor or a Dask client, to simulate runs in parallel.

    Returns:
        A table with one row per run. It has a column for each parameter, and the columns
        ``repeat``, ``verdict``, ``p_non_exponential``, ``p_revival`` and ``EPC``. The 95% interval
        of the error per step ``EPC`` runs from ``EPC_low`` to ``EPC_high``.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, NonMarkovianRB
        >>> def model(strength):
        ...     return MemoryNoise(depolarizing_error(strength, 1), 0)
        >>> experiment = NonMarkovianRB([0], [1, 10, 30, 60, 100], seed=1)
        >>> sweep(experiment, model, {"strength": [0.01, 0.02]}).EPC.round(3).tolist()
        [0.005, 0.01]
    """
    setup = checks.instance("experiment", experiment, RBExperiment)._setup
    check_diagnosable(setup.lengths)
    if setup.design.protocol == UNITARITY or setup.design.gate is not None:
        raise NMRBError(
            "sweep tabulates one error per step, so it takes no interleaved or unitarity "
            "experiment. Call diagnose(experiment.simulate(...)) at each point."
        )
    if isinstance(experiment, NeighbourRB):
        raise NMRBError(
            "sweep diagnoses one curve, so it takes no NeighbourRB. Call its simulate at each "
            "point."
        )
    if not setup.is_independent:
        raise NMRBError("sweep draws independent sequences, so it needs full_sampling=True.")
    checks.noise_function(model, checks.instance("grid", grid, Mapping))
    for name in sorted(set(grid) & set(_COLUMNS)):
        raise NMRBError(
            f"The parameter {name!r} has the name of a column of the result; rename it."
        )
    points = product(*(checks.listed(f"grid[{name!r}]", values) for name, values in grid.items()))
    fixed = checks.seed(experiment._shot_seed if seed is None else seed)
    common = (
        (setup.design, setup.lengths, setup.options["num_samples"]),
        checked_shots(shots),
        readout_error,
    )
    repeats, tasks = checks.integer("repeats", repeats), []
    doubts = []
    for index, point in enumerate(points):
        # Models are built here, so a bad point fails at once and the function need not pickle.
        values = dict(zip(grid, point))
        with collected_warnings() as about_point:
            noise = checked_noise(model(**values), "What model returns")
        doubts += about_point[:1]
        checked_pair(noise, setup.design.group)
        noise = experiment._as_played(noise)
        tasks += [(noise, values, *common, [fixed, index, repeat]) for repeat in range(repeats)]
    if not _measures_every_irrep(setup.design):
        warn(
            "EPC is the error per step of the measured curves, and not the average gate "
            "infidelity. That needs a 2-design, or CharacterRB over all irreps."
        )
    if doubts:
        warn(f"The model warns at {len(doubts)} point(s) of the grid. The first: {doubts[0]}")
    return pd.DataFrame(run_all(_point, tasks, executor, "Sweeping"))
