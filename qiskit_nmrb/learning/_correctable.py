"""What both results of ``learn_noise`` say about recalibrating."""

from abc import ABC, abstractmethod
from typing import Any

from qiskit import QuantumCircuit

from .._core.printing import wording
from ..inference.inner import plain
from ._corrections import Advice, Calibration, Correction
from ._follow_up import follow_up


class Correctable(ABC):
    """A result with a device model, from which its corrections follow on first use."""

    @property
    @abstractmethod
    def _calibration(self) -> Calibration | str:
        """The model's calibration, or a sentence on why there is none."""

    @property
    def _advice(self) -> Advice:
        return Advice() if isinstance(self._calibration, str) else self._calibration.advice

    @property
    def corrections(self) -> list[Correction]:
        """The changes of settings that would lower the error, with the largest gain first.

        Each has ``qubits``, a ``setting``, the ``change`` to add and its ``gain``. A change is
        listed only if it is significant and its sign is known. They are worked out on first use,
        which takes seconds on one qubit. docs/recalibrating.md says how to apply them.
        """
        return list(self._advice.corrections)

    @property
    def follow_up_circuits(self) -> list[QuantumCircuit]:
        """The few circuits that would settle an unknown sign, or which of two settings is off.

        The list is empty if nothing is in doubt. Run the circuits without optimising them, add
        their counts to the data as a ``CircuitData``, and learn again.
        """
        if isinstance(self._calibration, str):
            return []
        physical = self._calibration.physical
        longest = physical.data.durations.max() if physical.is_timed else None
        return follow_up(self._advice, longest)

    @property
    def correction_summary(self) -> str:
        """The corrections in words, with what the data leaves open."""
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
