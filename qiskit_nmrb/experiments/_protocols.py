"""The experiments."""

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
    """Randomized benchmarking over any finite group, analysed for memory.

    A sequence of length m has m random elements and one that undoes them. Sequences are independent
    across lengths, the circuits are shuffled, and the seed is fixed at construction. The positional
    order of stock ``StandardRB``, with the backend third, works too.

    Args:
        physical_qubits: The qubits to benchmark.
        lengths: Distinct, positive sequence lengths.
        group: The group to benchmark; the Cliffords by default.
        backend: The backend to run on.
        num_samples: The sequences at each length.
        seed: Fixes the sequences, and on a simulator the shots too.
        state: The pure state to prepare and measure; ``|0…0⟩`` by default.
        options: Any of the following.

    Keyword Args:
        flip_half: Whether each qubit gets an X just before the measurement in half of the
            sequences, and so survives as 1. The mean curve then ends at 1/d whatever the readout
            error, so short sequences give a sound error rate. On one qubit it also shows leakage.
        idle: A wait after each step's gates, rounded to the device's timing grid.
        idle_unit: ``"s"`` or ``"dt"``.
        decoupling: ``"XX"`` or ``"XY4"``: π pulses on the benchmarked qubits that fill the idle,
            and keep its duration. The qubits flip together, so a ZZ coupling between them stays.
        environment: A circuit on the system and then ``environment_qubits``, run after each step.
        environment_qubits: The physical ancillas of that circuit.
        spectators: Maps other physical qubits, or ancillas, to ``"0"``, ``"1"`` or ``"+"``.
        element_circuits: Your own circuits for some or all elements, which are kept as given: a
            list, or a mapping from ``group.element(matrix)``.
        pad_steps: Whether to add delays that make every step as long as the longest. The backend
            must state its gates' durations.
        interleaved: A gate whose error to measure: an element of the group, as a gate, delay or
            circuit, which is played as given where the backend can, or as a matrix. Half of the
            circuits then have it after each random element.
        full_sampling: ``False`` makes each sample's longer sequences extend its shorter ones, as
            stock ``StandardRB`` does by default. That gives less information.
        max_circuits: The most circuits in one job.

    Example:
        >>> from qiskit_nmrb import noise
        >>> experiment = NonMarkovianRB([0], [1, 10, 30, 60, 100], seed=1)
        >>> result = experiment.simulate(noise.zz_spectator(0.03))
        >>> list(result.analysis_results(dataframe=True).name)
        ['verdict', 'p_non_exponential', 'p_revival', 'alpha', 'EPC']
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
    """Character randomized benchmarking: one curve, and one quality factor, for each irrep.

    A random element of a subgroup joins the first step and is not undone, and each outcome is
    weighted by its character. The subgroup, the state and the measurement are chosen for each
    irrep. Irreps that cannot be measured are left out with a warning that says why.

    The arguments are those of :class:`NonMarkovianRB`, with ``num_samples`` for each irrep.
    ``irreps`` lists the labels of the irreps to measure; the default is all of them.

    Example:
        >>> from qiskit_nmrb import groups
        >>> experiment = CharacterRB([0], [1, 10, 30], groups.dihedral(8), num_samples=5)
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
    """Randomized benchmarking averaged over states and measurements, for the process fidelity.

    Each sequence prepares ``U|ψ⟩`` and measures ``U|r⟩``, for a random Clifford U whatever the
    group. A rise in this curve is the cleanest witness of quantum memory.

    The arguments are those of :class:`NonMarkovianRB`. ``state`` is ψ, and ``measurement`` is r,
    which defaults to ψ. An overlap ``|⟨r|ψ⟩|²`` of 1/d carries no information and is refused.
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
    """Unitarity randomized benchmarking: how much of the error is coherent?

    A sequence of length m has m + 1 random Cliffords, is not undone, and is measured in each of the
    3^n Pauli bases. The mean purity decays as A + B u^m, with the unitarity u. The same circuits
    give the fidelity with the ideal state, and so the error per step and its coherent share.

    The arguments are those of :class:`NonMarkovianRB`, on up to four qubits. The group must be a
    2-design.

    Example:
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
