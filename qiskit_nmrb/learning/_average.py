"""A fitted model as gate-independent noise: its errors, averaged over the steps that were run."""

from functools import cached_property
from math import ceil

import numpy as np

from .._core import operators, pauli
from ..noise import MemoryNoise
from ..noise.inner import Channel, Echo
from ._environment import Environment
from ._generators import z_axis
from ._model import (
    CLOCK,
    CORRELATED,
    ENVIRONMENT,
    GATE_TERMS,
    PREPARATION,
    STEADY,
    TIME_TERMS,
    ModelOutcomes,
    NoiseModel,
    Parts,
)
from ._program import axes_of
from ._sample import Budget, Sample
from ._tape import Tape
from ._terms import Drift, Steady, Transient, Varying, constant

_AVERAGED = Budget(sequences=600, steps=200_000)
# Limits on the number of gates that are averaged, and on the entries of their transfer matrices.
_MOST_GATES, _MOST_ENTRIES = 256, 2**22
# Regularises the inverse of the twirl: a component that shrinks below this factor per step is lost.
_FORGOTTEN = 1e-3
_SMALL_TURN = 1e-3


def _completely_positive(transfer: np.ndarray) -> Channel:
    """Return the nearby valid channel. An average of fitted maps can be slightly negative."""
    kraus = Channel(transfer=transfer).kraus
    values, vectors = np.linalg.eigh(np.sum(operators.dagger(kraus) @ kraus, axis=0))
    return Channel(kraus=kraus @ (vectors / np.sqrt(values) @ operators.dagger(vectors)))


def _typical_gates(tape: Tape, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return at most ``most`` gates, with weights that make every group element count equally."""
    alphabet = tape.alphabet
    gates, steps, uses = np.unique(tape.gate_at, return_index=True, return_counts=True)
    elements = alphabet.elements[gates]
    shares = uses / np.bincount(elements, uses)[elements]
    shares /= shares.sum()
    if len(gates) <= most:
        return gates, shares
    durations = np.zeros(len(gates)) if alphabet.durations is None else alphabet.durations[gates]
    order = np.lexsort([steps, durations])  # The order of first use is random.
    chosen = np.searchsorted(shares[order].cumsum(), (np.arange(most) + 0.5) / most)
    return gates[order[chosen]], np.full(most, 1 / most)


class Average:
    """Averages a model's errors over the gates, positions and times of a sample.

    Args:
        model: The model.
        sample: The sequences that were run.
        loss: The typical loss of fidelity per step.
        echo: A decoupling sequence to insert into the idle of each step.
    """

    def __init__(
        self, model: NoiseModel, sample: Sample, loss: float, echo: Echo | None = None
    ) -> None:
        self.model = model
        self._arguments = (sample, loss, echo)
        # Caches the last parameters and their result of step().
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        tape = sample.within(_AVERAGED).tape
        # Positions count equally, until the contrast has fallen to 1/e or the longest sequence
        # ends.
        span = min(tape.lengths.max() + 1, ceil((1 - 2.0**-model.num_qubits) / loss))
        self._courses: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for name, term in model.terms.items():
            if isinstance(term, Transient):
                self._add_course(name, term.along(span), np.ones(span))
            elif isinstance(term, Drift):
                shapes, row_at = term.in_sequences(tape)
                self._add_course(name, shapes, np.bincount(row_at, tape.lengths + 1))

        steady = model.freed().without(TIME_TERMS)
        if self._courses:
            steady = steady.with_terms({CLOCK: constant(model.num_qubits)})
        if (own := model.environment) is not None:
            general = Environment(own.num_qubits, own.num_env_qubits, own.unit)
            steady = steady.with_environment(general)
        self._size = size = steady.on(tape.of_single_steps(tape.gate_at[:1])).seen.shape[1]
        times, _ = tape.alphabet.times(steady.surroundings.unit if steady.surroundings else None)
        varies = model.time_unit or len(times) > 1 or set(GATE_TERMS) & set(model.terms)
        most = min(_MOST_GATES, _MOST_ENTRIES // size**2) if varies else 1
        gates, shares = _typical_gates(tape, most)

        # Apply each gate to each basis vector in turn, as a sequence of one step.
        self._outcomes = ModelOutcomes(steady, tape.of_single_steps(gates.repeat(size)), echo)
        self._basis = np.tile(np.eye(size), (len(gates), 1))
        self._ideal = self._steps(steady.split(np.zeros(len(steady.widths))))
        self._undone = shares[:, None, None] * self._ideal.swapaxes(1, 2)

    def _add_course(self, name: str, shapes: np.ndarray, weights: np.ndarray) -> None:
        mean = np.average(shapes, axis=0, weights=weights)
        covariance = (shapes - mean).T * (weights / weights.sum()) @ (shapes - mean)
        self._courses[name] = (mean, covariance)

    def _varying(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of the time-dependent errors, and the covariance of their rotations."""
        axes = 4**self.model.num_qubits
        mean, covariance = np.zeros(axes), np.zeros((axes - 1, axes - 1))
        for name, (of_shapes, between_shapes) in self._courses.items():
            term = self.model.terms[name]
            assert isinstance(term, Varying)
            amplitudes = term.amplitudes(parts[name])
            mean += of_shapes @ amplitudes
            covariance += amplitudes[:, :-1].T @ between_shapes @ amplitudes[:, :-1]
        return mean, covariance

    def _steps(self, parts: Parts) -> np.ndarray:
        last = self._outcomes.last_states(parts, self._basis)
        return last.reshape(-1, self._size, self._size).swapaxes(1, 2)

    def _effective(self, steps: np.ndarray) -> np.ndarray:
        """Return the gate-independent error that gives the same RB decay as these noisy gates.

        A change of frame (a gauge transformation) alters each gate's error, but no outcome. Let L
        and R be the mean errors after and before the gates, and T the twirl of L. Then R T⁻¹ L is
        the same in every frame, to second order in the errors. If all gates have the same error,
        then R = T, and the result is that error.
        """
        after = np.sum(steps @ self._undone, axis=0)
        if len(steps) == 1:
            return after
        before = np.sum(self._undone @ steps, axis=0)
        twirl = np.sum(self._undone @ after @ self._ideal, axis=0)
        square = twirl.T @ twirl + _FORGOTTEN**2 * np.eye(self._size)
        return after + (before - twirl) @ np.linalg.solve(square, twirl.T @ after)

    @cached_property
    def sensitivity(self) -> float:
        """The error of a small detuning, relative to that of the same rotation after each gate."""
        model = self.model
        if model.time_unit is None:
            return 1.0
        terms = {STEADY: model.terms[STEADY]}
        plain = NoiseModel(model.num_qubits, model.readout, terms, time_unit=model.time_unit)
        point, qubits = np.zeros(len(plain.widths)), range(model.num_qubits)
        plain.split(point)[STEADY][[z_axis(len(qubits), qubit) for qubit in qubits]] = _SMALL_TURN
        decay = np.diag(Average(plain, *self._arguments).step(point))[1:].mean()
        dim = 2**model.num_qubits
        return max((1 - decay) * (dim**2 - 1) / (dim**2 * len(qubits) * _SMALL_TURN**2), 1e-9)

    def _parts(self, parameters: np.ndarray) -> Parts:
        """Return the parameters with ideal preparation, and any environment in general form."""
        parts = self.model.split(parameters)
        parts[PREPARATION] = np.zeros_like(parts[PREPARATION])
        if self.model.environment is not None:
            parts[ENVIRONMENT] = self.model.environment.whole(parts[ENVIRONMENT])
        return parts

    def step(self, parameters: np.ndarray) -> np.ndarray:
        """Return the transfer matrix of a mean step's error, on the qubits and the environment."""
        if self._last is None or not np.array_equal(self._last[0], parameters):
            self._last = (parameters.copy(), self._step(parameters))
        return self._last[1]

    def _step(self, parameters: np.ndarray) -> np.ndarray:
        parts = self._parts(parameters)
        if not self._courses:
            return self._effective(self._steps(parts))
        mean, covariance = self._varying(parts)
        step = self._effective(self._steps(parts | {CLOCK: mean}))
        turns = axes_of(self.model.num_qubits)[:-1]
        spread = np.sum(turns @ np.tensordot(covariance, turns, 1), axis=0) * self.sensitivity / 2
        for first in range(0, self._size - len(spread) + 1, len(spread)):
            rows = step[first : first + len(spread)]
            rows += spread @ rows
        return step

    def signal_left(self, parameters: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return tr(Q^steps ρ_E): the Clifford process fidelity, scaled to decay from 1 to 0.

        Q is the quality map, and ρ_E is the initial state of the environment.
        """
        width = 4**self.model.num_qubits
        state = self._outcomes.hidden_state(self._parts(parameters))
        joint = len(state) * width
        blocks = self.step(parameters)[:joint, :joint].reshape(2 * (len(state), width))
        power = np.einsum("aibi->ab", blocks[:, 1:, :, 1:]) / (width - 1)
        states = np.tile(state, (len(steps), 1))
        for bit in range(int(steps.max()).bit_length()):
            states = np.where(steps[:, None] >> bit & 1, states @ power.T, states)
            power = power @ power
        return states @ self._outcomes.seen[0, :joint:width]

    def noise(self, parameters: np.ndarray, *, is_physical: bool = False) -> MemoryNoise:
        """Return the noise of a mean step.

        By default it is a smooth function of the parameters, as derivatives need. With
        ``is_physical``, it is made completely positive instead.
        """
        model, parts = self.model, self.model.split(parameters)
        size, environment = model.num_env_qubits, model.environment
        state = None if environment is None else np.diag(environment.weights(parts[ENVIRONMENT]))
        preparation = model.preparation.generator.channel(parts[PREPARATION])
        step = self.step(parameters)
        channel = _completely_positive(step) if is_physical else Channel(transfer=step)
        return MemoryNoise(
            channel, size, state, Channel(transfer=pauli.on_system(preparation, size))
        )

    def rotation(self, parameters: np.ndarray) -> np.ndarray:
        """Return the mean Hamiltonian of all gates, then the rms of its time-dependent part."""
        parts = self.model.split(parameters)
        varying, covariance = self._varying(parts)
        mean = varying[:-1]
        for name, term in self.model.terms.items():
            if isinstance(term, Steady) and name != CORRELATED:
                mean += term.hamiltonian(parts[name])
        return np.append(mean, np.sqrt(max(np.trace(covariance), 0)))
