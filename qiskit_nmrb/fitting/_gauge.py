"""Gauges: changes of several gate angles together that affect no outcome.

An example is a rotation of the axes of all pulses by the same angle. Such a change of frame is not
an error. If it were left free, the fit could move far along it, which would also change the pulses'
other angles. So one angle of each gauge is held fixed.
"""

import numpy as np
from scipy import linalg

from ..device.inner import RADIANS
from ._problem import Gauge, Problem
from ._starts import first_point, off_zero

_UNFELT = 1e-7  # of the largest singular value
_INVOLVED = 0.1  # of the held angle's change
_GENERIC = 1e-3  # radians, by which the angles are moved off any symmetric point


def gauges_of(problem: Problem, rng: np.random.Generator) -> tuple[Gauge, ...]:
    """Return the changes of several angles together that leave every outcome as it is."""
    angles = np.flatnonzero(problem.units == RADIANS)
    if len(angles) < 2:
        return ()
    point = off_zero(problem, first_point(problem))
    point[angles] = _GENERIC * rng.normal(size=len(angles))
    jacobian, _ = problem.whitened(point, problem.predict(point))
    unfelt = linalg.null_space(np.linalg.qr(jacobian[:, angles], mode="r"), _UNFELT).T
    if not len(unfelt):
        return ()
    held = linalg.qr(unfelt, mode="r", pivoting=True)[1][: len(unfelt)]
    gauges = []
    for place, change in zip(held, np.linalg.solve(unfelt[:, held], unfelt)):
        involved = angles[np.abs(change) > _INVOLVED]
        if len(involved) > 1:
            direction = np.zeros(len(point))
            direction[involved] = change[np.abs(change) > _INVOLVED]
            gauges.append(Gauge(int(angles[place]), direction))
    return tuple(gauges)
