"""Completely positive models of a whole experiment: preparation, noise and readout."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._core import pauli
from ..noise import MemoryNoise
from ..noise.inner import Channel
from ..simulation.inner import confusion
from ._generators import joint_generator, local_generator, preparation_generator
from ._tape import Pass, Tape

READOUT_WIDTHS = np.array([0.2, 0.2])
READOUT_START = [0.1, 0.1]


def complex_step(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """Return the derivatives of a real analytic function, exact to rounding."""
    return np.array([function(point + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(point))])


def raised(parameters: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Return parameters of at least these sizes, at which to work out intervals.

    A rate is the square of a parameter. Where it is fitted as zero it has no slope, and its
    uncertainty would be left out.
    """
    return np.copysign(np.maximum(np.abs(parameters), floors), parameters)


def flip_rates(parameters: np.ndarray) -> np.ndarray:
    """Return P(1|0) and P(0|1), each in [0, 1/2)."""
    return parameters**2 / (1 + 2 * parameters**2)


def effects(tape: Tape, env_dim: int, readout: np.ndarray) -> np.ndarray:
    """Return the joint coordinates of each sequence's survival, as the faulty readout sees it."""
    num_qubits = tape.counted.shape[1].bit_length() - 1
    weights = tape.counted @ confusion(flip_rates(readout), num_qubits).T
    system = np.einsum("nk,nks->ns", weights, tape.outcomes) * np.sqrt(env_dim)
    return np.pad(system, [(0, 0), (0, (env_dim**2 - 1) * system.shape[1])])


def survival_of(passes: Iterator[Pass], measured: np.ndarray) -> np.ndarray:
    """Return the survival from forward passes and the effects of the same sequences."""
    found = np.empty(len(measured))
    for part in passes:
        found[part.rows] = np.sum(part.last * measured[part.rows], axis=1)
    return found


class PhysicalModel:
    """A joint channel after each step, and one on the system after each kind of pulse.

    The parameters are those of the step, of each pulse, of the preparation, then the environment's
    populations and the readout. The environment's basis is the one in which it starts diagonal.
    """

    def __init__(self, tape: Tape, num_env_qubits: int) -> None:
        self.tape, self.num_env_qubits, self._env_dim = tape, num_env_qubits, 2**num_env_qubits
        self.num_qubits = n = tape.counted.shape[1].bit_length() - 1
        step = (
            joint_generator(n, num_env_qubits)
            if num_env_qubits
            else local_generator(tuple(range(n)), n)
        )
        pulses = [local_generator(qubits, n) for _, qubits in tape.alphabet.pulses]
        self.generators = [step, *pulses, preparation_generator(n)]
        widths = [*(g.widths for g in self.generators), np.ones(self._env_dim - 1), READOUT_WIDTHS]
        self.widths, self._edges = np.concatenate(widths), np.cumsum([len(w) for w in widths])[:-1]
        self._levels = pauli.coordinates(np.array([*map(np.diag, np.eye(self._env_dim))])).real

    def __reduce__(self) -> tuple[type, tuple[Tape, int]]:
        return PhysicalModel, (self.tape, self.num_env_qubits)

    def split(self, parameters: np.ndarray) -> list[np.ndarray]:
        """Return views of the parameters of each generator, the populations and the readout."""
        return np.split(parameters, self._edges)

    def random_start(self, rng: np.random.Generator, angle: float) -> np.ndarray:
        """Return parameters with random rotations of about ``angle``, and weak dissipation."""
        parts = [0.1 * g.widths * g.diagonal for g in self.generators]
        for part, generator in zip(parts[:-1], self.generators):
            count = len(generator.terms)
            part[:count] = angle * rng.normal(size=count) * np.sqrt(generator.widths[:count] / 0.1)
        return np.concatenate([*parts, rng.uniform(0.1, 0.7, self._env_dim - 1), READOUT_START])

    def classical_start(self, rng: np.random.Generator, loss: float) -> np.ndarray:
        """Return parameters in which the environment's first level makes the system noisy."""
        start = self.random_start(rng, 1e-3)
        step, per_level = self.split(start)[0], 3 * self.num_qubits
        step[-per_level * self._env_dim :][:per_level] = np.sqrt(loss / self.num_qubits)
        self.split(start)[-2][:] = 1
        return start

    def over_rotated(self, angle: float) -> np.ndarray:
        """Return parameters in which each one-qubit pulse turns too far about X: a common fault."""
        start = self.off_the_boundary(np.zeros(len(self.widths)))
        for part, (_, qubits) in zip(self.split(start)[1:], self.tape.alphabet.pulses):
            part[0] = angle * (len(qubits) == 1)
        return start

    def without_environment(self, parameters: np.ndarray) -> np.ndarray:
        """Return the parameters of the system's own errors, as the memoryless model lists them."""
        step, *rest, _, readout = self.split(parameters)
        own, first = 4**self.num_qubits - 1, len(self.generators[0].terms)
        return np.concatenate([step[:own], step[first : first + own**2], *rest, readout])

    def off_the_boundary(self, parameters: np.ndarray) -> np.ndarray:
        """Return nearby parameters at which no rate or population is zero."""
        floors = [0.05 * g.widths * g.diagonal for g in self.generators]
        return raised(
            parameters, np.concatenate([*floors, np.full(self._env_dim - 1, 0.1), READOUT_START])
        )

    def _environment(self, parameters: np.ndarray) -> np.ndarray:
        weights = np.append(1, parameters**2)
        return weights @ self._levels / weights.sum()

    def channels(self, parameters: np.ndarray) -> np.ndarray:
        """Return the joint transfer matrices of the step's noise and of each pulse's."""
        step, *pulses = (
            g.channel(own) for g, own in zip(self.generators[:-1], self.split(parameters))
        )
        return np.array([step, *(pauli.on_system(pulse, self.num_env_qubits) for pulse in pulses)])

    def ends(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every sequence's first joint state and its effect."""
        *_, preparation, populations, readout = self.split(parameters)
        system = self.tape.states @ self.generators[-1].channel(preparation).T
        return np.kron(self._environment(populations), system), effects(
            self.tape, self._env_dim, readout
        )

    def _passes(
        self, parameters: np.ndarray, rows: np.ndarray, gates: np.ndarray | None, *, back: bool
    ) -> Iterator[Pass]:
        gates, (starts, measured) = (
            self.tape.alphabet.gates if gates is None else gates,
            self.ends(parameters),
        )
        return self.tape.passes(
            rows, gates, self.channels(parameters), starts, measured if back else None
        )

    def predict(
        self, parameters: np.ndarray, rows: np.ndarray, gates: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the survival of the sequences ``rows``, with the ideal gates or with others."""
        measured = effects(self.tape, self._env_dim, parameters[-2:])
        return survival_of(self._passes(parameters, rows, gates, back=False), measured[rows])

    def jacobian(
        self,
        parameters: np.ndarray,
        rows: np.ndarray,
        gates: np.ndarray | None = None,
        visit: Callable[[Pass], None] | None = None,
    ) -> np.ndarray:
        """Return the survival's derivatives ``(sequence, parameter)``. ``visit`` sees each pass."""
        tape, parts, env = self.tape, self.split(parameters), self._env_dim**2
        step, *pulses, preparation = (g.slopes(own) for g, own in zip(self.generators, parts))
        prepared = tape.states @ self.generators[-1].channel(parts[-3]).T
        by_level = complex_step(self._environment, parts[-2]).reshape(-1, env)
        by_readout = complex_step(partial(effects, tape, self._env_dim), parts[-1])
        found, system = np.empty((len(rows), len(parameters))), tape.states.shape[1]
        for part in self._passes(parameters, rows, gates, back=True):
            if visit is not None:
                visit(part)
            own, kinds = rows[part.rows], tape.alphabet.channels[part.symbols]
            columns = [part.by_channel(kinds == 0 if pulses else None) @ step.T]
            for kind, slopes in enumerate(pulses, 1):
                joint = part.by_channel(kinds == kind).reshape(-1, env, system, env, system)
                columns.append(np.einsum("neaeb->nab", joint).reshape(len(own), -1) @ slopes.T)
            first = part.first.reshape(len(own), env, system)
            pull = self._environment(parts[-2]) @ first
            columns.append(
                (pull[:, :, None] * tape.states[own, None]).reshape(len(own), -1) @ preparation.T
            )
            columns.append(np.einsum("nes,ns->ne", first, prepared[own]) @ by_level.T)
            columns.append(np.einsum("pnj,nj->np", by_readout[:, own], part.last))
            found[part.rows] = np.hstack(columns)
        return found

    def noise(self, parameters: np.ndarray) -> MemoryNoise:
        """Return the model as gate-independent noise, with the pulses' errors averaged."""
        (step, *pulses), alphabet = self.channels(parameters), self.tape.alphabet
        *_, preparation, populations, _ = self.split(parameters)
        if pulses:
            system = alphabet.gates.shape[-1]
            local = np.array([np.eye(system), *(pulse[:system, :system] for pulse in pulses)])
            ideal = alphabet.noisy_elements(np.tile(np.eye(system), (len(local), 1, 1)))
            mean = np.mean(alphabet.noisy_elements(local) @ ideal.swapaxes(1, 2), axis=0)
            step = step @ pauli.on_system(mean, self.num_env_qubits)
        start = pauli.on_system(self.generators[-1].channel(preparation), self.num_env_qubits)
        weights = np.append(1, populations**2)
        return MemoryNoise(
            Channel(transfer=step),
            self.num_env_qubits,
            np.diag(weights / weights.sum()),
            Channel(transfer=start),
        )
