"""A table of means with their spread, as entries that have just those means and spreads."""

import re

import numpy as np

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data.inner import CALIBRATION_MARGIN
from . import _columns as names
from ._extras import Entries
from ._roles import ColumnReader
from ._values import COUNTS, PERCENT, Outcomes

_LEAST_SPREAD = 1e-6
_MOST_VARIANCE = 0.75  # of that of single shots, whose spread must not pass for that of sequences
_WHAT = "(?:sequences?|seqs?|samples?|seeds?|circuits?|runs?|randomi[sz]ations?)"
_NUMBER = re.compile(rf"(?:n|num|no|numberof){_WHAT}|{_WHAT}(?:count|(?<=s))|n|k")


def _spread_column(reader: ColumnReader, outcomes: Outcomes) -> int | None:
    """Return the column that has the spread of the values, and not that of another column."""
    header = reader.table.header
    own = set(names.words(header[outcomes.column]))
    plain = [title for title in header if names.spread_kind(title) is None]
    others = {word for title in plain for word in names.words(title)} - own
    found = [
        index
        for index in reader.unused()
        if names.spread_kind(header[index])
        and reader.table.columns[index].has_numbers
        and not (others - {"mean", "of"}) & set(names.words(header[index]))
    ]
    return min(found, key=lambda i: names.spread_kind(header[i]) == names.UNCLEAR, default=None)


def _numbers_of_sequences(reader: ColumnReader, rows: np.ndarray) -> np.ndarray | None:
    if reader.options.num_sequences is not None:
        return np.full(len(rows), reader.options.num_sequences)
    for index, title in enumerate(reader.table.header):
        is_named = _NUMBER.fullmatch(names.key(title)) or reader.roles[index] == names.SAMPLE_SIZE
        if is_named and index != reader.taken.get(names.LENGTH):
            numbers = reader.numbers([index], True)[0, rows]
            if np.all(numbers >= 2) and not np.any(numbers % 1):
                reader.use(index, f"numbers of sequences from {reader.name(index)}")
                return numbers.astype(np.int64)
    return None


def _stand_ins(mean: float, deviation: float, count: int) -> np.ndarray:
    """Return evenly spaced quantiles that have just this sample mean and deviation.

    They are a beta distribution's, which stays within [0, 1] under the wide spread of coherent
    errors. Where none fits, as for a calibrated mean above 1, they are normal.
    """
    from scipy.special import betaincinv, ndtri

    levels = (np.arange(count) + 0.5) / count
    quantiles = ndtri(levels)
    if deviation > _LEAST_SPREAD and deviation**2 < _MOST_VARIANCE * mean * (1 - mean):
        weight = mean * (1 - mean) / deviation**2 - 1
        bounded = betaincinv(weight * mean, weight * (1 - mean), levels)
        quantiles = bounded if bounded.std() > _LEAST_SPREAD else quantiles
    return np.asarray(mean + deviation * (quantiles - quantiles.mean()) / quantiles.std(ddof=1))


def _deviations(reader: ColumnReader, index: int, outcomes: Outcomes) -> np.ndarray:
    """Return a column of spreads as shares of the shots."""
    spreads = reader.numbers([index], False)[0, outcomes.rows]
    if outcomes.kind == PERCENT or reader.says_percent(index):
        spreads = spreads / 100
    elif outcomes.kind == COUNTS:
        spreads = spreads / outcomes.shots
    for row in outcomes.rows[~(spreads >= 0)][:1]:
        raise NMRBError(f"Line {reader.table.lines[row]} has no spread in {reader.name(index)}.")
    return np.asarray(spreads)


def with_spread(reader: ColumnReader, flat: Entries, outcomes: Outcomes | None) -> Entries:
    """Return the entries, with each mean replaced by its sequences if the table describes them."""
    index = None if outcomes is None else _spread_column(reader, outcomes)
    are_means = index is not None and len(np.unique(flat["length"])) == len(flat["length"])
    if outcomes is None or index is None or not are_means:
        if reader.options.num_sequences is not None:
            raise NMRBError(
                "--sequences needs a table with one mean a length, and a column 'std' or 'sem'."
            )
        return flat
    name, kind = reader.name(index), names.spread_kind(reader.table.header[index])
    outcomes = outcomes._replace(rows=reader.table.rows_on(flat["line"]))
    counts = _numbers_of_sequences(reader, outcomes.rows)
    missing = []
    if kind == names.UNCLEAR:
        missing.append("name it 'std' for that between sequences, or 'sem' for that of their mean")
    if counts is None:
        missing.append("give the number of sequences behind each mean with --sequences")
    if names.LEAKED in flat or names.PURITY in flat:
        missing = ["the leaked shots or purities would need theirs too"]
    if missing or counts is None:
        reader.table.warnings.append(
            f"The spread in {name} was not used: {', and '.join(missing)}."
        )
        return flat
    checks.integer("The number of sequences", counts.sum(), 1, limits.SEQUENCES)
    deviations = _deviations(reader, index, outcomes)
    if kind == names.STANDARD_ERROR:
        deviations = deviations * np.sqrt(counts)
    values = np.concatenate([*map(_stand_ins, flat["value"], deviations, counts)])
    kept = ("length", "shots", "line")
    flat = {role: np.repeat(flat[role], counts) for role in kept if role in flat}
    flat["value"] = values
    for line in flat["line"][np.abs(flat["value"] - 0.5) > 0.5 + CALIBRATION_MARGIN][:1]:
        raise NMRBError(f"Line {line}: {name} is too large for a {kind} of so many sequences.")
    reader.use(index, f"{kind} from {name}")
    reader.table.warnings.append(
        f"The table has only means and their {kind}. Each sequence shown is a stand-in with that "
        "mean and spread, and the lengths were taken to be independent."
    )
    return flat
