"""A generator of any form, for noise that has no name."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._parameter import RATE, Parameter
from .._space import Hidden, Space
from .._term import Part, Term


class Lindbladian(Term, is_public=False):
    """L = Σ c G for given matrices G, with one parameter for each coefficient c.

    The matrices are in Pauli coordinates. They act on the first qubits of a system, or on all of
    its qubits and on the term's own environment, which must be the only hidden subsystem.
    """

    name = "lindbladian"

    @classmethod
    def spanned_by(
        cls, qubits: Sequence[int], basis: np.ndarray, environment: Hidden | None = None
    ) -> "Lindbladian":
        """Return the term with these matrices ``(coefficient, row, column)``."""
        names = map(str, range(len(basis)))
        settings = {name: Parameter(name, RATE, is_fixed=False) for name in names}
        return cls(tuple(qubits), settings, {"basis": basis, "environment": environment})

    def hidden(self, modes: int) -> Hidden | None:
        return self.options["environment"]

    def always(self, space: Space) -> Iterator[Part]:
        for name, matrix in zip(self.settings, self.options["basis"]):
            yield Part((name,), matrix)
