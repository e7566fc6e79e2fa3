"""What other folders may use of ``data/``, beyond its public names. None of it is public."""

from ._cells import Cells
from ._circuit_data import NAME as CIRCUITS_FORMAT
from ._circuit_data import assembled, circuits_from_document, measured_outcomes, of_rb_data
from ._columns import CALIBRATION_MARGIN
from ._copies import copies_among
from ._data import MOST_QUBITS, UNCALIBRATED, of_recorded, with_gates
from ._experiment_circuits import is_result
from ._format import from_document, is_ours, with_sequences
from ._frame import SURVIVAL_IF_LEAKED
from ._groups import Groups
from ._leakage import (
    gap_cells,
    is_overcounted,
    leak_credit,
    leaked_cells,
    with_survival_if_leaked,
    without_leakage,
)
from ._numbering import count, first_places, joined, numbered, occurrences
from ._outcomes import Outcomes, outcomes_of
from ._parts import (
    PROTOCOL_NAME,
    RANDOM_OUTCOMES,
    cells_of,
    check_calibrated,
    gain_of,
    has_even_outcomes,
    is_uncalibrated,
    pulses_of,
    ran_shot_by_shot,
    sequences_of,
    slices_as_entries,
    slices_of,
    with_pulses,
    with_slices,
)
from ._purity import PURITY, fidelities_and_purities, label_of, purity_curve
from ._signals import ground_populations, projected, shots_in_ground
from ._slices import Slices, slice_count, slice_edges
from ._stand_ins import stand_ins

__all__ = [
    "CALIBRATION_MARGIN",
    "CIRCUITS_FORMAT",
    "MOST_QUBITS",
    "PROTOCOL_NAME",
    "PURITY",
    "RANDOM_OUTCOMES",
    "SURVIVAL_IF_LEAKED",
    "UNCALIBRATED",
    "Cells",
    "Groups",
    "Outcomes",
    "Slices",
    "assembled",
    "cells_of",
    "check_calibrated",
    "circuits_from_document",
    "copies_among",
    "count",
    "fidelities_and_purities",
    "first_places",
    "from_document",
    "gain_of",
    "gap_cells",
    "ground_populations",
    "has_even_outcomes",
    "is_ours",
    "is_overcounted",
    "is_result",
    "is_uncalibrated",
    "joined",
    "label_of",
    "leak_credit",
    "leaked_cells",
    "measured_outcomes",
    "numbered",
    "occurrences",
    "of_rb_data",
    "of_recorded",
    "outcomes_of",
    "projected",
    "pulses_of",
    "purity_curve",
    "ran_shot_by_shot",
    "sequences_of",
    "shots_in_ground",
    "slice_count",
    "slice_edges",
    "slices_as_entries",
    "slices_of",
    "stand_ins",
    "with_gates",
    "with_pulses",
    "with_sequences",
    "with_slices",
    "with_survival_if_leaked",
    "without_leakage",
]
