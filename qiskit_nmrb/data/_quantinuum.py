"""Quantinuum's published RB files: ``survival[zone][length][repetition]`` and ``shots``."""

import re
from dataclasses import replace
from typing import Any

from .._core import checks
from .._core.errors import NMRBError
from ._data import RBData


def recognises(document: Any) -> bool:
    """Return whether parsed JSON has this layout."""
    return isinstance(document, dict) and isinstance(document.get("survival"), dict)


def _qubits(zone: Any) -> list[str]:
    return re.findall(r"\d+", str(zone))


def from_document(document: dict[str, Any], zone: Any, shots: Any) -> tuple[RBData, str]:
    """Return the data of one zone or of all, and how it was read."""
    names = sorted(document["survival"])
    chosen = [n for n in names if zone is None or n == zone or _qubits(n) == _qubits(zone) != []]
    if not chosen:
        raise NMRBError(f"The file has no zone {checks.show(zone)}; it has {checks.show(names)}.")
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
