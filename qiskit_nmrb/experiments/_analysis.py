"""The analyses: ``diagnose`` and ``learn_noise``, reported as Qiskit Experiments results."""

from collections.abc import Iterator, Sequence
from functools import partial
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

from .. import report
from .._core import checks, limits, private_parts
from .._core.errors import NMRBError, warn
from ..data import RBData
from ..data.inner import cells_of
from ..inference import Diagnosis, diagnose
from ..inference.inner import (
    ASYMPTOTES,
    around,
    diagnosed_data,
    imaginary_part,
)
from ..learning import learn_noise
from ..noise import MemoryNoise
from ..noise.inner import checked_noise, lacks_pulses
from ..readers.inner import both_halves
from ..sequences.inner import PROCESS_FIDELITY
from ._artifacts import curve_table, fit_result
from ._gate_options import checked_one_qubit_errors, checked_ratios
from ._results import (
    error_result,
    further_results,
    gate_results,
    learned_results,
    number_result,
    paper_conditions,
    per_gate_results,
    quality_of,
    verdict_result,
)

_TAIL = 0.025  # on each side of a 95% interval
_JUDGED_BY = ("asymptote", "significance", "interleaved")  # the options that a verdict depends on
_FROM_THE_FIT = ("alpha", "EPC", "EPC_corrected", "gate_error", "interleaved_alpha", "unitarity")


def halves_of(
    result: ExperimentData, interleaved: bool | None, circuits: Any = None
) -> tuple[RBData, RBData | None]:
    """Return the half of a result that is chosen, or else its reference and any other half."""

    def read(which: bool | None) -> RBData:
        return RBData.from_experiment(result, circuits=circuits, interleaved=which)

    return both_halves(read) if interleaved is None else (read(interleaved), None)


class NonMarkovianRBAnalysis(BaseAnalysis):
    """Runs :func:`diagnose`, on our results or on those of stock RB experiments.

    The results are ``verdict`` (with the column ``summary``), ``p_non_exponential``, ``p_revival``,
    ``alpha`` and ``EPC``. The verdict, ``alpha`` and ``EPC`` have the column ``warnings``, and the
    verdict also ``warning_codes``. Numbers have their 95% interval in the columns ``low`` and
    ``high``, and are NaN where the data does not determine them. The artifact ``diagnosis`` holds
    every field of the diagnosis, and the options that it was made with. Where the backend states
    T1, T2 and durations, ``EPC`` has the column ``coherence_limit``.

    As in stock's ``RBAnalysis``, there is an ``EPG_<gate>`` for each native gate, numbers have a
    reduced ``chisq``, and the artifacts ``curve_data`` and ``fit_summary`` hold the fit. Where the
    error cannot be shared among gates, the column ``no_EPG`` of ``EPC`` says why.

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
    * ``gate_error_ratio``: maps gates' names to their assumed relative errors. ``"default"`` is
      stock's table, and ``None`` gives no EPG.
    * ``epg_1_qubit``: the analysis results of one-qubit RB. On a pair this adds ``EPC_corrected``,
      from which the EPG then follows.
    * ``plot``, ``plot_raw_data``: whether to make figures, and to draw each sequence in them.
    * ``extra``: further columns for every result.
    * ``outcome``: accepted as in stock, but only as all zeros.
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(asymptote="auto", significance=0.05, noise=None, plot=True)
        options.update_options(
            learn=False, max_env_qubits=1, seed=0, circuits=None, interleaved=None
        )
        options.update_options(gate_error_ratio="default", epg_1_qubit=None, outcome=None)
        options.update_options(plot_raw_data=False, extra={})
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
        checks.significance(given["significance"])
        checks.integer("max_env_qubits", given["max_env_qubits"], 1, 2)
        if given["noise"] is not None:
            checked_noise(given["noise"])
        if "seed" in fields:
            fields["seed"] = checks.seed(fields["seed"])
        if "gate_error_ratio" in fields:
            fields["gate_error_ratio"] = checked_ratios(fields["gate_error_ratio"])
        if "epg_1_qubit" in fields:
            fields["epg_1_qubit"] = checked_one_qubit_errors(fields["epg_1_qubit"])
        checks.instance("extra", given["extra"], dict)
        if given["outcome"] is not None and set(str(given["outcome"])) != {"0"}:
            raise NMRBError(
                f"outcome must be all zeros, the survival; got {checks.show(given['outcome'])}."
            )
        super().set_options(
            **{k: v.item() if isinstance(v, np.generic) else v for k, v in fields.items()}
        )

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        yield from ()

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        options = self.options
        data, interleaved = halves_of(experiment_data, options.interleaved, options.circuits)
        found = diagnose(
            data, options.asymptote, significance=options.significance, interleaved=interleaved
        )
        quality = quality_of(found)
        judged_by = {name: options[name] for name in _JUDGED_BY}
        results = [
            verdict_result("verdict", found),
            AnalysisResultData("p_non_exponential", found.p_non_exponential, quality=quality),
            AnalysisResultData("p_revival", found.p_revival, quality=quality),
            number_result("alpha", found.decay, quality, warnings=list(found.warnings)),
            error_result(found, quality),
            *self._protocol_results(found, quality),
            *gate_results(found),
            *further_results(found, quality),
            ArtifactData("diagnosis", found.to_dict() | {"options": judged_by}),
        ]
        if options.noise is not None:
            _warn_of_missing_pulses(data, options.noise)
            results.append(paper_conditions(found, options.noise))
        plot = options.plot and private_parts.may_draw(self)
        figures = [self._figure(found)] if plot else []
        if options.learn:
            try:
                learned = learn_noise(data, options.max_env_qubits, options.seed)
            except NMRBError as error:
                warn(str(error))
                words = {"summary": str(error)}
                results.append(AnalysisResultData("learned_verdict", None, extra=words))
            else:
                results += learned_results(learned)
                figures += [report.figure(learned)] if plot else []
        return self._as_stock(experiment_data, found, results), figures

    def _figure(self, found: Diagnosis) -> Any:
        draw = partial(report.figure, found, raw_data=bool(self.options.plot_raw_data))
        try:
            return draw(noise=self.options.noise)
        except NMRBError as error:  # the findings must not be lost with the extras
            warn(f"The exact curve was not drawn: {error}")
            return draw()

    def _as_stock(self, result: ExperimentData, found: Diagnosis, own: list[Any]) -> list[Any]:
        """Return our results, followed by what stock's analysis gives beyond them."""
        options, results = self.options, list(own)
        try:
            for one in per_gate_results(result, found, options):
                results.append(one)
        except NMRBError as error:
            next(one for one in own if one.name == "EPC").extra["no_EPG"] = str(error)
            if options.gate_error_ratio != "default" or options.epg_1_qubit is not None:
                warn(f"There are no errors per gate. {error}")
        fit = fit_result(found)
        for one in results:
            if isinstance(one, AnalysisResultData):
                one.extra = options.extra | one.extra
                if one.name in _FROM_THE_FIT or one.name.startswith("EPG_"):
                    one.chisq = fit.reduced_chisq
        table = curve_table(found, type(self).__name__)
        return [*results, ArtifactData("curve_data", table), ArtifactData("fit_summary", fit)]


def _warn_of_missing_pulses(data: RBData, model: MemoryNoise) -> None:
    """A simulator adds an experiment's pulses to its model. The analysis takes one as given."""
    name = data.provenance.get("decoupling")
    if name and lacks_pulses(model, name):
        warn(
            f"The experiment played {name}, but the exact curve and the monotonicity are those of "
            f"noise without pulses. Pass noise=model.decoupled({name!r}, idle_share=...)."
        )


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
            yield number_result("average_gate_fidelity", found.average_gate_fidelity, quality)
        for label, factor in found.quality_factors.items():
            imaginary = imaginary_part(found, label)
            yield number_result(f"quality_factor_{label}", factor, quality, imaginary=imaginary)


class ProcessFidelityRBAnalysis(NonMarkovianRBAnalysis):
    """Adds a result ``process_fidelity`` for each length, which is in the column ``length``."""

    __module__ = "qiskit_nmrb"

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        data = diagnosed_data(found)
        if data.protocol != PROCESS_FIDELITY:
            return  # a plain survival is no process fidelity
        (curve,) = found.curves
        freedom = np.maximum(cells_of(data).counts - 1, 1)
        margins = curve.standard_errors * stats.t.isf(_TAIL, freedom)
        for length, mean, margin in zip(data.lengths.tolist(), data.means, margins):
            yield number_result("process_fidelity", around(mean, margin), quality, length=length)
