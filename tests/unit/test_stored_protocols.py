"""Stored results and data of interleaved, unitarity and leakage RB. Never regenerate the files.

They hold a million shots a circuit of the noise below, so their own sequences must explain them.
"""

import json

import numpy as np
import pytest
from qiskit.circuit.library import RXGate, SXGate
from qiskit_experiments.framework import ExperimentDecoder

from qiskit_nmrb import RBData, diagnose, noise
from tests.models import STORED

LEAKAGE, SEEPAGE, GATE_ANGLE = 0.01, 0.05, 0.1
NOISE = noise.leakage(LEAKAGE, SEEPAGE)


def decoded(name):
    return json.loads((STORED / name).read_text(), cls=ExperimentDecoder)


def leaked_share(lengths):
    return LEAKAGE / (LEAKAGE + SEEPAGE) * (1 - (1 - LEAKAGE - SEEPAGE) ** (lengths + 1))


@pytest.mark.parametrize(
    ("name", "options"),
    [("interleaved-v2.json", {"gate_noise": RXGate(GATE_ANGLE)}), ("unitarity-v2.json", {})],
)
def test_a_stored_experiment_has_the_sequences_that_gave_its_counts(name, options):
    stored = decoded(name)
    again = stored.experiment.simulate(NOISE, None, analysis=None, report_leakage=True, **options)
    for old, new in zip(stored.data(), again.data(), strict=True):
        assert old["metadata"] == new["metadata"]
        shares = {key: count / old["shots"] for key, count in old["counts"].items()}
        assert shares == pytest.approx(new["probabilities"], abs=2e-3)


def test_a_stored_interleaved_result_gives_both_halves():
    path, stored = STORED / "interleaved-v2.json", decoded("interleaved-v2.json")
    reference, other = (RBData.read(path, interleaved=half) for half in (False, True))
    assert diagnose(reference, interleaved=other).to_dict() == diagnose(stored).to_dict()
    half = RBData.read(STORED / "interleaved-data-v2.json")
    for name in ("sequence_lengths", "survival", "leaked", "runs"):
        np.testing.assert_array_equal(getattr(half, name), getattr(other, name))
    for steps, same in zip(half.sequences, other.sequences, strict=True):
        assert steps.tolist() == same.tolist()
        assert set(steps[1::2]) == {half.group.element(SXGate())}
    np.testing.assert_allclose(half.leaked, leaked_share(half.sequence_lengths), atol=2e-3)


@pytest.mark.parametrize("name", ["unitarity-v2.json", "purity-data-v2.json"])
def test_stored_purities_and_leaked_shares_keep_their_meaning(name):
    data = RBData.read(STORED / name)
    np.testing.assert_allclose(data.leaked, leaked_share(data.sequence_lengths), atol=2e-3)
    # A leaked shot counts as fully mixed, and one that has returned is so.
    radius = (1 - LEAKAGE) ** (data.sequence_lengths + 1)
    np.testing.assert_allclose(data.purity, (1 + radius**2) / 2, atol=3e-3)
    assert diagnose(data).leakage.value == pytest.approx(LEAKAGE, rel=0.02)
