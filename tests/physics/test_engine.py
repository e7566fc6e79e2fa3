"""The compiled engine of simulation against plain NumPy algebra."""

import os
import subprocess
import sys
import tracemalloc
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_nmrb import groups
from qiskit_nmrb.groups.inner import algebra_of
from qiskit_nmrb.simulation._engine import Program, Table, forwards
from tests.models import INPUTS

# The sizes of the state, the gate and the channel. Between them they take every path of the loop.
SIZES = [(4, 4, 4), (8, 4, 8), (16, 4, 8), (16, 16, 16), (32, 8, 32), (64, 16, 64), (128, 16, 128)]
LABELS = ["none", "element", "position", "sequence", "random"]


def contractions(rng, count, size):
    return 0.99 * np.linalg.qr(rng.normal(size=(count, size, size)))[0]


def random_program(rng, label, count, longest):
    counts = rng.integers(1, longest + 1, count)
    starts = np.append(0, np.cumsum(counts))
    gate_at = rng.integers(5, size=starts[-1])
    sequence = np.repeat(np.arange(count), counts)
    channel_at = {
        "none": None,
        "element": gate_at,
        "position": np.arange(starts[-1]) - starts[sequence],
        "sequence": sequence,
        "random": rng.integers(3, size=starts[-1]),
    }[label]
    return Program(starts, gate_at, channel_at), 1 if channel_at is None else channel_at.max() + 1


def reference(program, rows, gates, channels, states):
    last = []
    for row, state in zip(rows, states):
        for step in range(program.starts[row], program.starts[row + 1]):
            channel = 0 if program.channel_at is None else program.channel_at[step]
            for matrix in (gates[program.gate_at[step]], channels[channel]):
                state = (state.reshape(-1, len(matrix)) @ matrix.T).ravel()
        last.append(state)
    return np.array(last)


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("label", LABELS)
def test_outcomes_equal_plain_algebra(sizes, label):
    rng, (size, gate, channel) = np.random.default_rng(1), sizes
    program, count = random_program(rng, label, 80, 12)
    gates, channels = contractions(rng, 5, gate), contractions(rng, count, channel)
    rows, states = rng.permutation(80)[:70], rng.normal(size=(70, size))
    np.testing.assert_allclose(
        forwards(program, rows, Table(gates), Table(channels), states),
        reference(program, rows, gates, channels, states),
        atol=1e-10,
    )


@pytest.mark.parametrize("index", [-1, 1])
def test_an_index_outside_its_table_never_reaches_the_compiled_loop(index):
    one = Table(np.eye(4)[None])
    with pytest.raises(AssertionError):
        forwards(
            Program(np.array([0, 1]), np.array([index])), np.arange(1), one, one, np.eye(4)[:1]
        )


@given(st.integers(0, 10**6), st.integers(0, 40), st.sampled_from([8, 128, 200]))
def test_a_rows_product_is_that_of_its_matrices(seed, width, rotations):
    group = groups.dihedral(rotations)
    rows = group.sample((3, width), seed)
    for row, product in zip(rows, algebra_of(group).product(rows), strict=True):
        matrix = np.linalg.multi_dot([np.eye(2), np.eye(2), *group.unitary(row[::-1])])
        assert product == group.element(matrix)


def test_code_compiles_where_it_cannot_be_cached():
    from qiskit_nmrb._core.compiling import compiled

    names = {}
    exec("def double(values):\n    values *= 2", names)  # no file, so no folder for its cache
    values = np.ones(3)
    compiled("void(f8[::1])")(names["double"])(values)
    assert values.tolist() == [2, 2, 2]


def test_a_cache_that_cannot_be_read_is_written_again(tmp_path):
    from qiskit_nmrb._core.compiling import compiled

    (tmp_path / "doubling.py").write_text("def double(values):\n    values *= 2")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        double = import_module("doubling").double
    cache = Path(compiled("void(f8[::1])")(double).stats.cache_path)
    for file in cache.glob("*.nb?"):
        file.write_bytes(b"")
    hits = [len(compiled("void(f8[::1])")(double).stats.cache_hits) for _ in range(2)]
    assert hits == [0, 1]


def test_a_block_is_no_larger_than_its_sequences():
    one, state = Table(np.eye(256)[None]), np.ones((1, 2**16))
    program = Program(np.array([0, 1]), np.zeros(1))
    forwards(program, np.arange(1), one, one, state)  # loads the compiled loop
    tracemalloc.start()
    forwards(program, np.arange(1), one, one, state)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * state.nbytes


@pytest.mark.slow
def test_the_engines_run_with_compiling_switched_off():
    code = (
        "import numpy as np\n"
        "from qiskit_nmrb.device.inner import Blocks, Engine, Exponentials, Fixed\n"
        "from qiskit_nmrb.simulation._engine import Program, Table, forwards\n"
        "rng, starts, at = np.random.default_rng(1), np.array([0, 2, 5]), np.arange(5) % 2\n"
        "small, large = (Table(rng.normal(size=(2, n, n)) / n) for n in (4, 16))\n"
        "states = rng.normal(size=(2, 16))\n"
        "total = forwards(Program(starts, at, at), np.arange(2), small, large, states).sum()\n"
        "families = [Fixed(-np.eye(16)[None, ::-1])]\n"
        "for n in (4, 16, 32):\n"
        "    blocks = Blocks.of(rng.normal(size=(2, n, n)) / n)\n"
        "    families.append(Exponentials(blocks, np.arange(2), np.ones((1, 2))))\n"
        "engine, ends = Engine(families, np.arange(5) % 4, starts, 32), rng.normal(size=(2, 32))\n"
        "((_, found),) = engine.passes(np.ones(2), np.arange(2), ends, ends[:, None], at[:2])\n"
        "total += found.last.sum() + found.by_first.sum() + found.by_coefficient.sum()"
    )
    names, settings = {}, os.environ | {"NUMBA_DISABLE_JIT": "1"}
    exec(code, names)
    printed = subprocess.check_output([sys.executable, "-c", f"{code}; print(total)"], env=settings)
    assert float(printed) == pytest.approx(names["total"], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("words", [["--help"], ["analyze", str(INPUTS / "short_lengths.csv")]])
def test_reading_and_help_never_load_the_compiler(words, tmp_path):
    words = [*words, "--report", str(tmp_path / "page.html")]
    code = (
        "import atexit, sys; from qiskit_nmrb.cli import main\n"
        "atexit.register(lambda: print(sorted({'numba', 'llvmlite'} & set(sys.modules))))\n"
        f"sys.exit(main({words!r}))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"
