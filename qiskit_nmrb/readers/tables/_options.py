"""The options for reading a table."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..._core import checks, limits
from ..._core.errors import NMRBError
from ...data.inner import MOST_QUBITS
from . import _columns as names
from ._cells import LAYOUTS
from ._values import KINDS

_ROLES = (
    names.LENGTH,
    names.VALUE,
    names.SHOTS,
    names.RUN,
    names.ORDER,
    names.LEAKED,
    names.PURITY,
)


@dataclass(frozen=True)
class TableOptions:
    """The options of ``RBData.read`` that apply to tables."""

    num_qubits: int | None = None
    shots: int | None = None
    num_sequences: int | None = None
    values: str | None = None
    outcome: str | None = None
    columns: Mapping[str, str | None] | None = None
    where: Mapping[str, Any] | None = None
    layout: str | None = None
    decimal: str | None = None
    gates: Any = None
    undo: str | None = None
    durations: Any = None
    idle: float | None = None
    time_column: str | None = None  # of track, for which each of its entries is one run

    def __post_init__(self) -> None:
        choices = {
            "values": KINDS,
            "outcome": ("survival", "failure"),
            "layout": LAYOUTS,
            "decimal": (".", ","),
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), allowed)
        for name in ("columns", "where"):
            checks.instance(name, getattr(self, name) or {}, Mapping)
        for role in self.columns or {}:
            checks.choice("Each key of columns", role, _ROLES)
        if self.num_qubits is not None:
            checks.integer("num_qubits", self.num_qubits, 1, MOST_QUBITS)
        if self.shots is not None:
            checks.integer("shots", self.shots, 1, 10**12)
        if self.num_sequences is not None:
            checks.integer("num_sequences", self.num_sequences, 2, limits.SEQUENCES)
        for name, default in (("undo", "included"), ("durations", None), ("idle", 0)):
            value = getattr(self, name)
            is_default = value is None or (np.isscalar(value) and value == default)
            if self.gates is None and not is_default:
                raise NMRBError(f"The option {name} needs the table of gates, from --gates.")

    def with_column(self, role: str, name: str) -> "TableOptions":
        """Return the options with a column chosen for a role."""
        return replace(self, columns={**(self.columns or {}), role: name})

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """Return the options' names."""
        return tuple(option.name for option in fields(cls))
