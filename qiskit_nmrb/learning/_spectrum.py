"""``noise_spectrum``: at which frequencies, and through which channel, noise makes the error."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.printing import Printable
from .._core.tasks import single_blas_thread
from ..data import CircuitData, RBData
from ..data.inner import of_rb_data
from ..device import Device
from ..device.inner import runs_of
from ..fitting import FittedDevice
from ..readers.inner import as_data
from ._fit_noise import circuits_or_sequences
from ._learned_noise import LearnedNoise
from ._lines import Channel, Line, lines_of
from ._of_circuits import LearnedDevice
from ._spectrometer import FEWEST_CIRCUITS, FEWEST_WAITS, MOST_QUBITS, Spectrometer


@dataclass(frozen=True, eq=False)
class NoiseSpectrum(Printable):
    """What :func:`~qiskit_nmrb.noise_spectrum` found. :func:`qiskit_nmrb.report.figure` draws it.

    Attributes:
        lines: The significant lines, strongest first. Each has a ``channel``, a ``frequency``, a
            ``p_value``, a ``qubit``, a ``correlation`` and a ``width``.
        channels: The spectrum of each channel of each qubit. Each has a ``name``, a ``qubit``, and
            the arrays ``frequencies``, ``correlations`` and ``background``.
        period: Frequencies are known only modulo this, because all pulses and idles lie on one grid
            of time. It is ``None`` if they do not.
        is_timed: Whether frequencies are in hertz. If not, they are in cycles per step.
        warnings: What limits the result.
    """

    lines: list[Line]
    channels: list[Channel] = field(repr=False)
    period: float | None
    is_timed: bool
    warnings: tuple[str, ...]


def _prediction(model: Any, data: CircuitData | RBData, circuits: CircuitData) -> list[np.ndarray]:
    if isinstance(model, Device):
        return model.probabilities(circuits)
    if isinstance(model, LearnedNoise):
        return [np.array([survival, 1 - survival]) for survival in model.predict(data)]
    if isinstance(model, FittedDevice | LearnedDevice):
        return model.predict(data)
    raise NMRBError(
        "model must be a device model, its fit by fit_noise, or a result of learn_noise; "
        f"got {checks.show(model)}."
    )


def noise_spectrum(data: Any, model: Any = None) -> NoiseSpectrum:
    """Return the spectrum of the noise, with its significant lines. Nothing is fitted.

    Each circuit filters the noise in its own way. So a weak coupling at the frequency f shows as a
    correlation, across circuits, between their errors and their filters at f. Ramsey circuits give
    their periodogram. docs/spectrum.md has the channels and the method.

    Args:
        data: RB data with its sequences, a :class:`CircuitData`, or an ``ExperimentData``. Only
            Ramsey circuits, and circuits that ideally have one outcome, are used.
        model: A device model, its fit by :func:`fit_noise`, or a result of :func:`learn_noise`.
            With one, the spectrum is that of the residuals, and shows what the model lacks.

    Returns:
        A ``NoiseSpectrum``. Its frequencies are distances from the drive, in hertz. They are in
        cycles per step if the data has no durations.

    Example:
        >>> from qiskit_nmrb import NonMarkovianRB, noise
        >>> experiment = NonMarkovianRB([0], [20, 40], num_samples=100, seed=1)
        >>> result = experiment.simulate(noise.zz_spectator(0.02), seed=1, analysis=None)
        >>> line = noise_spectrum(result).lines[0]
        >>> line.channel, line.frequency
        ('frequency', 0.0)
    """
    data = as_data("data", data) if isinstance(model, LearnedNoise) else circuits_or_sequences(data)
    circuits = of_rb_data(data, keeps_order=True) if isinstance(data, RBData) else data
    with single_blas_thread():
        predicted = None if model is None else _prediction(model, data, circuits)
        spectrometer = Spectrometer(circuits)
        channels = spectrometer.channels(predicted)
    if not channels:
        raise NMRBError(
            f"A spectrum needs {FEWEST_CIRCUITS} distinct circuits with pulses that ideally have "
            f"one outcome, as in RB, or Ramsey circuits with {FEWEST_WAITS} waits. They must take "
            f"time, and their gates may couple at most {MOST_QUBITS} qubits."
        )
    warnings = tuple(
        f"The qubits {list(qubits)} were left out, because gates may couple at most {MOST_QUBITS}."
        for qubits in spectrometer.left_out
    )
    is_timed = runs_of(circuits).schedules.is_timed
    return NoiseSpectrum(lines_of(channels), channels, spectrometer.period, is_timed, warnings)
