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

    - A diagnosis shows the data of up to 16 curves, each fit with its 95% band, and the residuals.
      It also shows any leaked fraction, and the error rate against time if single shots were
      recorded.
    - Learned noise shows the decay, the error by cause, the spectrum before and after the fit, and
      measured against predicted outcomes.
    - A spectrum shows each channel, with its significant peaks.
    - The result of ``track`` shows each quantity against time.
    - The result of a ``ChipMap`` shows the chip, coloured by its errors and ZZ rates.

    Args:
        found: The result of :func:`diagnose`, :func:`learn_noise`, :func:`noise_spectrum`,
            :func:`track` or a ``ChipMap``.
        noise: A model whose exact curve, without readout error, to add to a diagnosis.
        title: The title, shown as plain text; the verdict by default.
        raw_data: Whether to draw each sequence of a diagnosis, beside the means.

    Returns:
        The figure. It is not registered with pyplot, so save it with ``savefig``, or make it the
        last expression of a notebook cell.

    Example:
        >>> from qiskit_nmrb import RBData, diagnose, report
        >>> lengths = [1, 20, 50, 100, 200, 400]
        >>> data = RBData.from_arrays(lengths, [0.5 + 0.5 * 0.99**m for m in lengths])
        >>> report.figure(diagnose(data)).axes[0].get_ylabel()
        'survival probability'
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
