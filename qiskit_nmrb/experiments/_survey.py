"""Many qubits at once, with one table of verdicts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from qiskit import QuantumCircuit
from qiskit.providers import Backend, Options
from qiskit_experiments.framework import (
    CompositeAnalysis,
    ExperimentConfig,
    ExperimentData,
    ParallelExperiment,
)

from .._core import checks, private_parts
from .._core.errors import NMRBError
from ..groups import Group
from ..sequences.inner import check_circuits, checked_switch, distinct_lengths, with_shared_barriers
from ..simulation.inner import is_memory_simulator
from ._base import Company
from ._configured import copied
from ._describing import described
from ._protocols import NonMarkovianRB
from ._record import RecordedJobs
from ._stock_calls import in_either_order
from ._survey_table import LEVEL, survey_table

_CONFIG_VERSION = 2  # version 1 names no version
_MOST_FIGURES = 16
_NO_ROOM = (
    "QubitSurvey does not support an environment or spectators. Use a separate NonMarkovianRB for "
    "those."
)


class QubitSurvey(RecordedJobs, ParallelExperiment):
    """An experiment that runs :class:`NonMarkovianRB` on many qubits or pairs at once.

    Each qubit or pair is a *member* of the survey, and has its own result in ``child_data()``. Each
    of N members is tested at the significance level 0.05/N, so the probability of a false alarm
    anywhere in the survey is at most 5%.

    Args:
        physical_qubits: The members, each a qubit or a tuple of qubits.
        lengths: The sequence lengths, as distinct positive integers.
        group: The group to benchmark. The default is the Clifford group.
        backend: The backend to run on.
        num_samples: The number of random sequences per length and member.
        seed: The seed of all sequences, and on a simulator of the shot noise too.
        align_steps: Whether one barrier ends each step of all members, so that every member waits
            for the slowest. With ``pad_steps=True`` too, all steps have the same duration.
        **options: The keyword arguments of :class:`NonMarkovianRB`, other than an environment or
            spectators.

    Example:
        >>> from qiskit_nmrb import MemorySimulator, noise
        >>> survey = QubitSurvey([0, 1], [1, 5, 10], num_samples=3, seed=1)
        >>> survey.analysis.set_options(plot=False, broadcast=True)
        >>> result = survey.run(MemorySimulator(noise.zz_spectator(0.02)), shots=100)
        >>> list(QubitSurvey.table(result).qubits)
        [(0,), (1,)]
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move

    @in_either_order
    def __init__(
        self,
        physical_qubits: Iterable[int | Sequence[int]],
        lengths: Iterable[int],
        group: Group | None = None,
        backend: Backend | None = None,
        num_samples: int = 30,
        seed: Any = None,
        *,
        align_steps: bool = False,
        **options: Any,
    ) -> None:
        sets = [
            np.atleast_1d(qubits) for qubits in checks.listed("physical_qubits", physical_qubits)
        ]
        checks.integers("physical_qubits", np.concatenate(sets), 0, distinct=True)
        if {"environment", "spectators"} & set(options):
            raise NMRBError(_NO_ROOM)
        lengths, fixed = distinct_lengths(lengths), checks.seed(seed)
        seeds = np.random.default_rng(fixed).integers(2**53, size=len(sets))
        children = [
            NonMarkovianRB(q, lengths, group, None, num_samples, s, **options)
            for q, s in zip(sets, seeds)
        ]
        plot = len(children) <= _MOST_FIGURES
        for child in children:
            child.analysis.set_options(significance=LEVEL / len(children), plot=plot)
        super().__init__(children, backend, flatten_results=False)
        self.set_experiment_options(
            max_circuits=children[0].experiment_options.max_circuits,
            align_steps=checked_switch("align_steps", align_steps),
        )
        self._shot_seed = None if seed is None else fixed
        first = children[0]._setup.options
        positional = {
            "qubits": [list(child.physical_qubits) for child in children],
            "lengths": first["lengths"],
        }
        keywords = {name: first[name] for name in ("num_samples", *options)}
        keywords |= {"group": group, "backend": backend, "seed": fixed}
        private_parts.save_arguments(self, positional, keywords)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Return the defaults. All other options are those of the members."""
        options = super()._default_experiment_options()
        options.update_options(align_steps=False)
        return options

    def __repr__(self) -> str:
        members = self.component_experiment()
        options = members[0]._changed_options()
        options.pop("seed", None)  # each member has its own
        if self.experiment_options.align_steps:
            options["align_steps"] = True
        return described(self, [member.physical_qubits for member in members], options)

    @property
    def _is_aligned(self) -> bool:
        return checked_switch("align_steps", self.experiment_options.align_steps)

    def _in_company(self) -> "QubitSurvey":
        """Return this survey, or if it is aligned a copy whose members know of each other."""
        if not self._is_aligned:
            return self
        twin = self.copy()
        members = twin.component_experiment()
        ticks: set[int] = set()
        if all(one._setup.extras.pad_steps and one.backend is not None for one in members):
            for member in members:
                builder = member._builder(member.backend)
                ticks.update(builder.step_ticks(member._setup.sequences).values())
        for member in members:
            member._company = Company(is_aligned=True, step_ticks=frozenset(ticks))
        return twin

    def config(self) -> ExperimentConfig:
        """Describe the survey so that it can be saved.

        Returns:
            The configuration for :meth:`from_config`, which includes that of each member.
        """
        stock = super().config()
        try:
            members = self._in_company().component_experiment()
        except NMRBError:  # options that the backend cannot run can still be saved
            members = self.component_experiment()
        kwargs = copied(stock.kwargs) | {
            "backend": self.backend,
            "version": _CONFIG_VERSION,
            "seeded": self._shot_seed is not None,
            # A run gives every member the survey's run options.
            "members": [replace(member.config(), run_options={}) for member in members],
        }
        options = {
            name: self.experiment_options[name] for name in self._default_experiment_options()
        }
        return replace(stock, args=copied(stock.args), kwargs=kwargs, experiment_options=options)

    @classmethod
    def from_config(cls, config: ExperimentConfig | Mapping[str, Any]) -> "QubitSurvey":
        """Restore a survey from its configuration.

        Args:
            config: What :meth:`config` returned, or a mapping of its fields.

        Returns:
            A survey with the same members and sequences.
        """
        stored = ExperimentConfig(**config) if isinstance(config, Mapping) else config
        kwargs = dict(stored.kwargs)
        checks.format_version("The saved survey", kwargs.pop("version", 1), _CONFIG_VERSION)
        is_seeded = kwargs.pop("seeded", True)
        members = [NonMarkovianRB.from_config(member) for member in kwargs.pop("members", [])]
        options_alone = kwargs.pop("components", [])
        survey = super().from_config(replace(stored, kwargs=kwargs))
        for child, options in zip(survey.component_experiment(), options_alone):
            child.set_experiment_options(**options)
        if members:
            survey.component_experiment()[:] = members
            survey.set_run_options(**stored.run_options)
            analyses = [member.analysis for member in members]
            survey.analysis = CompositeAnalysis(analyses, flatten_results=False)
        if not is_seeded:
            survey._shot_seed = None
        return survey

    def _check_members(self) -> None:
        for name in sorted(set(self.experiment_options) - set(self._default_experiment_options())):
            raise NMRBError(
                f"QubitSurvey has no option {name!r}. Set it on each of component_experiment()."
            )
        setups = [member._setup for member in self.component_experiment()]
        if any(setup.extras.extra_qubits for setup in setups):
            raise NMRBError(_NO_ROOM)
        if self._is_aligned and len({(*setup.lengths, setup.each) for setup in setups}) > 1:
            raise NMRBError("align_steps needs the same lengths and num_samples in every member.")
        check_circuits(sum(setup.steps for setup in setups))

    def _combined_circuits(self, device_layout: bool) -> list[QuantumCircuit]:
        self._check_members()
        circuits = super(QubitSurvey, self._in_company())._combined_circuits(device_layout)
        if not self._is_aligned:
            return circuits
        for index, circuit in enumerate(circuits):
            circuit.metadata["aligned_steps"] = 1
            # This simulator has no clock, and distinguishes the members by their own barriers.
            if not is_memory_simulator(self.backend):
                circuits[index] = with_shared_barriers(
                    circuit, circuit.metadata["composite_qubits"]
                )
        return circuits

    def _metadata(self) -> dict[str, Any]:
        metadata = super(QubitSurvey, self._in_company())._metadata()
        return metadata | {"aligned_steps": self._is_aligned}

    def _finalize(self) -> None:
        if "noise_model" in self.run_options:  # the parts miss one that was assigned directly
            self.set_run_options(noise_model=self.run_options.noise_model)
        super()._finalize()

    def _use_sampler(self, sampler: Any) -> None:
        super()._use_sampler(sampler)
        for child in self.component_experiment():
            child._use_sampler(sampler)

    def _by_member(self, metadata: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
        """Return each member's part of the metadata of some circuits."""
        parts: list[list[dict[str, Any]]] = [[] for _ in self.component_experiment()]
        for entry in metadata:
            for index, part in zip(entry["composite_index"], entry["composite_metadata"]):
                parts[index].append(part)
        return parts

    def _submitted(self, metadata: list[dict[str, Any]]) -> bool:
        children = self.component_experiment()
        for entry in metadata:
            indices = entry.get("composite_index", [])
            if not indices or max(indices) >= len(children):
                return False
            if bool(entry.get("aligned_steps")) != self._is_aligned:
                return False
        parts = self._by_member(metadata)
        return all(part and child._submitted(part) for child, part in zip(children, parts))

    def _recover(self, metadata: dict[str, Any], circuits: list[dict[str, Any]]) -> list[str]:
        each = zip(
            self.component_experiment(), metadata["component_metadata"], self._by_member(circuits)
        )
        return [text for member, stated, parts in each for text in member._recover(stated, parts)]

    def _gates_per_step(self) -> dict[str, float]:
        members = self._in_company().component_experiment()
        each = pd.DataFrame(member._gates_per_step() for member in members)
        return dict(each.fillna(0).mean().items())

    @staticmethod
    def table(result: ExperimentData) -> pd.DataFrame:
        """Tabulate the verdict and the error per Clifford of each benchmarked qubit or pair.

        For N rows, each ``verdict`` is that of :func:`diagnose` at the significance level 0.05/N,
        and the p-values are multiplied by N. Each estimate has its 95% interval in two columns that
        end in ``_low`` and ``_high``. The columns are:

        * Always: ``qubits``, ``verdict``, ``p_non_exponential``, ``p_revival``, ``EPC``,
          ``warnings`` and ``warning_codes``. ``aligned_steps`` says whether the member's steps were
          synchronised with those of the other members.
        * If the backend states T1, T2 and durations: ``coherence_limit``, which is the ``EPC`` that
          T1 and T2 alone would cause.
        * After an analysis with ``learn=True``: ``p_memory``, which is multiplied by N, and
          ``learned_verdict``, which is not corrected for N.
        * For interleaved members: ``interleaved_verdict`` and ``gate_error``.
        * For unitarity RB: ``unitarity`` and ``coherent_share``.
        * If leaked shots were counted: ``leakage``, ``seepage`` and ``error_with_leakage``.

        Args:
            result: The ``ExperimentData`` of a survey, or of any parallel or batch experiment that
                consists of this package's RB experiments.

        Returns:
            A table with one row per member.
        """
        return survey_table(checks.instance("result", result, ExperimentData))
