"""Completely positive models of a whole experiment: preparation, noise and readout."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core import pauli
from ..noise import MemoryNoise
from ..noise.inner import Channel
from ..simulation.inner import Pass, Table, forwards, passes
from ._generators import joint_generator, local_generator, preparation_generator
from ._readout import READOUT_START, READOUT_WIDTHS, Readout
from ._tape import Tape

_RATE_AT_START = 0.1  # of its prior's width
_RATE_FOR_INTERVALS = 0.05
_POPULATION_FOR_INTERVALS = 0.1


def raised(parameters: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Return parameters of at least these sizes, at which to work out intervals.

    A rate is the square of a parameter. Where it is fitted as zero it has no slope, and its
    uncertainty would be left out.
    """
    return np.copysign(np.maximum(np.abs(parameters), floors), parameters)


def _joined(environment: np.ndarray, system: np.ndarray) -> np.ndarray:
    """Return the joint coordinates of one environment and each sequence's system."""
    return (environment[:, None] * system[:, None, :]).reshape(len(system), -1)


class Parts(NamedTuple):
    """A model's parameters, by what they describe.

    Attributes:
        populations: The roots of the environment's levels' weights, beside 1 for the first level.
    """

    step: np.ndarray
    pulses: list[np.ndarray]
    preparation: np.ndarray
    populations: np.ndarray
    readout: np.ndarray

    def joined(self) -> np.ndarray:
        """Return all parameters as one array."""
        return np.concatenate(
            [self.step, *self.pulses, self.preparation, self.populations, self.readout]
        )


class PhysicalModel:
    """A joint channel after each step, and one on the system after each kind of pulse.

    The environment's basis is the one in which it starts diagonal.
    """

    def __init__(self, tape: Tape, num_env_qubits: int) -> None:
        self.tape = tape
        self.num_qubits = n = tape.num_qubits
        self.num_env_qubits = num_env_qubits
        self._env_dim = 2**num_env_qubits
        if num_env_qubits:
            self.step = joint_generator(n, num_env_qubits)
        else:
            self.step = local_generator(tuple(range(n)), n)
        self._pulses = [local_generator(qubits, n) for _, qubits in tape.alphabet.pulses]
        self._preparation = preparation_generator(n)
        self._readout = Readout(tape, self._env_dim)
        self._levels = pauli.coordinates(np.array([*map(np.diag, np.eye(self._env_dim))])).real

        generators = [self.step, *self._pulses, self._preparation]
        widths = [*(g.widths for g in generators), np.ones(self._env_dim - 1), READOUT_WIDTHS]
        self.widths = np.concatenate(widths)
        edges = np.cumsum([0, *map(len, widths)]).tolist()
        self._places = [*map(slice, edges, edges[1:])]

    def __reduce__(self) -> tuple[type, tuple[Tape, int]]:
        return PhysicalModel, (self.tape, self.num_env_qubits)

    def split(self, parameters: np.ndarray) -> Parts:
        """Return views of the parameters."""
        step, *pulses, preparation, populations, readout = (parameters[p] for p in self._places)
        return Parts(step, pulses, preparation, populations, readout)

    def _with_rates(self, share: float, populations: np.ndarray) -> Parts:
        """Return parameters with no rotation, and each rate at a share of its prior's width."""
        step, *pulses, preparation = (
            share * generator.widths * generator.diagonal
            for generator in (self.step, *self._pulses, self._preparation)
        )
        return Parts(step, pulses, preparation, populations, np.array(READOUT_START))

    def random_start(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        """Return parameters with random rotations of about ``angle``, and weak dissipation."""
        start = self._with_rates(_RATE_AT_START, np.zeros(self._env_dim - 1))
        for own, generator in zip([start.step, *start.pulses], [self.step, *self._pulses]):
            count = len(generator.terms)
            own[:count] = angle * rng.normal(size=count) * np.sqrt(generator.widths[:count] / 0.1)
        start.populations[:] = rng.uniform(0.1, 0.7, self._env_dim - 1)
        return start.joined()

    def classical_start(self, rng: np.random.Generator, loss: float) -> np.ndarray:
        """Return parameters in which the environment's first level makes the system noisy."""
        start = self.split(self.random_start(rng, 1e-3))
        per_level = 3 * self.num_qubits
        rates_by_level = start.step[-per_level * self._env_dim :]
        rates_by_level[:per_level] = np.sqrt(loss / self.num_qubits)
        start.populations[:] = 1
        return start.joined()

    def over_rotated(self, angle: float) -> np.ndarray:
        """Return parameters in which each one-qubit pulse turns too far about X: a common fault."""
        start = self.split(self.off_the_boundary(np.zeros(len(self.widths))))
        for own, (_, qubits) in zip(start.pulses, self.tape.alphabet.pulses):
            own[0] = angle * (len(qubits) == 1)
        return start.joined()

    def without_environment(self, parameters: np.ndarray) -> np.ndarray:
        """Return the parameters of the system's own errors, as the memoryless model lists them."""
        parts = self.split(parameters)
        paulis = 4**self.num_qubits - 1
        rotations, rates = parts.step[:paulis], parts.step[len(self.step.terms) :][: paulis**2]
        return parts._replace(step=np.append(rotations, rates), populations=np.zeros(0)).joined()

    def off_the_boundary(self, parameters: np.ndarray) -> np.ndarray:
        """Return nearby parameters at which no rate or population is zero."""
        populations = np.full(self._env_dim - 1, _POPULATION_FOR_INTERVALS)
        return raised(parameters, self._with_rates(_RATE_FOR_INTERVALS, populations).joined())

    def _environment(self, populations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the environment's first coordinates, and their derivatives by the populations."""
        first, others = self._levels[0], self._levels[1:]
        total = 1 + populations.dot(populations)
        state = (first + (populations**2).dot(others)) / total
        return state, (2 / total * populations)[:, None] * (others - state)

    def channels(self, parts: Parts) -> np.ndarray:
        """Return the joint transfer matrices of the step's noise and of each pulse's."""
        pulses = [generator.channel(own) for generator, own in zip(self._pulses, parts.pulses)]
        joint = [pauli.on_system(pulse, self.num_env_qubits) for pulse in pulses]
        return np.array([self.step.channel(parts.step), *joint])

    def _prepared(self, parts: Parts, rows: np.ndarray) -> np.ndarray:
        return self.tape.states.take(rows, 0).dot(self._preparation.channel(parts.preparation).T)

    def predict(
        self, parameters: np.ndarray, rows: np.ndarray, gates: Table | None = None
    ) -> np.ndarray:
        """Return the survival of the sequences ``rows``, with the ideal gates or with others."""
        parts = self.split(parameters)
        environment, _ = self._environment(parts.populations)
        first = _joined(environment, self._prepared(parts, rows))
        channels = Table(self.channels(parts))
        last = forwards(self.tape.program, rows, gates or self.tape.gates, channels, first)
        return np.einsum("nj,nj->n", last, self._readout.effects(parts.readout, rows))

    def jacobian(
        self,
        parameters: np.ndarray,
        rows: np.ndarray,
        gates: Table | None = None,
        visit: Callable[[Pass], None] | None = None,
    ) -> np.ndarray:
        """Return the survival's derivatives ``(sequence, parameter)``. ``visit`` sees each pass."""
        tape, parts = self.tape, self.split(parameters)
        environment, environment_slopes = self._environment(parts.populations)
        prepared = self._prepared(parts, rows)
        channels = Table(self.channels(parts))
        step_slopes = self.step.slopes(parts.step)
        pulse_slopes = [generator.slopes(own) for generator, own in zip(self._pulses, parts.pulses)]
        preparation_slopes = self._preparation.slopes(parts.preparation)
        first = _joined(environment, prepared)
        effects = self._readout.effects(parts.readout, rows)

        jacobian = np.empty((len(rows), len(parameters)))
        sides = (len(environment), prepared.shape[1])
        for found in passes(tape.program, rows, gates or tape.gates, channels, first, effects):
            if visit is not None:
                visit(found)
            own, count = rows[found.places], len(found.places)
            by_channel = found.by_channel(tape.program, len(channels))
            by_step = by_channel[:, 0].reshape(count, -1)
            by_pulse = np.einsum("nkeaeb->knab", by_channel[:, 1:].reshape(count, -1, *sides * 2))
            by_first = found.first.reshape(count, *sides)
            by_preparation = (environment @ by_first)[:, :, None] * tape.states[own, None]
            by_environment = np.einsum("nes,ns->ne", by_first, prepared[found.places])
            jacobian[found.places] = np.hstack(
                [
                    by_step @ step_slopes.T,
                    *(by.reshape(count, -1) @ s.T for by, s in zip(by_pulse, pulse_slopes)),
                    by_preparation.reshape(count, -1) @ preparation_slopes.T,
                    by_environment @ environment_slopes.T,
                    self._readout.slopes(parts.readout, own, found.last),
                ]
            )
        return jacobian

    def noise(self, parameters: np.ndarray) -> MemoryNoise:
        """Return the model as gate-independent noise, with the pulses' errors averaged."""
        parts = self.split(parameters)
        step = self.step.channel(parts.step)
        if self._pulses:
            pulses = [generator.channel(own) for generator, own in zip(self._pulses, parts.pulses)]
            mean = self.tape.alphabet.mean_error(pulses)
            step = step @ pauli.on_system(mean, self.num_env_qubits)
        start = pauli.on_system(self._preparation.channel(parts.preparation), self.num_env_qubits)
        weights = np.append(1, parts.populations**2)
        return MemoryNoise(
            Channel(transfer=step),
            self.num_env_qubits,
            np.diag(weights / weights.sum()),
            Channel(transfer=start),
        )
