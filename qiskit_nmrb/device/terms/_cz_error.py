"""The coherent errors of a CZ gate."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._device import Device
from .._gate import Gate
from .._parameter import RADIANS, Parameter
from .._space import Space
from .._term import Names, Part, Term, checked_gate, or_zeros

_NAMES = ("cz", "gcz", "gcphase")  # of the gate, in Qiskit, a lab's table or pyGSTi


class CZError(Term):
    """Three phases and a partial swap, during the gate."""

    name = "cz_error"
    widths = (2,)
    defaults = tuple(
        Parameter(name, RADIANS)
        for name in ("conditional_phase", "first_phase", "second_phase", "swap_angle")
    )

    @classmethod
    def checked_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        return checked_gate(options)

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        named = self.options.get("gate")
        is_named = gate.name == named if named else gate.name.lower() in _NAMES
        if is_named and set(gate.qubits) == set(self.qubits):
            first, second = map(space.number, self.qubits)
            swap = space.pauli("XX", self.qubits) + space.pauli("YY", self.qubits)
            yield Part(("conditional_phase",), space.commutator(-first @ second))
            yield Part(("first_phase",), space.commutator(-first))
            yield Part(("second_phase",), space.commutator(-second))
            yield Part(("swap_angle",), space.commutator(swap / 2))


def cz_error(
    first: int,
    second: int,
    conditional_phase: float | None = None,
    first_phase: float | None = None,
    second_phase: float | None = None,
    swap_angle: float | None = None,
    *,
    gate: str | None = None,
    fixed: Names = (),
) -> Device:
    """Return a miscalibrated CZ gate. For any other two-qubit gate, use :func:`gate_errors`.

    During the gate, whose duration is T, the Hamiltonian gains

    ``H = [−φ n₁n₂ − φ₁n₁ − φ₂n₂ + θ (XX + YY)/2] / T``

    Here n₁ and n₂ are the number operators of the two qubits. Each angle is 0 by default. If no
    angle is given, a fit varies all four.

    Args:
        first: One physical qubit.
        second: The other physical qubit.
        conditional_phase: φ in radians, the conditional phase of the state 11 beyond π.
        first_phase: φ₁ in radians, the phase that the first qubit's state 1 gains.
        second_phase: φ₂ in radians, the phase that the second qubit's state 1 gains.
        swap_angle: θ in radians. If φ₁ = φ₂, the states 01 and 10 swap with the probability sin²θ.
        gate: The gate's name, if it is not ``"cz"``.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        Beside an excited qubit, a Ramsey circuit around the CZ gives 1 with the probability
        sin²(φ/2).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(2, 1)
        >>> _ = circuit.x(1), circuit.sx(0), circuit.cz(0, 1), circuit.sx(0), circuit.measure(0, 0)
        >>> model = device.cz_error(0, 1, conditional_phase=0.2)
        >>> model.probabilities([circuit], durations=40e-9)[0].round(5)
        array([0.99003, 0.00997])
    """
    values = or_zeros(
        conditional_phase=conditional_phase,
        first_phase=first_phase,
        second_phase=second_phase,
        swap_angle=swap_angle,
    )
    return Device([CZError.of([first, second], values, fixed, {"gate": gate})])
