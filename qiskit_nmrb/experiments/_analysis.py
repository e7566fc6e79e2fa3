"""The analyses: ``diagnose`` and ``learn_noise``, reported as Qiskit Experiments results."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentData,
)
from scipy import stats
from uncertainties.core import Variable

from .. import report, theory
from .._core import checks, limits, private_parts
from .._core.errors import NMRBError, warn
from ..data import RBData
from ..data.inner import cells_of
from ..inference import Diagnosis, Estimate, diagnose
from ..inference.inner import ASYMPTOTES, around, diagnosed_data, imaginary_part, plain, setting_of
from ..learning import learn_noise
from ..noise import MemoryNoise
from ..noise.inner import checked_noise
from ..readers.inner import both_halves
from ..sequences.inner import PROCESS_FIDELITY
from ..theory.inner import checked_pair


def _quality(*halves: Diagnosis) -> str:
    verdicts = {half.verdict for half in halves}
    if verdicts - {"exponential", "inconclusive"}:
        return "bad"
    return "unknown" if "inconclusive" in verdicts else "good"


def _number(name: str, estimate: Estimate, quality: str, **extra: Any) -> AnalysisResultData:
    """Return a result whose value ± 1.96 deviations covers the interval, which is given too."""
    deviation = max(estimate.high - estimate.value, estimate.value - estimate.low) / 1.96
    extra |= {"low": estimate.low, "high": estimate.high}
    return AnalysisResultData(
        name, Variable(estimate.value, deviation), quality=quality, extra=extra
    )


def _verdict(name: str, found: Diagnosis) -> AnalysisResultData:
    words = {"summary": found.summary, "warnings": list(found.warnings)}
    return AnalysisResultData(name, found.verdict, quality=_quality(found), extra=words)


def _gate_results(found: Diagnosis) -> Iterator[AnalysisResultData]:
    if found.interleaved is None or found.gate_error is None:
        return
    quality = _quality(found, found.interleaved)
    yield _verdict("interleaved_verdict", found.interleaved)
    yield _number("interleaved_alpha", found.interleaved.decay, _quality(found.interleaved))
    yield _number(
        "gate_error",
        found.gate_error,
        "bad" if found.gate_error.high < 0 else quality,
        systematic_range=list(found.gate_error_range or ()),
        magesan_range=list(found.magesan_range or ()),
        warnings=list(found.warnings),
    )


def _further_results(found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
    for name in ("unitarity", "coherent_share", "leakage", "seepage", "error_with_leakage"):
        if (estimate := getattr(found, name)) is not None:
            yield _number(name, estimate, quality)


def _paper_conditions(found: Diagnosis, model: MemoryNoise) -> AnalysisResultData:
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


class NonMarkovianRBAnalysis(BaseAnalysis):
    """Runs :func:`diagnose`, on our results or on those of stock RB experiments.

    The results are ``verdict`` (with the column ``summary``), ``p_non_exponential``, ``p_revival``,
    ``alpha`` and ``EPC``. The verdict, ``alpha`` and ``EPC`` have the column ``warnings``. Numbers
    have their 95% interval in the columns ``low`` and ``high``. The artifact ``diagnosis`` holds
    every field of the diagnosis.

    An interleaved experiment adds ``gate_error`` (with the columns ``systematic_range`` and
    ``magesan_range``), ``interleaved_verdict`` and ``interleaved_alpha``. Unitarity RB adds
    ``unitarity`` and ``coherent_share``. Leaked shots add ``leakage``, ``seepage`` and
    ``error_with_leakage``.

    Options, for ``set_options`` or ``run``:

    * ``asymptote``, ``significance``: as for :func:`diagnose`.
    * ``noise``: a model. Its exact curve is drawn, and the result ``monotonicity`` gives the
      paper's conditions for a rise of its ASF.
    * ``learn``: whether to run :func:`learn_noise` too, with ``max_env_qubits`` and ``seed``. This
      adds the results ``learned_verdict`` and ``learned_noise``, an artifact and a figure.
    * ``circuits``, ``interleaved``: for stock results, as for :meth:`RBData.from_experiment`.
    * ``plot``: whether to make figures.
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(asymptote="auto", significance=0.05, noise=None, plot=True)
        options.update_options(
            learn=False, max_env_qubits=1, seed=0, circuits=None, interleaved=None
        )
        return options

    def set_options(self, **fields: Any) -> None:
        """Change options. They are checked now, since an error during analysis is only logged."""
        known = [*dict(self.options.items())]
        if fields.get("broadcast"):  # a composite analysis hands every option to every child
            fields = {name: value for name, value in fields.items() if name in known}
        for name in fields:
            checks.choice("An option's name", name, known)
        given = dict(self.options.items()) | fields
        checks.choice("asymptote", given["asymptote"], ASYMPTOTES)
        checks.number("significance", given["significance"], 1e-12, 0.5)
        checks.integer("max_env_qubits", given["max_env_qubits"], 1, 2)
        if given["noise"] is not None:
            checked_noise(given["noise"])
        if "seed" in fields:
            fields["seed"] = checks.seed(fields["seed"])
        super().set_options(
            **{k: v.item() if isinstance(v, np.generic) else v for k, v in fields.items()}
        )

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        yield from ()

    def _halves(self, result: ExperimentData) -> tuple[RBData, RBData | None]:
        def read(interleaved: bool | None) -> RBData:
            return RBData.from_experiment(
                result, circuits=self.options.circuits, interleaved=interleaved
            )

        chosen = self.options.interleaved
        return both_halves(read) if chosen is None else (read(chosen), None)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        options = self.options
        data, interleaved = self._halves(experiment_data)
        found = diagnose(
            data, options.asymptote, significance=options.significance, interleaved=interleaved
        )
        quality = _quality(found)
        results = [
            _verdict("verdict", found),
            AnalysisResultData("p_non_exponential", found.p_non_exponential, quality=quality),
            AnalysisResultData("p_revival", found.p_revival, quality=quality),
            _number("alpha", found.decay, quality, warnings=list(found.warnings)),
            _number("EPC", found.error_per_step, quality, warnings=list(found.warnings)),
            *self._protocol_results(found, quality),
            *_gate_results(found),
            *_further_results(found, quality),
            ArtifactData("diagnosis", found.to_dict()),
        ]
        plot = options.plot and private_parts.may_draw(self)
        figures = []
        if options.noise is not None:
            results.append(_paper_conditions(found, options.noise))
        if plot:
            try:
                figures.append(report.figure(found, noise=options.noise))
            except NMRBError as error:  # the findings must not be lost with the extras
                warn(f"The exact curve was not drawn: {error}")
                figures.append(report.figure(found))
        if options.learn:
            try:
                learned = learn_noise(data, options.max_env_qubits, options.seed)
            except NMRBError as error:
                warn(str(error))
                return [
                    *results,
                    AnalysisResultData("learned_verdict", None, extra={"summary": str(error)}),
                ], figures
            words = {"summary": learned.summary, "warnings": list(learned.warnings)}
            results += [
                AnalysisResultData("learned_verdict", learned.verdict, extra=words),
                AnalysisResultData("learned_noise", learned.noise),
                ArtifactData("learned", learned.to_dict()),
            ]
            figures += [report.figure(learned)] if plot else []
        return results, figures


def warn_of_refusal(analysis: Any, lengths: Sequence[int]) -> None:
    """Say before a run that its analysis will fail, which would otherwise only be logged after."""
    if isinstance(analysis, NonMarkovianRBAnalysis) and len(lengths) > limits.DISTINCT_LENGTHS:
        warn(
            f"The outcomes will be kept, but the analysis cannot take {len(lengths):,} distinct "
            f"lengths; the limit is {limits.DISTINCT_LENGTHS:,}."
        )


class CharacterRBAnalysis(NonMarkovianRBAnalysis):
    """Adds the results ``average_gate_fidelity`` and ``quality_factor_<irrep>``.

    A complex factor's value is its real part, and the column ``imaginary`` has the rest.
    """

    __module__ = "qiskit_nmrb"

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        if found.average_gate_fidelity is not None:
            yield _number("average_gate_fidelity", found.average_gate_fidelity, quality)
        for label, factor in found.quality_factors.items():
            imaginary = imaginary_part(found, label)
            yield _number(f"quality_factor_{label}", factor, quality, imaginary=imaginary)


class ProcessFidelityRBAnalysis(NonMarkovianRBAnalysis):
    """Adds a result ``process_fidelity`` for each length, which is in the column ``length``."""

    __module__ = "qiskit_nmrb"

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        data = diagnosed_data(found)
        if data.protocol != PROCESS_FIDELITY:
            return  # a plain survival is no process fidelity
        (curve,) = found.curves
        margins = curve.standard_errors * stats.t.isf(
            0.025, np.maximum(cells_of(data).counts - 1, 1)
        )
        for length, mean, margin in zip(data.lengths.tolist(), data.means, margins):
            yield _number("process_fidelity", around(mean, margin), quality, length=length)
