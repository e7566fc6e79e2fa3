"""A raw readout signal as entries: its points in the IQ plane, and its calibration points."""

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import (
    count,
    first_places,
    ground_populations,
    joined,
    occurrences,
    projected,
    shots_in_ground,
)
from .. import _layout as terms
from .. import _names as names
from .._layout import COMPONENT, LENGTH, PHASE, QUADRATURE, SHOT, VALUE, Layout
from .._table import Table
from ._entries import Entries, lengths_of
from ._tally import sequences_of, side_by_side

_NO_STATE = -1


def _points(table: Table) -> tuple[Table, np.ndarray]:
    """Return a table with a row for each point, and the points as complex numbers."""
    if (component := table.one(COMPONENT)) is not None:
        if component.variety != 2:
            raise NMRBError(
                f"{component} has {component.variety} entries, but must have two: I and Q."
            )
        parts = side_by_side(table, component)
        real, imaginary = (part.numbers(part.having(VALUE)[0], False) for part in parts)
        return parts[0], real + 1j * imaginary
    points = table.numbers(table.having(VALUE)[0], False).astype(complex)
    if (quadrature := table.one(QUADRATURE)) is not None:
        points += 1j * table.numbers(quadrature, False)
    elif (phase := table.one(PHASE)) is not None:
        angles, unit = table.numbers(phase, False), f"{phase.name} {phase.unit}".lower()
        in_degrees = "deg" in unit or "°" in unit or np.nanmax(np.abs(angles)) > 2 * np.pi
        points *= np.exp(1j * (np.radians(angles) if in_degrees else angles))
    return table, points


def passes_of(table: Table) -> np.ndarray:
    """Return a number for each row, equal within one pass through the lengths."""
    roles = (terms.RUN, terms.TIMED_RUN, terms.CURVE, terms.QUBIT, terms.INDEX, SHOT, COMPONENT)
    others = table.having(*roles) + [c for c in table.having(terms.ORDER) if c.is_axis]
    groups = table.combinations(others)
    lengths = table.having(LENGTH, terms.GATES)[0].codes[groups == groups[0]]
    size = len(lengths)
    periods = (p for p in range(1, size) if not size % p and all(lengths[p:] == lengths[:-p]))
    period = next(periods, None) if size > count(lengths) else None
    return groups if period is None else joined(groups, occurrences(groups) // period)


def _calibrated_states(table: Table, layout: Layout) -> np.ndarray:
    """Return the state that each row calibrates, or ``_NO_STATE``."""
    column = table.having(LENGTH, terms.GATES)[0]
    found = [names.CALIBRATION.fullmatch(cell) for cell in column.cells]
    named = ["012gef".index((one[1] or one[2]).lower()) % 3 if one else _NO_STATE for one in found]
    states = np.array(named, np.int8)[column.codes]
    if not layout.calibration:
        return states
    passes = passes_of(table)
    from_end = occurrences(passes[::-1])[::-1]
    is_last = from_end < len(layout.calibration)
    first, last = (column.codes[is_last & (passes == passes[end])] for end in (0, -1))
    if not np.array_equal(first, last):  # they were measured just once, after all passes
        is_last &= passes == passes[-1]
    if is_last.all():
        raise NMRBError("--calibration names as many points as there are, so none is left to fit.")
    states[is_last] = np.array(layout.calibration)[::-1][from_end[is_last]]
    return states


def _averaged(sequences: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = np.bincount(sequences, values.real) + 1j * np.bincount(sequences, values.imag)
    return np.asarray(sums / np.bincount(sequences))


def of_signal(table: Table, layout: Layout) -> Entries:
    """Return the entries of a signal, and say in a warning what was done."""
    table, points = _points(table)
    all_states, is_filled = _calibrated_states(table, layout), ~np.isnan(points)
    is_known = is_filled & (all_states != _NO_STATE)
    states, known = all_states[is_known], points[is_known]
    if len(states) and not {0, 1} <= set(states.tolist()):
        states, known = states[:0], known[:0]
    rows = np.flatnonzero(is_filled & (all_states == _NO_STATE))
    if not len(rows):
        raise NMRBError("Every cell of the table's values is empty.")
    table, points = table.take(rows), points[rows]
    if empty := np.count_nonzero(~is_filled):
        table.warnings.append(f"{empty} empty cell(s) were skipped.")
    if np.isnan(lengths_of(table, layout)).any():
        raise NMRBError("Some points of the signal have no length.")
    entries = Entries(table, lengths_of(table, layout), points, num_qubits=layout.num_qubits or 1)
    if table.one(SHOT) is None:
        return _of_averages(entries, states, known)
    sequences = sequences_of(table)
    in_ground = shots_in_ground(entries.lengths, points, states, known)
    entries = entries.take(first_places(sequences))
    if in_ground is None:
        entries.table.warnings.append(
            "The single shots do not form two separate clusters in the IQ plane, so they were "
            "averaged instead of classified as 0 or 1."
        )
        entries.survival = _averaged(sequences, points)
        return _of_averages(entries, states, known)
    entries.survival = _averaged(sequences, in_ground).real
    entries.shots = np.bincount(sequences)
    entries.table.warnings.append(
        "The raw shots were classified by a linear discriminant, trained on the calibration shots."
        if len(known)
        else "The raw shots were classified by fitting two Gaussian clusters in the IQ plane. The "
        "cluster that holds most shots of the shortest sequences was taken to be the state 0."
    )
    return entries


def _of_averages(entries: Entries, states: np.ndarray, known: np.ndarray) -> Entries:
    warnings = entries.table.warnings
    if len(known):
        if known[states == 0].mean() == known[states == 1].mean():
            raise NMRBError("The calibration points of 0 and 1 coincide. See --calibration.")
        entries.survival = ground_populations(entries.survival, states, known)
        warnings.append(
            f"The raw signal was converted to the population of the state 0, using {len(known)} "
            f"calibration point(s) of the states {', '.join(map(str, np.unique(states)))}. These "
            "points were left out of the fit."
        )
        return entries
    entries.survival = projected(entries.lengths, entries.survival, entries.num_qubits)
    entries.is_signal = True
    warnings.append(
        "The values are a raw signal with no calibration points. The signal was projected onto the "
        "axis along which it changes with the length, and is in arbitrary units. Its amplitude and "
        "asymptote are free parameters of the fit, and are not probabilities."
    )
    return entries
