"""An experiment in one line, much as it was typed."""

import reprlib
from collections.abc import Mapping
from typing import Any

from qiskit_experiments.framework import BaseExperiment

from .._core import checks

_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxtuple = 12


def _shown(value: Any) -> str:
    if isinstance(name := getattr(value, "name", None), str):  # a group, circuit or backend
        return name
    if hasattr(value, "shape"):
        return f"<array {value.shape}>"
    return _SHORT.repr(value)


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return not value
    return value is None or (isinstance(value, str | int | float) and value == default)


def changed_options(experiment: BaseExperiment, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that differ from their defaults. None is checked, so this cannot fail."""
    options = experiment.experiment_options.items()
    return {name: value for name, value in options if not _is_default(value, defaults.get(name))}


def described(experiment: BaseExperiment, qubits: list[Any], options: dict[str, Any]) -> str:
    """Return the class, the qubits, some options and any backend."""
    if experiment.backend is not None:
        options = options | {"backend": experiment.backend}
    listed = ", ".join(f"{name}={_shown(value)}" for name, value in options.items())
    return checks.printable(f"<{type(experiment).__name__} on {_shown(qubits)}: {listed}>")
