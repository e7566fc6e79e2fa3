"""Access to the private parts of ``RBData``, such as its gates and its time slices."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.errors import NMRBError
from ..sequences.inner import PulseTable, Sequences
from ._cells import Cells
from ._data import UNCALIBRATED, RBData
from ._expected import Strata
from ._slices import Slices

# Keys of the provenance.
RANDOM_OUTCOMES = "random_outcomes"  # the expected outcomes were drawn at random, but not recorded
PROTOCOL_NAME = "protocol"  # of a protocol that is fitted as standard RB is, such as direct RB


def is_uncalibrated(data: RBData) -> bool:
    """Return whether ``survival`` holds a signal in arbitrary units, and not probabilities."""
    return data.provenance.get(UNCALIBRATED) is True


def check_calibrated(data: RBData) -> None:
    """Refuse a signal in arbitrary units where a model must predict probabilities."""
    if is_uncalibrated(data):
        raise NMRBError(
            "A model of the noise predicts probabilities, and this is a raw signal in arbitrary "
            "units. Measure calibration points of the states 0 and 1 with it; see --calibration."
        )


def sequences_of(data: RBData) -> Sequences | None:
    """Return the data's sequences, if they are known."""
    return data._sequences


def pulses_of(data: RBData) -> PulseTable | None:
    """Return the pulses of the data's group elements, if they are known."""
    return data._pulses


def with_pulses(data: RBData, pulses: PulseTable) -> RBData:
    """Return the data with another table of pulses."""
    return replace(data, _pulses=pulses)


def cells_of(data: RBData) -> Cells:
    """Return the independent observations of data that holds one curve."""
    return data._cells


def gain_of(data: RBData) -> float:
    """Return how much a shift of the survival moves the data's one curve."""
    _, gains = data._signal_and_gain
    return float(gains[0])


def has_even_outcomes(data: RBData) -> bool:
    """Return whether each qubit is to end in 1 as often as in 0, so the asymptote is 1/d."""
    strata = Strata.of(data.sequence_lengths, data.expected)
    if strata is None:
        return data.provenance.get(RANDOM_OUTCOMES) is True
    return strata.fix_the_floor(data.survival, data.num_qubits)


def slices_of(data: RBData) -> Slices | None:
    """Return the data's counts in time slices, if they are known."""
    return data._valid_slices


def ran_shot_by_shot(data: RBData) -> bool:
    """Return whether the data is from an IBM device, which runs its circuits shot by shot."""
    return str(data.provenance.get("backend")).startswith("ibm")


def with_slices(data: RBData, slices: Slices | None) -> RBData:
    """Return the data with its counts in these time slices."""
    return replace(data, _slices=slices)


def slices_as_entries(data: RBData, slices: Slices, rows: np.ndarray, parts: Any) -> RBData:
    """Return data with an entry for each of these rows, which holds one of the row's slices."""
    counts, shots = slices.counts[rows, parts], slices.shots[rows, parts]
    order = slices.jobs[rows] * slices.count + parts
    whole = with_slices(data, None)._take(rows)
    return replace(whole, survival=counts / shots, shots=shots, order=order)
