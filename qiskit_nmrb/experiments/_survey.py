"""Many qubits at once, with one table of verdicts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import ExperimentConfig, ExperimentData, ParallelExperiment

from .._core import checks, private_parts
from .._core.errors import NMRBError
from ..groups import Group
from ..inference.inner import UNSOUND_RATE
from ..sequences.inner import check_circuits, distinct_lengths
from ._jobs import CarefulJobs
from ._protocols import NonMarkovianRB
from ._snapshots import copied

_CONFIG_VERSION = 2  # a survey that version 1 can hold is saved as that, which names no version
_LEVEL = 0.05
_CORRECTED = "The curve deviates, but not significantly among this many qubits."


def _diagnoses(result: ExperimentData) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
    for artifact in result.artifacts():
        if artifact.name == "diagnosis":
            yield tuple(qubit.index for qubit in artifact.device_components), artifact.data
    for child in result.child_data():
        yield from _diagnoses(child)


class QubitSurvey(CarefulJobs, ParallelExperiment):
    """:class:`NonMarkovianRB` on many qubits or pairs at once.

    Each is tested at 5% divided by their number, so that the whole survey raises a false alarm at
    most 5% of the time. Each has a result of its own in ``child_data()``.

    Args:
        physical_qubits: The qubits, or tuples of qubits, to benchmark.
        lengths: As for :class:`NonMarkovianRB`, like the remaining arguments.

    Example:
        >>> from qiskit_nmrb import MemorySimulator, noise
        >>> survey = QubitSurvey([0, 1], [1, 5, 10], num_samples=3, seed=1)
        >>> result = survey.run(MemorySimulator(noise.zz_spectator(0.02)), shots=100)
        >>> list(QubitSurvey.table(result).qubits)
        [(0,), (1,)]
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move

    def __init__(
        self,
        physical_qubits: Iterable[int | Sequence[int]],
        lengths: Iterable[int],
        group: Group | None = None,
        backend: Backend | None = None,
        num_samples: int = 30,
        seed: Any = None,
        **options: Any,
    ) -> None:
        sets = [
            np.atleast_1d(qubits) for qubits in checks.listed("physical_qubits", physical_qubits)
        ]
        checks.integers("physical_qubits", np.concatenate(sets), 0, distinct=True)
        if {"environment", "spectators"} & set(options):
            raise NMRBError("A survey has no room for environments or spectators; run those alone.")
        lengths, fixed = distinct_lengths(lengths), checks.seed(seed)
        seeds = np.random.default_rng(fixed).integers(2**53, size=len(sets))
        children = [
            NonMarkovianRB(q, lengths, group, None, num_samples, s, **options)
            for q, s in zip(sets, seeds)
        ]
        for child in children:
            child.analysis.set_options(
                significance=_LEVEL / len(children), plot=len(children) <= 16
            )
        super().__init__(children, backend, flatten_results=False)
        self.set_experiment_options(max_circuits=children[0].experiment_options.max_circuits)
        self._shot_seed = None if seed is None else fixed
        self._first_setups = [child._setup for child in children]
        first = children[0]._setup.options
        positional = {
            "qubits": [list(child.physical_qubits) for child in children],
            "lengths": first["lengths"],
        }
        keywords = {name: first[name] for name in ("num_samples", *options)}
        keywords |= {"group": group, "backend": backend, "seed": fixed}
        private_parts.save_arguments(self, positional, keywords)

    def config(self) -> ExperimentConfig:
        """Return what ``from_config`` needs. It holds the components if they were changed."""
        stock, children = super().config(), self.component_experiment()
        kwargs = copied(stock.kwargs)
        if any(child._setup is not first for child, first in zip(children, self._first_setups)):
            kwargs["version"] = _CONFIG_VERSION
            kwargs["components"] = [copied(child._setup.options) for child in children]
        return replace(stock, args=copied(stock.args), kwargs=kwargs)

    @classmethod
    def from_config(cls, config: ExperimentConfig | Mapping[str, Any]) -> "QubitSurvey":
        """Return the survey of a config."""
        stored = ExperimentConfig(**config) if isinstance(config, Mapping) else config
        kwargs = dict(stored.kwargs)
        checks.format_version("The saved survey", kwargs.pop("version", 1), _CONFIG_VERSION)
        components = kwargs.pop("components", [])
        survey = super().from_config(replace(stored, kwargs=kwargs))
        for child, options in zip(survey.component_experiment(), components):
            child.set_experiment_options(**options)
        return survey

    def _combined_circuits(self, device_layout: bool) -> list[QuantumCircuit]:
        for name in sorted(set(self.experiment_options) - set(self._default_experiment_options())):
            raise NMRBError(
                f"QubitSurvey has no option {name!r}. Set it on each of component_experiment()."
            )
        check_circuits(sum(child._setup.steps for child in self.component_experiment()))
        return super()._combined_circuits(device_layout)

    def _finalize(self) -> None:
        if "noise_model" in self.run_options:  # the parts miss one that was assigned directly
            self.set_run_options(noise_model=self.run_options.noise_model)
        super()._finalize()

    def _use_sampler(self, sampler: Any) -> None:
        super()._use_sampler(sampler)
        for child in self.component_experiment():
            child._use_sampler(sampler)

    def _submitted(self, metadata: list[dict[str, Any]]) -> bool:
        children = self.component_experiment()
        parts: list[list[dict[str, Any]]] = [[] for _ in children]
        for entry in metadata:
            indices = entry.get("composite_index", [])
            if not indices or max(indices) >= len(children):
                return False
            for index, part in zip(indices, entry["composite_metadata"]):
                parts[index].append(part)
        return all(part and child._submitted(part) for child, part in zip(children, parts))

    def _gates_per_step(self) -> dict[str, float]:
        each = pd.DataFrame(child._gates_per_step() for child in self.component_experiment())
        return dict(each.fillna(0).mean().items())

    @staticmethod
    def table(result: ExperimentData) -> pd.DataFrame:
        """Return a row for each benchmarked qubit or pair, corrected for their number.

        ``result`` may come from any parallel or batch experiment of this package's experiments. The
        p-values are multiplied by the number of rows, and a deviation stands only below 5%.
        """
        found, rows = (
            list(_diagnoses(checks.instance("result", result, ExperimentData).block_for_results())),
            [],
        )
        if not found:
            raise NMRBError("The result holds no analysis of qiskit_nmrb. See result.errors().")
        for qubits, one in found:
            p = {
                n: None if one[n] is None else min(1.0, len(found) * one[n])
                for n in ("p_non_exponential", "p_revival")
            }
            bent, rises = (value is not None and value < _LEVEL for value in p.values())
            verdict, warnings = one["verdict"], one["warnings"]
            if verdict in ("non_exponential", "revival") and not (verdict == "revival" and rises):
                verdict = (
                    "non_exponential"
                    if bent
                    else "inconclusive"
                    if p["p_non_exponential"] is None
                    else "exponential"
                )
            if verdict == "exponential":
                warnings = [_CORRECTED if text == UNSOUND_RATE else text for text in warnings]
            error = dict(zip(("EPC", "EPC_low", "EPC_high"), one["error_per_step"].values()))
            rows.append({"qubits": qubits, "verdict": verdict, **p, **error, "warnings": warnings})
        return pd.DataFrame(rows)
