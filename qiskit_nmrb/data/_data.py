"""``RBData``: the outcomes of an RB experiment."""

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
    """The outcomes of an RB experiment, with one entry per sequence.

    Build it with :meth:`from_experiment`, :meth:`from_arrays`, :meth:`from_sequences`,
    :meth:`from_dataframe` or :meth:`read`. Each array attribute has shape ``(N,)`` for N sequences.

    Attributes:
        sequence_lengths: The length of each sequence, in random steps.
        survival: The fraction of each sequence's shots that gave the ideal outcome. A raw signal
            without calibration is in arbitrary units, and ``provenance["uncalibrated_signal"]`` is
            then true.
        shots: The number of shots of each sequence, or ``None`` if it is unknown.
        runs: The number of each sequence's run, or ``None``. Sequences of one run are correlated,
            for example because they share their first steps.
        order: The rank of each sequence in the order of measurement, or ``None`` if it is unknown.
        num_qubits: The number of benchmarked qubits.
        group: The benchmarked group. ``None`` stands for any 2-design, such as the Clifford group.
        provenance: Where the data came from and how it was read, as plain JSON values.
        warnings: What was missing, skipped or assumed when the data was read.
        leaked: The fraction of each sequence's shots that leaked out of the qubits' levels 0 and 1,
            or ``None`` if it is unknown.
        purity: In unitarity RB, an unbiased estimate of tr ρ² for each sequence's final state ρ,
            and otherwise ``None``. In unitarity RB, ``survival`` is the fidelity with the ideal
            state.
        expected: The ideal outcome of each sequence, as an integer whose bit q is qubit q. It is
            ``None`` if the ideal outcome is always 0…0.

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
    _label: str | None = None  # the name of the quantity in ``survival``, if it is another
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
        """Build the data of standard RB from arrays of shape ``(N,)``, for N sequences.

        Args:
            lengths: The length of each sequence, in random steps.
            survival: The fraction of each sequence's shots that gave the ideal outcome. Calibrated
                values may lie up to 0.25 outside [0, 1].
            shots: The number of shots: one number for all sequences, or one per sequence.
            num_qubits: The number of benchmarked qubits.
            runs: A label for each sequence. Give equal labels to correlated sequences, such as
                those that share their first steps.
            order: When each sequence was measured, as a time or a rank. The test for drift uses it.
            group: The benchmarked group. It is needed only if the group is not a 2-design.
            leaked: The fraction of each sequence's shots that leaked. Both ``leaked`` and
                ``survival`` are fractions of all shots, and a leaked shot has not survived.
            expected: The ideal outcome of each sequence, as an integer whose bit q is qubit q. It
                is needed only if some sequences end in a state other than 0…0.

        Returns:
            The data, without the sequences' gates. :func:`~qiskit_nmrb.diagnose` can analyse it.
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
        """Build the data of standard RB from each sequence's gates, under a lab's own labels.

        Args:
            sequences: For each of N sequences, its labels in time order: a list, an array, or a
                string with spaces between the labels. A label is an integer or a string, and 3 is
                the same label as ``"3"``.
            survival: The fraction of each sequence's shots that gave the ideal outcome, with shape
                ``(N,)``. Calibrated values may lie up to 0.25 outside [0, 1].
            shots: The number of shots: one number for all sequences, or one per sequence.
            gates: The gate table, which says what the labels mean. It is a mapping from labels to
                gates, a list of gates, or the path of a table with the columns ``gate``, ``pulses``
                and optionally ``duration``. A gate is a matrix, a Qiskit gate, operator or circuit,
                or its pulses as text in time order, such as ``"X90 -Y90"`` or, on two qubits,
                ``"X90:0 CZ Y/2:1"``.
            undo: ``"included"`` if each sequence ends with its undo step, which does not count
                towards its length. ``"append"`` adds the first gate of the table that undoes it.
            order: When each sequence was measured, as a time or a rank.
            runs: A label for each sequence, which is equal among correlated sequences.
            durations: Durations in seconds: one number for every pulse, or a mapping from the names
                of pulses or the labels of gates. ``"X90"`` also stands for ``"-X90"``. Z rotations
                take no time unless they are named. Pulses on different qubits run in parallel.
            idle: A wait in seconds that is added to every step.
            group: The benchmarked group. The default is the group that the gates generate. Without
                ``gates``, the labels are the numbers of this group's elements.
            leaked: The fraction of each sequence's shots that leaked, as in :meth:`from_arrays`.
            expected: The ideal outcome of each sequence, as in :meth:`from_arrays`. The gates that
                flip the qubits must be listed in all of the flipped sequences, or in none.

        Returns:
            The data with the sequences' gates, which :func:`~qiskit_nmrb.learn_noise` needs.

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
        """Extract the data from an ``ExperimentData``, after waiting for its jobs to finish.

        Args:
            result: The result of one of this package's experiments, or of Qiskit Experiments'
                ``StandardRB``, ``InterleavedRB`` or ``PurityRB``. Sequences that share their first
                steps are recognised as one run.
            circuits: For a result of Qiskit Experiments' own RB, its circuits in the same order.
                They give the sequences' gates, which :func:`~qiskit_nmrb.learn_noise` needs.
            interleaved: For an interleaved experiment, ``True`` takes the interleaved curve and
                ``False`` the reference. For the gate's error, pass the whole result to
                :func:`~qiskit_nmrb.diagnose` instead.
            curve: The member to take from a survey or a parallel experiment, such as
                ``"qubits=3"``.

        Returns:
            The data, with one entry per sequence.
        """
        from ..readers.inner import from_experiment_data

        return from_experiment_data(result, circuits, interleaved, curve)

    @classmethod
    def from_dataframe(cls, frame: "pd.DataFrame", **options: Any) -> "RBData":
        """Read the data from a pandas table, as :meth:`read` does from a file.

        Args:
            frame: A table with one row per sequence, one column per length, or one column per run.
            **options: The options of :meth:`read`, other than those for opening a file.

        Returns:
            The data. Its ``provenance["read_as"]`` says how the table was understood.
        """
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
        """Read a table, a file of arrays, or a file saved by pyGSTi, qibocal, Quantinuum or Qiskit.

        docs/sources.md lists the formats. No code that the file names is imported or run. The
        layout of the file is guessed, and the options override a guess or settle an ambiguity.

        Args:
            path: The file, or a folder that holds it.
            num_qubits: The number of benchmarked qubits. For a table, the default is 1.
            shots: The number of shots per sequence.
            num_sequences: For a table of means with their standard deviations or standard errors,
                the number of sequences behind each mean.
            values: What the numbers are: ``"probability"``, ``"percent"``, ``"counts"``,
                ``"states"`` for the outcomes of single shots, or ``"signal"`` for raw readout
                values such as volts.
            outcome: ``"survival"``, or ``"failure"`` if the file holds the excited population or
                the number of failures.
            columns: Maps a role to the name of its column. The usual roles are ``"length"``,
                ``"value"``, ``"shots"``, ``"run"``, ``"order"``, ``"leaked"`` and ``"purity"``. The
                name ``None`` or ``"none"`` turns off the guess for that role. A column named like
                ``p2`` or ``leaked`` is read as leaked shots, out of all shots, if its values are
                consistent with leakage. A column of tr ρ² makes the data unitarity RB, and is never
                guessed.
            where: Maps column names to values, and keeps only the rows that match, such as those of
                one qubit. Signs always matter. Case matters only where two labels differ in nothing
                else.
            layout: A :class:`Layout` or the path of its file, whose fields the other options
                override. It may also be just the shape of a table: ``"long"`` (one row per
                sequence), ``"wide"`` (one column per length) or ``"runs"`` (one column per run).
            sheet: The name of the sheet to read from a workbook.
            zone: The zone to read from a Quantinuum file. By default all zones are pooled.
            interleaved: For a saved interleaved experiment, ``True`` takes the interleaved curve
                and ``False`` the reference.
            decimal: The decimal mark, ``"."`` or ``","``.
            encoding: The text encoding, such as ``"utf-8"``.
            gates: The gate table for the labels in a column ``sequence``, as in
                :meth:`from_sequences`. The entries then keep the order of the rows.
            undo: With ``gates``, whether the undo steps are ``"included"``, which is the default,
                or are to be added (``"append"``).
            durations: With ``gates``, the durations of pulses or gates in seconds. They override a
                column of durations in the gate table.
            idle: With ``gates``, a wait in seconds that is added to every step.
            curve: The curve to read from a file that holds several. Give its label, such as
                ``"qubit=q1"``, or a value in the label, such as ``"q1"``.
            axes: The role of each axis of an array, as a mapping from the axes' names or as a list
                in their order. The roles are ``"length"``, ``"sequence"``, ``"shot"``, ``"qubit"``,
                ``"pair"``, ``"outcome"``, ``"component"`` (I and Q) and ``"curve"``.
            lengths: The sequence lengths, if the file lacks them: a list, ``"1,10,30"``, or
                ``"1:200:10"`` for ``range(1, 200, 10)``.
            split_by: The columns whose labels divide the rows into curves. ``"none"`` turns off the
                guess of such columns.
            calibration: If a raw signal ends with calibration points, the state that each point
                prepares, such as ``[0, 1]``. ``"none"`` says that there are no such points.

        Returns:
            The data. Its ``provenance["read_as"]`` says how the file was understood.

        Raises:
            NMRBError: If the file cannot be read, can be read in two ways, or holds several curves
                and ``curve`` is not given. The message then lists the curves.

        Example:
            >>> import pathlib, tempfile
            >>> import pandas as pd
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "rb.csv")
            ...     pd.DataFrame({"depth": [1, 50], "p1": [0.02, 0.11]}).to_csv(path, index=False)
            ...     data = RBData.read(path)
            >>> data.lengths, data.means
            (array([ 1, 50]), array([0.98, 0.89]))
        """
        options = {name: value for name, value in locals().items() if name not in ("cls", "path")}
        from ..readers.inner import read

        return read(path, options)

    def write(self, path: str | PathLike[str]) -> None:
        """Write all of the data to a JSON file that :meth:`read` can open.

        An existing file of this format is replaced atomically. Any other file at ``path``, such as
        the table that was read, is first kept under a new name that ends in ``.bak``, with a
        warning.

        Args:
            path: The file to write.
        """
        from ._format import write_data

        write_data(self, path)

    def to_dataframe(self) -> "pd.DataFrame":
        """Convert the data to a pandas table, without the sequences' gates.

        Returns:
            A table with one row per sequence. It has the columns ``length`` and ``survival``, or
            ``signal (a.u.)`` for an uncalibrated signal. Where they are known, it also has
            ``shots``, ``run``, ``order``, ``leaked``, ``purity`` and ``expected``. If a leaked shot
            can count as survived, as in Quantinuum's files, ``survival_if_leaked`` is the
            probability that it does.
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
        """The group elements of each sequence in time order, or ``None`` if they are unknown.

        Each array numbers the elements of ``group``, and has shape ``(m + 1,)`` for the length m.
        An interleaved sequence includes its interleaved gates, and has shape ``(2m + 1,)``.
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
        """Select the sequences that measure one irrep in character RB.

        Args:
            irrep: One of the labels in ``irreps``.

        Returns:
            The data of that irrep's curve.
        """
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
        """The runs, numbered in sorted order of their labels, so that two files agree."""
        runs, ranks = self.runs, self._run_ranks
        return runs if runs is None or ranks is None or runs.max() >= len(ranks) else ranks[runs]

    @cached_property
    def _valid_slices(self) -> Slices | None:
        """The time slices, or ``None`` if they do not add up to the current outcomes."""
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
        """The distinct sequence lengths, in ascending order."""
        return np.unique(self.sequence_lengths)

    @property
    def means(self) -> np.ndarray:
        """The mean survival, character signal or process fidelity at each of ``lengths``.

        If the sequences have different ideal outcomes, those of each outcome are averaged first.
        These averages then enter the mean with equal weights.
        """
        return self._cells.means.copy()

    @property
    def standard_errors(self) -> np.ndarray:
        """The standard error of each of ``means``, from the variance between sequences or runs.

        At a length with only one sequence it is the shot noise, or NaN if the shots are unknown.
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
