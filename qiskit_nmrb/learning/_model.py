"""General models of an RB experiment: preparation, memoryless errors, environment and readout."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from .._core import pauli
from ..device.inner import Lindbladian, System, system_of
from ..device.inner import Term as DeviceTerm
from ..noise.inner import Echo
from ._charts import Chart, Constant
from ._environment import Environment
from ._generators import Generator, preparation_generator, system_generator
from ._mechanisms import Mechanism
from ._program import Program
from ._readout import Effects, Readout
from ._tape import Tape
from ._terms import HELD_WIDTH, RATE_AT_REST, Term

# The memoryless terms, in the order in which they act in a step. STEADY is the constant channel of
# all gates. CLOCK is a transient with a given shape, such as the mean rotation of an environment.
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
GATE_TERMS = (PULSES, ELEMENTS, DURATION)  # The terms that depend on the step's gate.
TIME_TERMS = (TRANSIENT, CLOCK, DRIFT)
ENVIRONMENT, PREPARATION, READOUT = "environment", "preparation", "readout"

# The engine is cached only for sequences with at most this many steps in all.
_MOST_KEPT_STEPS = 500_000

Parts = dict[str, np.ndarray]


def raised(parameters: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Return the parameters with their magnitudes raised to at least ``floors``.

    Rates are squared parameters, so their gradient vanishes at zero. The covariance is computed at
    the raised values, or it would leave out the uncertainty of a rate that was fitted as zero.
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
        """Return default parameters, whose effect is negligible."""
        return RATE_AT_REST * self.widths * self.generator.diagonal


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """A general model: memoryless terms, and optionally an environment.

    Attributes:
        num_qubits: The number of system qubits.
        readout: The model of the readout error.
        terms: The memoryless terms by name, in the order in which they act.
        environment: The general environment, if there is one.
        held: For some parts of the model, a mask of the parameters that are held at zero.
        mechanism: A small physical environment, in place of the general one.
        time_unit: The duration of a mean step in seconds, if the noise acts in real time, also
            during the pulses. With ``None``, the gates are instantaneous and the noise follows
            each.
    """

    num_qubits: int
    readout: Readout
    terms: Mapping[str, Term]
    environment: Environment | None = None
    held: Mapping[str, np.ndarray] = field(default_factory=dict)
    mechanism: Mechanism | None = None
    time_unit: float | None = None

    @property
    def surroundings(self) -> Environment | Mechanism | None:
        """The general environment or the physical one, whichever the model has."""
        return self.environment or self.mechanism

    @property
    def num_env_qubits(self) -> int:
        """The number of qubits of the general environment, or 0 if there is none."""
        return 0 if self.environment is None else self.environment.num_env_qubits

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
        """The slice of the parameter vector that belongs to each part."""
        edges = np.cumsum([0, *(len(part.widths) for part in self._parts.values())]).tolist()
        return dict(zip(self._parts, map(slice, edges, edges[1:])))

    @cached_property
    def is_held(self) -> np.ndarray:
        """A mask of the parameters that are held at zero."""
        parts = self._parts.items()
        return np.concatenate([self.held.get(n, np.zeros(len(p.widths), bool)) for n, p in parts])

    @cached_property
    def widths(self) -> np.ndarray:
        """The standard deviations of the Gaussian priors."""
        widths = np.concatenate([part.widths for part in self._parts.values()])
        return np.where(self.is_held, HELD_WIDTH, widths)

    @cached_property
    def roots(self) -> np.ndarray:
        """A mask of the parameters whose squares are rates. All others default to zero."""
        return self.join({READOUT: self.readout.roots}) != 0

    @cached_property
    def untwirled(self) -> np.ndarray:
        """A mask of the environment's own Hamiltonian, which the random gates do not twirl."""
        mask = np.zeros(len(self.widths), bool)
        if self.surroundings is not None:
            mask[self.places[ENVIRONMENT]] = self.surroundings.own_hamiltonian()
        return mask

    def _held_but(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {name: self.held[name] for name in set(self.held) - set(names)}

    def with_terms(self, terms: Mapping[str, Term]) -> "NoiseModel":
        """Return the model with these terms, which replace any terms of the same names."""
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
        """Return the parameter vector. Missing parts get defaults, and unknown ones are ignored."""
        own = (parts[name] if name in parts else part.rest() for name, part in self._parts.items())
        return np.where(self.is_held, 0, np.concatenate([*own]))

    def off_the_boundary(self, parameters: np.ndarray, loss: float) -> np.ndarray:
        """Return nearby parameters at which no rate is zero, for computing the covariance.

        Each rate is raised to a lower limit that is small compared with the ``loss`` per step.
        """
        floors = {
            name: part.rest() * min(0.5, 7 * np.sqrt(loss)) for name, part in self._parts.items()
        }
        return raised(parameters, self.join(floors | {READOUT: self.readout.rest() / 2}))

    def on(self, tape: Tape) -> "ModelOutcomes":
        """Return an object that predicts the survival of these sequences."""
        is_small = len(tape.gate_at) <= _MOST_KEPT_STEPS
        return _last_outcomes(self, tape) if is_small else ModelOutcomes(self, tape)


@cache
def _system(num_qubits: int, with_steady: bool, term: DeviceTerm | None, modes: int) -> System:
    """Return the qubits with the terms that act continuously: constant error and environment."""
    qubits, terms = range(num_qubits), [term] if term else []
    if with_steady:
        terms.insert(0, Lindbladian.spanned_by(qubits, system_generator(num_qubits).basis))
    return system_of(qubits, terms, modes)


@cache
def _seen(system: System) -> np.ndarray:
    """Return the matrix that traces out the environment. A leaked system reads as all ones."""
    dim = 2 ** len(system.qubits)
    trace, joint = system.populations.sum(axis=0), system.size - system.size % dim**2
    ones = pauli.coordinates(np.diag(np.eye(dim)[-1])).real
    hidden = trace[: joint : dim**2] / np.sqrt(dim)
    return np.hstack([np.kron(hidden, np.eye(dim**2)), np.outer(ones, trace[joint:])])


class ModelOutcomes:
    """The survival of some sequences under a model, optionally with decoupling in each idle.

    A joint state lists the Pauli coordinates of the qubits for each coordinate of the environment.
    The coordinates of a leaked qubit come last.

    Attributes:
        seen: The matrix that takes a joint state to the state of the qubits.
        is_real_time: Whether the noise acts during the pulses, which needs the steps' durations.
    """

    def __init__(self, model: NoiseModel, tape: Tape, echo: Echo | None = None) -> None:
        self._model = model
        self._tape = tape
        hidden, is_free = model.surroundings, model.split(~model.is_held)
        unit = None if tape.alphabet.durations is None else model.time_unit
        self.is_real_time = unit is not None
        of_hidden = (None, 0) if hidden is None else (hidden.term, hidden.modes)
        system = _system(model.num_qubits, self.is_real_time, *of_hidden)
        self.seen = _seen(system)

        # The coefficients of ``system`` come first. They end with a constant 1, which multiplies
        # the generators of the ideal gates.
        self._charts: dict[str, Chart] = {}
        if self.is_real_time:
            steady = system_generator(model.num_qubits).form
            self._charts[STEADY] = Constant(steady, is_free[STEADY])
        if hidden is not None:
            self._charts[ENVIRONMENT] = Constant(hidden.form, is_free[ENVIRONMENT])
        self._before_one = len(self._charts)
        program = Program(tape, system)
        for name, term in model.terms.items():
            if name not in self._charts:
                self._charts[name] = term.placed(program, self._count(), is_free[name])
        generator = model.preparation.generator
        preparation = generator.family(self._count(), np.ones(1))
        self._charts[PREPARATION] = Constant(generator.form, is_free[PREPARATION])
        if unit is None:
            words = program.between_gates(hidden.unit if hidden else None, echo)
        else:
            words = program.in_real_time(unit, echo)
        self._engine = program.engine(words, preparation)

    def _count(self) -> int:
        return 1 + sum(len(chart.columns) for chart in self._charts.values())

    def _joined(self, each_chart: list[np.ndarray], one: float) -> np.ndarray:
        each_chart.insert(self._before_one, np.array([one]))
        return np.concatenate(each_chart)

    @cached_property
    def _effects(self) -> Effects:
        return Effects(self._model.readout, self._tape)

    @cached_property
    def _columns(self) -> tuple[np.ndarray, list[slice]]:
        """The column of each coefficient's derivative, and the columns of each model part."""
        columns, places, first = [], [], 0
        for chart in self._charts.values():
            columns.append(np.where(chart.columns < 0, -1, first + chart.columns))
            places.append(slice(first, first + chart.columns.max() + 1))
            first = places[-1].stop
        return self._joined(columns, -1), places

    def _coefficients(self, parts: Parts) -> np.ndarray:
        return self._joined([c.coefficients(parts[name]) for name, c in self._charts.items()], 1)

    def hidden_state(self, parts: Parts) -> np.ndarray:
        """Return the initial state of the environment."""
        hidden = self._model.surroundings
        return np.ones(1) if hidden is None else hidden.state(parts[ENVIRONMENT])

    def _first(self, parts: Parts) -> np.ndarray:
        states = self._tape.states
        if self._model.surroundings is None:
            return states
        joint = (self.hidden_state(parts)[:, None] * states[:, None]).reshape(len(states), -1)
        leaked = self.seen.shape[1] - joint.shape[1]
        return np.pad(joint, ((0, 0), (0, leaked))) if leaked else joint

    def last_states(self, parts: Parts, first: np.ndarray) -> np.ndarray:
        """Return the final joint state of each sequence, given its initial state."""
        return self._engine.forwards(self._coefficients(parts), first)

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """Return each sequence's survival."""
        parts = self._model.split(parameters)
        last = self.last_states(parts, self._first(parts))
        return np.einsum("nj,nj->n", last @ self.seen.T, self._effects.at(parts[READOUT]))

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """Return the survival's derivatives ``(sequence, parameter)`` for the free parameters."""
        model, parts = self._model, self._model.split(parameters)
        effects = (self._effects.at(parts[READOUT]) @ self.seen)[:, None]
        column_of, columns = self._columns
        jacobian = np.zeros((len(effects), len(parameters)))
        for is_first, found in self._engine.passes(
            self._coefficients(parts),
            column_of,
            self._first(parts),
            effects,
            np.arange(len(effects)),
        ):
            rows, own = found.rows, jacobian[found.rows]
            for (name, chart), place in zip(self._charts.items(), columns):
                by_column = found.by_coefficient[:, 0, place]
                own[:, model.places[name]] += chart.chained(parts[name], by_column, rows)
            if not is_first:
                continue
            by_readout = self._effects.slopes(parts[READOUT], rows, found.last @ self.seen.T)
            own[:, model.places[READOUT]] = by_readout
            if model.surroundings is not None:
                slopes = model.surroundings.state_slopes(parts[ENVIRONMENT])
                states = self._tape.states[rows]
                by_first = found.by_first[:, 0, : len(slopes) * states.shape[1]]
                by_state = np.einsum(
                    "nes,ns->ne", by_first.reshape(len(own), len(slopes), -1), states
                )
                own[:, model.places[ENVIRONMENT]] += by_state @ slopes
        return jacobian


# A search evaluates the same model many times in a row.
_last_outcomes = lru_cache(maxsize=1)(ModelOutcomes)
