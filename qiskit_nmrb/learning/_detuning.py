"""Finding the frequency of a detuned defect, which a local search would miss."""

import numpy as np

from ._model import ENVIRONMENT, NoiseModel, Parts
from ._sample import Sample, group_means, length_groups

_MOST_FREQUENCIES = 100  # of each sign


def likeliest_defect(
    model: NoiseModel, parts: Parts, sample: Sample, rng: np.random.Generator, angle: float
) -> np.ndarray:
    """Return a start for a model's environment: the defect whose pattern best fits the outcomes.

    A defect harms those sequences whose gates happen to follow its precession. That pattern is
    correlated with the residuals at each frequency that the lengths resolve.
    """
    environment = model.environment
    assert environment is not None
    outcomes = model.on(sample.tape)
    groups = length_groups(sample.tape.lengths, 4)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - group_means(groups, values)[groups]

    def survival(defect: np.ndarray) -> np.ndarray:
        return outcomes.predict(model.join(parts | {ENVIRONMENT: defect}))

    uncoupled = survival(np.zeros(len(environment.widths)))
    residuals = centred(sample.survival - uncoupled)

    def correlation(defect: np.ndarray) -> float:
        pattern = centred(survival(defect) - uncoupled)
        return float(pattern @ residuals / (np.linalg.norm(pattern) + 1e-300))

    steps = sample.tape.lengths.max() + 1
    count = min(steps, _MOST_FREQUENCIES)
    defects = (
        environment.exchange(rng, angle, qubit, turn)
        for qubit in range(model.num_qubits)
        for turn in np.pi / steps * np.arange(-count, count)
    )
    return max(defects, key=correlation)
