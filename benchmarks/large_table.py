"""Reading and diagnosing a million rows, against pandas.read_csv and the same analysis.

Times are CPU seconds in one process, the least of several trials. Memory is the peak of a new
process that runs `qiskit-nmrb analyze` on the file, and what that adds to its imports.
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import in_new_process, print_table, trials_argument
from qiskit_nmrb import RBData, diagnose

ROWS = 10**6
LENGTHS = [1, 5, 10, 20, 50, 100, 200, 300, 500, 800]
SHOTS = 1000
IMPORTS = """
import pandas
import qiskit_nmrb.report
from qiskit_nmrb.cli import main
"""


def survival(lengths):
    return 0.5 + 0.49 * 0.996**lengths


def a_row_a_shot(rng):
    seed, place, shot = np.indices((ROWS // SHOTS // len(LENGTHS), len(LENGTHS), SHOTS))
    length = np.take(LENGTHS, place).ravel()
    survived = (rng.random(ROWS) < survival(length)).astype(int)
    table = {"length": length, "seed": seed.ravel(), "shot": shot.ravel(), "survived": survived}

    def by_hand(frame):
        means = frame.groupby(["length", "seed"], as_index=False)["survived"].mean()
        return RBData.from_arrays(means["length"], means["survived"], SHOTS, runs=means["seed"])

    return table, by_hand


def counts(rng):
    length = rng.choice(LENGTHS, ROWS)
    table = {"length": length, "counts": rng.binomial(SHOTS, survival(length)), "shots": SHOTS}
    return table, lambda f: RBData.from_arrays(f["length"], f["counts"] / f["shots"], f["shots"])


def signals(rng):
    length = rng.choice(LENGTHS, ROWS)
    table = {"length": length, "survival": survival(length) + rng.normal(0, 0.01, ROWS)}
    return table, lambda f: RBData.from_arrays(f["length"], f["survival"])


def dictionaries(rng):
    table, _ = counts(rng)
    cells = [f'{{"0": {zeros}, "1": {SHOTS - zeros}}}' for zeros in table["counts"].tolist()]

    def by_hand(frame):
        zeros = np.array([json.loads(cell)["0"] for cell in frame["counts"]])
        return RBData.from_arrays(frame["length"], zeros / SHOTS, SHOTS)

    return {"length": table["length"], "counts": cells}, by_hand


COMMENTED = "A sequence, with counts, and one comment among the rows"
TABLES = {
    "A shot": a_row_a_shot,
    "A sequence, with counts": counts,
    "A sequence, with a signal of 16 digits": signals,
    "A sequence, with a dictionary of counts": dictionaries,
    COMMENTED: counts,
}


def cpu_seconds(work, trials):
    """Return the least CPU time that some work takes, and its result."""
    times = []
    for _ in range(trials):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def row(name, path, trials):
    table, by_hand = TABLES[name](np.random.default_rng(1))
    pd.DataFrame(table).to_csv(path, index=False)
    if name == COMMENTED:
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join([*lines[: ROWS // 2], "# recalibrated\n", *lines[ROWS // 2 :]]))
    plain, expected = cpu_seconds(lambda: diagnose(by_hand(pd.read_csv(path, comment="#"))), trials)
    ours, found = cpu_seconds(lambda: diagnose(RBData.read(path)), trials)
    np.testing.assert_allclose(found.error_per_step.value, expected.error_per_step.value, 1e-5)
    peak = in_new_process(IMPORTS, f"main(['analyze', {str(path)!r}])")[2]
    return [name, f"{plain:.2f}", f"{ours:.2f}", f"{ours / plain:.1f}"], peak


def rows(trials):
    idle = in_new_process(IMPORTS, "")[2]
    with tempfile.TemporaryDirectory() as folder:
        for name in TABLES:
            cells, peak = row(name, Path(folder) / "rows.csv", trials)
            yield [*cells, f"{peak - idle:.0f}", f"{peak:.0f}"]


def main():
    header = ["A row is", "pandas, s", "`RBData.read`, s", "Ratio", "Added memory, MB", "Peak, MB"]
    print_table("A million rows", header, rows(trials_argument(__doc__, 3)))


if __name__ == "__main__":
    main()
