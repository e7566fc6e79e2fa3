"""``LearnedDevice``: the result of ``learn_noise`` for any circuits, and its verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._core.printing import Printable, wording
from .._core.tasks import single_blas_thread
from ..data import CircuitData
from ..device import Device
from ..device.inner import runs_of
from ..inference.inner import Caveat, of_reading, plain, warning_fields
from . import _warnings
from ._causes import Cause
from ._correctable import Correctable
from ._corrections import Calibration
from ._decision import MEMORY, MEMORYLESS, UNEXPLAINED
from ._device_causes import causes_of
from ._physical import Physical, check_searchable, terms_as_dicts

# The least fall in deviance, compared with a constant prediction, that counts as contrast.
_LEAST_CONTRAST = 2 * np.log(1000)


@dataclass(frozen=True, eq=False)
class LearnedDevice(Correctable, Printable):
    """The result of :func:`~qiskit_nmrb.learn_noise` for a :class:`~qiskit_nmrb.CircuitData`.

    Attributes:
        verdict: ``"memory"``, ``"memoryless"`` or ``"unexplained"``.
        summary: The verdict in words.
        p_memory: The p-value of the hypothesis that the best memoryless model predicts as well as
            the learned model in cross-validation. It is 1 if the learned model has no memory, or if
            the advantage of memory is too small to matter.
        misfit: The deviance per data point. It is about 1 if only shot noise is left.
        device: The learned model, with parameters in hertz, seconds and radians. Each of its
            ``terms`` has a ``name``, ``qubits``, ``parameters`` and a ``share``. The share is the
            fraction of the circuits' error that would vanish without the term.
        warnings: Sentences on what limits the result.
        warning_codes: A code for each warning, for use in programs. docs/verdicts.md lists them.

    Example:
        Ramsey fringes beat, because the qubit has two frequencies that are 80 kHz apart.

        >>> import numpy as np
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import CircuitData, device, learn_noise
        >>> circuits = [QuantumCircuit(1) for _ in range(30)]
        >>> for wait, circuit in enumerate(circuits):
        ...     _ = circuit.sx(0), circuit.delay(wait, 0, "us"), circuit.sx(0)
        ...     circuit.measure_all()
        >>> model = device.detuning(0, 150e3) + device.two_level_shift(0, 80e3)
        >>> exact = model.probabilities(circuits, durations=0)
        >>> rng = np.random.default_rng(1)
        >>> counts = [rng.multinomial(1000, probabilities) for probabilities in exact]
        >>> learned = learn_noise(CircuitData(circuits, counts, durations=0), seed=1)
        >>> cause = learned.causes[0]
        >>> learned.verdict, cause.name, round(cause.parameters["zz_rate"].value, -4)
        ('memory', 'two_level_shift', 80000.0)
    """

    verdict: str
    summary: str
    p_memory: float
    misfit: float
    device: Device = field(repr=False)
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]
    _physical: Physical = field(repr=False)

    @cached_property
    def causes(self) -> list[Cause]:
        """The causes beyond ordinary local noise, with the leading cause first.

        The list is empty if the outcomes have no contrast. docs/causes.md describes each cause.
        """
        if "no_contrast" in self.warning_codes:
            return []
        return causes_of(self._physical, has_memory=self.verdict == MEMORY)

    @cached_property
    def cause_summary(self) -> str:
        """The terms in words, with their sizes and shares, any alternatives and any misfit."""
        if "no_contrast" in self.warning_codes:
            return "No cause can be named, because the outcomes do not depend on the circuits."
        return wording().device_summary(self._physical, _left(self._physical))

    @cached_property
    def _calibration(self) -> Calibration | str:
        if "no_contrast" in self.warning_codes:
            return (
                "No calibration setting can be checked, because the outcomes do not depend on the "
                "circuits."
            )
        return Calibration(self._physical)

    def predict(self, circuits: Any, durations: Any = None, **options: Any) -> list[Any]:
        """Predict the outcome probabilities of any circuits with the learned model.

        Args:
            circuits: Qiskit circuits, a ``CircuitData`` or an ``RBData``.
            durations: For Qiskit circuits, a backend or the gates' durations in seconds by name,
                such as ``{"sx": 36e-9}``. One number applies to every pulse.
            **options: ``scheduling`` and ``intervals``, as for ``FittedDevice.predict``.

        Returns:
            An array of probabilities for each circuit, in Qiskit's order of bits. An RB sequence
            has two outcomes, of which the first is survival. With ``intervals=True``, each item is
            a named tuple of the arrays ``value``, ``low`` and ``high``.
        """
        return self._physical.fitted.predict(circuits, durations, **options)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain JSON values. This computes the causes and corrections.

        Returns:
            A dictionary of the verdict, summaries, warnings, terms, causes and corrections. NaN and
            infinity become ``None``.
        """
        causes = {"cause_summary": self.cause_summary, "causes": plain(tuple(self.causes))}
        terms = {"terms": terms_as_dicts(self.device)}
        return self._corrections_as_dict() | causes | terms | plain(self)


def _left(physical: Physical) -> str:
    """Return a sentence on the model's misfit, or nothing if only shot noise is left."""
    selection, trial = physical.selection, physical.trial
    if selection.judge.fits(trial):
        return ""
    observed = selection.trials.observed
    if observed.is_signal.any():
        left = np.std((observed.shares - trial.predicted)[observed.is_signal])
        return (
            f"The measured signal differs from the model with a standard deviation of {left:.2g}, "
            "on a scale from 0 to 1."
        )
    return (
        "The model does not fully explain the outcomes. Its deviance per point is "
        f"{physical.fitted.misfit:.3g}, whereas shot noise alone would give about 1."
    )


def _has_contrast(physical: Physical) -> bool:
    """Return whether the outcomes are mostly the ideal ones, or depend on the circuit at all."""
    trials = physical.selection.trials
    entry, shares = trials.observed.entry, trials.observed.shares
    if np.mean(np.bincount(entry, shares * trials.as_given(()).predicted)) > 3 / 4:
        return True
    outcome = np.arange(len(entry)) - np.searchsorted(entry, entry)
    constant = (np.bincount(outcome, shares) / np.bincount(outcome))[outcome]
    constant /= np.bincount(entry, constant)[entry]
    return (
        physical.selection.judge.gain(physical.selection.judge.forecast(physical.trial), constant)
        > _LEAST_CONTRAST
    )


def _caveats(physical: Physical, verdict: str) -> Iterator[Caveat]:
    yield from of_reading(physical.data.warnings)
    if not physical.selection.judge.fits(physical.trial):
        yield _warnings.DOES_NOT_FIT
    if verdict == MEMORY and runs_of(physical.data).progress() is None:
        yield Caveat(
            "drift_unchecked",
            "Drift was not checked, because the data does not say when each circuit ran. Drift "
            "can be mistaken for memory. To check for drift, pass times to CircuitData.",
        )
    yield from _warnings.about_device(physical)


def _verdict(physical: Physical) -> tuple[str, str, float]:
    """Return the verdict, its summary and the p-value of the hypothesis of no memory."""
    selection, rival, p_memory = physical.selection, physical.trial, 1.0
    if physical.remembers:
        comparison, rival = physical.against_no_memory()
        p_memory = comparison.p_win
        if comparison.wins:
            ratio = selection.judge.misfit(
                selection.judge.forecast(rival)
            ) / selection.judge.misfit(selection.judge.forecast(physical.trial))
            return (
                MEMORY,
                "In cross-validation, a model with memory predicts the outcomes significantly "
                f"better than the best memoryless model, whose deviance is {ratio:.3g} times as "
                "large.",
                p_memory,
            )
    if selection.judge.fits(rival):
        summary = (
            "A memoryless model fits the outcomes, and no model with memory predicts them "
            "significantly better in cross-validation."
        )
        return MEMORYLESS, summary, p_memory
    summary = (
        "No model with memory predicts the outcomes significantly better in cross-validation, but "
        "no memoryless model fits them either."
    )
    return UNEXPLAINED, summary, p_memory


def learn_device(data: CircuitData, seed: int) -> LearnedDevice:
    """Return the device model of some circuits, with a verdict."""
    check_searchable(data)
    physical = Physical(data, seed)
    with single_blas_thread():
        if _has_contrast(physical):
            verdict, summary, p_memory = _verdict(physical)
            caveats = [*_caveats(physical, verdict)]
        else:
            verdict, summary, p_memory = UNEXPLAINED, _warnings.NO_SIGNAL, 1.0
            caveats = [
                Caveat(
                    "no_contrast",
                    "The outcomes do not depend on the circuits, so the fitted values have no "
                    "meaning. Check the readout, and check that the pulses reach the qubits.",
                )
            ]
    return LearnedDevice(
        verdict=verdict,
        summary=summary,
        p_memory=float(p_memory),
        misfit=physical.fitted.misfit,
        device=physical.device,
        _physical=physical,
        **warning_fields(caveats),
    )
