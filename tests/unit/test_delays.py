"""The simulator's noise knows no clock, and says so where a circuit waits outside its steps."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit_experiments.library import InterleavedRB, T2Ramsey
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_nmrb import MemorySimulator, NMRBWarning, NonMarkovianRB, QubitSurvey, noise

STEP = 500e-9
NEIGHBOUR = noise.zz_spectator(50e3, STEP)


def ramsey(words):
    circuit = QuantumCircuit(1, 1)
    actions = {
        "sx": lambda: circuit.sx(0),
        "back": lambda: circuit.sxdg(0),
        "wait": lambda: circuit.delay(20, 0, "us"),
        "idle": lambda: circuit.delay(STEP, 0, "s"),
        "|": circuit.barrier,
        "ready": lambda: circuit.barrier(label="prepared"),
        "measure": lambda: circuit.measure(0, 0),
    }
    for word in words.split():
        actions[word]()
    return circuit


@pytest.mark.parametrize(
    "words",
    [
        "sx wait back | measure",
        "sx | wait back measure",
        "sx | wait | back | measure",
        "sx idle | wait | back measure",
        "wait ready sx idle | idle | back measure",
    ],
)
def test_a_delay_in_no_step_gets_a_warning(words):
    backend = MemorySimulator(NEIGHBOUR)
    for use in (backend.probabilities, backend.run):
        with pytest.warns(NMRBWarning, match="delay that is not the idle of a step"):
            use([ramsey(words)])


def test_stock_ramsey_gets_it_too():
    with pytest.warns(NMRBWarning, match="delay"):
        MemorySimulator(NEIGHBOUR).run(T2Ramsey([0], [2e-5]).circuits())


def test_the_remedy_gives_the_beat():
    """After 10 µs the neighbour's two states are half a cycle apart."""
    ((zeros, _),) = MemorySimulator(NEIGHBOUR).probabilities(
        [ramsey("sx" + 20 * " idle |" + " back measure wait")]
    )
    assert zeros == pytest.approx(0.5, abs=1e-9)


@pytest.mark.slow
def test_the_delays_of_rb_get_none():
    backend = MemorySimulator(NEIGHBOUR, FakeManilaV2(), noise_model=None)
    few = {"lengths": [1, 3], "num_samples": 2, "seed": 1}
    for experiment in (
        NonMarkovianRB([0], idle=STEP, pad_steps=True, **few),
        NonMarkovianRB([0], idle=STEP, decoupling="XY4", **few),
        NonMarkovianRB([0], interleaved=Delay(160), **few),
        QubitSurvey([0, 1], pad_steps=True, **few),
        InterleavedRB(Delay(160), [0], backend=backend, **few),
    ):
        result = experiment.run(backend, backend_run=True, shots=5, analysis=None)
        assert result.block_for_results().data()
    padded = NonMarkovianRB([0], pad_steps=True, **few)
    assert padded.run(sampler=SamplerV2(backend), shots=5, analysis=None).block_for_results().data()
