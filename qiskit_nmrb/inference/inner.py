"""What other folders may use of ``inference/``, beyond its public names. None of it is public."""

from .._core.estimate import NORMAL_QUANTILE, NOT_DETERMINED
from ._caveat import Caveat, caveats_of, of_reading, warning_fields
from ._changes import FEWEST_RUNS
from ._coherence import coherence_limit, with_lifetimes
from ._contrast import LEAST_HEIGHT
from ._curve import FEWEST_SEQUENCES, parts_of, setting_of
from ._diagnose import ASYMPTOTES
from ._diagnosis import diagnosed_data, imaginary_part, leakage_fit, per_gate
from ._estimate import (
    around,
    clipped,
    combined,
    mapped,
    only_if,
    plain,
    shown_p,
    widened,
)
from ._fit_summary import deviation_of, fit_summary, points_of
from ._fitted_curve import is_single_exponential
from ._gate_errors import EPG_PREFIX, GateErrors, Placed
from ._irreps import sees_every_error
from ._layers import SubsystemFindings, fidelity_of
from ._several import CurveSet, diagnose_curves
from ._slice_test import SliceTest
from ._track import TRACKED_ERROR, Observation, Series, track_of
from ._verdict import ALARMS, Judgement, judge
from ._warnings import on_the_asymptote

__all__ = [
    "ALARMS",
    "ASYMPTOTES",
    "EPG_PREFIX",
    "FEWEST_RUNS",
    "FEWEST_SEQUENCES",
    "LEAST_HEIGHT",
    "NORMAL_QUANTILE",
    "NOT_DETERMINED",
    "TRACKED_ERROR",
    "Caveat",
    "CurveSet",
    "GateErrors",
    "Judgement",
    "Observation",
    "Placed",
    "Series",
    "SliceTest",
    "SubsystemFindings",
    "around",
    "caveats_of",
    "clipped",
    "coherence_limit",
    "combined",
    "deviation_of",
    "diagnose_curves",
    "diagnosed_data",
    "fidelity_of",
    "fit_summary",
    "imaginary_part",
    "is_single_exponential",
    "judge",
    "leakage_fit",
    "mapped",
    "of_reading",
    "on_the_asymptote",
    "only_if",
    "parts_of",
    "per_gate",
    "plain",
    "points_of",
    "sees_every_error",
    "setting_of",
    "shown_p",
    "track_of",
    "warning_fields",
    "widened",
    "with_lifetimes",
]
