"""``diagnose``: can this error rate be trusted, and does the curve show memory?"""

import math
from dataclasses import replace
from typing import Any

from .._core import checks
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import leak_credit
from ..readers.inner import as_data, as_second_half, both_halves
from . import _summary, _warnings
from ._caveat import caveats_of, of_reading, warning_fields
from ._coherence import coherence_limit, with_lifetimes
from ._diagnosis import Diagnosis
from ._estimate import Estimate, clipped, combined, mapped, only_if
from ._interleaved import GateFindings, check_pair, magesan_range, systematic_range
from ._irreps import has_every_irrep, mean_over_irreps, quality_factors
from ._leakage import LeakageFit, with_leakage
from ._verdict import Judgement, judge

ASYMPTOTES = ("auto", "free", "fixed")


def _error(decay: Estimate, num_qubits: int) -> Estimate:
    return mapped(decay, lambda value: (1 - 2.0**-num_qubits) * (1 - value))


def _coherent(decay: float, unitarity: float) -> float:
    return 1 - (1 - math.sqrt(max(unitarity, 0))) / max(1 - decay, 1e-15)


def _coherent_share(decay: Estimate, unitarity: Estimate) -> Estimate:
    """Return 1 − (1 − √u)/(1 − p): the fraction of the error that a unitary could correct.

    Here u is the unitarity and p is the decay factor. Noise with no coherent part has p = √u, to
    first order in the error.
    """
    return clipped(combined(_coherent, decay, unitarity), 0, 1)


def _bend_of_leakage(data: RBData, judgement: Judgement, asymptote: str) -> Judgement | None:
    """Return the judgement without the leakage correction, if only that one finds a deviation."""
    if judgement.is_alarm or not leak_credit(data).any():
        return None
    as_measured = judge(replace(data, leaked=None), asymptote, judgement.significance)
    return as_measured if as_measured.is_alarm else None


def _diagnosis(data: RBData, judgement: Judgement, asymptote: str) -> Diagnosis:
    """Return what the data of one experiment, or of one half, says."""
    findings, first = list(judgement.findings), judgement.findings[0]
    decay = mean_over_irreps(data, [found.decay for found in findings])
    has_rate = all(found.has_rate for found in findings) if data.irreps else first.has_rate
    error = only_if(has_rate, _error(decay, data.num_qubits))
    factors, complex_factors = quality_factors(data, findings)
    fidelity = mapped(error, lambda value: 1 - value) if has_every_irrep(data) else None
    dimensions = [found.min_env_dimension for found in findings] if judgement.is_alarm else [1]
    caveats = [
        *of_reading(data.warnings),
        *_warnings.on_the_fit(data, judgement),
        *_warnings.unchecked(data, judgement),
        *_warnings.on_the_data(data),
    ]
    timed = [found.over_time for found in findings if found.over_time and found.has_rate]
    found = Diagnosis(
        verdict=judgement.verdict,
        summary=_summary.summary(judgement, data, _bend_of_leakage(data, judgement, asymptote)),
        p_non_exponential=judgement.p_shape,
        p_revival=judgement.p_revival,
        p_drift=judgement.p_drift,
        error_per_step=error,
        decay=only_if(has_rate, decay),
        asymptote=first.asymptote,
        asymptote_choice="free" if first.memoryless_fit.shape.asymptote is None else "fixed",
        detectable_deviation=judgement.detectable,
        revival=judgement.revival,
        modes=tuple(mode for found in findings for mode in found.modes),
        min_env_dimension=max(dimensions),
        quality_factors=factors,
        average_gate_fidelity=fidelity,
        **warning_fields(caveats),
        curves=tuple(found.fitted_curve() for found in findings),
        error_over_time=tuple(piece for over_time in timed for piece in over_time.slices),
        coherence_limit=coherence_limit(data),
        _data=data,
        _complex_factors=complex_factors,
    )
    if data.purity is not None:
        purity = findings[-1]
        unitarity = clipped(purity.decay, 0, 1)
        found = replace(
            found,
            unitarity=only_if(purity.has_rate, unitarity),
            coherent_share=only_if(has_rate and purity.has_rate, _coherent_share(decay, unitarity)),
        )
    return found if judgement.leakage is None else _with_leakage(found, judgement.leakage)


def _with_leakage(found: Diagnosis, fit: LeakageFit) -> Diagnosis:
    return replace(
        found,
        leakage=fit.leakage,
        seepage=fit.seepage,
        error_with_leakage=with_leakage(found.error_per_step, fit.leakage, found._data.num_qubits),
        _leakage_fit=fit,
    )


def _of_gate(
    data: RBData, interleaved: RBData, asymptote: str, significance: float, unitarity: float
) -> Diagnosis:
    check_pair(data, interleaved)
    halves = (data, as_second_half(interleaved))
    judgements = [judge(half, asymptote, significance, len(halves)) for half in halves]
    reference, other = (_diagnosis(*pair, asymptote) for pair in zip(halves, judgements))
    return _compared(reference, other, GateFindings(data, *judgements), unitarity)


def _compared(
    reference: Diagnosis, other: Diagnosis, gate: GateFindings, unitarity: float
) -> Diagnosis:
    """Return the reference's diagnosis with the error of the gate that the other interleaves."""
    data = reference._data
    decays = reference.decay.value, reference.decay.value * gate.ratio.value
    dim = 2**data.num_qubits
    of_reference = caveats_of(reference)
    of_other = [
        one.after("Interleaved curve: ") for one in caveats_of(other) if one not in of_reference
    ]
    return replace(
        reference,
        interleaved=other,
        gate_error=only_if(gate.has_rates, _error(gate.ratio, data.num_qubits)),
        gate_error_range=systematic_range(*decays, dim, unitarity) if gate.has_range else None,
        magesan_range=magesan_range(*decays, dim) if gate.has_range else None,
        **warning_fields([*gate.caveats(), *of_reference, *of_other]),
    )


def _halves(name: str, source: Any) -> tuple[RBData, RBData | None]:
    if hasattr(source, "experiment_id"):
        return both_halves(lambda which: RBData.from_experiment(source, interleaved=which))
    return as_data(name, source), None


def diagnose(
    data: Any,
    asymptote: str = "auto",
    seed: Any = None,
    *,
    significance: float = 0.05,
    interleaved: Any = None,
    unitarity: float | Estimate | None = None,
    t1: Any = None,
    t2: Any = None,
    step_duration: float | None = None,
) -> Diagnosis:
    """Fit the mean curve of RB data, and test whether memoryless noise explains it.

    For the Clifford group, the memoryless model of the mean survival at length m is ``A p^m + B``.
    The error per step is ``r = (d − 1)(1 − p)/d``, where d = 2ⁿ for n qubits. Other groups can give
    a sum of exponentials.

    Intervals and p-values come from the variance between sequences, or between runs where the
    lengths are correlated. docs/methods.md gives the method, and docs/statistics.md its
    calibration.

    Args:
        data: The outcomes, as :class:`RBData` or an ``ExperimentData``. The result of an
            interleaved experiment, from this package or from Qiskit Experiments, also gives the
            gate's error.
        asymptote: How to treat B. ``"free"`` fits it, ``"fixed"`` holds it at 1/d, and ``"auto"``
            fits it where the data constrains it. The test of the curve's shape always fits B,
            because readout error shifts it. In character RB, B is always 0.
        seed: Has no effect on the result, which is deterministic.
        significance: The accepted probability of a false alarm, over all curves together.
        interleaved: The outcomes with a gate interleaved, if ``data`` holds only the reference.
        unitarity: The unitarity of the reference's noise, between 0 and 1, from
            :class:`UnitarityRB`. It narrows the systematic range of the gate's error. If it is an
            ``Estimate``, the upper end of its interval is used.
        t1: T1 in seconds, for the coherence limit: one number, or one for each qubit. The default
            is the value that the backend stated when the experiment ran.
        t2: T2 in seconds, in the same form and with the same default as ``t1``.
        step_duration: The mean duration of a step in seconds, for the coherence limit. By default
            it is computed from the gate durations that the data records.

    Returns:
        A :class:`~qiskit_nmrb.inference.Diagnosis` with the verdict, the error per step and any
        warnings.

    Example:
        A qubit that is good in some shots and bad in others gives a sum of two exponentials.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import NonMarkovianRB, noise
        >>> model = noise.quasi_static([depolarizing_error(0.002, 1), depolarizing_error(0.04, 1)])
        >>> experiment = NonMarkovianRB([0], [1, 5, 10, 20, 50, 100, 200], seed=1)
        >>> found = diagnose(experiment.simulate(model, analysis=None))
        >>> found.verdict, len(found.modes), found.min_env_dimension
        ('non_exponential', 2, 2)
    """
    checks.choice("asymptote", asymptote, ASYMPTOTES)
    checks.seed(seed)
    significance = checks.number("significance", significance, 1e-12, 0.5)
    if isinstance(unitarity, Estimate):
        unitarity = unitarity.high
    most_unitary = 1.0 if unitarity is None else checks.number("unitarity", unitarity, 0, 1)
    reference, other = _halves("data", data)
    reference = with_lifetimes(reference, t1, t2, step_duration)
    if interleaved is not None:
        if other is not None:
            raise NMRBError("data already holds an interleaved curve, so leave out interleaved.")
        first, second = _halves("interleaved", interleaved)
        other = second or first
    if other is not None:
        return _of_gate(reference, other, asymptote, significance, most_unitary)
    if unitarity is not None:
        raise NMRBError("unitarity narrows the range of a gate's error; give interleaved data too.")
    return _diagnosis(reference, judge(reference, asymptote, significance), asymptote)
