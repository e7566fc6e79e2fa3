"""A gate as it is played: a constant Hamiltonian that lasts for a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._core import pauli

FRAME, DELAY, BARRIER, MEASURE = "rz", "delay", "barrier", "measure"
IDEAL = "ideal"  # the name of a gate whose pulses are not known, and which gets no errors
VIRTUAL_GATES = ("rz", "p", "u1", "z", "s", "sdg", "t", "tdg")
TICKS = 10**18  # per second. Times are integers, so that equal times compare as equal.
_ROUNDING = 1e-9


class Gate(NamedTuple):
    """A gate, or a delay, a barrier or a measurement, on physical qubits.

    Attributes:
        name: Its name. Every change of frame is named ``rz``.
        qubits: Its qubits, in Qiskit's order.
        ticks: How long it lasts.
        rotation: The angles h of its unitary exp(−i Σ h_P P/2), for each Pauli P but the identity.
    """

    name: str
    qubits: tuple[int, ...]
    ticks: int
    rotation: tuple[float, ...] = ()

    @property
    def is_frame(self) -> bool:
        """Whether it only changes a qubit's frame."""
        return self.name == FRAME and not self.ticks

    @property
    def excites(self) -> bool:
        """Whether it can take a qubit out of 0, or couples qubits."""
        return any(self.rotation[:2] if len(self.qubits) == 1 else self.rotation)

    @property
    def drive(self) -> complex:
        """The angle and phase θ e^{iφ} of a one-qubit pulse; 0 for anything else."""
        if len(self.qubits) > 1 or self.name == IDEAL or not self.rotation:
            return 0
        return complex(*self.rotation[:2])


def to_ticks(seconds: float) -> int:
    """Return a time in ticks."""
    return round(seconds * TICKS)


def _angles(hamiltonian: np.ndarray) -> tuple[float, ...]:
    angles = 2 * pauli.coordinates(hamiltonian).real[1:] / np.sqrt(len(hamiltonian))
    return tuple(np.where(np.abs(angles) < 1e-13, 0.0, angles).tolist())


def _of_one_qubit(unitary: np.ndarray, *, keeps_sense: bool) -> tuple[float, ...]:
    special = unitary / np.sqrt(np.linalg.det(unitary) + 0j)
    coordinates = pauli.coordinates(special) / np.sqrt(2)
    quaternion = np.append(coordinates[0].real, -coordinates[1:].imag)
    quaternion[np.abs(quaternion) < 1e-14] = 0
    if not keeps_sense:
        quaternion *= np.sign(quaternion[np.abs(quaternion) > _ROUNDING][0])
    sine = np.linalg.norm(quaternion[1:])
    if not sine:
        return 0.0, 0.0, 0.0
    return tuple((2 * np.arctan2(sine, quaternion[0]) / sine * quaternion[1:] + 0.0).tolist())


def rotation_of(unitary: np.ndarray, *, keeps_sense: bool = False) -> tuple[float, ...]:
    """Return the angles of the shortest rotation that makes a unitary.

    A π rotation of one qubit is about the positive axis. On several qubits, an eigenvalue −1 has
    the phase +π. With ``keeps_sense``, the sign of a one-qubit matrix of determinant 1 sets the
    direction of rotation, which distinguishes X180 from −X180.
    """
    if len(unitary) == 2:
        is_special = abs(np.linalg.det(unitary) - 1) < _ROUNDING
        return _of_one_qubit(unitary, keeps_sense=keeps_sense and is_special)
    diagonal, vectors = linalg.schur(unitary, output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < -np.pi + _ROUNDING] += 2 * np.pi
    return _angles(-(vectors * phases) @ vectors.conj().T)


def stated_rotation(name: str, parameters: Sequence[float]) -> tuple[float, ...] | None:
    """Return the angles of a Qiskit gate whose parameters state them, however large they are."""
    if name in ("rz", "p", "u1"):
        return 0.0, 0.0, parameters[0]
    if name == "rx":
        return parameters[0], 0.0, 0.0
    if name == "ry":
        return 0.0, parameters[0], 0.0
    if name == "r":
        angle, phase = parameters
        return float(angle * np.cos(phase)), float(angle * np.sin(phase)), 0.0
    return None
