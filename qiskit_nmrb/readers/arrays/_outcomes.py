"""From one curve's array to data: what its numbers are, and which outcome survives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import CALIBRATION_MARGIN
from .._expected import holds_populations, survival_of
from .._plausible import ends_of, is_upside_down
from ..tables import _columns as columns
from ..tables._values import COUNTS, MEANINGS, PERCENT, PROBABILITY, check_has_shots, meaning_of
from ._axes import holds_states
from ._names import EXPECTED, LENGTH, ORDER, OUTCOME, QUBIT, SEQUENCE, SHOT, is_state

ASK_FOR_CLASSIFIED = (
    "Classify each shot as 0 or 1 with your readout calibration, and save that as 'state'."
)
_LEAKED_STATE = 2
_CLEAR_START = 0.6  # a mean at the shortest lengths that only a survival has


class Outcomes(NamedTuple):
    """Shares of shots, whether they are of failures if that is known, and what they came from."""

    share: xr.DataArray
    shots: Any
    failed: bool | None
    num_qubits: int
    meaning: str
    leaked: xr.DataArray | None = None


def _named_as_failure(name: str) -> bool | None:
    role = columns.outcome_role(name)
    if role in (columns.SURVIVAL, columns.SUCCESSES):
        return False
    return True if role in (columns.FAILURE, columns.FAILURES) or is_state(name) else None


def _of_shots(array: xr.DataArray, num_qubits: int | None) -> Outcomes:
    if not holds_states(array):
        raise NMRBError(
            f"The single shots in {checks.show(array.name)} are not states such as 0 and 1. "
            + ASK_FOR_CLASSIFIED
        )
    is_joint = QUBIT in array.dims
    states = array.max(QUBIT, skipna=False) if is_joint else array
    highest = int(states.max())
    if highest > _LEAKED_STATE and not is_joint and (num_qubits or 1) == 1:
        raise NMRBError(
            f"The states in {checks.show(array.name)} go up to {highest}, as those of two qubits "
            "do. If so, pass --qubits 2."
        )
    num_qubits = num_qubits or 1
    shots = states.notnull().sum(SHOT)
    leaked = None
    if highest >= _LEAKED_STATE and (is_joint or num_qubits == 1):
        leaked = (states >= _LEAKED_STATE).sum(SHOT) / shots.where(shots > 0)
    failed = True if is_joint or highest > 1 else _named_as_failure(str(array.name))
    share = (states > 0).sum(SHOT) / shots.where(shots > 0)
    return Outcomes(share, shots, failed, num_qubits, "single shots", leaked)


def _of_each_outcome(array: xr.DataArray, num_qubits: int | None, shots: Any) -> Outcomes:
    labels = [str(label).strip("|<>⟩ ") for label in array[OUTCOME].values]
    ground = [place for place, label in enumerate(labels) if set(label) in ({"0"}, {"g"})]
    width = {2: 1, 3: 1, 4: 2, 8: 3, 9: 2}.get(len(labels), num_qubits)
    if len(ground) != 1 or width is None or num_qubits not in (None, width):
        raise NMRBError(
            f"The outcomes {checks.show_each(labels)} are not those of {num_qubits or 'some'} "
            "qubit(s), with one such as 0 or 00 that survives."
        )
    total = array.sum(OUTCOME, min_count=1)
    is_counts = float(total.max()) > 1 + CALIBRATION_MARGIN and not (array.fillna(0) % 1).any()
    share = array.isel({OUTCOME: ground[0]}, drop=True) / total.where(total > 0)
    meaning = f"{'counts' if is_counts else 'shares'} of each outcome"
    return Outcomes(share, total if is_counts else shots, False, width, meaning)


def _kind_of_values(array: xr.DataArray, shots: Any) -> str:
    name = checks.show(array.name)
    top = float(array.max())
    is_whole = not (array.fillna(0) % 1).any()
    if holds_states(array) and top <= 1 and not np.all(shots == 1):
        raise NMRBError(
            f"{name} holds only 0 and 1, but no axis counts shots. Name that axis with --axes, or "
            "pass --shots 1 if each sequence ran once."
        )
    if top <= 1 + CALIBRATION_MARGIN:
        return PROBABILITY
    is_named_counts = columns.outcome_role(str(array.name)) in (columns.SUCCESSES, columns.FAILURES)
    could_be_percent = top <= 100 and not is_named_counts and not np.all(shots == 100)
    if is_whole and not could_be_percent:
        return COUNTS
    if columns.says_percent(f"{array.name} {array.attrs.get('units', '')}"):
        return PERCENT
    raise NMRBError(
        f"The values of {name}, up to {top:g}, may be counts or percentages. Say which with "
        f"--values. If they are the readout's raw signal: {ASK_FOR_CLASSIFIED}"
    )


def _of_averages(array: xr.DataArray, num_qubits: int | None, shots: Any, kind: Any) -> Outcomes:
    kind = kind or _kind_of_values(array, shots)
    check_has_shots(kind, shots)
    share = array / {COUNTS: shots, PERCENT: 100, PROBABILITY: 1}[kind]
    margin = 0 if kind == COUNTS else CALIBRATION_MARGIN
    meaning = MEANINGS[kind]
    if share.min() < -margin or share.max() > 1 + margin:
        raise NMRBError(
            f"The values of {checks.show(array.name)}, from {float(array.min()):g} to "
            f"{float(array.max()):g}, cannot be {meaning}. See --values and --shots."
        )
    return Outcomes(share, shots, _named_as_failure(str(array.name)), num_qubits or 1, meaning)


def _is_of_failures(name: str, outcomes: Outcomes, lengths: np.ndarray, share: np.ndarray) -> bool:
    """Return what the name suggests if the curve agrees, or what the curve alone makes plain."""
    first, last = ends_of(lengths, share)
    if outcomes.failed is None:
        if first > max(_CLEAR_START, last):
            return False
    else:
        survival = 1 - share if outcomes.failed else share
        if not is_upside_down(lengths, survival, outcomes.num_qubits):
            return outcomes.failed
    raise NMRBError(
        f"{checks.show(name)} goes from {first:.2g} at the shortest lengths to {last:.2g} at the "
        "longest. Say whether that is the survival or the excited population, with --outcome "
        f"survival or --outcome failure. If it is the readout's raw signal: {ASK_FOR_CLASSIFIED}"
    )


def _outcomes(array: xr.DataArray, num_qubits: int | None, given: Mapping[str, Any]) -> Outcomes:
    if SHOT in array.dims:
        return _of_shots(array, num_qubits)
    shots = array["shots"] if "shots" in array.coords else given.get("shots")
    if OUTCOME in array.dims:
        return _of_each_outcome(array, num_qubits, shots)
    return _of_averages(array, num_qubits, shots, given.get("values"))


def curve_of(
    array: xr.DataArray, num_qubits: int | None, given: Mapping[str, Any], *, has_runs: bool
) -> tuple[RBData, str]:
    """Return the data of an array whose axes are named by their roles, and what it holds.

    With ``has_runs``, the sequences of one index are a run, as they may share a prefix.
    """
    if array.isnull().all():
        raise NMRBError(f"{checks.show(array.name)} holds no values.")
    outcomes = _outcomes(array, num_qubits, given)
    grid = outcomes.share.transpose(LENGTH, ...)
    kept = grid.notnull().values
    checks.integer("The number of sequences", int(kept.sum()), 1, limits.SEQUENCES)

    def flat(values: Any) -> Any:
        if values is None:
            return None
        return xr.DataArray(values).broadcast_like(grid).transpose(*grid.dims).values[kept]

    def coordinate(name: str) -> Any:
        if name not in array.coords:
            return None
        values = array[name].reset_coords(drop=True)
        return flat(values.min([axis for axis in values.dims if axis not in grid.dims]))

    lengths, share, shots = flat(grid[LENGTH]), flat(grid), flat(outcomes.shots)
    if "shots" in given and np.any(shots != given["shots"]):
        raise NMRBError(f"--shots {given['shots']} differs from what the file records.")
    if "outcome" in given:
        failed = given["outcome"] == "failure"
    else:
        failed = _is_of_failures(str(array.name), outcomes, lengths, share)
    survival = 1 - share if failed else share
    leaked = flat(outcomes.leaked) if failed else None
    warnings = [] if kept.all() else [f"{np.count_nonzero(~kept)} empty value(s) were skipped."]
    expected = coordinate(EXPECTED)
    if expected is not None and not np.ptp(expected):
        expected = None
    if expected is not None:
        name, qubits = str(array.name), outcomes.num_qubits
        if is_state(name) or OUTCOME in array.dims:
            name = "p0"
        are_populations, doubts = holds_populations(name, lengths, survival, expected, qubits)
        warnings += doubts
        if are_populations:
            survival = survival_of(lengths, survival, expected, leaked, qubits)
    data = RBData.from_arrays(
        lengths,
        survival,
        shots,
        outcomes.num_qubits,
        flat(grid[SEQUENCE]) if has_runs and SEQUENCE in grid.dims else None,
        order=coordinate(ORDER),
        leaked=leaked,
        expected=expected,
    )
    data = replace(data, warnings=tuple(warnings))
    if expected is not None:
        return data, f"{outcomes.meaning}, where the outcome in 'expected' survives"
    if SHOT in array.dims:
        return data, f"{outcomes.meaning}, where {0 if failed else 1} survives"
    return data, meaning_of(outcomes.meaning, failed)
