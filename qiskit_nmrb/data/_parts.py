"""The private parts of ``RBData`` that other folders read."""

from ..sequences.inner import PulseTable, Sequences
from ._cells import Cells
from ._data import RBData


def sequences_of(data: RBData) -> Sequences | None:
    """Return the data's sequences, if they are known."""
    return data._sequences


def pulses_of(data: RBData) -> PulseTable | None:
    """Return the pulses of the data's group elements, if they are known."""
    return data._pulses


def cells_of(data: RBData) -> Cells:
    """Return the independent observations of data that holds one curve."""
    return data._cells


def gain_of(data: RBData) -> float:
    """Return how much a shift of the survival moves the data's one curve."""
    _, gains = data._signal_and_gain
    return float(gains[0])
