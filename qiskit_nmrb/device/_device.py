"""A device: a sum of physical terms."""

from collections import Counter
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.tasks import single_blas_thread
from . import _format
from ._circuits import schedules_of
from ._decoupling import Decoupled, compared
from ._prediction import predicted
from ._schedule import Runs, Scheduled, runs_of
from ._term import Term

if TYPE_CHECKING:
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel


class Device:
    """A physical model of some qubits, in hertz and seconds. Models add with ``+``.

    A model is a sum of terms, and each term is one physical effect. Terms act during gates as well
    as during idles. Each function of :mod:`qiskit_nmrb.device` returns a model with one term, and
    gives that term's equation. ``Device()`` is a perfect device.

    Args:
        terms: Terms of other models, such as some of ``model.terms``.

    Attributes:
        terms: The terms, as a tuple. Each term has a ``name``, its physical ``qubits``, and its
            ``parameters``, which map each parameter's name to an ``Estimate``.

    Example:
        >>> from qiskit_nmrb import device
        >>> model = device.detuning(0, 12e3) + device.zz(0, 1, 78e3)
        >>> [(term.name, term.qubits) for term in model.terms]
        [('detuning', (0,)), ('zz', (0, 1))]
        >>> model.terms[1].parameters["zz_rate"].value
        78000.0
    """

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        # A term's hidden subsystem is its own, so a term that is added twice must be two objects.
        self.terms = tuple(
            copy(checks.instance("Each of terms", term, Term))
            for term in checks.instance("terms", terms, Iterable)
        )

    def __add__(self, other: "Device") -> "Device":
        if not isinstance(other, Device):
            return NotImplemented
        return Device(self.terms + other.terms)

    def __radd__(self, other: Any) -> "Device":
        return self if type(other) is int and other == 0 else NotImplemented  # for sum()

    def __repr__(self) -> str:
        return f"<Device: {' + '.join(repr(term)[1:-1] for term in self.terms) or 'perfect'}>"

    def probabilities(
        self, circuits: Any, durations: Any = None, *, scheduling: str = "alap", times: Any = None
    ) -> list[np.ndarray]:
        """Return the probability of every outcome of each circuit.

        Args:
            circuits: Circuits of gates, delays, barriers and final measurements, whose qubit q is
                the physical qubit q. A :class:`~qiskit_nmrb.CircuitData` is also accepted, and is
                faster because it is already scheduled. It takes no ``durations`` or ``scheduling``.
            durations: A backend, or the gates' durations in seconds by name, such as
                ``{"sx": 36e-9}``. A single number applies to every gate, and 0 makes a gate
                instantaneous. By default ``rz`` takes no time.
            scheduling: Whether gates start as late (``"alap"``) or as soon (``"asap"``) as they
                can, as in Qiskit.
            times: The time at which each circuit runs, in any unit. The trajectory of a
                :func:`drift` spans the earliest to the latest time. If the times are unknown or all
                equal, the probabilities are averaged over the trajectory.

        Returns:
            For each circuit, an array of shape ``(2**num_clbits,)``. As in Qiskit, bit k of an
            index is the classical bit k.

        Example:
            After a wait of T1, the qubit is still excited with the probability 1/e.

            >>> from qiskit import QuantumCircuit
            >>> from qiskit_nmrb import device
            >>> circuit = QuantumCircuit(1)
            >>> _ = circuit.x(0), circuit.delay(100, 0, "us"), circuit.measure_all()
            >>> device.relaxation(0, t1=100e-6).probabilities([circuit], {"x": 0})[0].round(3)
            array([0.632, 0.368])
        """
        runs = as_runs(circuits, durations, scheduling, times)
        with single_blas_thread():
            return predicted(self.terms, runs)

    def backend(
        self, durations: Any, *, num_qubits: int | None = None, seed: Any = None
    ) -> "AerSimulator":
        """Return an Aer backend that runs circuits under this model, memory included.

        docs/predicting.md gives the backend's limits.

        Args:
            durations: A backend, whose gates, couplings and durations are then copied. Or the
                gates' durations in seconds by name, as for :meth:`probabilities`. A two-qubit gate
                that is given by name alone couples all pairs of qubits. A single number gives the
                backend ``sx``, ``x`` and ``cz``, and also applies to any other gate in a circuit.
            num_qubits: The backend's number of qubits, if the model's terms cover fewer.
            seed: A seed that makes the shots reproducible.

        Returns:
            A backend for ``backend.run``, Qiskit's samplers and Qiskit Experiments.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit_nmrb import device
            >>> circuit = QuantumCircuit(1)
            >>> _ = circuit.x(0), circuit.delay(1, 0, "s"), circuit.measure_all()
            >>> backend = device.relaxation(0, t1=100e-6).backend({"x": 36e-9})
            >>> backend.run(circuit, shots=100).result().get_counts()
            {'0': 100}
        """
        from ._backend import DeviceSimulator

        return DeviceSimulator(self.terms, durations, num_qubits, seed)

    def noise_model(self, durations: Any, *, num_qubits: int | None = None) -> "NoiseModel":
        """Approximate this model by an Aer ``NoiseModel``, which has no memory.

        Each gate and each delay gets the error that it has under this model when all hidden systems
        are in their initial states, and all other qubits are in 0. A warning lists the effects that
        this approximation loses. Aer sees an idle only if the circuit holds it as a delay, so
        schedule the circuits first.

        Args:
            durations: As for :meth:`backend`.
            num_qubits: As for :meth:`backend`.

        Returns:
            A noise model with errors for the gates, the delays and the readout.
        """
        from ._noise_model import noise_model_of

        with single_blas_thread():
            return noise_model_of(self.terms, durations, num_qubits)

    def compare_decoupling(self, circuit: Any, durations: Any) -> list[Decoupled]:
        """Return a circuit with each kind of dynamical decoupling in its idles, best first.

        The kinds are none, XX, XY4 and XY8. If the model couples any of the circuit's qubits by ZZ,
        there is also a staggered form of each. Qiskit's ``PadDynamicalDecoupling`` inserts the
        pulses, and the prediction includes their durations and their errors under the model.

        Args:
            circuit: A circuit on physical qubits, with final measurements.
            durations: As for :meth:`probabilities`. They must include the duration of ``x``.

        Returns:
            For each kind, its ``name``, the padded ``circuit``, the predicted ``probabilities``
            and their ``distance`` from the ideal probabilities.
            :class:`Decoupled` has an example.
        """
        return compared(self.terms, circuit, durations)

    def on_qubits(self, qubits: Iterable[int]) -> "Device":
        """Return the same model on other qubits.

        A model that was learned from a lab's file is on qubit 0. Move each such model to its own
        qubit before you add the models.

        Args:
            qubits: The new physical qubit for each of the model's qubits, from the lowest up.

        Returns:
            A model with the same terms and parameters, on the new qubits.

        Example:
            >>> from qiskit_nmrb import device
            >>> device.zz(0, 1, 78e3).on_qubits([5, 3]).terms[0].qubits
            (5, 3)
        """
        old = sorted({qubit for term in self.terms for qubit in term.qubits})
        new = checks.integers("qubits", qubits, 0, 10**6, distinct=True)
        if len(new) != len(old):
            raise NMRBError(f"qubits must have one entry for each of the qubits {old}; got {new}.")
        moved = dict(zip(old, new)).__getitem__
        return Device(replace(term, qubits=tuple(map(moved, term.qubits))) for term in self.terms)

    def write(self, path: Any) -> None:
        """Write the model, with any fitted intervals, to a JSON file that :meth:`read` opens.

        Args:
            path: The file to write. docs/formats.md describes its contents.
        """
        _format.write_terms(self.terms, path)

    @classmethod
    def read(cls, path: Any) -> "Device":
        """Read a model from a file.

        Args:
            path: A JSON file that :meth:`write` made.

        Returns:
            The model, with any fitted intervals.
        """
        return cls(_format.read_terms(path))


def checked_times(times: Any, count: int) -> np.ndarray | None:
    """Return a user's times as an array, if there is one time for each of ``count`` circuits."""
    if times is None:
        return None
    found = checks.number_array("times", times, -1e300, 1e300)
    if len(found) != count:
        raise NMRBError(
            f"times must have one entry for each of {count} circuits; got {len(found)}."
        )
    return found


def as_runs(circuits: Any, durations: Any, scheduling: str, times: Any) -> Runs:
    """Return a user's circuits, or data, as scheduled circuits."""
    if not isinstance(circuits, Scheduled):
        runs = Runs.plain(schedules_of(circuits, durations, scheduling))
    elif durations is None and scheduling == "alap":
        runs = runs_of(circuits)
    else:
        raise NMRBError("CircuitData is already scheduled, so it takes no durations or scheduling.")
    if times is None:
        return runs
    return runs._replace(times=checked_times(times, len(runs.schedules)))


def labels_of(terms: Iterable[Term]) -> list[str]:
    """Return a label for each term. One that would repeat an earlier one gets a number."""
    seen, labels = Counter[str](), []
    for term in terms:
        seen[term.label] += 1
        labels.append(term.label + (f"#{seen[term.label]}" if seen[term.label] > 1 else ""))
    return labels
