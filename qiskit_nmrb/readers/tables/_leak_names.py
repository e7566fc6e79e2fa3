"""What a column's name says about leakage, about one level of a qubit, or about purity."""

import re
from typing import NamedTuple

from ...data.inner import SURVIVAL_IF_LEAKED
from . import _columns as names

LEAKED, UNLEAKED, SECOND_LEVEL, UNCLEAR = "leaked", "unleaked", "second level", "unclear"

_COUNT = "counts?|cts|shots|events|number(?:of)?|num|no|n"
_SHARE = "probability|prob|populations?|pop|fraction|frac|share|p"
_UNIT = f"(?:{_COUNT}|{_SHARE}|percentage|percent|pct|mean|average|avg|total|measured|state)"
_LEAK = "leak(?:ed|age|s)?"
_UNLEAKED = f"(?:un|not|non|no){_LEAK}|retention|retained|{_LEAK}(?:free|postselect)"
_LEVELS = {"g": 0, "ground": 0, "e": 1, "excited": 1, "f": 2, "secondexcited": 2, "h": 3}
_LEVEL = re.compile(rf"({_UNIT}*?)(\d|{'|'.join(_LEVELS)})({_UNIT}*)")
_LONGEST = 60


class Level(NamedTuple):
    """A name such as "pop_2": the words around the level, and the level."""

    stem: str
    number: int


def _key(name: str) -> str:
    return names.key(name)[:_LONGEST]


def level_of(name: str) -> Level | None:
    """Return the level whose population or counts a name such as "P(2)" or "n_e" gives."""
    found = _LEVEL.fullmatch(_key(name))
    if found is None or not (found[1] or found[3] or len(found[2]) > 1):
        return None
    return Level(found[1] + found[3], _LEVELS[found[2]] if found[2].isalpha() else int(found[2]))


def is_level(name: str, number: int) -> bool:
    """Return whether a name is that of this level."""
    level = level_of(name)
    return level is not None and level.number == number


def is_chance(name: str) -> bool:
    """Return whether a column holds the chance that a leaked shot was counted as survived."""
    return _key(name) == _key(SURVIVAL_IF_LEAKED)


def leak_kind(name: str) -> str | None:
    """Return what a name says of leakage, if anything."""
    key = _key(name)
    if re.fullmatch(f"{_UNIT}*(?:{_UNLEAKED}){_UNIT}*", key):
        return UNLEAKED
    if re.fullmatch(f"{_UNIT}*{_LEAK}{_UNIT}*", key):
        return LEAKED
    if is_level(name, 2):
        return SECOND_LEVEL
    is_spread = re.search("(std|stdev|stddev|sem|sd|err|error|sigma|uncertainty)$", key)
    return UNCLEAR if "leak" in key and not is_spread and not is_chance(name) else None


def says_counts(name: str) -> bool:
    """Return whether a name says that its column holds numbers of shots."""
    number_of = f"^(?!noleak)(?:{_COUNT})(?:leak|un|not|ret|[0-9gef]$)"
    return bool(re.search(f"{number_of}|count|shots", _key(name)))


def says_fraction(name: str) -> bool:
    """Return whether a name says that its column holds no numbers of shots."""
    return bool(re.search("prob|pop|frac|share|^p(?:[0-9gef]$|leak)", _key(name)))


def says_setting(name: str) -> bool:
    """Return whether a name would also suit a parameter of a simulation."""
    return bool(re.fullmatch("(?:p|prob)?leak(?:age)?(?:prob|probability)?", _key(name)))


def is_post_selected(name: str) -> bool:
    """Return whether a name says that some shots were left out of its column's total."""
    words = re.split(r"[\W_]+", name.casefold())
    return bool(re.search("postsel|renorm|conditional|leak", _key(name))) or "ps" in words


def is_excited(name: str) -> bool:
    """Return whether a column holds level 1 alone, unlike one of all failures."""
    is_failure = names.role_of(name) in (names.FAILURE, names.FAILURES)
    return is_level(name, 1) or (is_failure and not is_all_failures(name))


def is_all_failures(name: str) -> bool:
    """Return whether a column holds every shot that did not survive."""
    return bool(re.search("fail|error", _key(name)))


def is_purity(name: str) -> bool:
    """Return whether a column holds purities."""
    return bool(re.fullmatch(f"{_UNIT}*purit(?:y|ies){_UNIT}*", _key(name)))


def is_no_survival(name: str) -> bool:
    """Return whether a name plainly says that its column holds something else."""
    return leak_kind(name) == LEAKED or is_purity(name) or is_chance(name)


def likely_outcomes(titles: dict[int, str]) -> list[int]:
    """Return those of the columns without a role that may be the outcomes."""
    rest = [index for index, title in titles.items() if not is_no_survival(title)]
    related = [i for i in rest if leak_kind(titles[i]) or re.search("leak|purit", _key(titles[i]))]
    return [] if related and len(titles) > 1 else rest


def mixes_quantities(labels: set[str]) -> bool:
    """Return whether some of the labels of a wide table's rows name no survival."""
    labels = {label for label in labels if not label.isdigit()}
    has_levels = all(any(is_level(label, number) for label in labels) for number in (0, 2))
    is_numbering = any(is_level(label, 1) for label in labels)
    kinds = set(map(leak_kind, labels))
    return (
        any(map(is_no_survival, labels))
        or (UNLEAKED in kinds and len(kinds) > 1)
        or (has_levels and not is_numbering)
    )
