"""``noise_spectrum``: at which frequencies, and through which channel, noise makes the error."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.printing import Printable
from .._core.tasks import single_blas_thread
from ..data import CircuitData, RBData
from ..data.inner import Outcomes, measured_outcomes, of_rb_data
from ..device.inner import Predictor, Program, runs_of
from ..fitting.inner import marginals
from ._filters import FREQUENCY, Filters, Grid, Ramsey
from ._fit_noise import circuits_or_sequences
from ._lines import Channel, Line, channel_of, groups_of, lines_of, periodogram, scores_of

_FEWEST_CIRCUITS = 20
_MOST_QUBITS = 3  # that gates couple
_MOST_CIRCUITS, _MOST_SEGMENTS, _MOST_ENTRIES = 8000, 20_000, 2**23  # the last, of unitaries
_CERTAIN = 0.999  # the ideal probability of a circuit's one right outcome
_LEAST_SWING = 0.05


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


def _affordable(program: Program, dim: int) -> np.ndarray:
    """Return the circuits that keep to the limits of size, thinned evenly if need be."""
    counts = np.diff(program.starts)
    rows = np.flatnonzero((counts > 0) & (counts <= _MOST_SEGMENTS))
    excess = max(len(rows) / _MOST_CIRCUITS, counts[rows].sum() * dim**2 / _MOST_ENTRIES, 1)
    return rows[np.arange(len(rows)) * (np.sqrt(5) - 1) / 2 % 1 < 1 / excess]


def _repeats(program: Program) -> np.ndarray:
    """Return a number for each circuit, which is equal among those that are the same."""
    numbers: dict[bytes, int] = {}
    words = np.split(program.tokens, program.starts[1:-1])
    return np.array([numbers.setdefault(word.tobytes(), len(numbers)) for word in words])


def _of_filters(
    program: Program, qubits: Sequence[int], errors: np.ndarray
) -> Iterator[tuple[Channel, Grid]]:
    """Yield the channels of circuits with one right outcome. Repeats count as one circuit."""
    same = _repeats(program)
    errors = np.bincount(same, errors) / np.bincount(same)
    filters = Filters(program.take(np.unique(same, return_index=True)[1]), qubits)
    if len(errors) < _FEWEST_CIRCUITS or not filters.durations.any():
        return
    groups, grid = groups_of(filters.durations), filters.grid
    sizes = np.column_stack([filters.durations, *map(filters.pulses, qubits)])
    scores = scores_of(errors, sizes, groups)
    for qubit in qubits:
        rhythm = filters.rhythm(qubit)
        for name, amplitudes in filters.amplitudes(qubit) if rhythm.any() else ():
            powers = filters.powers(amplitudes)
            yield channel_of(name, qubit, grid.frequencies, powers, scores, groups, rhythm), grid


def _of_group(
    program: Program,
    qubits: Sequence[int],
    ideal: np.ndarray,
    measured: np.ndarray,
    fitted: np.ndarray | None,
) -> Iterator[tuple[Channel, Grid | None]]:
    """Yield the channels of some coupled qubits, given arrays ``(circuit, outcome)``."""
    is_filter = ideal.max(axis=1) > _CERTAIN
    if len(qubits) == 1 and all(reading.survivors is None for reading in program.readings):
        circuits = Filters(program, qubits).ramsey()
        is_ramsey = np.abs(circuits.swings) > _LEAST_SWING
        if len(np.unique(circuits.waits[is_ramsey])) >= _FEWEST_CIRCUITS / 2:
            errors = (measured[:, 0] - (circuits.means if fitted is None else fitted[:, 0]))[is_ramsey]
            own = Ramsey(*(array[is_ramsey] for array in circuits))
            yield periodogram(FREQUENCY, qubits[0], own, errors - errors.mean()), None
            is_filter &= ~is_ramsey
    if len(rows := np.flatnonzero(is_filter)) >= _FEWEST_CIRCUITS:
        errors = ((ideal if fitted is None else fitted) - measured)[rows, ideal[rows].argmax(axis=1)]
        yield from _of_filters(program.take(rows), qubits, errors)


def spectrum_of(data: CircuitData, predicted: Sequence[np.ndarray] | None = None) -> NoiseSpectrum:
    """Return the spectrum of some data, or of what a prediction leaves. It may have no channels."""
    runs, channels, grids, warnings = runs_of(data), list[Channel](), list[Grid](), list[str]()
    fitted = [Outcomes(dict(enumerate(one)), None) for one in (() if predicted is None else predicted)]
    perfect = Predictor([], runs, None)
    for group, batch in zip(perfect.groups, perfect.batches):
        if len(group.qubits) > _MOST_QUBITS:
            warnings.append(
                f"The qubits {list(group.qubits)} were left out, because gates may couple at most "
                f"{_MOST_QUBITS}."
            )
            continue
        rows = _affordable(batch.program, 2 ** len(group.qubits))
        if len(rows) < _FEWEST_CIRCUITS / 2:
            continue
        for channel, grid in _of_group(
            batch.program.take(rows),
            group.qubits,
            batch.probabilities(np.zeros(0))[rows],
            marginals(group, measured_outcomes(data))[rows],
            marginals(group, fitted)[rows] if fitted else None,
        ):
            channels.append(channel)
            grids += [grid] if grid else []
    is_on_a_grid = bool(grids) and all(grid.is_exact for grid in grids)
    period = 1 / max(grid.slot for grid in grids) if is_on_a_grid else None
    is_timed = runs.schedules.is_timed
    return NoiseSpectrum(lines_of(channels), channels, period, is_timed, tuple(warnings))


def as_circuits(data: CircuitData | RBData) -> CircuitData:
    """Return data as circuits. The order of RB sequences stands for their times."""
    return of_rb_data(data, keeps_order=True) if isinstance(data, RBData) else data


def _prediction(model: Any, data: CircuitData | RBData) -> list[np.ndarray]:
    if hasattr(model, "probabilities"):
        return model.probabilities(as_circuits(data))
    if not hasattr(model, "predict"):
        raise NMRBError(
            "model must be a device model, or a result of fit_noise or learn_noise; "
            f"got {checks.show(model)}."
        )
    return [np.array([one, 1 - one]) if np.ndim(one) == 0 else one for one in model.predict(data)]


def noise_spectrum(data: Any, model: Any = None) -> NoiseSpectrum:
    """Return the spectrum of the noise, with its significant lines. Nothing is fitted.

    Each circuit filters the noise in its own way. So a weak coupling at the frequency f shows as a
    correlation, across circuits, between their errors and their filters at f. Ramsey circuits give
    their periodogram. docs/spectrum.md has the channels and the method.

    Args:
        data: RB data with its sequences, a :class:`CircuitData`, or an ``ExperimentData``. Only
            Ramsey circuits, and circuits that ideally have one outcome, are used.
        model: A device model, or a result of :func:`fit_noise` or :func:`learn_noise`. With one,
            the spectrum is that of the residuals, and so shows what the model lacks.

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
    data = circuits_or_sequences(data)
    with single_blas_thread():
        found = spectrum_of(as_circuits(data), None if model is None else _prediction(model, data))
    if not found.channels:
        raise NMRBError(
            f"A spectrum needs {_FEWEST_CIRCUITS} distinct circuits with pulses that ideally have "
            f"one outcome, as in RB, or Ramsey circuits with {_FEWEST_CIRCUITS // 2} waits. They "
            f"must take time, and their gates may couple at most {_MOST_QUBITS} qubits."
        )
    return found
