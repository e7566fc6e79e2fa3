"""Every use of a private attribute of Qiskit Experiments, Aer or the runtime, each with a test.

A new release of any of these packages can change such attributes without notice. Methods that they
offer for subclasses to override, such as ``_metadata``, stay in this package's subclasses. Nothing
here imports those packages.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any


def wait_for_jobs(result: Any) -> None:
    """Wait for an ``ExperimentData``'s jobs, and not for its analysis, which may be the caller."""
    for future in result._job_futures.values():
        if not future.cancelled():
            future.exception()


def add_job_result(result: Any, job_result: Any, job_id: str) -> None:
    """Add the outcomes of a backend's or a sampler's result to an ``ExperimentData``."""
    result._add_result_data(job_result, job_id)


def outcomes_of(result: Any, job_id: str) -> list[dict[str, Any]]:
    """Return the outcomes that an ``ExperimentData`` has of a job, without downloading any."""
    return [outcome for outcome in result._result_data.copy() if outcome.get("job_id") == job_id]


def sort_outcomes_by_job(result: Any) -> None:
    """Put an ``ExperimentData``'s outcomes in the order of its ``job_ids``."""
    with result._result_data.lock:
        rank = {job_id: place for place, job_id in enumerate(result.job_ids)}
        result._result_data._container.sort(key=lambda item: rank.get(item.get("job_id"), -1))


def list_job(result: Any, job: Any) -> None:
    """List a job whose outcomes an ``ExperimentData`` has. An ID alone would be downloaded anew."""
    result.job_ids.append(job.job_id())
    result._jobs[job.job_id()] = job


def fetch_jobs_with(result: Any, fetch: Callable[[Any, Any], bool]) -> None:
    """Make an ``ExperimentData`` call ``fetch`` to wait for a job and add its outcomes."""
    result._add_job_data = partial(_fetched, fetch, result)


def _fetched(fetch: Callable[[Any, Any], bool], result: Any, job: Any) -> tuple[str, bool]:
    return job.job_id(), fetch(result, job)


def component_results(result: Any, composite_analysis: Any) -> Iterator[Any]:
    """Yield a new ``ExperimentData`` with the outcomes of each part of a composite result."""
    outcomes = result.data()
    indices = sorted({index for one in outcomes for index in one["metadata"]["composite_index"]})
    for index, own in zip(indices, composite_analysis._marginalized_component_data(outcomes)):
        part = type(result)()
        part._db_data.backend = result.backend_name
        part.experiment_type = result.metadata["component_types"][index]
        part.metadata.update(result.metadata["component_metadata"][index])
        part.add_data(own)
        yield part


def rename_result(result: Any, experiment_id: str) -> None:
    """Give an ``ExperimentData`` the ID of the one that it replaces."""
    result._db_data.experiment_id = experiment_id


def bypasses_sampler(experiment: Any) -> bool:
    """Return whether an experiment was told to submit through ``backend.run``."""
    return bool(experiment._backend_run)


def forget_backend(experiment: Any) -> None:
    """Take an experiment's backend away, which its own setter refuses to do."""
    experiment._backend = None


def changed_transpile_options(experiment: Any) -> set[str]:
    """Return the names of the transpile options that the user has set."""
    return set(experiment._set_transpile_options)


def save_arguments(experiment: Any, positional: dict[str, Any], keywords: dict[str, Any]) -> None:
    """Replace the constructor's arguments that ``config()`` will give."""
    experiment.__init_args__ = positional
    experiment.__init_kwargs__ = keywords


def may_draw(analysis: Any) -> bool:
    """Return whether a composite analysis lets this part of it make figures."""
    return bool(getattr(analysis, "_generate_figures", "always") != "never")


def backend_of(sampler: Any) -> Any:
    """Return the backend of a runtime sampler."""
    return sampler._backend


def copy_of_sampler(sampler: Any) -> Any:
    """Return a sampler in the same batch or session, with its own copy of the options."""
    twin = copy.copy(sampler)
    name = "options" if "options" in vars(sampler) else "_options"
    vars(twin)[name] = copy.deepcopy(sampler.options)
    return twin


def is_of_aer(backend: Any) -> bool:
    """Return whether this is any of Aer's simulators."""
    return hasattr(backend, "_options_configuration")


def stated_basis(simulator: Any) -> Any:
    """Return the ``basis_gates`` that an Aer simulator was given, or ``None``."""
    return simulator._options_configuration.get("basis_gates")


def models_a_device(simulator: Any) -> bool:
    """Return whether an Aer simulator has its target from a backend."""
    return bool(simulator._from_backend)


def gates_of_method(simulator: Any, method: str) -> frozenset[str]:
    """Return the instructions that a method of ``AerSimulator`` runs. Other kinds list none."""
    by_method = getattr(simulator, "_BASIS_GATES", None)
    return frozenset(by_method[method] if by_method else ())


def copy_of_simulator(simulator: Any, memo: dict[int, Any]) -> Any:
    """Return an Aer simulator that has its own copy of the options, and shares all else."""
    twin = copy.copy(simulator)
    for name in ("_options", "_configuration", "_options_configuration"):
        setattr(twin, name, copy.deepcopy(getattr(simulator, name), memo))
    return twin


def noisy_instructions(model: Any) -> list[tuple[str, tuple[int, ...] | None]]:
    """Return the name and qubits of each quantum error of Aer's noise model. ``None`` is all."""
    everywhere = [(name, None) for name in model._default_quantum_errors]
    local = model._local_quantum_errors
    return [*everywhere, *((name, qubits) for name in local for qubits in local[name])]


def add_noise_pass(model: Any, noise_pass: Any) -> None:
    """Give Aer's noise model a pass, as Aer does for the relaxation in a backend's delays."""
    model._custom_noise_passes.append(noise_pass)


def misreads_every_qubit(model: Any) -> bool:
    """Return whether Aer's noise model has a measurement error that is on all qubits."""
    return bool(model._default_readout_error) or "measure" in model._default_quantum_errors


def transpiled_circuits(experiment: Any) -> list[Any]:
    """Return the circuits that an experiment submits, on physical qubits."""
    return list(experiment._transpiled_circuits())
