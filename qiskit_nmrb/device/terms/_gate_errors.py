"""Any small error of one gate."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..._core import checks, pauli
from ..._core.errors import NMRBError
from .._device import Device
from .._gate import Gate
from .._parameter import RADIANS, RATIO, Parameter
from .._space import Space
from .._term import Names, Part, Term, checked_gate

_SYMMETRIC = ("cz", "swap", "iswap", "rzz", "rxx", "ryy", "cp", "gcz", "gcphase", "giswap")


class GateErrors(Term):
    """Pauli rotations, Pauli errors and depolarization, during one gate."""

    name = "gate_errors"
    widths = (1, 2)

    @classmethod
    def checked_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        if options.get("gate") is None:
            raise NMRBError('gate_errors needs the name of a gate, such as "sx".')
        return checked_gate(options)

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        labels = pauli.labels(num_qubits)[1:]
        rotations = [Parameter(f"rotation_{label}", RADIANS) for label in labels]
        errors = [Parameter(f"error_{label}", RATIO, low=0) for label in labels]
        named = [one for one in (*rotations, *errors) if one.name in given]
        return [*named, Parameter("depolarizing", RATIO, low=0)]

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        is_reversed = gate.qubits == self.qubits[::-1] and gate.name.lower() in _SYMMETRIC
        if gate.name != self.options["gate"] or not (gate.qubits == self.qubits or is_reversed):
            return
        for name in self.settings:
            kind, _, label = name.partition("_")
            if kind == "rotation":
                yield Part((name,), space.commutator(space.pauli(label, self.qubits) / 2))
            elif kind == "error":
                yield Part((name,), space.dissipator(space.pauli(label, self.qubits)))
            else:
                yield Part((name,), space.depolarizing(self.qubits))


def gate_errors(
    qubits: int | Iterable[int],
    gate: str,
    rotations: Mapping[str, float] | None = None,
    depolarizing: float | None = None,
    *,
    pauli_errors: Mapping[str, float] | None = None,
    fixed: Names = (),
) -> Device:
    """Return general errors of one gate, which act while the gate is played.

    During the gate, whose duration is T, the Hamiltonian gains ``H = Σ_P θ_P P / (2T)``, where P
    runs over the Paulis on the gate's qubits. Each P also acts as a jump operator at the rate
    p_P/T. Depolarizing noise makes every Pauli except the identity decay at the rate λ/T.

    If no error is given, the model has every θ_P and λ at zero, for a fit to vary.

    Args:
        qubits: The gate's physical qubit, or its two qubits in the gate's order. For a symmetric
            gate such as ``cz``, the errors also act when the order is reversed.
        gate: The gate's name, such as ``"sx"`` or ``"ecr"``.
        rotations: The angles θ_P in radians by Pauli label, such as ``{"ZX": 0.01}``. As in Qiskit,
            the last letter is on the first qubit. The parameters are named like ``rotation_ZX``.
        depolarizing: λ ≥ 0. One gate shrinks every Pauli but the identity by the factor exp(−λ).
        pauli_errors: The mean numbers p_P of Pauli errors per gate, by Pauli label. The parameters
            are named like ``error_X``.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        After 100 X gates with λ = 0.01, the qubit is in 0 with the probability (1 + 1/e)/2.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x([0] * 100), circuit.measure_all()
        >>> model = device.gate_errors(0, "x", depolarizing=0.01)
        >>> model.probabilities([circuit], durations=20e-9)[0].round(4)
        array([0.6839, 0.3161])
    """
    on = checks.listed("qubits", qubits if isinstance(qubits, Iterable) else [qubits])
    labels = pauli.labels(min(len(on), 2))[1:]
    if rotations is None and depolarizing is None and pauli_errors is None:
        rotations, depolarizing = dict.fromkeys(labels, 0.0), 0.0
    values = {"depolarizing": depolarizing}
    for prefix, argument, given in [
        ("rotation", "rotations", rotations),
        ("error", "pauli_errors", pauli_errors),
    ]:
        for label, value in checks.instance(
            argument, {} if given is None else given, Mapping
        ).items():
            values[f"{prefix}_{checks.choice(f'Each key of {argument}', label, labels)}"] = value
    return Device([GateErrors.of(on, values, fixed, {"gate": gate})])
