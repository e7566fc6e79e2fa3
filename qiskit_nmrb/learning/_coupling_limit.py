"""An upper limit on the coupling of an environment that the fitted model might have missed."""

import numpy as np
from scipy import linalg, special

from ._environment import Environment
from ._measurement import Measurement
from ._model import ENVIRONMENT, NoiseModel
from ._optimise import whitened
from ._sample import Budget, Sample, thinned
from ._search import Fit

_CONFIDENCE = 0.95
# The limit holds for memory times of at least this fraction of the longest length.
_MEMORY_SHARE = 0.2
_PROBED = Budget(sequences=2000, steps=500_000, fewest=120)
_TURNS = 6


def _room(
    fit: Fit[NoiseModel], sample: Sample, measurement: Measurement
) -> tuple[float, np.ndarray]:
    """Return the most χ² per sequence that a missed effect could add, and the variances."""
    variances = sample.variances(fit.predicted, max(fit.scatter, measurement.scatter))
    scatter = measurement.scatter * measurement.is_known
    if np.isfinite(measurement.freedom):
        scatter *= np.sqrt(
            measurement.freedom / special.chdtri(measurement.freedom, 1 - _CONFIDENCE)
        )
    squares = (sample.survival - fit.predicted) ** 2 / variances
    freedom = max(len(sample) - fit.freedom, 1)
    noise = np.mean(sample.variances(fit.predicted, scatter) / variances)
    excess = squares.sum() / freedom - noise
    # A χ² that is low by chance must not shrink the limit to zero.
    margin = special.ndtri(_CONFIDENCE) * max(squares.std(), np.sqrt(2)) / np.sqrt(freedom)
    return max(excess, 0) + margin, variances


def hidden_coupling(
    fit: Fit[NoiseModel], sample: Sample, measurement: Measurement, loss: float, most: float
) -> float:
    """Return the coupling, up to ``most``, at which a further environment would be detected.

    Every kind of environment makes sequences differ in a way that no memoryless term can fit. The
    coupling of the least detectable kind is increased until this effect would exceed the misfit
    that is left. So the limit does not depend on the search having found the right kind.
    """
    room, variances = _room(fit, sample, measurement)
    lengths = sample.tape.lengths
    rows = thinned(np.arange(len(sample)), lengths, _PROBED)
    tape, errors = sample.tape.take(rows), np.sqrt(variances[rows])
    inside = fit.model.off_the_boundary(fit.parameters, loss)
    jacobian = whitened(fit.model, tape, inside, variances[rows])
    vectors, sizes, _ = linalg.svd(jacobian, full_matrices=False, lapack_driver="gesvd")
    freedom = max(len(rows) - np.sum(sizes**2 / (1 + sizes**2)), 1)

    probe = Environment(fit.model.num_qubits, 1, None)
    model = fit.model.with_environment(probe)
    outcomes, parts = model.on(tape), fit.model.split(fit.parameters)
    memory_time = _MEMORY_SHARE * (lengths.max() + 1)

    def survival(coupling: float) -> np.ndarray:
        return outcomes.predict(
            model.join(parts | {ENVIRONMENT: probe.faintest(coupling, memory_time)})
        )

    def visibility(coupling: float) -> float:
        change = (survival(coupling) - uncoupled) / errors
        absorbed = vectors @ (sizes**2 / (1 + sizes**2) * (change @ vectors))
        return float(np.sum((change - absorbed) ** 2) / freedom)

    uncoupled, coupling = survival(0), min(np.sqrt(loss) / 3, most)
    for _ in range(_TURNS):  # Outcomes change with the square of the coupling, or more slowly.
        coupling = min(coupling * (room / (visibility(coupling) + 1e-300)) ** 0.25, most)
    return coupling if visibility(coupling) > 0.8 * room else most
