"""The four RB protocols: standard, character, process-fidelity and unitarity RB."""

from collections.abc import Iterable
from types import MappingProxyType
from typing import Any

from qiskit.providers import Backend

from .._core import checks, operators
from .._core.errors import warn
from ..groups import Group
from ..sequences.inner import (
    Design,
    averaged_design,
    character_design,
    standard_design,
    unitarity_design,
)
from ._analysis import CharacterRBAnalysis, NonMarkovianRBAnalysis, ProcessFidelityRBAnalysis
from ._base import RBExperiment
from ._stock_calls import in_either_order


def _as_matrices(group: Group, options: dict[str, Any], *names: str) -> list[Any]:
    for name in names:
        if options[name] is not None:
            options[name] = operators.density_matrix(name, options[name], group.num_qubits)
    return [options[name] for name in names]


class NonMarkovianRB(RBExperiment):
    """Randomized benchmarking over any finite group, with a test for memory in the noise.

    A sequence of length m has m random group elements, and one more element that undoes them. By
    default the sequences of different lengths are independent. The circuits run in a shuffled
    order, and the seed is fixed when the experiment is created. The positional arguments may also
    be in the order of Qiskit Experiments' ``StandardRB``, with the backend third.

    Args:
        physical_qubits: The qubits to benchmark.
        lengths: The sequence lengths, as distinct positive integers.
        group: The group to benchmark. The default is the Clifford group.
        backend: The backend to run on.
        num_samples: The number of random sequences per length.
        seed: The seed of the sequences, and on a simulator of the shot noise too.
        state: The pure state to prepare and measure. The default is ``|0…0⟩``.
        **options: Any of the keyword arguments below.

    Keyword Args:
        flip_half: Whether to apply X to each qubit just before the measurement in half of the
            sequences, so that its ideal outcome there is 1. The asymptote is then 1/d whatever the
            readout error, where d = 2ⁿ for n qubits. Short sequences then suffice for the error
            rate. On one qubit, the difference between the two halves also reveals leakage.
        idle: A wait after each step's gates, in ``idle_unit``. It is rounded to the device's timing
            grid.
        idle_unit: ``"s"`` for seconds, which is the default, or ``"dt"`` for the device's samples.
        decoupling: ``"XX"`` or ``"XY4"``, to fill the idle with π pulses on the benchmarked qubits.
            The idle keeps its duration. All benchmarked qubits flip together, so a ZZ coupling
            between them is not cancelled.
        environment: A circuit that runs after each step. It acts on the benchmarked qubits,
            followed by ``environment_qubits``.
        environment_qubits: The physical qubits that ``environment`` uses as ancillas.
        spectators: Maps other physical qubits, which may be ancillas, to their initial states:
            ``"0"``, ``"1"`` or ``"+"``.
        element_circuits: Your own circuits for some or all group elements, which are played as
            given. Pass a list, or a mapping whose keys come from ``group.element(matrix)``.
        pad_steps: Whether to add delays that make every step as long as the longest step. The
            backend must state its gates' durations.
        interleaved: A gate whose error to measure, which must be an element of the group. Half of
            the circuits then have this gate after each random element. A gate, delay or circuit is
            played as given where the backend supports it. A matrix is synthesised like any element.
        full_sampling: If ``False``, each longer sequence extends a shorter one, as in
            ``StandardRB`` by default. The lengths are then correlated, which gives less
            information.
        max_circuits: The largest number of circuits per job.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import diagnose, noise
        >>> model = noise.quasi_static([depolarizing_error(p, 1) for p in (0.002, 0.04)])
        >>> experiment = NonMarkovianRB([0], [1, 5, 10, 20, 50, 100, 200], seed=1)
        >>> result = experiment.simulate(model, analysis=None)  # or experiment.run(backend)
        >>> diagnose(result).verdict
        'non_exponential'
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move
    _design_options = MappingProxyType({"state": None, "flip_half": False})

    @in_either_order
    def __init__(
        self,
        physical_qubits: Iterable[int],
        lengths: Iterable[int],
        group: Group | None = None,
        backend: Backend | None = None,
        num_samples: int = 30,
        seed: Any = None,
        *,
        state: Any = None,
        **options: Any,
    ) -> None:
        options.update(lengths=lengths, group=group, num_samples=num_samples, seed=seed)
        super().__init__(physical_qubits, NonMarkovianRBAnalysis(), backend, state=state, **options)

    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        return standard_design(group, *_as_matrices(group, options, "state"))


class CharacterRB(RBExperiment):
    """Character randomized benchmarking, which measures the decay factor of each irrep separately.

    A random element of a subgroup is merged into the first step, and is not undone. Each outcome is
    weighted by the character of that element, which isolates one irrep's curve. The subgroup, the
    initial state and the measurement are chosen for each irrep. By default, an irrep that cannot be
    measured is left out with a warning that says why.

    Args:
        physical_qubits: The qubits to benchmark.
        lengths: The sequence lengths, as distinct positive integers.
        group: The group to benchmark. The default is the Clifford group.
        backend: The backend to run on.
        num_samples: The number of random sequences per length and irrep.
        seed: The seed of the sequences, and on a simulator of the shot noise too.
        irreps: The labels of the irreps to measure. The default is all non-trivial irreps, but only
            one of each complex-conjugate pair.
        **options: The keyword arguments of :class:`NonMarkovianRB`, other than ``flip_half``.

    Example:
        >>> from qiskit_nmrb import groups
        >>> experiment = CharacterRB([0], [1, 10, 30], groups.dihedral(8), num_samples=5, seed=1)
        >>> experiment.irreps, len(experiment.circuits())
        (('Z', 'X,Y'), 30)
    """

    __module__ = "qiskit_nmrb"
    _design_options = MappingProxyType({"irreps": None})

    @in_either_order
    def __init__(
        self,
        physical_qubits: Iterable[int],
        lengths: Iterable[int],
        group: Group | None = None,
        backend: Backend | None = None,
        num_samples: int = 30,
        seed: Any = None,
        *,
        irreps: Iterable[str] | None = None,
        **options: Any,
    ) -> None:
        options.update(lengths=lengths, group=group, num_samples=num_samples, seed=seed)
        super().__init__(physical_qubits, CharacterRBAnalysis(), backend, irreps=irreps, **options)

    @property
    def irreps(self) -> tuple[str, ...]:
        """The labels of the irreps that are measured."""
        reference, *_ = self._setup.design.halves()
        return tuple(setting.label for setting in reference.settings)

    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        if options["irreps"] is not None:
            options["irreps"] = checks.listed("irreps", options["irreps"])
        design, reasons = character_design(group, options["irreps"])
        if reasons:
            warn(f"{' '.join(reasons[:3])} The result will have no average gate fidelity.")
        return design


class ProcessFidelityRB(RBExperiment):
    """Randomized benchmarking that measures the process fidelity of the noise at each length.

    Each sequence prepares ``U|ψ⟩`` and measures ``U|r⟩``, where U is a random Clifford gate,
    whichever group is benchmarked. This averages over initial states and measurements. Following
    the paper, *process fidelity* means the fidelity of the whole noisy sequence, averaged over pure
    states. A rise of this curve is evidence that a memory is quantum.

    Args:
        physical_qubits: The qubits to benchmark.
        lengths: The sequence lengths, as distinct positive integers.
        group: The group to benchmark. The default is the Clifford group.
        backend: The backend to run on.
        num_samples: The number of random sequences per length.
        seed: The seed of the sequences, and on a simulator of the shot noise too.
        state: The pure state ψ. The default is ``|0…0⟩``.
        measurement: The pure state r. The default is ψ. The overlap ``|⟨r|ψ⟩|²`` must not be 1/d,
            where d = 2ⁿ for n qubits, because the mean survival is then 1/d for any noise.
        **options: The keyword arguments of :class:`NonMarkovianRB`, other than ``interleaved``.

    Example:
        >>> from qiskit_aer.noise import depolarizing_error
        >>> from qiskit_nmrb import MemoryNoise, RBData
        >>> experiment = ProcessFidelityRB([0], [1, 10, 30], num_samples=5, seed=1)
        >>> model = MemoryNoise(depolarizing_error(0.02, 1), 0)
        >>> result = experiment.simulate(model, shots=None, analysis=None)
        >>> RBData.from_experiment(result).means.round(2)
        array([0.98, 0.9 , 0.77])
    """

    __module__ = "qiskit_nmrb"
    _design_options = MappingProxyType({"state": None, "measurement": None, "flip_half": False})

    @in_either_order
    def __init__(
        self,
        physical_qubits: Iterable[int],
        lengths: Iterable[int],
        group: Group | None = None,
        backend: Backend | None = None,
        num_samples: int = 30,
        seed: Any = None,
        *,
        state: Any = None,
        measurement: Any = None,
        **options: Any,
    ) -> None:
        options.update(lengths=lengths, group=group, num_samples=num_samples, seed=seed)
        analysis = ProcessFidelityRBAnalysis()
        super().__init__(
            physical_qubits, analysis, backend, state=state, measurement=measurement, **options
        )

    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        return averaged_design(group, *_as_matrices(group, options, "state", "measurement"))


class UnitarityRB(RBExperiment):
    """Unitarity randomized benchmarking, which measures how much of the error is coherent.

    A sequence of length m has m + 1 random group elements, and is not undone. On n qubits, it is
    measured in each of the 3ⁿ Pauli bases. The mean purity of the final states decays as A + B uᵐ,
    where u is the unitarity and A and B are constants. The same circuits give the fidelity with the
    ideal state. From both follow the error per step, and the fraction of it that is coherent.

    Args:
        physical_qubits: The qubits to benchmark, at most four.
        lengths: The sequence lengths, as distinct positive integers.
        group: The group to benchmark, which must be a 2-design. The default is the Clifford group.
        backend: The backend to run on.
        num_samples: The number of random sequences per length. Each needs 3ⁿ circuits.
        seed: The seed of the sequences, and on a simulator of the shot noise too.
        **options: The keyword arguments of :class:`NonMarkovianRB`, other than ``flip_half`` and
            ``interleaved``.

    Example:
        An unwanted rotation is a fully coherent error:

        >>> from qiskit.circuit.library import RXGate
        >>> from qiskit_nmrb import MemoryNoise, diagnose
        >>> experiment = UnitarityRB([0], [1, 10, 30, 60, 100], seed=1)
        >>> result = experiment.simulate(MemoryNoise(RXGate(0.1), 0), analysis=None)
        >>> round(diagnose(result).coherent_share.value, 1)
        1.0
    """

    __module__ = "qiskit_nmrb"

    @in_either_order
    def __init__(
        self,
        physical_qubits: Iterable[int],
        lengths: Iterable[int],
        group: Group | None = None,
        backend: Backend | None = None,
        num_samples: int = 30,
        seed: Any = None,
        **options: Any,
    ) -> None:
        options.update(lengths=lengths, group=group, num_samples=num_samples, seed=seed)
        super().__init__(physical_qubits, NonMarkovianRBAnalysis(), backend, **options)

    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        return unitarity_design(group)
