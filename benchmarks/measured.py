"""`learn_noise` on measured data, for docs/statistics.md, which names the files' sources."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from qiskit_nmrb import RBData, learn_noise
from tests.models import MEASURED


def transmon(path, split):
    return RBData.read(path, gates=path.with_name("transmon_gates.csv"), where={"split": split})


def ion(folder):
    return RBData.read(folder / "ion_pygsti.txt", gates=folder / "ion_gates.csv")


def prediction_error(learned, data):
    """Return the root-mean-square error of a model's predictions."""
    return np.sqrt(np.mean((learned.predict(data) - data.survival) ** 2))


def row(name, train, test=None):
    start = time.perf_counter()
    learned = learn_noise(train, seed=0)
    seconds = time.perf_counter() - start
    return [
        name,
        f"{len(train):,}",
        f"`{learned.verdict}`",
        f"{learned.error_per_step:.3g}",
        "" if test is None else f"{prediction_error(learned, test):.4f}",
        " / ".join(f"{100 * share:.0f}" for share in learned.budget.values()),
        f"{seconds:.0f} s",
        "; ".join(f"`{c.name}`{'?' * c.is_alternative} {c.share:.0%}" for c in learned.causes),
    ]


def rows(folder):
    for path in sorted(folder.glob("transmon_bias_*.csv")):
        name = path.stem.replace("_bias_", ", bias ")
        yield row(name, transmon(path, "train"), transmon(path, "test"))
    yield row("ion", ion(folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=MEASURED, help="holds the files")
    folder = parser.parse_args().folder
    if not folder.is_dir():
        parser.error(f"{folder} is no folder; the measurements are not part of this repository")
    header = ["Device", "Sequences", "Verdict", "Error a step", "Test error", "Budget, %", "Time"]
    print_table("Measured data", [*header, "Causes and shares"], rows(folder))


if __name__ == "__main__":
    main()
