"""How a result shows itself in ``print`` and in a notebook."""

from types import ModuleType


def wording() -> ModuleType:
    """Return the part of ``report/`` that puts results into words. It loads on first use."""
    from ..report import inner

    return inner


class Printable:
    """A result that :func:`qiskit_nmrb.report.text` can describe."""

    def __str__(self) -> str:
        return wording().text(self)

    def _repr_html_(self) -> str:
        return wording().notebook_table(self)
