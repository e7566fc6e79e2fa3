"""Checks that a table's entries are what they were taken for."""

import numpy as np

from ..._core.errors import NMRBError
from ._cells import WIDE, Table, count, first_places, joined, numbered
from ._extras import Entries

_CHANCE = 1e-4  # that rows which are alike by accident are called copies
_LEAST_MULTIPLES = 14  # distinct rows; that all come an even number of times has that chance
_MOST_COMPARED = 200_000  # entries; among more, a few copies do not narrow an interval
_NO_SURVIVAL = 0.15  # a run that never reaches this, beside others that pass a half


def _commonest_lag(entries: np.ndarray) -> int:
    """Return the distance at which repeated entries most often follow their first."""
    lags = np.arange(len(entries), dtype=np.int32) - first_places(entries)[entries]
    times = np.zeros_like(lags)
    np.add.at(times, lags, np.int32(1))  # bincount would take four times the room
    return 1 + int(np.argmax(times[1:]))


def _has_copied_stretch(entries: np.ndarray, lengths: np.ndarray) -> bool:
    """Return whether some stretch of rows repeats an earlier one for longer than chance allows."""
    lag = _commonest_lag(entries)
    if lag == 1:  # equal values are neighbours in any sorted table
        return False
    same = lag + np.flatnonzero(entries[lag:] == entries[:-lag])
    chances = (np.bincount(entries)[entries[same]] - 1) / (np.bincount(lengths)[lengths[same]] - 1)
    stretches = np.cumsum(np.diff(same, prepend=same[0]) > 1)
    surprise = np.bincount(stretches, -np.log(chances))
    return bool(surprise.max() > np.log(len(entries) / _CHANCE))


def _has_ties(values: np.ndarray) -> bool:
    """Return whether values repeat. Of very many, it compares those that end in the same bits."""
    if len(values) > _MOST_COMPARED:
        last_bits = values.view(np.uint64).astype(np.uint8) & 15
        values = values[last_bits == last_bits[0]]
    ascending = np.sort(values)
    return bool(np.any(ascending[1:] == ascending[:-1]))


def warn_of_duplicates(table: Table, flat: Entries) -> None:
    """Warn of rows that were copied, unlike those whose counts merely coincide."""
    if not _has_ties(flat["value"]):
        return
    lengths = numbered(flat["length"])
    places = joined(lengths, *(numbered(flat[name]) for name in ("run", "order") if name in flat))
    if count(places) == len(places):
        return
    entries, filled = joined(places, numbered(flat["value"])), count(places)
    del places
    times = np.bincount(entries)
    copies = len(entries) - len(times)
    if not copies:
        return
    # Where a run has one entry a length, any second one is a copy or differs.
    are_all_copies = len(times) == filled and len(times) > 2 * count(lengths)
    are_multiples = len(times) >= _LEAST_MULTIPLES and np.gcd.reduce(times) > 1
    is_doubled = 1 < times.min() == times.max() and len(times) > 3
    if are_all_copies or are_multiples or is_doubled or _has_copied_stretch(entries, lengths):
        is_copy = first_places(entries)[entries] < np.arange(len(entries))
        table.warnings.append(
            f"{copies} entries are duplicates of others, the first on line "
            f"{flat['line'][is_copy].min()}. They were kept, so the interval may be too narrow: "
            "remove any that are copies."
        )


def check_runs(table: Table, flat: Entries) -> None:
    """Refuse a wide table in which a spread, or the like, would pass for a run."""
    if "run" not in flat or len(np.unique(flat["value"])) <= 2:
        return
    runs = numbered(flat["run"])
    highest = np.zeros(count(runs))
    np.maximum.at(highest, runs, flat["value"])
    starts = flat["value"][flat["length"] == flat["length"].min()]
    is_odd = (highest < _NO_SURVIVAL) & (np.bincount(runs) >= 3)
    if is_odd.any() and starts.max() > 0.5:
        entry = np.flatnonzero(is_odd[runs])[0]
        place = f"The row on line {flat['line'][entry]}" if table.layout == WIDE else "A column"
        raise NMRBError(
            f"{place} is far below the others at every length, so it is no run of the same curve. "
            "Remove it, or name it 'std' if it is a spread."
        )
