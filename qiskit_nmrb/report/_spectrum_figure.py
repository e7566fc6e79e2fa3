"""Spectra as figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.words import multiple_of
from ..device.inner import HERTZ
from ..learning import NoiseSpectrum
from ..learning.inner import Channel
from ._figures import BLUE, GREEN, GREY, VERMILION, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_CURVES = 14, 3


def _axis(spectrum: NoiseSpectrum) -> tuple[float, str]:
    """Return the factor and the label of the axis of frequencies."""
    if not spectrum.is_timed:
        return 1, "frequency (cycles per step)"
    highest = max(channel.frequencies.max() for channel in spectrum.channels)
    factor, unit = multiple_of(HERTZ, highest / 2)
    return factor, f"frequency from the drive ({unit})"


def _name(spectrum: NoiseSpectrum, channel: Channel) -> str:
    name = "Ramsey fringes" if channel.is_periodogram else channel.name.replace("_", " ")
    is_wide = len({one.qubit for one in spectrum.channels}) > 1
    return f"{name}, qubit {channel.qubit}" if is_wide else name


def _draw(axes: Any, spectrum: NoiseSpectrum, channel: Channel, colour: str) -> None:
    """Draw one channel, with a dot on each of its peaks."""
    factor, _ = _axis(spectrum)
    label = _name(spectrum, channel)
    axes.plot(channel.frequencies / factor, channel.correlations, color=colour, lw=0.8, label=label)
    own = [
        one for one in spectrum.lines if (one.channel, one.qubit) == (channel.name, channel.qubit)
    ]
    places = np.array([line.frequency for line in own])
    heights = np.interp(places, channel.frequencies, channel.correlations)
    axes.plot(places / factor, heights, "o", color=colour, mec="black", ms=5)


def strongest_channels(spectra: Sequence[NoiseSpectrum]) -> list[int]:
    """Return the indices of the few channels that rise highest in any of some like spectra."""
    heights = [
        [
            np.abs(one.correlations - one.background).max() / one.standard_error
            for one in own.channels
        ]
        for own in spectra
    ]
    return np.argsort(-np.max(heights, axis=0))[:_MOST_CURVES].tolist()


def draw_channels(axes: Any, spectrum: NoiseSpectrum, indices: Sequence[int]) -> None:
    """Draw some channels of a spectrum together, the first on top."""
    for index, colour in reversed([*zip(indices, (VERMILION, BLUE, GREEN))]):
        _draw(axes, spectrum, spectrum.channels[index], colour)
    axes.axhline(0, color=GREY, lw=0.5)
    axes.set(xlabel=_axis(spectrum)[1], ylabel="correlation with the error")
    axes.legend(fontsize="small", reverse=True)


def spectrum_figure(spectrum: NoiseSpectrum) -> "Figure":
    """Return a panel for each channel, with its background and a band of two standard errors."""
    channels, (factor, label) = spectrum.channels[:_MOST_PANELS], _axis(spectrum)
    drawn = new_figure(8.4, 1.2 + 1.2 * len(channels))
    panels = drawn.subplots(len(channels), 1, sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, channel in zip(panels, channels):
        edges = [channel.background + side * channel.standard_error for side in (-2, 2)]
        axes.fill_between(channel.frequencies / factor, *edges, color=GREY, alpha=0.25, lw=0)
        _draw(axes, spectrum, channel, BLUE)
        axes.set_title(_name(spectrum, channel), fontsize="medium", loc="left", pad=3)
    panels[-1].set_xlabel(
        f"{label}; grey: the background ± 2 standard errors; dots: significant peaks"
    )
    drawn.supylabel("correlation with the error", fontsize="medium")
    return drawn
