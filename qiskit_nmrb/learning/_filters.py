"""Filter functions: how sensitive each circuit is to a weak coupling at each frequency.

To second order, a coupling V to a level at the frequency f adds an error in proportion to F(f) = |∫
u(t) e^{2πift} dt|². Here u(t) is the matrix element of V between the ideal state at the time t and
an orthogonal state. docs/causes.md lists V for each channel.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core import pauli
from ..device.inner import TICKS, Gate, Program, Segment

FREQUENCY, AMPLITUDE, EXCHANGE = "frequency", "amplitude", "exchange"
DRIVE, CROSS_RESONANCE = "drive", "cross_resonance"
LEAKAGE, TWO_PHOTON = "leakage", "two_photon_leakage"
CLASSICAL = (FREQUENCY, AMPLITUDE)  # Real-valued noise, whose spectrum is equal at f and −f.

# The grid may have the first number of slots per circuit, or the second in all, whichever is more.
_FEWEST_SLOTS, _MOST_SLOTS_IN_ALL = 2048, 2**21
_ROUNDING = 0.02  # The fraction of a slot by which a duration may miss the grid.
# The number of frequencies is a multiple of this, so that they can repeatedly be joined in fours.
_MULTIPLE = 64
_MAIN_WAIT = 0.8  # In a Ramsey circuit, one wait fills more than this fraction of the duration.
_LOWERING, _NUMBER = np.array([[0, 1], [0, 0]], complex), np.diag([0, 1]).astype(complex)


def _on(matrix: np.ndarray, place: int, count: int) -> np.ndarray:
    return np.kron(np.kron(np.eye(2 ** (count - 1 - place)), matrix), np.eye(2**place))


def _hamiltonian(gate: Gate, qubits: Sequence[int]) -> np.ndarray:
    """Return a gate's Hamiltonian times its duration, or that of a change of frame by 1 rad."""
    places = [qubits.index(qubit) for qubit in gate.qubits]
    if gate.is_frame:
        return -_on(_NUMBER, places[0], len(qubits))
    total = np.zeros((2 ** len(qubits),) * 2, complex)
    for angle, label in zip(gate.rotation, pauli.labels(len(places))[1:]):
        letters = dict(zip(places, reversed(label)))
        whole = "".join(letters.get(place, "I") for place in reversed(range(len(qubits))))
        total += angle / 2 * pauli.matrix(whole)
    return total


def _half_of(segment: Segment, qubits: Sequence[int]) -> np.ndarray:
    """Return the ideal unitary of half of a segment."""
    total = np.zeros((2 ** len(qubits),) * 2, complex)
    for gate, amount in zip(segment.kind.gates, segment.amounts[1:]):
        total += amount * _hamiltonian(gate, qubits)
    energies, vectors = np.linalg.eigh(total)
    return vectors * np.exp(-0.5j * energies) @ vectors.conj().T


class Grid(NamedTuple):
    """A time grid of equal slots.

    Attributes:
        slot: The duration of a slot.
        length: The number of slots in the longest circuit.
        is_exact: Whether every pulse and idle lasts for a whole number of slots.
    """

    slot: float
    length: int
    is_exact: bool

    @property
    def frequencies(self) -> np.ndarray:
        """The frequencies in FFT order, oversampled by a factor of at least two."""
        return fft.fftfreq(
            _MULTIPLE * fft.next_fast_len(-(-2 * self.length // _MULTIPLE)), self.slot
        )


class Ramsey(NamedTuple):
    """Circuits whose first outcome has the probability mean + Re[swing e^{−2πi Δ wait}]."""

    waits: np.ndarray
    means: np.ndarray
    swings: np.ndarray


class Filters:
    """The ideal evolution of some circuits on a few qubits, and their filter functions.

    Arrays run over the segments of all circuits.

    Attributes:
        qubits: The physical qubits.
        durations: The duration of each circuit.
    """

    def __init__(self, program: Program, qubits: Sequence[int]) -> None:
        self.qubits, self._program = [*qubits], program
        self._circuit = np.repeat(np.arange(len(program.readings)), np.diff(program.starts))
        self._seconds = np.array([one.amounts[0] for one in program.segments])[program.tokens]
        self._begins = self._before(self._seconds)
        self.durations = self._totals(self._seconds)

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._circuit, values, len(self._program.readings))

    def _before(self, values: np.ndarray) -> np.ndarray:
        """Return the sum of the earlier values in each segment's circuit."""
        sums = np.append(0, values.cumsum())
        return sums[:-1] - sums[self._program.starts[:-1]][self._circuit]

    @cached_property
    def _unitaries(self) -> tuple[np.ndarray, np.ndarray]:
        """The ideal unitary up to the middle of each segment, and that of each whole circuit."""
        program, dim = self._program, 2 ** len(self.qubits)
        halves = np.array([_half_of(segment, self.qubits) for segment in program.segments])
        counts = np.diff(program.starts)
        middles = np.empty((len(program.tokens), dim, dim), complex)
        wholes = np.tile(np.eye(dim, dtype=complex), (len(counts), 1, 1))
        for position in range(counts.max()):
            rows = np.flatnonzero(counts > position)
            places = program.starts[rows] + position
            half = halves[program.tokens[places]]
            middles[places] = np.einsum("nij,njk->nik", half, wholes[rows])
            wholes[rows] = np.einsum("nij,njk->nik", half, middles[places])
        return middles, wholes

    def _played(self, qubit: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each segment's drive Ω = θ e^{iφ}, and the change of frame before it."""
        drives, turns = np.zeros((2, len(self._program.segments)), complex)
        for number, segment in enumerate(self._program.segments):
            for gate, amount in zip(segment.kind.gates, segment.amounts[1:]):
                if gate.qubits == (qubit,):
                    drives[number] += amount * gate.drive
                    turns[number] += amount * gate.is_frame
        tokens = self._program.tokens
        return drives[tokens], self._before(turns.real[tokens])

    def pulses(self, qubit: int) -> np.ndarray:
        """Return the sum of the squared angles of a qubit's pulses in each circuit."""
        return self._totals(np.abs(self._played(qubit)[0]) ** 2)

    def _away(self, operator: np.ndarray, qubit: int) -> np.ndarray:
        """Return an operator's matrix elements ``(state, segment)`` out of the ideal state."""
        middles, _ = self._unitaries
        moved = middles[:, :, 0] @ _on(operator, self.qubits.index(qubit), len(self.qubits)).T
        return np.einsum("nij,ni->jn", middles[:, :, 1:].conj(), moved)

    def amplitudes(self, qubit: int) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each channel with the integral of u over each segment ``(state, segment)``.

        A system that absorbs an excitation keeps its own phase when the qubit's frame changes.
        """
        drive, frame = self._played(qubit)
        back = np.exp(-1j * frame)
        of_number, of_lowering = self._away(_NUMBER, qubit), self._away(_LOWERING, qubit)
        yield FREQUENCY, self._seconds * of_number
        yield AMPLITUDE, drive.conj() * of_lowering + drive * self._away(_LOWERING.T, qubit)
        yield EXCHANGE, self._seconds * back * of_lowering
        yield DRIVE, (drive * back)[None]
        yield CROSS_RESONANCE, drive * back * of_number
        if len(self.qubits) == 1:
            in_0, in_1 = self._unitaries[0][:, :, 0].T
            yield LEAKAGE, (drive * back**2 * in_1)[None]
            yield TWO_PHOTON, ((drive * back) ** 2 * in_0)[None]

    @cached_property
    def grid(self) -> Grid:
        """The coarsest grid that fits every segment, or else the finest within the size limit."""
        longest = self.durations.max()
        most = max(_FEWEST_SLOTS, _MOST_SLOTS_IN_ALL // len(self.durations))
        seconds = np.unique(self._seconds[self._seconds > 0])
        for parts in range(1, int(most * seconds[0] / longest) + 1):
            slots = seconds * parts / seconds[0]
            if np.abs(slots - slots.round()).max() < _ROUNDING / len(seconds):
                return Grid(seconds[0] / parts, round(longest * parts / seconds[0]) + 1, True)
        return Grid(longest / most, most + 1, False)

    @cached_property
    def _slots(self) -> tuple[np.ndarray, np.ndarray]:
        """For each edge of a slot, the segment that it cuts and the fraction before the cut."""
        grid, count = self.grid, len(self.durations)
        # An instantaneous pulse on an edge belongs to the later slot.
        shift = 1 / TICKS + 1e-6 * grid.slot
        edges = np.minimum(np.arange(grid.length + 1) * grid.slot - shift, self.durations[:, None])
        offsets = np.arange(count) * (grid.length + 2) * grid.slot
        ends = self._begins + self._seconds + offsets[self._circuit]
        cut = np.searchsorted(ends, edges + offsets[:, None] + shift / 2)
        is_inside = cut < self._program.starts[1:, None]
        inner = np.minimum(cut, len(ends) - 1)
        shares = (edges - self._begins[inner]) / np.maximum(self._seconds[inner], shift)
        return cut, (np.clip(shares, 0, 1) * is_inside).astype(np.float32)

    def powers(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return F ``(circuit, frequency)`` at the grid's frequencies, in arbitrary units."""
        cut, shares = self._slots
        total = np.zeros((len(cut), len(self.grid.frequencies)), np.float32)
        for row in amplitudes.conj() / (np.abs(amplitudes).max() or 1):
            sums = np.append(0, row.cumsum())[cut] + shares * np.append(row, 0)[cut]
            transform = fft.fft(np.diff(sums).astype(np.complex64), total.shape[1])
            total += transform.real**2 + transform.imag**2
        return total

    def rhythms(self, qubit: int) -> np.ndarray:
        """Return the spectrum of the times at which each circuit's bursts of pulses begin.

        Its peaks away from 0 give the offsets of side bands. Without idles, every pulse counts.
        """
        is_pulse, grid = self._played(qubit)[0] != 0, self.grid
        places = np.flatnonzero(is_pulse)
        ends = self._begins[places] + self._seconds[places]
        begins_burst = np.abs(self._begins[places] - np.roll(ends, 1)) > _ROUNDING * grid.slot
        if begins_burst.sum() > 2 * len(self.durations):
            places = places[begins_burst]
        counts = np.zeros((len(self.durations), len(grid.frequencies)), np.float32)
        slots = np.round(self._begins[places] / grid.slot).astype(int)
        np.add.at(counts, (self._circuit[places], slots), 1)
        return np.abs(fft.fft(counts)) ** 2

    def ramsey(self) -> Ramsey:
        """Return how each one-qubit circuit responds to a detuning during its longest wait.

        Delays with no pulse between them form one wait. The amplitude (``swing``) is 0 unless that
        wait fills most of the circuit.
        """
        middles, wholes = self._unitaries
        segments = self._program.segments
        is_idle = np.array([not any(gate.excites for gate in one.kind.gates) for one in segments])
        is_waiting = is_idle[self._program.tokens]
        begins_anew = ~is_waiting | (np.diff(self._circuit, prepend=-1) != 0)
        wait_of = np.cumsum(begins_anew)
        waits = np.bincount(wait_of, self._seconds * is_waiting)[wait_of] * is_waiting
        longest = np.lexsort([waits, self._circuit])[self._program.starts[1:] - 1]
        onward = np.einsum("nj,nij->ni", wholes[:, 0], middles[longest].conj())
        by_0, by_1 = (onward * middles[longest, :, 0]).T
        is_main = (waits[longest] > _MAIN_WAIT * self.durations) & np.diff(
            self._program.starts
        ).astype(bool)
        means = np.abs(by_0) ** 2 + np.abs(by_1) ** 2
        return Ramsey(waits[longest], means, 2 * by_0.conj() * by_1 * is_main)
