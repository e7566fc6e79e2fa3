"""The purities of unitarity RB."""

from dataclasses import replace

from ._data import RBData

PURITY = "purity"


def purity_curve(data: RBData) -> RBData:
    """Return the purity in place of the survival. It too falls from 1 to about 1/d."""
    assert data.purity is not None
    return replace(data, survival=data.purity, leaked=None, _label=PURITY)


def label_of(data: RBData) -> str:
    """Return what the data's one curve measures."""
    if data._sequences is None:
        return data._label or "survival"
    return data._sequences.design.settings[data._sequences.settings[0]].label
