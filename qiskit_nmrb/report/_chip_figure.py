"""A chip in its own layout, with its qubits and couplings coloured."""

from typing import TYPE_CHECKING, Any

import numpy as np
import rustworkx

from ..learning.inner import ChipFindings
from ..sequences.inner import Chip
from ._figures import BLACK, GREY, VERMILION, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INCHES_PER_SITE, _QUBIT_POINTS = 0.52, 21
_LEAST_SITES = (9, 6)  # across and down, so that the colour bars and the legend fit
_LAYOUT_STEPS, _SPACING = 200, 1.2  # for a backend that states no layout
_FAINT = "#d0d0d0"


def _places(chip: Chip) -> dict[int, np.ndarray]:
    """Return where each qubit is drawn, in units of the distance between neighbours."""
    if chip.places is not None:
        return {qubit: np.array(chip.places[qubit]) for qubit in chip.qubits + chip.left_out_qubits}
    graph, count = chip.graph(), len(chip.qubits)
    distances = rustworkx.distance_matrix(graph, null_value=np.nan)
    np.fill_diagonal(distances, 0)
    distances[np.isnan(distances)] = np.nanmax(distances) + 1  # between parts that nothing joins
    # Start from classical scaling, and let stress majorization match distances along couplings.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    places = 0.1 * np.random.default_rng(0).normal(size=(count, 2))
    places[:, :count] += vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    for _ in range(_LAYOUT_STEPS):
        apart = places[:, None] - places
        pushes = distances / np.maximum(np.linalg.norm(apart, axis=2), 1e-9)
        places = np.mean(pushes[..., None] * apart, axis=1)
    return dict(zip(chip.qubits, _SPACING * places))


def _log_scale(values: Any, colours: str) -> Any:
    """Return a map from positive values to colours, which spans at least a factor of four."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm

    low, high = min(values), max(values)
    room = max(np.sqrt(4 * low / high), 1)
    return ScalarMappable(LogNorm(low / room, high * room), colours)


def _draw_pairs(axes: Any, found: ChipFindings, places: dict[int, np.ndarray]) -> None:
    sizes = [abs(row["zz_rate"]) / 1e3 for row in found.pairs if row["is_shown"]]
    scale = _log_scale(sizes, "plasma_r") if sizes else None
    for row in found.pairs:
        ends = places[row["a"]], places[row["b"]]
        colour = scale.to_rgba(abs(row["zz_rate"]) / 1e3) if scale and row["is_shown"] else _FAINT
        if row["is_coupled"]:
            axes.plot(*np.transpose(ends), color=colour, lw=7 if row["is_shown"] else 2, zorder=1)
        else:
            style = {"arrowstyle": "-", "connectionstyle": "arc3,rad=0.35", "ls": "--", "lw": 2}
            axes.annotate("", *ends, arrowprops=style | {"color": colour}, zorder=2)
    if scale is not None:
        label = "Size of the ZZ rate, kHz"
        axes.figure.colorbar(scale, ax=axes, label=label, shrink=0.6, aspect=25, pad=0.01)


def _draw_qubits(axes: Any, found: ChipFindings, places: dict[int, np.ndarray]) -> None:
    errors = {row["qubit"]: row["EPC"] for row in found.qubits if (row["EPC"] or 0) > 0}
    scale = _log_scale(errors.values(), "Blues") if errors else None
    remembering = {row["qubit"] for row in found.qubits if row["verdict"] == "memory"}
    for qubit, place in places.items():
        fill = scale.to_rgba(errors[qubit]) if scale and qubit in errors else _FAINT
        is_dark = scale is not None and qubit in errors and scale.norm(errors[qubit]) > 0.6
        rim = {"mec": VERMILION, "mew": 3} if qubit in remembering else {"mec": GREY, "mew": 0.8}
        axes.plot(
            *place, "o" if qubit in errors else "s", ms=_QUBIT_POINTS, mfc=fill, zorder=3, **rim
        )
        colour = "white" if is_dark else BLACK
        axes.text(*place, str(qubit), ha="center", va="center_baseline", size=8, c=colour, zorder=4)
    if scale is not None:
        label = "Error per Clifford"
        axes.figure.colorbar(scale, ax=axes, label=label, shrink=0.6, aspect=25, pad=0.01)


def chip_figure(found: ChipFindings) -> "Figure":
    """Return the chip, with each qubit's error and each pair's ZZ rate as a colour."""
    from matplotlib.lines import Line2D

    places = _places(found.chip)
    corners = np.min([*places.values()], axis=0), np.max([*places.values()], axis=0)
    middle, sites = (
        np.mean(corners, axis=0),
        np.maximum(corners[1] - corners[0] + 1.5, _LEAST_SITES),
    )
    drawn = new_figure(*(_INCHES_PER_SITE * sites + [2.6, 0.9]))
    axes = drawn.subplots()
    _draw_pairs(axes, found, places)
    _draw_qubits(axes, found, places)
    low, high = middle - sites / 2, middle + sites / 2
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
    axes.set_axis_off()
    keys = {
        "Memory": Line2D([], [], ls="", marker="o", ms=11, mfc="white", mec=VERMILION, mew=2.5),
        "No error rate": Line2D([], [], ls="", marker="s", ms=11, mfc=_FAINT, mec=GREY),
        "No ZZ detected": Line2D([], [], color=_FAINT, lw=2),
        "ZZ with no coupler": Line2D([], [], color=GREY, lw=2, ls="--"),
    }
    drawn.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=4, frameon=False)
    return drawn
