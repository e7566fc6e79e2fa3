"""What the three experiments share."""

import hashlib
import json
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import fields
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

from .._core import checks, limits
from .._core.errors import NMRBError, warn
from ..data._experiment import METADATA_KEY, METADATA_VERSION
from ..groups import Group
from ..groups._library import checked as checked_group
from ..noise import MemoryNoise
from ..noise._model import checked as checked_noise
from ..sequences._circuits import CircuitBuilder
from ..sequences._design import Design
from ..sequences._options import CircuitOptions
from ..sequences._sequences import Sequences, check_total, running_order, sample
from ._jobs import CarefulJobs
from ._outcomes import finished, simulated_outcomes

CONFIG_VERSION = 1
_CIRCUIT_OPTIONS = {option.name: option.default for option in fields(CircuitOptions)}


class RBExperiment(CarefulJobs):
    """The base of the three protocols, which differ only in their design."""

    _design_options: tuple[str, ...] = ()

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

    def _configure(self, changes: dict[str, Any], design: Design | None) -> None:
        given = dict(self.experiment_options.items())
        for name in sorted(set(changes) - set(given)):
            raise NMRBError(
                f"{type(self).__name__} has no option {name!r}; it has {', '.join(sorted(given))}."
            )
        given |= changes
        given["lengths"] = sorted(
            checks.integers("lengths", given["lengths"], 1, limits.SEQUENCE_LENGTH, distinct=True)
        )
        given["num_samples"] = samples = checks.integer("num_samples", given["num_samples"])
        given["group"] = group = checked_group(given["group"], self.num_qubits, "physical_qubits")
        given["seed"] = checks.seed(given["seed"])
        if given["max_circuits"] is not None:
            given["max_circuits"] = checks.integer("max_circuits", given["max_circuits"])
        extras = CircuitOptions.checked(group, self.physical_qubits, given)
        if design is None:
            anew = {"group", *self._design_options} & set(changes)
            design = self._make_design(group, given) if anew else self._design
        count = len(design.settings) * samples
        check_total(count * sum(m + 1 for m in given["lengths"]), count * len(given["lengths"]))
        given |= vars(extras)
        super().set_experiment_options(**given)
        self._design: Design = design
        self._extras, self._sampled = extras, list[Sequences]()
        self._applied, self._tag = dict(self.experiment_options.items()), self._digest()
        if "seed" in changes:  # only a seed of the user's own also fixes the shots
            self._shot_seed = None if changes["seed"] is None else given["seed"]

    @property
    def _sequences(self) -> Sequences:
        self._catch_up()
        if not self._sampled:  # a list, so that the copies that run() makes share the sample
            options = self.experiment_options
            self._sampled.append(
                sample(self._design, options.lengths, options.num_samples, options.seed)
            )
        return self._sampled[0]

    def _set_backend(self, backend: Backend) -> None:
        checks.instance("backend", backend, Backend)
        if hasattr(backend, "_model_for"):
            backend._model_for(self.physical_qubits)
        self._builder(backend)  # refuses missing or unconnected qubits now
        super()._set_backend(backend)

    def _builder(self, backend: Backend | None, *, logical: bool = False) -> CircuitBuilder:
        self._catch_up()
        target = None if backend is None else checks.instance("backend", backend, Backend).target
        return CircuitBuilder(
            self._design, self.physical_qubits, self._extras, target, logical=logical
        )

    def _digest(self) -> str:
        """Return a short tag that tells this experiment's circuits from any other's."""
        options, extras = self.experiment_options, self._extras
        circuits = [extras.environment, *(circuit for _, circuit in extras.element_circuits)]
        identity = [
            [self.physical_qubits, options.lengths, options.num_samples, options.seed],
            self._design.to_json(),
            [extras.idle, extras.idle_unit, extras.environment_qubits, extras.spectators],
            [
                [(item.name, item.params) for item in circuit.data]
                for circuit in circuits
                if circuit
            ],
        ]
        return hashlib.sha256(json.dumps(identity, default=str).encode()).hexdigest()[:12]

    def _catch_up(self) -> None:
        """Apply options that were assigned directly, as in ``experiment_options.idle = 1e-6``."""
        items = self.experiment_options.items()
        if changed := {name: value for name, value in items if value is not self._applied[name]}:
            self._configure(changed, None)

    def _submitted(self, metadata: dict[str, Any]) -> bool:
        return bool(metadata.get("tag") == self._tag)

    def _circuit_metadata(self) -> tuple[np.ndarray, list[dict[str, Any]]]:
        """Return the sequences' running order, and each circuit's plain JSON in that order."""
        sequences, tag = self._sequences, self._tag
        order, columns = (
            running_order(len(sequences), self.experiment_options.num_samples),
            sequences.to_json(),
        )
        names, rows = ["xval", *columns], list(zip(sequences.lengths.tolist(), *columns.values()))
        return order, [
            dict(zip(names, rows[index]), order=place, tag=tag)
            for place, index in enumerate(order.tolist())
        ]

    def _build(self, builder: CircuitBuilder) -> list[QuantumCircuit]:
        order, metadata = self._circuit_metadata()
        circuits = builder.circuits(self._sequences, order)
        for circuit, entry in zip(circuits, metadata):
            circuit.metadata = entry
        return circuits

    def circuits(self) -> list[QuantumCircuit]:
        """Return the shuffled circuits in the backend's native gates, on qubits 0, 1, …."""
        return self._build(self._builder(self.backend, logical=True))

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if self._set_transpile_options:
            warn(
                "Transpile options are ignored: each element is synthesised once for the "
                "backend's target."
            )
        return self._build(self._builder(self.backend))

    def _metadata(self) -> dict[str, Any]:
        options = self.experiment_options
        header = {
            "version": METADATA_VERSION,
            "design": self._design.to_json(),
            "seed": options.seed,
            "num_circuits": len(self._design.settings) * len(options.lengths) * options.num_samples,
        }
        if self.backend is not None:
            builder = self._builder(self.backend)
            header["gates_per_step"] = builder.gates_per_step(self._sequences)
            if (pulses := builder.pulses(self._sequences)) is not None:
                header["pulses"] = pulses.to_json()
        qubits = list(self.physical_qubits)
        return {
            "physical_qubits": qubits,
            "device_components": [f"Q{q}" for q in qubits],
            METADATA_KEY: header,
        }

    def _gates_per_step(self) -> dict[str, float]:
        return self._builder(self.backend).gates_per_step(self._sequences)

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
        self._catch_up()
        if self._extras.environment is not None:
            raise NMRBError(
                "simulate runs no circuits, so it cannot apply the environment circuit. Pass "
                "that as the noise, MemoryNoise(circuit), to an experiment without one."
            )
        rng = np.random.default_rng([checks.seed(self._shot_seed if seed is None else seed), 1])
        outcomes = simulated_outcomes(
            self._sequences,
            checked_noise(noise),
            shots,
            rng,
            readout_error,
            *self._circuit_metadata(),
        )
        twin = self.copy()
        twin._backend = None
        return finished(twin, outcomes, analysis)

    def config(self) -> ExperimentConfig:
        """Return what ``from_config`` needs, with the seed that was drawn and the design."""
        self._catch_up()
        stock = super().config()
        saved = {
            "version": CONFIG_VERSION,
            "design": self._design.to_json(),
            "tag": self._tag,
            "seeded": self._shot_seed is not None,
            "analysis": self.analysis,
        }
        return ExperimentConfig(
            type(self),
            (list(self.physical_qubits),),
            {"saved": saved, "backend": self.backend},
            stock.experiment_options,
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
        experiment._tag = saved["tag"]
        experiment._shot_seed = experiment._shot_seed if saved["seeded"] else None
        experiment.set_transpile_options(**stored.transpile_options)
        experiment.set_run_options(**stored.run_options)
        if stored.kwargs.get("backend") is not None:
            experiment._set_backend(stored.kwargs["backend"])
        return experiment
