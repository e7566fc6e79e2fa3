"""An experiment as a config, and back."""

from dataclasses import replace

from qiskit_experiments.framework import BaseExperiment, ExperimentConfig

from .._core import checks
from ..sequences.inner import Design
from ._configured import Configured, copied
from ._record import Record

_VERSION = 3  # an experiment is saved as the oldest version that can hold it
_DEFAULTS_OF_LATER_VERSIONS = {
    "flip_half": False,
    "pad_steps": False,
    "full_sampling": True,
    "interleaved": None,
    "decoupling": None,
}


def config_of(experiment: Configured, stock: ExperimentConfig, record: Record) -> ExperimentConfig:
    """Return an experiment's config, from Qiskit Experiments' own and the record of its steps."""
    setup = experiment._setup
    options = copied(setup.options)
    for name, default in _DEFAULTS_OF_LATER_VERSIONS.items():
        if name in options and options[name] is default:
            del options[name]
    has_new_options = not _DEFAULTS_OF_LATER_VERSIONS.keys().isdisjoint(options)
    saved = {
        "version": max(setup.format_version, 2 if record or has_new_options else 1),
        "design": setup.design.to_json(),
        "tag": setup.tag,
        "seeded": experiment._shot_seed is not None,
        "analysis": experiment.analysis,
    }
    if record:
        saved["record"] = record
    return ExperimentConfig(
        type(experiment),
        (list(experiment.physical_qubits),),
        {"saved": saved, "backend": experiment.backend},
        options,
        stock.transpile_options,
        stock.run_options,
    )


def restore(experiment: Configured, stored: ExperimentConfig) -> None:
    """Set up an experiment whose constructor has not run, with the very design of a config."""
    saved = stored.kwargs["saved"]
    checks.format_version("The saved experiment", saved["version"], _VERSION)
    analysis = saved["analysis"] and saved["analysis"].copy()
    BaseExperiment.__init__(experiment, list(stored.args[0]), analysis=analysis)
    experiment._configure(dict(stored.experiment_options), Design.from_json(saved["design"]))
    experiment._applied = replace(experiment._setup, tag=saved["tag"])
    if not saved["seeded"]:
        experiment._shot_seed = None
    experiment.set_transpile_options(**stored.transpile_options)
    experiment.set_run_options(**stored.run_options)
    if stored.kwargs.get("backend") is not None:
        experiment._set_backend(stored.kwargs["backend"])
