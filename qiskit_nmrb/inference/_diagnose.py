"""``diagnose``: can this error rate be trusted, and does the curve show memory?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import checks
from ..data import RBData
from ..groups.inner import algebra_of
from ..sequences.inner import conjugate_of
from . import _wording
from ._course import TimeSlice
from ._curve import parts_of
from ._estimate import Estimate, mapped, plain
from ._findings import Findings
from ._fitted_curve import FittedCurve
from ._mode_intervals import Mode
from ._revival import Revival
from ._verdict import Judgement

ASYMPTOTES = ("auto", "free", "fixed")


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What :func:`diagnose` found.

    Attributes:
        verdict: ``"exponential"``, ``"non_exponential"``, ``"revival"`` or ``"inconclusive"``.
        summary: The verdict in one sentence, with what it does not prove.
        p_non_exponential: The p-value of the memoryless model of this group and protocol.
        p_revival: The p-value of "no rise between any two lengths".
        p_drift: The p-value of steady noise, over time and between runs. Each p-value is ``None``
            where the data cannot say.
        error_per_step: (d − 1)/d · (1 − decay).
        decay: The decay factor; in character RB, the mean over irreps, weighted by dimension.
        asymptote: Where the curve ends. If ``"auto"`` fixed it, the range that was allowed for.
        asymptote_choice: ``"free"`` or ``"fixed"``: what the fit did.
        detectable_deviation: For ``"exponential"``, how far a second exponential or a cubic bend
            must leave the fit for the test to find it at least four times in five.
        revival: The clearest rise, if one is significant.
        modes: The fewest modes that describe each curve.
        min_env_dimension: The least dimension of an environment that gives as many modes under
            constant noise. 1 means that none is needed.
        quality_factors: In character RB, each irrep's factor; the real part for a complex one.
        average_gate_fidelity: In character RB over all irreps, the fidelity that they imply.
        warnings: What limits the result.
        curves: The means and fits, for figures. Where slices of time show drift, the means
            are without the bend that this gives.
        error_over_time: The error rate in each slice of time, where single shots were recorded.
    """

    verdict: str
    summary: str
    p_non_exponential: float | None
    p_revival: float | None
    p_drift: float | None
    error_per_step: Estimate
    decay: Estimate
    asymptote: Estimate
    asymptote_choice: str
    detectable_deviation: float | None
    revival: Revival | None
    modes: tuple[Mode, ...]
    min_env_dimension: int
    quality_factors: dict[str, Estimate]
    average_gate_fidelity: Estimate | None
    warnings: tuple[str, ...]
    curves: tuple[FittedCurve, ...] = field(repr=False)
    _data: RBData = field(repr=False)
    _complex_factors: dict[str, complex] = field(repr=False)
    error_over_time: tuple[TimeSlice, ...] = ()

    def error_per_gate(self, gates_per_step: float) -> Estimate:
        """Return (d − 1)/d · (1 − decay^(1/gates_per_step)): each gate's share of the error."""
        root, scale = (
            1 / checks.positive("gates_per_step", gates_per_step),
            1 - 2.0**-self._data.num_qubits,
        )
        return mapped(self.decay, lambda decay: scale * (1 - max(decay, 0) ** root))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, but for ``curves``, as plain JSON."""
        return plain(self)


def diagnosed_data(found: Diagnosis) -> RBData:
    """Return the data that a diagnosis is of."""
    return found._data


def imaginary_part(found: Diagnosis, irrep: str) -> float:
    """Return the part of an irrep's quality factor that ``quality_factors`` leaves out."""
    return found._complex_factors.get(irrep, 0j).imag


def judge(data: RBData, asymptote: str = "auto", significance: float = 0.05) -> Judgement:
    """Return the verdict alone, without the search for modes."""
    parts = parts_of(data)
    findings = [Findings.of(part, asymptote, significance / len(parts)) for part in parts]
    return Judgement(findings, significance)


def _by_irrep(
    data: RBData, findings: list[Findings]
) -> tuple[dict[str, Estimate], dict[str, complex], Estimate, bool]:
    """Return character RB's quality factors, their weighted mean, and whether all are there."""
    group = data.group
    assert group is not None
    factors, exact, weights = {}, {}, []
    for found in findings:
        irrep = algebra_of(group).irrep(found.curve.label)
        factors[irrep.label], exact[irrep.label] = found.decay, found.quality_factor
        twin = conjugate_of(group, irrep).label
        if twin not in data.irreps:
            factors[twin], exact[twin] = found.decay, found.quality_factor.conjugate()
        weights.append(irrep.dim * (1 if twin in data.irreps else 2))
    shares = np.array(weights) / sum(weights)
    values, lows, highs = np.array([[f.decay.value, f.decay.low, f.decay.high] for f in findings]).T
    mean = shares @ values
    low, high = (np.linalg.norm(shares * (ends - values)) for ends in (lows, highs))
    return (
        factors,
        exact,
        Estimate(mean, mean - low, mean + high),
        sum(weights) == 4**group.num_qubits - 1,
    )


def diagnose(
    data: RBData, asymptote: str = "auto", seed: Any = None, *, significance: float = 0.05
) -> Diagnosis:
    """Fit RB data, and test whether memoryless noise explains it.

    All uncertainty comes from the spread between whole sequences, or whole runs where lengths are
    correlated. docs/statistics.md gives the method and its calibration.

    Args:
        data: The outcomes.
        asymptote: ``"free"``; ``"fixed"`` at 1/d; or ``"auto"``, which frees it where the data
            constrains it. The test of the shape always frees it, since readout error moves it.
            Character signals always end at 0.
        seed: Has no effect on the result: the method draws no random numbers.
        significance: The rate of false alarms to accept.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import NonMarkovianRB, RBData, noise
        >>> model = noise.quasi_static([depolarizing_error(0.002, 1), depolarizing_error(0.04, 1)])
        >>> experiment = NonMarkovianRB([0], [1, 5, 10, 20, 50, 100, 200], seed=1)
        >>> found = diagnose(RBData.from_experiment(experiment.simulate(model, analysis=None)))
        >>> found.verdict, len(found.modes), found.min_env_dimension
        ('non_exponential', 2, 2)
    """
    checks.instance("data", data, RBData, " (see RBData.from_experiment)")
    checks.choice("asymptote", asymptote, ASYMPTOTES)
    checks.seed(seed)
    judgement = judge(data, asymptote, checks.number("significance", significance, 1e-12, 0.5))
    findings, first = list(judgement.findings), judgement.findings[0]
    warnings = [*data.warnings, *_wording.warnings(judgement), *_wording.unchecked(data, judgement)]
    if (
        data.runs is not None
        and len(data) > len(data.lengths)
        and data.runs.min() == data.runs.max()
    ):
        warnings.append("All entries have the same run label, so they were treated as independent.")

    decay, complete = first.decay, False
    factors, exact = dict[str, Estimate](), dict[str, complex]()
    if data.irreps:
        factors, exact, decay, complete = _by_irrep(data, findings)
        if not complete:
            warnings.append(
                "Not every irrep was measured, so there is no average gate fidelity, and the "
                "error per step covers the measured ones only."
            )
    error = mapped(decay, lambda value: (1 - 2.0**-data.num_qubits) * (1 - value))
    dimensions = [found.min_env_dimension for found in findings] if judgement.is_alarm else [1]
    return Diagnosis(
        verdict=judgement.verdict,
        summary=_wording.summary(judgement, data.protocol),
        p_non_exponential=judgement.p_shape,
        p_revival=judgement.p_revival,
        p_drift=judgement.p_drift,
        error_per_step=error,
        decay=decay,
        asymptote=first.asymptote,
        asymptote_choice="free" if first.memoryless_fit.shape.asymptote is None else "fixed",
        detectable_deviation=judgement.detectable,
        revival=judgement.revival,
        modes=tuple(mode for found in findings for mode in found.modes),
        min_env_dimension=max(dimensions),
        quality_factors=factors,
        average_gate_fidelity=mapped(error, lambda value: 1 - value) if complete else None,
        warnings=tuple(warnings),
        curves=tuple(found.fitted_curve() for found in findings),
        error_over_time=tuple(
            piece for found in findings if found.over_time for piece in found.over_time.slices
        ),
        _data=data,
        _complex_factors={
            label: value for label, value in exact.items() if isinstance(value, complex)
        },
    )
