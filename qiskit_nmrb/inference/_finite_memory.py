"""Fitting the weight q of the finite-memory model to a mean curve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, optimize

from .._core.errors import NMRBError
from ..data.inner import sequences_of
from ..noise import MemoryNoise, finite_memory
from ..readers.inner import as_data
from ..theory import asf
from ..theory.inner import checked_pair
from ._curve import curve_of, parts_of, setting_of
from ._estimate import Estimate
from ._findings import Findings
from ._misfit import misfit_law


@dataclass(frozen=True, eq=False)
class FiniteMemoryFit:
    """The fitted weight of the noise with memory, as :func:`fit_finite_memory` gives it.

    Attributes:
        q: The probability per step of the noise Γ with memory, with its 95% interval.
        p_value: The p-value of the fitted model. If it is small, Γ or Φ is wrong, and q cannot be
            trusted.
        noise: The mixture qΓ + (1 − q)Φ at the fitted q.

    Example:
        Use the fitted noise to predict the mean survival at a length that was not measured.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import NonMarkovianRB, groups, noise, theory
        >>> memory, memoryless = noise.zz_spectator(0.1), depolarizing_error(0.002, 1)
        >>> experiment = NonMarkovianRB([0], [1, 10, 30, 60, 100], seed=1)
        >>> mixture = noise.finite_memory(memory, memoryless, q=0.3)
        >>> result = experiment.simulate(mixture, analysis=None)
        >>> fit = fit_finite_memory(result, memory, memoryless, fit_readout=False)
        >>> theory.asf(fit.noise, groups.clifford(1), [150]).round(1)
        array([0.6])
    """

    q: Estimate
    p_value: float
    noise: MemoryNoise = field(repr=False)


def fit_finite_memory(
    data: Any, memory: MemoryNoise, memoryless: Any, *, fit_readout: bool = True
) -> FiniteMemoryFit:
    """Fit the weight q of the finite-memory model to a mean curve.

    The noise of one step is ``Λ = qΓ + (1 − q)Φ``. With probability q a step has the noise Γ with
    memory, and otherwise it has the memoryless noise Φ. Both Γ and Φ must be known.

    Args:
        data: One real curve, as :class:`RBData` or an ``ExperimentData``. It needs several
            sequences at each of at least 4 lengths, or 2 lengths without ``fit_readout``. The gates
            of the sequences are not needed.
        memory: The noise Γ of one step.
        memoryless: The noise Φ of one step: a channel on the system, or a model with no
            environment.
        fit_readout: Whether to fit a scale and an offset of the curve too, to allow for readout
            error.

    Returns:
        A :class:`~qiskit_nmrb.inference.FiniteMemoryFit` with q, the p-value of the fit, and the
        fitted noise.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import NonMarkovianRB, noise
        >>> memory, memoryless = noise.zz_spectator(0.1), depolarizing_error(0.002, 1)
        >>> experiment = NonMarkovianRB([0], [1, 10, 30, 60, 100], seed=1)
        >>> mixture = noise.finite_memory(memory, memoryless, q=0.3)
        >>> result = experiment.simulate(mixture, analysis=None)
        >>> fit = fit_finite_memory(result, memory, memoryless, fit_readout=False)
        >>> round(fit.q.value, 1), fit.p_value > 0.05
        (0.3, True)
    """
    data = as_data("data", data)
    curve, *others = map(curve_of, parts_of(data))
    if others or curve.is_complex:
        raise NMRBError(
            "fit_finite_memory needs one real curve; choose it with data.select(irrep)."
        )
    group, setting, lengths = checked_pair(memory, data.group), setting_of(data), data.lengths
    if group.num_qubits != data.num_qubits:
        raise NMRBError(
            f"memory is for {group.num_qubits} qubit(s), but the data has {data.num_qubits}."
        )
    uncertainty = Findings(curve, "auto", 0.05).uncertainty
    if not uncertainty.measured or len(lengths) < 2 + 2 * fit_readout:
        raise NMRBError(
            f"fit_finite_memory needs several sequences at each of at least {2 + 2 * fit_readout} "
            "lengths."
        )

    sequences = sequences_of(data)

    def exact(q: float) -> np.ndarray:
        model = finite_memory(memory, memoryless, q)
        if sequences is None or setting is None:
            return asf(model, group, lengths)
        return sequences.design.exact(setting, model, lengths)

    def nuisances(values: np.ndarray) -> np.ndarray:
        return uncertainty.whiten(np.column_stack([values, np.ones(len(values))]))[
            :, : 2 * fit_readout
        ]

    def leftover(q: float) -> np.ndarray:
        values = exact(q)
        residuals, columns = uncertainty.whiten(curve.rows - values), nuisances(values)
        return residuals - columns @ np.linalg.pinv(columns) @ residuals

    def cost(q: float) -> float:
        return float(np.sum(leftover(q) ** 2))

    grid = np.union1d(np.linspace(0, 1, 41), np.geomspace(1e-5, 0.02, 12))
    costs = np.array([*map(cost, grid)])
    bracket = grid[np.clip(np.argmin(costs) + np.array([-1, 1]), 0, len(grid) - 1)]
    q = float(
        optimize.minimize_scalar(cost, bounds=bracket, method="bounded", options={"xatol": 1e-10}).x
    )

    slope = uncertainty.whiten(exact(min(q + 1e-6, 1)) - exact(max(q - 1e-6, 0)))
    columns = np.column_stack([slope / (np.linalg.norm(slope) + 1e-300), nuisances(exact(q))])
    response = np.linalg.pinv(columns)
    direction = response[0] / (np.linalg.norm(response[0]) + 1e-300)
    limit = cost(q) + max(
        float(uncertainty.margin(uncertainty.whiten(direction, transpose=True))) ** 2, 1e-6
    )
    accepted = np.append(grid[costs <= limit], q)
    ends = []
    for inner, beyond in (
        (accepted.min(), grid[grid < accepted.min()][::-1]),
        (accepted.max(), grid[grid > accepted.max()]),
    ):
        ends.append(
            optimize.brentq(lambda x: cost(x) - limit, inner, beyond[0]) if len(beyond) else inner
        )
    p_value = misfit_law(uncertainty, linalg.orth(columns)).p_value(cost(q))
    return FiniteMemoryFit(Estimate(q, *ends), p_value, finite_memory(memory, memoryless, q))
