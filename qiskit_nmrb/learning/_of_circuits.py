"""What ``learn_noise`` finds in any circuits: a device model, and a verdict on its memory."""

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

_LEAST_CONTRAST = 2 * np.log(1000)  # by which the deviance must beat that of a constant


@dataclass(frozen=True, eq=False)
class LearnedDevice(Correctable, Printable):
    """What :func:`~qiskit_nmrb.learn_noise` found in a :class:`~qiskit_nmrb.CircuitData`.

    Attributes:
        verdict: ``"memory"``, ``"memoryless"`` or ``"unexplained"``.
        summary: The verdict in one sentence.
        p_memory: The p-value of "the best model without memory predicts as well".
        misfit: The deviance per point. It is about 1 if only shot noise is left.
        device: The model. Each of its ``terms`` has a ``name``, ``qubits``, ``parameters`` and a
            ``share``: the fraction of the circuits' error that would vanish without the term.
        warnings: What limits the result.
        warning_codes: The kind of each warning, for programs. docs/verdicts.md lists the codes.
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
        """The causes beyond ordinary local noise, best first. docs/causes.md describes each."""
        if "no_contrast" in self.warning_codes:
            return []
        return causes_of(self._physical, has_memory=self.verdict == MEMORY)

    @cached_property
    def cause_summary(self) -> str:
        """The terms with their sizes and shares, what else would fit, and how much is left."""
        if "no_contrast" in self.warning_codes:
            return "No cause can be named, since the outcomes do not depend on the circuits."
        return wording().device_summary(self._physical, _left(self._physical))

    @cached_property
    def _calibration(self) -> Calibration | str:
        if "no_contrast" in self.warning_codes:
            return "No setting can be checked, since the outcomes do not depend on the circuits."
        return Calibration(self._physical)

    def predict(self, circuits: Any, durations: Any = None, **options: Any) -> list[Any]:
        """Return the model's probabilities, as an array for each circuit.

        Args:
            circuits: Circuits, a ``CircuitData`` or an ``RBData``.
            durations: The durations of the circuits' gates.
            **options: ``scheduling`` and ``intervals``, as for ``FittedDevice.predict``.
        """
        return self._physical.fitted.predict(circuits, durations, **options)

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers and words as plain JSON. NaN and infinity become ``None``."""
        causes = {"cause_summary": self.cause_summary, "causes": plain(tuple(self.causes))}
        terms = {"terms": terms_as_dicts(self.device)}
        return self._corrections_as_dict() | causes | terms | plain(self)


def _left(physical: Physical) -> str:
    """Return how much the model leaves unexplained, unless that is only shot noise."""
    selection, trial = physical.selection, physical.trial
    if selection.judge.fits(trial):
        return ""
    observed = selection.trials.observed
    if observed.is_signal.any():
        left = np.std((observed.shares - trial.predicted)[observed.is_signal])
        return f"The model misses the signal by {left:.2g}, as a root mean square."
    return (
        f"The model leaves a deviance per point of {physical.fitted.misfit:.3g}, where shot noise "
        "alone gives 1, so something else is at work too."
    )


def _has_contrast(physical: Physical) -> bool:
    """Return whether the outcomes lean towards the ideal ones, or depend on the circuit at all."""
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
            "The circuits have no times, so drift was not checked. It can pass for memory.",
        )
    yield from _warnings.about_device(physical)


def _verdict(physical: Physical) -> tuple[str, str, float]:
    """Return the verdict, its sentence and the p-value of no memory."""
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
                "A model with memory predicts held-out circuits better than the best one without, "
                f"whose deviance is {ratio:.3g} times as large.",
                p_memory,
            )
    if selection.judge.fits(rival):
        return MEMORYLESS, "A model without memory fits, and none with memory beats it.", p_memory
    summary = "No model with memory is shown to be better, but none without explains all outcomes."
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
                    "The outcomes do not depend on the circuits, so the values mean nothing.",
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
