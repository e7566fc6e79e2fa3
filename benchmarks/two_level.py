"""A plain simulator of one qubit beside ZZ-coupled neighbours, which walks Qiskit circuits.

It shares no code with the package. The joint density matrix follows one Lindblad equation through
every pulse and delay, so the coupling acts during the pulses too. Times are in seconds.
"""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from benchmarks.plain import LOWERING, PAULIS, lindblad_step

DT, PULSE, MEASUREMENT = 4e-9, 32e-9, 1e-6
PULSE_ERROR = 3e-4
ANGLES = {"sx": np.pi / 2, "x": np.pi}


class Star(BackendV2):
    """A device whose qubit 0 is coupled to all the others, which are alike. It runs nothing."""

    def __init__(self, neighbours=2, t1=150e-6, t2=120e-6, readout_error=0.015):
        super().__init__(name="star")
        qubits = range(neighbours + 1)
        properties = [QubitProperties(t1, t2) for _ in qubits]
        self._target = Target(num_qubits=len(qubits), dt=DT, qubit_properties=properties)
        for gate, duration, error in [
            (RZGate(Parameter("angle")), 0, 0),
            (SXGate(), PULSE, PULSE_ERROR),
            (XGate(), PULSE, PULSE_ERROR),
            (Measure(), MEASUREMENT, readout_error),
        ]:
            stated = {(qubit,): InstructionProperties(duration, error) for qubit in qubits}
            self._target.add_instruction(gate, stated)
        self._target.add_instruction(Delay(Parameter("time")), {(qubit,): None for qubit in qubits})
        pairs = {(0, other): InstructionProperties(2 * PULSE, 0.005) for other in qubits[1:]}
        self._target.add_instruction(CZGate(), pairs)

    @property
    def target(self):
        """The gates, with their durations and errors."""
        return self._target

    @property
    def max_circuits(self):
        """No limit."""
        return None

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, run_input, **options):
        """Refuse."""
        raise NotImplementedError("Walk the circuits with Chip.")


@dataclass
class Chip:
    """The truth about qubit 0 and its neighbours 1, 2, ….

    Attributes:
        zz_rates: By how many hertz each neighbour's 1 raises the qubit's frequency over its 0.
        detuning: The hertz by which the qubit is off, midway between the neighbours' states.
        gain: The factor by which pulses turn too far.
        crosstalk: The readout error that neighbour 1 adds while it is in 1.
    """

    zz_rates: tuple
    t1: float = 150e-6
    t2: float = 120e-6
    readout_error: float = 0.015
    detuning: float = 0.0
    gain: float = 1.0
    crosstalk: float = 0.0
    _steps: dict = field(default_factory=dict, init=False, repr=False)

    def _on(self, qubit, matrix):
        factors = [np.eye(2)] * (len(self.zz_rates) + 1)
        factors[qubit] = matrix
        return reduce(np.kron, factors)

    def _evolution(self, seconds, angle):
        """Return the superoperator of a wait, or of a pulse about x."""
        x, y, z = (self._on(0, PAULIS[axis]) for axis in "XYZ")
        energy = -np.pi * self.detuning * z + self.gain * angle / seconds * x / 2
        jumps = [np.sqrt((1 / self.t2 - 0.5 / self.t1) / 2) * z]
        jumps += [self._on(q, LOWERING) / np.sqrt(self.t1) for q in range(len(self.zz_rates) + 1)]
        for neighbour, rate in enumerate(self.zz_rates, 1):
            energy = energy + np.pi / 2 * rate * z @ self._on(neighbour, PAULIS["Z"])
        if angle:
            jumps += [np.sqrt(PULSE_ERROR / 2 / seconds) * axis for axis in (x, y, z)]
        return lindblad_step(energy * seconds, [jump * np.sqrt(seconds) for jump in jumps])

    def _step(self, item, qubit):
        key = (item.name, qubit, *item.params)
        if key not in self._steps:
            if item.name == "delay":
                self._steps[key] = self._evolution(item.params[0] * DT, 0)
            elif qubit == 0 and item.name in ANGLES:
                self._steps[key] = self._evolution(PULSE, ANGLES[item.name])
            else:
                unitary = self._on(qubit, item.operation.to_matrix())
                self._steps[key] = np.kron(unitary, unitary.conj())
        return self._steps[key]

    def chance_of_zero(self, circuit):
        """Return the chance that qubit 0 reads 0. Its delays are everyone's."""
        dim = 2 ** (len(self.zz_rates) + 1)
        state = np.eye(dim**2, dtype=complex)[0]
        places = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        for item in circuit.data:
            qubit = places[item.qubits[0]]
            if item.name not in ("barrier", "measure") and (item.name != "delay" or qubit == 0):
                state = self._step(item, qubit) @ state
        populations = state[:: dim + 1].real.reshape(2, 2, -1).sum(axis=2)  # qubit, neighbour 1
        flips = self.readout_error + np.array([0, self.crosstalk])
        return populations[0] @ (1 - flips) + populations[1] @ flips


def result_of(experiment, chips, rng):
    """Return an experiment's unanalysed result. Its run is shared evenly among chips, in turn."""
    circuits, shots = experiment.circuits(), experiment.run_options.shots
    result = experiment._initialize_experiment_data()
    outcomes = []
    for place, circuit in enumerate(circuits):
        chance = chips[place * len(chips) // len(circuits)].chance_of_zero(circuit)
        zeros = int(rng.binomial(shots, chance))
        counts = {"0": zeros, "1": shots - zeros}
        outcomes.append({"counts": counts, "shots": shots, "metadata": circuit.metadata})
    result.add_data(outcomes)
    return result
