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
    """What :func:`fit_finite_memory` found.

    Attributes:
        q: The probability that a step has the noise with memory.
        p_value: The p-value of the fitted model. If it is small, Γ or Φ is wrong, and so is q.
        noise: The mixture at that q.
    """

    q: Estimate
    p_value: float
    noise: MemoryNoise = field(repr=False)


def fit_finite_memory(
    data: Any, memory: MemoryNoise, memoryless: Any, *, fit_readout: bool = True
) -> FiniteMemoryFit:
    """Fit q in Λ = qΓ + (1 − q)Φ to the mean curve, given Γ and Φ.

    Args:
        data: One curve, with a spread between sequences, as :class:`RBData` or an
            ``ExperimentData``. The gates are not needed.
        memory: Γ.
        memoryless: Φ: a channel on the system, or a model with no environment.
        fit_readout: Whether to fit a scale and an offset too, as readout error requires.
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
