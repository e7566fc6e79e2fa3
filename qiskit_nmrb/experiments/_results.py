"""A diagnosis as the analysis results of Qiskit Experiments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    ExperimentData,
)
from uncertainties.core import Variable

from .. import theory
from .._core.errors import NMRBError
from ..inference import Diagnosis, Estimate
from ..inference.inner import deviation_of, diagnosed_data, plain, setting_of
from ..learning import LearnedNoise
from ..noise import MemoryNoise
from ..theory.inner import checked_pair
from ._gate_options import gate_errors_of


def quality_of(*halves: Diagnosis) -> str:
    """Return the quality that follows from the verdicts."""
    verdicts = {half.verdict for half in halves}
    if verdicts - {"exponential", "inconclusive"}:
        return "bad"
    return "unknown" if "inconclusive" in verdicts else "good"


def number_result(name: str, estimate: Estimate, quality: str, **extra: Any) -> AnalysisResultData:
    """Return a result whose value ± 1.96 deviations covers the interval, which is given too."""
    extra |= {"low": estimate.low, "high": estimate.high}
    return AnalysisResultData(
        name, Variable(estimate.value, deviation_of(estimate)), quality=quality, extra=extra
    )


def error_result(found: Diagnosis, quality: str) -> AnalysisResultData:
    """Return the error per Clifford, with its warnings and any coherence limit."""
    limit = {} if found.coherence_limit is None else {"coherence_limit": found.coherence_limit}
    return number_result("EPC", found.error_per_step, quality, warnings=[*found.warnings], **limit)


def verdict_result(name: str, found: Diagnosis) -> AnalysisResultData:
    """Return a verdict with its summary and warnings."""
    words = {
        "summary": found.summary,
        "warnings": list(found.warnings),
        "warning_codes": list(found.warning_codes),
    }
    return AnalysisResultData(name, found.verdict, quality=quality_of(found), extra=words)


def gate_results(found: Diagnosis) -> Iterator[AnalysisResultData]:
    """Yield the results of an interleaved experiment."""
    if found.interleaved is None or found.gate_error is None:
        return
    quality = quality_of(found, found.interleaved)
    yield verdict_result("interleaved_verdict", found.interleaved)
    yield number_result("interleaved_alpha", found.interleaved.decay, quality_of(found.interleaved))
    yield number_result(
        "gate_error",
        found.gate_error,
        "bad" if found.gate_error.high < 0 else quality,
        systematic_range=list(found.gate_error_range or ()),
        magesan_range=list(found.magesan_range or ()),
        warnings=list(found.warnings),
    )


def further_results(found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
    """Yield the unitarity and the leakage, where they are known."""
    for name in ("unitarity", "coherent_share", "leakage", "seepage", "error_with_leakage"):
        if (estimate := getattr(found, name)) is not None:
            yield number_result(name, estimate, quality)


def learned_results(learned: LearnedNoise) -> Iterator[AnalysisResultData | ArtifactData]:
    """Yield what learning found."""
    words = {
        "summary": learned.summary,
        "cause": learned.cause_summary,
        "correction": learned.correction_summary,
        "warnings": list(learned.warnings),
        "warning_codes": list(learned.warning_codes),
    }
    yield AnalysisResultData("learned_verdict", learned.verdict, extra=words)
    yield AnalysisResultData("learned_noise", learned.noise)
    yield ArtifactData("learned", learned.to_dict())


def per_gate_results(
    result: ExperimentData, found: Diagnosis, options: Options
) -> Iterator[AnalysisResultData]:
    """Yield ``EPC_corrected`` and each ``EPG_*``, or raise an error that says why not."""
    if not options.gate_error_ratio and options.epg_1_qubit is None:
        return
    errors = gate_errors_of(result, found, options)
    quality = "bad" if errors.is_bad else quality_of(found)
    warnings = [*errors.warnings(), *found.warnings]
    if errors.corrected is not None:
        yield number_result("EPC_corrected", errors.corrected, quality, warnings=list(warnings))
    for name, estimate in errors.per_gate().items():
        yield number_result(name, estimate, quality, warnings=list(warnings))


def paper_conditions(found: Diagnosis, model: MemoryNoise) -> AnalysisResultData:
    """Return the paper's conditions at the observed rise, or where the exact ASF gains most."""
    data = diagnosed_data(found)
    setting = setting_of(data)
    ends = (None, None) if setting is None else (setting.ends.states[0], setting.ends.effects[0])
    try:
        group = checked_pair(model, data.group)
        if found.revival is not None:
            m, n = found.revival.start, found.revival.stop
        else:
            lengths = np.union1d(data.lengths, data.lengths[:1] + (len(data.lengths) == 1))
            exact = theory.asf(model, group, lengths, *ends)
            late = 1 + np.argmax(exact[1:] - np.minimum.accumulate(exact)[:-1])
            m, n = int(lengths[np.argmin(exact[:late])]), int(lengths[late])
        value = {"m": m, "n": n} | plain(theory.monotonicity(model, group, m, n, *ends))
    except NMRBError as error:
        return AnalysisResultData("monotonicity", None, extra={"summary": str(error)})
    return AnalysisResultData(
        "monotonicity", value, extra={"summary": " ".join(value["disagreements"])}
    )
