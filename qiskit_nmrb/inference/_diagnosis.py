"""The result of ``diagnose``."""

from dataclasses import dataclass, field
from typing import Any

from .._core import checks
from .._core.printing import Printable
from ..data import RBData
from ._course import TimeSlice
from ._estimate import Estimate, mapped, plain
from ._fitted_curve import FittedCurve
from ._leakage import LeakageFit, with_leakage
from ._mode_intervals import Mode
from ._revival import Revival


@dataclass(frozen=True, eq=False)
class Diagnosis(Printable):
    """What :func:`diagnose` found. A field that the data says nothing of is ``None``.

    An estimate that the data does not determine has the value NaN. Of an interleaved experiment,
    the verdict and the error per step are the reference's. ``print`` shows
    :func:`qiskit_nmrb.report.text`.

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
        warning_codes: The kind of each warning, for programs. docs/verdicts.md lists the codes.
        curves: The means and fits, for figures. Where slices of time show drift, the means
            are without the bend that this gives.
        error_over_time: The error rate in each slice of time, where single shots were recorded.
        interleaved: The diagnosis of the interleaved half, with its own verdict.
        gate_error: (d − 1)/d · (1 − p_c/p), with its statistical interval. In character RB, p_c/p
            is the mean of each irrep's.
        gate_error_range: The least and the greatest true error of the gate that memoryless noise
            allows at these decays, apart from their statistical error. There is none if a decay is
            not determined, or if the curves miss some kinds of error.
        magesan_range: The range of Magesan et al., which stock ``InterleavedRB`` gives. It is
            often narrower, and coherent errors can leave it.
        unitarity: The decay factor of the purity.
        coherent_share: 1 − (1 − √unitarity)/(1 − decay).
        leakage: The probability L₁ that a step leaves the qubits' levels. Where it is known, the
            curves count each leaked shot as a fully mixed one. It comes from counts of leaked
            shots, or from sequences that end in the flipped state.
        seepage: The probability L₂ that a step returns a leaked state; 0 if none is seen.
        error_with_leakage: ``error_per_step`` + L₁/d: the average gate infidelity with leakage.
        coherence_limit: The error per step that T1 and T2 alone would give in steps of these
            durations. It needs the lifetimes, from the backend of the run or from the user.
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
    interleaved: "Diagnosis | None" = None
    gate_error: Estimate | None = None
    gate_error_range: tuple[float, float] | None = None
    magesan_range: tuple[float, float] | None = None
    unitarity: Estimate | None = None
    coherent_share: Estimate | None = None
    leakage: Estimate | None = None
    seepage: Estimate | None = None
    error_with_leakage: Estimate | None = None
    _leakage_fit: LeakageFit | None = field(default=None, repr=False)
    warning_codes: tuple[str, ...] = ()
    coherence_limit: float | None = None

    def __repr__(self) -> str:
        gate = "" if self.gate_error is None else f", gate error {self.gate_error:.2e}"
        return f"<Diagnosis: {self.verdict}, error per step {self.error_per_step:.2e}{gate}>"

    def error_per_gate(self, gates_per_step: float) -> Estimate:
        """Return (d − 1)/d · (1 − decay^(1/gates_per_step)): each gate's share of the error."""
        root, scale = (
            1 / checks.positive("gates_per_step", gates_per_step),
            1 - 2.0**-self._data.num_qubits,
        )
        return mapped(self.decay, lambda decay: scale * (1 - max(decay, 0) ** root))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, but for ``curves``, as plain JSON. NaN becomes ``None``."""
        return plain(self)


def diagnosed_data(found: Diagnosis) -> RBData:
    """Return the data that a diagnosis is of."""
    return found._data


def imaginary_part(found: Diagnosis, irrep: str) -> float:
    """Return the part of an irrep's quality factor that ``quality_factors`` leaves out."""
    return found._complex_factors.get(irrep, 0j).imag


def leakage_fit(found: Diagnosis) -> LeakageFit | None:
    """Return the fit of the leaked shares, if there is one."""
    return found._leakage_fit


def per_gate(found: Diagnosis, gates_per_step: float) -> dict[str, Estimate]:
    """Return each gate's share of the error and, where they are known, of the leakage and both."""
    shares = {"error_per_gate": found.error_per_gate(gates_per_step)}
    if found.leakage is not None:
        leakage = mapped(found.leakage, lambda rate: 1 - (1 - rate) ** (1 / gates_per_step))
        shares["leakage_per_gate"] = leakage
        shares["error_with_leakage_per_gate"] = with_leakage(
            shares["error_per_gate"], leakage, found._data.num_qubits
        )
    return shares
