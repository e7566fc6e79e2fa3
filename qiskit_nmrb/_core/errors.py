"""The package's exception and warning."""

import warnings

from qiskit.exceptions import QiskitError


class NMRBError(QiskitError):
    """Input that qiskit_nmrb cannot use. The message names the cause."""

    def __str__(self) -> str:
        return str(self.message)


class NMRBWarning(UserWarning):
    """Something that changes what an experiment measures, or how far its result holds."""


def warn(message: str) -> None:
    """Issue the package's warning."""
    warnings.warn(message, NMRBWarning, stacklevel=3)
