"""Plans for the file formats whose layout is fixed.

An option is accepted only if the format uses it, or if it agrees with what the file records.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import from_document, is_ours
from .._curves import Plan, Reader
from .._layout import COUNTS, LEAKED, LONG, SURVIVAL, VALUE, Layout, decided
from .._options import Gates, check_agrees, check_applies
from ..results import _experiment
from . import _qibocal, _quantinuum
from .pygsti import _data_set as _pygsti
from .pygsti._text import recognises as is_pygsti

_OF_COUNTS = {"values": COUNTS, "outcome": SURVIVAL, "decimal": "."}
_OF_GATES = ("gates", "durations", "idle")


def plan(
    kind: str,
    reader: Reader,
    layout: Layout,
    gates: Gates,
    uses: Iterable[str] = (),
    facts: Mapping[str, Any] = _OF_COUNTS,
) -> Plan:
    """Return the plan for a format that heeds the options ``uses``, and of which ``facts`` hold."""
    check_applies([*layout.stated(), *gates.stated()], [*uses, *facts, "num_qubits", "shots"], kind)
    check_agrees(layout, facts)

    def read() -> tuple[RBData, str]:
        try:
            data, how = reader()
        except NMRBError as error:
            for one in getattr(error, "curves", {}).values():
                check_agrees(layout, {"num_qubits": one.num_qubits, "shots": one.shots})
            raise
        check_agrees(layout, {"num_qubits": data.num_qubits, "shots": data.shots})
        return data, how

    return Plan(decided(layout, f"This always holds for {kind}.", **facts), read)


def of_json(document: Any, layout: Layout, gates: Gates) -> Plan | None:
    """Return the plan for parsed JSON, if it has one of these formats."""
    if is_ours(document):

        def read() -> tuple[RBData, str]:
            return from_document(document), f"qiskit-nmrb JSON, version {document['version']}"

        return plan("a qiskit-nmrb file", read, layout, gates, ["encoding"], {"outcome": SURVIVAL})
    if _experiment.is_saved_experiment(document) or _experiment.is_saved_data(document):
        reader = partial(_experiment.from_saved_experiment, document, layout.interleaved)
        return plan("a saved result", reader, layout, gates, ["encoding", "interleaved"])
    if _quantinuum.recognises(document):
        reader = partial(_quantinuum.from_document, document, layout.stated())
        return plan("Quantinuum's JSON", reader, layout, gates, ["encoding", "zone"])
    return None


def of_text(text: str, layout: Layout, gates: Gates) -> Plan | None:
    """Return the plan for a text, if it is a data set of pyGSTi's."""
    if not is_pygsti(text):
        return None
    kind = "a pyGSTi data set"
    for role in {*layout.roles.values(), *layout.without} - {VALUE, LEAKED}:
        raise NMRBError(f"The column for {role!r} does not apply to {kind}.")
    given = layout.stated() | gates.stated() | {role: name for name, role in layout.roles.items()}
    uses = ["encoding", "roles", "without", "outcome", "undo", *_OF_GATES]
    facts = {"values": COUNTS, "decimal": ".", "shape": LONG}
    return plan(kind, partial(_pygsti.from_text, text, given), layout, gates, uses, facts)


def of_qibocal(folder: Path, layout: Layout, gates: Gates) -> Plan:
    """Return the plan for a qibocal folder."""
    reader = partial(_qibocal.from_folder, folder, gates.stated())
    return plan("a qibocal folder", reader, layout, gates, _OF_GATES, {"undo": "append"})
