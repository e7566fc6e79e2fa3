"""Files that hold several curves, which are never pooled."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from .._core import checks
from .._core.errors import NMRBError
from ..data import RBData
from ._labels import choose, spelled_like
from ._layout import Layout, shared_by
from ._table import NoDataError

# A reader of one part of a file. It returns the data and how it was read, or raises SeveralCurves.
Reader = Callable[[], tuple[RBData, str]]

_BETWEEN_PARTS = re.compile(r"[,;] ?(?=[^,;=]+=)")


class Plan(NamedTuple):
    """The complete layout of a file or of one of its parts, and the reader that applies it.

    Attributes:
        question: A question for the user, if rows were split into curves only because their values
            differ.
    """

    layout: Layout
    read: Reader
    question: str = ""

    def within(self, place: str) -> "Plan":
        """Return the plan with ``place`` put at the start of its "Read as" text."""

        def read() -> tuple[RBData, str]:
            curves, unread = read_each({"": self.read})
            how = {label: f"{place}; {one.provenance['read_as']}" for label, one in curves.items()}
            return only_curve(
                {key: noted(one, read_as=how[key]) for key, one in curves.items()}, unread
            )

        return Plan(self.layout, read, self.question)


class SeveralCurves(NMRBError):
    """A reader found more than one curve.

    Attributes:
        curves: Each curve by a label such as ``"qubit=q1"``, in the file's order. Its provenance
            says how it was read.
        unread: Why each of the file's other curves could not be read, by its label.
    """

    def __init__(
        self,
        curves: Mapping[str, RBData],
        unread: Mapping[str, str] | None = None,
        file: str = "",
        question: str = "",
    ) -> None:
        self.curves, self.unread, self.question = dict(curves), dict(unread or {}), question
        labels = [*self.curves, *self.unread]
        holder = f"{file}: The file holds" if file else "The data holds"
        text = (
            f"{holder} {len(labels)} curves: "
            f"{checks.show_each(labels)}. Choose one with --curve, or curve= in Python."
        )
        super().__init__(f"{text} {question}".strip())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.curves, self.unread)


def parts_of_label(label: str) -> list[tuple[str, str]]:
    """Return the names and values in a label such as ``"qubit=q1, gate=X"``."""
    pieces = (part.rpartition("=") for part in _BETWEEN_PARTS.split(label))
    return [(name.strip(), value.strip()) for name, _, value in pieces]


def noted(data: RBData, **notes: str) -> RBData:
    """Return the data with more provenance."""
    return replace(data, provenance=data.provenance | notes)


def _joined(outer: str, inner: str) -> str:
    return ", ".join(filter(None, (outer, inner)))


def read_each(readers: Mapping[str, Reader]) -> tuple[dict[str, RBData], dict[str, str]]:
    """Return the curves of a file's parts, and why the others could not be read."""
    curves: dict[str, RBData] = {}
    unread: dict[str, str] = {}
    for label, reader in readers.items():
        try:
            data, how = reader()
        except SeveralCurves as several:
            curves |= {_joined(label, inner): one for inner, one in several.curves.items()}
            unread |= {_joined(label, inner): why for inner, why in several.unread.items()}
        except NMRBError as error:
            unread[label] = str(error)
        else:
            curves[_joined(label, data.provenance.get("curve", ""))] = noted(data, read_as=how)
    return curves, unread


def only_curve(curves: Mapping[str, RBData], unread: Mapping[str, str]) -> tuple[RBData, str]:
    """Return the curve and how it was read if there is just one, and otherwise raise."""
    if not curves:
        label, why = next(iter(unread.items()))
        raise NMRBError(why if len(set(unread.values())) == 1 else f"{checks.show(label)}: {why}")
    if len(curves) + len(unread) > 1:
        raise SeveralCurves(curves, unread)
    ((label, data),) = curves.items()
    return noted(data, curve=label) if label else data, data.provenance["read_as"]


def of_parts(parts: Mapping[str, Callable[[], Plan]], *, are_optional: bool = False) -> Plan:
    """Return one plan for the parts of a file, such as its sheets, each by its label.

    Parts that hold no RB data are passed over. So are optional parts that cannot be read, if just
    one curve is left.
    """
    plans: dict[str, Plan] = {}
    errors: dict[str, NMRBError] = {}
    for label, part in parts.items():
        try:
            plans[label] = part()
        except NMRBError as error:
            errors[label] = error
    failed = {label: str(why) for label, why in errors.items() if not isinstance(why, NoDataError)}
    if not plans:
        only_curve({}, failed or {label: str(why) for label, why in errors.items()})
    if len(plans) == 1 and not failed and are_optional:
        return next(iter(plans.values()))

    def read() -> tuple[RBData, str]:
        curves, unread = read_each({label: plan.read for label, plan in plans.items()})
        others = len(failed) + len(set(unread) & set(plans))
        if are_optional and len(curves) == 1 and set(unread) <= set(plans):
            data, how = only_curve(curves, {})
            return data, how + f"; {others} other part(s) could not be read as RB data" * bool(
                others
            )
        return only_curve(curves, unread | failed)

    question = max(plan.question for plan in plans.values())
    return Plan(shared_by([plan.layout for plan in plans.values()]), read, question)


def _label_meant(curve: Any, labels: list[str]) -> str:
    """Return the label that is given in full, or by the values of some of its parts."""
    wanted = str(curve).strip()
    values = {label: [value for _, value in parts_of_label(label)] for label in labels}
    ways = (
        spelled_like(wanted, labels),
        [label for label in labels if set(parts_of_label(wanted)) <= set(parts_of_label(label))],
        [label for label in labels if wanted in values[label]],
        [label for label in labels if spelled_like(wanted, values[label])],
    )
    label = choose(wanted, next(filter(None, ways), []), "curves")
    if label is None:
        raise NMRBError(
            f"The file has no curve {checks.show(curve)}; it has {checks.show_each(labels)}."
        )
    return label


def chosen_curve(reader: Reader, curve: Any, file: str = "", question: str = "") -> RBData:
    """Return the curve that is named, or else the only one, with its provenance."""
    source = {"file": file} if file else {}
    try:
        data, how = reader()
    except SeveralCurves as several:
        curves = {
            label: noted(one, **source, read_as=one.provenance.get("read_as", ""), curve=label)
            for label, one in several.curves.items()
        }
        if curve is None:
            raise SeveralCurves(curves, several.unread, question=question) from None
        label = _label_meant(curve, [*curves, *several.unread])
        if label in several.unread:
            raise NMRBError(f"{checks.show(label)}: {several.unread[label]}") from None
        how = f"curve {label!r}; {curves[label].provenance['read_as']}"
        return noted(curves[label], read_as=how)
    if curve is not None and "curve" not in data.provenance:
        raise NMRBError("The file holds just one curve, so leave out --curve.")
    if curve is not None:
        _label_meant(curve, [data.provenance["curve"]])
    return noted(data, **source, read_as=how)
