"""Models of a whole experiment: preparation, memoryless errors, an environment and readout."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..simulation.inner import Layered, Program, Table
from ._environment import Environment
from ._generators import Generator, preparation_generator
from ._mechanisms import Mechanism
from ._readout import Effects, Readout
from ._tape import Tape
from ._terms import HELD_WIDTH, RATE_AT_REST, Term, step_times

# The memoryless terms, in the order in which they act in a step.
PULSES, ELEMENTS, DURATION, TRANSIENT, CLOCK, DRIFT, CORRELATED, STEADY = TERMS = (
    "pulses",
    "elements",
    "duration",
    "transient",
    "clock",
    "drift",
    "correlated",
    "steady",
)
GATE_TERMS = (PULSES, ELEMENTS, DURATION)  # those that depend on the step's gate
TIME_TERMS = (TRANSIENT, CLOCK, DRIFT)
ENVIRONMENT, PREPARATION, READOUT = "environment", "preparation", "readout"

Parts = dict[str, np.ndarray]


def raised(parameters: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Return parameters of at least these sizes, at which to work out intervals.

    A rate is the square of a parameter. Where it is fitted as zero it has no slope, and its
    uncertainty would be left out.
    """
    return np.copysign(np.maximum(np.abs(parameters), floors), parameters)


class Preparation:
    """Small rotations and Pauli errors of each prepared qubit."""

    def __init__(self, num_qubits: int) -> None:
        self._num_qubits = num_qubits
        self.widths = self.generator.widths

    @property
    def generator(self) -> Generator:
        """The generator of the channel."""
        return preparation_generator(self._num_qubits)

    def rest(self) -> np.ndarray:
        """Return parameters that do next to nothing."""
        return RATE_AT_REST * self.widths * self.generator.diagonal


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Some memoryless terms, and perhaps an environment on top of them.

    Attributes:
        num_qubits: The system's qubits.
        readout: The kind of readout.
        terms: The memoryless terms by name, in the order in which they act.
        environment: The environment, if there is one.
        held: For some of the parts, a mask of the parameters that are held at zero.
        mechanism: A small physical environment, in place of the general one.
    """

    num_qubits: int
    readout: Readout
    terms: Mapping[str, Term]
    environment: Environment | None = None
    held: Mapping[str, np.ndarray] = field(default_factory=dict)
    mechanism: Mechanism | None = None

    @property
    def surroundings(self) -> Environment | Mechanism | None:
        """The environment of either kind."""
        return self.environment or self.mechanism

    @property
    def num_env_qubits(self) -> int:
        """The environment's qubits; 0 for a memoryless model."""
        return 0 if self.surroundings is None else self.surroundings.num_env_qubits

    @cached_property
    def preparation(self) -> Preparation:
        """The error of state preparation."""
        return Preparation(self.num_qubits)

    @cached_property
    def _parts(self) -> dict[str, Any]:
        parts = {**self.terms, PREPARATION: self.preparation, READOUT: self.readout}
        return parts if self.surroundings is None else parts | {ENVIRONMENT: self.surroundings}

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each part's parameters are."""
        edges = np.cumsum([0, *(len(part.widths) for part in self._parts.values())]).tolist()
        return dict(zip(self._parts, map(slice, edges, edges[1:])))

    @cached_property
    def is_held(self) -> np.ndarray:
        """A mask of the parameters that are held at zero."""
        parts = self._parts.items()
        return np.concatenate([self.held.get(n, np.zeros(len(p.widths), bool)) for n, p in parts])

    @cached_property
    def widths(self) -> np.ndarray:
        """The widths of the priors."""
        widths = np.concatenate([part.widths for part in self._parts.values()])
        return np.where(self.is_held, HELD_WIDTH, widths)

    @cached_property
    def roots(self) -> np.ndarray:
        """A mask of the parameters whose squares are rates. At rest, all others are zero."""
        return self.join({READOUT: self.readout.roots}) != 0

    @cached_property
    def untwirled(self) -> np.ndarray:
        """A mask of the environment's own Hamiltonian."""
        mask = np.zeros(len(self.widths), bool)
        if self.surroundings is not None:
            mask[self.places[ENVIRONMENT]] = self.surroundings.own_hamiltonian()
        return mask

    def _held_but(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {name: self.held[name] for name in set(self.held) - set(names)}

    def with_terms(self, terms: Mapping[str, Term]) -> "NoiseModel":
        """Return the model with these terms added, or in place of those of their names."""
        joined = {**self.terms, **terms}
        ordered = {name: joined[name] for name in TERMS if name in joined}
        return replace(self, terms=ordered, held=self._held_but(terms))

    def with_environment(self, environment: Environment | None) -> "NoiseModel":
        """Return the model with another environment, or none."""
        return replace(self, environment=environment, held=self._held_but([ENVIRONMENT]))

    def with_mechanism(self, mechanism: Mechanism | None) -> "NoiseModel":
        """Return the model with a mechanism in place of any environment, or with neither."""
        return replace(self.with_environment(None), mechanism=mechanism)

    def without(self, names: Collection[str]) -> "NoiseModel":
        """Return the model without the terms of these names."""
        return replace(self, terms={n: term for n, term in self.terms.items() if n not in names})

    def holding(self, masks: Parts) -> "NoiseModel":
        """Return the model with these parameters held at zero too."""
        held = self.split(self.is_held)
        return replace(self, held=held | {name: held[name] | masks[name] for name in masks})

    def freed(self) -> "NoiseModel":
        """Return the model with no parameter held."""
        return replace(self, held={})

    def split(self, parameters: np.ndarray) -> Parts:
        """Return views of the parameters of each part."""
        return {name: parameters[place] for name, place in self.places.items()}

    def join(self, parts: Parts) -> np.ndarray:
        """Return all parameters. Parts that are not given are at rest, and others are left out."""
        own = (parts[name] if name in parts else part.rest() for name, part in self._parts.items())
        return np.where(self.is_held, 0, np.concatenate([*own]))

    def off_the_boundary(self, parameters: np.ndarray, loss: float) -> np.ndarray:
        """Return nearby parameters at which no rate is zero, or large beside the loss a step."""
        floors = {
            name: part.rest() * min(0.5, 7 * np.sqrt(loss)) for name, part in self._parts.items()
        }
        return raised(parameters, self.join(floors | {READOUT: self.readout.rest() / 2}))

    def on(self, tape: Tape) -> "ModelOutcomes":
        """Return the outcomes that the model gives some sequences."""
        return ModelOutcomes(self, tape)


class ModelOutcomes:
    """The survival of some sequences under a model.

    Attributes:
        layouts: Where each term acts.
        times: The distinct durations for which the environment acts.
        time_at: Each step's index into them.
    """

    def __init__(self, model: NoiseModel, tape: Tape) -> None:
        self._model = model
        self._tape = tape
        self._nothing = Table(np.eye(tape.states.shape[1])[None])
        reached = 1 if model.surroundings is None else len(model.surroundings.reached)
        self._effects = Effects(model.readout, tape, 2**model.num_env_qubits, reached)
        self.layouts = {name: term.layout(tape) for name, term in model.terms.items()}
        unit = None if model.surroundings is None else model.surroundings.unit
        self.time_at, self.times = step_times(tape, unit)

        layers, kinds, self._kinds_of = [], list[int](), {}
        for name, layout in self.layouts.items():
            first = max(kinds, default=-1) + 1
            layers.append(layout.at + len(kinds))
            kinds += np.where(layout.kinds < 0, -1, layout.kinds + first).tolist()
            self._kinds_of[name] = slice(first, max(kinds) + 1)
        is_spelled = PULSES in model.terms  # the ideal gates are then in that term's maps
        gates = self._nothing if is_spelled else tape.alphabet.ideal
        gate_at = np.zeros_like(tape.gate_at) if is_spelled else tape.gate_at
        program = Program(tape.starts, gate_at, self.time_at, np.concatenate(layers))
        self._engine = Layered(program, gates, kinds)

    def maps(self, parts: Parts) -> dict[str, np.ndarray]:
        """Return each term's table of transfer matrices."""
        terms = self._model.terms
        return {name: terms[name].maps(parts[name], at) for name, at in self.layouts.items()}

    def _tables(self, parts: Parts) -> tuple[Table, Table]:
        """Return the memoryless errors and the joint channels."""
        errors = Table(np.concatenate([*self.maps(parts).values()]))
        environment = self._model.surroundings
        if environment is None:
            return errors, self._nothing
        return errors, Table(environment.reached_channels(parts[ENVIRONMENT], self.times))

    def _first_states(self, parts: Parts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the environment's first state, each sequence's of the system, and the joint."""
        model = self._model
        (preparation,) = model.preparation.generator.channels(parts[PREPARATION])
        system = self._tape.states @ preparation.T
        if model.surroundings is None:
            return np.ones(1), system, system
        state = model.surroundings.state(parts[ENVIRONMENT])[model.surroundings.reached]
        return state, system, (state[:, None] * system[:, None, :]).reshape(len(system), -1)

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return each sequence's survival."""
        parts = self._model.split(parameters)
        errors, channels = self._tables(parts)
        *_, first = self._first_states(parts)
        last = self._engine.forwards(errors, channels, first)
        return np.einsum("nj,nj->n", last, self._effects.at(parts[READOUT]))

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """Return the survival's derivatives ``(sequence, parameter)``."""
        model, parts = self._model, self._model.split(parameters)
        errors, channels = self._tables(parts)
        state, system, first = self._first_states(parts)
        effects = self._effects.at(parts[READOUT])
        jacobian = np.empty((len(self._tape), len(parameters)))
        has_environment = model.surroundings is not None
        for found in self._engine.passes(
            errors, channels, first, effects, by_channel=has_environment
        ):
            rows, slopes = found.rows, {}
            for name, layout in self.layouts.items():
                by_kind = found.by_error[:, self._kinds_of[name]]
                slopes[name] = model.terms[name].slopes(parts[name], layout, by_kind, rows)
            by_first = found.first.reshape(len(rows), len(state), -1)
            by_preparation = (state @ by_first)[:, None, :, None] * self._tape.states[
                rows, None, None
            ]
            slopes[PREPARATION] = model.preparation.generator.chained(
                parts[PREPARATION], by_preparation
            )
            slopes[READOUT] = self._effects.slopes(parts[READOUT], rows, found.last)
            if model.surroundings is not None:
                by_state = np.einsum("nes,ns->ne", by_first, system[rows])
                slopes[ENVIRONMENT] = model.surroundings.slopes(
                    parts[ENVIRONMENT], self.times, found.by_channel, by_state
                )
            jacobian[rows] = np.hstack([slopes[name] for name in model.places])
        return jacobian
