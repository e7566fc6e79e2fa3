"""What the three experiments share."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend, Options
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
)

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ..groups import Group
from ..groups.inner import checked_group
from ..noise import MemoryNoise
from ..noise.inner import checked_noise
from ..readers.inner import METADATA_KEY, METADATA_VERSION
from ..sequences.inner import (
    CircuitBuilder,
    CircuitOptions,
    Design,
    check_circuits,
    check_sample,
    distinct_lengths,
    running_order,
    sample,
)
from ..simulation.inner import (
    check_circuit_width,
    check_noise_fits,
    checked_shots,
    flip_probabilities,
    is_memory_simulator,
)
from ..theory.inner import checked_pair
from ._aer import gate_set
from ._analysis import warn_of_refusal
from ._jobs import CarefulJobs
from ._outcomes import finished, simulated_outcomes
from ._setup import Setup, digest
from ._snapshots import CONTAINERS, copied, snapshot

CONFIG_VERSION = 1
_CIRCUIT_OPTIONS = {option.name: option.default for option in fields(CircuitOptions)}


class RBExperiment(CarefulJobs):
    """The base of the three protocols, which differ only in their design."""

    _design_options: tuple[str, ...] = ()
    _applied: Setup | None = None
    _snapshots: dict[str, Any]  # of experiment_options, when they were last applied

    def __init__(
        self,
        physical_qubits: Iterable[int],
        analysis: BaseAnalysis,
        backend: Backend | None,
        **options: Any,
    ) -> None:
        qubits = checks.integers("physical_qubits", physical_qubits, 0, distinct=True)
        if backend is not None:
            checks.instance("backend", backend, Backend)
        super().__init__(qubits, analysis=analysis)
        self.set_experiment_options(**options)
        if backend is not None:
            self._set_backend(backend)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Return the defaults. Every argument of the constructor but the first is an option."""
        options = super()._default_experiment_options()
        names = ("lengths", "group", "num_samples", "seed", *cls._design_options)
        options.update_options(**dict.fromkeys(names), **_CIRCUIT_OPTIONS)
        return options

    @abstractmethod
    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        """Return the design, and put its options into a form that JSON keeps."""

    def set_experiment_options(self, **fields: Any) -> None:
        """Change options. If one is refused, none changes."""
        self._configure(fields, None)

    def _changed_directly(self) -> dict[str, Any]:
        """Return the options that were assigned, or changed in place, since they were applied."""
        if self._applied is None:
            return {}
        return {
            name: value
            for name, value in self.experiment_options.items()
            if snapshot(value) != self._snapshots.get(name)
        }

    def _configure(self, explicit: dict[str, Any], design: Design | None) -> None:
        shown, applied = dict(self.experiment_options.items()), self._applied
        known = shown if applied is None else applied.options
        changes = self._changed_directly() | explicit
        for name in sorted(set(changes) - set(known)):
            raise NMRBError(
                f"{type(self).__name__} has no option {name!r}; it has {', '.join(sorted(known))}."
            )
        if applied is not None and not {"group", *self._design_options} & set(changes):
            design = applied.design
        self._applied = setup = self._checked(copied(known | changes), design)
        # A container that the user may hold stays in place, so that its next change counts too.
        held = {name for name in shown if isinstance(shown[name], CONTAINERS)} - set(explicit)
        super().set_experiment_options(
            **{name: shown[name] if name in held else copied(setup.options[name]) for name in known}
        )
        self._snapshots = {name: snapshot(value) for name, value in self.experiment_options.items()}
        if "seed" in changes:  # only a seed of the user's own also fixes the shots
            self._shot_seed = None if changes["seed"] is None else setup.options["seed"]

    def _checked(self, given: dict[str, Any], design: Design | None) -> Setup:
        given["lengths"] = distinct_lengths(given["lengths"])
        given["num_samples"] = checks.integer("num_samples", given["num_samples"])
        check_sample(given["lengths"], given["num_samples"])  # one curve, before the design is made
        given["group"] = group = checked_group(given["group"], self.num_qubits, "physical_qubits")
        given["seed"] = checks.seed(given["seed"])
        if given["max_circuits"] is not None:
            given["max_circuits"] = checks.integer("max_circuits", given["max_circuits"])
        extras = CircuitOptions.checked(group, self.physical_qubits, given)
        design = design or self._make_design(group, given)
        check_sample(given["lengths"], len(design.settings) * given["num_samples"])
        tag = digest(self.physical_qubits, given, design, extras)
        return Setup(given | vars(extras), design, extras, tag)

    @property
    def _setup(self) -> Setup:
        """The setup of the options as they are now, however they were changed."""
        if self._changed_directly():
            self._configure({}, None)
        assert self._applied is not None
        return self._applied

    def copy(self) -> "RBExperiment":
        """Return a copy whose options can be changed, even in place, apart from these."""
        setup, twin = self._setup, super().copy()
        twin.experiment_options.update_options(**copied(setup.options))
        twin._snapshots = {name: snapshot(value) for name, value in twin.experiment_options.items()}
        return twin

    def _set_backend(self, backend: Backend) -> None:
        checks.instance("backend", backend, Backend)
        check_noise_fits(backend, self.physical_qubits)
        self._builder(backend)  # refuses missing or unconnected qubits now
        super()._set_backend(backend)

    def _builder(
        self, backend: Backend | None, *, logical: bool = False, warns: bool = False
    ) -> CircuitBuilder:
        setup = self._setup
        options = {
            "basis_gates": self.transpile_options.get("basis_gates"),
            "noise_model": self._noise_model(),
        }
        gates = gate_set(backend, options)
        build = partial(
            CircuitBuilder, setup.design, self.physical_qubits, setup.extras, logical=logical
        )
        try:
            return build(gates)
        except NMRBError as error:
            if gates.basis is None:
                raise
            builder = build(replace(gates, basis=None))
            if warns:
                warn(f"basis_gates={sorted(gates.basis)} is ignored. With those alone: {error}")
            return builder

    def _submitted(self, metadata: list[dict[str, Any]]) -> bool:
        tag = self._setup.tag
        return all(entry.get("tag") == tag for entry in metadata)

    def _circuit_metadata(self) -> tuple[np.ndarray, list[dict[str, Any]]]:
        """Return the sequences' running order, and each circuit's plain JSON in that order."""
        setup = self._setup
        sequences, tag = setup.sequences, setup.tag
        order = running_order(len(sequences), setup.options["num_samples"])
        columns = sequences.to_json()
        names, rows = ["xval", *columns], list(zip(sequences.lengths.tolist(), *columns.values()))
        return order, [
            dict(zip(names, rows[index]), order=place, tag=tag)
            for place, index in enumerate(order.tolist())
        ]

    def _finalize(self) -> None:
        """Refuse a run that is past a limit, before any sequence is drawn."""
        super()._finalize()
        setup = self._setup
        check_circuits(setup.steps)
        if is_memory_simulator(self.backend) and setup.extras.environment is not None:
            # Every step has the environment circuit, so a short sequence couples as many qubits.
            short = sample(setup.design, [1], 1, 0)
            check_circuit_width(self.backend, self._builder(self.backend).circuits(short, [0]))
        warn_of_refusal(self.analysis, setup.lengths)

    def _build(self, *, logical: bool) -> list[QuantumCircuit]:
        setup = self._setup
        check_circuits(setup.steps)
        builder = self._builder(self.backend, logical=logical, warns=True)
        sequences = setup.sequences
        if missed := builder.missed_noise(sequences):
            warn(missed)
        order, metadata = self._circuit_metadata()
        circuits = builder.circuits(sequences, order)
        for circuit, entry in zip(circuits, metadata):
            circuit.metadata = entry
        return circuits

    def circuits(self) -> list[QuantumCircuit]:
        """Return the shuffled circuits in the backend's native gates, on qubits 0, 1, …."""
        return self._build(logical=True)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if ignored := sorted(private_parts.changed_transpile_options(self) - {"basis_gates"}):
            warn(
                f"Transpile options are ignored, but for basis_gates; got {ignored}. Each element "
                "is synthesised once for the backend's target."
            )
        return self._build(logical=False)

    def _metadata(self) -> dict[str, Any]:
        setup = self._setup
        header = {
            "version": METADATA_VERSION,
            "design": setup.design.to_json(),
            "seed": setup.options["seed"],
            "num_circuits": setup.each * len(setup.lengths),
        }
        if self.backend is not None:
            builder = self._builder(self.backend)
            header["gates_per_step"] = builder.gates_per_step(setup.sequences)
            if (pulses := builder.pulses(setup.sequences)) is not None:
                header["pulses"] = pulses.to_json()
        qubits = list(self.physical_qubits)
        return {
            "physical_qubits": qubits,
            "device_components": [f"Q{q}" for q in qubits],
            METADATA_KEY: header,
        }

    def _gates_per_step(self) -> dict[str, float]:
        return self._builder(self.backend).gates_per_step(self._setup.sequences)

    def simulate(
        self,
        noise: MemoryNoise,
        shots: int | None = 1000,
        seed: Any = None,
        analysis: Any = "default",
        *,
        readout_error: Any = 0.0,
    ) -> ExperimentData:
        """Run the same sequences with no circuits, all advanced together, and return the result.

        Args:
            noise: All the noise of a step, including that of any idle time or spectator.
            shots: The shots of each sequence. ``None`` gives exact ``"probabilities"`` in place of
                ``"counts"``.
            seed: Fixes the shots. By default the experiment's seed does, if it was given one.
            analysis: An analysis to run in place of the default, or ``None`` for none.
            readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1).
        """
        setup = self._setup
        if setup.extras.environment is not None:
            raise NMRBError(
                "simulate runs no circuits, so it cannot apply the environment circuit. Pass "
                "that as the noise, MemoryNoise(circuit), to an experiment without one."
            )
        rng = np.random.default_rng([checks.seed(self._shot_seed if seed is None else seed), 1])
        checked_pair(checked_noise(noise), setup.design.group)
        shots = None if shots is None else checked_shots(shots)
        flips = flip_probabilities(readout_error)
        warn_of_refusal(self.analysis if analysis == "default" else analysis, setup.lengths)
        outcomes = simulated_outcomes(
            setup.sequences, noise, shots, rng, flips, *self._circuit_metadata()
        )
        twin = self.copy()
        private_parts.forget_backend(twin)
        return finished(twin, outcomes, analysis)

    def config(self) -> ExperimentConfig:
        """Return what ``from_config`` needs, with the seed that was drawn and the design."""
        setup, stock = self._setup, super().config()
        saved = {
            "version": CONFIG_VERSION,
            "design": setup.design.to_json(),
            "tag": setup.tag,
            "seeded": self._shot_seed is not None,
            "analysis": self.analysis,
        }
        return ExperimentConfig(
            type(self),
            (list(self.physical_qubits),),
            {"saved": saved, "backend": self.backend},
            copied(setup.options),
            stock.transpile_options,
            stock.run_options,
        )

    @classmethod
    def from_config(cls, config: ExperimentConfig | Mapping[str, Any]) -> "RBExperiment":
        """Return the experiment of a config, with the very design that it had."""
        stored = ExperimentConfig(**config) if isinstance(config, Mapping) else config
        saved, experiment = stored.kwargs["saved"], cls.__new__(cls)
        checks.format_version("The saved experiment", saved["version"], CONFIG_VERSION)
        analysis = saved["analysis"] and saved["analysis"].copy()
        BaseExperiment.__init__(experiment, list(stored.args[0]), analysis=analysis)
        experiment._configure(dict(stored.experiment_options), Design.from_json(saved["design"]))
        experiment._applied = replace(experiment._setup, tag=saved["tag"])
        experiment._shot_seed = experiment._shot_seed if saved["seeded"] else None
        experiment.set_transpile_options(**stored.transpile_options)
        experiment.set_run_options(**stored.run_options)
        if stored.kwargs.get("backend") is not None:
            experiment._set_backend(stored.kwargs["backend"])
        return experiment
