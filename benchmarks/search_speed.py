"""The spectrum and the search on the measured transmon, against an earlier commit. It needs git."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.learning_speed import ROOT, extract
from tests.models import MEASURED

# Both commits run this. A small fit first loads the compiled loops.
SCRIPT = """
import time
import qiskit_nmrb as nmrb

small = nmrb.NonMarkovianRB([0], [1, 5, 10], num_samples=10, seed=0)
nmrb.learn_noise(small.simulate(nmrb.noise.zz_spectator(0.02), seed=0, analysis=None), seed=0)
options = dict(gates={gates!r}, where=dict(split="train"), durations=20e-9, idle=100e-9)
data = nmrb.RBData.read({path!r}, **options)
start = time.perf_counter()
if hasattr(nmrb, "noise_spectrum"):
    nmrb.noise_spectrum(data)
middle = time.perf_counter()
nmrb.learn_noise(data, seed=0).causes
end = time.perf_counter()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(middle - start, end - middle, int(peak.split()[1]) / 1000)
"""


def measured(package, path):
    """Return the seconds of the spectrum and of learning, and the peak megabytes."""
    script = SCRIPT.format(path=str(path), gates=str(path.with_name("transmon_gates.csv")))
    output = subprocess.check_output([sys.executable, "-c", script], cwd=package, text=True)
    return map(float, output.split())


def rows(earlier, folder):
    for path in sorted(folder.resolve().glob("transmon_bias_*.csv")):
        _, before, _ = measured(earlier, path)
        spectrum, now, peak = measured(ROOT, path)
        ratios = (f"{seconds:.1f} s ({seconds / before:.2f})" for seconds in (spectrum, now))
        yield path.stem, f"{before:.1f} s", *ratios, f"{peak:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the commit to compare with")
    parser.add_argument("folder", type=Path, nargs="?", default=MEASURED, help="holds the files")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(
            f"{arguments.folder} is no folder; the measurements are not in this repository"
        )
    with tempfile.TemporaryDirectory() as earlier:
        extract(arguments.commit, earlier)
        header = ["Data", f"Learning at {arguments.commit}", "Spectrum", "Learning now", "Peak"]
        title = "Times with the causes, and their ratios to that of the earlier commit"
        print_table(title, header, rows(earlier, arguments.folder))


if __name__ == "__main__":
    main()
