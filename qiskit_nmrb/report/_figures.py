"""Figures. They never touch pyplot, so they are safe in threads and need no screen."""

from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from itertools import cycle, groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from ..data import RBData
from ..data.inner import PURITY, is_uncalibrated, label_of, leak_credit, sequences_of
from ..inference import Diagnosis, FittedCurve
from ..inference.inner import (
    diagnosed_data,
    is_single_exponential,
    leakage_fit,
    parts_of,
    points_of,
)
from ..noise import MemoryNoise
from ..theory import asf, purity
from ..theory.inner import checked_pair

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness. Line styles differ too.
BLACK, BLUE, VERMILION, GREEN, GREY = "#000000", "#0072B2", "#D55E00", "#009E73", "#666666"
_MOST_PANELS = 16
_MOST_IN_A_LEGEND = 4
_LONGEST_LABEL = 40
# For a user's text, in which Matplotlib would otherwise take $ for the start of mathematics.
AS_WRITTEN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of this size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def exact_curve(data: RBData, label: str, model: MemoryNoise, lengths: np.ndarray) -> np.ndarray:
    """Return the exact mean of one of the data's curves under a model."""
    sequences = sequences_of(data)
    if data.purity is not None and label == PURITY:
        return purity(model, checked_pair(model, data.group), lengths)
    if sequences is None:
        return asf(model, checked_pair(model, data.group), lengths)
    design = sequences.design
    checked_pair(model, design.group)
    return design.exact(next(s for s in design.settings if s.label == label), model, lengths)


def _is_crowded_low(lengths: np.ndarray) -> bool:
    return len(lengths) > 4 and lengths[-1] > 12 * np.median(lengths)


def _quantity(data: RBData, curve: FittedCurve) -> str:
    """Return what a curve measures. Its label may come from a file."""
    label = checks.printable(curve.label)
    if len(label) > _LONGEST_LABEL:
        label = label[:_LONGEST_LABEL] + "…"
    if data.irreps:
        return f"character signal {label}"
    if is_uncalibrated(data):
        return "signal (arbitrary units)"
    return label.replace("survival", "survival probability")


def draw_curve(
    axes: Any, data: RBData, curve: FittedCurve, noise: MemoryNoise | None, *, modes: bool = True
) -> None:
    """Draw a curve's means, its memoryless fit with a band, and the exact curve of a model."""
    first, last = curve.lengths[0], curve.lengths[-1]
    spaced = [np.linspace(first, last, 200), np.geomspace(max(first, 1), max(last, 1), 80)]
    grid = np.unique(np.concatenate(spaced).round().astype(int))
    fitted, band = curve.memoryless(grid), curve.band(grid)
    measured = next(part for part in parts_of(data) if label_of(part) == curve.label).means
    corrected = ""
    if not np.array_equal(measured, curve.means):
        corrected = (
            f" corrected for {'leakage' if leak_credit(data).any() else 'the effect of drift'}"
        )
        axes.plot(curve.lengths, measured.real, "x", color=GREY, label="data, as measured")
    axes.errorbar(
        curve.lengths,
        curve.means.real,
        curve.standard_errors.real,
        fmt="o",
        ms=4,
        color=BLACK,
        label=f"data{corrected} ± standard error",
        zorder=5,
    )
    single = is_single_exponential(curve)
    axes.plot(
        grid,
        fitted.real,
        "--",
        color=VERMILION,
        label="best single exponential" if single else "memoryless fit",
    )
    if np.iscomplexobj(curve.means):
        axes.errorbar(
            curve.lengths,
            curve.means.imag,
            curve.standard_errors.imag,
            fmt="s",
            ms=4,
            mfc="white",
            color=GREY,
            label="imaginary part",
        )
        axes.plot(grid, fitted.imag, "--", color=VERMILION, lw=1)
    if modes and (summed := curve.mode_fit(grid)) is not None:
        axes.plot(grid, summed.real, ":", color=GREEN, lw=2, label="sum of modes")
    if noise is not None:
        axes.plot(
            grid,
            exact_curve(data, curve.label, noise, grid).real,
            color=BLUE,
            label="exact curve",
            zorder=1.5,
        )
    reach = axes.dataLim.frozen()
    axes.fill_between(
        grid,
        fitted.real - band,
        fitted.real + band,
        color=VERMILION,
        alpha=0.18,
        lw=0,
        label="95% band of the fit",
    )
    axes.dataLim.set(reach)  # a wide band must not set the scale
    axes.margins(y=0.1)
    axes.set_ylabel(_quantity(data, curve), **AS_WRITTEN)
    if _is_crowded_low(curve.lengths):
        axes.set_xscale("log" if first > 0 else "symlog")
    axes.grid(alpha=0.25)


def _draw_sequences(axes: Any, data: RBData, curve: FittedCurve) -> None:
    points = points_of(data, curve)
    axes.plot(points.lengths, points.values, ".", ms=3, color=GREY, alpha=0.4, label="sequence")


def _draw_residuals(axes: Any, curve: FittedCurve) -> None:
    residuals = curve.means - curve.memoryless(curve.lengths)
    axes.axhline(0, color=VERMILION, ls="--")
    axes.errorbar(
        curve.lengths, residuals.real, curve.standard_errors.real, fmt="o", ms=4, color=BLACK
    )
    if np.iscomplexobj(residuals):
        axes.errorbar(
            curve.lengths,
            residuals.imag,
            curve.standard_errors.imag,
            fmt="s",
            ms=4,
            mfc="white",
            color=GREY,
        )
    axes.set(xlabel="sequence length m", ylabel="data − fit")
    axes.grid(alpha=0.25)


def _draw_course(axes: Any, found: Diagnosis) -> None:
    """Draw the error rate against seconds, or else against the shots of one job after another."""
    is_timed = found.error_over_time[0].seconds is not None
    markers = cycle(zip((BLACK, BLUE, GREEN, GREY), "osD^"))
    for label, group in groupby(found.error_over_time, attrgetter("curve")):
        pieces = list(group)
        widths = np.array([piece.shots[1] - piece.shots[0] for piece in pieces])
        times = [piece.seconds for piece in pieces] if is_timed else widths.cumsum() - widths / 2
        values, lows, highs = np.array([astuple(piece.error_per_step) for piece in pieces]).T
        colour, marker = next(markers)
        name = (
            f"irrep {checks.printable(label)[:_LONGEST_LABEL]}"
            if found.quality_factors
            else "time slice"
        )
        bars = [values - lows, highs - values]
        axes.errorbar(
            times, values, bars, fmt=marker, ms=3, lw=1, color=colour, label=f"{name}, 95%"
        )
    mean = np.mean([piece.error_per_step.value for piece in found.error_over_time])
    axes.axhline(mean, color=VERMILION, ls="--", label="mean of the time slices")
    several = found.error_over_time[-1].job > 0
    shots = "shot of each circuit" + ", job after job" * several
    axes.set(xlabel="seconds since the start" if is_timed else shots, ylabel="error per step")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    if len(found.curves) <= _MOST_IN_A_LEGEND:
        for text in axes.legend(fontsize="small", ncols=2).get_texts():
            text.set(**AS_WRITTEN)


def _draw_leakage(axes: Any, halves: dict[str, Diagnosis]) -> None:
    for (name, half), colour, marker in zip(halves.items(), (BLACK, BLUE), "os"):
        if (fit := leakage_fit(half)) is None:
            continue
        lengths = fit.curve.cells.lengths
        label = f"{name or 'data'} ± standard error"
        axes.errorbar(
            lengths,
            fit.curve.rows,
            fit.standard_errors,
            fmt=marker,
            ms=4,
            color=colour,
            label=label,
        )
        grid = np.linspace(lengths[0], lengths[-1], 200)
        axes.plot(grid, fit.values(grid), "--", color=VERMILION)
    axes.plot([], [], "--", color=VERMILION, label="leakage and seepage")
    axes.set(xlabel="sequence length m", ylabel="leaked fraction")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")


def diagnosis_figure(found: Diagnosis, noise: MemoryNoise | None, *, raw_data: bool) -> "Figure":
    halves = {"": found}
    if found.interleaved is not None:
        halves = {"reference": found, "interleaved": found.interleaved}
    most = _MOST_PANELS // len(halves)
    each = [[(name, half, curve) for curve in half.curves[:most]] for name, half in halves.items()]
    panels = [panel for side_by_side in zip(*each) for panel in side_by_side]
    columns = min(len(panels), 4 if len(panels) > 4 else 3 if len(panels) == 3 else 2)
    rows = -(-len(panels) // columns)
    strips: list[Callable[[Any], None]] = []
    if any(half.leakage is not None for half in halves.values()):
        strips.append(partial(_draw_leakage, halves=halves))
    if found.error_over_time:
        strips.append(partial(_draw_course, found=found))
    heights = [3, 1] * rows + [2] * len(strips)
    drawn = new_figure(6.4 if columns == 1 else 4.6 * columns, 1.2 * sum(heights))
    cells = drawn.add_gridspec(len(heights), columns, height_ratios=heights)
    top = None
    for index, (name, half, curve) in enumerate(panels):
        row, column = divmod(index, columns)
        is_second = half is found.interleaved
        top = drawn.add_subplot(cells[2 * row, column], sharey=top if is_second else None)
        if raw_data:
            _draw_sequences(top, diagnosed_data(half), curve)
        # The model does not say what noise the interleaved gate has.
        draw_curve(top, diagnosed_data(half), curve, None if is_second else noise)
        _draw_residuals(drawn.add_subplot(cells[2 * row + 1, column], sharex=top), curve)
        top.set_title(name, fontsize="medium")
        top.tick_params(labelbottom=False)
        top.legend(fontsize="small")
    for row, draw in enumerate(strips, 2 * rows):
        draw(drawn.add_subplot(cells[row, :]))
    return drawn
