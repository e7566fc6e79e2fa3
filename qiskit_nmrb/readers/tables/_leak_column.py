"""One column as leaked shares: its unit, and whether its content bears that reading out."""

from functools import cached_property

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import CALIBRATION_MARGIN
from . import _leak_names as leaks
from ._roles import ColumnReader
from ._values import COUNTS, PERCENT, PROBABILITY, Outcomes

_ROUNDING = 1e-9
_CALIBRATION = 0.02  # by which the mean populations at a length may miss a sum of 1
_MOST_AT_FIRST = 0.25  # the leaked share at the shortest length
_LEAST_GROWTH = 2  # from the shortest length to the longest, where the name proves little
_MOST_OF_EXCITED = 0.75  # p2/p1 at the longest length; a second qubit would be nearer 1


class LeakColumn:
    """A table's column, read beside its outcomes. An ``NMRBError`` says why it cannot be.

    Attributes:
        unit: Whether it holds probabilities, percentages or counts.
        leaked: Each entry's leaked share, or NaN where its cell is empty.
        survival: Each entry's share of all shots that survived.
        shots: Each entry's shots, with the leaked ones, or ``None``.
        adds_shots: Whether the shots were a sum of columns that lacked the leaked ones.
    """

    def __init__(self, reader: ColumnReader, index: int, outcomes: Outcomes) -> None:
        self._reader, self.index, self._outcomes = reader, index, outcomes
        self._title = reader.table.header[index]
        self._value_title = reader.table.header[outcomes.column]
        self._value_name = reader.name(outcomes.column)
        self.kind = leaks.leak_kind(self._title)
        if leaks.is_post_selected(self._value_title):
            raise NMRBError(
                f"{self._value_name} seems to be post-selected, and the survival must be a share "
                "of all shots"
            )
        shares, self.unit = self._shares(index)
        self.leaked = 1 - shares if self.kind == leaks.UNLEAKED else shares
        self.survival, self.shots = outcomes.survival, outcomes.shots
        self.adds_shots = bool(reader.summed) and self._is_beyond_summed_shots()
        if self.adds_shots and self.shots is not None:
            counts, total = np.rint(self.leaked * self.shots), self.shots
            recorded = np.rint(self._recorded * total)
            self.shots = total + counts
            survived = total - recorded if outcomes.failed else recorded
            self.survival, self.leaked = survived / self.shots, counts / self.shots
        elif outcomes.failed and not reader.summed and self._is_beyond_failures():
            self.survival = self.survival - self.leaked
        margin = _ROUNDING if self.unit == COUNTS else CALIBRATION_MARGIN
        is_wrong = (np.fmin(self.leaked, self.survival + CALIBRATION_MARGIN) < -margin) | (
            self.leaked > 1 + margin
        )
        for row in outcomes.rows[is_wrong][:1]:
            raise NMRBError(f"on line {reader.table.lines[row]} it is out of range")

    @property
    def _recorded(self) -> np.ndarray:
        """The share that the column of values gives."""
        return 1 - self._outcomes.survival if self._outcomes.failed else self._outcomes.survival

    def _shares(self, index: int) -> tuple[np.ndarray, str]:
        """Return a column's numbers as shares of the shots, and its unit."""
        reader, outcomes = self._reader, self._outcomes
        named = PERCENT if reader.says_percent(index) else None
        if named is None and leaks.says_counts(reader.table.header[index]):
            named = COUNTS
        numbers = reader.numbers([index], (named or outcomes.kind) == COUNTS)[0, outcomes.rows]
        filled = numbers[~np.isnan(numbers)]
        if named is None and index == self.index and self._has_single_leaks(numbers):
            named = COUNTS
        if not len(filled):
            raise NMRBError("it is empty")
        unit = named or self._unnamed_unit(index, filled)
        if unit != COUNTS:
            return numbers / (100 if unit == PERCENT else 1), unit
        if outcomes.shots is None or np.any(filled % 1):
            raise NMRBError("counts must be whole numbers, out of known shots (--shots)")
        return numbers / outcomes.shots, unit

    def _has_single_leaks(self, numbers: np.ndarray) -> bool:
        """Return whether the column is of 0 and 1, where 1 cannot mean that every shot leaked."""
        if self._outcomes.kind != PROBABILITY or self.kind == leaks.UNLEAKED:
            return False
        is_binary = np.all(np.isin(np.nan_to_num(numbers), (0, 1)))
        survived = self._outcomes.survival[numbers == 1]
        return bool(is_binary and np.any(survived > CALIBRATION_MARGIN))

    def _unnamed_unit(self, index: int, numbers: np.ndarray) -> str:
        """Return the unit of the values, unless the numbers cannot be in it."""
        reader, outcomes = self._reader, self._outcomes
        is_small = numbers.max() <= 1 + CALIBRATION_MARGIN
        is_whole = not np.any(numbers % 1)
        may_count = is_whole and outcomes.shots is not None
        if outcomes.kind == PERCENT:
            may_differ = is_whole or (is_small and reader.says_percent(outcomes.column))
            if may_differ and numbers.any() and reader.options.values is None:
                raise NMRBError(
                    f"{reader.name(index)} may not be in percent, as {self._value_name} is; "
                    "--values percent says that both are"
                )
            return PERCENT
        if outcomes.kind == COUNTS and may_count:
            return COUNTS
        if is_small:
            return PROBABILITY
        if may_count and not leaks.says_fraction(reader.table.header[index]):
            return COUNTS
        raise NMRBError(f"{reader.name(index)} is not in the unit of {self._value_name}")

    def _is_beyond_summed_shots(self) -> bool:
        """Return whether successes + failures lacks the leaked shots. A constant total tells."""
        shots = self._outcomes.shots
        assert shots is not None
        if self.unit == COUNTS and self.kind != leaks.UNLEAKED:
            totals = np.rint(shots * (1 + self.leaked))
            if np.nanmin(totals) == np.nanmax(totals):
                return True
        header = self._reader.table.header
        if np.ptp(shots) == 0 or not any(leaks.is_excited(header[i]) for i in self._reader.summed):
            return False
        if self.unit != COUNTS or self.kind == leaks.UNLEAKED:
            raise NMRBError("the number of all shots is unknown (--shots)")
        return True

    def _is_beyond_failures(self) -> bool:
        """Return whether the leaked shots are missing from a column of failures."""
        if self._other_level is not None:
            return not self._two_levels_suffice()
        if leaks.is_excited(self._value_title):
            return True
        if leaks.is_all_failures(self._value_title):
            return False
        raise NMRBError(
            f"{self._value_name} may or may not include the leaked shots; name it 'failures' if "
            "it does, or 'p1' if not"
        )

    @cached_property
    def _other_level(self) -> int | None:
        """The column of level 1 beside the survival, or that of level 0 beside the failures."""
        header, outcomes = self._reader.table.header, self._outcomes
        for index, title in enumerate(header):
            is_other = leaks.is_level(title, 0) if outcomes.failed else leaks.is_excited(title)
            if is_other and index not in (self.index, outcomes.column):
                return index
        return None

    @cached_property
    def _rest(self) -> np.ndarray:
        """The share of the shots that is in neither level."""
        assert self._other_level is not None
        rest = 1 - self._recorded - self._shares(self._other_level)[0]
        return np.where(np.isnan(rest), self.leaked, rest)

    def _two_levels_suffice(self) -> bool:
        with_leaked = np.nansum(np.abs(self._rest - self.leaked))
        return bool(np.nansum(np.abs(self._rest)) + _ROUNDING < with_leaked)

    def _means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean at each length, from the shortest."""
        column = np.unique(self._outcomes.lengths, return_inverse=True)[1]
        return np.bincount(column, np.nan_to_num(values)) / np.bincount(column)

    def _is_setting(self) -> bool:
        """Return whether the same few values come back at every length."""
        if not self.leaked.any():
            return leaks.says_setting(self._title) and self.unit != COUNTS
        pairs = np.unique(np.column_stack([self._outcomes.lengths, self.leaked]), axis=0)
        means = self._means(self.leaked)
        is_grid = len(pairs) == len(means) * len(np.unique(self.leaked))
        return is_grid and (self.leaked.min() > 0 or bool(np.ptp(means) < _ROUNDING))

    def _is_overcounted(self) -> bool:
        excess = np.minimum(self.survival, 1) + self.leaked - 1
        if self.unit == self._outcomes.kind == COUNTS:
            return bool(np.any(excess > _ROUNDING))
        return bool(
            np.any(excess > CALIBRATION_MARGIN) or np.any(self._means(excess) > _CALIBRATION)
        )

    @property
    def is_mostly_leaked(self) -> bool:
        """Whether it says that most shots leak at once, and yet survive."""
        return bool(self._means(self.leaked)[0] > 0.5) and self._is_overcounted()

    def doubt(self) -> str | None:
        """Return why the column should not be taken for leaked shots on its name alone."""
        if empty := np.count_nonzero(np.isnan(self.leaked)):
            return f"{empty} of its cells are empty, and those rows would be lost"
        if self._is_setting():
            return "it is the same at every length, like a setting"
        if self._means(self.leaked)[0] > _MOST_AT_FIRST:
            return "too many shots would have leaked at the shortest length"
        if self._is_overcounted():
            return "more shots would have survived or leaked than there were"
        if self.kind == leaks.SECOND_LEVEL and (doubt := self._doubt_of_level()):
            return doubt
        if self._other_level is not None and not self.adds_shots:
            return self.doubt_of_sum()
        has_one_total = self.adds_shots and np.ptp(np.asarray(self.shots)) == 0
        if self.kind == leaks.LEAKED or has_one_total:
            return None
        return self._doubt_of_curve()

    def _doubt_of_level(self) -> str | None:
        level, header = leaks.level_of(self._title), self._reader.table.header
        assert level is not None
        if self._outcomes.num_qubits > 1:
            return "on several qubits, 2 can be an ordinary outcome"
        if leaks.Level(level.stem, 3) in map(leaks.level_of, header):
            return "the columns go on to 3, as those of qubits, runs or two qubits' outcomes do"
        own = leaks.level_of(self._value_title)
        is_alone = self._other_level is None and (own is None or own.stem != level.stem)
        if is_alone and leaks.says_counts(self._title):
            return "it may count something else, such as two-qubit gates"
        return None

    def doubt_of_sum(self) -> str | None:
        """Return how the column disagrees with those of levels 0 and 1, if the table has both."""
        if self._other_level is None or self.adds_shots:
            return None
        other = self._reader.name(self._other_level)
        if self._two_levels_suffice():
            return (
                f"{self._value_name} and {other} account for all shots without it, so they may be "
                "post-selected"
            )
        if np.any(np.abs(self._means(self._rest - self.leaked)) > _CALIBRATION):
            return f"it does not add up to all shots with {self._value_name} and {other}"
        return None

    @property
    def may_be_second_qubit(self) -> bool:
        """Whether the table has only p1 and p2, which no sum can confirm as levels."""
        is_level = self.kind == leaks.SECOND_LEVEL and leaks.is_excited(self._value_title)
        return is_level and self._other_level is None

    def _doubt_of_curve(self) -> str | None:
        leaked, survival = self._means(self.leaked), self._means(self.survival)
        excited = 1 - survival - leaked
        if leaked[-1] <= _LEAST_GROWTH * max(leaked[0], 0):
            return "the leaked share would hardly grow with the length"
        if np.all(np.abs(excited) < _CALIBRATION):
            return "it may stand for all failures"
        if self.may_be_second_qubit and (
            self._reader.options.outcome is None
            or leaked[-1] > _MOST_OF_EXCITED * excited[-1]
            or np.any(excited > survival + 2 * _CALIBRATION)
        ):
            return f"beside {self._value_name} alone, it may be a second qubit or run"
        return None
