"""The outcomes of circuits: counts, or an averaged signal."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ..device.inner import Runs
from ._columns import CALIBRATION_MARGIN

_MOST_SHOTS = 1e12
_ROUNDING = 1e-4  # of a sum of probabilities


class Outcomes(NamedTuple):
    """What one circuit gave.

    Attributes:
        shares: The fraction of the shots that gave each outcome, by the outcome's number. In a
            calibrated signal, a fraction can lie a little outside [0, 1].
        shots: The number of shots, or ``None`` if it is unknown.
    """

    shares: dict[int, float]
    shots: float | None


def _number_of(key: Any, width: int) -> int:
    """Return the number of an outcome, from a bitstring, hexadecimal text or an integer."""
    if isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
        return int(key)
    text = key.replace(" ", "") if isinstance(key, str) else "?"
    if re.fullmatch("0x[0-9a-fA-F]+", text):
        return int(text, 16)
    if not re.fullmatch(f"[012]{{{width}}}", text):
        raise NMRBError(
            f"{checks.show(key)} is not an outcome of this circuit, which has {width} classical "
            f"bit(s) in all, as in {checks.show('0' * width)}."
        )
    if "2" in text:
        raise NMRBError(
            f"The outcome {checks.show(key)} has a leaked qubit. The device model reads a third "
            "level as 1, so add those counts to the outcome with a 1 in that place."
        )
    return int(text, 2)


def checked_amounts(given: Any, bits: Sequence[int | None]) -> dict[int, float]:
    """Return the amount of each outcome, given the qubit that each bit records."""
    mask = sum(1 << bit for bit, qubit in enumerate(bits) if qubit is not None)
    if isinstance(given, Mapping):
        pairs = [(_number_of(key, len(bits)), amount) for key, amount in given.items()]
    elif isinstance(given, np.ndarray | list | tuple):
        pairs = [*enumerate(checks.listed("Its counts", given))]
        if len(pairs) != 2 ** len(bits):
            raise NMRBError(f"It has {len(pairs)} counts for {len(bits)} classical bit(s).")
    else:
        raise NMRBError(
            f"Its counts must be a mapping such as {{'0': 95, '1': 5}}; got {checks.show(given)}."
        )
    amounts: dict[int, float] = {}
    for outcome, amount in pairs:
        if not checks.number("Each count", amount, -CALIBRATION_MARGIN, _MOST_SHOTS):
            continue
        if outcome & ~mask:
            raise NMRBError(
                f"The outcome {outcome:b} has a 1 in a bit that the circuit does not measure."
            )
        amounts[outcome] = amounts.get(outcome, 0) + float(amount)
    return amounts


def _are_shares(given: Any, amounts: dict[int, float], shots: float | None) -> bool:
    """Return whether some amounts are fractions of 1, and not the count of a single shot."""
    numbers = given.values() if isinstance(given, Mapping) else given
    is_one_shot = all(isinstance(one, Integral) for one in numbers) and shots in (None, 1)
    return 0 < sum(amounts.values()) < 2 and not is_one_shot


def _outcomes(amounts: dict[int, float], shots: float | None, *, are_shares: bool) -> Outcomes:
    total = sum(amounts.values())
    if are_shares and abs(total - 1) > _ROUNDING:
        raise NMRBError(f"Its probabilities must add up to 1; they add up to {total:g}.")
    if not are_shares:
        checks.number("Each count", min(amounts.values(), default=0), 0)
        if not total:
            raise NMRBError("It has no shots.")
        if shots is not None and abs(shots - total) > _ROUNDING * total:
            raise NMRBError(f"Its counts add up to {total:g}, but shots is {shots:g}.")
    shares = {outcome: amount / total for outcome, amount in amounts.items()}
    return Outcomes(shares, shots if are_shares else total)


def outcomes_of(counts: Sequence[Any], shots: Any, runs: Runs) -> tuple[Outcomes, ...]:
    """Return a user's counts. If any circuit's are fractions of 1, all are probabilities."""
    count = len(runs.schedules)
    if len(counts) != count:
        raise NMRBError(f"There are {count} circuit(s), but counts were given for {len(counts)}.")
    each = checks.listed("shots", shots) if np.iterable(shots) else [shots] * count
    if len(each) != count:
        raise NMRBError(
            f"shots must be one number, or one for each of {count} circuits; got {len(each)}."
        )
    each = [None if one is None else checks.number("shots", one, 1, _MOST_SHOTS) for one in each]
    tables, index = [], 0
    try:
        for index, bits in enumerate(runs.schedules.bits):
            tables.append(checked_amounts(counts[index], bits))
        are_shares = any(map(_are_shares, counts, tables, each))
        found = []
        for index, table in enumerate(tables):
            found.append(_outcomes(table, each[index], are_shares=are_shares))
    except NMRBError as error:
        raise NMRBError(f"The counts at index {index} cannot be used. {error}") from error
    return tuple(found)
