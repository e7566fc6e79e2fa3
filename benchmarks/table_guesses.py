"""What reading a table risks: stand-ins for means with a spread, and a label that splits one curve.

The noise is memoryless, on one qubit, and is simulated here on the Bloch sphere.
"""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from benchmarks.common import print_table, trials_argument
from qiskit_nmrb import NMRBError, RBData, diagnose
from qiskit_nmrb.readers.inner import SeveralCurves

SEED = 2
LENGTHS = [1, 10, 25, 50, 100, 200, 400]
SHOTS = 500
ERROR = 3e-3
DECAY = 1 - 2 * ERROR
CLIFFORDS = Rotation.create_group("O").as_matrix()
NOISES = {
    "Incoherent": DECAY * np.eye(3),
    "Coherent": Rotation.from_rotvec([0, 0, np.arccos((3 * DECAY - 1) / 2)]).as_matrix(),
}


def table(rng, noise, sequences, shared):
    """Return a row a sequence. If prefixes are ``shared``, a seed's lengths are of one walk."""
    twirled = CLIFFORDS.transpose(0, 2, 1) @ NOISES[noise] @ CLIFFORDS
    states = np.tile([[0.0], [0.0], [1.0]], (1 if shared else len(LENGTHS), sequences, 1, 1))
    heights = []
    for steps in np.diff([0, *LENGTHS]):
        for chosen in rng.integers(len(twirled), size=(steps, *states.shape[:2])):
            states = twirled[chosen] @ states
        heights.append(states[0, :, 2, 0])
        states = states if shared else states[1:]
    survival = rng.binomial(SHOTS, 0.5 + 0.48 * np.ravel(heights)) / SHOTS
    lengths, seeds = np.repeat(LENGTHS, sequences), np.tile(range(sequences), len(LENGTHS))
    return pd.DataFrame({"length": lengths, "seed": seeds, "survival": survival})


def spread_row(trials, noise, sequences, shared):
    rng = np.random.default_rng(SEED)
    alarms = covered = refused = 0
    for _ in range(trials):
        rows = table(rng, noise, sequences, shared)
        means = rows.groupby("length")["survival"].agg(["mean", "std"])
        try:
            found = diagnose(RBData.from_dataframe(means, num_sequences=sequences))
        except NMRBError:
            refused += 1
            continue
        alarms += found.verdict not in ("exponential", "inconclusive")
        covered += found.error_per_step.low <= ERROR <= found.error_per_step.high
    shares = (f"{count / trials:.1%}" for count in (alarms, covered, refused))
    return [noise, sequences, "Shared" if shared else "Independent", *shares]


LABELS = {
    "Two words at random": lambda rng, rows: rng.choice(["a", "b"], len(rows)),
    "Three numbers at random": lambda rng, rows: rng.choice([11, 12, 13], len(rows)),
    "A word for each half of the seeds": lambda rng, rows: np.where(
        rows["seed"] < rows["seed"].mean(), "a", "b"
    ),
}


def is_split(rows):
    try:
        RBData.from_dataframe(rows)
    except SeveralCurves:
        return True
    return False


def label_row(trials, noise, sequences, shared):
    rng = np.random.default_rng(SEED)
    splits = np.zeros(len(LABELS))
    for _ in range(trials):
        rows = table(rng, noise, sequences, shared)
        splits += [is_split(rows.assign(tag=label(rng, rows))) for label in LABELS.values()]
    shares = (f"{count / trials:.1%}" for count in splits)
    return [noise, sequences, "Shared" if shared else "Independent", *shares]


def main():
    trials = trials_argument(__doc__, 200)
    design = ["Noise", "Sequences", "Prefixes"]
    cells = [("Incoherent", 3, False), ("Incoherent", 10, False)]
    cells += [("Coherent", 10, False), ("Coherent", 30, False), ("Coherent", 30, True)]
    rows = (label_row(trials, *cell) for cell in cells)
    print_table("One curve split by a harmless label", [*design, *LABELS], rows)
    rows = (spread_row(trials, *cell) for cell in [*cells, ("Coherent", 200, False)])
    print_table("Means with their spread", [*design, "False alarms", "Coverage", "Refused"], rows)


if __name__ == "__main__":
    main()
