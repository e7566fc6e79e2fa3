"""What the benchmarks share."""

import argparse
import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor


def print_table(title, header, rows):
    """Print a Markdown table, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def trials_argument(description, default):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--trials", type=int, default=default, help=f"a cell (default: {default})")
    return parser.parse_args().trials


def at_least(least):
    """Return an argument's type: a whole number from ``least`` on."""

    def whole_number(text):
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def study_parser(description, first_seed):
    """Return a parser with the flags of a study of seeded trials."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--trials", type=at_least(1), default=30, help="a cell (default: %(default)s)")
    add("--first-seed", type=at_least(0), default=first_seed, help=f"(default: {first_seed})")
    return parser


def workers():
    """Return a pool of one single-threaded process a core."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # A forked child can hang in Qiskit's thread pool.
    return ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn"))


def seconds(function, repeats=3):
    """Return the least time that a call takes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(setup, work):
    """Return the seconds of the set-up and of the work, and the process's peak megabytes."""
    code = f"""
import time
start = time.perf_counter()
{setup}
middle = time.perf_counter()
{work}
end = time.perf_counter()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(middle - start, end - middle, int(peak.split()[1]) / 1000)
"""
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    return [*map(float, output.stdout.split()[-3:])]
