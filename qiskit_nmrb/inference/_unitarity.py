"""What the unitarity says of the error."""

import math

from ._estimate import Estimate, clipped, combined


def _coherent(decay: float, unitarity: float) -> float:
    return 1 - (1 - math.sqrt(max(unitarity, 0))) / max(1 - decay, 1e-15)


def coherent_share(decay: Estimate, unitarity: Estimate) -> Estimate:
    """Return 1 − (1 − √u)/(1 − p): the share of the error that a unitary correction could remove.

    Noise with no coherent part has p = √u, to first order in the error.
    """
    return clipped(combined(_coherent, decay, unitarity), 0, 1)
