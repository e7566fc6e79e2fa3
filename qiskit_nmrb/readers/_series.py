"""The curves of a file or a table, and their times where a column gives those."""

from collections.abc import Mapping
from typing import Any

from .._core.errors import NMRBError
from ..data import RBData
from ._curves import SeveralCurves, parts_of_label
from ._names import key
from ._reading import from_dataframe, read

Curves = dict[str, RBData | str]  # by label: the data, or why it could not be read


def curves_of(source: Any, options: Mapping[str, Any]) -> Curves:
    """Return all curves of a file or a DataFrame. A lone curve with no label has the label ""."""
    try:
        data = (
            from_dataframe(source, options) if hasattr(source, "columns") else read(source, options)
        )
    except SeveralCurves as several:
        return {**several.curves, **several.unread}
    return {data.provenance.get("curve", ""): data}


def curves_by_time(source: Any, column: str, options: Mapping[str, Any]) -> dict[str, Curves]:
    """Return the curves of a table for each entry of its column of times."""
    by_time: dict[str, Curves] = {}
    others = options.get("split_by") or []
    split_by = [column, *([others] if isinstance(others, str) else others)]
    for label, curve in curves_of(source, {**options, "split_by": split_by}).items():
        parts = dict(parts_of_label(label))
        title = next((name for name in parts if key(name) == key(column)), "")
        if not (time := parts.pop(title, "")):
            raise NMRBError(f"Some rows have no time in the column {column!r}.")
        by_time.setdefault(time, {})[", ".join(map("=".join, parts.items()))] = curve
    return by_time
