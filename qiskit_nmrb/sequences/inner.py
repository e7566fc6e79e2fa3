"""What other folders may use of ``sequences/``. None of it is public."""

from ._character import character_design, conjugate_of
from ._circuits import PREPARED, CircuitBuilder
from ._design import (
    CHARACTER,
    PROCESS_FIDELITY,
    STANDARD,
    Design,
    Setting,
    averaged_design,
    standard_design,
)
from ._gate_set import GateSet, Site
from ._native import VIRTUAL
from ._options import CircuitOptions
from ._pulses import PulseTable, read_circuits
from ._sequences import Sequences, concatenated, running_order, sample
from ._size import check_circuits, check_diagnosable, check_sample, distinct_lengths, total_steps

__all__ = [
    "CHARACTER",
    "PREPARED",
    "PROCESS_FIDELITY",
    "STANDARD",
    "VIRTUAL",
    "CircuitBuilder",
    "CircuitOptions",
    "Design",
    "GateSet",
    "PulseTable",
    "Sequences",
    "Setting",
    "Site",
    "averaged_design",
    "character_design",
    "check_circuits",
    "check_diagnosable",
    "check_sample",
    "concatenated",
    "conjugate_of",
    "distinct_lengths",
    "read_circuits",
    "running_order",
    "sample",
    "standard_design",
    "total_steps",
]
