"""How a result shows itself in ``print`` and in a notebook."""

from types import ModuleType


def _report() -> ModuleType:
    from ..report import inner

    return inner


class Printable:
    """A result that :func:`qiskit_nmrb.report.text` can describe."""

    def __str__(self) -> str:
        return _report().text(self)

    def _repr_html_(self) -> str:
        return _report().notebook_table(self)
