"""How far a neighbour's noise is from the nearest memoryless noise, and the power that follows."""

import numpy as np
from scipy import special

from .. import device
from .._core.errors import collected_warnings
from ..device.inner import Steady, schedules_of_sequences
from ..fitting.inner import LeastSquares
from ..inference import Estimate
from ..inference.inner import NORMAL_QUANTILE
from ..sequences.inner import Sequences
from ..simulation.inner import survival
from ._device import StatedQubit

# The log-odds of the verdict "memory" are linear in log(gap / _MIDDLE). The line was fitted to runs
# of learn_noise by `python -m benchmarks.neighbours --calibrate --trials 120 --first-seed 0`.
CALIBRATION_RUNS = 120
_MIDDLE = 40.0
_LINE = np.array([-0.802, 3.795])
_COVARIANCE = np.array([[0.1877, -0.1658], [-0.1658, 0.7912]])
# The number of runs with a gap above 200. All of them gave "memory", and the lower limit of the
# power never exceeds what this many runs support.
_STRONG_RUNS = 35
_LEAST_VARIANCE = 1e-3  # of one shot
_MANY_SHOTS = 1000
_MODE_TOLERANCE = 1e-4  # of the memoryless model's probabilities


def likelihood_gap(qubit: StatedQubit, zz_rate: float, step: float, pilot: Sequences) -> float:
    """Return twice the expected log-likelihood ratio per shot, against the best memoryless model.

    Like the best memoryless model of learn_noise, this model has a detuning and an error rate that
    each follow the neighbour's relaxation. It does not depend on the neighbour's state in an
    individual shot. Time is counted in steps here.
    """
    truth = survival(pilot, qubit.noise(zz_rate, step), qubit.readout_error)
    fading = device.transient(0, 0, qubit.neighbour_t1 / step, error_sigma=0, fixed="lifetime")
    rival = device.detuning(0) + fading + device.relaxation(0, 1, 1) + device.readout(0)
    terms = [*rival.terms, Steady.of([0], {"depolarizing": 0})]
    squares = LeastSquares(terms, schedules_of_sequences(pilot, None, [0]), 1)
    # The optimiser's tolerance suits outcomes whose χ² is about 1 each, as at many shots.
    variances = np.maximum(truth * (1 - truth), _LEAST_VARIANCE) / _MANY_SHOTS
    squares = squares.of(truth, np.sqrt(variances), {})

    turn = np.pi * zz_rate * step
    ordinary = {
        "detuning(0).frequency": -turn,
        "relaxation(0).t1": step / qubit.t1,
        "relaxation(0).t2": step / qubit.t2,
        "readout(0).p1_given_0": qubit.readout_error[0],
        "readout(0).p0_given_1": qubit.readout_error[1],
    }
    # There are two starts. The memoryless model may follow the mean frequency shift, or have a
    # constant detuning of the right size but of only one sign.
    following, steady = (squares.point(ordinary | {"transient(0).sigma": s}) for s in (turn, 0))
    with collected_warnings():  # a slightly inexact memoryless model serves as well
        squares.refine(following, _MODE_TOLERANCE)
    return (
        min(squares.least(start).cost for start in (following, steady)) / len(pilot) / _MANY_SHOTS
    )


def power_at(gap: float) -> Estimate:
    """Return how often learn_noise says "memory" at a likelihood gap."""
    point = np.array([1, np.log(max(gap, np.finfo(float).tiny) / _MIDDLE)])
    margin = NORMAL_QUANTILE * np.sqrt(point @ _COVARIANCE @ point)
    value, low, high = special.expit(_LINE @ point + np.array([0, -margin, margin]))
    shown = _STRONG_RUNS / (_STRONG_RUNS + NORMAL_QUANTILE**2)  # Wilson's limit
    return Estimate(value, min(low, shown), high)
