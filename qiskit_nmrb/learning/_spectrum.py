"""``noise_spectrum``: at which frequencies, and through which couplings, noise causes error."""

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
    """The result of :func:`~qiskit_nmrb.noise_spectrum`.

    :func:`qiskit_nmrb.report.figure` plots the spectrum. A *channel* is one kind of coupling
    between the noise and a qubit. docs/causes.md lists them.

    Attributes:
        lines: The significant spectral peaks, strongest first. Each has a ``channel``, a ``qubit``,
            a ``frequency``, a ``width`` (the full width at half maximum), a ``correlation``, a
            ``p_value`` and a tuple of ``aliases``.
        channels: The spectrum of each channel of each qubit. Each has a ``name``, a ``qubit``, and
            the arrays ``frequencies``, ``correlations`` and ``background``.
        period: The spacing between aliases, in the unit of the frequencies. If all pulses and idles
            last multiples of one time step, frequencies are known only modulo this value.
            Otherwise, and for Ramsey circuits alone, it is ``None``.
        is_timed: Whether frequencies are in hertz. If not, they are in cycles per step.
        warnings: Sentences on what limits the result.

    Example:
        The Ramsey fringes of a qubit with two frequencies have two peaks.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import CircuitData, device
        >>> circuits = [QuantumCircuit(1) for _ in range(30)]
        >>> for wait, circuit in enumerate(circuits):
        ...     _ = circuit.sx(0), circuit.delay(wait, 0, "us"), circuit.sx(0)
        ...     circuit.measure_all()
        >>> model = device.detuning(0, 150e3) + device.two_level_shift(0, 80e3)
        >>> exact = model.probabilities(circuits, durations=0)
        >>> counts = [(1000 * probabilities).round().astype(int) for probabilities in exact]
        >>> spectrum = noise_spectrum(CircuitData(circuits, counts, durations=0))
        >>> sorted(round(line.frequency, -4) for line in spectrum.lines)  # in hertz
        [110000.0, 190000.0]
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
    """Compute the spectrum of the noise and find its significant peaks, without fitting a model.

    Each circuit has a filter function, which says how sensitive the circuit is to noise at each
    frequency. A weak coupling at the frequency f therefore causes a correlation, across circuits,
    between the errors and the filter functions at f. Ramsey circuits give their periodogram
    instead. docs/causes.md lists the kinds of coupling, and docs/learning.md gives the method.

    Args:
        data: An :class:`RBData` that holds its sequences, a :class:`CircuitData`, or an
            ``ExperimentData``. Only Ramsey circuits, and circuits that ideally have one outcome,
            are used.
        model: Optionally a device model, its fit by :func:`fit_noise`, or a result of
            :func:`learn_noise`. The spectrum is then computed from the model's residuals, and shows
            what the model lacks.

    Returns:
        A :class:`~qiskit_nmrb.learning.NoiseSpectrum`. Its frequencies are offsets from the drive
        frequency, in hertz, or in cycles per step if the data has no durations.

    Example:
        A static neighbour gives a peak at zero in the noise of the qubit's frequency.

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
            f"A spectrum needs at least {FEWEST_CIRCUITS} distinct circuits that have pulses and "
            f"ideally give one outcome, as in RB, or Ramsey circuits with at least {FEWEST_WAITS} "
            "different waits. The circuits must have a non-zero duration, and their gates may "
            f"couple at most {MOST_QUBITS} qubits."
        )
    warnings = tuple(
        f"The qubits {list(qubits)} were left out, because gates couple them all. A spectrum can "
        f"be computed for at most {MOST_QUBITS} coupled qubits."
        for qubits in spectrometer.left_out
    )
    is_timed = runs_of(circuits).schedules.is_timed
    return NoiseSpectrum(lines_of(channels), channels, spectrometer.period, is_timed, warnings)
