"""``figure``: the one public way to draw a result."""

from typing import TYPE_CHECKING

from .._core import checks
from .._core.errors import NMRBError
from ..inference import Diagnosis, Track
from ..learning import LearnedDevice, LearnedNoise, NoiseSpectrum
from ..learning.inner import ChipFindings
from ..noise import MemoryNoise
from ._chip import describe_chip, unpacked
from ._chip_figure import chip_figure
from ._figures import AS_WRITTEN, diagnosis_figure
from ._learned_figure import learned_figure
from ._spectrum_figure import spectrum_figure
from ._track import describe_track, track_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawn = Diagnosis | LearnedNoise | LearnedDevice | NoiseSpectrum | Track | ChipFindings


def _heading(found: Drawn) -> str:
    if isinstance(found, NoiseSpectrum):
        return "Noise spectrum"
    if isinstance(found, Track):
        return describe_track(found)
    if isinstance(found, ChipFindings):
        return describe_chip(found)
    if isinstance(found, Diagnosis) and found.interleaved is not None:
        verdicts = f"Reference: {found.verdict}; interleaved: {found.interleaved.verdict}"
        return verdicts.replace("_", "-")
    return f"Verdict: {found.verdict}".replace("_", "-")


def figure(
    found: Drawn,
    *,
    noise: MemoryNoise | None = None,
    title: str | None = None,
    raw_data: bool = False,
) -> "Figure":
    """Return a Matplotlib figure of a result.

    A diagnosis shows each curve's data, its fit with a band, and the residuals, for up to 16
    curves; any leaked share; and the error rate against time where single shots were recorded.
    Learned noise shows the decay, the error by cause, the spectrum before and after the fit, and
    predicted against measured outcomes. A spectrum shows each channel, with its lines. A track
    shows each quantity over time, and a map the chip in its own layout.

    Args:
        found: The result of :func:`diagnose`, :func:`learn_noise`, :func:`noise_spectrum`,
            :func:`track` or a ``ChipMap``.
        noise: A model whose exact curve, without readout error, to add to a diagnosis.
        title: The title, shown as plain text; the verdict by default.
        raw_data: Whether to draw each sequence of a diagnosis, beside the means.
    """
    found = unpacked(found)
    if isinstance(found, Diagnosis):
        drawn = diagnosis_figure(found, noise, raw_data=raw_data)
    elif isinstance(found, LearnedNoise | LearnedDevice):
        drawn = learned_figure(found)
    elif isinstance(found, NoiseSpectrum):
        drawn = spectrum_figure(found)
    elif isinstance(found, Track):
        drawn = track_figure(found)
    elif isinstance(found, ChipFindings):
        drawn = chip_figure(found)
    else:
        raise NMRBError(
            "found must come from diagnose or learn_noise, or from noise_spectrum, track or a "
            f"ChipMap; got {checks.show(found)}."
        )
    heading = _heading(found) if title is None else str(title)
    drawn.suptitle(checks.printable(heading), **AS_WRITTEN)
    return drawn
