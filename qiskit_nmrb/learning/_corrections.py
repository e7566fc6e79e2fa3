"""Which calibration settings to change, by how much, and which changes are ambiguous."""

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

# RB is sensitive to the square of a small error. If a change is six standard errors from zero, its
# square is three standard errors from zero.
_SIGNIFICANT = 6  # In standard errors.
# If the same gate already has a significant error, RB is sensitive to the product of the two.
_BESIDE = 4  # In standard errors.
# A change is distinguished from another setting if it stays this many standard errors from zero
# when both are fitted.
_SEPARATE = 3
# A factor on the gain, which prefers the frequency to a setting with the same effect.
_HEAD_START = 1.001
_LEAST_GAIN = 0.01  # The least gain, as a fraction of the error that the best settings leave.
# The least gain, as a fraction of the largest gain. With shaped pulses, one error can imitate this
# fraction of another.
_SHAPE = 0.002


@dataclass(frozen=True)
class Correction:
    """A change of one calibration setting that would lower the error.

    docs/recalibrating.md gives the sign conventions.

    Attributes:
        qubits: The physical qubit, or the two qubits of a gate.
        setting: For a qubit, the ``"frequency"`` of its drive, or the ``"amplitude"`` or
            ``"phase"`` of its pulses. For a CZ, the ``"conditional_phase"``, or the
            ``"first_phase"`` or ``"second_phase"`` of its two qubits. For another two-qubit gate, a
            Pauli rotation such as ``"rotation_ZX"``.
        change: The amount to add to the setting. It is in hertz for a frequency, a fraction of the
            present value for an amplitude, and in radians otherwise.
        gain: The fraction of the error that this change alone would remove.
        error_per_step: The error per step that would be left after this change alone, or ``None``
            if the data is not RB.
        gate: The name of the two-qubit gate that the setting belongs to, or ``None``.
        alternative: A change of another setting with the same effect on these circuits, if the data
            cannot distinguish which of the two settings is wrong. Make only one of the two changes.

    Example:
        Each pulse over-rotates by 3%, so the amplitude should be lowered by about 3%.

        >>> import numpy as np
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import CircuitData, device, learn_noise
        >>> circuits = [QuantumCircuit(1) for _ in range(24)]
        >>> for count, circuit in enumerate(circuits, 1):
        ...     _ = circuit.sx([0] * count), circuit.measure_all()
        >>> exact = device.pulse_error(0, amplitude=0.03).probabilities(circuits, durations=0)
        >>> rng = np.random.default_rng(1)
        >>> counts = [rng.multinomial(1000, probabilities) for probabilities in exact]
        >>> learned = learn_noise(CircuitData(circuits, counts, durations=0), seed=1)
        >>> correction = learned.corrections[0]
        >>> correction.qubits, correction.setting, round(correction.change.value, 2)
        ((0,), 'amplitude', -0.03)
    """

    qubits: tuple[int, ...]
    setting: str
    change: Estimate
    gain: float
    error_per_step: Estimate | None = None
    gate: str | None = None
    alternative: "Correction | None" = None


class Advice(NamedTuple):
    """All that the data says about the settings.

    Attributes:
        corrections: The changes to make, with the largest gain first.
        unsigned: The changes whose size is known, but whose sign is undetermined.
        gain: The fraction of the error that all of the corrections together would remove.
        error_per_step: In RB, the error per step that would be left after all corrections.
    """

    corrections: tuple[Correction, ...] = ()
    unsigned: tuple[Correction, ...] = ()
    gain: float = 0.0
    error_per_step: Estimate | None = None


def _as_change(setting: Setting, added: Estimate) -> Estimate:
    """Convert a change of the model's parameter into the change of the lab's setting."""
    if setting.name == FREQUENCY:  # A detuning is the qubit's frequency minus the drive's.
        return mapped(added, lambda hertz: -hertz)
    if setting.name == AMPLITUDE:  # The pulses rotate by 1 − x times the intended angle.
        return mapped(added, lambda x: x / (1 - x))
    return added


def _is_missing(wanted: Term, known: Sequence[Term]) -> bool:
    """Return whether a term should be added. The 15 rotations of a gate are too many to add."""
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
    """The corrections and the coherence limit that follow from a device model.

    Attributes:
        physical: The device model.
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
        """The fit with a term for each setting. Omitting one would narrow the other intervals."""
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
        """Return the ratio of each change to its threshold. A ratio of 1 or more is significant."""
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
        """Return the settings without the insignificant ones, which are dropped one at a time."""
        kept = [*chosen]
        while kept and (clearances := self._clearances(kept)).min() < 1:
            del kept[clearances.argmin()]
        return kept

    def _completed(self, chosen: list[int]) -> list[int]:
        """Return the chosen settings, with the others of each two-qubit gate if that gains more.

        One phase of a CZ can compensate for most of the other two, so that neither helps alone.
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

        Each round adds the significant change that gains most, and drops any change that is then no
        longer significant.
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
        """Return a correction that allows for each setting that was not chosen.

        If the change stays significant when another setting is fitted too, its interval is widened
        to cover both cases. Otherwise the two settings have the same effect, and the other setting
        (the ``rival``) becomes the alternative.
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
        """The changes to make, and the changes whose sign is undetermined."""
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
