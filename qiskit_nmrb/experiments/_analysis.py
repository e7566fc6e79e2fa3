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
    """An analysis that runs :func:`diagnose`, and reports it as Qiskit Experiments results.

    It takes the results of this package's RB experiments, and those of Qiskit Experiments'
    ``StandardRB``, ``InterleavedRB`` and ``PurityRB``. Each estimate has its 95% interval in the
    columns ``low`` and ``high``, and is NaN if the data does not determine it. The results are:

    * ``verdict``, with the columns ``summary``, ``warnings`` and ``warning_codes``.
    * ``p_non_exponential`` and ``p_revival``: the p-values of the tests for a deviation from a
      single exponential, and for a rise of the mean curve.
    * ``alpha`` and ``EPC``: the decay factor and the error per step, with the column ``warnings``.
      If the backend states T1, T2 and durations, ``EPC`` also has the column ``coherence_limit``.
    * ``EPG_<gate>``: the error per native gate, as in Qiskit Experiments' ``RBAnalysis``. If the
      error cannot be divided among the gates, the column ``no_EPG`` of ``EPC`` says why.
    * For an interleaved experiment: ``gate_error``, with the columns ``systematic_range`` and
      ``magesan_range``, and also ``interleaved_verdict`` and ``interleaved_alpha``.
    * For unitarity RB: ``unitarity`` and ``coherent_share``.
    * If leaked shots were counted: ``leakage``, ``seepage`` and ``error_with_leakage``.

    The artifact ``diagnosis`` holds every field of the diagnosis, and the options that it depends
    on. As in ``RBAnalysis``, the artifacts ``curve_data`` and ``fit_summary`` hold the fit, and
    fitted values have their reduced χ² in the column ``chisq``.

    Pass these options to ``set_options`` or ``run``:

    * ``asymptote`` and ``significance``: as for :func:`diagnose`.
    * ``noise``: a :class:`MemoryNoise`, whose exact mean curve is drawn in the figure. The added
      result ``monotonicity`` evaluates the paper's conditions for a rise of that curve.
    * ``learn``: whether to run :func:`learn_noise` too, with the options ``max_env_qubits`` and
      ``seed``. This adds the results ``learned_verdict`` and ``learned_noise``, the artifact
      ``learned`` and a figure.
    * ``circuits`` and ``interleaved``: as for :meth:`RBData.from_experiment`.
    * ``gate_error_ratio``: maps the names of gates to their assumed relative errors. ``"default"``
      is the table of ``RBAnalysis``, and ``None`` gives no errors per gate.
    * ``epg_1_qubit``: the analysis results of one-qubit RB. For two-qubit RB this adds
      ``EPC_corrected``, from which the errors per gate are then computed.
    * ``plot`` and ``plot_raw_data``: whether to make figures, and whether to draw each sequence.
    * ``extra``: a dictionary of further columns for every result.
    * ``outcome``: accepted for compatibility with ``RBAnalysis``. It must be all zeros.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, NonMarkovianRB
        >>> analysis = NonMarkovianRBAnalysis()
        >>> analysis.set_options(asymptote="fixed", plot=False)
        >>> experiment = NonMarkovianRB([0], [1, 10, 30, 60, 100], seed=1)
        >>> model = MemoryNoise(depolarizing_error(0.02, 1), 0)
        >>> result = experiment.simulate(model, analysis=analysis)
        >>> error = result.analysis_results("EPC", dataframe=True).value.item()
        >>> round(error.nominal_value, 3)
        0.01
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
        """Change the options of the analysis.

        The values are checked at once, because Qiskit Experiments only logs an error that occurs
        during an analysis.

        Args:
            **fields: The new value of each option. The class lists the options.
        """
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
        """Return the results ``own``, followed by the further ones that ``RBAnalysis`` gives."""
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
    """Warn if the model lacks the experiment's decoupling, which the analysis does not add."""
    name = data.provenance.get("decoupling")
    if name and lacks_pulses(model, name):
        warn(
            f"The experiment played {name}, but the exact curve and the monotonicity are those of "
            f"the noise model without decoupling pulses. Pass noise=model.decoupled({name!r}, "
            "idle_share=...)."
        )


def warn_of_refusal(analysis: Any, lengths: Sequence[int]) -> None:
    """Say before a run that its analysis will fail, which would otherwise only be logged after."""
    if isinstance(analysis, NonMarkovianRBAnalysis) and len(lengths) > limits.DISTINCT_LENGTHS:
        warn(
            f"The outcomes will be kept, but the analysis cannot take {len(lengths):,} distinct "
            f"lengths; the limit is {limits.DISTINCT_LENGTHS:,}."
        )


class CharacterRBAnalysis(NonMarkovianRBAnalysis):
    """The analysis of :class:`CharacterRB`, which extends :class:`NonMarkovianRBAnalysis`.

    It adds a result ``quality_factor_<irrep>`` with the decay factor of each irrep. The value of a
    complex factor is its real part, and the column ``imaginary`` has its imaginary part. If all
    irreps were measured, it also adds ``average_gate_fidelity``.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import CharacterRB, MemoryNoise, groups
        >>> analysis = CharacterRBAnalysis()
        >>> analysis.set_options(plot=False)
        >>> experiment = CharacterRB([0], [1, 10, 30, 60, 100], groups.dihedral(8), seed=1)
        >>> model = MemoryNoise(depolarizing_error(0.02, 1), 0)
        >>> result = experiment.simulate(model, analysis=analysis)
        >>> factor = result.analysis_results("quality_factor_Z", dataframe=True).value.item()
        >>> round(factor.nominal_value, 2)
        0.98
    """

    __module__ = "qiskit_nmrb"

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        if found.average_gate_fidelity is not None:
            yield number_result("average_gate_fidelity", found.average_gate_fidelity, quality)
        for label, factor in found.quality_factors.items():
            imaginary = imaginary_part(found, label)
            yield number_result(f"quality_factor_{label}", factor, quality, imaginary=imaginary)


class ProcessFidelityRBAnalysis(NonMarkovianRBAnalysis):
    """The analysis of :class:`ProcessFidelityRB`, which extends :class:`NonMarkovianRBAnalysis`.

    It adds one result ``process_fidelity`` per sequence length, with that length in the column
    ``length``.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, ProcessFidelityRB
        >>> analysis = ProcessFidelityRBAnalysis()
        >>> analysis.set_options(plot=False)
        >>> experiment = ProcessFidelityRB([0], [1, 10, 30, 60], seed=1)
        >>> model = MemoryNoise(depolarizing_error(0.02, 1), 0)
        >>> result = experiment.simulate(model, analysis=analysis)
        >>> rows = result.analysis_results("process_fidelity", dataframe=True)
        >>> {int(row.length): round(row.value.nominal_value, 1) for row in rows.itertuples()}
        {1: 1.0, 10: 0.9, 30: 0.8, 60: 0.6}
    """

    __module__ = "qiskit_nmrb"

    def _protocol_results(self, found: Diagnosis, quality: str) -> Iterator[AnalysisResultData]:
        data = diagnosed_data(found)
        if data.protocol != PROCESS_FIDELITY:
            return  # a plain survival is not a process fidelity
        (curve,) = found.curves
        freedom = np.maximum(cells_of(data).counts - 1, 1)
        margins = curve.standard_errors * stats.t.isf(_TAIL, freedom)
        for length, mean, margin in zip(data.lengths.tolist(), data.means, margins):
            yield number_result("process_fidelity", around(mean, margin), quality, length=length)
