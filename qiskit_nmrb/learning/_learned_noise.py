"""``LearnedNoise``: the result of ``learn_noise`` for RB data."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import NMRBError
from .._core.printing import Printable, wording
from .._core.tasks import single_blas_thread
from ..data import RBData
from ..device import Device
from ..inference import Estimate
from ..inference.inner import coherence_limit, only_if, plain
from ..noise import MemoryNoise
from ..readers.inner import as_data
from ._causes import Cause, Evidence, Findings, find_causes
from ._correctable import Correctable
from ._corrections import Calibration
from ._cures import Cure, find_cures, room_in
from ._decision import Candidate
from ._device_causes import causes_of
from ._in_time import InTime
from ._invariants import Eigenvalue
from ._leaks import Leaks
from ._names import IN_TIME, REMEMBERING
from ._of_circuits import LearnedDevice
from ._of_sequences import DeviceSearch
from ._physical import Physical, terms_as_dicts
from ._reported import Reported
from ._sample import checked_sequences, tape_of


class Lead(NamedTuple):
    """A device model that is the best of all candidates, with a sentence on any misfit."""

    physical: Physical
    misfit_sentence: str


@dataclass(frozen=True, eq=False)
class LearnedNoise(Correctable, Printable):
    """The result of :func:`~qiskit_nmrb.learn_noise` for RB data.

    The estimates come from the best model, refitted to all sequences. This model has an environment
    only if the verdict is ``"memory"``. If the best model is a device model, then
    ``error_without_memory``, ``coupling``, ``memory_time``, ``spectrum`` and ``noise`` still come
    from the best general model. Only ``noise`` depends on the basis of the environment.

    If steps differ in duration, "per step" refers to a step of the mean duration. If leaked shots
    were counted, the model describes the survival with each leaked shot taken as a fully mixed one.
    An estimate that the data does not determine has the value NaN.

    ``print`` shows :func:`qiskit_nmrb.report.text`, and so computes the causes. ``repr`` does not.

    Attributes:
        verdict: ``"memory"``, ``"memoryless"`` or ``"unexplained"``.
        summary: The verdict in words.
        p_memory: The p-value of the hypothesis that some memoryless model predicts held-out
            sequences as well as the model with memory. It is 1 if the advantage of memory is too
            small to matter.
        misfit: The cross-validated deviance per sequence of the model on which the verdict is
            based. It is about 1 if only measurement noise is left.
        candidates: The models that were compared, each as a :class:`Candidate`.
        error_per_step: The error per step of Clifford sequences, including the effect of memory. It
            is the mean rate until the process fidelity has decayed by a factor of e, or up to the
            longest length if that comes first.
        error_without_memory: The error per step if the environment were reset after every step.
        coupling: The strength of the coupling to the environment, in radians per step. It is the
            root sum of squares of the Hamiltonian's Pauli coefficients that act on both the system
            and the environment. It is ``None`` if the model has no environment.
        memory_time: The number of steps in which the environment forgets its state by a factor of
            e, as in :func:`qiskit_nmrb.theory.spectrum`. It may be infinite, and is ``None`` if the
            model has no environment.
        readout_error: The probabilities P(1|0) and P(0|1). The data barely distinguishes them from
            errors of state preparation. They may be negative if the outcomes are a calibrated
            signal.
        spectrum: The eigenvalues of each irrep's quality map, keyed by the irrep's label.
        warnings: Sentences on what limits the result.
        warning_codes: A code for each warning, for use in programs. docs/verdicts.md lists them.
        noise: The model as gate-independent noise of one step, without the readout error.
        held_out: The indices of the entries of the data that were held out in cross-validation.
        budget: The fractions, which sum to 1, of the variance between held-out sequences of equal
            length. The keys are ``"measurement"``, ``"gates"``, ``"time"``, ``"memory"`` and
            ``"unexplained"``. Each source is credited with the variance that it explains beyond the
            sources before it.
        coupling_limit: A 95% upper limit on ``coupling`` in radians per step, whatever the verdict.
            It holds for memory times of at least a fifth of the longest sequence.
        scatter: The standard deviation of a measured survival, beyond any shot noise.
        step_duration: The duration of a mean step in seconds, or ``None`` if it is unknown.

    Example:
        A depolarizing channel of strength 0.01 has no memory, and an error per step of 0.005.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, NonMarkovianRB, learn_noise
        >>> experiment = NonMarkovianRB([0], [1, 10, 30], num_samples=50, seed=3)
        >>> model = MemoryNoise(depolarizing_error(0.01, 1), num_env_qubits=0)
        >>> result = experiment.simulate(model, analysis=None)
        >>> learned = learn_noise(result, seed=1)
        >>> learned.verdict, round(learned.error_per_step.value, 3), learned.coupling
        ('memoryless', 0.005, None)
        >>> print(learned.predict(result).min().round(1))  # the survival at the length 30
        0.9
    """

    verdict: str
    summary: str
    p_memory: float
    misfit: float
    candidates: tuple[Candidate, ...]
    error_per_step: Estimate
    error_without_memory: Estimate
    coupling: Estimate | None
    memory_time: Estimate | None
    readout_error: tuple[Estimate, Estimate]
    spectrum: dict[str, tuple[Eigenvalue, ...]]
    warnings: tuple[str, ...]
    noise: MemoryNoise = field(repr=False)
    held_out: np.ndarray = field(repr=False)
    _data: RBData = field(repr=False)
    budget: dict[str, float] = field(default_factory=dict)
    coupling_limit: float = np.inf
    scatter: float = 0.0
    step_duration: float | None = None
    _reported: Reported | None = field(default=None, repr=False)
    _evidence: Evidence | None = field(default=None, repr=False)
    warning_codes: tuple[str, ...] = ()
    _search: DeviceSearch | None = field(default=None, repr=False)
    _lead: Lead | None = field(default=None, repr=False)
    # Whether the verdict needed the search for a device model.
    _was_searched: bool = field(default=False, repr=False)

    def __repr__(self) -> str:
        return f"<LearnedNoise: {self.verdict}, error per step {self.error_per_step:.2e}>"

    @cached_property
    def _leaks(self) -> Leaks:
        return Leaks(self._data)

    @property
    def device(self) -> Device:
        """A device model of the sequences, with the physical terms that the data supports.

        Each of its ``terms`` has a ``name``, ``qubits``, ``parameters`` and a ``share``. The share
        is the fraction of the error that would vanish without the term. Parameters are in hertz,
        seconds and radians, or count time in steps if the data has no durations.

        The search for the terms runs on first use, unless the verdict already needed it.
        docs/learning.md gives the method.
        """
        assert self._search is not None
        return self._search.found.device

    @cached_property
    def _findings(self) -> Findings:
        assert self._evidence is not None
        if self._lead is None:
            return find_causes(self._evidence, self._leaks)
        physical, misfit_sentence = self._lead
        causes = causes_of(physical, self.step_duration, self.error_per_step, has_memory=True)
        return Findings(causes, misfit=self.misfit if misfit_sentence else None)

    @property
    def causes(self) -> list[Cause]:
        """The physical causes that the data does not rule out, with the leading cause first.

        The list is empty if the outcomes have no contrast, or if a general environment predicts
        significantly better than the model of every cause. The models of the causes are fitted on
        first use, which can take as long as :func:`learn_noise` did. docs/learning.md gives the
        method.
        """
        return list(self._findings.causes)

    @property
    def cause_summary(self) -> str:
        """The causes in words, with the other explanations that the data does not rule out."""
        assert self._evidence is not None
        if self._lead is not None:
            return wording().device_summary(*self._lead)
        return wording().cause_summary(self._findings, self._evidence, self._leaks, self.budget)

    @cached_property
    def _cures(self) -> list[Cure]:
        if "decoupling" in self._data.provenance:
            return []
        room = room_in(self._data, self.step_duration)
        with single_blas_thread():
            return find_cures(self.causes, self.error_per_step, room, self._data.num_qubits)

    @property
    def cures(self) -> list[Cure]:
        """The predicted error per step with XX, and with XY4, decoupling pulses in the idle.

        The list is empty if no cause is named, or if the steps were already decoupled. Like
        :attr:`causes`, it is computed on first use. docs/learning.md gives the method.
        """
        return list(self._cures)

    @property
    def cure_summary(self) -> str:
        """The predicted effect of dynamical decoupling in words, with its assumptions."""
        return wording().cure_summary(self._cures, self._findings, self._data, self.step_duration)

    @cached_property
    def _calibration(self) -> Calibration | str:
        assert self._search is not None
        if "no_contrast" in self.warning_codes:
            return (
                "No calibration setting can be checked, because even the shortest sequences have "
                "no contrast."
            )
        if not self._search.knows_pulses:
            return (
                "No calibration setting can be checked, because RB data does not record the "
                "pulses of decoupling or of an interleaved gate. Pass "
                "CircuitData.from_experiment(result) to learn_noise instead."
            )
        if self._was_searched:
            return Calibration(self._search.found)
        suspects = [cause.name for cause in self.causes] or [*REMEMBERING, *IN_TIME]
        return Calibration(self._search.among(suspects))

    @cached_property
    def coherence_limit(self) -> Estimate | None:
        """The error per step that T1 and T2 alone would cause, or ``None`` without durations.

        If the user or the backend stated T1 and T2, those values are used, and the interval has no
        width. Otherwise T1 and T2 are fitted. RB can barely distinguish them from other incoherent
        errors, so the value is then often NaN, and ``high`` is an upper limit. The result is also
        ``None`` if the lifetimes would have to be fitted, but the data has no contrast or does not
        record all of its pulses.
        """
        if (stated := coherence_limit(self._data)) is not None:
            return Estimate(stated, stated, stated)
        if self.step_duration is None or isinstance(self._calibration, str):
            return None
        fitted = self._calibration.coherence_limit
        return only_if(fitted.low > fitted.value / 2, fitted)

    def predict(self, data: Any) -> np.ndarray:
        """Predict the survival of RB sequences with the best model.

        A gate or pulse that was not in the learned data gets only the errors that are common to all
        gates. For the learned data itself, the prediction follows any fitted drift. For other data
        it is averaged over the drift, because the time of that data is unknown.

        If leaked shots were counted in the learned data, the prediction is still the survival as
        measured. It uses the leaked fractions of ``data``, or the fitted mean at each length if
        ``data`` has no leak counts.

        Args:
            data: An :class:`RBData` that holds its sequences, or the ``ExperimentData`` of an RB
                experiment. It must have as many qubits as the learned data.

        Returns:
            An array with the survival probability of each entry of ``data``.
        """
        assert self._reported is not None
        data = as_data("data", data)
        checked_sequences(data)
        if data.num_qubits != self._data.num_qubits:
            raise NMRBError(
                f"The model was learned on {self._data.num_qubits} qubit(s), but this data has "
                f"{data.num_qubits}."
            )
        in_time = InTime(data)
        with single_blas_thread():
            if self._search and self._lead and self._search.suits(data):
                predicted = self._search.predict(in_time.data, is_own=data is self._data)
            else:
                predicted = self._reported.predict(tape_of(in_time.data))
        return self._leaks.as_measured(in_time.pooled(predicted, np.arange(len(predicted))), data)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain JSON values. This computes the causes and corrections.

        Returns:
            A dictionary of the estimates, summaries, warnings, causes, cures and corrections. NaN
            and infinity become ``None``.
        """
        causes = {"cause_summary": self.cause_summary, "causes": plain(tuple(self.causes))}
        cures = {"cure_summary": self.cure_summary, "cures": plain(tuple(self.cures))}
        terms = {"terms": terms_as_dicts(self.device) if self._lead else None}
        limit = {"coherence_limit": plain(self.coherence_limit)}
        return self._corrections_as_dict() | causes | cures | terms | limit | plain(self)


def leading_device(learned: LearnedNoise | LearnedDevice) -> Physical | None:
    """Return the device model of a result if it is the best model, and otherwise ``None``."""
    if isinstance(learned, LearnedDevice):
        return learned._physical
    return learned._lead and learned._lead.physical


def learned_data(learned: LearnedNoise) -> RBData:
    """Return the data that a model was learned from."""
    return learned._data
