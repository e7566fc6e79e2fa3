"""The base class of the RB experiments: their circuits, metadata and simulation."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
)

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ..noise import MemoryNoise
from ..noise.inner import checked_noise, with_echo
from ..readers.inner import METADATA_KEY
from ..sequences.inner import (
    CircuitBuilder,
    check_circuits,
    check_playable,
    circuit_warnings,
    running_order,
    sample,
)
from ..simulation.inner import (
    check_circuit_width,
    check_noise_fits,
    checked_shots,
    flip_probabilities,
    is_memory_simulator,
)
from ..theory.inner import checked_pair
from ._aer import gate_set
from ._analysis import warn_of_refusal
from ._configured import Configured
from ._gate_counts import counts_column
from ._outcomes import StatedTiming, finished, simulated_outcomes
from ._record import RECORD_KEYS, Record, lifetimes_of, record_of, recovered, stamp_of
from ._saving import config_of, restore
from ._stock_calls import check_takes_flips, count_survival


class Company(NamedTuple):
    """What the other members of a survey mean for an experiment's steps.

    Attributes:
        is_aligned: Whether each step waits for theirs.
        step_ticks: The ticks of all members' steps, if all are padded to one duration.
    """

    is_aligned: bool = False
    step_ticks: frozenset[int] = frozenset()


class RBExperiment(Configured):
    """The base of the protocols, which differ only in their design."""

    _company = Company()
    _saved_records: Mapping[str, Record] = MappingProxyType({})  # by the tag that they describe

    def __init__(
        self,
        physical_qubits: Iterable[int],
        analysis: BaseAnalysis,
        backend: Backend | None,
        **options: Any,
    ) -> None:
        qubits = checks.integers("physical_qubits", physical_qubits, 0, distinct=True)
        if backend is not None:
            checks.instance("backend", backend, Backend)
        super().__init__(qubits, analysis=analysis)
        self.set_experiment_options(**options)
        if backend is not None:
            self._set_backend(backend)

    @property
    def analysis(self) -> Any:
        """The analysis. A Qiskit Experiments RB analysis is set to count all zeros as survival."""
        return super().analysis

    @analysis.setter
    def analysis(self, analysis: BaseAnalysis | None) -> None:
        count_survival(analysis, self.num_qubits)
        BaseExperiment.analysis.fset(self, analysis)

    def _set_backend(self, backend: Backend) -> None:
        checks.instance("backend", backend, Backend)
        check_noise_fits(backend, self.physical_qubits)
        check_playable(self._builder(backend))  # the builder refuses missing qubits and couplings
        super()._set_backend(backend)

    def _builder(
        self, backend: Backend | None, *, logical: bool = False, warns: bool = False
    ) -> CircuitBuilder:
        setup = self._setup
        options = {
            "basis_gates": self.transpile_options.get("basis_gates"),
            "noise_model": self._noise_model(),
        }
        gates = gate_set(backend, options)
        build = partial(
            CircuitBuilder,
            setup.design,
            self.physical_qubits,
            setup.extras,
            logical=logical,
            beside=self._company.step_ticks,
        )
        try:
            return build(gates)
        except NMRBError as error:
            if gates.basis is None:
                raise
            builder = build(replace(gates, basis=None))
            if warns:
                warn(
                    f"basis_gates={sorted(gates.basis)} is ignored, because the circuits cannot be "
                    f"built from those gates alone: {error}"
                )
            return builder

    def _submitted(self, metadata: list[dict[str, Any]]) -> bool:
        tag = self._setup.tag
        return all(entry.get("tag") == tag for entry in metadata)

    def _circuit_metadata(
        self, builder: CircuitBuilder | None = None
    ) -> tuple[np.ndarray, list[dict[str, Any]]]:
        """Return the sequences' running order, and each circuit's plain JSON in that order."""
        setup = self._setup
        sequences, tag = setup.sequences, setup.tag
        order = running_order(len(sequences), setup.options["num_samples"])
        columns = sequences.to_json()
        if setup.format_version > 1:
            columns["sample"] = (np.arange(len(sequences)) % setup.options["num_samples"]).tolist()
        if setup.design.gate is not None:
            columns["interleaved"] = sequences.is_interleaved.tolist()
        columns |= counts_column(setup, None if self._company.is_aligned else builder)
        names, rows = ["xval", *columns], list(zip(sequences.lengths.tolist(), *columns.values()))
        return order, [
            dict(zip(names, rows[index]), order=place, tag=tag)
            for place, index in enumerate(order.tolist())
        ]

    def _finalize(self) -> None:
        """Refuse a run that is past a limit, before any sequence is drawn."""
        super()._finalize()
        setup = self._setup
        check_circuits(setup.steps)
        may_be_refused = setup.extras.environment is not None or setup.extras.decoupling
        if is_memory_simulator(self.backend) and may_be_refused:
            # Every step has the environment circuit and the pulses, so a short sequence will do.
            short = sample(setup.design, [1], 1, 0)
            check_circuit_width(self.backend, self._builder(self.backend).circuits(short, [0]))
        self._check_analysis(self.analysis)

    def _check_analysis(self, analysis: Any) -> None:
        """Say before a run if the analysis cannot take its outcomes."""
        warn_of_refusal(analysis, self._setup.lengths)
        if self._setup.design.flips:
            check_takes_flips(analysis)

    def _build(self, *, logical: bool) -> list[QuantumCircuit]:
        setup = self._setup
        check_circuits(setup.steps)
        builder = self._builder(self.backend, logical=logical, warns=True)
        check_playable(builder)
        sequences = setup.sequences
        for message in circuit_warnings(builder, sequences):
            warn(message)
        stamp = {} if logical or self.backend is None else stamp_of(self._played_by(builder))
        order, metadata = self._circuit_metadata(builder)
        circuits = builder.circuits(sequences, order)
        for circuit, entry in zip(circuits, metadata):
            circuit.metadata = entry | stamp
        return circuits

    def circuits(self) -> list[QuantumCircuit]:
        """Build the circuits in the backend's native gates.

        Returns:
            The circuits in the shuffled order in which they run. Their qubits are numbered from 0,
            and not by their places on the device.
        """
        return self._build(logical=True)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if ignored := sorted(private_parts.changed_transpile_options(self) - {"basis_gates"}):
            warn(
                f"Transpile options other than basis_gates are ignored; got {ignored}. Each "
                "element is synthesised once for the backend's target."
            )
        return self._build(logical=False)

    def _is_timed(self) -> bool:
        """Return whether the time for which noise acts in a step follows from its element."""
        if self._company.is_aligned:
            return bool(self._company.step_ticks)
        # This simulator's noise acts once per step, however long the device's gates are.
        return self._setup.extras.pad_steps or not is_memory_simulator(self.backend)

    def _played_by(self, builder: CircuitBuilder) -> Record:
        record = record_of(builder, self._setup.sequences, is_timed=self._is_timed())
        lifetimes = lifetimes_of(self.backend, self.physical_qubits)
        return {"backend": str(self.backend.name), **record, **lifetimes}

    def _record(self) -> Record:
        """Return how the steps are played on the backend, or else on the one it was saved with."""
        if self.backend is None:
            return deepcopy(self._saved_records.get(self._setup.tag, {}))
        return self._played_by(self._builder(self.backend))

    def _possible_records(self, stated: Record) -> Iterator[Record]:
        """Yield the records that this experiment's jobs may have, likeliest first."""
        yield from filter(None, [deepcopy(self._saved_records.get(self._setup.tag)), stated])
        with suppress(NMRBError):  # padding has no default
            yield record_of(self._builder(None), self._setup.sequences, is_timed=False)

    def _recover(self, metadata: dict[str, Any], circuits: list[dict[str, Any]]) -> list[str]:
        header = metadata[METADATA_KEY]
        stated = {key: header.pop(key) for key in RECORD_KEYS if key in header}
        record, warning = recovered(self._possible_records(stated), circuits)
        header.update(record)
        if warning is None:
            return []
        header.setdefault("warnings", []).append(warning)
        return [warning]

    def _metadata(self) -> dict[str, Any]:
        setup = self._setup
        header = {
            "version": setup.format_version,
            "design": setup.design.to_json(),
            "seed": setup.options["seed"],
            "num_circuits": setup.each * len(setup.lengths),
            **self._record(),
        }
        if not setup.is_independent:
            header["shared_prefixes"] = True
        if setup.extras.decoupling:
            header["decoupling"] = setup.extras.decoupling
        if self._company.is_aligned:
            header["aligned_steps"] = True
        qubits = list(self.physical_qubits)
        return {
            "physical_qubits": qubits,
            "device_components": [f"Q{q}" for q in qubits],
            METADATA_KEY: header,
        }

    def _gates_per_step(self) -> dict[str, float]:
        return self._builder(self.backend).gates_per_step(self._setup.sequences)

    def _as_played(self, noise: MemoryNoise, timing: StatedTiming | None = None) -> MemoryNoise:
        """Return the noise of a step with any decoupling pulses in it."""
        if self._setup.extras.decoupling is None:
            return noise
        echo = self._builder(self.backend).echo(self._setup.sequences)
        assert echo is not None
        if timing is not None:
            echo = replace(echo, idle_share=timing.idle / timing.step)
        return with_echo(noise, echo)

    def _without_backend(self) -> Self:
        """Return a copy for a simulated result, which must claim no device's pulses."""
        twin = self.copy()
        private_parts.forget_backend(twin)
        twin._saved_records = {}
        return twin

    def simulate(
        self,
        noise: MemoryNoise,
        shots: int | None = 1000,
        seed: Any = None,
        analysis: Any = "default",
        *,
        readout_error: Any = 0.0,
        gate_noise: Any = None,
        report_leakage: bool = False,
        step_duration: float | None = None,
    ) -> ExperimentData:
        """Simulate the experiment's sequences under a noise model, without building circuits.

        Args:
            noise: All the noise of one step, including that of any idle or spectator. If the
                experiment has ``decoupling`` and the model has none,
                :meth:`~qiskit_nmrb.MemoryNoise.decoupled` is applied to the model.
            shots: The number of shots per sequence. With ``None``, each outcome holds exact
                ``"probabilities"`` in place of ``"counts"``.
            seed: The seed of the shot noise. The default is the experiment's seed, if it was given
                one.
            analysis: An analysis to run in place of the default, or ``None`` to run none.
            readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1).
            gate_noise: The noise that follows the interleaved gate, in place of ``noise``. It is a
                channel on the system S, a channel on ``kron(E, S)`` with the environment E, or a
                :class:`MemoryNoise` that is the same in every step.
            report_leakage: Whether a leaked qubit is read as ``"2"``. Otherwise it is read as
                ``"1"``.
            step_duration: The duration in seconds of one step of ``noise``, including the
                experiment's ``idle`` at its end. The result records both times, so that
                :func:`~qiskit_nmrb.learn_noise` reports in hertz and seconds. Any ``decoupling``
                acts during the fraction ``idle / step_duration`` of the step.

        Returns:
            The ``ExperimentData``, after its analysis has finished.
        """
        setup = self._setup
        if setup.extras.environment is not None:
            raise NMRBError(
                "simulate runs no circuits, so it cannot apply the environment circuit. Pass "
                "that as the noise, MemoryNoise(circuit), to an experiment without one."
            )
        if gate_noise is not None and setup.design.gate is None:
            raise NMRBError("gate_noise needs an experiment with an interleaved gate.")
        rng = np.random.default_rng([checks.seed(self._shot_seed if seed is None else seed), 1])
        checked_pair(checked_noise(noise), setup.design.group)
        shots = None if shots is None else checked_shots(shots)
        flips = flip_probabilities(readout_error)
        self._check_analysis(self.analysis if analysis == "default" else analysis)
        timing = None
        if step_duration is not None:
            timing = StatedTiming.checked(step_duration, setup.extras, self.backend)
        played = self._as_played(noise, timing)
        if setup.extras.decoupling and setup.design.gate is not None and gate_noise is None:
            gate_noise = noise  # the gate's step has no idle
        outcomes = simulated_outcomes(
            setup.sequences,
            played,
            shots,
            rng,
            flips,
            *self._circuit_metadata(),
            gate_noise=gate_noise,
            report_leakage=report_leakage,
        )
        record = {} if timing is None else timing.record(setup.sequences)
        return finished(self._without_backend(), outcomes, analysis, record)

    def config(self) -> ExperimentConfig:
        """Describe the experiment so that it can be saved.

        Returns:
            The configuration for :meth:`from_config`. It includes the seed, the design of the
            sequences, and the pulses that the backend plays.
        """
        try:
            record = self._record()
        except NMRBError:  # options that the backend cannot run can still be saved
            record = {}
        return config_of(self, super().config(), record)

    @classmethod
    def from_config(cls, config: ExperimentConfig | Mapping[str, Any]) -> Self:
        """Restore an experiment from its configuration.

        Args:
            config: What :meth:`config` returned, or a mapping of its fields.

        Returns:
            An experiment with exactly the same sequences.
        """
        stored = ExperimentConfig(**config) if isinstance(config, Mapping) else config
        experiment = cls.__new__(cls)
        restore(experiment, stored)
        saved = stored.kwargs["saved"]
        if "record" in saved:
            experiment._saved_records = {saved["tag"]: deepcopy(saved["record"])}
        return experiment
