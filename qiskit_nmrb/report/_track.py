"""The result of ``track``, in words and as a figure."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from .._core import checks
from .._core.words import Row
from ..inference import Track
from ..inference.inner import ALARMS, FEWEST_RUNS, TRACKED_ERROR, Series
from ._figures import AS_WRITTEN, BLACK, BLUE, VERMILION, new_figure

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_IN_TEXT, _MOST_IN_PAGE = 8, 20, 500
_LEVEL = 0.05  # of each run's verdict


class _Course(NamedTuple):
    """One quantity of one series, in the runs that determine it."""

    series: Series
    name: str
    rows: "pd.DataFrame"

    @property
    def title(self) -> str:
        """The quantity, and whose it is."""
        name = "Error per step" if self.name == TRACKED_ERROR else self.name
        return f"{name}, {self.series}" if any(self.series) else name

    @property
    def starts(self) -> list[int]:
        """The rows in which a new level starts."""
        return [row for row, names in enumerate(self.rows.changed) if self.name in names]

    @property
    def levels(self) -> np.ndarray:
        """The level of each row."""
        return self.rows[f"{self.name}_level"].to_numpy()


def _courses(found: Track) -> list[_Course]:
    """Return all time series, starting with those that change, and then with the error rates."""
    names = [name.removesuffix("_level") for name in found.table if name.endswith("_level")]
    courses = [
        _Course(Series(*series), name, rows[rows[f"{name}_level"].notna()])
        for series, rows in found.table.groupby(["qubits", "curve"])
        for name in names
        if rows[f"{name}_level"].notna().any()
    ]
    return sorted(courses, key=lambda one: (not one.starts, one.name != TRACKED_ERROR))


def _changes(courses: list[_Course]) -> list[Row]:
    each = [
        (
            course.rows.time.iloc[row],
            f"{course.title}: from {course.levels[row - 1]:.3g} to {course.levels[row]:.3g}",
        )
        for course in courses
        for row in course.starts
    ]
    return [(f"At {time}", text) for time, text in sorted(each, key=lambda pair: pair[0])]


def describe_track(found: Track) -> str:
    """Return what was followed, in a line."""
    table = found.table
    series = len({*zip(table.qubits, table.curve)})
    span = f"from {table.time.min()} to {table.time.max()}"
    return f"{table.time.nunique()} run(s) of {series} series, {span}"


def track_summary(found: Track) -> str:
    """Return the finding in a sentence."""
    if not any(len(course.rows) >= FEWEST_RUNS for course in _courses(found)):
        return "There are too few runs to look for a change."
    gaps = " The warnings say what could not be compared." if found.warnings else ""
    if not found.changes:
        return (
            f"No significant change was detected. A change within the scatter can be missed.{gaps}"
        )
    count = sum(map(len, found.table.changed))
    return f"{count} significant change(s) were detected, at {len(found.changes)} time(s).{gaps}"


def _of_runs(found: Track) -> Iterator[Row]:
    """Yield the verdicts and warnings of individual runs that put their estimates in doubt."""
    for verdict, count in Counter(found.table.verdict).items():
        if (
            verdict in (*ALARMS, "memory")
            and special.bdtrc(count - 1, len(found.table), _LEVEL) < _LEVEL
        ):
            yield (
                "Verdicts",
                f"{count} of {len(found.table)} results are {verdict}, more than chance explains.",
            )
    if count := sum(map(bool, found.table.warnings)):
        commonest, times = Counter(
            text for own in found.table.warnings for text in own
        ).most_common(1)[0]
        yield (
            "Single runs",
            f"{count} row(s) of the table have warnings. The most frequent warning, "
            f"in {times} row(s), is: {commonest}",
        )


def track_rows(found: Track, most: int = _MOST_IN_TEXT) -> Iterator[Row]:
    """Yield the summary and the changes."""
    courses = _courses(found)
    changes = _changes(courses)
    yield "Data", describe_track(found)
    yield "Summary", track_summary(found)
    yield from changes[:most]
    if len(changes) > most:
        yield "", f"The table has {len(changes) - most} further change(s)."
    steady = [one for one in courses if one.name == TRACKED_ERROR and not one.starts]
    for course in steady if len(steady) <= _MOST_PANELS else ():
        yield "Mean", f"{course.title}: {course.levels[0]:.3g}"
    yield from _of_runs(found)


def track_page(found: Track) -> dict[str, Any]:
    """Return what the template of a track shows."""
    _, _, *rows = track_rows(found, _MOST_IN_PAGE)
    return {"summary": track_summary(found), "rows": rows, "most_drawn": _MOST_PANELS}


def _draw(axes: Any, course: _Course) -> None:
    rows, name, levels = course.rows, course.name, course.levels
    times, values = [*rows.time], rows[name]
    bars = np.maximum([values - rows[f"{name}_low"], rows[f"{name}_high"] - values], 0)
    axes.errorbar(
        times, values, bars, fmt="o", ms=4, color=BLUE, label="Each run, with its 95% interval"
    )
    axes.step(times, levels, where="mid", color=BLACK, lw=1.2, label="Fitted level")
    marked = [times[row] for row in course.starts], levels[course.starts]
    style = {"ms": 11, "mfc": "none", "mew": 1.8, "color": VERMILION}
    axes.plot(*marked, "o", label="First run of a new level", **style)
    axes.set_title(checks.printable(course.title), loc="left", size=10, **AS_WRITTEN)
    axes.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    axes.grid(alpha=0.3)


def track_figure(found: Track) -> "Figure":
    """Return a panel for each quantity over time, starting with those that change."""
    from matplotlib.dates import ConciseDateFormatter

    courses = _courses(found)[:_MOST_PANELS]
    drawn = new_figure(8, 1.2 + 2 * max(len(courses), 1))
    panels = drawn.subplots(max(len(courses), 1), sharex=True, squeeze=False)[:, 0]
    for axes, course in zip(panels, courses):
        _draw(axes, course)
    if courses and hasattr(start := found.table.time.iloc[0], "tz"):
        locator = panels[-1].xaxis.get_major_locator()
        panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, start.tz))
    panels[-1].set_xlabel("Time")
    keys = panels[0].get_legend_handles_labels()
    drawn.legend(*keys, loc="outside lower center", ncols=3, frameon=False)
    return drawn
