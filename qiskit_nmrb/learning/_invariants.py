"""The estimates of a learned model that do not depend on the basis of its environment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..groups import Group
from ..inference import Estimate
from ..inference.inner import NORMAL_QUANTILE, around, mapped
from ..noise import MemoryNoise
from ..theory import quality_maps
from ..theory.inner import decay_time, environment_decay
from ._average import Average
from ._model import ENVIRONMENT, READOUT
from ._tape import Tape


@dataclass(frozen=True)
class Eigenvalue:
    """An eigenvalue λ = decay × exp(2πi × frequency) of a learned quality map.

    It contributes a term in proportion to λᵐ to the mean curve at the length m.

    Attributes:
        decay: The modulus of λ, which is the decay factor per step.
        frequency: The phase of λ in cycles per step, from −0.5 to 0.5.

    Example:
        A depolarizing channel of strength 0.01 has the single decay factor 0.99.

        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, NonMarkovianRB, learn_noise
        >>> experiment = NonMarkovianRB([0], [1, 10, 30], num_samples=50, seed=3)
        >>> model = MemoryNoise(depolarizing_error(0.01, 1), num_env_qubits=0)
        >>> learned = learn_noise(experiment.simulate(model, analysis=None), seed=1)
        >>> (eigenvalue,) = learned.spectrum["traceless"]
        >>> round(eigenvalue.decay.value, 3), eigenvalue.frequency.value
        (0.99, 0.0)
    """

    decay: Estimate
    frequency: Estimate


def margins(
    function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, root: np.ndarray
) -> np.ndarray:
    """Return the linearised 95% half-widths of a vector function, for the covariance R Rᵀ."""
    centre = function(point)
    slopes = [(function(point + step) - centre) / 1e-4 for step in 1e-4 * root.T]
    return NORMAL_QUANTILE * np.linalg.norm(slopes, axis=0)


def probed_steps(longest: int) -> np.ndarray:
    """Return the numbers of steps at which the contrast is evaluated, from 1 upwards."""
    return np.unique(np.geomspace(1, longest + 1, 25).round().astype(int))


def mean_error(left: np.ndarray, steps: np.ndarray, num_qubits: int) -> float:
    """Return the mean error per step until the contrast, ``left`` after ``steps``, is 1/e."""
    lost = np.maximum.accumulate(-np.log(np.clip(np.append(1, left), 1e-9, 1)))
    until = np.interp(1, lost, np.append(0, steps))
    return (1 - 2.0**-num_qubits) * -np.expm1(-min(lost[-1], 1) / until)


def _eigenvalues(noise: MemoryNoise, group: Group) -> dict[str, np.ndarray]:
    values = {
        label: np.linalg.eigvals(matrix) for label, matrix in quality_maps(noise, group).items()
    }
    return {
        label: found[np.lexsort([found.imag, -np.round(np.abs(found), 12)])]
        for label, found in values.items()
    }


def invariants(
    average: Average, parameters: np.ndarray, inside: np.ndarray, root: np.ndarray, tape: Tape
) -> dict[str, Any]:
    """Return the estimates of a model, with intervals that are linearised at ``inside``."""
    model, group = average.model, tape.alphabet.group
    longest = tape.lengths.max()
    steps = probed_steps(longest)
    spectra = _eigenvalues(average.noise(parameters), group)
    tolerance = 1 / (longest + 1)  # A weaker coupling has no effect within a sequence.

    def quantities(point: np.ndarray) -> np.ndarray:
        noise, parts = average.noise(point), model.split(point)
        left = average.signal_left(point, steps)
        found = [
            mean_error(left, steps, model.num_qubits),
            # The error of the first step is the error with an environment that is always reset.
            (1 - 2.0**-model.num_qubits) * (1 - left[0]),
            0 if model.environment is None else model.environment.coupling(parts[ENVIRONMENT]),
            environment_decay(noise, tolerance),
            *model.readout.flip_rates(parts[READOUT]),
        ]
        for label, values in _eigenvalues(noise, group).items():
            matched = values[linear_sum_assignment(np.abs(spectra[label][:, None] - values))[1]]
            turn = np.angle(spectra[label]) + np.angle(matched * spectra[label].conj())
            found += np.column_stack([np.abs(matched), turn / (2 * np.pi)]).ravel().tolist()
        return np.array(found)

    pairs = zip(quantities(parameters), margins(quantities, inside, root))
    error, without, coupling, memory = (around(*next(pairs), 0, top) for top in (1, 1, np.inf, 1))
    up, down = (around(*next(pairs), model.readout.least_rate, 1) for _ in range(2))
    return {
        "error_per_step": error,
        "error_without_memory": without,
        "coupling": coupling,
        "memory_time": mapped(memory, decay_time),
        "readout_error": (up, down),
        "spectrum": {
            label: tuple(
                Eigenvalue(around(*next(pairs), 0, 1), around(*next(pairs), -0.5, 0.5))
                for _ in values
            )
            for label, values in spectra.items()
        },
    }
