"""However an option is changed, the experiment is the one that it would have been from new."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_nmrb import (
    CharacterRB,
    MemorySimulator,
    NMRBError,
    NonMarkovianRB,
    ProcessFidelityRB,
    QubitSurvey,
    RBData,
    groups,
    sweep,
)
from tests.models import depolarizing


def make(protocol=NonMarkovianRB, lengths=(1, 20), **options):
    return protocol([0], lengths, num_samples=2, seed=1, **options)


def flips(count):
    circuit = QuantumCircuit(1)
    for _ in range(count):
        circuit.x(0)
    return circuit


def round_trip(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


def assert_same(changed, fresh):
    ours, theirs = changed.circuits(), fresh.circuits()
    assert ours == theirs
    assert [circuit.metadata for circuit in ours] == [circuit.metadata for circuit in theirs]


ONE = np.diag([0, 1])
D8 = {"protocol": CharacterRB, "group": groups.dihedral(8)}
CHANGES = {
    "lengths": ({}, lambda o: o.lengths.append(np.int64(7)), {"lengths": [1, 7, 20]}),
    "irreps": (D8 | {"irreps": ["Z"]}, lambda o: o.irreps.append("X,Y"), {"irreps": ["Z", "X,Y"]}),
    "state": ({"state": "0"}, lambda o: np.copyto(o.state, ONE), {"state": "1"}),
    "measurement": (
        {"protocol": ProcessFidelityRB, "measurement": "0"},
        lambda o: np.copyto(o.measurement, ONE),
        {"measurement": "1"},
    ),
    "environment": (
        {"environment": flips(1)},
        lambda o: o.environment.x(0),
        {"environment": flips(2)},
    ),
    "element_circuits": (
        {"element_circuits": [flips(1)]},
        lambda o: o.element_circuits[0][1].compose(flips(2), inplace=True),
        {"element_circuits": [flips(3)]},
    ),
}


@pytest.mark.parametrize("on_the_copy", [False, True])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_in_place_takes_effect_on_that_experiment_alone(name, on_the_copy):
    first, change, after = CHANGES[name]
    original = make(**first)
    before = original.circuits()
    changed, other = (original.copy(), original)[:: 1 if on_the_copy else -1]
    change(changed.experiment_options)
    assert_same(round_trip(changed), make(**first | after))
    assert_same(changed, make(**first | after))
    assert changed.circuits() != before
    assert other.circuits() == before


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(2, 9), st.booleans()), unique_by=lambda pair: pair[0]))
def test_a_list_that_the_user_holds_keeps_counting(edits):
    experiment = make(lengths=[1])
    lengths = experiment.experiment_options.lengths
    for length, sets_another in edits:
        lengths.append(length)
        if sets_another:
            experiment.set_experiment_options(max_circuits=length)
        steps = [circuit.count_ops()["barrier"] - 1 for circuit in experiment.circuits()]
        assert sorted(steps) == sorted(2 * lengths)


def test_every_route_sees_the_change():
    def changed():
        experiment = make(**D8, irreps=["Z"])
        experiment.experiment_options.irreps.append("X,Y")
        experiment.experiment_options.lengths.append(40)
        return experiment

    fresh, model = make(**D8, lengths=[1, 20, 40]), depolarizing(0.02)
    assert changed().irreps == ("Z", "X,Y")
    assert changed().cost().circuits == 12
    assert len(RBData.from_experiment(changed().simulate(model, analysis=None))) == 12
    jobs = fresh.run(MemorySimulator(model), shots=10, analysis=None).jobs()
    assert len(changed().rebuild(jobs, None).data()) == 12
    grid = {"strength": [0.02]}
    assert sweep(changed(), depolarizing, grid).equals(sweep(fresh, depolarizing, grid))


def test_an_assigned_group_is_not_lost_when_another_option_is_set():
    experiment = make()
    experiment.experiment_options.group = groups.pauli(1)
    experiment.set_experiment_options(idle=1e-6)
    assert_same(experiment, make(group=groups.pauli(1), idle=1e-6))


def test_a_bad_change_is_refused_until_it_is_mended():
    experiment = make()
    experiment.experiment_options.lengths.append(20)
    for _ in range(2):
        with pytest.raises(NMRBError, match="20 repeated"):
            experiment.circuits()
    experiment.experiment_options.lengths.pop()
    assert_same(experiment, make())
    experiment.experiment_options.lenghts = [3]
    with pytest.raises(NMRBError, match="no option 'lenghts'"):
        experiment.circuits()


def test_a_change_to_one_part_of_a_survey_is_run_saved_and_rebuilt():
    survey = QubitSurvey([0, 1], [1, 5], num_samples=2, seed=1)
    twin = survey.copy()
    survey.component_experiment(0).experiment_options.lengths.append(9)
    assert (len(survey.circuits()), len(twin.circuits())) == (6, 4)
    jobs = survey.run(MemorySimulator(depolarizing(0.02)), shots=10, analysis=None).jobs()
    parts = round_trip(survey).rebuild(jobs).child_data()
    assert [RBData.from_experiment(part).lengths.tolist() for part in parts] == [[1, 5, 9], [1, 5]]
    twin.experiment_options.lengths = [3]
    with pytest.raises(NMRBError, match="component_experiment"):
        twin.circuits()
