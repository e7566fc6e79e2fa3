"""What ``learn_noise`` finds in RB data."""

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
    """A device model that is the best model, and a sentence on any misfit that it leaves."""

    physical: Physical
    misfit_sentence: str


@dataclass(frozen=True, eq=False)
class LearnedNoise(Correctable, Printable):
    """What :func:`learn_noise` found. Only ``noise`` depends on the environment's basis.

    The figures are those of the best model, refitted to all sequences. It has an environment only
    if the verdict is ``"memory"``. Where steps differ in duration, a step is a mean one. Where
    leaked shots were counted, the model is of the survival with each taken as a fully mixed one.
    If the best model is a device model, then ``error_without_memory``, ``coupling``,
    ``memory_time``, ``spectrum`` and ``noise`` are still those of the best general model.
    An estimate that the data does not determine has the value NaN.
    ``print`` shows :func:`qiskit_nmrb.report.text`, and so works out the causes; ``repr`` does not.

    Attributes:
        verdict: ``"memory"``, ``"memoryless"`` or ``"unexplained"``.
        summary: The verdict in one sentence.
        p_memory: The p-value of "some memoryless rival predicts as well as the environment".
        misfit: The deviance per held-out sequence of the model behind the verdict; about 1 if only
            measurement noise is left.
        candidates: The models that were compared.
        error_per_step: The error rate of Clifford sequences with the memory at work: the mean rate
            until the process fidelity has decayed by 1/e, or up to the longest length.
        error_without_memory: The error rate if the environment were reset after every step.
        coupling: The root sum of squares of the Hamiltonian's Pauli terms that act on both system
            and environment, in radians a step.
        memory_time: In steps, as in :func:`qiskit_nmrb.theory.spectrum`. It may be infinite. Like
            ``coupling``, it is ``None`` if the model has no environment.
        readout_error: P(1|0) and P(0|1). Data barely tells them from preparation error. They may
            be negative if the outcomes are a calibrated signal.
        spectrum: The eigenvalues of each irrep's quality map.
        warnings: What limits the result.
        warning_codes: The kind of each warning, for programs. docs/verdicts.md lists the codes.
        noise: The model as gate-independent noise, without the readout error.
        held_out: The indices of the held-out entries of the data.
        budget: Shares of the variance between held-out sequences of one length, which sum to 1:
            ``"measurement"``, ``"gates"``, ``"time"``, ``"memory"`` and ``"unexplained"``. Each
            cause is credited with what it predicts beyond those before it.
        coupling_limit: A 95% upper limit on ``coupling``, whatever the verdict, for an environment
            that remembers for a fifth of the longest sequence or more.
        scatter: The standard deviation of an outcome's measurement, beyond any shot noise.
        step_duration: The seconds of a mean step, or ``None`` if unknown.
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
    _was_searched: bool = field(default=False, repr=False)  # for a device model, by the verdict

    def __repr__(self) -> str:
        return f"<LearnedNoise: {self.verdict}, error per step {self.error_per_step:.2e}>"

    @cached_property
    def _leaks(self) -> Leaks:
        return Leaks(self._data)

    @property
    def device(self) -> Device:
        """A physical model of the sequences, from a search among the terms of a device.

        Each of its ``terms`` has a ``name``, ``qubits``, ``parameters`` and a ``share``: the
        fraction of the error that would vanish without the term. Unless the verdict needed the
        search, it runs on first use. docs/learning.md gives the method.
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
        """The physical causes that the data does not rule out, best first.

        It is empty if a general environment beats them all. Their models are fitted on first use,
        which can take as long as learning did. docs/learning.md gives the method.
        """
        return list(self._findings.causes)

    @property
    def cause_summary(self) -> str:
        """The cause in words, with what else it could be."""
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
        """The error that the causes forecast with XX, and with XY4, in the idle.

        It is empty if no cause is named, or if the steps were already decoupled. Like
        :attr:`causes`, it is worked out on first use. docs/learning.md gives the method.
        """
        return list(self._cures)

    @property
    def cure_summary(self) -> str:
        """What decoupling would do, in one sentence with its assumptions."""
        return wording().cure_summary(self._cures, self._findings, self._data, self.step_duration)

    @cached_property
    def _calibration(self) -> Calibration | str:
        assert self._search is not None
        if "no_contrast" in self.warning_codes:
            return "No setting can be checked, since even the shortest sequences show no signal."
        if not self._search.knows_pulses:
            return (
                "No setting can be checked, since RB data does not record the pulses of decoupling "
                "or of an interleaved gate. Learn from CircuitData.from_experiment(result) instead."
            )
        if self._was_searched:
            return Calibration(self._search.found)
        suspects = [cause.name for cause in self.causes] or [*REMEMBERING, *IN_TIME]
        return Calibration(self._search.among(suspects))

    @cached_property
    def coherence_limit(self) -> Estimate | None:
        """The error per step that T1 and T2 alone would give in steps of these durations.

        The lifetimes are those of the user or of the backend, and the interval then has no width.
        Without those they are fitted. RB barely tells them from other incoherent errors, so the
        value is then often NaN, and ``high`` is an upper limit. It is ``None`` without durations.
        """
        if (stated := coherence_limit(self._data)) is not None:
            return Estimate(stated, stated, stated)
        if self.step_duration is None or isinstance(self._calibration, str):
            return None
        fitted = self._calibration.coherence_limit
        return only_if(fitted.low > fitted.value / 2, fitted)

    def predict(self, data: Any) -> np.ndarray:
        """Return the best model's survival for each entry of data, or of a result, with sequences.

        A gate or pulse that the model has not met gets only the errors that all share. Drift is
        followed in the data that was learned from, and averaged over for any other, whose order of
        acquisition says nothing of when it was taken.

        If the model was learned beside leak counts, this is still the survival as measured. It
        allows for the leaked shares of ``data``, or if it has none, for the mean at each length.
        """
        assert self._reported is not None
        data = as_data("data", data)
        checked_sequences(data)
        if data.num_qubits != self._data.num_qubits:
            raise NMRBError(
                f"The model is of {self._data.num_qubits} qubit(s); data has {data.num_qubits}."
            )
        in_time = InTime(data)
        with single_blas_thread():
            if self._search and self._lead and self._search.suits(data):
                predicted = self._search.predict(in_time.data, is_own=data is self._data)
            else:
                predicted = self._reported.predict(tape_of(in_time.data))
        return self._leaks.as_measured(in_time.pooled(predicted, np.arange(len(predicted))), data)

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers and words as plain JSON. NaN and infinity become ``None``."""
        causes = {"cause_summary": self.cause_summary, "causes": plain(tuple(self.causes))}
        cures = {"cure_summary": self.cure_summary, "cures": plain(tuple(self.cures))}
        terms = {"terms": terms_as_dicts(self.device) if self._lead else None}
        limit = {"coherence_limit": plain(self.coherence_limit)}
        return self._corrections_as_dict() | causes | cures | terms | limit | plain(self)


def leading_device(learned: LearnedNoise | LearnedDevice) -> Physical | None:
    """Return the device model of a result, if that is its best model."""
    if isinstance(learned, LearnedDevice):
        return learned._physical
    return learned._lead and learned._lead.physical


def learned_data(learned: LearnedNoise) -> RBData:
    """Return the data that a model was learned from."""
    return learned._data
