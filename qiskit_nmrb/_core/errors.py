"""The package's exception and warning."""

from qiskit.exceptions import QiskitError


class NMRBError(QiskitError):
    """Input that qiskit_nmrb cannot use. The message names the cause."""

    def __str__(self) -> str:
        return str(self.message)


class NMRBWarning(UserWarning):
    """Something that changes what an experiment measures, or how far its result holds."""
