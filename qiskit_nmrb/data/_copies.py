"""Finding rows that were copied by mistake, as opposed to rows that are equal by chance."""

from collections.abc import Sequence

import numpy as np

from ._numbering import count, first_places, joined, numbered

_CHANCE = 1e-4  # the probability of reporting copies when rows are equal only by chance
_LEAST_MULTIPLES = 14  # distinct rows; for so many, all-even counts are as unlikely as _CHANCE
_MOST_COMPARED = 200_000  # entries; among more, a few copies do not narrow an interval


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


def copies_among(
    lengths: np.ndarray, values: np.ndarray, others: Sequence[np.ndarray]
) -> np.ndarray:
    """Return the indices of the entries that repeat earlier ones, if chance cannot explain that.

    ``others`` are further columns in which a copy agrees, such as the runs.
    """
    none = np.zeros(0, int)
    if not _has_ties(values):
        return none
    lengths = numbered(lengths)
    places = joined(lengths, *map(numbered, others))
    if count(places) == len(places):
        return none
    entries, filled = joined(places, numbered(values)), count(places)
    del places
    times = np.bincount(entries)
    if len(times) == len(entries):
        return none
    # Where a run has one entry at each length, any second one is a copy or differs.
    are_all_copies = len(times) == filled and len(times) > 2 * count(lengths)
    are_multiples = len(times) >= _LEAST_MULTIPLES and np.gcd.reduce(times) > 1
    is_doubled = 1 < times.min() == times.max() and len(times) > 3
    if are_all_copies or are_multiples or is_doubled or _has_copied_stretch(entries, lengths):
        return np.flatnonzero(first_places(entries)[entries] < np.arange(len(entries)))
    return none
