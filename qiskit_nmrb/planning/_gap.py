"""How far a neighbour's noise is from the nearest memoryless noise, and the power that follows."""

import numpy as np
from scipy import special

from ..inference import Estimate
from ..inference.inner import NORMAL_QUANTILE
from ..learning.inner import GROUND, Walk, Z, least, precession
from ..sequences.inner import Sequences
from ..simulation.inner import survival
from ._device import Device

# The log-odds of "memory" are a line in log(gap / _MIDDLE). It was fitted to runs of learn_noise
# by `python -m benchmarks.neighbours --calibrate --trials 120 --first-seed 0`.
CALIBRATION_RUNS = 120
_MIDDLE = 40.0
_LINE = np.array([-0.802, 3.795])
_COVARIANCE = np.array([[0.1877, -0.1658], [-0.1658, 0.7912]])
_STRONG_RUNS = 35  # had a gap above 200, and all said "memory": no more than that is claimed
_LEAST_VARIANCE = 1e-3  # of one shot


def likelihood_gap(device: Device, zz_rate: float, step: float, pilot: Sequences) -> float:
    """Return twice the expected log-likelihood ratio of a shot, against the best rival.

    Like the strongest rival of learn_noise, this one has a detuning and a dephasing that each
    follow the neighbour's relaxation, but knows nothing of the neighbour's state in a shot.
    """
    truth = survival(pilot, device.noise(zz_rate, step), device.readout_error)
    deviations = np.sqrt(np.maximum(truth * (1 - truth), _LEAST_VARIANCE))
    walk = Walk(pilot)
    positions = np.arange(pilot.lengths.max() + 1)
    excited = np.exp(-(positions[:, None] + 0.5) * step / device.neighbour_t1)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        late, early, across, across_early, along, pull, offset, contrast = parameters.T
        angles = late * (1 - excited) + early * excited
        noise = precession(angles, across + across_early * excited, along, pull)
        z = walk.observable(Z, lambda position: noise[position] @ walk.gates[:, None]) @ GROUND
        return (offset + contrast * z - truth[:, None]).T / deviations

    turn = np.pi * zz_rate * step
    across, along = np.exp(-step / np.array([device.t2, device.t1]))
    up, down = device.readout_error
    rest = [across, 0, along, 1 - along, (1 - up + down) / 2, (1 - up - down) / 2]
    # The rival may follow the mean shift, or keep the size of the shift and give up its sign.
    fits = [least(residuals, np.array([turn, early, *rest])) for early in (0, turn)]
    return float(min(2 * fit.cost for fit in fits)) / len(pilot)


def power_at(gap: float) -> Estimate:
    """Return how often learn_noise says "memory" at a likelihood gap."""
    point = np.array([1, np.log(max(gap, np.finfo(float).tiny) / _MIDDLE)])
    margin = NORMAL_QUANTILE * np.sqrt(point @ _COVARIANCE @ point)
    value, low, high = special.expit(_LINE @ point + np.array([0, -margin, margin]))
    shown = _STRONG_RUNS / (_STRONG_RUNS + NORMAL_QUANTILE**2)  # Wilson's limit
    return Estimate(value, min(low, shown), high)
