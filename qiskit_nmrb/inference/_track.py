"""Estimates from many runs as one table, with the times at which their levels change."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.estimate import NORMAL_QUANTILE, Estimate
from .._core.printing import Printable
from .._core.words import listed
from ._changes import FEWEST_RUNS, change_points

if TYPE_CHECKING:
    import pandas as pd

TRACKED_ERROR = "error_per_step"
_LEVEL = 0.05  # the chance of any false change point


class Series(NamedTuple):
    """What is followed over time: some physical qubits, if they are known, and a curve's label."""

    qubits: tuple[int, ...] = ()
    curve: str = ""

    def __str__(self) -> str:
        qubits = " and ".join(map(str, self.qubits))
        noun = "qubits" if len(self.qubits) > 1 else "qubit"
        return ", ".join(filter(None, (qubits and f"{noun} {qubits}", self.curve))) or "the curve"


class Observation(NamedTuple):
    """What one run says of one series.

    Attributes:
        at_fixed_floor: If the asymptote was fitted, the error per step with it fixed at 1/d.
    """

    series: Series
    estimates: dict[str, Estimate]
    verdict: str = ""
    warnings: tuple[str, ...] = ()
    at_fixed_floor: float | None = None


@dataclass(frozen=True, eq=False)
class Track(Printable):
    """The estimates of many runs and their change points, as :func:`~qiskit_nmrb.track` gives them.

    A *series* is one qubit, pair or curve that is followed over time. A *change point* is a time at
    which a quantity moves from one steady level to another.

    Attributes:
        table: A DataFrame with a row for each run and series, in order of ``time``. The columns
            ``qubits`` and ``curve`` name the series, and ``verdict`` and ``warnings`` are those of
            the run. Each quantity has four columns. For example, ``error_per_step`` is the value,
            ``error_per_step_low`` and ``error_per_step_high`` are its 95% interval, and
            ``error_per_step_level`` is its mean between the neighbouring change points. The column
            ``changed`` lists the quantities whose new level starts in that row.
        changes: The first time of each new level of any quantity, in order, and in the unit of the
            times that were given.
        warnings: Sentences on the runs that were left out, and on other limits of the result.

    Example:
        The error per step doubles between the fourth and the fifth hour.

        >>> import numpy as np
        >>> from qiskit_nmrb import RBData, track
        >>> rng, lengths = np.random.default_rng(1), np.repeat([1, 30, 100, 300], 10)
        >>> counts = [rng.binomial(1000, (1 + p**lengths) / 2) for p in [0.99] * 4 + [0.98] * 3]
        >>> runs = [RBData.from_arrays(lengths, one / 1000, shots=1000) for one in counts]
        >>> found = track(runs, times=[1, 2, 3, 4, 5, 6, 7])
        >>> found.changes
        [5]
        >>> found.table["error_per_step_level"].round(3).tolist()
        [0.005, 0.005, 0.005, 0.005, 0.01, 0.01, 0.01]
    """

    table: "pd.DataFrame" = field(repr=False)
    changes: list[Any]
    warnings: tuple[str, ...]


def _levels(name: str, runs: Sequence[Observation], level: float) -> tuple[np.ndarray, list[int]]:
    """Return each run's level of a quantity, and the first index of each new one."""
    estimates = [run.estimates[name] for run in runs]
    triples = np.array([(one.value, one.low, one.high) for one in estimates]).T
    values = triples[0]
    if name == TRACKED_ERROR:
        held = np.array([run.at_fixed_floor for run in runs], float)
        # Fitting the asymptote in only some runs must not cause a change point.
        if np.isnan(held).any():
            triples = triples + np.nan_to_num(held - values)
        # The uncertainty of an error rate grows with the rate, so use a logarithmic scale. The
        # arcsinh is such a scale, but stays finite near zero.
        triples = np.arcsinh(triples / np.median(triples[2] - triples[1]))
    starts = change_points(triples[0], (triples[2] - triples[1]) / (2 * NORMAL_QUANTILE), level)
    ends = [0, *starts, len(values)]
    return np.repeat([values[a:b].mean() for a, b in pairwise(ends)], np.diff(ends)), starts


def _is_usable(estimate: Estimate) -> bool:
    return (
        bool(np.isfinite(estimate.value + estimate.high - estimate.low))
        and estimate.low < estimate.high
    )


def _row(time: Any, one: Observation) -> dict[str, Any]:
    row = {"time": time, **one.series._asdict(), "verdict": one.verdict, "changed": []}
    for name, estimate in one.estimates.items():
        row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        row[f"{name}_level"] = np.nan
    return row | {"warnings": [*one.warnings]}


def _gaps(
    dated: Sequence[tuple[Any, Observation]], places: Mapping[tuple[Series, str], list[int]]
) -> Iterator[str]:
    """Yield warnings on series that are too short, and on runs that give no value."""
    runs = defaultdict(list)
    for place, (_, one) in enumerate(dated):
        runs[one.series].append(place)
    if short := [str(series) for series, own in runs.items() if len(own) < FEWEST_RUNS]:
        yield (
            f"Finding change points needs at least {FEWEST_RUNS} runs, but there are fewer runs "
            f"of {checks.show_each(short)}. If a table holds several runs, name its column of "
            "times with times= or --time-column."
        )
    lacking = defaultdict(list)
    for (series, name), own in places.items():
        if missing := sorted(set(runs[series]) - set(own)):
            lacking[series, tuple(missing)].append(name)
    for (series, rows), names in lacking.items():
        times = checks.show_each([str(dated[row][0]) for row in rows])
        yield (
            f"For {series}, the runs at {times} give no value of {listed(names)}, although other "
            "runs do. A missing value may itself indicate a change, so inspect those runs."
        )


def track_of(dated: Sequence[tuple[Any, Observation]], warnings: Sequence[str]) -> Track:
    """Return the table and the change points of some observations, each with its time."""
    import pandas as pd

    dated = sorted(dated, key=lambda pair: (pair[0], pair[1].series))
    for (time, one), (later, other) in pairwise(dated):
        if (time, one.series) == (later, other.series):
            raise NMRBError(f"Two runs of {one.series} have the same time, {time}.")
    rows, places = [_row(*pair) for pair in dated], defaultdict(list)
    for place, (_, one) in enumerate(dated):
        for name, estimate in one.estimates.items():
            if _is_usable(estimate):
                places[one.series, name].append(place)
    tested = sum(len(own) >= FEWEST_RUNS for own in places.values())
    for (_, name), own in places.items():
        levels, starts = _levels(name, [dated[place][1] for place in own], _LEVEL / max(tested, 1))
        for place, level in zip(own, levels):
            rows[place][f"{name}_level"] = level
        for start in starts:
            rows[own[start]]["changed"].append(name)
    table = pd.DataFrame(rows)
    table["warnings"] = table.pop("warnings")
    changes = [*dict.fromkeys(row["time"] for row in rows if row["changed"])]
    return Track(table, changes, (*warnings, *_gaps(dated, places)))
