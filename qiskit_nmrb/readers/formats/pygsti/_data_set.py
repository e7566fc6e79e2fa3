"""A pyGSTi data set as RB data: which qubits, which outcome survives, and which gates."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._core import checks
from ...._core.errors import NMRBError
from ....data import RBData
from ....data.inner import of_recorded
from ....sequences.inner import recorded
from ..._curves import only_curve, read_each
from ..._plausible import is_upside_down, mostly_periodic, shortest
from . import _gates
from ._circuits import IDLE, Circuit, gates_in
from ._text import REST, Row, rows_of

_LEAK = re.compile("[012]*2[012]*|[gef]*f[gef]*")
_NOT_RB = "This pyGSTi data set is not of randomized benchmarking"
_LIKE_GST = "as in gate set tomography (GST)"
_FEWEST_SHORT = 5  # circuits from which the surviving outcome is inferred
_AGREEING_SHARE = 0.8  # of those, in which it must be the most frequent
_LEAST_LEAD = 0.1  # of its mean frequency over that of a random outcome
_FEWEST_CLIFFORDS = 12  # distinct gates, for the steps to be more than a set of native gates
_LONG_ENOUGH = 16  # steps, for every second one not to be the same by chance
_NATIVE_STEPS = (
    "A step is one layer of native gates, not a Clifford, since the file does not mark where "
    "Cliffords end. The error per step is that of a layer."
)
_INTERLEAVED = (
    "In some circuits every second gate is the same, as in interleaved RB. Every gate was counted "
    "as a step, and these circuits were pooled with any others."
)

Lines = tuple[str, ...]


class _Ideal(NamedTuple):
    """The gate table, if every circuit undoes itself, and each circuit's ideal outcome."""

    gates: Any
    outcomes: list[str] | None
    note: str


def _bits_in(row: Row) -> int | None:
    """Return the width of the outcomes, if they are bit strings. The digit 2 is a leaked qubit."""
    outcomes = [outcome for outcome in row.counts if outcome != REST]
    is_bits = outcomes and all(set(outcome) <= set("012") for outcome in outcomes)
    return len(outcomes[0]) if is_bits and len(set(map(len, outcomes))) == 1 else None


def _qubits_in(layers: Any) -> Lines:
    qubits = {qubit for layer in layers for _, on in gates_in(layer) for qubit in on}
    return tuple(sorted(qubits, key=lambda qubit: (len(qubit), qubit)))


def by_lines(rows: list[Row], stated: int | None) -> dict[Lines, list[Row]]:
    """Return the rows of each set of qubits that was measured."""
    everywhere = _qubits_in({step for row in rows for step in row.circuit.steps})
    found = defaultdict(list)
    for row in rows:
        width = _bits_in(row) or len(row.circuit.lines) or stated or 1
        numbered = tuple(map(str, range(width)))
        ways = (row.circuit.lines, everywhere, _qubits_in(set(row.circuit.steps)))
        lines = next((way for way in ways if len(way) == width), None if any(ways) else numbered)
        if lines is None:
            raise NMRBError(
                f"Line {row.line}: its outcomes have {width} bit(s), unlike its qubits."
            )
        found[lines].append(row)
    return found


def _marginal(row: Row, place: int, qubit: str) -> Row:
    def own(layer: str) -> str:
        return "".join(f"{name}:{qubit}" for name, on in gates_in(layer) if qubit in on) or IDLE

    counts: dict[str, float] = defaultdict(float)
    for outcome, count in row.counts.items():
        counts[outcome[place]] += count
    layers = {layer: own(layer) for layer in set(row.circuit.steps)}
    circuit = Circuit([layers[step] for step in row.circuit.steps], (qubit,))
    return row._replace(circuit=circuit, counts=counts)


def _experiments(rows: list[Row], stated: int | None) -> dict[str, tuple[Lines, list[Row]]]:
    """Return each curve's qubits and rows. Qubits that no gate joins have a curve each."""
    found: dict[str, tuple[Lines, list[Row]]] = {}
    for lines, own in by_lines(rows, stated).items():
        layers = {step for row in own for step in row.circuit.steps}
        sizes = {len(on) for layer in layers for name, on in gates_in(layer) if name != "Gi"}
        has_every_outcome = all(_bits_in(row) and REST not in row.counts for row in own)
        if len(lines) > 1 and sizes == {1} and has_every_outcome and stated in (None, 1):
            for place, qubit in enumerate(lines):
                label = f"qubit={qubit}, simultaneous={'-'.join(lines)}"
                found[label] = (qubit,), [_marginal(row, place, qubit) for row in own]
        else:
            found[f"{'qubit' if len(lines) == 1 else 'qubits'}={'-'.join(lines)}"] = lines, own
    return found


def _ideal(circuits: list[list[str]], lines: Lines, given: Mapping[str, Any]) -> _Ideal:
    layers = dict.fromkeys(step for steps in circuits for step in steps)
    if "gates" in given:
        return _Ideal(_gates.own_gates(layers, given["gates"]), None, "gates from --gates")
    gates = _gates.standard_gates(layers, lines)
    if gates is None:
        return _Ideal(None, None, "gates unknown without --gates")
    unitaries = [_gates.ideal_unitary(steps, gates) for steps in circuits]
    outcomes = [*map(_gates.sure_outcome, unitaries)]
    if None in outcomes:
        return _Ideal(
            None,
            None,
            "gates unknown without --gates, as pyGSTi's standard gates give no definite outcome",
        )
    sure = [*filter(None, outcomes)]
    if all(map(_gates.is_identity, unitaries)):
        return _Ideal(gates, sure, "pyGSTi's standard gates")
    return _Ideal(None, sure, "gates left out, as the circuits are not the identity")


def _plain_survivor(rows: Sequence[Row], lengths: np.ndarray, num_qubits: int) -> str | None:
    """Return the outcome that the shortest circuits give, if they agree on one."""
    short = [row for row, is_short in zip(rows, shortest(lengths, _FEWEST_SHORT)) if is_short]
    leaders = Counter(max(row.counts, key=row.counts.__getitem__) for row in short)
    ((outcome, count),) = leaders.most_common(1)
    share = np.mean([row.counts.get(outcome, 0) / row.shots for row in short])
    is_plain = count >= _AGREEING_SHARE * len(short) and share > 2.0**-num_qubits + _LEAST_LEAD
    return outcome if is_plain else None


def _stated_survivor(outcomes: list[str], given: Mapping[str, Any]) -> str | None:
    """Return the outcome that survives, if the options say so. They describe the first column."""
    named, is_failure = given.get("value"), given.get("outcome") == "failure"
    if named is None and "outcome" not in given:
        return None
    described = outcomes[0] if named is None else str(named).removesuffix(" count")
    checks.choice("--value-column, an outcome,", described, outcomes)
    others = [one for one in outcomes if one != described and not _LEAK.fullmatch(one)]
    if is_failure and len(others) != 1:
        raise NMRBError(
            f"--outcome failure does not determine which of {checks.show_each(others)} survives. "
            "Name that one with --value-column instead."
        )
    return others[0] if is_failure else described


def _survivors(
    rows: Sequence[Row],
    lengths: np.ndarray,
    num_qubits: int,
    ideal: _Ideal,
    given: Mapping[str, Any],
) -> list[str]:
    """Return the outcome that survives in each row."""
    outcomes = [*dict.fromkeys(outcome for row in rows for outcome in row.counts)]
    if (stated := _stated_survivor(outcomes, given)) is not None:
        survival = np.array([row.counts.get(stated, 0) / row.shots for row in rows])
        if "value" not in given and is_upside_down(lengths, survival, num_qubits):
            raise NMRBError(
                f"--outcome describes the first column, {checks.show(outcomes[0])}, and the "
                "shortest circuits contradict it. Name another column with --value-column."
            )
        return [stated] * len(rows)
    has_bits = all(map(_bits_in, rows))
    ask = (
        "If it is RB, --value-column names the outcome that counts as survival: "
        f"{checks.show_each(outcomes)}."
    )
    sure = ideal.outcomes
    if has_bits and sure is None and ideal.gates is not None:
        sure = ["0" * num_qubits] * len(rows)
    if has_bits and sure is not None:
        if any(one not in row.counts and REST in row.counts for row, one in zip(rows, sure)):
            raise NMRBError("The file does not count the outcome that each circuit should give.")
        survival = np.array([row.counts.get(one, 0) / row.shots for row, one in zip(rows, sure)])
        if is_upside_down(lengths, survival, num_qubits):
            raise NMRBError(
                f"The shortest circuits do not give the outcome that they should. {ask}"
            )
        return sure
    plain = _plain_survivor(rows, lengths, num_qubits)
    if plain is None or len(set(sure or ())) > 1:
        raise NMRBError(
            f"{_NOT_RB} with one outcome that survives: its shortest circuits end in various "
            f"states, {_LIKE_GST}, or in RB with random outcomes and gates of unknown names."
        )
    if plain == REST or (has_bits and "1" in plain):
        raise NMRBError(f"The shortest circuits mostly give {checks.show(plain)}, not 0. {ask}")
    return [plain] * len(rows)


def _leak_outcomes(rows: Sequence[Row], given: Mapping[str, Any]) -> list[str]:
    """Return the outcomes that are leaked shots."""
    outcomes = [*dict.fromkeys(outcome for row in rows for outcome in row.counts)]
    if "leaked" in given:
        return [checks.choice("--leaked-column", given["leaked"].removesuffix(" count"), outcomes)]
    return [] if "leaked" in given.get("without", ()) else [*filter(_LEAK.fullmatch, outcomes)]


def _warnings(circuits: list[list[str]], num_qubits: int, skipped: int) -> list[str]:
    distinct = {step for steps in circuits for step in steps}
    warnings = [f"{skipped} row(s) with no gates or no shots were skipped."] * bool(skipped)
    is_native = num_qubits > 1 and any(on for layer in distinct for _, on in gates_in(layer))
    if is_native or len(distinct) < _FEWEST_CLIFFORDS:
        warnings.append(_NATIVE_STEPS)
    elif any(len(steps) > _LONG_ENOUGH and len(set(steps[1:-1:2])) == 1 for steps in circuits):
        warnings.append(_INTERLEAVED)
    return warnings


def _curve(lines: Lines, every: list[Row], given: Mapping[str, Any]) -> tuple[RBData, str]:
    rows = [row for row in every if row.circuit.steps and row.shots]
    if not rows:
        raise NMRBError("No row has both gates and shots.")
    circuits = [row.circuit.steps for row in rows]
    if mostly_periodic(circuits):
        raise NMRBError(f"{_NOT_RB}: its circuits repeat a few gates, {_LIKE_GST}.")
    shots = np.array([row.shots for row in rows])
    for index in np.flatnonzero(np.abs(shots - shots.round()) > 1e-6 * shots)[:1]:
        raise NMRBError(f"Line {rows[index].line}: {shots[index]:g} cannot be a number of shots.")
    lengths = np.array([len(steps) - 1 for steps in circuits])
    ideal = _ideal(circuits, lines, given)
    survivors = _survivors(rows, lengths, len(lines), ideal, given)
    survival = np.array([row.counts.get(one, 0) for row, one in zip(rows, survivors)]) / shots
    order = [row.time for row in rows if row.time is not None] or None
    leaks = _leak_outcomes(rows, given)
    leaked = (
        [sum(row.counts.get(one, 0) for one in leaks) for row in rows] / shots if leaks else None
    )
    if ideal.gates is None:
        for name in sorted({"undo", "durations", "idle"} & set(given)):
            raise NMRBError(f"The option {name} needs the table of gates, from --gates.")
        data = RBData.from_arrays(
            lengths, survival, shots.round(), len(lines), order=order, leaked=leaked
        )
    else:
        found = recorded(
            circuits,
            ideal.gates,
            undo=given.get("undo", "included"),
            durations=given.get("durations"),
            idle=given.get("idle", 0),
            place=lambda index: f"The circuit on line {rows[index].line}",
        )
        data = of_recorded(found, survival, shots.round(), None, order, leaked)
    if data.num_qubits != len(lines):
        raise NMRBError(
            f"The gates act on {data.num_qubits} qubit(s), the outcomes on {len(lines)}."
        )
    which = "each circuit's ideal outcome" if len(set(survivors)) > 1 else checks.show(survivors[0])
    warnings = _warnings(circuits, len(lines), len(every) - len(rows))
    how = f"pyGSTi data set; {which} counts as survival; {ideal.note}"
    return replace(data, warnings=(*warnings, *data.warnings)), how


def from_text(text: str, given: Mapping[str, Any]) -> tuple[RBData, str]:
    """Return the curve and how it was read, or raise ``SeveralCurves``."""
    rows = rows_of(text)
    if not rows:
        raise NMRBError("The pyGSTi data set has no rows.")
    readers = {}
    for name in dict.fromkeys(row.data_set for row in rows):
        own = [row for row in rows if row.data_set == name]
        for label, one in _experiments(own, given.get("num_qubits")).items():
            readers[f"dataset={name}, {label}" if name else label] = partial(_curve, *one, given)
    return only_curve(*read_each(readers))
