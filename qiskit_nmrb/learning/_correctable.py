"""The recalibration advice that both results of ``learn_noise`` provide."""

from abc import ABC, abstractmethod
from typing import Any

from qiskit import QuantumCircuit

from .._core.printing import wording
from ..inference.inner import plain
from ._corrections import Advice, Calibration, Correction
from ._follow_up import follow_up


class Correctable(ABC):
    """A result with a device model, from which corrections are computed on first use."""

    @property
    @abstractmethod
    def _calibration(self) -> Calibration | str:
        """The model's calibration, or a sentence that says why there is none."""

    @property
    def _advice(self) -> Advice:
        return Advice() if isinstance(self._calibration, str) else self._calibration.advice

    @property
    def corrections(self) -> list[Correction]:
        """The changes of calibration settings that would lower the error, largest gain first.

        Each :class:`~qiskit_nmrb.learning.Correction` has ``qubits``, a ``setting``, the ``change``
        to add and its ``gain``. A change is listed only if it is statistically significant and its
        sign is known. The list is computed on first use, which takes seconds on one qubit.
        docs/recalibrating.md says how to apply the changes.
        """
        return list(self._advice.corrections)

    @property
    def follow_up_circuits(self) -> list[QuantumCircuit]:
        """Circuits that would determine an unknown sign, or which of two settings is wrong.

        The list is empty if no correction is ambiguous. It has no circuits for the Pauli rotations
        of a two-qubit gate, or for a frequency if the data has no durations. Run the circuits
        without optimising them, add their counts to the data as a ``CircuitData``, and call
        ``learn_noise`` again.
        """
        if isinstance(self._calibration, str):
            return []
        physical = self._calibration.physical
        longest = physical.data.durations.max() if physical.is_timed else None
        return follow_up(self._advice, longest)

    @property
    def correction_summary(self) -> str:
        """The corrections in words, with what the data does not determine."""
        return wording().correction_summary(self)

    def _corrections_as_dict(self) -> dict[str, Any]:
        corrections = plain(tuple(self.corrections))
        return {"correction_summary": self.correction_summary, "corrections": corrections}


def calibration_or_reason(learned: Correctable) -> Calibration | str:
    """Return the calibration of a result, or a sentence that says why it has none."""
    return learned._calibration


def calibration_of(learned: Correctable) -> Calibration | None:
    """Return the calibration of a result, if it has one."""
    return None if isinstance(learned._calibration, str) else learned._calibration
