"""What to recalibrate: the changes of settings that the data shows, or leaves open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.estimate import NORMAL_QUANTILE, Estimate
from .._core.tasks import single_blas_thread
from ..device.inner import Term, runs_of
from ..fitting import FittedDevice
from ..fitting.inner import other_solutions, uncertainty_of
from ..inference.inner import around, clipped, mapped, widened
from ._models import named
from ._physical import Physical
from ._shares import Change, Shares
from ._tuning import AMPLITUDE, FREQUENCY, Setting, Tuning, settings_of, terms_of

# RB feels the square of a small error, and that square then lies three standard errors from zero.
_SIGNIFICANT = 6  # standard errors of a change
# Beside a significant error of the same gate, a second one is felt through their product.
_BESIDE = 4  # standard errors
_SEPARATE = 3  # standard errors, at which a change is shown even beside another that acts alike
_HEAD_START = 1.001  # a factor on the gain, by which a frequency beats a setting that acts alike
_LEAST_GAIN = 0.01  # of the error that the best settings leave
_SHAPE = 0.002  # of the largest gain. Shaped pulses make one error pass for that much of another.


@dataclass(frozen=True)
class Correction:
    """A change of one setting that would lower the error. docs/recalibrating.md has the signs.

    Attributes:
        qubits: The physical qubit, or the two qubits of a gate.
        setting: For a qubit, ``"frequency"`` of the drive, or ``"amplitude"`` or ``"phase"`` of
            its pulses. For a CZ, ``"conditional_phase"``, or ``"first_phase"`` and
            ``"second_phase"`` of its two qubits. For another gate, a Pauli rotation such as
            ``"rotation_ZX"``.
        change: What to add to the setting: hertz for a frequency, a fraction of the present value
            for an amplitude, and otherwise radians.
        gain: The fraction of the error that this change alone would remove.
        error_per_step: The error that this change alone would leave, or ``None`` if the data is not
            RB.
        gate: The name of the two-qubit gate, if the setting is one of a gate's.
        alternative: The change of another setting that would do the same in these circuits, if the
            data cannot tell which of the two is off. Make only one of the two changes.
    """

    qubits: tuple[int, ...]
    setting: str
    change: Estimate
    gain: float
    error_per_step: Estimate | None = None
    gate: str | None = None
    alternative: "Correction | None" = None


class Advice(NamedTuple):
    """All that the data says of the settings.

    Attributes:
        corrections: The changes to make, with the largest gain first.
        unsigned: The changes whose size is known, but whose sign may be the opposite one.
        gain: The fraction of the error that all of the corrections together would remove.
        error_per_step: The error that they would leave, in RB.
    """

    corrections: tuple[Correction, ...] = ()
    unsigned: tuple[Correction, ...] = ()
    gain: float = 0.0
    error_per_step: Estimate | None = None


def _as_change(setting: Setting, added: Estimate) -> Estimate:
    """Return what to add to a setting, given what that adds to the parameter of the model."""
    if setting.name == FREQUENCY:  # a detuning is the qubit's frequency less the drive's
        return mapped(added, lambda hertz: -hertz)
    if setting.name == AMPLITUDE:  # the pulses now turn 1 − x times as far as they should
        return mapped(added, lambda x: x / (1 - x))
    return added


def _is_missing(wanted: Term, known: Sequence[Term]) -> bool:
    """Return whether a model lacks a term. The 15 rotations of a gate are too many to add."""
    own = [term for term in known if set(term.qubits) == set(wanted.qubits)]
    has_rotations = any(name.startswith("rotation_") for term in own for name in term.settings)
    if wanted.name == "gate_errors" or (has_rotations and wanted.name != "detuning"):
        return False
    return not named(own, wanted.name)


def _standard_errors(estimate: Estimate) -> float:
    """Return how many standard errors a symmetric estimate lies from zero."""
    margin = estimate.high - estimate.value
    return NORMAL_QUANTILE * abs(estimate.value) / margin if margin else 0.0


class Calibration:
    """The advice and the coherence limit that follow from a device model.

    Attributes:
        physical: The model.
        is_rb: Whether all circuits are RB sequences, so that errors can be given per step.
    """

    def __init__(self, physical: Physical) -> None:
        self.physical = physical
        self.is_rb = physical.is_rb
        circuits = physical.selection.circuits
        gates = circuits.gates if circuits.is_deep else []
        self._settings = [*settings_of(circuits.qubits, gates)]

    @cached_property
    def _fitted(self) -> FittedDevice:
        """The fit, with a term for each setting. Without one, another would seem certain."""
        known = self.physical.trial.terms
        missing = [one for one in terms_of(self._settings) if _is_missing(one, known)]
        return self.physical.fitted_beside(missing)

    @cached_property
    def _tuning(self) -> Tuning:
        fitted, runs = self._fitted, runs_of(self.physical.data)
        root, others = uncertainty_of(fitted), other_solutions(fitted)
        return Tuning(fitted.device.terms, self._settings, runs, root, others)

    @cached_property
    def _shares(self) -> Shares:
        runs, added = runs_of(self.physical.data), terms_of(self._settings)
        padding = sum(len(term.settings) for term in added)
        root = np.pad(uncertainty_of(self._fitted), ((0, padding), (0, 0)))
        return Shares(self._fitted.device.terms + added, root, runs)

    def _estimates(self, chosen: Sequence[int]) -> list[Estimate]:
        """Return the best changes of some settings, while the others stay as they are."""
        matrix, tuning = self._tuning.restricted(chosen), self._tuning
        margins = NORMAL_QUANTILE * np.linalg.norm(matrix @ tuning.root, axis=1)
        return [*map(around, matrix @ tuning.best, margins)]

    def _clearances(self, chosen: Sequence[int]) -> np.ndarray:
        """Return how far each of some changes is above what it needs, as a ratio."""
        estimates = self._estimates(chosen)
        gains = np.diag(self._tuning.curvature)[chosen] * np.square([*map(float, estimates)])
        least = max(_LEAST_GAIN, _SHAPE * gains.max())
        scores = np.array([*map(_standard_errors, estimates)])
        terms = [self._settings[one].term for one in chosen]
        shown = {term for term, score in zip(terms, scores) if score >= _SIGNIFICANT}
        needed = [_BESIDE if t in shown and len(t.qubits) == 2 else _SIGNIFICANT for t in terms]
        return np.minimum(scores / needed, np.sqrt(gains / least))

    def _gain_of(self, chosen: list[int]) -> float:
        """Return how much of the error the best changes of some settings would remove."""
        tuning = self._tuning
        gain = (tuning.restricted(chosen) @ tuning.best) @ (tuning.curvature @ tuning.best)[chosen]
        return gain * (_HEAD_START if self._settings[chosen[-1]].name == FREQUENCY else 1)

    def _pruned(self, chosen: Iterable[int]) -> list[int]:
        """Return some settings without the insignificant ones, which go one at a time."""
        kept = [*chosen]
        while kept and (clearances := self._clearances(kept)).min() < 1:
            del kept[clearances.argmin()]
        return kept

    def _completed(self, chosen: list[int]) -> list[int]:
        """Return a choice with the other settings of each of its gates, where that gains more.

        One phase of a CZ can make up for most of the other two, so that neither helps alone.
        """
        for gate in terms_of([self._settings[one] for one in chosen]):
            own = [index for index, one in enumerate(self._settings) if one.term is gate]
            if len(gate.qubits) == 2:
                whole = self._pruned(dict.fromkeys([*chosen, *own]))
                if whole and self._gain_of(whole) > self._gain_of(chosen):
                    chosen = whole
        return chosen

    def _significant(self) -> list[int]:
        """Return the settings that forward selection keeps.

        It adds the significant change that gains most, and drops any that this makes needless.
        """
        chosen: list[int] = []
        untried = [*range(len(self._settings))]
        while passing := [one for one in untried if self._clearances([*chosen, one])[-1] >= 1]:
            best = max(passing, key=lambda one: self._gain_of([*chosen, one]))
            untried.remove(best)
            chosen = self._pruned([*chosen, best])
        return self._completed(chosen)

    def _effect(self, change: Change) -> tuple[float, Estimate | None]:
        """Return the fraction of the error that a change removes, and in RB the error it leaves."""
        left = self._shares.per_step_after(change) if self.is_rb else None
        return self._shares.saved_by(change).value, left

    def _correction(self, index: int, added: Estimate) -> Correction:
        setting = self._settings[index]
        gain, left = self._effect(self._shares.raising({setting: added.value}))
        return Correction(
            qubits=setting.term.qubits,
            setting=setting.name,
            change=_as_change(setting, added),
            gain=gain,
            error_per_step=left,
            gate=setting.term.options.get("gate"),
        )

    def _with_doubts(self, index: int, added: Estimate, chosen: list[int]) -> Correction:
        """Return a correction that allows for each setting which is not significant.

        If the change is shown even beside that setting, its interval covers both cases. If not, the
        two settings act alike, and the other one is the alternative.
        """
        place, rest = chosen.index(index), [one for one in chosen if one != index]
        beside = {
            other: self._estimates([*chosen, other])[place]
            for other in range(len(self._settings))
            if other not in chosen
        }
        rivals = [other for other in beside if _standard_errors(beside[other]) < _SEPARATE]
        for other in beside.keys() - rivals:
            added = widened(added, beside[other])
        correction = self._correction(index, added)
        if not rivals:
            return correction
        rival = min(rivals, key=lambda other: _standard_errors(beside[other]))
        alternative = self._correction(rival, self._estimates([*rest, rival])[-1])
        return replace(correction, alternative=alternative)

    def _advice(self) -> Advice:
        chosen = self._significant()
        if not chosen:
            return Advice((), (), *self._effect(self._shares.raising({})))
        elsewhere = self._tuning.restricted(chosen) @ self._tuning.others
        corrections, unsigned = [], []
        changes: dict[tuple[Term, str], float] = {}
        for index, added, others in zip(chosen, self._estimates(chosen), elsewhere):
            if np.any(others * added.value <= 0):
                unsigned.append(self._with_doubts(index, added, chosen))
                continue
            changes[self._settings[index]] = added.value
            margin = added.high - added.value
            for other in others[(others < added.low) | (others > added.high)]:
                added = widened(added, around(other, min(margin, abs(other))))
            corrections.append(self._with_doubts(index, added, chosen))
        corrections.sort(key=lambda one: -one.gain)
        return Advice(
            tuple(corrections), tuple(unsigned), *self._effect(self._shares.raising(changes))
        )

    @cached_property
    def advice(self) -> Advice:
        """What to change."""
        with single_blas_thread():
            return self._advice()

    @cached_property
    def coherence_limit(self) -> Estimate:
        """The error of the fitted T1 and T2 alone: per step in RB, and otherwise as a fraction."""
        others = [term for term in self._fitted.device.terms if term.name != "relaxation"]
        with single_blas_thread():
            if not self.is_rb:
                return mapped(self._shares.of(others), lambda saved: 1 - saved)
            limit = self._shares.per_step_after(self._shares.without(others))
        assert self.advice.error_per_step is not None
        return clipped(limit, 0, self.advice.error_per_step.high)
