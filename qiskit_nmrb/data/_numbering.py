"""Numberings: arrays that give each entry the number of its group, from 0."""

import numpy as np

_SIZE_HINT = 1024  # pandas would reserve room for as many distinct values as there are entries


def numbered(values: np.ndarray, *, sort: bool = False) -> np.ndarray:
    """Return a number from 0 for each distinct value, as they appear or else as they ascend."""
    import pandas as pd

    found = pd.factorize(values, sort=sort, use_na_sentinel=False, size_hint=_SIZE_HINT)
    return np.asarray(found[0], np.int32)


def count(numbering: np.ndarray) -> int:
    """Return how many numbers a numbering uses."""
    return int(numbering.max()) + 1


def joined(*numberings: np.ndarray) -> np.ndarray:
    """Return a number for each distinct combination of several numberings."""
    together = numberings[0]
    for other in numberings[1:]:
        possible = count(together) * count(other)
        pairs: np.ndarray = together.astype(np.int64 if possible >= 2**31 else np.int32)
        pairs *= count(other)
        pairs += other
        if possible > 2 * len(pairs):
            together = numbered(pairs)
            continue
        is_present = np.zeros(possible, bool)  # lighter and faster than hashing
        is_present[pairs] = True
        together = (np.cumsum(is_present, dtype=np.int32) - 1)[pairs]
    return together


def first_places(numbering: np.ndarray) -> np.ndarray:
    """Return where each number is first found."""
    places = np.zeros(count(numbering), np.int32)
    places[numbering[::-1]] = np.arange(len(numbering), dtype=np.int32)[::-1]
    return places


def occurrences(numbering: np.ndarray) -> np.ndarray:
    """Return how often each number has come before."""
    import pandas as pd

    return np.asarray(pd.Series(numbering).groupby(numbering).cumcount())
