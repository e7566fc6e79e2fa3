"""What data says of the time at which its shots were taken."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._data import RBData
from ._slices import Slices


def slices_of(data: RBData) -> Slices | None:
    """Return the data's counts in slices of time, if they are known."""
    return data._valid_slices


def ran_shot_by_shot(data: RBData) -> bool:
    """Return whether the data is from an IBM device, where a circuit's place is not its time."""
    return str(data.provenance.get("backend")).startswith("ibm")


def with_slices(data: RBData, slices: Slices | None) -> RBData:
    """Return the data with its counts in slices of time."""
    return replace(data, _slices=slices)


def slices_as_entries(data: RBData, slices: Slices, rows: np.ndarray, parts: Any) -> RBData:
    """Return data with an entry for each of these rows, which holds one of the row's slices."""
    counts, shots = slices.counts[rows, parts], slices.shots[rows, parts]
    order = slices.jobs[rows] * slices.count + parts
    whole = with_slices(data, None)._take(rows)
    return replace(whole, survival=counts / shots, shots=shots, order=order)
