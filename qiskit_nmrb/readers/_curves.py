"""Files that hold several curves, which are never pooled."""

from collections.abc import Mapping

from .._core import checks
from .._core.errors import NMRBError
from ..data import RBData


class SeveralCurves(NMRBError):
    """A reader found more than one curve.

    Attributes:
        curves: Each curve by a label such as ``"qubit=q1"``, in the file's order. Its provenance
            says how it was read.
    """

    def __init__(self, curves: Mapping[str, RBData]) -> None:
        self.curves = dict(curves)
        super().__init__(
            f"The file holds {len(curves)} curves: {checks.show([*curves])}. Choose one with "
            "--curve, or curve= in Python."
        )
