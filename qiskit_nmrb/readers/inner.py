"""What other folders may use of ``readers/``. None of it is public."""

from ._curves import SeveralCurves, parts_of_label
from ._layout import as_json
from ._options import whole_numbers
from ._reading import curves_by_time, curves_of, from_dataframe, read
from .formats._circuit_files import read_circuit_data
from .load._folder import files_read_for
from .load._gate_file import gates_and_durations
from .results._chip_result import (
    CHIP_KEY,
    CHIP_VERSION,
    ONES_KEY,
    PACKED_KEY,
    ChipOutcomes,
    chip_outcomes,
    is_chip_map,
    pack_shots,
)
from .results._experiment import as_data, from_experiment_data
from .results._halves import as_second_half, both_halves
from .results._layer_result import LAYERS_KEY, SETTLED_LENGTH, layers_of
from .results._own_result import METADATA_KEY
from .results._shots import CHUNK_TIMES_KEY, JOB_TIMES_KEY

__all__ = [
    "CHIP_KEY",
    "CHIP_VERSION",
    "CHUNK_TIMES_KEY",
    "JOB_TIMES_KEY",
    "LAYERS_KEY",
    "METADATA_KEY",
    "ONES_KEY",
    "PACKED_KEY",
    "SETTLED_LENGTH",
    "ChipOutcomes",
    "SeveralCurves",
    "as_data",
    "as_json",
    "as_second_half",
    "both_halves",
    "chip_outcomes",
    "curves_by_time",
    "curves_of",
    "files_read_for",
    "from_dataframe",
    "from_experiment_data",
    "gates_and_durations",
    "is_chip_map",
    "layers_of",
    "pack_shots",
    "parts_of_label",
    "read",
    "read_circuit_data",
    "whole_numbers",
]
