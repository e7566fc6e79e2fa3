"""Naming the cause, on data from the independent simulator."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from benchmarks import causes as study
from benchmarks import plain
from qiskit_nmrb import groups, learn_noise, noise, report
from qiskit_nmrb._core import pauli
from qiskit_nmrb.fitting.inner import PRECISE
from qiskit_nmrb.learning._mechanisms import Exchange, Shift
from qiskit_nmrb.learning._model import DRIFT, ENVIRONMENT, STEADY, NoiseModel
from qiskit_nmrb.learning._readout import Readout
from qiskit_nmrb.learning._sample import sample_of
from qiskit_nmrb.learning._search import polished
from qiskit_nmrb.learning._sizes import Sizes
from qiskit_nmrb.learning._tape import Tape
from qiskit_nmrb.learning._terms import Steady
from qiskit_nmrb.learning._wandering import with_wandering
from qiskit_nmrb.sequences._design import averaged_design
from qiskit_nmrb.sequences._sequences import sample
from qiskit_nmrb.simulation._outcomes import survival
from tests.models import near

pytestmark = pytest.mark.slow


@cache
def learned(name):
    return learn_noise(study.draw(name, 0), seed=0)


@pytest.mark.parametrize("name", [*study.CHECK])
def test_the_true_cause_is_listed_with_its_size(name):
    cell = study.CELLS[name]
    (cause,) = (cause for cause in learned(name).causes if cause.name == cell.cause)
    assert near(cause.parameters[cell.parameter], study.true_value(name, 0))
    assert len(learned(name).causes) <= 2


@pytest.mark.parametrize("name", ["two-level shift", "exchange", "leakage, counted"])
def test_a_cause_that_makes_half_of_the_error_has_that_share(name):
    assert near(learned(name).causes[0].share, 0.5)


@pytest.mark.usefixtures("blank_images")
def test_known_durations_give_hertz_and_every_output_leads_with_the_cause(tmp_path):
    name = "shift, unequal steps"
    found = learned(name)
    assert near(found.causes[0].parameters["zz_rate"], study.true_value(name, 0))
    assert "kHz" in found.cause_summary
    assert "neighbouring qubit and a two-level fluctuator would both cause" in found.cause_summary
    assert report.text(found).startswith("Cause ")
    fields = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert [*fields][:3] == ["correction_summary", "corrections", "cause_summary"]
    assert fields["causes"][0]["name"] == "two_level_shift"
    report.write_html(found, tmp_path / "learned.html")
    page = (tmp_path / "learned.html").read_text(encoding="utf-8")
    assert page.index('id="cause"') < page.index('id="verdict"')


def test_a_coupling_that_is_not_on_the_list_gets_no_name():
    assert learned("Z⊗X").verdict == "memory"
    assert learned("Z⊗X").causes == []
    assert "general model of an environment" in learned("Z⊗X").cause_summary


def test_a_steady_coupling_of_two_qubits_is_zz_only_along_that_axis():
    def sizes(label):
        design = plain.Design(lengths=(1, 5, 10, 20), samples=20, num_qubits=2)
        turn = plain.constant_unitary(expm(-1j * plain.hamiltonian({label: 0.1})))
        sample = sample_of(plain.draw("zz", 0, plain.fixed(turn, 0, design=design)))
        model = NoiseModel(2, Readout(), {STEADY: Steady(2)})
        start = model.off_the_boundary(model.join({}), 0.002)
        model.split(start)[STEADY][pauli.labels(2).index(label) - 1] = 0.09
        return Sizes(polished(model, sample, 0, start, PRECISE), sample, 0)

    coupled = sizes("ZZ")
    assert coupled.has_zz
    assert near(coupled.parameters("zz", None)["zz_rate"], 2 * 0.1 / np.pi)
    coherent = 4 / 5 * np.sin(0.1) ** 2
    assert near(coupled.share("zz"), coherent / (coherent + 3 / 4 * plain.DEPOLARIZING))
    assert not sizes("XZ").has_zz


def test_beside_a_shift_the_share_of_rotations_is_what_tuning_would_remove():
    def sizes(mean):
        angles, weights = mean + np.array([-0.04, 0.16]), np.array([0.8, 0.2])
        phases = np.exp(1j * np.multiply.outer(angles, [[0, -1], [1, 0]]))
        shifted = plain.Noise(lambda rho, step: phases[:, None] * rho, weights=weights)
        sample = sample_of(plain.draw("uneven", 0, plain.fixed(shifted, 0)))
        model = NoiseModel(1, Readout(), {STEADY: Steady(1)}).with_mechanism(Shift(1, 0, None))
        start = model.off_the_boundary(model.join({}), 0.002)
        model.split(start)[STEADY][2] = angles.mean() / 2
        model.split(start)[ENVIRONMENT][:2] = -0.05, np.arctanh(0.6)
        return Sizes(polished(model, sample, 0, start, PRECISE), sample, 0)

    tuned, detuned = sizes(0), sizes(0.1)
    assert near(detuned.parameters("gate_errors", None)["coherent_error"], 0.1**2 / 6)
    errors = [one.error(one.fit.parameters) for one in (tuned, detuned)]
    assert near(detuned.share("gate_errors"), 1 - errors[0] / errors[1])
    assert tuned.share("gate_errors").value < 0.01


def test_none_says_what_it_leaves_open():
    assert "leakage (not measured)" in learned("none").cause_summary


def test_a_random_walk_of_the_frequency_is_followed():
    times = np.linspace(0, 1, 300)
    walk = np.cumsum(np.random.default_rng(0).normal(size=len(times)))
    angles = 0.08 * (walk - walk.mean()) / walk.std()

    def channel(rho, step):
        return plain.evolve(rho, plain.z_rotation(np.interp(step.clock, times, angles)))

    data = plain.draw("walk", 0, plain.fixed(plain.Noise(channel), 0))
    base = NoiseModel(1, Readout.of(data), {STEADY: Steady(1)})
    start = with_wandering(base, base.split(base.join({})), sample_of(data), loss=0.002)
    term = start.model.terms[DRIFT]
    *others, z, rate = (term.shapes @ term.amplitudes(start.parts[DRIFT])).T
    assert not np.any([*others, rate])
    # Sizes are half angles. Following the walk must leave less than half of its spread.
    errors = 2 * np.abs(z) - np.abs(np.interp(term.times, times, angles))
    assert np.sqrt(np.mean(errors**2)) < np.abs(angles).std() / 2


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 0.3), min_size=4, max_size=4))
def test_parameters_mean_what_the_library_means(values):
    sequences = sample(averaged_design(groups.clifford(1)), [1, 4, 9], 3, seed=1)

    def check(mechanism, own, library):
        model = NoiseModel(1, Readout(), {STEADY: Steady(1)}, mechanism=mechanism)
        point = np.zeros(len(model.widths))
        model.split(point)["environment"][:] = own
        predicted = model.on(Tape.of(sequences)).predict(point)
        assert predicted == pytest.approx(survival(sequences, library, np.zeros(2)), abs=1e-9)

    exchange, point = Exchange(1, 0, None), np.array([*values, 0])
    sizes = exchange.physical(point)
    defect = noise.exchange_defect(
        sizes["coupling"], detuning=sizes["detuning"], t1=1 / sizes["t1"], t2=1 / sizes["t2"]
    )
    check(exchange, point, defect)

    shift, point = Shift(1, 0, None), np.array([values[0], 0, values[1], 0])
    sizes = shift.physical(point)
    check(shift, point, noise.zz_spectator(sizes["zz_rate"], t1=1 / sizes["t1"]))
