"""Guessing the column of leaked shots. Its name must suggest leakage, and its values must agree."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._core.errors import NMRBError
from ...data.inner import CALIBRATION_MARGIN, SURVIVAL_IF_LEAKED
from .. import _names as names
from .._layout import COUNTS, FAILURE, LEAKED, PERCENT, PROBABILITY, REST, UNLEAKED, VALUE
from .._table import Column
from ..apply._curves import dividing_columns
from ..apply._entries import Entries
from ..apply._values import ROUNDING, entries_of, shares_of, with_leaks
from ._draft import Draft

_SAME_SHARE = 1e-3  # two columns that differ by no more are one, rounded
_CALIBRATION = 0.02  # by which the mean populations at a length may miss a sum of 1
_MOST_AT_FIRST = 0.25  # the leaked fraction at the shortest length
_LEAST_GROWTH = 2  # from the shortest length to the longest, where the name proves little
_MOST_OF_EXCITED = 0.75  # p2/p1 at the longest length; a second qubit would be nearer 1


class _Trial:
    """One column, read as leaked shots. An ``NMRBError`` says why it cannot be."""

    def __init__(self, draft: Draft, plain: Entries, title: str) -> None:
        self._draft, self._layout, table = draft, draft.layout, plain.table
        curves = table.combinations(dividing_columns(table, self._layout))
        is_filled = table.named(title).labels.content != "" if curves.any() else True
        is_measured = np.bincount(curves, np.broadcast_to(is_filled, len(table))) > 0
        self._plain = plain = plain.take(np.flatnonzero(is_measured[curves]))
        self._table = replace(plain.table, is_lenient=False)
        self.column, (self._value,) = self._table.named(title), self._table.having(VALUE)
        self._kind, self._is_failure = names.leak_kind(title), self._layout.outcome == FAILURE
        if names.is_post_selected(self._value.name):
            raise NMRBError(
                f"{self._value} seems to be post-selected, and the survival must be a fraction of "
                "all shots"
            )
        is_unleaked = self._kind == names.UNLEAKED or table.roles.get(title) == UNLEAKED
        self.role = UNLEAKED if is_unleaked else LEAKED
        self.unit = self._layout.leak_values or self._unit(self.column)
        shares = self._shares(self.column, self.unit)
        self._first_shares = 1 - shares if is_unleaked else shares
        stated = self._layout.leaks_apart
        self.is_apart = self._is_apart() if stated is None else stated
        layout = replace(self._layout, leak_values=self.unit, leaks_apart=self.is_apart)
        tried = replace(self._table, roles={**table.roles, title: self.role})
        self._adds_shots = self.is_apart and table.one(REST) is not None
        read = entries_of(tried, layout) if self._adds_shots else replace(plain, table=tried)
        self._entries = with_leaks(read, layout)
        assert self._entries.leaked is not None
        self.leaked = self._entries.leaked

    def _shares(self, column: Column, unit: str) -> np.ndarray:
        shots = self._plain.shots
        if unit == COUNTS and (shots is None or np.any(self._table.numbers(column, True) % 1 > 0)):
            raise NMRBError(
                "counts must be whole numbers, and the number of shots must be known (--shots)"
            )
        return shares_of(self._table, column, unit, shots)

    def _unit(self, column: Column) -> str:
        """Return the unit that a column names, or else that of the values if it can be."""
        own, shots = self._layout.values, self._plain.shots
        if column.says_percent:
            return PERCENT
        if names.says_counts(column.name):
            return COUNTS
        numbers = self._table.numbers(column, own == COUNTS)
        filled = numbers[~np.isnan(numbers)]
        if not len(filled):
            raise NMRBError("it is empty")
        is_small, is_whole = filled.max() <= 1 + CALIBRATION_MARGIN, not np.any(filled % 1)
        if own == PERCENT:
            may_differ = is_whole or (is_small and self._value.says_percent)
            if may_differ and filled.any() and not self._draft.is_stated("values"):
                raise NMRBError(
                    f"{column} may not be in percent, as {self._value} is; --values percent says "
                    "that both are"
                )
            return PERCENT
        # A 1 cannot mean that every shot leaked if some survived.
        is_single = bool(np.any(self._plain.survival[numbers == 1] > CALIBRATION_MARGIN))
        is_single = is_single and column is self.column and self._kind != names.UNLEAKED
        if is_whole and (is_single or (own == COUNTS and shots is not None)):
            return COUNTS
        if is_small:
            return PROBABILITY
        if is_whole and shots is not None and not names.says_fraction(column.name):
            return COUNTS
        raise NMRBError(f"{column} is not in the unit of {self._value}")

    def _is_apart(self) -> bool:
        """Return whether the failures omit the leaked shots."""
        shots, summed = self._plain.shots, self._table.having(VALUE, REST)
        if len(summed) > 1 and shots is not None:  # a constant total decides it
            are_counts = self.unit == COUNTS and self.role == LEAKED
            totals = np.rint(shots * (1 + self._first_shares))
            if are_counts and np.nanmin(totals) == np.nanmax(totals):
                return True
            if np.ptp(shots) == 0 or not any(names.is_excited(own.name) for own in summed):
                return False
            if not are_counts:
                raise NMRBError("the number of all shots is unknown (--shots)")
            return True
        if not self._is_failure:
            return False
        if self._other_level is not None:
            return not self._two_levels_suffice(self._first_shares)
        if names.is_excited(self._value.name) or names.is_all_failures(self._value.name):
            return names.is_excited(self._value.name)
        raise NMRBError(
            f"{self._value} may or may not include the leaked shots; name it 'failures' if it "
            "does, or 'p1' if not"
        )

    @cached_property
    def _other_level(self) -> Column | None:
        """The column of level 1 beside the survival, or that of level 0 beside the failures."""
        for own in self._table.columns:
            is_other = (
                names.is_level(own.name, 0) if self._is_failure else names.is_excited(own.name)
            )
            if is_other and own not in (self.column, self._value):
                return own
        return None

    def _rest(self, leaked: np.ndarray) -> np.ndarray:
        """Return the fraction of the shots that is in neither level."""
        assert self._other_level is not None
        unrecorded = self._plain.survival if self._is_failure else 1 - self._plain.survival
        rest = unrecorded - self._shares(self._other_level, self._unit(self._other_level))
        return np.where(np.isnan(rest), leaked, rest)

    def _two_levels_suffice(self, leaked: np.ndarray) -> bool:
        rest = self._rest(leaked)
        return bool(np.nansum(np.abs(rest)) + ROUNDING < np.nansum(np.abs(rest - leaked)))

    def _means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean at each length, from the shortest."""
        places = np.unique(self._entries.lengths, return_inverse=True)[1]
        return np.bincount(places, np.nan_to_num(values)) / np.bincount(places)

    def _is_setting(self) -> bool:
        """Return whether the same few values come back at every length."""
        if not self.leaked.any():
            return names.says_setting(self.column.name) and self.unit != COUNTS
        pairs = np.unique(np.column_stack([self._entries.lengths, self.leaked]), axis=0)
        means = self._means(self.leaked)
        is_grid = len(pairs) == len(means) * len(np.unique(self.leaked))
        return is_grid and (self.leaked.min() > 0 or bool(np.ptp(means) < ROUNDING))

    def _is_overcounted(self) -> bool:
        excess = np.minimum(self._entries.survival, 1) + self.leaked - 1
        if self.unit == self._layout.values == COUNTS:
            return bool(np.any(excess > ROUNDING))
        return bool(
            np.any(excess > CALIBRATION_MARGIN) or np.any(self._means(excess) > _CALIBRATION)
        )

    @property
    def is_mostly_leaked(self) -> bool:
        """Whether it says that most shots leak at once, and yet survive."""
        return bool(self._means(self.leaked)[0] > 0.5) and self._is_overcounted()

    @property
    def may_be_second_qubit(self) -> bool:
        """Whether the table has only p1 and p2, which no sum can confirm as levels."""
        is_level = self._kind == names.SECOND_LEVEL and names.is_excited(self._value.name)
        return is_level and self._other_level is None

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
        if self._kind == names.SECOND_LEVEL and (doubt := self._doubt_of_level()):
            return doubt
        if self._other_level is not None and not self._adds_shots:
            return self.doubt_of_sum()
        has_one_total = self._adds_shots and np.ptp(np.asarray(self._entries.shots)) == 0
        return None if self._kind == names.LEAKED or has_one_total else self._doubt_of_curve()

    def _doubt_of_level(self) -> str | None:
        level, own = names.level_of(self.column.name), names.level_of(self._value.name)
        assert level is not None
        if self._entries.num_qubits > 1:
            return "on several qubits, 2 can be an ordinary outcome"
        if names.Level(level.stem, 3) in (names.level_of(c.name) for c in self._table.columns):
            return "the columns go on to 3, as those of qubits, runs or two qubits' outcomes do"
        is_alone = self._other_level is None and (own is None or own.stem != level.stem)
        if is_alone and names.says_counts(self.column.name):
            return "it may count something else, such as two-qubit gates"
        return None

    def doubt_of_sum(self) -> str | None:
        """Return how the column disagrees with those of levels 0 and 1, if the table has both."""
        if self._other_level is None or self._adds_shots:
            return None
        both = f"{self._value} and {self._other_level}"
        if self._two_levels_suffice(self.leaked):
            return f"{both} account for all shots without it, so they may be post-selected"
        if np.any(np.abs(self._means(self._rest(self.leaked) - self.leaked)) > _CALIBRATION):
            return f"it does not add up to all shots with {both}"
        return None

    def _doubt_of_curve(self) -> str | None:
        leaked, survival = self._means(self.leaked), self._means(self._entries.survival)
        excited = 1 - survival - leaked
        if leaked[-1] <= _LEAST_GROWTH * max(leaked[0], 0):
            return "the leaked fraction would hardly grow with the length"
        if np.all(np.abs(excited) < _CALIBRATION):
            return "it may stand for all failures"
        is_like_a_qubit = leaked[-1] > _MOST_OF_EXCITED * excited[-1] or np.any(
            excited > survival + 2 * _CALIBRATION
        )
        if self.may_be_second_qubit and (is_like_a_qubit or not self._draft.is_stated("outcome")):
            return (
                f"the only other level in the table is {self._value}, so it may be a second qubit "
                "or run"
            )
        return None


def _accept(draft: Draft, column: Column, trial: _Trial) -> None:
    if draft.table.roles.get(column.title) != trial.role:
        draft.assign(column, trial.role, "Its name says so, and its values agree.")
    draft.decide("Its name and its numbers say so.", leak_values=trial.unit)
    draft.decide("The names and the sums of the columns say so.", leaks_apart=trial.is_apart)
    for chance in draft.free():
        if names.is_chance(chance.name) and draft.needs(SURVIVAL_IF_LEAKED):
            draft.assign(chance, SURVIVAL_IF_LEAKED)


def _trial(draft: Draft, plain: Entries, column: Column, has_one_value_column: bool) -> _Trial:
    if not has_one_value_column:
        raise NMRBError("it needs a long table, with one column of outcomes")
    return _Trial(draft, plain, column.title)


def _take_stated(draft: Draft, plain: Entries, column: Column, is_long: bool) -> None:
    try:
        trial = _trial(draft, plain, column, is_long)
        if trial.is_mostly_leaked:
            raise NMRBError("it seems to hold the shots that did not leak; name it 'unleaked'")
        if doubt := trial.doubt_of_sum():
            draft.warn(f"The column {column} was read as leaked shots, but {doubt}.")
    except NMRBError as error:
        raise NMRBError(
            f"The column {column} cannot be read as leaked shots: {str(error).rstrip('.')}."
        ) from error
    _accept(draft, column, trial)


def _candidates(draft: Draft) -> list[Column]:
    """Return the columns whose names suggest leakage."""
    kinds = {names.LEAKED, names.UNLEAKED, names.UNCLEAR}
    has_level_three = any(names.is_level(column.name, 3) for column in draft.table.columns)
    if (draft.layout.num_qubits or 1) == 1 or not has_level_three:
        kinds.add(names.SECOND_LEVEL)
    free = draft.free(None, names.VALUE)  # P(f) can be mistaken for P with a unit
    return [c for c in free if names.leak_kind(c.name) in kinds and c.has_numbers]


def take_leaks(draft: Draft, *, is_long: bool) -> None:
    """Give its role to the column whose name and values both say leakage, and warn of others."""
    table, layout = draft.table, draft.layout
    stated = table.one(LEAKED, UNLEAKED)
    found = _candidates(draft) if stated is None and draft.needs(LEAKED) else []
    if any(names.is_chance(column.name) for column in table.columns):  # as to_dataframe writes it
        stated = stated or next((c for c in found if names.key(c.name) == LEAKED), None)
    is_settled = stated is not None and None not in (layout.leak_values, layout.leaks_apart)
    if is_settled or not (stated or found) or (plain := draft.entries()) is None:
        return
    if stated is not None:
        _take_stated(draft, plain, stated, is_long)
        return
    trusted: dict[Column, _Trial] = {}
    doubts: dict[Column, str | None] = {}
    for column in found:
        try:
            if names.leak_kind(column.name) == names.UNCLEAR:
                raise NMRBError("its name does not say what it holds")
            trial = _trial(draft, plain, column, is_long)
            if (doubt := trial.doubt()) is not None:
                raise NMRBError(doubt)
            trusted[column] = trial
        except NMRBError as error:
            doubts[column] = str(error).rstrip(".")
    shares = [trial.leaked for trial in trusted.values()]
    if len({*map(len, shares)}) > 1 or (shares and np.ptp(shares, axis=0).max() > _SAME_SHARE):
        doubts |= dict.fromkeys(trusted, "another such column differs from it")
    elif trusted:
        best = min(trusted, key=lambda column: trusted[column].unit != layout.values)
        _accept(draft, best, trusted[best])
        if trusted[best].may_be_second_qubit:
            draft.warn(
                f"The column {best} was read as leaked shots, and was subtracted from the "
                "survival. If it is a second qubit or run, pass --leaked-column none."
            )
    for column, doubt in doubts.items():
        draft.warn(
            f"The column {column} was not read as leaked shots: {doubt}. Name it with "
            "--leaked-column to use it, or pass --leaked-column none."
        )
