"""Checks of each curve against the guessed layout.

A failed check raises an error that names the flag to pass. It never changes how a file is read.
"""

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ...data.inner import count, numbered, occurrences
from .. import _layout as terms
from .._layout import FAILURE, RUN, SIGNAL, STATES, SURVIVAL, VALUE, Layout, is_stated
from .._plausible import ends_of, is_upside_down
from .._table import COLUMN, Table
from ..apply._entries import Entries
from ..apply._signal import passes_of
from ..apply._tally import is_tallied
from ..apply._values import outcomes_in
from ._units import is_sense_unnamed

_CLEAR_LEAD = 0.2  # of the way from a random outcome to a certain one, at the shortest length
_NO_SURVIVAL = 0.15  # a run that never reaches this, beside others that pass a half
_CLEAR_START = 0.6  # a mean at the shortest lengths that only a survival has
_JUMP_BACK = 0.6  # of a signal's fall
_CLEARLY = 6  # standard errors
_MOST_CALIBRATED = 6


def _name_of_values(table: Table) -> str:
    stacked = [column.cells for column in table.columns if column.title == COLUMN]
    return checks.show_each(stacked[0]) if stacked else str(table.one(VALUE))


def _check_raw_outcomes(entries: Entries, layout: Layout) -> None:
    """Refuse a surviving outcome that the shortest sequences do not bear out."""
    chance = 2.0**-entries.num_qubits
    share = entries.survival[entries.lengths == entries.lengths.min()].mean()
    if share >= chance + _CLEAR_LEAD * (1 - chance):
        return
    advice = "Add a column 'expected' with the outcome that each sequence should give"
    if entries.table.one(terms.EXPECTED) is not None:
        advice = "Check the expected outcomes, and the order of their bits"
    elif chance == 0.5 and share < (1 - _CLEAR_LEAD) / 2:
        other = SURVIVAL if layout.outcome == FAILURE else FAILURE
        advice = f"If the other outcome counts as survival, pass --outcome {other}"
    raise NMRBError(
        f"In {entries.table.one(VALUE)}, only {share:.0%} of the shortest sequences' shots give "
        f"the outcome that was taken to count as survival. {advice}."
    )


def _check_sense(entries: Entries, layout: Layout) -> None:
    """Ask what the values are if the curve does not start where a survival does."""
    first, last = ends_of(entries.lengths, entries.survival)
    is_unclear = (
        is_sense_unnamed(layout) and entries.table.is_array and first <= max(_CLEAR_START, last)
    )
    if not is_unclear and not is_upside_down(entries.lengths, entries.survival, entries.num_qubits):
        return
    if entries.expected is not None and layout.populations:
        raise NMRBError(
            "Even the shortest sequences do not give the outcome in 'expected'. It must be the "
            "outcome that each sequence should give, 0 or 1, and not the ideal value of a column."
        )
    first, last = (1 - first, 1 - last) if layout.outcome == FAILURE else (first, last)
    signal = " If it is the readout's raw signal, pass --values signal." * (layout.values != STATES)
    raise NMRBError(
        f"{_name_of_values(entries.table)} goes from {first:.2g} at the shortest lengths to "
        f"{last:.2g} at the longest. Say whether that is the survival or the excited population, "
        f"with --outcome survival or --outcome failure.{signal}"
    )


def _check_runs(entries: Entries) -> None:
    """Refuse a wide table in which a standard deviation or the like would be mistaken for a run."""
    values = entries.survival
    if entries.runs is None or len(np.unique(values)) <= 2:
        return
    runs = numbered(entries.runs)
    highest = np.zeros(count(runs))
    np.maximum.at(highest, runs, values)
    is_odd = (highest < _NO_SURVIVAL) & (np.bincount(runs) >= 3)
    if is_odd.any() and values[entries.lengths == entries.lengths.min()].max() > 0.5:
        is_column = entries.table.having(RUN, terms.TIMED_RUN)[0].title == COLUMN
        place = (
            "A column" if is_column else f"The row on {str(entries.line_of(is_odd[runs])).lower()}"
        )
        raise NMRBError(
            f"{place} is far below the others at every length, so it cannot be a run of the same "
            "curve. Remove it, or name it 'std' if it is a standard deviation."
        )


def _check_last_points(entries: Entries) -> None:
    """Ask whether a signal that jumps back at the end of each pass has calibration points there."""
    places = occurrences(passes_of(entries.table))
    repeats = np.bincount(places)
    means, lengths = (
        np.bincount(places, own) / repeats for own in (entries.survival, entries.lengths)
    )
    error = np.sqrt(np.mean((entries.survival - means[places]) ** 2) / max(repeats.min() - 1, 1))
    for count_at_end in range(1, min(_MOST_CALIBRATED, len(means) // 2) + 1):
        curve, first = means[:-count_at_end], means[-count_at_end]
        fall = curve[0] - curve[-1]
        is_decay = np.all(np.diff(lengths[:-count_at_end]) > 0) and fall > max(
            _CLEARLY * error, 0.7 * np.ptp(curve)
        )
        if is_decay and first - curve[-1] > _JUMP_BACK * fall and len(curve) > 2:
            raise NMRBError(
                "The signal jumps back in its last points. If those calibrate the readout, give "
                "their states, as in --calibration 0,0,1,1. If they are sequences, pass "
                "--calibration none."
            )


def veto(entries: Entries, layout: Layout) -> None:
    """Refuse a curve whose values contradict a guess, and name the flag that settles it."""
    table = entries.table
    if layout.values == SIGNAL:
        if entries.is_signal and layout.calibration is None:
            _check_last_points(entries)
        return
    if layout.shape in (terms.WIDE, terms.RUNS):
        _check_runs(entries)
    if is_stated(layout, "outcome"):
        return
    (value,) = table.having(VALUE)
    has_columns = outcomes_in(table.having(VALUE, terms.REST)) and not value.name[-1:].isalpha()
    is_chosen = is_stated(layout, f"roles.{value.title}")
    if not table.is_array and (is_tallied(table, layout) or (has_columns and not is_chosen)):
        _check_raw_outcomes(entries, layout)
    elif table.is_array or is_sense_unnamed(layout) or layout.populations:
        _check_sense(entries, layout)
