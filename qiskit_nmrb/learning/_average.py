"""A fitted model as gate-independent noise: its errors, averaged over the steps that were run."""

from math import ceil

import numpy as np

from .._core import operators, pauli
from ..groups.inner import algebra_of
from ..noise import MemoryNoise
from ..noise.inner import Channel
from ._model import (
    CLOCK,
    CORRELATED,
    ENVIRONMENT,
    GATE_TERMS,
    PREPARATION,
    PULSES,
    TRANSIENT,
    NoiseModel,
    Parts,
)
from ._sample import Budget, Sample
from ._terms import Steady, Varying

_AVERAGED = Budget(sequences=600, steps=200_000)
_MOST_GATES = 256


def _completely_positive(transfer: np.ndarray) -> Channel:
    """Return a channel without the small negative part that an average of fitted maps can have."""
    kraus = Channel(transfer=transfer).kraus
    values, vectors = np.linalg.eigh(np.sum(operators.dagger(kraus) @ kraus, axis=0))
    return Channel(kraus=kraus @ (vectors / np.sqrt(values) @ operators.dagger(vectors)))


class Average:
    """Averages a model's errors over the gates, positions and times of a sample."""

    def __init__(self, model: NoiseModel, sample: Sample, loss: float) -> None:
        self.model = model
        tape = sample.within(_AVERAGED).tape
        self._outcomes = model.on(tape)
        self._time_weights = np.bincount(
            self._outcomes.time_at, minlength=len(self._outcomes.times)
        ) / len(tape.gate_at)
        layouts = self._outcomes.layouts
        self._weights = {
            name: np.bincount(layouts[name].at[0]) / len(tape.gate_at) for name in layouts
        }
        # Positions count alike, until the signal has fallen to 1/e or the longest sequence ends.
        longest = int(tape.lengths.argmax())
        span = min(tape.lengths[longest] + 1, ceil((1 - 2.0**-model.num_qubits) / loss))
        for name in {TRANSIENT, CLOCK} & set(layouts):
            self._weights[name] = (
                np.bincount(layouts[name].at[0, tape.starts[longest] :][:span]) / span
            )

        gates, steps, uses = np.unique(tape.gate_at, return_index=True, return_counts=True)
        kept = np.argsort(steps)[:_MOST_GATES]  # the first to occur, and so a random few
        gates, steps, uses = gates[kept], steps[kept], uses[kept]
        elements = tape.alphabet.elements[gates]
        shares = uses / np.bincount(elements, uses)[elements]  # every element counts the same
        self._shares = (shares / shares.sum())[:, None, None]
        self._ideal = tape.alphabet.ideal.matrices[gates]
        self._layers = {name: layouts[name].at[:, steps] for name in GATE_TERMS if name in layouts}
        self._is_two_design = algebra_of(tape.alphabet.group).is_two_design

    def _mean(self, name: str, table: np.ndarray) -> np.ndarray:
        weights = self._weights[name]
        return np.tensordot(weights, table[: len(weights)], 1)

    def system_error(self, parts: Parts) -> np.ndarray:
        """Return the transfer matrix of the mean memoryless error of a step."""
        maps = self._outcomes.maps(parts)
        identity = np.eye(self._ideal.shape[-1])
        common = identity
        for name in [name for name in maps if name not in self._layers]:
            common = self._mean(name, maps[name]) @ common
        if not self._layers:
            return common
        noisy = identity if PULSES in self._layers else self._ideal
        for name, layers in self._layers.items():
            for layer in layers:
                noisy = maps[name][layer] @ noisy
        return self._mean_of_gates(common @ noisy)

    def _mean_of_gates(self, noisy: np.ndarray) -> np.ndarray:
        """Return the mean error of noisy gates, with the decay that RB would see of them.

        A change of frame alters each gate's error but no outcome. The decay from the second step
        to the third does not depend on the frame, and so sets the error's size.
        """
        weighted = self._shares * self._ideal.swapaxes(1, 2)
        mean = np.sum(noisy @ weighted, axis=0)
        if not self._is_two_design:
            return mean
        gates, undone = noisy[:, 1:, 1:], weighted[:, 1:, 1:]
        second = np.sum(gates @ mean[1:, 1:] @ undone, axis=0)
        third = np.sum(gates @ second @ undone, axis=0)
        mean[1:, 1:] *= np.trace(third) / np.trace(second) / np.diag(mean)[1:].mean()
        return mean

    def noise(self, parameters: np.ndarray, *, is_physical: bool = False) -> MemoryNoise:
        """Return the noise of a mean step. It is smooth in the parameters, or else physical."""
        model, parts = self.model, self.model.split(parameters)
        size, environment = model.num_env_qubits, model.environment
        step = pauli.on_system(self.system_error(parts), size)
        state = None
        if environment is not None:
            channels = environment.channels(parts[ENVIRONMENT], self._outcomes.times)
            step = np.tensordot(self._time_weights, channels, 1) @ step
            state = np.diag(environment.weights(parts[ENVIRONMENT]))
        (preparation,) = model.preparation.generator.channels(parts[PREPARATION])
        channel = _completely_positive(step) if is_physical else Channel(transfer=step)
        return MemoryNoise(
            channel, size, state, Channel(transfer=pauli.on_system(preparation, size))
        )

    def rotation(self, parameters: np.ndarray) -> np.ndarray:
        """Return the mean Hamiltonian that all gates share, and then the spread of what varies."""
        parts = self.model.split(parameters)
        mean, variance = np.zeros(4**self.model.num_qubits - 1), 0.0
        for name, term in self.model.terms.items():
            if isinstance(term, Steady) and name != CORRELATED:
                mean += term.hamiltonian(parts[name])
            elif isinstance(term, Varying) and name not in GATE_TERMS:
                values = term.values(parts[name], self._outcomes.layouts[name])[:, :-1]
                own = self._mean(name, values)
                mean += own
                variance += self._mean(name, (values - own) ** 2).sum()
        return np.append(mean, np.sqrt(variance))
