"""A map's budget, circuits, refusals, saving and report."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_nmrb import ChipMap, NMRBError, device, diagnose, report
from qiskit_nmrb.sequences.inner import RAMSEY, VARIANTS

MANILA = FakeManilaV2()
STORED = Path(__file__).parents[1] / "stored/chip-v1.json"


def small(seed=1):
    return ChipMap(MANILA, 25, seed, qubits=[0, 1])


def saved(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


@pytest.fixture(scope="module")
def stored():
    """The result of two qubits with a ZZ rate of 50 kHz, as the first version saved it."""
    return json.loads(STORED.read_text(), cls=ExperimentDecoder)


def test_the_circuits_suit_a_device_and_fill_the_budget():
    backend = FakeSherbrooke()
    chip = ChipMap(backend, 90, seed=1, qubits=[4, 5, 6, 7, 15])
    validate_isa_circuits(chip.circuits(), backend.target)
    cost = chip.cost()
    assert 88 < cost.device_seconds <= 90
    assert cost.jobs == 4


@settings(max_examples=8)
@given(st.integers(2, 7), st.floats(0.1, 1), st.integers(0, 1000))
def test_on_any_graph_no_coupled_qubits_are_probed_together(count, density, seed):
    rng = np.random.default_rng(seed)
    edges = [[a, b] for a in range(count) for b in range(a) if b == a - 1 or rng.random() < density]
    backend = GenericBackendV2(count, coupling_map=edges, seed=seed)
    design = ChipMap(backend, 100, seed)._design
    is_probed = np.array([[role in VARIANTS for role in one.roles] for one in design.probes])
    assert not any((is_probed[:, a] & is_probed[:, b]).any() for a, b in edges)
    is_ramsey = [one.kind == RAMSEY for one in design.probes]
    assert {*is_probed[is_ramsey].sum(axis=0)} == {4 * design.rounds}


def test_a_small_budget_is_refused_with_the_least_that_would_do():
    with pytest.raises(NMRBError, match=r"at least \d+ s") as caught:
        ChipMap(MANILA, 5)
    least = int(re.search(r"at least (\d+) s", str(caught.value))[1])
    assert ChipMap(MANILA, least, seed=1).run_options.shots >= 100
    with pytest.raises(NMRBError, match="at least"):
        ChipMap(MANILA, least - 2)


def test_what_is_not_calibrated_is_left_out_and_listed():
    backend = GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), seed=1)
    for name, qubits in (("sx", (3,)), ("cx", (1, 0))):
        duration = backend.target[name][qubits].duration
        backend.target.update_instruction_properties(
            name, qubits, InstructionProperties(duration, 1)
        )
    chip = ChipMap(backend, 30, seed=1)
    assert chip.left_out == [("qubit", (3,)), ("cx", (0, 1))]
    assert chip.physical_qubits == (0, 1, 2)
    with pytest.raises(NMRBError, match="None of the qubits"):
        ChipMap(backend, qubits=[3])
    chip.analysis.set_options(executor=ThreadPoolExecutor(1), plot=False)
    result = chip.simulate(device.zz(0, 1, 30e3))
    assert ChipMap.couplings(result).is_shown.tolist() == [True, False]
    assert "left out: 3." in report.text(result)
    assert "cx(0, 1)" in report.text(result)
    assert saved(chip).analysis.options.executor is None
    assert len(report.figure(result).axes[0].texts) == 3  # this backend states no layout


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ChipMap(None), "backend must be"),
        (lambda: ChipMap(AerSimulator(), qubits=[0]), "duration of 'sx'"),
        (lambda: ChipMap(GenericBackendV2(9, seed=1)), "coupled to 8 others"),
        (lambda: ChipMap(GenericBackendV2(2, ["u", "cx"], seed=1)), "the backend lacks"),
        (lambda: ChipMap(MANILA, qubits=[5]), "qubits"),
        (lambda: ChipMap(MANILA, float("nan")), "seconds"),
        (lambda: small().run(device.Device().backend(20e-9, num_qubits=5)), "designed for"),
        (lambda: small().simulate(device.zz(0, 9, 1e3)), r"zz\(0, 9\)"),
        (lambda: small().simulate("noise"), "model must be"),
        (lambda: ChipMap.table(ExperimentData()), "result of a ChipMap"),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(NMRBError, match=words):
        make()


def test_the_stored_map_opens_and_is_analysed_again(stored):
    (pair,) = ChipMap.couplings(stored).itertuples()
    assert pair.zz_rate == pytest.approx(50e3, abs=2 * (pair.high - pair.low))
    assert [*ChipMap.table(stored).cause] == ["zz", "zz"]
    again = ExperimentData(experiment=stored.experiment)
    again.add_data(stored.data())
    assert ChipMap.couplings(again).zz_rate.item() == pytest.approx(
        pair.zz_rate, abs=pair.high - pair.low
    )
    assert stored.experiment._submitted([one["metadata"] for one in stored.data()])
    assert not small(seed=2)._submitted([one["metadata"] for one in stored.data()])
    with pytest.raises(NMRBError, match=r"ChipMap\.table"):
        diagnose(stored)


def test_a_saved_map_makes_the_same_circuits_without_its_backend():
    chip = small(seed=None)
    twin = saved(chip)
    assert twin.backend is None
    assert twin.run_options.shots == chip.run_options.shots
    assert twin._design.words(1) == chip._design.words(1)
    config = chip.config()
    config.kwargs["saved"]["version"] = 2
    with pytest.raises(NMRBError, match="version"):
        ChipMap.from_config(config)


def test_too_few_or_broken_outcomes_are_refused(stored):
    broken = deepcopy(stored.data())
    broken[3] = {"counts": {"0x1": 5}, "metadata": broken[3]["metadata"]}
    for outcomes, words in ((stored.data()[:20], "Too few circuits"), (broken, "counts of 2 bit")):
        result = ExperimentData(experiment=stored.experiment)
        result.add_data(outcomes)
        with pytest.raises(NMRBError, match=words):
            ChipMap.table(result)


def test_the_report_has_the_offenders_and_each_qubit(stored, tmp_path):
    report.write_html(stored, tmp_path / "chip.html", title="<b>")
    page = (tmp_path / "chip.html").read_text()
    assert "<h1>&lt;b&gt;</h1>" in page
    assert re.search(r"worst-pairs.*?<td>0 and 1</td><td>(49\.|50\.)\d+ kHz", page, re.DOTALL)
    assert re.findall(r'id="qubit-(\d)"', page) == ["0", "1"]
    report.write_html(stored, tmp_path / "chip.html")  # a report of ours is replaced
    assert len([*tmp_path.iterdir()]) == 1
