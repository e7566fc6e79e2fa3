"""What a learned model says that does not depend on the environment's basis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..groups import Group, clifford
from ..inference import Estimate
from ..inference.inner import around, mapped
from ..noise import MemoryNoise
from ..noise.inner import dynamics_of
from ..theory import process_fidelity, quality_factors, quality_maps
from ..theory.inner import decay_time, environment_decay
from ._physical import PhysicalModel, flip_rates


@dataclass(frozen=True)
class Eigenvalue:
    """An eigenvalue of a learned quality map: its modulus, and its turn in cycles a step."""

    decay: Estimate
    frequency: Estimate


def margins(
    function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, root: np.ndarray
) -> np.ndarray:
    """Return the linearised 95% half-widths of a vector function, given a covariance's root."""
    slopes = [(function(point + step) - function(point - step)) / 2e-4 for step in 1e-4 * root.T]
    return 1.96 * np.linalg.norm(slopes, axis=0)


def _coupling(model: PhysicalModel, parameters: np.ndarray) -> float:
    split = model.num_env_qubits
    joint = [
        bool(label[:split].strip("I") and label[split:].strip("I"))
        for label in model.generators[0].terms
    ]
    return float(np.linalg.norm(parameters[: len(joint)][joint]))


def _mean_rate(noise: MemoryNoise, lengths: np.ndarray) -> float:
    """Return 1 − decay a step, averaged until the Clifford process fidelity is down by 1/e."""
    dynamics = dynamics_of(noise)
    bare = MemoryNoise(dynamics.steps[0], noise.num_env_qubits, dynamics.env_state)
    dim = 2**noise.num_qubits
    left = (dim * process_fidelity(bare, clifford(noise.num_qubits), lengths) - 1) / (dim - 1)
    lost = np.maximum.accumulate(-np.log(np.clip(np.append(1, left), 1e-9, 1)))
    steps = np.interp(1, lost, np.append(0, lengths + 1))
    return float(-np.expm1(-min(lost[-1], 1) / steps))


def _eigenvalues(noise: MemoryNoise, group: Group) -> dict[str, np.ndarray]:
    values = {
        label: np.linalg.eigvals(matrix) for label, matrix in quality_maps(noise, group).items()
    }
    return {
        label: found[np.lexsort([found.imag, -np.round(np.abs(found), 12)])]
        for label, found in values.items()
    }


def invariants(
    model: PhysicalModel, parameters: np.ndarray, root: np.ndarray, group: Group
) -> dict[str, Any]:
    """Return the fields of ``LearnedNoise`` that describe the model, each with its interval."""
    best, scale, longest = (
        model.noise(parameters),
        1 - 2.0**-model.num_qubits,
        model.tape.lengths.max(),
    )
    lengths = np.unique(np.geomspace(1, longest + 1, 25).round().astype(int)) - 1
    spectra = _eigenvalues(best, group)
    tolerance = 1 / (longest + 1)  # weaker couplings do not act within a sequence

    def quantities(point: np.ndarray) -> np.ndarray:
        noise = model.noise(point)
        found = [
            scale * _mean_rate(noise, lengths),
            scale
            * (
                1
                - quality_factors(noise.markovianized(), clifford(model.num_qubits))[
                    "traceless"
                ].real
            ),
            _coupling(model, point),
            environment_decay(noise, tolerance),
            *flip_rates(point[-2:]),
        ]
        for label, values in _eigenvalues(noise, group).items():
            matched = values[linear_sum_assignment(np.abs(spectra[label][:, None] - values))[1]]
            turn = np.angle(spectra[label]) + np.angle(matched * spectra[label].conj())
            found += np.column_stack([np.abs(matched), turn / (2 * np.pi)]).ravel().tolist()
        return np.array(found)

    pairs = zip(
        quantities(parameters), margins(quantities, model.off_the_boundary(parameters), root)
    )
    error, without, coupling, memory, up, down = (
        around(*next(pairs), 0, top) for top in (1, 1, np.inf, 1, 1, 1)
    )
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
