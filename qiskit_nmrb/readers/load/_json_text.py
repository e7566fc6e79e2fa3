"""Parsing JSON so that no data is lost."""

import json
from typing import Any

from ..._core import checks
from ..._core.errors import NMRBError
from ._sizes import check_nesting


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        repeated = next(a for a, b in zip(keys, keys[1:]) if a == b)  # noqa: RUF007
        raise NMRBError(f"The JSON repeats the key {checks.show(repeated)}, so data would be lost.")
    return found


def parse_json(text: str) -> Any:
    """Return the document, unless it is damaged, too deep, or repeats a key."""
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise NMRBError(f"The JSON is damaged: {error}.") from error
