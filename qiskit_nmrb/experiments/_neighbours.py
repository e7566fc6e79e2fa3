"""``NeighbourRB``: the experiment that finds which neighbour has a ZZ coupling to a qubit."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from types import MappingProxyType
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend, BackendV2
from qiskit_experiments.framework import ExperimentData

from .._core import checks
from .._core.errors import NMRBError, collected_warnings, warn
from ..groups import Group, clifford
from ..learning.inner import FEWEST_PAIRS
from ..noise import MemoryNoise
from ..noise.inner import checked_noise, dynamics_of
from ..readers.inner import METADATA_KEY
from ..sequences.inner import CIRCUIT_PREFIX, Design, check_circuits, standard_design
from ._base import RBExperiment
from ._neighbour_analysis import STATE_KEY, NeighbourAnalysis
from ._outcomes import check_analysis, finished
from ._setup import Setup

_METADATA_VERSION = 2  # the first that holds neighbours
_NOT_OFFERED = {
    "spectators": "it prepares the neighbours itself",
    "interleaved": "its model of a step has no such gate",
    "decoupling": "the pulses would cancel the shift that it measures",
}


def neighbours_of(qubit: int, backend: Any, neighbours: Any) -> list[int]:
    """Return the given neighbours, checked, or else all that the backend couples to a qubit."""
    size = None if backend is None else checks.instance("backend", backend, BackendV2).num_qubits
    last = size - 1 if size else None
    checks.integer("qubit", qubit, 0, last)
    if neighbours is not None:
        listed = checks.integers("neighbours", neighbours, 0, last, distinct=True)
        if qubit in listed:
            raise NMRBError(f"Qubit {qubit} is benchmarked, so it cannot be among neighbours.")
        return listed
    couplings = None if backend is None else backend.target.build_coupling_map()
    edges = [] if couplings is None else couplings.get_edges()
    coupled = sorted({int(other) for edge in edges if qubit in edge for other in edge} - {qubit})
    if not coupled:
        raise NMRBError(
            f"No coupling map gives qubit {qubit} a neighbour. Pass a backend that has one, or "
            "neighbours=[...]."
        )
    return coupled


class NeighbourRB(RBExperiment):
    """An experiment that finds which neighbours shift a qubit's frequency, and their ZZ rates.

    Each Clifford sequence runs once with all neighbours in ``|0⟩``, and once with each neighbour
    alone in ``|1⟩``. These circuits run one after another in a random order, so that drift cannot
    imitate a coupling. docs/methods.md gives the method.

    The analysis result ``neighbours`` lists the neighbours whose coupling is statistically
    significant, and has the columns ``summary`` and ``warnings``. Each result ``ZZ_<qubit>`` is one
    neighbour's ZZ rate in hertz, defined as in ``noise.zz_spectator``. It has these columns:

    * ``low`` and ``high``: the interval of the rate.
    * ``size_low`` and ``size_high``: the interval of the rate's absolute value.
    * ``is_shown`` and ``p_value``: whether the coupling is significant, and its p-value.
    * ``max_rate``: the rate of half a cycle per step. A higher rate can imitate a lower one.

    The intervals and tests are corrected for the number of neighbours.

    Args:
        qubit: The physical qubit to benchmark.
        lengths: The sequence lengths, as distinct positive integers.
        backend: The backend to run on.
        num_samples: The number of random sequences per length.
        seed: The seed of the sequences and their order, and on a simulator of the shot noise too.
        idle: The wait in each step, in seconds. A longer idle is more sensitive to a weak coupling,
            but lowers ``max_rate``.
        neighbours: The physical qubits to test. The default is all that the backend couples to
            ``qubit``.
        **options: ``environment``, ``environment_qubits``, ``element_circuits``, ``pad_steps`` or
            ``max_circuits``, as for :class:`NonMarkovianRB`.

    Example:
        >>> from qiskit_nmrb import noise
        >>> experiment = NeighbourRB(1, [1, 4, 8, 14], seed=1, idle=10e-6, neighbours=[0, 2])
        >>> result = experiment.simulate({2: noise.zz_spectator(20e3, 10e-6, t1=150e-6)})
        >>> result.analysis_results("neighbours", dataframe=True).value.item()
        [2]
        >>> rate = result.analysis_results("ZZ_2", dataframe=True).value.item()
        >>> round(rate.nominal_value, -3)  # in hertz
        20000.0
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move
    _design_options = MappingProxyType({"neighbours": None})

    def __init__(
        self,
        qubit: int,
        lengths: Iterable[int],
        backend: Backend | None = None,
        num_samples: int = 15,
        seed: Any = None,
        *,
        idle: float,
        neighbours: Iterable[int] | None = None,
        **options: Any,
    ) -> None:
        options.update(lengths=lengths, num_samples=num_samples, seed=seed, idle=idle)
        options["neighbours"] = neighbours_of(qubit, backend, neighbours)
        super().__init__([qubit], NeighbourAnalysis(), backend, **options)

    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        return standard_design(group)

    def _checked(self, given: dict[str, Any], design: Design | None) -> Setup:
        for name, reason in _NOT_OFFERED.items():
            if given.get(name) is not None and np.size(given[name]):
                raise NMRBError(f"NeighbourRB takes no {name}: {reason}.")
        if given["group"] not in (None, clifford(1)):
            raise NMRBError("NeighbourRB takes no group but the Cliffords.")
        if given["idle_unit"] != "s" or given["full_sampling"] is not True:
            raise NMRBError("NeighbourRB needs idle_unit='s' and full_sampling=True.")
        checks.positive("idle", given["idle"])
        neighbours = neighbours_of(self.physical_qubits[0], None, given["neighbours"])
        at_rest = {"neighbours": neighbours, "spectators": dict.fromkeys(neighbours, "0")}
        setup = super()._checked(given | at_rest, design)
        if (count := setup.each * len(setup.lengths)) < FEWEST_PAIRS:
            raise NMRBError(
                f"NeighbourRB needs at least {FEWEST_PAIRS} sequences; lengths and num_samples "
                f"give {count}."
            )
        return replace(setup, options=setup.options | {"spectators": ()}, tag=f"{setup.tag}-zz")

    @property
    def _neighbours(self) -> list[int]:
        return self._setup.options["neighbours"]

    def _in_each_state(self) -> list["NeighbourRB"]:
        """Return a copy whose spectators are all in 0, and then one for each neighbour in 1."""
        setup, twins = self._setup, []
        for excited in (None, *self._neighbours):
            states = tuple((qubit, "1" if qubit == excited else "0") for qubit in self._neighbours)
            twins.append(self.copy())
            twins[-1]._applied = replace(setup, extras=replace(setup.extras, spectators=states))
        return twins

    def _shuffled(self) -> list[tuple[int, int, dict[str, int]]]:
        """Return each circuit's state, its place among that state's, and metadata to add.

        A sequence's states run one after another. The test of the analysis is exact under any
        drift because their order is random.
        """
        setup = self._setup
        count, states = setup.each * len(setup.lengths), len(self._neighbours) + 1
        rng = np.random.default_rng([setup.options["seed"], 2])
        drawn = rng.permuted(np.tile(np.arange(states), (count, 1)), axis=1).ravel().tolist()
        return [
            (state, order // states, {STATE_KEY: state, "order": order})
            for order, state in enumerate(drawn)
        ]

    def _build(self, *, logical: bool) -> list[QuantumCircuit]:
        twins = self._in_each_state()
        check_circuits(self._setup.steps * len(twins))
        with collected_warnings() as messages:
            each = [RBExperiment._build(twin, logical=logical) for twin in twins]
        for message in dict.fromkeys(messages):
            warn(message)
        circuits: list[QuantumCircuit] = []
        for state, place, metadata in self._shuffled():
            circuit = each[state][place]
            circuit.name = f"{CIRCUIT_PREFIX}{len(circuits)}"
            circuit.metadata |= metadata
            circuits.append(circuit)
        return circuits

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata()
        header = metadata[METADATA_KEY]
        header["num_circuits"] *= len(self._neighbours) + 1
        header.update(
            version=_METADATA_VERSION, neighbours=[*self._neighbours], idle=self._setup.extras.idle
        )
        return metadata

    def _checked_models(self, noise: Any) -> dict[int, MemoryNoise]:
        (qubit,) = self.physical_qubits
        models = dict(noise) if isinstance(noise, Mapping) else {qubit: noise}
        for key, model in models.items():
            if key not in (qubit, *self._neighbours):
                raise NMRBError(
                    f"noise has the key {checks.show(key)}, which is neither qubit {qubit} nor "
                    f"one of its neighbours, {self._neighbours}."
                )
            parts = dynamics_of(checked_noise(model, f"noise[{key}]"))
            if key != qubit and (parts.num_env_qubits != 1 or parts.leak_flags):
                raise NMRBError(f"noise[{key}] must have one environment qubit, the neighbour.")
        checks.listed("noise", models)
        return models

    def simulate(  # type: ignore[override]
        self,
        noise: MemoryNoise | Mapping[int, MemoryNoise],
        shots: int | None = 1000,
        seed: Any = None,
        analysis: Any = "default",
        *,
        readout_error: Any = 0.0,
    ) -> ExperimentData:
        """Simulate the experiment without building circuits. Each step lasts exactly ``idle``.

        Args:
            noise: Maps each neighbour to a model whose single environment qubit is that neighbour,
                such as ``noise.zz_spectator(rate, idle)``. The benchmarked qubit may be a key too,
                for any other noise. A single model, without a mapping, is that other noise.
            shots: The number of shots per circuit, or ``None`` for exact probabilities.
            seed: The seed of the shot noise. The default is the experiment's seed, if it was given
                one.
            analysis: An analysis to run in place of the default, or ``None`` to run none.
            readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1).

        Returns:
            The ``ExperimentData``, after its analysis has finished.
        """
        check_analysis(analysis)
        models = self._checked_models(noise)
        rng = np.random.default_rng(checks.seed(self._shot_seed if seed is None else seed))
        each = []
        for twin in self._in_each_state():
            prepared = dict(models)
            for neighbour, state in twin._setup.extras.spectators:
                if (model := models.get(neighbour)) is not None:
                    steps, preparation = model.steps, model.preparation
                    prepared[neighbour] = MemoryNoise.time_dependent(steps, 1, state, preparation)
            joint = reduce(MemoryNoise.combined_with, prepared.values())
            part = RBExperiment.simulate(twin, joint, shots, rng, None, readout_error=readout_error)
            each.append(part.data())
        outcomes = [
            each[state][place] | {"metadata": each[state][place]["metadata"] | metadata}
            for state, place, metadata in self._shuffled()
        ]
        return finished(self._without_backend(), outcomes, analysis, record={})
