"""Quantinuum's published RB files: ``survival[zone][length][repetition]`` and ``shots``.

``leakage_postselect`` has the same layout, and counts the shots that did not leak. ``survival``
counts all shots, and the expected outcome is random, so a leaked shot matches it with chance 1/d.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import RANDOM_OUTCOMES, with_survival_if_leaked
from .._labels import choose, spelled_like

# A name that only lists qubits, such as "(2, 3)", "2-3" or "q2_q3".
_QUBIT_LIST = re.compile(r"[(\[]?\s*q?\d+(?:(?:[\s,;_]+|-)q?\d+)*[\s,]*[)\]]?", re.IGNORECASE)
_UNLEAKED = "leakage_postselect"
_ALL = "all"
_EVERY_OUTCOME = {1: [{"0", "1"}], 2: [{"0", "1", "2", "3"}, {"00", "01", "10", "11"}]}

Place = tuple[str, int, str]  # a zone, a length and a repetition


def recognises(document: Any) -> bool:
    """Return whether parsed JSON has this layout."""
    zones = document.get("survival") if isinstance(document, dict) else None
    return isinstance(zones, dict) and not any(
        isinstance(one, int | float) for one in zones.values()
    )


def _qubits(zone: Any) -> list[str]:
    return re.findall(r"\d+", str(zone))


def _zone_meant(zone: Any, names: list[str]) -> str:
    wanted = str(zone).strip()
    similar = spelled_like(wanted, names)
    if not similar and _QUBIT_LIST.fullmatch(wanted):
        unsigned = [name for name in names if not re.search(r"(?<!\w)-\d|\d\.\d", name)]
        similar = [name for name in unsigned if _qubits(name) == _qubits(wanted)]
    name = choose(wanted, similar, "zones")
    if name is None:
        raise NMRBError(
            f"The file has no zone {checks.show(zone)}; it has {checks.show_each(names)}."
        )
    return name


def _counts(zones: dict[str, Any], chosen: list[str], shots: int) -> list[tuple[Place, int | None]]:
    """Return the counts of the chosen zones, with ``None`` for an empty one."""
    found = []
    for name in chosen:
        for length, repeats in checks.instance("A zone", zones.get(name, {}), dict).items():
            if not re.fullmatch(r"\s*\d{1,12}\s*", length):
                raise NMRBError(
                    f"Zone {checks.show(name)} has {checks.show(length)} in place of a length."
                )
            if not isinstance(repeats, dict):
                repeats = dict(enumerate(checks.instance("A length's repetitions", repeats, list)))
            for key, count in repeats.items():
                checked = None if count is None else checks.integer("Each count", count, 0, shots)
                found.append(((name, int(length), str(key).strip()), checked))
    return found


def _shown(place: Place) -> str:
    zone, length, repetition = place
    return f"zone {checks.show(zone)}, length {length}, repetition {checks.show(repetition)}"


def _unleaked(
    zones: Any, chosen: list[str], shots: int, survived: list[tuple[Place, int | None]]
) -> dict[Place, int]:
    """Return the unleaked shots by place, or raise why they do not pair with the survival."""
    counts = _counts(checks.instance("It", zones, dict), chosen, shots)
    places = {place for place, _ in survived}
    if len(places) < len(survived) or len(dict(counts)) < len(counts):
        raise NMRBError("A length or a repetition is given twice.")
    found = {place: count for place, count in counts if count is not None}
    if missing := [place for place, count in survived if count is not None and place not in found]:
        raise NMRBError(f"It lacks {len(missing)} count(s), such as that of {_shown(missing[0])}.")
    if extra := sorted(set(found) - places):
        raise NMRBError(f"It has a count for {_shown(extra[0])}, which 'survival' lacks.")
    return found


def _chosen_zones(names: list[str], zone: Any) -> list[str]:
    """Return the zone that is named, or else all. A zone "all" would count the others twice."""
    own = [name for name in names if name.strip().lower() != _ALL]
    if zone is None or (str(zone).strip().lower() == _ALL and own == names):
        return own or names
    return [_zone_meant(zone, names)]


def _leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _leaves(branch)
    else:
        yield tree


def _qubits_expected(document: dict[str, Any]) -> int | None:
    """Return the number of qubits, if the random outcomes to expect are all those of one or two."""
    outcomes = {str(leaf) for leaf in _leaves(document.get("expected_output"))}
    return next((count for count, ways in _EVERY_OUTCOME.items() if outcomes in ways), None)


def _num_qubits(document: dict[str, Any], chosen: list[str], stated: int | None) -> int:
    sizes = {len(_qubits(name)) for name in chosen}
    if len(sizes) > 1:
        raise NMRBError(
            f"The zones {checks.show(chosen)} do not all name the same number of qubits. Choose "
            "one with --zone."
        )
    known = sizes.pop() or stated or _qubits_expected(document)
    if known is None:
        raise NMRBError(
            f"The zone {checks.show(chosen[0])} does not name its qubits. Give their number in "
            "each benchmark with --qubits."
        )
    return known


def from_document(document: dict[str, Any], given: Mapping[str, Any]) -> tuple[RBData, str]:
    """Return the data of one zone or of all, and how it was read."""
    names = sorted(document["survival"])
    if not names:
        raise NMRBError("The file holds no zones.")
    chosen = _chosen_zones(names, given.get("zone"))
    num_qubits = _num_qubits(document, chosen, given.get("num_qubits"))
    shots = given.get("shots")
    if document.get("shots", shots) is None:
        raise NMRBError("The file has counts but no number of shots. Give it with --shots.")
    shots = checks.integer("shots", document.get("shots", shots), 1, 10**12)
    survived = _counts(document["survival"], chosen, shots)
    filled = [(place, count) for place, count in survived if count is not None]
    if not filled:
        raise NMRBError("The file holds no counts.")
    empty = len(survived) - len(filled)
    warnings = [f"{empty} empty value(s) were skipped."] if empty else []
    unleaked = {}
    if document.get(_UNLEAKED) is not None:
        try:
            unleaked = _unleaked(document[_UNLEAKED], chosen, shots, survived)
        except NMRBError as error:
            warnings.append(f"{_UNLEAKED!r} was not read, so the leakage is unknown. {error}")
    entries = [
        (place[1], count / shots, (shots - unleaked.get(place, shots)) / shots)
        for place, count in filled
    ]
    lengths, survival, leaked = zip(*sorted(entries))
    if len(chosen) > 1:
        warnings.append(
            f"{len(chosen)} zones were pooled. If their error rates differ, the pooled curve "
            "deviates from a single exponential even without memory. Use --zone to read one zone."
        )
    if "zone" not in given and len(chosen) < len(names):
        warnings.append(f"The zone {_ALL!r} was left out, since it would count the others twice.")
    data = RBData.from_arrays(
        lengths, survival, shots, num_qubits, leaked=leaked if unleaked else None
    )
    how = (
        f"Quantinuum JSON; zone(s) {', '.join(map(checks.show, chosen[:16]))}; counts of {shots} "
        "shots"
    )
    if unleaked:
        data = with_survival_if_leaked(data, 2.0**-data.num_qubits)
        how += f"; leaked from {_UNLEAKED!r}"
    return replace(data, warnings=tuple(warnings), provenance={RANDOM_OUTCOMES: True}), how
