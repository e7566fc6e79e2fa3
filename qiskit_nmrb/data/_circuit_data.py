"""``CircuitData``: the outcomes of arbitrary circuits, with the timing of their gates."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core import checks
from .._core.documents import write_document
from .._core.errors import NMRBError
from ..device.inner import (
    Runs,
    Scheduled,
    checked_times,
    schedules_from_json,
    schedules_of,
    schedules_of_sequences,
    schedules_to_json,
)
from ._data import RBData
from ._experiment_circuits import is_result, paired
from ._outcomes import Outcomes, checked_amounts, outcomes_of
from ._parts import check_calibrated

NAME, VERSION = "qiskit-nmrb circuits", 1

_INSTANT_PULSES = (
    "The RB data gives the duration of each step, but not of each pulse, so the pulses were "
    "assumed to be instantaneous."
)
_LEAK_COUNTS = (
    "The RB data's counts of leaked shots were not used, and the survival was not corrected for "
    "leakage."
)


class CircuitData(Scheduled):
    """Arbitrary circuits with their outcomes and timing, for fitting a device model.

    :func:`~qiskit_nmrb.fit_noise` and :func:`~qiskit_nmrb.learn_noise` take this data. Two data
    sets are joined with ``+``, and an :class:`RBData` that records its sequences may be added too.
    ``data[rows]`` selects circuits by a slice, a mask or a list of indices.

    Args:
        circuits: Circuits of gates, delays, barriers and final measurements. Qubit q of a circuit
            is the physical qubit q. This may also be an :class:`RBData`, which has its own outcomes
            and timing, so that only ``times`` applies.
        counts: For each circuit, a mapping such as ``{"01": 12, ...}`` in Qiskit's order of bits,
            or an array of shape ``(2ᵇ,)`` for b classical bits. Numbers that add up to 1 are read
            as probabilities from an averaged signal, and may lie a little outside [0, 1].
        durations: A backend, or the duration of each gate in seconds, such as ``{"sx": 36e-9}``. A
            single number applies to every pulse, and 0 means an instantaneous gate. ``rz`` takes no
            time.
        shots: The number of shots behind the probabilities, if it is known: one number for all
            circuits, or one per circuit.
        times: When each circuit was run, in any unit. Only a model with drift needs the times.
        scheduling: Whether gates start as late (``"alap"``) or as soon (``"asap"``) as possible.

    Attributes:
        warnings: What was assumed or left out when the data was built.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0), circuit.delay(20, 0, "us"), circuit.measure_all()
        >>> data = CircuitData([circuit], [{"0": 180, "1": 820}], durations={"x": 36e-9})
        >>> data
        <CircuitData: 1 circuit(s) on the qubits [0], up to 2e-05 s long>
        >>> data.counts
        [{'0': 180, '1': 820}]
    """

    _outcomes: tuple[Outcomes, ...]
    warnings: tuple[str, ...]

    def __init__(
        self,
        circuits: Any,
        counts: Any = None,
        durations: Any = None,
        *,
        shots: Any = None,
        times: Any = None,
        scheduling: str = "alap",
    ) -> None:
        if isinstance(circuits, RBData):
            if any(one is not None for one in (counts, durations, shots)) or scheduling != "alap":
                raise NMRBError(
                    "RBData has its own outcomes and timing, so the only other argument that "
                    "applies is times."
                )
            vars(self).update(vars(of_rb_data(circuits, keeps_order=False)))
            self._runs = self._runs._replace(times=checked_times(times, len(self)))
            return
        qubits, self.warnings = None, ()
        if is_result(counts):
            circuits, counts, durations, qubits, self.warnings = paired(counts, circuits, durations)
        schedules = schedules_of(circuits, durations, scheduling, qubits)
        self._runs = Runs.plain(schedules, checked_times(times, len(schedules)))
        listed = [counts] if isinstance(counts, Mapping) else checks.listed("counts", counts)
        self._outcomes = outcomes_of(listed, shots, self._runs)

    @classmethod
    def from_experiment(
        cls, result: Any, circuits: Any = None, durations: Any = None, *, scheduling: str = "alap"
    ) -> "CircuitData":
        """Pair the counts of any Qiskit Experiments result with the circuits that were run.

        Args:
            result: The ``ExperimentData``, which may be that of a parallel or batch experiment.
            circuits: The circuits that were run. By default the result's experiment builds and
                transpiles them again, so an experiment with random circuits needs an integer seed.
            durations: A backend, or gate durations in seconds, as for the constructor. The default
                is the result's backend.
            scheduling: ``"alap"`` or ``"asap"``, as for the constructor.

        Returns:
            The circuits that have an outcome, with their counts.
        """
        if not is_result(result):
            raise NMRBError(f"result must be an ExperimentData; got {checks.show(result)}.")
        return cls(circuits, result, durations, scheduling=scheduling)

    @classmethod
    def read(
        cls, path: Any, durations: Any = None, *, gates: Any = None, scheduling: str = "alap"
    ) -> "CircuitData":
        """Read a file from :meth:`write`, a file of JSON lines, or a pyGSTi data set.

        Each JSON line holds an OpenQASM circuit under ``"qasm"`` and its ``"counts"``. It may also
        hold a ``"time"`` and ``"shots"``. docs/fitting.md gives the rules for each kind of file.

        Args:
            path: The file.
            durations: A backend, or gate durations in seconds, as for the constructor. A file from
                :meth:`write` takes none. If a pyGSTi data set is given none, its time is counted in
                layers of gates.
            gates: For a pyGSTi data set, the unitary matrix of each gate that has no standard name.
            scheduling: ``"alap"`` or ``"asap"``, as for the constructor. Only JSON lines use it.

        Returns:
            The file's circuits with their outcomes.
        """
        from ..readers.inner import read_circuit_data

        return read_circuit_data(path, durations, gates, scheduling)

    def write(self, path: Any) -> None:
        """Write all of the data to a JSON file that :meth:`read` can open.

        Args:
            path: The file to write.
        """
        runs = self._runs
        body = schedules_to_json(runs.schedules) | {
            "survivors": runs.survivors,
            "shares": [
                {hex(key): share for key, share in one.shares.items()} for one in self._outcomes
            ],
            "shots": [one.shots for one in self._outcomes],
            "times": None if runs.times is None else runs.times.tolist(),
            "warnings": self.warnings,
        }
        write_document(path, NAME, VERSION, body)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The physical qubits that some circuit measures."""
        measured = {qubit for bits in set(self._runs.schedules.bits) for qubit in bits}
        return tuple(sorted(qubit for qubit in measured if qubit is not None))

    @property
    def durations(self) -> np.ndarray:
        """The time until each circuit's last measurement, with shape ``(circuits,)``.

        The unit is seconds, or steps if the gates' durations are unknown.
        """
        return self._runs.schedules.durations.copy()

    @property
    def counts(self) -> list[dict[str, float]]:
        """Each circuit's counts by bitstring, or its probabilities if the shots are unknown.

        A circuit from an :class:`RBData` has two outcomes: ``"0"`` for the shots that survived, and
        ``"1"`` for all others.
        """
        runs = self._runs
        return [
            {
                format(key, f"0{1 if counted else len(bits)}b"): _tidy(share * (one.shots or 1))
                for key, share in sorted(one.shares.items())
            }
            for one, bits, counted in zip(self._outcomes, runs.schedules.bits, runs.survivors)
        ]

    def __getitem__(self, rows: Any) -> "CircuitData":
        try:
            indices = np.arange(len(self))[rows].ravel()
        except (IndexError, TypeError, ValueError) as error:
            raise IndexError(
                f"{checks.show(rows)} does not select among {len(self)} circuits."
            ) from error
        if not len(indices):
            raise NMRBError("The selection holds no circuit.")
        outcomes = [self._outcomes[index] for index in indices]
        return assembled(self._runs.take(indices), outcomes, self.warnings)

    def __add__(self, other: "CircuitData | RBData") -> "CircuitData":
        if isinstance(other, RBData):
            other = of_rb_data(other, keeps_order=False)
        if not isinstance(other, CircuitData):
            return NotImplemented
        first, second = self._runs, other._runs
        is_dated = first.times is not None and second.times is not None
        runs = Runs(
            first.schedules + second.schedules,
            first.survivors + second.survivors,
            np.append(first.times, second.times) if is_dated else None,  # type: ignore[arg-type]
        )
        return assembled(runs, self._outcomes + other._outcomes, self.warnings + other.warnings)

    def __radd__(self, other: Any) -> "CircuitData":
        if isinstance(other, RBData):
            return of_rb_data(other, keeps_order=False) + self
        return self if type(other) is int and other == 0 else NotImplemented  # for sum()

    def __repr__(self) -> str:
        unit = "s" if self._runs.schedules.is_timed else "steps"
        return (
            f"<CircuitData: {len(self):,} circuit(s) on the qubits "
            f"{checks.show(list(self.qubits))}, up to {self.durations.max():.3g} {unit} long>"
        )


def _tidy(amount: float) -> float:
    return round(amount) if abs(amount - round(amount)) <= 1e-12 * abs(amount) else amount


def assembled(runs: Runs, outcomes: Iterable[Outcomes], warnings: Iterable[str]) -> CircuitData:
    """Return data from parts that have been checked."""
    data = CircuitData.__new__(CircuitData)
    data._runs = runs
    data._outcomes = tuple(outcomes)
    data.warnings = tuple(dict.fromkeys(warnings))
    return data


def measured_outcomes(data: CircuitData) -> tuple[Outcomes, ...]:
    """Return what each circuit gave."""
    return data._outcomes


def of_rb_data(data: RBData, *, keeps_order: bool) -> CircuitData:
    """Return RB sequences as circuits.

    With ``keeps_order``, each sequence's rank in the order of measurement serves as its time. A
    rank is not a real time, so such data must not be joined with other data.
    """
    check_calibrated(data)
    sequences, table = data._sequences, data._pulses
    if sequences is None and data.purity is None:
        raise NMRBError(
            "A device model needs the gates of each sequence, and this RB data has only their "
            "outcomes. Use RBData.from_sequences, or CircuitData.from_experiment."
        )
    if sequences is None or sequences.design.gate is not None or "decoupling" in data.provenance:
        raise NMRBError(
            "RB data does not record the pulses of interleaved gates, of decoupling or of "
            "unitarity RB. Use CircuitData.from_experiment(result), which reads the circuits."
        )
    stated = data.provenance.get("physical_qubits", range(data.num_qubits))
    qubits = checks.integers("physical_qubits", stated, 0, distinct=True)
    checks.integer("The number of physical_qubits", len(qubits), data.num_qubits, data.num_qubits)
    runs = Runs(
        schedules_of_sequences(sequences, table, qubits),
        tuple(tuple(np.flatnonzero(row).tolist()) for row in sequences.counted()),
        data.order.astype(float) if keeps_order and data.order is not None else None,
    )
    shots = [None] * len(data) if data.shots is None else data.shots.tolist()
    outcomes = [
        Outcomes({0: share, 1: 1 - share}, n) for share, n in zip(data.survival.tolist(), shots)
    ]
    warnings = list(data.warnings)
    if table is not None and table.durations is not None and table.seconds is None:
        warnings.append(_INSTANT_PULSES)
    if data.leaked is not None and data.leaked.any():
        warnings.append(_LEAK_COUNTS)
    return assembled(runs, outcomes, warnings)


def _stored_outcomes(shares: Any, shots: Any, bits: Sequence[int | None]) -> Outcomes:
    amounts = checked_amounts(shares, bits)
    checks.number("The sum of a circuit's shares", sum(amounts.values()), 0.999, 1.001)
    return Outcomes(amounts, None if shots is None else checks.positive("shots", shots))


def circuits_from_document(document: dict[str, Any]) -> CircuitData:
    """Return the data of a parsed file."""
    checks.format_version("The file", document.get("version"), VERSION)
    schedules = schedules_from_json(document)
    columns = [
        checks.listed(repr(name), document.get(name)) for name in ("survivors", "shares", "shots")
    ]
    if any(len(column) != len(schedules) for column in columns):
        raise NMRBError(
            "'survivors', 'shares' and 'shots' must each have one entry for each circuit."
        )
    survivors, outcomes = [], []
    for bits, counted, shares, shots in zip(schedules.bits, *columns):
        if counted is not None:
            highest = 2 ** (len(bits) - bits.count(None)) - 1
            counted = tuple(checks.integers("survivors", counted, 0, highest, distinct=True))
        survivors.append(counted)
        outcomes.append(_stored_outcomes(shares, shots, [0] if counted else bits))
    runs = Runs(schedules, tuple(survivors), checked_times(document.get("times"), len(schedules)))
    warnings = checks.instance("'warnings'", document.get("warnings", []), list)
    return assembled(runs, outcomes, [checks.instance("A warning", one, str) for one in warnings])
