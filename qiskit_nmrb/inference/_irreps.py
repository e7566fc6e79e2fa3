"""Character RB's curves taken together."""

from collections.abc import Sequence

import numpy as np

from ..data import RBData
from ..groups.inner import algebra_of
from ..sequences.inner import conjugate_of
from ._estimate import Estimate, combined, only_if
from ._findings import Findings


def _twin(data: RBData, label: str) -> str | None:
    """Return the conjugate of a measured irrep, unless the conjugate was measured too."""
    assert data.group is not None
    twin = conjugate_of(data.group, algebra_of(data.group).irrep(label)).label
    return None if twin in data.irreps else twin


def _dimensions(data: RBData) -> np.ndarray:
    """Return the dimension that each curve stands for."""
    assert data.group is not None
    irreps = map(algebra_of(data.group).irrep, data.irreps)
    return np.array([irrep.dim * (2 if _twin(data, irrep.label) else 1) for irrep in irreps])


def has_every_irrep(data: RBData) -> bool:
    """Return whether character RB measured all that the average gate fidelity needs."""
    return bool(data.irreps) and _dimensions(data).sum() == 4**data.num_qubits - 1


def sees_every_error(data: RBData) -> bool:
    """Return whether the error per step is the average gate infidelity."""
    if data.irreps:
        return has_every_irrep(data)
    return data.group is None or algebra_of(data.group).is_two_design


def mean_over_irreps(data: RBData, factors: Sequence[Estimate]) -> Estimate:
    """Return the mean of each irrep's factor, weighted by dimension; without irreps, the first."""
    if not data.irreps:
        return factors[0]
    dimensions = _dimensions(data)
    return combined(lambda *values: float(np.average(values, weights=dimensions)), *factors)


def quality_factors(
    data: RBData, findings: Sequence[Findings]
) -> tuple[dict[str, Estimate], dict[str, complex]]:
    """Return each irrep's decay, and the eigenvalues of those that are complex."""
    factors, exact = {}, {}
    for label, found in zip(data.irreps, findings):
        factors[label], exact[label] = only_if(found.has_rate, found.decay), found.quality_factor
        if not found.has_rate:
            exact[label] *= np.nan
        if twin := _twin(data, label):
            factors[twin], exact[twin] = factors[label], exact[label].conjugate()
    return factors, {label: value for label, value in exact.items() if isinstance(value, complex)}
