"""The gates that circuits may use, and those that a simulator's noise model makes noisy."""

from dataclasses import dataclass
from typing import NamedTuple

from qiskit.transpiler import Target


class Site(NamedTuple):
    """A gate's name or label, and its physical qubits in order. ``None`` is any qubits."""

    name: str
    qubits: tuple[int, ...] | None

    def __str__(self) -> str:
        return self.name if self.qubits is None else f"{self.name} on {list(self.qubits)}"


@dataclass(frozen=True)
class GateSet:
    """What a backend offers.

    Attributes:
        target: The device. ``None`` has every gate on all qubits.
        basis: If given, no other gates are used.
        unlisted: Gates that a simulator runs even if its target does not list them.
        noisy: Where the noise model has an error.
        preferred: The gates to use where the noise leaves a choice.
        is_simulator: Whether the backend also runs what the device of its target would refuse.
    """

    target: Target | None = None
    basis: frozenset[str] | None = None
    unlisted: frozenset[str] = frozenset()
    noisy: frozenset[Site] = frozenset()
    preferred: frozenset[str] = frozenset()
    is_simulator: bool = False

    @property
    def device(self) -> Target | None:
        """The target if it has a clock or couplings. Any other only lists a simulator's gates."""
        if self.target is not None and (self.target.dt or self.target.build_coupling_map()):
            return self.target
        return None

    def allows(self, name: str, *qubits: int) -> bool:
        """Return whether circuits may hold this gate on these qubits."""
        if self.basis is not None and name not in self.basis:
            return False
        if self.target is None:
            return True
        if name not in self.unlisted or name in self.target:
            return bool(self.target.instruction_supported(name, qubits))
        couplings = self.target.build_coupling_map() if len(qubits) == 2 else None
        return couplings is None or qubits in couplings.get_edges()

    def is_noisy(self, name: str, *qubits: int) -> bool:
        """Return whether the noise model has an error for this gate on these qubits."""
        return Site(name, None) in self.noisy or Site(name, qubits) in self.noisy
