"""Checking the columns of data, which have one entry per sequence."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError

CALIBRATION_MARGIN = 0.25


def _fractions(name: str, values: Any) -> np.ndarray:
    return checks.number_array(
        f"{name}, a fraction,", _unpacked(values), -CALIBRATION_MARGIN, 1 + CALIBRATION_MARGIN
    )


def checked_columns(
    lengths: Any, survival: Any, shots: Any, runs: Any, order: Any, leaked: Any
) -> dict[str, Any]:
    """Return the arguments of ``RBData.from_arrays`` as its fields."""
    each_length = checks.integer_array("lengths", _unpacked(lengths), 0, limits.SEQUENCE_LENGTH)
    count = checks.integer("The number of sequences", len(each_length), 1, limits.SEQUENCES)
    fractions = _fractions("survival", survival)
    if shots is not None:
        each = _unpacked(shots) if np.iterable(shots) else [checks.integer("shots", shots)] * count
        shots = checks.integer_array("shots", each, 1, 10**12)
    if order is not None:
        times = checks.number_array("order", _unpacked(order), -1e300, 1e300)
        order = np.unique(times, return_inverse=True)[1]
    run_numbers, run_ranks = _run_numbers(runs)
    columns: dict[str, Any] = {
        "survival": fractions,
        "shots": shots,
        "runs": run_numbers,
        "order": order,
        "leaked": None if leaked is None else _fractions("leaked", leaked),
    }
    for name, column in columns.items():
        if column is not None and np.size(column) != count:
            raise NMRBError(
                f"{name} must have one entry for each of the {count} in lengths; "
                f"got {np.size(column)}."
            )
    return {"sequence_lengths": each_length, "_run_ranks": run_ranks, **columns}


def checked_expected(expected: Any, count: int, num_qubits: int) -> np.ndarray | None:
    """Return the expected outcomes of ``count`` entries, or ``None`` if all are 0…0."""
    if expected is None:
        return None
    (column,) = one_for_each({"expected": expected}, count).values()
    outcomes = checks.integer_array("expected", column, 0, 2**num_qubits - 1)
    return outcomes if outcomes.any() else None


def one_for_each(columns: dict[str, Any], count: int) -> dict[str, Any]:
    """Return the columns, after checking that each list among them has ``count`` entries."""
    columns = {name: _unpacked(column) for name, column in columns.items()}
    for name, column in columns.items():
        is_list = np.iterable(column) and not isinstance(column, str)
        if is_list and len(column) != count:
            raise NMRBError(
                f"{name} must have one entry for each of the {count} sequences; got {len(column)}."
            )
    return columns


def _unpacked(values: Any) -> Any:
    """Return generators and the like as lists, and arrays as they are."""
    return (
        list(values)
        if isinstance(values, Iterable) and not hasattr(values, "__getitem__")
        else values
    )


def _run_numbers(runs: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return each entry's run, numbered as they appear, and the rank of each run's label."""
    if runs is None:
        return None, None
    import pandas as pd

    labels = (
        runs if isinstance(runs, np.ndarray) and runs.ndim == 1 else checks.listed("runs", runs)
    )
    try:
        numbers, distinct = pd.factorize(pd.Series(labels))
    except TypeError as error:
        raise NMRBError(f"runs must be a flat list of labels; got {checks.show(runs)}.") from error
    if numbers.min(initial=0) < 0:
        raise NMRBError("runs must have a label for every entry; one is None or NaN.")
    can_be_sorted = not distinct.inferred_type.startswith("mixed")
    return numbers, distinct.argsort().argsort() if can_be_sorted else None
