"""The outcomes of an RB experiment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import checked_group
from ..sequences.inner import (
    CHARACTER,
    STANDARD,
    UNITARITY,
    PulseTable,
    Recorded,
    Sequences,
    recorded,
)
from ._cells import Cells
from ._columns import checked_columns, checked_expected, one_for_each
from ._expected import Strata
from ._frame import as_frame
from ._slices import Slices

if TYPE_CHECKING:
    import pandas as pd

MOST_QUBITS = 30
UNCALIBRATED = "uncalibrated_signal"  # a key of the provenance
_COLUMNS = (
    "sequence_lengths",
    "survival",
    "shots",
    "runs",
    "order",
    "leaked",
    "purity",
    "expected",
)


@dataclass(frozen=True, eq=False, repr=False)
class RBData:
    """The outcomes of an RB experiment, one entry a sequence.

    Build it with :meth:`from_experiment`, :meth:`from_arrays`, :meth:`from_sequences`,
    :meth:`from_dataframe` or :meth:`read`.

    Attributes:
        sequence_lengths: Each entry's length.
        survival: Each entry's share of shots that survived. For a raw signal with no calibration,
            it is in arbitrary units, and ``provenance["uncalibrated_signal"]`` is true.
        shots: Each entry's number of shots, or ``None`` if unknown.
        runs: A number for each entry, equal among correlated entries, or ``None``.
        order: Each entry's place in the order of acquisition, or ``None`` if unknown.
        num_qubits: The number of benchmarked qubits.
        group: The benchmarked group. ``None`` stands for any 2-design, such as the Cliffords.
        provenance: Where the data came from and how it was read, as plain JSON.
        warnings: What was missing or skipped.
        leaked: Each entry's share of shots that left the qubits' levels, or ``None`` if unknown.
        purity: In unitarity RB, each entry's unbiased estimate of tr ρ²; otherwise ``None``.
            ``survival`` is then the fidelity with the ideal state.
        expected: The outcome that each entry should give, with qubit q as bit q, or ``None`` if it
            is always 0…0. ``survival`` is the share of shots that gave this outcome.

    Example:
        >>> data = RBData.from_arrays([1, 1, 10, 10], [0.99, 0.97, 0.90, 0.86], shots=100)
        >>> data.lengths, data.means, data.standard_errors
        (array([ 1, 10]), array([0.98, 0.88]), array([0.01, 0.02]))
    """

    sequence_lengths: np.ndarray
    survival: np.ndarray
    shots: np.ndarray | None
    runs: np.ndarray | None
    order: np.ndarray | None
    num_qubits: int
    group: Group | None
    provenance: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _sequences: Sequences | None = None
    _pulses: PulseTable | None = None
    _slices: Slices | None = None
    leaked: np.ndarray | None = None
    purity: np.ndarray | None = None
    _survival_if_leaked: float = 0.0  # the chance that a leaked shot was counted as survived
    _label: str | None = None  # of what ``survival`` holds, if that is something else
    expected: np.ndarray | None = None
    _run_ranks: np.ndarray | None = None  # of each run's label, by the run's number

    @classmethod
    def from_arrays(
        cls,
        lengths: ArrayLike,
        survival: ArrayLike,
        shots: ArrayLike | None = None,
        num_qubits: int = 1,
        runs: ArrayLike | None = None,
        *,
        order: ArrayLike | None = None,
        group: Group | None = None,
        leaked: ArrayLike | None = None,
        expected: ArrayLike | None = None,
    ) -> "RBData":
        """Return data of standard RB from arrays with one entry a sequence.

        Args:
            lengths: The sequence lengths.
            survival: The fractions that survived. Calibrated values may stray outside [0, 1].
            shots: The number of shots, for all entries or for each.
            num_qubits: The number of benchmarked qubits.
            runs: Labels that are equal among correlated entries, such as sequences that share a
                prefix.
            order: When each entry was taken, as a time or a rank. It enables the drift check.
            group: The benchmarked group, if it is no 2-design.
            leaked: The fractions that leaked. Both these and ``survival`` are shares of all shots,
                and a leaked shot has not survived.
            expected: The outcome that each sequence should give, as a whole number with qubit q
                as bit q, if some end in a flipped state. ``survival`` counts that outcome.
        """
        num_qubits = checks.integer("num_qubits", num_qubits, 1, MOST_QUBITS)
        columns = checked_columns(lengths, survival, shots, runs, order, leaked)
        columns["expected"] = checked_expected(expected, len(columns["survival"]), num_qubits)
        group = None if group is None else checked_group(group, num_qubits, "num_qubits")
        return cls(num_qubits=num_qubits, group=group, **columns)

    @classmethod
    def from_sequences(
        cls,
        sequences: Iterable[Any],
        survival: ArrayLike,
        shots: ArrayLike | None = None,
        gates: Any = None,
        undo: str = "included",
        order: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        *,
        durations: float | Mapping[Any, float] | None = None,
        idle: float = 0,
        group: Group | None = None,
        leaked: ArrayLike | None = None,
        expected: ArrayLike | None = None,
    ) -> "RBData":
        """Return data of standard RB with the gates of each sequence, under a lab's own labels.

        Args:
            sequences: For each sequence its labels in time order: a list, an array, or a string
                with spaces between them. A label is a whole number or a string; 3 is ``"3"``.
            survival: The fractions that survived. Calibrated values may stray outside [0, 1].
            shots: The number of shots, for all entries or for each.
            gates: A list, or a mapping from labels, of matrices, Qiskit gates or operators,
                circuits of pulses, or pulses as text in time order: ``"X90 -Y90"``, and on two
                qubits ``"X90:0 CZ Y/2:1"``. Or the path of a table with the columns ``gate``,
                ``pulses`` and perhaps ``duration``.
            undo: ``"included"`` if each sequence ends with its undo step, which its length does
                not count. ``"append"`` adds the first of the gates that undoes it.
            order: When each entry was taken, as a time or a rank.
            runs: Labels that are equal among correlated entries.
            durations: Seconds: one number for every pulse, or a mapping from the names of pulses
                or the labels of gates. ``"X90"`` also stands for ``"-X90"``, and Z rotations take
                no time unless they are named. Pulses on different qubits run at once.
            idle: Seconds that are added to every step.
            group: The benchmarked group, by default the one that the gates generate. Without
                ``gates``, the labels are the numbers of its elements.
            leaked: The fractions that leaked, as in :meth:`from_arrays`.
            expected: Each sequence's outcome, as in :meth:`from_arrays`. The gates that flip the
                qubits may be among the labels of all sequences, or of none.

        Raises:
            NMRBError: If a label is unknown, or a sequence does not undo itself up to a phase.

        Example:
            >>> gates = {"x": "X90", "y": "Y90", "back": "-Y90 -X90"}
            >>> data = RBData.from_sequences(["x y back", "x x x x"], [0.98, 0.97], gates=gates)
            >>> data.sequence_lengths, data.group.name
            (array([2, 3]), 'clifford(1)')
        """
        from ..readers.inner import gates_and_durations

        gates, durations = gates_and_durations(gates, durations)
        found = recorded(
            sequences,
            gates,
            undo=undo,
            durations=durations,
            idle=idle,
            group=group,
            expected=expected,
        )
        return of_recorded(found, survival, shots, runs, order, leaked)

    @classmethod
    def from_experiment(
        cls,
        result: Any,
        *,
        circuits: Iterable[Any] | None = None,
        interleaved: bool | None = None,
        curve: str | None = None,
    ) -> "RBData":
        """Return the data of an ``ExperimentData``, waiting for its jobs if need be.

        Args:
            result: The result of one of this package's experiments, or of stock ``StandardRB``,
                ``InterleavedRB`` or ``PurityRB``. Shared prefixes in a stock result are detected.
            circuits: The circuits of a stock result, in its order, which give the sequences that
                :func:`learn_noise` needs.
            interleaved: Which half of an interleaved experiment to take. :func:`diagnose` takes
                the whole result.
            curve: One member of a survey or of a parallel experiment, such as ``"qubits=3"``.
        """
        from ..readers.inner import from_experiment_data

        return from_experiment_data(result, circuits, interleaved, curve)

    @classmethod
    def from_dataframe(cls, frame: "pd.DataFrame", **options: Any) -> "RBData":
        """Return the data of a long or wide table. The options are those of :meth:`read`."""
        from ..readers.inner import from_dataframe

        return from_dataframe(frame, options)

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *,
        num_qubits: int | None = None,
        shots: int | None = None,
        num_sequences: int | None = None,
        values: str | None = None,
        outcome: str | None = None,
        columns: Mapping[str, str | None] | None = None,
        where: Mapping[str, Any] | None = None,
        layout: Any = None,
        sheet: str | None = None,
        zone: str | None = None,
        interleaved: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        gates: Any = None,
        undo: str | None = None,
        durations: float | Mapping[Any, float] | None = None,
        idle: float | None = None,
        curve: str | None = None,
        axes: Mapping[str, str] | Iterable[str] | None = None,
        lengths: Iterable[int] | str | None = None,
        split_by: Iterable[str] | str | None = None,
        calibration: Iterable[int] | str | None = None,
    ) -> "RBData":
        """Read a table, a file of arrays, or what pyGSTi, qibocal, Quantinuum or Qiskit saved.

        docs/sources.md lists the formats. Nothing that the file names is imported or run.
        ``provenance["read_as"]`` says how the file was understood. The options override a guess or
        settle an ambiguity.

        Args:
            path: The file, or a folder that holds it.
            num_qubits: The number of benchmarked qubits; 1 for tables by default.
            shots: The shots of each entry.
            num_sequences: In a table of means with their spread, the sequences behind each.
            values: ``"probability"``, ``"percent"``, ``"counts"``, ``"states"`` of single shots, or
                ``"signal"`` for raw values such as volts.
            outcome: ``"survival"``, or ``"failure"`` for the excited population or failures.
            columns: Column names for the roles ``"length"``, ``"value"``, ``"shots"``, ``"run"``,
                ``"order"``, ``"leaked"`` and ``"purity"``. ``None`` or ``"none"`` turns the guess
                for a role off. Leaked shots are guessed from a name such as ``p2`` or ``leaked``
                if the content agrees, and are shares of all shots. A column of tr ρ² makes the
                data unitarity RB, and is never guessed.
            where: Keeps the rows whose named columns have these values, such as one qubit's.
                Signs always count, and case does where two labels differ only in it.
            layout: A :class:`Layout` or the path of its file. The other options replace its
                fields. Or just the shape of a table: ``"long"``, ``"wide"`` (a column for each
                length) or ``"runs"`` (a column for each run).
            sheet: The sheet of a workbook.
            zone: One zone of a Quantinuum file; all are pooled by default.
            interleaved: Which half of a saved interleaved experiment to take.
            decimal: ``"."`` or ``","``.
            encoding: The text encoding.
            gates: What the labels in a table's column ``sequence`` mean, as in
                :meth:`from_sequences`. The entries then keep the order of the rows.
            undo: With ``gates``: ``"included"``, the default, or ``"append"``.
            durations: With ``gates``: the seconds of pulses or gates. They replace a column of
                durations in the gate table.
            idle: With ``gates``: seconds that are added to every step.
            curve: One of the file's curves, by its label, such as ``"qubit=q1"``, or by a value in
                that, such as ``"q1"``. Without it, the error for a file of several lists them.
            axes: The roles of an array's axes, by their names or in turn: ``"length"``,
                ``"sequence"``, ``"shot"``, ``"qubit"``, ``"pair"``, ``"outcome"``, ``"component"``
                (I and Q) or ``"curve"``.
            lengths: The sequence lengths, if the file lacks them: a list, ``"1,10,30"``, or
                ``"1:200:10"`` for ``range(1, 200, 10)``.
            split_by: The columns whose labels are those of different curves. ``"none"`` turns the
                guess of such columns off.
            calibration: The states that the last points of a raw signal calibrate, such as
                ``[0, 1]``, or ``"none"``.
        """
        options = {name: value for name, value in locals().items() if name not in ("cls", "path")}
        from ..readers.inner import read

        return read(path, options)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the data, whole, as versioned JSON.

        An earlier file of this format is replaced in one step. Any other file at ``path``, such as
        the table that was read, is first kept under a free name that ends in ``.bak``, with a
        warning.
        """
        from ._format import write_data

        write_data(self, path)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return a long table with one row a sequence. It leaves out the gates.

        Where ``survival`` counts some leaked shots, as in Quantinuum's files, the column
        ``survival_if_leaked`` gives the chance of that.
        """
        name = "signal (a.u.)" if self.provenance.get(UNCALIBRATED) is True else "survival"
        columns = {"length": self.sequence_lengths, name: self.survival, "shots": self.shots}
        columns |= {"run": self._ranked_runs, "order": self.order}
        columns |= {"leaked": self.leaked, "purity": self.purity}
        if self.expected is not None:
            columns["expected"] = np.array(
                [f"{bits:0{self.num_qubits}b}" for bits in self.expected]
            )
        if self._sequences is not None and self.protocol != STANDARD:
            labels = np.array([setting.label for setting in self._sequences.design.settings])
            columns["curve"] = labels[self._sequences.settings]
            columns["signal"] = self._signal_and_gain[0]
        return as_frame(columns, self.num_qubits, self.group, self._survival_if_leaked)

    @property
    def protocol(self) -> str:
        """``"standard"``, ``"character"``, ``"process_fidelity"`` or ``"unitarity"``."""
        if self.purity is not None:
            return UNITARITY
        return STANDARD if self._sequences is None else self._sequences.design.protocol

    @property
    def sequences(self) -> list[np.ndarray] | None:
        """Each entry's m + 1 elements of ``group``, in time order, or ``None`` if unknown.

        An interleaved sequence has 2m + 1, with its gates.
        """
        found = self._sequences
        return None if found is None else [found.played(index) for index in range(len(found))]

    @property
    def irreps(self) -> tuple[str, ...]:
        """The labels of the irreps that character RB measured; empty for other protocols."""
        if self._sequences is None or self.protocol != CHARACTER:
            return ()
        settings = self._sequences.design.settings
        return tuple(settings[index].label for index in np.unique(self._sequences.settings))

    def select(self, irrep: str) -> "RBData":
        """Return the entries of one irrep of character RB."""
        if self._sequences is None or not self.irreps:
            raise NMRBError(f"select needs data of character RB; this is {self.protocol} RB.")
        labels = [setting.label for setting in self._sequences.design.settings]
        wanted = labels.index(checks.choice("irrep", irrep, self.irreps))
        return self._take(np.flatnonzero(self._sequences.settings == wanted))

    def _take(self, indices: np.ndarray) -> "RBData":
        columns = {n: getattr(self, n)[indices] for n in _COLUMNS if getattr(self, n) is not None}
        columns["_sequences"] = self._sequences and self._sequences.take(indices)
        columns["_slices"] = self._valid_slices and self._valid_slices.take(indices)
        return replace(self, **columns)

    @property
    def _ranked_runs(self) -> np.ndarray | None:
        """The runs, numbered in the order of their labels, which two files with those share."""
        runs, ranks = self.runs, self._run_ranks
        return runs if runs is None or ranks is None or runs.max() >= len(ranks) else ranks[runs]

    @cached_property
    def _valid_slices(self) -> Slices | None:
        """The slices, unless the outcomes have been replaced by others."""
        slices = self._slices
        return slices if slices and slices.add_up_to(self.survival, self.shots) else None

    @cached_property
    def _signal_and_gain(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what each entry contributes to its curve, and how its survival scales in that."""
        signal, gain, sequences = self.survival, np.broadcast_to(1.0, len(self)), self._sequences
        if sequences is not None:
            gain = gain.copy()
            for index in np.unique(sequences.settings):
                rows, setting = sequences.settings == index, sequences.design.settings[index]
                folds = None if sequences.folds is None else sequences.folds[rows]
                part = sequences.design.signal(
                    setting, self.survival[rows], folds, self.sequence_lengths[rows]
                )
                signal = signal.astype(np.result_type(signal, part))
                signal[rows], gain[rows] = part, np.abs(sequences.design.gain(setting, folds))
        return signal, gain

    @cached_property
    def _cells(self) -> Cells:
        if len(self.irreps) > 1:
            raise NMRBError(
                f"This data holds a curve for each of the irreps {list(self.irreps)}. "
                f"Choose one with data.select({self.irreps[0]!r})."
            )
        signal, gain = self._signal_and_gain
        strata = Strata.of(self.sequence_lengths, self.expected)
        if strata is not None:
            signal = strata.balanced(signal)
        runs = self._ranked_runs
        cells = Cells(self.sequence_lengths, signal, self.survival, gain, self.shots, runs)
        if strata is None:
            return cells
        return cells.around_means(np.where(strata.is_stratified, len(strata.outcomes), 1))

    @property
    def lengths(self) -> np.ndarray:
        """The distinct lengths, ascending."""
        return np.unique(self.sequence_lengths)

    @property
    def means(self) -> np.ndarray:
        """The mean survival, character signal or process fidelity at each of ``lengths``.

        Sequences with different expected outcomes are averaged apart, and then with equal weights.
        """
        return self._cells.means.copy()

    @property
    def standard_errors(self) -> np.ndarray:
        """The standard errors of ``means``, from the spread between sequences or runs.

        A length with one entry has only its shot noise, or NaN if the shots are unknown.
        """
        cells = self._cells
        alone = np.nan if self.shots is None else cells.shot_variances
        return np.sqrt(
            np.where(cells.counts > 1, cells.per_length(np.abs(cells.influences) ** 2), alone)
        )

    def __len__(self) -> int:
        return len(self.survival)

    def __repr__(self) -> str:
        return (
            f"<RBData: {self.protocol} RB on {self.num_qubits} qubit(s), "
            f"{len(self)} sequences at {len(self.lengths)} lengths>"
        )


def with_gates(data: RBData, sequences: Sequences, pulses: PulseTable | None = None) -> RBData:
    """Return the data with its sequences and their group."""
    group, expected = sequences.design.group, sequences.expected
    return replace(data, group=group, expected=expected, _sequences=sequences, _pulses=pulses)


def of_recorded(
    found: Recorded, survival: Any, shots: Any, runs: Any, order: Any, leaked: Any = None
) -> RBData:
    """Return the data of a lab's sequences and their outcomes."""
    sequences = found.sequences
    columns = {"survival": survival, "shots": shots, "runs": runs, "order": order, "leaked": leaked}
    columns = one_for_each(columns, len(sequences))
    num_qubits = sequences.design.group.num_qubits
    data = RBData.from_arrays(sequences.lengths, num_qubits=num_qubits, **columns)
    return replace(with_gates(data, sequences, found.pulses), warnings=found.warnings)
