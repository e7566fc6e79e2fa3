"""Noise models and brute-force references that tests and benchmarks share."""

from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import Kraus, SparsePauliOp, random_density_matrix, random_quantum_channel
from qiskit_aer.noise import depolarizing_error
from scipy import stats
from scipy.linalg import expm

from qiskit_nmrb import MemoryNoise, RBData, groups, noise
from qiskit_nmrb.experiments.inner import simulated_data
from qiskit_nmrb.groups.inner import algebra_of
from qiskit_nmrb.sequences._design import standard_design
from qiskit_nmrb.sequences._sequences import sample

INPUTS = Path(__file__).parent / "inputs"
MEASURED = Path(__file__).parents[2] / "shared" / "data"
STORED = Path(__file__).parent / "stored"
ALARMS = ("non_exponential", "revival")
STANDARD_LENGTHS = [1, 5, 10, 20, 35, 50, 75, 100, 150, 200]
M = np.repeat(STANDARD_LENGTHS, 30)


def evolution(**terms):
    return expm(-1j * SparsePauliOp.from_list(list(terms.items())).to_matrix())


SPIN = evolution(XX=0.03 * 1.7, XI=0.03 * 1.47, IX=0.03 * 1.47, YI=-0.03 * 1.05, IY=-0.03 * 1.05)
KICK = evolution(XI=0.4, IX=0.375, ZX=-0.375)
EXCHANGE = evolution(XX=0.06, YY=0.06)
BLIND_SPOT = evolution(XZ=0.05)


def memoryless(channel):
    return MemoryNoise(channel, num_env_qubits=0)


@cache
def depolarizing(strength, num_qubits=1):
    return memoryless(depolarizing_error(strength, num_qubits))


@cache
def coherent():
    return memoryless(RXGate(0.12)).with_local_noise(depolarizing_error(0.002, 1))


@cache
def static_mix(weak, strong):
    return noise.quasi_static([depolarizing_error(weak, 1), depolarizing_error(strong, 1)])


def random_channel(num_qubits, seed, rank=2):
    return Kraus(random_quantum_channel(2**num_qubits, rank=rank, seed=seed))


def random_model(num_qubits, num_env_qubits, seed, period=1):
    """Strong noise with a mixed environment and correlated preparation."""
    total = num_qubits + num_env_qubits
    return MemoryNoise.time_dependent(
        [random_channel(total, seed + step) for step in range(period)],
        num_env_qubits,
        env_state=random_density_matrix(2**num_env_qubits, seed=seed) if num_env_qubits else None,
        preparation=random_channel(total, seed + 99),
    )


def kraus_operators(channel):
    return np.array((channel if isinstance(channel, Kraus) else Kraus(channel)).data)


def run_sequences(model, gates, state, measurement, function=None):
    """Survival of each row of unitaries, by plain density-matrix algebra on public attributes."""

    def apply(kraus, rho):
        return sum(op @ rho @ op.conj().swapaxes(-1, -2) for op in kraus)

    identity = np.eye(2**model.num_env_qubits)
    rho = np.kron(model.env_state.data, state)
    if model.preparation is not None:
        rho = apply(kraus_operators(model.preparation), rho)
    for step, column in enumerate(np.swapaxes(gates, 0, 1)):
        rho = apply([np.kron(identity, column)], rho)
        if function is None:
            rho = apply(kraus_operators(model.steps[step % len(model.steps)]), rho)
        else:
            rho = np.array([apply(kraus_operators(function(g)), r) for g, r in zip(column, rho)])
    return np.einsum("ij,sji->s", np.kron(identity, measurement), rho).real


def all_sequences(group, length):
    """The unitaries of every sequence, with the undo step found by matrix algebra."""
    rows = np.array(list(product(range(group.order), repeat=length)))
    gates = group.unitary(rows)
    total = gates[:, 0]
    for step in range(1, length):
        total = gates[:, step] @ total
    return np.concatenate([gates, total.conj().swapaxes(1, 2)[:, None]], axis=1)


def projector(index, dim=2):
    return np.diag(np.eye(dim)[index])


def with_shared_prefixes(sequences, num_samples):
    """Rewrite sampled sequences as StandardRB draws them: each sample extends one sequence."""
    group, steps = sequences.design.group, sequences.steps.copy()
    longest = np.array([sequences[i] for i in range(len(sequences) - num_samples, len(sequences))])
    for first in range(0, len(sequences), num_samples):
        rows = steps[sequences.starts[first] : sequences.starts[first + num_samples]]
        rows = rows.reshape(num_samples, -1)
        rows[:, :-1] = longest[:, : rows.shape[1] - 1]
        rows[:, -1] = group.inverse(algebra_of(group).product(rows[:, :-1]))
    return replace(sequences, steps=steps)


def trial(
    model, seed, design=None, lengths=STANDARD_LENGTHS, samples=30, shared=False, readout=0.0
):
    """The data of one simulated experiment with 1000 shots; by default, the standard design."""
    rng = np.random.default_rng(seed)
    design = design or standard_design(groups.clifford(model.num_qubits))
    sequences = sample(design, lengths, samples, rng)
    if not shared:
        return simulated_data(sequences, model, 1000, rng, readout)
    data = simulated_data(with_shared_prefixes(sequences, samples), model, 1000, rng, readout)
    return replace(data, runs=np.arange(len(data)) % samples)


def at_most(rate, trials):
    return stats.binom.isf(0.002, trials, rate)


def sampled(curve, seed, lengths=M, shots=1000, **options):
    survival = np.random.default_rng(seed).binomial(shots, curve) / shots
    return RBData.from_arrays(lengths, survival, shots, **options)


def near(estimate, truth):
    """Within twice the 95% interval: four standard errors."""
    return 2 * estimate.low - estimate.value <= truth <= 2 * estimate.high - estimate.value


def value_of(result, name):
    result.block_for_results()
    assert not result.errors()
    return result.analysis_results(name, dataframe=True).iloc[0].value
