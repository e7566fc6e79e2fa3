"""The device model's derivatives, and its ways of saving work, which must change no number."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from benchmarks import real_time
from qiskit_nmrb import device
from qiskit_nmrb.device import _engine
from qiskit_nmrb.device._blocks import Blocks
from qiskit_nmrb.device._engine import Engine
from qiskit_nmrb.device._families import Exponentials, Fixed
from qiskit_nmrb.device.inner import Predictor, as_runs
from tests.circuits import model_of


def predictor_of(terms, seed):
    circuits = [real_time.random_circuit([seed, index], 2, 20) for index in range(6)]
    durations = real_time.random_durations(seed, 2, instant_pulses=False)
    runs = as_runs(circuits, durations, "alap", np.arange(6))
    return Predictor(model_of(terms).terms, runs, runs.progress())


def free_of(predictor):
    return np.flatnonzero([not one.is_fixed for one in predictor.parameters])


def check_slopes(terms, seed):
    predictor = predictor_of(terms, seed)
    point, free = predictor.coordinates, free_of(predictor)
    found = np.concatenate(predictor.linearised(point, free))
    assert np.abs(found[:, 1:]).max() > 0
    for column, place in enumerate(free, 1):
        size = abs(point[place]) or 1.0
        step = min(1e-5 * size, 10) * (np.arange(len(point)) == place)
        ends = [np.concatenate(predictor.probabilities(point + sign * step)) for sign in (1, -1)]
        difference = (ends[0] - ends[1]) / (2 * step[place])
        # Rounding of 1e-13 in the probabilities is divided by the step.
        np.testing.assert_allclose(
            found[:, column], difference, rtol=1e-5, atol=1e-12 / step[place]
        )


@pytest.mark.parametrize("kind", real_time.KINDS)
def test_each_terms_derivatives_agree_with_finite_differences(kind):
    check_slopes([real_time.random_term(1, kind)], 1)


@pytest.mark.parametrize("seed", range(4))
def test_the_derivatives_of_sums_agree_with_finite_differences(seed):
    kinds = np.random.default_rng(seed).choice(real_time.KINDS, 3, replace=False)
    check_slopes(
        [real_time.random_term([seed, n], str(kind)) for n, kind in enumerate(kinds)], seed
    )


@pytest.mark.parametrize(
    "limit", ["_SLOPE_ENTRIES", "_RECORD_ENTRIES", "_SUM_ENTRIES", "_EFFECT_ENTRIES"]
)
@pytest.mark.parametrize("hidden", [[], ["two_level_shift"]])
def test_working_in_small_pieces_changes_nothing(limit, hidden, monkeypatch):
    terms = [real_time.random_term(2, kind) for kind in ("zz", "relaxation", "readout", *hidden)]

    def rows():
        predictor = predictor_of(terms, 2)
        return np.concatenate(predictor.linearised(predictor.coordinates, free_of(predictor)))

    whole = rows()
    monkeypatch.setattr(_engine, limit, 100)
    np.testing.assert_allclose(rows(), whole, rtol=1e-9, atol=1e-18)


@settings(max_examples=25, deadline=None)
@given(st.integers(1, 70), st.floats(0.005, 0.3), st.floats(0, 50), st.integers(0, 2**32))
def test_blocks_of_any_size_give_the_exponential(size, density, time, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    matrix = matrix - matrix.T - np.diag(rng.random(size))
    entries = (*np.nonzero(matrix), matrix[np.nonzero(matrix)])
    entries = tuple(map(np.ascontiguousarray, entries))
    family = Exponentials(Blocks([entries], size), np.zeros(1, int), np.full((1, 1), time))
    state = rng.normal(size=size)
    (last,) = Engine([family], np.zeros(2), np.array([0, 2]), size).forwards(np.ones(1), state)
    np.testing.assert_allclose(last, expm(2 * time * matrix) @ state, atol=1e-10)


@settings(max_examples=30, deadline=None)
@given(st.sampled_from([16, 20, 32, 64, 72]), st.integers(1, 3), st.integers(0, 2**32))
def test_families_of_any_width_and_their_gradients_equal_plain_algebra(size, outcomes, seed):
    rng = np.random.default_rng(seed)
    shuffles = np.array([rng.permutation(np.diag(rng.choice([-1.0, 1], 16))) for _ in range(3)])
    generators = [rng.normal(size=(2, width, width)) / width for width in (4, 16, size)]
    sources = rng.integers(2, size=(2, 2)) + np.array([0, 2])
    families = [Fixed(shuffles)]
    families += [Exponentials(Blocks.of(own), sources, np.ones((2, 2))) for own in generators]
    assert families[0].only_permutes
    starts = np.append(0, rng.integers(1, 90, 5).cumsum())
    tokens = np.where(rng.random(starts[-1]) < 0.5, 8, rng.integers(9, size=starts[-1]))
    first, effects = rng.normal(size=(5, size)), rng.normal(size=(5, outcomes, size))
    point, direction = rng.normal(size=(2, 4)) / 10

    def last(coefficients):
        made = [expm(np.tensordot(coefficients[at], g, 1)) for g in generators for at in sources]
        states = first.copy()
        for state, own in zip(states, np.split(tokens, starts[1:-1])):
            for matrix in ([*shuffles, *made][token] for token in own):
                whole = size - size % len(matrix)
                state[:whole] = (state[:whole].reshape(-1, len(matrix)) @ matrix.T).ravel()
        return states

    engine = Engine(families, tokens, starts, size)
    np.testing.assert_allclose(engine.forwards(point, first), last(point), atol=1e-10)
    ((_, found),) = engine.passes(point, np.arange(4), first, effects, np.arange(5))
    change = (last(point + 1e-6 * direction) - last(point - 1e-6 * direction)) / 2e-6
    expected = np.einsum("noc,nc->no", effects, change)
    np.testing.assert_allclose(found.by_coefficient @ direction, expected, atol=1e-4)


def test_a_term_that_is_added_twice_has_two_hidden_systems():
    circuit = real_time.random_circuit(5, 1, 30)
    durations, one = real_time.random_durations(5, 1), device.two_level_shift(0, 3e5)
    twice, apart, merged = (
        model.probabilities(circuit, durations)[0]
        for model in (
            one + one,
            one + device.two_level_shift(0, 3e5),
            device.two_level_shift(0, 6e5),
        )
    )
    np.testing.assert_allclose(twice, apart, atol=1e-14)
    assert np.abs(twice - merged).max() > 1e-3


@pytest.mark.slow
def test_the_model_runs_with_compiling_switched_off():
    code = (
        "import numpy as np\n"
        "from qiskit_nmrb import device\n"
        "from qiskit_nmrb.device.inner import Predictor, as_runs\n"
        "from qiskit import QuantumCircuit\n"
        "circuit = QuantumCircuit(2); circuit.sx([0, 1]); circuit.sx(0); circuit.measure_all()\n"
        "model = device.zz(0, 1, 1e6) + device.two_level_shift(0, 1e6)\n"
        "one = Predictor(model.terms, as_runs(circuit, 1e-7, 'alap', None), None)\n"
        "total = np.sum(np.square(one.linearised(one.coordinates, np.arange(2))) * [1, 1e14, 1e14])"
    )
    names, environment = {}, os.environ | {"NUMBA_DISABLE_JIT": "1"}
    exec(code, names)
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(total)"], env=environment
    )
    assert float(printed) == pytest.approx(names["total"], rel=1e-9)
