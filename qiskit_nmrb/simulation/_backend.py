"""An Aer backend with an environment on hidden ancilla qubits."""

import uuid
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.result import Result
from qiskit_aer import AerJob, AerSimulator
from qiskit_aer.library import SaveProbabilities

from .._core import checks, limits, private_parts
from .._core.errors import NMRBError, warn
from ..noise import MemoryNoise
from ..noise.inner import checked_noise, gate_channel, with_flags_for
from ._delays import STRAY_DELAY, has_stray_delay
from ._embedding import Embedded, Embedder
from ._leak_counts import first_quiet_qubit, leak_counts
from ._outcomes import checked_report
from ._readout import flip_probabilities
from ._simulators import check_counts_only


class MemorySimulator(AerSimulator):
    """An Aer backend that applies noise with memory after every step of a circuit.

    The environment is simulated on hidden ancilla qubits. A barrier ends a step, as in Qiskit
    Experiments' ``StandardRB`` and ``InterleavedRB``, which run here unchanged. The system consists
    of the measured qubits that the barrier spans. Each child of a ``ParallelExperiment`` gets an
    environment of its own. The steps of an experiment with ``decoupling`` get the model's
    :meth:`~qiskit_nmrb.MemoryNoise.decoupled` noise.

    The noise does not depend on how long a step lasts, so a delay that is not the idle of a step
    causes a warning. For noise in real time, use :meth:`qiskit_nmrb.device.Device.backend`.

    Args:
        noise: The noise model, or a mapping from physical qubits (a tuple, or one integer) to noise
            models.
        backend: A backend whose target and Aer noise model are used in addition to ``noise``.
        readout_error: The probability that a measured bit flips, or the pair P(1|0), P(0|1).
        seed: A seed that makes the shots reproducible. Each circuit still gets independent shot
            noise.
        gate_noise: The noise after the interleaved gate of this package's experiments, in place of
            the model's channel, as in :func:`qiskit_nmrb.theory.asf`.
        report_leakage: Whether a leaked qubit reads "2" in the counts, instead of "1". Samplers
            return only bits, so Qiskit Experiments' own experiments and composite experiments then
            need ``backend_run=True``.
        **options: Options of ``AerSimulator``.

    Example:
        A spectator rotates the qubit by ±0.1π per step, with the same sign throughout a shot. After
        three steps, a Ramsey circuit therefore gives 1 with the probability cos²(0.15π).

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import MemorySimulator, noise
        >>> ramsey = QuantumCircuit(1, 1)
        >>> _ = ramsey.sx(0), ramsey.barrier(), ramsey.barrier(), ramsey.barrier()
        >>> _ = ramsey.sx(0), ramsey.measure(0, 0)
        >>> MemorySimulator(noise.zz_spectator(0.1)).probabilities([ramsey]).round(4)
        array([[0.2061, 0.7939]])
    """

    def __init__(
        self,
        noise: MemoryNoise | Mapping[Any, MemoryNoise],
        backend: BackendV2 | None = None,
        *,
        readout_error: Any = 0.0,
        seed: int | None = None,
        gate_noise: Any = None,
        report_leakage: bool = False,
        **options: Any,
    ) -> None:
        def checked(model: Any) -> MemoryNoise:
            return with_flags_for(checked_noise(model), gate_noise)

        self._noise: MemoryNoise | dict[tuple[int, ...], MemoryNoise]
        if isinstance(noise, Mapping):
            self._noise = {
                tuple(checks.integers("noise's keys", np.atleast_1d(key), 0)): checked(model)
                for key, model in noise.items()
            }
        else:
            self._noise = checked(noise)
        self._gate_noise = gate_noise
        models = [*self._noise.values()] if isinstance(self._noise, dict) else [self._noise]
        if gate_noise is not None:
            for model in models:
                gate_channel(model, gate_noise)
        self._reports_leakage = checked_report(report_leakage, models, gate_noise)
        self._flips = flip_probabilities(readout_error)
        seed = options.pop("seed_simulator", seed)
        self._seed = None if seed is None else checks.seed(seed)
        self._calls: int | None = None
        if backend is None:
            super().__init__(**options)
            self.name = "memory_simulator"
            return
        from qiskit_aer.noise import NoiseModel

        checks.instance("backend", backend, BackendV2)
        if "noise_model" not in options:
            is_aer = isinstance(backend, AerSimulator)
            options["noise_model"] = (
                backend.options.noise_model if is_aer else NoiseModel.from_backend(backend)
            )
        super().__init__(target=backend.target, **options)
        # StandardRB ignores the couplings of a backend with "simulator" in its name, and needs
        # them of any other.
        has_couplings = backend.target.build_coupling_map() is not None
        name = backend.name.replace("simulator", "model") if has_couplings else backend.name
        self.name = f"memory({name})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "MemorySimulator":
        # The runtime's local sampler copies the backend, then gives each circuit the same seed in a
        # call of its own. A copy therefore numbers its calls, and mixes the number into the seed.
        twin = private_parts.copy_of_simulator(self, memo)
        twin._calls = 0
        return twin

    def _model_for(self, qubits: tuple[int, ...]) -> MemoryNoise:
        model = self._noise.get(qubits) if isinstance(self._noise, dict) else self._noise
        if model is None:
            raise NMRBError(f"The MemorySimulator has no noise for the qubits {qubits}.")
        if model.num_qubits != len(qubits):
            raise NMRBError(
                f"The MemorySimulator's noise is for {model.num_qubits} system qubit(s), but the "
                f"circuits benchmark {len(qubits)}."
            )
        return model

    def _embed(
        self, circuits: Iterable[QuantumCircuit], *, split: bool, noise_model: Any = None
    ) -> list[Embedded]:
        mixed = private_parts.gates_of_method(self, "density_matrix")
        known = mixed & private_parts.gates_of_method(self, "statevector")
        flags_from = first_quiet_qubit(noise_model) if self._reports_leakage else None
        embedder = Embedder(self._model_for, self._flips, known, self._gate_noise, flags_from)
        embedded, circuits = [], list(circuits)
        for circuit in circuits:
            embedded.append(embedder.embed(circuit, split=split))
            if (width := embedded[-1].width) > limits.AER_QUBITS:
                raise NMRBError(
                    f"A circuit couples {width} qubits; the limit is {limits.AER_QUBITS}."
                )
        if any(map(has_stray_delay, circuits)):
            warn(STRAY_DELAY)
        return embedded

    def _submit(self, circuits: list[QuantumCircuit], options: dict[str, Any]) -> AerJob:
        own = {name: value for name, value in self.options.items() if value is not None}
        options = own | {name: value for name, value in options.items() if value is not None}
        if options.get("method", "automatic") == "automatic":
            # A mixed state is evolved once and then sampled, instead of once for each shot.
            mixed = "noise_model" in options or any(
                {"kraus", "reset", "quantum_channel"} & circuit.count_ops().keys()
                for circuit in circuits
            )
            options["method"] = "density_matrix" if mixed else "statevector"
        settings = {name: options.pop(name, None) for name in ("method", "noise_model")}
        return AerSimulator(**settings).run(circuits, **options)

    def run(self, circuits: Any, parameter_binds: Any = None, **run_options: Any) -> AerJob:
        """Run circuits with the noise added.

        Args:
            circuits: One circuit or a list of circuits. Each needs at least one barrier, and all
                its parameters must have values.
            parameter_binds: Ignored. Assign the values of parameters to the circuits instead.
            **run_options: Options of ``AerSimulator.run``, such as ``shots``.

        Returns:
            The Aer job, whose ``result()`` holds the counts.
        """
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else list(circuits)
        if any(circuit.parameters for circuit in circuits):
            raise NMRBError("MemorySimulator needs circuits whose parameters are all assigned.")
        seeds = (run_options.get("seed_simulator"), self.options.seed_simulator, self._seed)
        seed = next((seed for seed in seeds if seed is not None), None)
        if seed is not None and self._calls is not None:
            self._calls += 1
            seed = checks.seed(np.random.default_rng([seed, self._calls, len(circuits[0])]))
        keep_memory = run_options.get("memory", self.options.memory)
        check_counts_only(self, keep_memory)
        noise_model = run_options.get("noise_model") or self.options.noise_model
        embedded = self._embed(circuits, split=True, noise_model=noise_model)
        parts = [one.parts for one in embedded]
        extra = {"seed_simulator": seed, "memory": keep_memory or max(map(len, parts)) > 1}
        inner = self._submit([part for group in parts for part in group], run_options | extra)

        def finish(*args: Any) -> Result:
            result = _merged(inner.result(), [len(group) for group in parts], keep_memory)
            if self._reports_leakage:
                _report_leaks(result, embedded, circuits)
            result.job_id, result.backend_name = job.job_id(), self.name
            return result

        job = AerJob(self, str(uuid.uuid4()), finish, circuits=circuits, run_options=run_options)
        job.submit()
        return job

    def probabilities(self, circuits: Iterable[QuantumCircuit]) -> np.ndarray:
        """Return the exact probabilities of the outcomes, without shot noise.

        The probabilities include ``readout_error``, but not the readout error of ``backend``.

        Args:
            circuits: Circuits that all measure the same number of qubits.

        Returns:
            An array of shape ``(circuit, outcome)``, in Qiskit's order of bits. With
            ``report_leakage``, an additional last column is the probability that any qubit leaked.
        """
        exact = []
        embedded = self._embed(circuits, split=False)
        for (circuit,) in (one.parts for one in embedded):
            measured = {
                circuit.find_bit(i.clbits[0]).index: i.qubits[0]
                for i in circuit.get_instructions("measure")
            }
            circuit.data = [item for item in circuit.data if item.name != "measure"]
            circuit.append(
                SaveProbabilities(len(measured)), [measured[bit] for bit in sorted(measured)]
            )
            exact.append(circuit)
        result = self._submit(exact, {"shots": 1}).result()
        rows = [result.data(index)["probabilities"] for index in range(len(exact))]
        if self._reports_leakage:
            rows = [_with_leaked_last(row, one) for row, one in zip(rows, embedded)]
        return np.array(rows)

    def __repr__(self) -> str:
        return f"MemorySimulator({self._noise!r})"


def _with_leaked_last(probabilities: np.ndarray, embedded: Embedded) -> np.ndarray:
    """Return the outcomes in which no flag is set, and then the sum of the rest."""
    by_flags = probabilities.reshape(2 ** sum(len(leak.flags) for leak in embedded.leaks), -1)
    return np.append(by_flags[0], by_flags[1:].sum())


def _report_leaks(result: Result, embedded: list[Embedded], circuits: list[QuantumCircuit]) -> None:
    """Replace the counts that include the flags' bits by counts where a leaked qubit reads "2"."""
    for outcome, one, circuit in zip(result.results, embedded, circuits):
        counts = leak_counts(getattr(outcome.data, "counts", None) or {}, one.leaks, circuit)
        outcome.data = type(outcome.data)(counts=counts)
        for name in ("creg_sizes", "memory_slots"):  # with these, Qiskit takes the keys for bits
            outcome.header.pop(name, None)


def _merged(result: Result, sizes: list[int], keep_memory: bool) -> Result:
    """Join the shots of the independent parts of each circuit. Each part fills its own bits."""
    if not result.success:
        raise NMRBError(f"Aer failed: {result.status}")
    remaining, merged = iter(result.results), []
    for size in sizes:
        first, *others = parts = list(islice(remaining, size))
        if others:
            columns = [part.data.memory for part in parts if getattr(part.data, "memory", None)]
            shots = [hex(sum(int(value, 16) for value in shot)) for shot in zip(*columns)]
            first.data = type(first.data)(
                counts=dict(Counter(shots)), memory=shots if keep_memory else None
            )
        merged.append(first)
    result.results = merged
    return result
