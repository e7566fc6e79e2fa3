"""Energy decay and white dephasing."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from ..._core.errors import NMRBError
from .._device import Device
from .._parameter import Parameter
from .._space import Space
from .._term import Names, Part, Term


def lifetimes(given: Mapping[str, Any]) -> list[Parameter]:
    """Return T1, and T2 if it is given. Without it, there is no pure dephasing."""
    return [Parameter.time(name) for name in ("t1", "t2") if name == "t1" or name in given]


def relaxing(term: Term, site: Hashable, space: Space) -> Iterator[Part]:
    """Yield the parts of D[a]/T1 + (2/T2 − 1/T1) D[n]."""
    decay = space.dissipator(space.lowering(site))
    if "t2" not in term.settings:
        yield Part(("t1",), decay)
        return
    dephasing = space.dissipator(space.number(site))
    yield Part(("t1",), decay - dephasing)
    yield Part(("t2",), 2 * dephasing)


def with_possible_lifetimes(term: Term) -> Device:
    """Return the model of a term, unless its T2 is longer than its T1 allows."""
    t1, t2 = term.settings["t1"], term.settings.get("t2")
    if t2 is not None and t2.coordinate < t1.coordinate / 2 * (1 - 1e-12):
        raise NMRBError(f"t2 must be at most 2·t1; got t1={t1.value:g} and t2={t2.value:g}.")
    return Device([term])


class Relaxation(Term):
    """A qubit's T1 and T2."""

    name = "relaxation"

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        return lifetimes(given)

    def always(self, space: Space) -> Iterator[Part]:
        return relaxing(self, self.qubits[0], space)


def relaxation(
    qubit: int, t1: float | None = None, t2: float | None = None, *, fixed: Names = ()
) -> Device:
    """Return energy decay to the state 0, and dephasing that has no memory.

    ``dρ/dt = D[a]ρ / T1 + (2/T2 − 1/T1) D[n]ρ``

    Here ``D[J]ρ = JρJ† − {J†J, ρ}/2``, a is the qubit's lowering operator, and n = a†a. The excited
    population decays as exp(−t/T1), and the coherence as exp(−t/T2). An echo does not lengthen this
    T2. For dephasing that an echo removes, use :func:`slow_dephasing`.

    Args:
        qubit: The physical qubit.
        t1: T1 in seconds. By default it is infinite. Give at least one of ``t1`` and ``t2``.
        t2: T2 in seconds. It is at most 2·t1, and by default equals 2·t1.
        fixed: The names of the parameters that a fit must not change.

    Returns:
        A model with this one term.

    Example:
        A Ramsey circuit with a wait of T2 gives 1 with the probability (1 + 1/e)/2.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import device
        >>> ramsey = QuantumCircuit(1)
        >>> _ = ramsey.sx(0), ramsey.delay(90, 0, "us"), ramsey.sx(0), ramsey.measure_all()
        >>> model = device.relaxation(0, t1=120e-6, t2=90e-6)
        >>> model.probabilities([ramsey], durations=0)[0].round(4)
        array([0.3161, 0.6839])
    """
    if t1 is None and t2 is None:
        raise NMRBError("relaxation needs t1 or t2, in seconds. For a fit, a rough guess will do.")
    return with_possible_lifetimes(Relaxation.of([qubit], {"t1": t1, "t2": t2}, fixed))
