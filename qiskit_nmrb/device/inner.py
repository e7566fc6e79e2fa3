"""What other folders may use of ``device/``, beyond its public names. None of it is public."""

from ._batch import Batch, Program
from ._blocks import Blocks
from ._circuits import schedules_of
from ._device import as_runs, checked_times, labels_of
from ._engine import Engine
from ._families import Exponentials, Family, Fixed, Matrices, aligned
from ._gate import IDEAL, MEASURE, TICKS, Gate, rotation_of, to_ticks
from ._groups import Group, joined
from ._parameter import (
    HERTZ,
    IN_STEPS,
    PROBABILITY,
    RADIANS,
    RATE,
    RATIO,
    SECONDS,
    Parameter,
    with_unit,
)
from ._prediction import Predictor, drifts, predicted, refined
from ._schedule import (
    Runs,
    Scheduled,
    Schedules,
    Step,
    joined_ranges,
    numbered,
    numbered_words,
    runs_of,
)
from ._segments import Segment, segments_of
from ._sequences import schedules_of_sequences, schedules_of_words, steps_of
from ._space import Hidden
from ._stored_schedules import schedules_from_json, schedules_to_json
from ._system import Coefficients, System, coordinates_of, system_of
from ._term import Term, unit_suffix
from ._timing import PASS_DURATIONS, Timing
from .terms._crosstalk import Crosstalk
from .terms._driven_neighbour import degrees_of
from .terms._lindbladian import Lindbladian
from .terms._readout import Readout
from .terms._steady import Steady

__all__ = [
    "HERTZ",
    "IDEAL",
    "IN_STEPS",
    "MEASURE",
    "PASS_DURATIONS",
    "PROBABILITY",
    "RADIANS",
    "RATE",
    "RATIO",
    "SECONDS",
    "TICKS",
    "Batch",
    "Blocks",
    "Coefficients",
    "Crosstalk",
    "Engine",
    "Exponentials",
    "Family",
    "Fixed",
    "Gate",
    "Group",
    "Hidden",
    "Lindbladian",
    "Matrices",
    "Parameter",
    "Predictor",
    "Program",
    "Readout",
    "Runs",
    "Scheduled",
    "Schedules",
    "Segment",
    "Steady",
    "Step",
    "System",
    "Term",
    "Timing",
    "aligned",
    "as_runs",
    "checked_times",
    "coordinates_of",
    "degrees_of",
    "drifts",
    "joined",
    "joined_ranges",
    "labels_of",
    "numbered",
    "numbered_words",
    "predicted",
    "refined",
    "rotation_of",
    "runs_of",
    "schedules_from_json",
    "schedules_of",
    "schedules_of_sequences",
    "schedules_of_words",
    "schedules_to_json",
    "segments_of",
    "steps_of",
    "system_of",
    "to_ticks",
    "unit_suffix",
    "with_unit",
]
