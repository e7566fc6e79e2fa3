"""Which causes cross-validation does not rule out, by the rules in docs/learning.md."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ._contest import Comparison, Entry, HeldOut
from ._mechanisms import Mechanism
from ._names import NONE
from ._sample import Sample
from ._suspects import TERMS_OF, Suspects, has

Entries = Sequence[Entry]  # One model, as it was fitted in each fold.


class Standing(NamedTuple):
    """A cause that is not ruled out (that is left *standing*).

    Attributes:
        name: The name of the cause.
        entries: The model that contains the cause, as it was fitted in each fold.
        is_alternative: Whether the cause is only possible, and not a significant part of the best
            model.
    """

    name: str
    entries: Entries
    is_alternative: bool


class Ranking:
    """Compares the causes' models on the held-out sequences of all folds."""

    def __init__(self, folds: Sequence[Suspects], sample: Sample, tried: list[Mechanism]) -> None:
        self._folds = folds
        self._held_out = HeldOut(sample.take(np.concatenate([f.contest.rows for f in folds])))
        self._rival = [suspects.fold.rival for suspects in folds]
        by_mechanism = zip(*(suspects.with_each(tried) for suspects in folds))
        self._memory = [
            Standing(mechanism.name, entries, True)
            for mechanism, entries in zip(tried, by_mechanism)
            if any(entry.model.mechanism for entry in entries)
        ]

    @staticmethod
    def _forecast(entries: Entries) -> np.ndarray:
        return np.concatenate([entry.forecast for entry in entries])

    def _compare(self, challenger: Entries, rival: Entries) -> Comparison:
        return self._held_out.compare(self._forecast(challenger), self._forecast(rival))

    def _each(self, change: Callable[[Suspects, Entry], Entry], entries: Entries) -> Entries:
        return [*map(change, self._folds, entries)]

    def _without(self, entries: Entries, cause: str) -> Entries:
        return self._each(lambda suspects, entry: suspects.without(entry, cause), entries)

    def _best_first(self, standings: Sequence[Standing]) -> Iterator[Standing]:
        left = list(standings)
        while left:
            yield left.pop(self._held_out.best([self._forecast(one.entries) for one in left]))

    def _parts_of(self, best: Entries) -> list[Standing]:
        """Return the memoryless causes that help a model, ordered by the loss without each."""
        losses = {cause: self._compare(best, self._without(best, cause)) for cause in TERMS_OF}
        ranked = sorted(losses, key=lambda cause: -losses[cause].gain)
        return [Standing(c, best, not losses[c].wins) for c in ranked if losses[c].helps]

    def _memory_beside(self, best: Entries) -> list[Standing]:
        """Return the other environments that help, and are not significantly worse than this."""
        return [
            standing
            for standing in self._memory
            if standing.entries is not best
            and not self._compare(best, standing.entries).wins
            and self._compare(standing.entries, self._each(Suspects.within, standing.entries)).helps
        ]

    def _leading_memory(self) -> Standing | None:
        """Return the best physical environment that helps, unless the general one is better."""
        general = [suspects.fold.environment for suspects in self._folds]
        for standing in self._best_first(self._memory):
            is_beaten = self._compare(general, standing.entries).wins
            if not is_beaten and self._compare(standing.entries, self._rival).helps:
                return standing._replace(is_alternative=False)
        return None

    def _make_sparse(self) -> None:
        """Drop the insignificant parameters of the physical environments, as of the general."""

        def lean(suspects: Suspects, entry: Entry) -> Entry:
            return suspects.contest.sparse(entry)

        self._memory = [one._replace(entries=self._each(lean, one.entries)) for one in self._memory]

    def with_memory(self) -> list[Standing]:
        """Return the causes for the verdict memory. There are none if no physical model suits."""
        if (leader := self._leading_memory()) is None:
            self._make_sparse()
            leader = self._leading_memory()
        if leader is None:
            return []
        others = self._best_first(self._memory_beside(leader.entries))
        return [leader, *others, *self._parts_of(leader.entries)]

    def _substitutes(self, first: str, listed: set[str]) -> Iterator[Standing]:
        """Yield the memoryless causes that could replace the first cause."""
        for cause in [cause for cause in TERMS_OF if cause not in listed]:
            entries = [suspects.in_place_of(cause, first) for suspects in self._folds]
            if not any(has(entry.model, cause) for entry in entries):
                continue
            is_beaten = self._compare(self._rival, entries).wins
            if not is_beaten and self._compare(entries, self._without(entries, cause)).helps:
                yield Standing(cause, entries, True)

    def without_memory(self) -> list[Standing]:
        """Return the causes for any verdict other than memory."""
        parts = self._parts_of(self._rival)
        ordinary = [suspects.ordinary for suspects in self._folds]
        others = self._memory_beside(self._rival)
        if all(part.is_alternative for part in parts):
            if not (parts and self._compare(self._rival, ordinary).wins):
                return [Standing(NONE, ordinary, False), *self._best_first([*parts, *others])]
            # The parts are significant together.
            parts[0] = parts[0]._replace(is_alternative=False)
        first = next(part.name for part in parts if not part.is_alternative)
        others += self._substitutes(first, {part.name for part in parts})
        return [*parts, *self._best_first(others)]
