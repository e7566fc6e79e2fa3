"""The table of a survey agrees with its members, and with ``diagnose``."""

import json
from functools import cache

import numpy as np
import pytest
from qiskit_aer.noise import depolarizing_error
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
)
from qiskit_experiments.library import StandardRB

from qiskit_nmrb import MemorySimulator, NonMarkovianRB, QubitSurvey, RBData, diagnose, noise
from tests.models import ALARMS, depolarizing

LENGTHS = [1, 5, 10, 20, 40, 80]


def borderline(count):
    """Return members, and outcomes whose curves bend a little and barely decay, or drift."""
    rng = np.random.default_rng(1)
    members, outcomes = [], []
    for qubit in range(count):
        member = NonMarkovianRB([qubit], LENGTHS, num_samples=6, seed=qubit)
        member.analysis.set_options(plot=False)
        members.append(member)
        decay, bend, drift = rng.choice([1, 0.99]), rng.uniform(0, 0.02), rng.choice([0, 0.5])
        for outcome in member.simulate(depolarizing(0), analysis=None).data():
            m, time = outcome["metadata"]["xval"], outcome["metadata"]["order"] / 36 - 0.5
            zeros = rng.binomial(
                1000, 0.5 + 0.44 * decay ** (m * (1 + drift * time)) + bend * (m == 10)
            )
            metadata = {"composite_index": [qubit], "composite_metadata": [outcome["metadata"]]}
            outcomes.append({"counts": {"0": zeros, "1": 1000 - zeros}, "metadata": metadata})
    return members, outcomes


@cache
def diagnosed(count):
    """Return whether each borderline qubit alone raises an alarm, and its verdict among all."""
    _, outcomes = borderline(count)
    own, wanted = [], []
    for rows in np.split(np.array(outcomes), count):
        lengths = [one["metadata"]["composite_metadata"][0]["xval"] for one in rows]
        survival = [one["counts"]["0"] / 1000 for one in rows]
        data = RBData.from_arrays(lengths, survival, 1000, order=range(len(rows)))
        own.append(diagnose(data).verdict in ALARMS)
        wanted.append(diagnose(data, significance=0.05 / count).verdict)
    return own, wanted


@pytest.mark.slow
@pytest.mark.parametrize("flatten", [False, True])
def test_each_verdict_is_that_of_diagnose_at_the_corrected_level(flatten):
    members, outcomes = borderline(count := 20)
    batch = BatchExperiment(members, flatten_results=flatten)
    result = ExperimentData(experiment=batch)
    result.add_data(outcomes)
    table = QubitSurvey.table(batch.analysis.run(result))
    own, wanted = diagnosed(count)
    assert table.verdict.tolist() == wanted
    taken_back = [was and verdict not in ALARMS for was, verdict in zip(own, wanted)]
    assert ["not_significant" in codes for codes in table.warning_codes] == taken_back
    assert any(taken_back)
    assert {"exponential", "inconclusive", "non_exponential"} <= set(wanted)


@pytest.mark.slow
def test_memory_that_a_member_learned_is_in_the_table():
    hidden = noise.zz_spectator(0.025).with_local_noise(depolarizing_error(0.002, 1))
    survey = QubitSurvey([0, 1, 2], [1, 5, 10, 20, 40], num_samples=12, seed=1)
    for member, learn in zip(survey.component_experiment(), (True, False, False)):
        member.analysis.set_options(plot=False, learn=learn)
    backend = MemorySimulator({0: hidden, 1: depolarizing(0.01), 2: depolarizing(1)})
    result = survey.run(backend, shots=2000).block_for_results()
    loaded = json.loads(json.dumps(result, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for table in map(QubitSurvey.table, (result, loaded)):
        assert table.verdict.tolist() == ["exponential", "exponential", "inconclusive"]
        assert (table.learned_verdict[0], table.warning_codes[0][0]) == ("memory", "learned_memory")
        assert table.learned_verdict.isna().tolist() == [False, True, True]
        assert table.EPC.isna().tolist() == [False, False, True]


@pytest.mark.slow
def test_other_experiments_on_the_same_qubit_are_passed_over():
    ours = NonMarkovianRB([0], LENGTHS[:4], num_samples=3, seed=1)
    stock = StandardRB([0], [1, 2], num_samples=1, seed=1)
    for one in (ours, stock):
        one.analysis.set_options(plot=False)
    batch = BatchExperiment([stock, ours, ours.copy()])
    table = QubitSurvey.table(
        batch.run(MemorySimulator(depolarizing(0.05), seed=1), backend_run=True)
    )
    assert table.EPC.tolist() == pytest.approx([0.025] * 2, rel=0.2)
