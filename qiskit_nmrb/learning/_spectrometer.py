"""Selects the circuits that give a spectrum, and keeps their filter functions for any residuals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..data import CircuitData
from ..data.inner import Outcomes, measured_outcomes
from ..device.inner import Batch, Group, Predictor, Program, numbered_words, runs_of
from ..fitting.inner import marginals
from ._filters import FREQUENCY, Filters, Grid, Ramsey
from ._lines import Channel, Rhythm, channel_of, groups_of, periodogram, scores_of, standardised

FEWEST_CIRCUITS, FEWEST_WAITS = 20, 10
MOST_QUBITS = 3  # The most qubits that gates may couple.
# The last limit is on the total number of entries of the stored unitaries.
_MOST_CIRCUITS, _MOST_SEGMENTS, _MOST_ENTRIES = 8000, 20_000, 2**23
_CERTAIN = 0.999  # A circuit has one correct outcome if its ideal probability exceeds this.
_LEAST_SWING = 0.05


def _affordable(program: Program, dim: int) -> np.ndarray:
    """Return the circuits that keep within the limits of size, evenly subsampled if necessary."""
    counts = np.diff(program.starts)
    rows = np.flatnonzero((counts > 0) & (counts <= _MOST_SEGMENTS))
    excess = max(len(rows) / _MOST_CIRCUITS, counts[rows].sum() * dim**2 / _MOST_ENTRIES, 1)
    return rows[np.arange(len(rows)) * (np.sqrt(5) - 1) / 2 % 1 < 1 / excess]


class _Fringes:
    """Some Ramsey circuits of one qubit."""

    grid = None

    def __init__(self, rows: np.ndarray, qubit: int, circuits: Ramsey) -> None:
        self._rows, self._qubit, self._circuits = rows, qubit, circuits

    def channels(self, measured: np.ndarray, fitted: np.ndarray | None) -> Iterator[Channel]:
        expected = self._circuits.means if fitted is None else fitted[self._rows, 0]
        errors = measured[self._rows, 0] - expected
        yield periodogram(FREQUENCY, self._qubit, self._circuits, errors - errors.mean())


class _Echoes:
    """Circuits that ideally have one outcome, such as RB sequences. Repeats are averaged."""

    def __init__(
        self, rows: np.ndarray, right: np.ndarray, same: np.ndarray, filters: Filters
    ) -> None:
        self._places, self._same = (rows, right), same
        self.grid: Grid = filters.grid
        self._groups = groups_of(filters.durations)
        self._sizes = np.column_stack([filters.durations, *map(filters.pulses, filters.qubits)])
        self._filters: dict[tuple[str, int], list[tuple[Rhythm, np.ndarray]]] = {}
        for qubit in filters.qubits:
            if filters.pulses(qubit).any():
                rhythms = [*Rhythm.at_each_resolution(filters.rhythms(qubit))]
                for name, amplitudes in filters.amplitudes(qubit):
                    powers = standardised(name, filters.powers(amplitudes), self._groups)
                    self._filters[name, qubit] = [*zip(rhythms, powers)]

    def channels(self, measured: np.ndarray, fitted: np.ndarray | None) -> Iterator[Channel]:
        errors = (1 if fitted is None else fitted[self._places]) - measured[self._places]
        errors = np.bincount(self._same, errors) / np.bincount(self._same)
        scores = scores_of(errors, self._sizes, self._groups)
        for (name, qubit), resolutions in self._filters.items():
            finest, *coarser = (
                channel_of(name, qubit, self.grid.slot, powers, scores, rhythm)
                for rhythm, powers in resolutions
            )
            yield replace(finest, _coarser=tuple(coarser))


def _probes(group: Group, batch: Batch) -> Iterator[_Fringes | _Echoes]:
    """Yield the sets of a group's circuits that give a spectrum."""
    rows, qubits = _affordable(batch.program, 2 ** len(group.qubits)), group.qubits
    if len(rows) < FEWEST_WAITS:
        return
    if len(qubits) == 1 and all(reading.survivors is None for reading in group.readings):
        circuits = Filters(batch.program.take(rows), qubits).ramsey()
        is_ramsey = np.abs(circuits.swings) > _LEAST_SWING
        if len(np.unique(circuits.waits[is_ramsey].round(13))) >= FEWEST_WAITS:
            own = Ramsey(*(array[is_ramsey] for array in circuits))
            yield _Fringes(rows[is_ramsey], qubits[0], own)
            rows = rows[~is_ramsey]
    ideal = batch.probabilities(np.zeros(0))
    rows = rows[ideal[rows].max(axis=1) > _CERTAIN]
    program = batch.program.take(rows)
    same = numbered_words(program.tokens, program.starts)
    firsts = rows[np.unique(same, return_index=True)[1]] if len(rows) else rows
    if len(firsts) >= FEWEST_CIRCUITS:
        filters = Filters(batch.program.take(firsts), qubits)
        if filters.durations.any():
            yield _Echoes(rows, ideal[rows].argmax(axis=1), same, filters)


class Spectrometer:
    """Computes the spectrum of some data, or of the residuals of any model.

    Attributes:
        period: The spacing between the aliases of a frequency, if all times lie on one grid.
        left_out: The sets of coupled qubits that are too large to be analysed.
    """

    def __init__(self, data: CircuitData) -> None:
        perfect = Predictor([], runs_of(data), None)
        self.left_out = [one.qubits for one in perfect.groups if len(one.qubits) > MOST_QUBITS]
        self._probes = [
            (group, marginals(group, measured_outcomes(data)), probe)
            for group, batch in zip(perfect.groups, perfect.batches)
            if group.qubits not in self.left_out
            for probe in _probes(group, batch)
        ]
        grids = [probe.grid for *_, probe in self._probes if probe.grid is not None]
        is_on_a_grid = bool(grids) and all(grid.is_exact for grid in grids)
        self.period = 1 / min(grid.slot for grid in grids) if is_on_a_grid else None

    def channels(self, predicted: Sequence[np.ndarray] | None = None) -> list[Channel]:
        """Return the spectra of the data, or of its residuals from each circuit's prediction."""
        fitted = [Outcomes(dict(enumerate(one)), None) for one in predicted or ()]
        return [
            channel
            for group, measured, probe in self._probes
            for channel in probe.channels(measured, marginals(group, fitted) if fitted else None)
        ]
