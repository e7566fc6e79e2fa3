"""Quantinuum's published RB files: ``survival[zone][length][repetition]`` and ``shots``."""

import re
from dataclasses import replace
from typing import Any

from .._core import checks
from .._core.errors import NMRBError
from ..data import RBData
from .tables._labels import choose, spelled_like

# A name that only lists qubits, such as "(2, 3)", "2-3" or "q2_q3".
_QUBIT_LIST = re.compile(r"[(\[]?\s*q?\d+(?:(?:[\s,;_]+|-)q?\d+)*[\s,]*[)\]]?", re.IGNORECASE)


def recognises(document: Any) -> bool:
    """Return whether parsed JSON has this layout."""
    return isinstance(document, dict) and isinstance(document.get("survival"), dict)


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


def from_document(document: dict[str, Any], zone: Any, shots: Any) -> tuple[RBData, str]:
    """Return the data of one zone or of all, and how it was read."""
    names = sorted(document["survival"])
    if not names:
        raise NMRBError("The file holds no zones.")
    chosen = names if zone is None else [_zone_meant(zone, names)]
    sizes = {len(_qubits(name)) for name in chosen}
    if len(sizes) > 1 or sizes == {0}:
        raise NMRBError(
            f"The zones {checks.show(chosen)} do not all name the same number of qubits. Choose "
            "one with --zone."
        )
    if document.get("shots", shots) is None:
        raise NMRBError("The file has counts but no number of shots. Give it with --shots.")
    shots = checks.integer("shots", document.get("shots", shots), 1, 10**12)
    entries, empty = [], 0
    for name in chosen:
        for length, repeats in checks.instance("A zone", document["survival"][name], dict).items():
            if not re.fullmatch(r"\s*\d{1,12}\s*", length):
                raise NMRBError(
                    f"Zone {checks.show(name)} has {checks.show(length)} in place of a length."
                )
            counts = (
                list(repeats.values())
                if isinstance(repeats, dict)
                else checks.instance("A length's repetitions", repeats, list)
            )
            empty += counts.count(None)
            entries += [
                (int(length), checks.integer("Each count", c, 0, shots) / shots)
                for c in counts
                if c is not None
            ]
    if not entries:
        raise NMRBError("The file holds no counts.")
    lengths, survival = zip(*sorted(entries))
    warnings = [f"{empty} empty value(s) were skipped."] if empty else []
    if len(chosen) > 1:
        warnings.append(
            f"{len(chosen)} zones were pooled. Zones with different error rates bend the pooled "
            "curve with no memory; --zone reads one."
        )
    data = RBData.from_arrays(lengths, survival, shots, sizes.pop())
    how = (
        f"Quantinuum JSON; zone(s) {', '.join(map(checks.show, chosen[:16]))}; counts of {shots} "
        "shots"
    )
    return replace(data, warnings=tuple(warnings)), how
