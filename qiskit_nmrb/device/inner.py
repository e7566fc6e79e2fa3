"""What other folders may use of ``device/``, beyond its public names. None of it is public."""

from ._batch import Batch
from ._circuits import schedules_of
from ._device import as_runs, checked_times, labels_of
from ._gate import TICKS, Gate, rotation_of
from ._groups import Group, joined
from ._parameter import HERTZ, PROBABILITY, RADIANS, RATE, RATIO, SECONDS, Parameter
from ._prediction import Predictor, drifts, predicted, refined
from ._schedule import Runs, Scheduled, Schedules, Step, runs_of
from ._sequences import schedules_of_sequences
from ._stored_schedules import schedules_from_json, schedules_to_json
from ._term import Term, unit_suffix
from ._timing import Timing
from .terms._crosstalk import Crosstalk
from .terms._readout import Readout
from .terms._steady import Steady

__all__ = [
    "HERTZ",
    "PROBABILITY",
    "RADIANS",
    "RATE",
    "RATIO",
    "SECONDS",
    "TICKS",
    "Batch",
    "Crosstalk",
    "Gate",
    "Group",
    "Parameter",
    "Predictor",
    "Readout",
    "Runs",
    "Scheduled",
    "Schedules",
    "Steady",
    "Step",
    "Term",
    "Timing",
    "as_runs",
    "checked_times",
    "drifts",
    "joined",
    "labels_of",
    "predicted",
    "refined",
    "rotation_of",
    "runs_of",
    "schedules_from_json",
    "schedules_of",
    "schedules_of_sequences",
    "schedules_to_json",
    "unit_suffix",
]
