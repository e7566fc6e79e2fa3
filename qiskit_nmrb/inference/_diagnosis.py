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
    """The verdict on a mean curve and its error rate, as :func:`~qiskit_nmrb.diagnose` gives them.

    Below, d = 2ⁿ for n qubits, and p is the decay factor in the fit ``A p^m + B``. Errors and
    fidelities are dimensionless, and each :class:`Estimate` has a 95% interval. A field that does
    not apply to the data is ``None``, as is a p-value whose test the data does not allow. An
    estimate that the data does not determine has the value NaN.

    For an interleaved experiment, the verdict and the error per step are those of the reference
    curve. ``print`` shows :func:`qiskit_nmrb.report.text`.

    Attributes:
        verdict: ``"exponential"``, ``"non_exponential"``, ``"revival"`` or ``"inconclusive"``.
        summary: The verdict in a few sentences, with what it does not prove.
        p_non_exponential: The p-value of the memoryless model for this group and protocol.
        p_revival: The p-value of the hypothesis that the curve rises between no two lengths.
        p_drift: The p-value of the hypothesis that the noise is the same over time and in all runs.
        error_per_step: r = (d − 1)(1 − p)/d.
        decay: The decay factor p per step. In character RB, it is the mean over the irreps,
            weighted by their dimensions.
        asymptote: B. If ``"auto"`` fixed B, its interval is the range of asymptotes that the other
            intervals allow for.
        asymptote_choice: ``"free"`` if B was fitted, and otherwise ``"fixed"``.
        detectable_deviation: For the verdict ``"exponential"``, how far a second exponential or a
            cubic term must move the curve from the fit to be detected with at least 80% power. It
            has the unit of the curve, which is usually the survival.
        revival: The most significant rise of the curve, if any rise is significant.
        modes: The fewest exponential or oscillating terms that describe each curve.
        min_env_dimension: The smallest dimension of an environment that gives this many modes, if
            the noise is the same in every step. 1 means that no environment is needed.
        quality_factors: In character RB, the decay factor of each irrep, by its label. For a
            complex factor, this is the real part.
        average_gate_fidelity: 1 − r, for character RB over all irreps.
        warnings: Sentences on what limits the result.
        warning_codes: A stable code for each warning, for programs. docs/verdicts.md lists them.
        curves: The means and fits of each curve, for plotting. If drift was detected between time
            slices, its effect on the means has been subtracted.
        error_over_time: The error per step in each time slice, if single shots were recorded.
        interleaved: The diagnosis of the interleaved curve, with its own verdict.
        gate_error: The error of the interleaved gate, (d − 1)(1 − p_c/p)/d, where p_c is the decay
            factor with the gate. Its interval is statistical. In character RB, p_c/p is the
            weighted mean over the irreps.
        gate_error_range: The systematic range: the least and the greatest true error of the gate
            that memoryless noise allows at these decay factors, without their statistical error. It
            is ``None`` if a decay factor is undetermined, or if the curves are insensitive to some
            kinds of error.
        magesan_range: The systematic range of Magesan et al., which Qiskit Experiments'
            ``InterleavedRB`` gives. It is often narrower, but with coherent errors the true error
            can lie outside it.
        unitarity: In unitarity RB, the decay factor u of the purity.
        coherent_share: The fraction of the error that is coherent, 1 − (1 − √u)/(1 − p).
        leakage: The probability L₁ per step of leaving the qubits' two levels. It comes from counts
            of leaked shots, or from sequences that end in the flipped state. If leaked shots were
            counted, the curves treat each of them as a fully mixed state.
        seepage: The probability L₂ per step that a leaked state returns. It is 0 if no return is
            detected.
        error_with_leakage: The average gate infidelity including leakage, r + L₁/d.
        coherence_limit: The error per step that T1 and T2 alone would cause. It needs the lifetimes
            and the duration of a step, from the backend or from the user.

    Example:
        >>> import numpy as np
        >>> from qiskit_nmrb import RBData, diagnose
        >>> lengths = np.repeat([1, 20, 50, 100, 200, 400], 20)
        >>> counts = np.random.default_rng(1).binomial(1000, 0.5 + 0.48 * 0.99**lengths)
        >>> found = diagnose(RBData.from_arrays(lengths, counts / 1000, shots=1000))
        >>> found.verdict, round(found.error_per_step.value, 3)
        ('exponential', 0.005)
        >>> round(found.error_per_gate(gates_per_step=2.5).value, 3)
        0.002
        >>> found.warning_codes
        ('drift_unchecked',)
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
        """Return the error per gate, assuming that all gates of a step have the same error.

        Args:
            gates_per_step: The mean number g of gates per step.

        Returns:
            (d − 1)(1 − p^(1/g))/d, with its 95% interval.
        """
        root, scale = (
            1 / checks.positive("gates_per_step", gates_per_step),
            1 - 2.0**-self._data.num_qubits,
        )
        return mapped(self.decay, lambda decay: scale * (1 - max(decay, 0) ** root))

    def to_dict(self) -> dict[str, Any]:
        """Return the diagnosis as plain JSON.

        Returns:
            A dictionary of all fields except ``curves``. An estimate is a dictionary of ``value``,
            ``low`` and ``high``, and NaN becomes ``None``.
        """
        return plain(self)


def diagnosed_data(found: Diagnosis) -> RBData:
    """Return the data that a diagnosis is of."""
    return found._data


def imaginary_part(found: Diagnosis, irrep: str) -> float:
    """Return the part of an irrep's quality factor that ``quality_factors`` leaves out."""
    return found._complex_factors.get(irrep, 0j).imag


def leakage_fit(found: Diagnosis) -> LeakageFit | None:
    """Return the fit of the leaked fraction, if there is one."""
    return found._leakage_fit


def per_gate(found: Diagnosis, gates_per_step: float) -> dict[str, Estimate]:
    """Return the error per gate and, if they are known, the leakage and the total per gate."""
    shares = {"error_per_gate": found.error_per_gate(gates_per_step)}
    if found.leakage is not None:
        leakage = mapped(found.leakage, lambda rate: 1 - (1 - rate) ** (1 / gates_per_step))
        shares["leakage_per_gate"] = leakage
        shares["error_with_leakage_per_gate"] = with_leakage(
            shares["error_per_gate"], leakage, found._data.num_qubits
        )
    return shares
