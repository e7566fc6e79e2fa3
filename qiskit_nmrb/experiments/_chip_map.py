"""The experiment that maps a whole chip within a budget of device time."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from qiskit import QuantumCircuit
from qiskit.providers import Backend, Options
from qiskit_experiments.framework import (
    AnalysisConfig,
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
)

from .._core import checks, limits, private_parts
from .._core.errors import NMRBError
from .._core.tasks import progress
from ..device import Device
from ..learning.inner import CHIP_ARTIFACT, analyse_map, findings_of
from ..readers.inner import CHIP_KEY, CHIP_VERSION, ONES_KEY
from ..report.inner import chip_figure, chip_summary
from ..running.inner import JOB_OVERHEAD, default_rep_delay
from ..sequences.inner import (
    BLOCKS,
    WORD_GATES,
    Chip,
    ChipDesign,
    chip_of,
    clifford_words,
    rounds_for,
)
from ..simulation.inner import chances_of_one, check_simulable, checked_shots, is_memory_simulator
from ._describing import described
from ._jobs import Runnable
from ._outcomes import analysed, check_analysis

_FEWEST_SHOTS = 100
_MARGIN = 1.01  # on the least budget, so that it holds for the random waits of any seed


class ChipMapAnalysis(BaseAnalysis):
    """The analysis of :class:`ChipMap`. Saved experiments name it, so it must never move."""

    @classmethod
    def _default_options(cls) -> Options:
        """Return the defaults.

        Analysis Options:
            executor: A ``concurrent.futures`` executor or Dask client for the qubits' fits.
            plot: Whether to draw the chip.
        """
        options = super()._default_options()
        options.update_options(executor=None, plot=True)
        return options

    def config(self) -> AnalysisConfig:
        """Return what ``from_config`` needs. An executor cannot be saved, and is left out."""
        stock = super().config()
        kept = {name: value for name, value in stock.options.items() if name != "executor"}
        return replace(stock, options=kept)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        found = analyse_map(experiment_data, self.options.executor)
        summary = AnalysisResultData(
            "summary", chip_summary(found), extra={"warnings": found.warnings}
        )
        figures = [chip_figure(found)] if self.options.plot and private_parts.may_draw(self) else []
        return [summary, ArtifactData(CHIP_ARTIFACT, found.to_json())], figures


def _shots_within(seconds: float, design: ChipDesign, rep_delay: float) -> int:
    """Return the most shots of each circuit that a budget allows, or refuse the budget."""
    each_shot = float(np.sum(design.longest_seconds() + rep_delay))
    shots = int((seconds - BLOCKS * JOB_OVERHEAD) / each_shot)
    shots = min(shots, limits.JOB_EXECUTIONS * BLOCKS // len(design.probes))  # a job for each block
    if shots < _FEWEST_SHOTS:
        least = math.ceil(BLOCKS * JOB_OVERHEAD + _MARGIN * _FEWEST_SHOTS * each_shot)
        raise NMRBError(
            f"This map needs at least {least} s of device time; got seconds={seconds:g}."
        )
    return shots


class ChipMap(Runnable):
    """An experiment that measures the ZZ rates and the qubits' errors of a whole chip in one run.

    Many qubits are probed at once. In the Ramsey circuits, all other qubits hold known random
    states, 0 or 1. In the RB sequences, spin echoes and pulse trains, all other qubits rest in 0.
    The numbers of circuits and shots are chosen to fit a budget of device time. docs/chip.md
    describes the tables, the report and the method.

    Args:
        backend: A device, a fake backend, or the backend of a device model.
        seconds: The budget of device time in seconds, as :meth:`cost` counts it.
        seed: The seed of the circuits, and on a simulator of the shot noise too.
        qubits: The physical qubits to map. The default is the whole chip. Qubits that the backend
            has not calibrated are left out, and are listed in ``left_out``.

    Example:
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> from qiskit_nmrb import device
        >>> chip = ChipMap(FakeManilaV2(), seconds=60, seed=1, qubits=[0, 1])
        >>> chip.analysis.set_options(plot=False)
        >>> result = chip.simulate(device.zz(0, 1, -80e3))
        >>> ChipMap.couplings(result).zz_rate.round(-3).tolist()  # in hertz
        [-80000.0]
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move

    def __init__(
        self,
        backend: Backend,
        seconds: float = 600,
        seed: Any = None,
        *,
        qubits: Iterable[int] | None = None,
    ) -> None:
        chip = chip_of(checks.instance("backend", backend, Backend), qubits)
        seconds = checks.positive("seconds", seconds)
        design = ChipDesign(chip, rounds_for(chip, seconds), checks.seed(seed))
        shots = _shots_within(seconds, design, default_rep_delay(backend))
        self._set_up(design, is_seeded=seed is not None)
        self.set_run_options(shots=shots)
        self._set_backend(backend)

    def _set_up(self, design: ChipDesign, *, is_seeded: bool) -> None:
        BaseExperiment.__init__(self, design.chip.qubits, analysis=ChipMapAnalysis())
        self._design = design
        self._shot_seed = design.seed if is_seeded else None
        self.set_experiment_options(max_circuits=len(design.probes) // BLOCKS)

    def __repr__(self) -> str:
        return described(self, [*self.physical_qubits], {"shots": self.run_options.get("shots")})

    @property
    def left_out(self) -> list[tuple[str, tuple[int, ...]]]:
        """The uncalibrated qubits and gates, each as ``("qubit", (q,))`` or ``(name, (a, b))``."""
        chip = self._design.chip
        qubits: list[tuple[str, tuple[int, ...]]] = [("qubit", (q,)) for q in chip.left_out_qubits]
        return qubits + [(name, tuple(pair)) for name, *pair in chip.left_out_gates]

    def _set_backend(self, backend: Backend) -> None:
        own = self._design.chip
        if is_memory_simulator(backend):
            raise NMRBError("A map needs noise in real time. Use the backend of a device model.")
        other = chip_of(checks.instance("backend", backend, Backend), own.qubits)
        same_pulses = other.qubits == own.qubits and all(
            np.allclose(other.durations[name], own.durations[name], rtol=1e-6, atol=0)
            for name in ("sx", "x")
        )
        if (
            not same_pulses
            or (other.dt, other.width) != (own.dt, own.width)
            or own.grid % other.grid
        ):
            raise NMRBError(
                f"This map was designed for {own.name}, and the calibrated qubits or the timing of "
                f"{other.name} differ. Make a new ChipMap for that backend."
            )
        super()._set_backend(backend)

    @property
    def _tag(self) -> str:
        """A digest of what decides the circuits."""
        design, chip = self._design, self._design.chip
        decisive = [chip.qubits, chip.pairs, chip.grid, design.rounds, design.seed]
        return hashlib.sha256(json.dumps(decisive).encode()).hexdigest()[:12]

    def _circuit_metadata(self) -> list[dict[str, Any]]:
        tag = self._tag
        return [
            one.to_json() | {"order": n, "tag": tag} for n, one in enumerate(self._design.probes)
        ]

    def _submitted(self, metadata: list[dict[str, Any]]) -> bool:
        return {entry.get("tag") for entry in metadata} == {self._tag}

    def circuits(self) -> list[QuantumCircuit]:
        """Build the circuits of the map.

        Returns:
            The circuits in the order in which they run, on the backend's physical qubits.
        """
        circuits = self._design.circuits()
        for circuit, metadata in zip(circuits, self._circuit_metadata()):
            circuit.metadata = metadata
        return circuits

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        return self.circuits()

    def _gates_per_step(self) -> dict[str, float]:
        words = clifford_words()
        counts = Counter(WORD_GATES[letter].name for word in words for letter in word)
        return {name: count / len(words) for name, count in counts.items()}

    def _metadata(self) -> dict[str, Any]:
        design = self._design
        header = {
            "version": CHIP_VERSION,
            "chip": design.chip.to_json(),
            "num_circuits": len(design.probes),
        }
        qubits = [*self.physical_qubits]
        components = [f"Q{qubit}" for qubit in qubits]
        return {"physical_qubits": qubits, "device_components": components, CHIP_KEY: header}

    def simulate(
        self, model: Device, shots: int | None = None, seed: Any = None, analysis: Any = "default"
    ) -> ExperimentData:
        """Simulate the map under a device model, for a chip of any size.

        Each qubit is simulated separately, given the states of the qubits that the model couples to
        it. An outcome therefore has no joint counts. Its entry ``"ones"`` holds the number of shots
        in which each qubit was read as 1.

        Args:
            model: All the noise, on physical qubits. The backend's own noise is not used.
            shots: The number of shots per circuit. The default is the number that the budget
                allows.
            seed: The seed of the shot noise. The default is the experiment's seed, if it was given
                one.
            analysis: An analysis to run in place of the default, or ``None`` to run none.

        Returns:
            The ``ExperimentData``, for :meth:`table` and :meth:`couplings`.
        """
        check_analysis(analysis)
        check_simulable(checks.instance("model", model, Device), self._design.chip.width)
        shots = checked_shots(self.run_options.shots if shots is None else shots)
        rng = np.random.default_rng([checks.seed(self._shot_seed if seed is None else seed), 2])
        ones = []
        with progress(self.num_qubits, "Simulating", "qubit") as bar:
            for qubit in self.physical_qubits:
                ones.append(rng.binomial(shots, chances_of_one(self._design, model, qubit)))
                bar.update()
        twin = self.copy()
        private_parts.forget_backend(twin)
        result = ExperimentData(experiment=twin)
        each = zip(np.transpose(ones).tolist(), self._circuit_metadata())
        result.add_data([{ONES_KEY: row, "shots": shots, "metadata": entry} for row, entry in each])
        return analysed(result, analysis)

    def config(self) -> ExperimentConfig:
        """Describe the map so that it can be saved.

        Returns:
            The configuration from which :meth:`from_config` makes the same circuits, even without a
            backend.
        """
        design = self._design
        saved = {
            "version": CHIP_VERSION,
            "chip": design.chip.to_json(),
            "rounds": design.rounds,
            "seed": design.seed,
            "seeded": self._shot_seed is not None,
            "analysis": self.analysis,
        }
        return replace(super().config(), args=(), kwargs={"saved": saved, "backend": self.backend})

    @classmethod
    def from_config(cls, config: ExperimentConfig | Mapping[str, Any]) -> Self:
        """Restore a map from its configuration.

        Args:
            config: What :meth:`config` returned, or a mapping of its fields.

        Returns:
            A map with the same circuits.
        """
        stored = ExperimentConfig(**config) if isinstance(config, Mapping) else config
        saved = stored.kwargs["saved"]
        checks.format_version("The saved map", saved["version"], CHIP_VERSION)
        experiment = cls.__new__(cls)
        design = ChipDesign(Chip.from_json(saved["chip"]), saved["rounds"], saved["seed"])
        experiment._set_up(design, is_seeded=saved["seeded"])
        experiment.analysis = saved["analysis"] and saved["analysis"].copy()
        experiment.set_experiment_options(**stored.experiment_options)
        experiment.set_run_options(**stored.run_options)
        if stored.kwargs.get("backend") is not None:
            experiment._set_backend(stored.kwargs["backend"])
        return experiment

    @staticmethod
    def table(result: ExperimentData) -> pd.DataFrame:
        """Tabulate each qubit's error per Clifford, verdict, main cause of error and correction.

        Args:
            result: The ``ExperimentData`` of a map.

        Returns:
            A table with one row per qubit, whose columns docs/chip.md lists. The tests behind the
            verdicts and causes are corrected for the number of qubits.
        """
        return findings_of(result).table()

    @staticmethod
    def couplings(result: ExperimentData) -> pd.DataFrame:
        """Tabulate the ZZ rates between the qubits.

        Args:
            result: The ``ExperimentData`` of a map.

        Returns:
            A table with one row per coupled pair, and one for any other pair whose ZZ rate is
            statistically significant. The columns ``a`` and ``b`` are the qubits, and
            ``is_coupled`` says whether the backend couples them. ``zz_rate`` is in hertz, and its
            95% interval runs from ``low`` to ``high``. ``is_shown`` says whether the rate differs
            significantly from zero. Both ``is_shown`` and ``p_value`` are corrected for the number
            of pairs.
        """
        return findings_of(result).couplings()
