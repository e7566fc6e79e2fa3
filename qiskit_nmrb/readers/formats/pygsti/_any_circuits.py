"""A pyGSTi data set of any circuits, such as those of gate set tomography."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...._core import checks, operators
from ...._core.errors import NMRBError
from ....data import CircuitData
from ....data.inner import assembled, outcomes_of
from ....device.inner import TICKS, Gate, Runs, Schedules, Step, Timing, rotation_of
from ._circuits import IDLE, gates_in
from ._data_set import Lines, by_lines
from ._gates import standard_matrix
from ._text import Row, rows_of

_IDLE_GATE = "Gi"  # the name of an empty layer
_ON_EACH_QUBIT = re.compile(r"G([ixy]{2})")  # older names, such as Gix
_NUMBERED = re.compile(r"[Qq]?(\d{1,6})")
_BITS = {"minus": "0", "plus": "1"}
_PLUS = "The outcome 'plus' was taken as the state 1, and 'minus' as 0, as in early pyGSTi."


def _physical(labels: set[str]) -> dict[str, int]:
    """Return each qubit's number: the one in its label, or else its rank among the labels."""
    numbers = {label: int(found[1]) for label in labels if (found := _NUMBERED.fullmatch(label))}
    if len(set(numbers.values())) == len(labels):
        return numbers
    return {label: rank for rank, label in enumerate(sorted(labels))}


class _Layers:
    """The step of each distinct layer."""

    def __init__(
        self, durations: Any, matrices: Mapping[str, Any], physical: dict[str, int]
    ) -> None:
        self._is_timed = durations is not None
        self._timing = Timing(durations if self._is_timed else 0)
        self._matrices = matrices
        self._physical = physical
        self._steps: dict[tuple[str | None, Lines], Step] = {}

    def _gates(self, name: str, on: Lines) -> Iterator[Gate]:
        if name in self._matrices:
            matrix = operators.unitary(f"gates[{name!r}]", self._matrices[name])
        elif (older := _ON_EACH_QUBIT.fullmatch(name)) and len(on) == 2:
            for letter, qubit in zip(older[1], on):
                yield from self._gates(f"G{letter}", (qubit,))
            return
        elif (standard := standard_matrix(name)) is not None:
            matrix = standard
        else:
            raise NMRBError(
                f"The gate {checks.show(name)} has no standard meaning. Give its matrix in gates."
            )
        rotation = rotation_of(matrix, keeps_sense=len(matrix) == 2 and "pi" in name)
        sites = [(qubit,) for qubit in on] if len(rotation) == 3 and not any(rotation) else [on]
        for site in sites:
            if len(matrix) != 2 ** len(site) or len(set(site)) < len(site):
                raise NMRBError(
                    f"The gate {checks.show(name)} does not fit the qubits {list(site)}."
                )
            yield self._timing.gate(name, tuple(self._physical[label] for label in site), rotation)

    def step(self, layer: str | None, lines: Lines) -> Step:
        """Return a layer of gates, or for ``None`` the measurement."""
        if (layer, lines) not in self._steps:
            if layer is None:
                step = Step.scheduled(
                    [self._timing.measurement(self._physical[one]) for one in lines]
                )
            else:
                named = ((_IDLE_GATE, ()),) if layer == IDLE else gates_in(layer)
                gates = [gate for name, on in named for gate in self._gates(name, on or lines)]
                step = Step.scheduled(gates).lasting(0 if self._is_timed else TICKS)
            self._steps[layer, lines] = step
        return self._steps[layer, lines]


def _counts(row: Row) -> dict[str, float]:
    """Return the counts in Qiskit's order of bits. In pyGSTi's, the first qubit is on the left."""
    return {_BITS.get(outcome, outcome[::-1]): count for outcome, count in row.counts.items()}


def circuits_from_text(text: str, durations: Any, gates: Any) -> CircuitData:
    """Return the data of every row that has shots."""
    every = rows_of(text)
    rows = [row for row in every if row.shots]
    if not rows:
        raise NMRBError("The pyGSTi data set has no row with shots.")
    if len(sets := sorted({row.data_set for row in rows})) > 1:
        raise NMRBError(f"The file holds the data sets {checks.show_each(sets)}. Save each apart.")
    lines_of = {row.line: lines for lines, own in by_lines(rows, None).items() for row in own}
    distinct = {layer for row in rows for layer in row.circuit.steps}
    labels = {label for layer in distinct for _, on in gates_in(layer) for label in on}
    physical = _physical(labels.union(*lines_of.values()))
    layers = _Layers(
        durations, checks.instance("gates", {} if gates is None else gates, Mapping), physical
    )
    circuits = []
    for row in rows:
        try:
            own = {one: layers.step(one, lines_of[row.line]) for one in {*row.circuit.steps, None}}
        except NMRBError as error:
            raise NMRBError(f"Line {row.line} of the pyGSTi data set: {error}") from error
        circuits.append([*map(own.__getitem__, row.circuit.steps), own[None]])
    bits = [tuple(physical[label] for label in lines_of[row.line]) for row in rows]
    runs = Runs.plain(Schedules.of(circuits, bits, is_timed=durations is not None))
    warnings = [_PLUS] if "plus" in rows[0].counts else []
    if skipped := len(every) - len(rows):
        warnings.append(f"{skipped} row(s) with no shots were skipped.")
    return assembled(runs, outcomes_of([*map(_counts, rows)], None, runs), warnings)
