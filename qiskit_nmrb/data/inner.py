"""What other folders may use of ``data/``, beyond its public names. None of it is public."""

from ._cells import Cells
from ._circuit_data import NAME as CIRCUITS_FORMAT
from ._circuit_data import assembled, circuits_from_document, measured_outcomes, of_rb_data
from ._columns import CALIBRATION_MARGIN
from ._data import MOST_QUBITS, of_recorded, with_gates
from ._experiment_circuits import is_result
from ._format import from_document, is_ours, with_sequences
from ._frame import SURVIVAL_IF_LEAKED
from ._leakage import (
    gap_cells,
    is_overcounted,
    leak_credit,
    leaked_cells,
    with_survival_if_leaked,
    without_leakage,
)
from ._outcomes import Outcomes, outcomes_of
from ._parts import (
    PROTOCOL_NAME,
    RANDOM_OUTCOMES,
    cells_of,
    gain_of,
    has_even_outcomes,
    pulses_of,
    sequences_of,
    with_pulses,
)
from ._purity import PURITY, label_of, purity_curve
from ._slices import Slices, slice_count, slice_edges
from ._timed import ran_shot_by_shot, slices_as_entries, slices_of, with_slices

__all__ = [
    "CALIBRATION_MARGIN",
    "CIRCUITS_FORMAT",
    "MOST_QUBITS",
    "PROTOCOL_NAME",
    "PURITY",
    "RANDOM_OUTCOMES",
    "SURVIVAL_IF_LEAKED",
    "Cells",
    "Outcomes",
    "Slices",
    "assembled",
    "cells_of",
    "circuits_from_document",
    "from_document",
    "gain_of",
    "gap_cells",
    "has_even_outcomes",
    "is_ours",
    "is_overcounted",
    "is_result",
    "label_of",
    "leak_credit",
    "leaked_cells",
    "measured_outcomes",
    "of_rb_data",
    "of_recorded",
    "outcomes_of",
    "pulses_of",
    "purity_curve",
    "ran_shot_by_shot",
    "sequences_of",
    "slice_count",
    "slice_edges",
    "slices_as_entries",
    "slices_of",
    "with_gates",
    "with_pulses",
    "with_sequences",
    "with_slices",
    "with_survival_if_leaked",
    "without_leakage",
]
