"""The coverage of the layer fidelity's interval, and the false alarms of its table.

The circuits are those of stock LayerFidelity, followed here as state vectors with NumPy alone.
"""

from dataclasses import dataclass

import numpy as np
from qiskit_experiments.framework import ExperimentData

from benchmarks.common import print_table, trials_argument
from qiskit_nmrb import layer_fidelity

LENGTHS = (1, 2, 4, 10, 20, 40, 70, 100)
LONG = (4, 10, 20, 50, 100, 200, 400, 800)
UNEVEN = (0.01, 0.05)
PAIR_LOSS, IDLE_LOSS = 0.015, 0.003  # 1 − α of a layer's depolarising noise
CX = np.eye(4)[[0, 3, 2, 1]]


@dataclass(frozen=True)
class Case:
    """A chain of qubits in two layers, and its memoryless noise.

    Attributes:
        readout: P(1|0) and P(0|1).
        angle: Of a coherent rotation in each layer: about ZZ for a pair, and Z for an idle qubit.
        common: The spread of a factor on all readout errors, drawn for each circuit.
        slow: The share of shots in which the first pair has eight times its loss. This is memory.
    """

    qubits: int = 4
    samples: int = 6
    shots: int = 300
    lengths: tuple[int, ...] = LENGTHS
    readout: tuple[float, float] = (0.01, 0.01)
    angle: float = 0.0
    common: float = 0.0
    slow: float = 0.0

    def layers(self):
        """Yield the pairs and idle qubits of each layer."""
        for first in (0, 1):
            pairs = [(q, q + 1) for q in range(first, self.qubits - 1, 2)]
            yield pairs + [(q,) for q in range(self.qubits) if not any(q in p for p in pairs)]

    def truth(self):
        """Return the exact product of process fidelities."""
        product = 1.0
        for qubits in (qubits for layer in self.layers() for qubits in layer):
            loss = PAIR_LOSS if len(qubits) == 2 else IDLE_LOSS
            product *= (1 - loss) * np.cos(self.angle / 2) ** 2 + loss / 4 ** len(qubits)
        return product


def one_qubit_cliffords():
    found, gates = [np.eye(2) + 0j], [np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j])]
    for known in found:
        for product in (gate @ known for gate in gates):
            if all(abs(np.vdot(product, other)) < 1.9 for other in found):
                found.append(product)
    return np.array(found)


SINGLES = one_qubit_cliffords()
STEPS = {1: SINGLES, 2: np.array([CX @ np.kron(a, b) for a in SINGLES for b in SINGLES])}


def coherent_populations(size, lengths, angle, rng):
    """Return ``(circuit, outcome)`` after random layers with a coherent error, once undone."""
    dim = 2**size
    if not angle:
        return np.tile(np.eye(dim)[0], (len(lengths), 1))
    error = np.exp(-0.5j * angle * np.array([1, -1, -1, 1][:dim]))[:, None]
    ideal = np.tile(np.eye(dim) + 0j, (len(lengths), 1, 1))
    state = ideal[:, :, :1].copy()
    for step in range(lengths.max()):
        live = lengths > step
        gates = STEPS[size][rng.integers(len(STEPS[size]), size=live.sum())]
        ideal[live], state[live] = gates @ ideal[live], error * (gates @ state[live])
    return np.abs(ideal.conj().transpose(0, 2, 1) @ state)[:, :, 0] ** 2


def probabilities(case, qubits, lengths, factors, rng):
    """Return the probabilities ``(circuit, outcome)`` of one subsystem."""
    size = len(qubits)
    # The last Clifford of a pair has 1.5 (1 − 3^−m) two-qubit gates on average.
    steps = lengths + 1.5 * (1 - 3.0**-lengths)
    left = (1 - (PAIR_LOSS if size == 2 else IDLE_LOSS)) ** steps
    if qubits == (0, 1):
        left = (1 - case.slow) * left + case.slow * (1 - 8 * PAIR_LOSS) ** steps
    populations = coherent_populations(size, lengths, case.angle, rng)
    populations = left[:, None] * populations + (1 - left[:, None]) / 2**size
    up, down = np.outer(case.readout, factors)
    flips = np.array([[1 - up, down], [up, 1 - down]])
    if size == 2:
        flips = np.einsum("abc,dec->adbec", flips, flips).reshape(4, 4, -1)
    return np.einsum("abc,cb->ca", flips, populations)


def synthetic_result(case, rng):
    """Return a result in the form of stock LayerFidelity's."""
    lengths, layers = np.tile(case.lengths, case.samples), list(case.layers())
    outcomes = []
    for index, layer in enumerate(layers):
        factors = np.clip(1 + case.common * rng.normal(size=len(lengths)), 0, None)
        bits, clbits = [], []
        for qubits in layer:
            edges = probabilities(case, qubits, lengths, factors, rng).cumsum(axis=1)[:, None, :-1]
            drawn = (rng.random((len(lengths), case.shots, 1)) > edges).sum(axis=2)
            clbits.append([len(bits) + bit for bit in range(len(qubits))])
            bits += [drawn >> bit & 1 for bit in range(len(qubits))]
        numbers = sum(column << place for place, column in enumerate(bits))
        for place, (length, shots) in enumerate(zip(lengths.tolist(), numbers)):
            sample = place // len(case.lengths)
            parallel = {
                "composite_qubits": layer,
                "composite_clbits": clbits,
                "composite_metadata": [{"xval": length, "sample": sample}] * len(layer),
            }
            seen, amounts = (part.tolist() for part in np.unique(shots, return_counts=True))
            counts = {format(n, f"0{case.qubits}b"): amount for n, amount in zip(seen, amounts)}
            metadata = {"composite_index": [index], "composite_metadata": [parallel]}
            outcomes.append((sample, {"counts": counts, "metadata": metadata}))
    result = ExperimentData()
    result.metadata["two_qubit_layers"] = [[q for q in layer if len(q) == 2] for layer in layers]
    result.add_data([outcome for _, outcome in sorted(outcomes, key=lambda pair: pair[0])])
    return result


# Each case, and its share of the trials.
CASES = {
    "Depolarising": (Case(), 1),
    "3 samples": (Case(samples=3), 1),
    "Coherent": (Case(angle=0.12), 1),
    "Uneven readout, lengths to 40": (Case(readout=UNEVEN, lengths=(4, 10, 20, 30, 40)), 1),
    "Uneven readout, lengths to 800": (Case(readout=UNEVEN, lengths=LONG), 1),
    "Readout that varies by circuit, to 800": (Case(readout=UNEVEN, common=0.5, lengths=LONG), 1),
    "20 qubits, coherent, uneven readout": (Case(20, readout=UNEVEN, angle=0.12), 0.4),
    "20 qubits, the same, to 800": (Case(20, readout=UNEVEN, angle=0.12, lengths=LONG), 0.5),
    "Memory in one pair, to 800": (Case(slow=0.3, lengths=LONG), 0.2),
}


def study(name, trials, seed):
    case, share = CASES[name]
    rng, truth = np.random.default_rng(seed), case.truth()
    found = [layer_fidelity(synthetic_result(case, rng)) for _ in range(round(share * trials))]
    alarms = np.mean(
        [one.table.verdict.isin(["non_exponential", "revival"]).any() for one in found]
    )
    if case.slow:
        return name, len(found), "", "", "", f"{alarms:.0%}"
    values, lows, highs = np.array([[*vars(one.fidelity).values()] for one in found]).T
    covered = np.mean((lows <= truth) & (truth <= highs))
    bias = np.mean(np.log(values)) / np.log(truth) - 1
    width = np.median(highs - lows) / (-truth * np.log(truth))
    return name, len(found), f"{covered:.0%}", f"{bias:+.1%}", f"{width:.0%}", f"{alarms:.0%}"


if __name__ == "__main__":
    trials = trials_argument(__doc__, 100)
    header = ["Case", "Trials", "Covered", "Bias of −ln LF", "Width", "Tables with an alarm"]
    print_table("Layer fidelity", header, (study(name, trials, n) for n, name in enumerate(CASES)))
