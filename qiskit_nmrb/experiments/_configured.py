"""An experiment's options, which are checked again whenever they change.

An option can also be changed in place, so snapshots of the options are compared before each use.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.providers import Options

from .._core import checks
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import checked_group
from ..sequences.inner import (
    CircuitOptions,
    Design,
    check_sample,
    checked_switch,
    distinct_lengths,
    interleaved_design,
)
from ._describing import changed_options, described
from ._record import RecordedJobs
from ._setup import Setup, digest

_CIRCUIT_OPTIONS = {option.name: option.default for option in fields(CircuitOptions)}
CONTAINERS = (list, tuple, dict, np.ndarray, QuantumCircuit)


def copied(value: Any) -> Any:
    """Return an equal value that shares no container with this one."""
    if isinstance(value, np.ndarray | QuantumCircuit):
        return value.copy()
    if type(value) is dict:
        return {key: copied(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(copied, value))
    return value


def snapshot(value: Any) -> Any:
    """Return a record of the contents, which equals a later one unless they have changed."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, QuantumCircuit):  # its own == is slow, and overlooks labels
        return value.num_qubits, [_instruction(value, item) for item in value.data]
    if isinstance(value, dict):
        return snapshot(list(value.items()))
    if isinstance(value, list | tuple):
        return [*map(snapshot, value)]
    return type(value), value


def _instruction(circuit: QuantumCircuit, item: CircuitInstruction) -> Any:
    qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
    action = item.operation.definition if item.matrix is None else item.matrix
    return item.name, item.label, qubits, snapshot(item.params), snapshot(action)


class Configured(RecordedJobs):
    """Keeps a :class:`Setup` in step with ``experiment_options``."""

    _design_options: Mapping[str, Any] = MappingProxyType({})  # with their defaults
    _applied: Setup | None = None
    _snapshots: dict[str, Any]  # of experiment_options, when they were last applied

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Return the defaults. Every argument of the constructor but the first is an option."""
        options = super()._default_experiment_options()
        options.update_options(lengths=None, group=None, num_samples=None, seed=None)
        options.update_options(**cls._design_options, full_sampling=True, **_CIRCUIT_OPTIONS)
        return options

    @abstractmethod
    def _make_design(self, group: Group, options: dict[str, Any]) -> Design:
        """Return the design, and put its options into a form that JSON keeps."""

    def set_experiment_options(self, **fields: Any) -> None:
        """Change the experiment's options. If any value is refused, no option changes.

        Args:
            **fields: The new value of each option, such as ``lengths`` or ``num_samples``.
        """
        self._configure(fields, None)

    def _changed_directly(self) -> dict[str, Any]:
        """Return the options that were assigned, or changed in place, since they were applied."""
        if self._applied is None:
            return {}
        return {
            name: value
            for name, value in self.experiment_options.items()
            if snapshot(value) != self._snapshots.get(name)
        }

    def _configure(self, explicit: dict[str, Any], design: Design | None) -> None:
        shown, applied = dict(self.experiment_options.items()), self._applied
        known = shown if applied is None else applied.options
        changes = self._changed_directly() | explicit
        for name in sorted(set(changes) - set(known)):
            raise NMRBError(
                f"{type(self).__name__} has no option {name!r}; it has {', '.join(sorted(known))}."
            )
        if applied is not None and not {"group", "interleaved", *self._design_options} & set(
            changes
        ):
            design = applied.design
        self._applied = setup = self._checked(copied(known | changes), design)
        # A container that the user may hold stays in place, so that its next change counts too.
        held = {name for name in shown if isinstance(shown[name], CONTAINERS)} - set(explicit)
        super().set_experiment_options(
            **{name: shown[name] if name in held else copied(setup.options[name]) for name in known}
        )
        self._snapshots = {name: snapshot(value) for name, value in self.experiment_options.items()}
        if "seed" in changes:  # only a seed of the user's own also fixes the shots
            self._shot_seed = None if changes["seed"] is None else setup.options["seed"]

    def _checked(self, given: dict[str, Any], design: Design | None) -> Setup:
        given["lengths"] = distinct_lengths(given["lengths"])
        given["num_samples"] = checks.integer("num_samples", given["num_samples"])
        check_sample(given["lengths"], given["num_samples"])  # one curve, before the design is made
        given["group"] = group = checked_group(given["group"], self.num_qubits, "physical_qubits")
        given["seed"] = checks.seed(given["seed"])
        if given["max_circuits"] is not None:
            given["max_circuits"] = checks.integer("max_circuits", given["max_circuits"])
        extras = CircuitOptions.checked(group, self.physical_qubits, given)
        if given["full_sampling"] is None:  # as in StandardRB
            given["full_sampling"] = False
        given["full_sampling"] = checked_switch("full_sampling", given["full_sampling"])
        if design is None:
            design = self._make_design(group, given)
            if "flip_half" in given:
                given["flip_half"] = checked_switch("flip_half", given["flip_half"])
                design = replace(design, flips=given["flip_half"])
            if extras.interleaved is not None:
                design = interleaved_design(design, extras.interleaved)
        if design.flips and given["num_samples"] < 2:
            raise NMRBError("flip_half needs num_samples of at least 2, to flip half of them.")
        check_sample(given["lengths"], len(design.settings) * given["num_samples"])
        tag = digest(self.physical_qubits, given, design, extras)
        return Setup(given | vars(extras), design, extras, tag)

    @property
    def _setup(self) -> Setup:
        """The setup of the options as they are now, however they were changed."""
        if self._changed_directly():
            self._configure({}, None)
        assert self._applied is not None
        return self._applied

    def _changed_options(self) -> dict[str, Any]:
        return changed_options(self, dict(self._default_experiment_options().items()))

    def __repr__(self) -> str:
        return described(self, list(self.physical_qubits), self._changed_options())

    def copy(self) -> Self:
        """Copy the experiment.

        Returns:
            A copy whose options can be changed, even in place, without affecting the original.
        """
        setup, twin = self._setup, super().copy()
        twin.experiment_options.update_options(**copied(setup.options))
        twin._snapshots = {name: snapshot(value) for name, value in twin.experiment_options.items()}
        return twin
