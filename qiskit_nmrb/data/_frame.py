"""Data as a pandas table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..groups import Group

if TYPE_CHECKING:
    import pandas as pd

SURVIVAL_IF_LEAKED = "survival_if_leaked"


def as_frame(
    columns: Mapping[str, Any], num_qubits: int, group: Group | None, survival_if_leaked: float
) -> "pd.DataFrame":
    """Return a table of the columns that are known, with what reading it back needs."""
    import pandas as pd

    frame = pd.DataFrame({name: values for name, values in columns.items() if values is not None})
    frame.attrs["num_qubits"] = num_qubits
    if group is not None:
        frame.attrs["group"] = group.__json_encode__()
    if roles := [role for role in ("leaked", "purity") if role in frame]:
        frame.attrs["roles"] = roles
    if "leaked" in frame:
        frame.attrs[SURVIVAL_IF_LEAKED] = survival_if_leaked
        if survival_if_leaked:  # a column too, since a CSV file keeps no attributes
            frame[SURVIVAL_IF_LEAKED] = np.full(len(frame), survival_if_leaked)
    return frame
