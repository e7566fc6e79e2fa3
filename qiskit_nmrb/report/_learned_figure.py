"""The figure of a learned model: its decay, its causes, its spectra and its predictions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.errors import NMRBError
from ..inference import Estimate
from ..learning import LearnedDevice, LearnedNoise, noise_spectrum
from ..learning.inner import leading_device, learned_data
from ._causes import title_of
from ._figures import BLACK, BLUE, GREY, VERMILION, new_figure
from ._spectrum_figure import draw_channels, strongest_channels
from ._terms import parts_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Learned = LearnedNoise | LearnedDevice
_MOST_BARS, _MOST_POINTS = 8, 40


class _Forecast(NamedTuple):
    title: str
    predicted: np.ndarray
    measured: np.ndarray


def _draw_means(axes: Any, places: np.ndarray, measured: np.ndarray, model: np.ndarray) -> None:
    """Draw the means at each place. Many places are joined into a few."""
    ranks = np.unique(places, return_inverse=True)[1]
    groups = ranks * min(_MOST_POINTS, ranks.max() + 1) // (ranks.max() + 1)
    counts = np.bincount(groups)
    at, means, curve = (np.bincount(groups, one) / counts for one in (places, measured, model))
    squares = np.bincount(groups, (measured - means[groups]) ** 2)
    errors = np.sqrt(squares / np.maximum(counts - 1, 1) / counts)
    axes.errorbar(at, means, errors, fmt="o", ms=3, lw=0.8, color=BLACK, label="measured")
    axes.plot(at, curve, color=BLUE, label="model")
    axes.legend(fontsize="small")


def _draw_decay(axes: Any, learned: Learned) -> None:
    if isinstance(learned, LearnedNoise):
        data = learned_data(learned)
        _draw_means(axes, data.sequence_lengths, data.survival, learned.predict(data))
        axes.set(xlabel="sequence length", ylabel="mean survival")
        return
    physical = leading_device(learned)
    assert physical is not None
    measured, model = physical.distances_from_ideal()
    is_timed, durations = physical.is_timed, physical.data.durations
    _draw_means(axes, durations * (1e6 if is_timed else 1), measured, model)
    axes.set_xlabel(f"duration of the circuit ({'µs' if is_timed else 'steps'})")
    axes.set_ylabel("distance from the ideal outcomes")


def _shares(learned: Learned) -> list[tuple[str, Estimate]]:
    if (physical := leading_device(learned)) is not None:
        return [(part.title, part.share) for part in parts_of(physical)]
    assert isinstance(learned, LearnedNoise)
    width = learned_data(learned).num_qubits
    return [(title_of(one, width), one.share) for one in learned.causes if not one.is_alternative]


def _draw_shares(axes: Any, learned: Learned) -> None:
    shares = _shares(learned)[:_MOST_BARS]
    if not shares:
        axes.text(0.5, 0.5, "No cause was named.", ha="center", transform=axes.transAxes)
    for place, (title, share) in enumerate(shares):
        reach = [[100 * (share.value - share.low)], [100 * (share.high - share.value)]]
        axes.barh(-place, 100 * share.value, 0.35, xerr=np.abs(reach), color=BLUE)
        axes.text(1, 0.24 - place, title, fontsize="small")
    axes.set(xlim=(0, 100), ylim=(0.6 - max(len(shares), 3), 0.8), yticks=[])
    axes.set_xlabel("fraction of the error (%)")


def _draw_spectra(before: Any, after: Any, learned: Learned) -> None:
    physical = leading_device(learned)
    data = (
        learned_data(learned) if isinstance(learned, LearnedNoise) else physical and physical.data
    )
    try:
        spectra = [noise_spectrum(data), noise_spectrum(data, learned)]
    except NMRBError:
        for axes in (before, after):
            axes.text(0.5, 0.5, "These circuits give no spectrum.", ha="center")
            axes.set(xticks=[], yticks=[])
        return
    after.sharey(before)
    for axes, spectrum in zip((before, after), spectra):
        draw_channels(axes, spectrum, strongest_channels(spectra))


def _forecasts(learned: Learned) -> Iterator[_Forecast]:
    """Yield the held-out predictions of the simpler model, and of the richer one."""
    if isinstance(learned, LearnedDevice):
        physical = leading_device(learned)
        assert physical is not None
        selection = physical.selection
        for title, trial in (
            ("Starting model", selection.ordinary),
            ("Learned model", physical.trial),
        ):
            forecast = selection.judge.forecast(trial)
            title += f"\ndeviance per point {selection.judge.misfit(forecast):.3g}"
            yield _Forecast(title, forecast, selection.trials.observed.shares)
        return
    measured = learned_data(learned).survival[learned.held_out]
    for has_memory, side in ((False, "Best memoryless model"), (True, "Best model with memory")):
        own = [one for one in learned.candidates if bool(one.num_env_qubits) == has_memory]
        best = min(own, key=lambda one: one.misfit)
        title = f"{side}\nmisfit {best.misfit:.3g} (measurement noise alone: 1)"
        yield _Forecast(title, best.predicted, measured)


def learned_figure(learned: Learned) -> "Figure":
    """Return six panels, which are lettered as in a paper."""
    drawn = new_figure(8.4, 9.6)
    decay, shares, before, after, *scatters = panels = drawn.subplots(3, 2).ravel()
    titles = ["Decay", "Error by cause", "Spectrum of the data", "Spectrum of the residuals"]
    _draw_decay(decay, learned)
    _draw_shares(shares, learned)
    _draw_spectra(before, after, learned)
    scatters[1].sharex(scatters[0])
    scatters[1].sharey(scatters[0])
    quantity = "survival" if isinstance(learned, LearnedNoise) else "probability"
    for axes, forecast, colour in zip(scatters, _forecasts(learned), (VERMILION, BLUE)):
        size, measured = np.clip(4000 / len(forecast.measured), 2, 16), forecast.measured
        axes.scatter(forecast.predicted, measured, size, colour, lw=0, label="held out")
        axes.axline((measured.max(),) * 2, slope=1, color=GREY, lw=1, label="perfect prediction")
        axes.set(xlabel=f"predicted {quantity}", ylabel=f"measured {quantity}")
        axes.legend(fontsize="small", loc="upper left")
        titles.append(forecast.title)
    for axes, letter, title in zip(panels, "abcdef", titles):
        axes.set_title(f"({letter}) {title}", fontsize="medium", loc="left")
    return drawn
