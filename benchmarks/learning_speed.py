"""The time of `learn_noise` against that of an earlier commit, on like data. It needs git."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import print_table
from benchmarks.plain import spin_terms

ROOT = Path(__file__).parent.parent

# The system's qubits, the Hamiltonian, the environment's state, and the depolarizing noise.
CASES = {
    "spin": (1, spin_terms(0.03 * 1.7), "0", 0.002),
    "exchange": (1, {"XX": 0.06, "YY": 0.06}, "0", 0.002),
    "blind spot": (1, {"XZ": 0.05}, "0", 0.002),
    "coherent": (1, {"IX": 0.06}, "0", 0.002),
    "two qubits": (2, {"ZIZ": 0.05, "IZZ": 0.02}, "+", 0.008),
}

# Both commits run this, so it uses only what every release offers. Its first fit warms up.
SCRIPT = """
import time
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.noise import depolarizing_error
from scipy.linalg import expm
from qiskit_nmrb import MemoryNoise, NonMarkovianRB, RBData, learn_noise

def data(qubits, terms, state, depolarizing, seed):
    unitary = expm(-1j * SparsePauliOp.from_list(list(terms.items())).to_matrix())
    model = MemoryNoise(unitary, env_state=Statevector.from_label(state))
    model = model.with_local_noise(depolarizing_error(depolarizing, qubits))
    lengths = [1, 5, 10, 20, 35, 50, 75, 100, 150, 200]
    experiment = NonMarkovianRB(range(qubits), lengths, num_samples=30, seed=seed)
    return RBData.from_experiment(experiment.simulate(model, 1000, seed, readout_error=0.02))

learn_noise(data(1, {{"XZ": 0.05}}, "0", 0.002, 0), seed=0)
for seed in range({trials}):
    measured = data(*{case}, seed)
    start = time.perf_counter()
    learn_noise(measured, seed=seed)
    print(time.perf_counter() - start)
"""


def extract(commit, folder):
    archive = subprocess.check_output(["git", "archive", commit, "qiskit_nmrb"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def median_seconds(folder, case, trials):
    """Return the median time of the package in a folder."""
    script = SCRIPT.format(case=case, trials=trials)
    output = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
    return median(map(float, output.split()))


def rows(earlier):
    for name, case in CASES.items():
        num_qubits, *_ = case
        trials = 5 if num_qubits == 1 else 3
        before, now = (median_seconds(folder, case, trials) for folder in (earlier, ROOT))
        yield name, trials, f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the commit to compare with")
    commit = parser.parse_args().commit
    with tempfile.TemporaryDirectory() as earlier:
        extract(commit, earlier)
        header = ["Noise", "Data sets", f"{commit}, s", "Now, s", "Ratio"]
        print_table("Median time of `learn_noise` on the standard design", header, rows(earlier))


if __name__ == "__main__":
    main()
