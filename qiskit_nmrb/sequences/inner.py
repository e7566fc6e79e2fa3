"""What other folders may use of ``sequences/``. None of it is public."""

from ._alignment import with_shared_barriers
from ._character import character_design, conjugate_of
from ._chip import Chip, chip_of
from ._chip_design import (
    BLOCKS,
    RAMSEY,
    RB,
    VARIANTS,
    WORD_GATES,
    ChipDesign,
    Probe,
    clifford_words,
    rounds_for,
)
from ._circuit_checks import check_playable, circuit_warnings
from ._circuits import CIRCUIT_PREFIX, INTERLEAVED, PREPARED, CircuitBuilder
from ._decoupling import echo_of_label
from ._design import (
    CHARACTER,
    PROCESS_FIDELITY,
    STANDARD,
    UNITARITY,
    Design,
    Setting,
    averaged_design,
    basis_labels,
    interleaved_design,
    standard_design,
    unitarity_design,
)
from ._gate_set import GateSet, Site
from ._lab_run import DEFAULT_GATES, checked_table, drawn, qasm_writer
from ._native import VIRTUAL
from ._options import CircuitOptions, checked_switch
from ._pulse_text import parse_pulses
from ._pulses import MOST_PULSED_QUBITS, UNKNOWN_PULSE, PulseTable, read_circuits
from ._recorded import Recorded, recorded
from ._sequences import Sequences, concatenated, running_order, sample
from ._size import check_circuits, check_diagnosable, check_sample, distinct_lengths, total_steps
from ._stored_labels import encode_labels, with_stored_labels
from ._timing import pulse_grid_of

__all__ = [
    "BLOCKS",
    "CHARACTER",
    "CIRCUIT_PREFIX",
    "DEFAULT_GATES",
    "INTERLEAVED",
    "MOST_PULSED_QUBITS",
    "PREPARED",
    "PROCESS_FIDELITY",
    "RAMSEY",
    "RB",
    "STANDARD",
    "UNITARITY",
    "UNKNOWN_PULSE",
    "VARIANTS",
    "VIRTUAL",
    "WORD_GATES",
    "Chip",
    "ChipDesign",
    "CircuitBuilder",
    "CircuitOptions",
    "Design",
    "GateSet",
    "Probe",
    "PulseTable",
    "Recorded",
    "Sequences",
    "Setting",
    "Site",
    "averaged_design",
    "basis_labels",
    "character_design",
    "check_circuits",
    "check_diagnosable",
    "check_playable",
    "check_sample",
    "checked_switch",
    "checked_table",
    "chip_of",
    "circuit_warnings",
    "clifford_words",
    "concatenated",
    "conjugate_of",
    "distinct_lengths",
    "drawn",
    "echo_of_label",
    "encode_labels",
    "interleaved_design",
    "parse_pulses",
    "pulse_grid_of",
    "qasm_writer",
    "read_circuits",
    "recorded",
    "rounds_for",
    "running_order",
    "sample",
    "standard_design",
    "total_steps",
    "unitarity_design",
    "with_shared_barriers",
    "with_stored_labels",
]
