"""An experiment's options, once they are checked."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..sequences.inner import CircuitOptions, Design, Sequences, sample, total_steps


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment's checked options and what follows from them. Copies share it.

    Attributes:
        options: The options in a form that JSON keeps. The user holds none of these objects.
        design: The protocol, group and settings.
        extras: What the user adds to the circuits.
        tag: A hash that distinguishes this experiment's circuits from those of any other.
    """

    options: dict[str, Any]
    design: Design
    extras: CircuitOptions
    tag: str

    @property
    def lengths(self) -> list[int]:
        """The lengths, ascending."""
        return self.options["lengths"]

    @property
    def each(self) -> int:
        """The number of sequences at each length, over all curves."""
        return len(self.design.settings) * self.options["num_samples"]

    @property
    def steps(self) -> int:
        """The number of steps in all sequences."""
        return total_steps(self.lengths, self.each)

    @cached_property
    def sequences(self) -> Sequences:
        """The sequences, drawn when they are first needed."""
        num_samples, seed = self.options["num_samples"], self.options["seed"]
        return sample(self.design, self.lengths, num_samples, seed, independent=self.is_independent)

    @property
    def is_independent(self) -> bool:
        """Whether the sequences of different lengths share no prefix."""
        return self.options["full_sampling"]

    @property
    def format_version(self) -> int:
        """The oldest version of a result's metadata that says all that a reader must know."""
        return max(self.design.format_version, 1 if self.is_independent else 2)


def digest(
    qubits: tuple[int, ...], options: dict[str, Any], design: Design, extras: CircuitOptions
) -> str:
    """Return the tag of a setup. Submitted jobs hold it, so the formula must never change."""
    circuits = [extras.environment, *(circuit for _, circuit in extras.element_circuits)]
    if not isinstance(extras.interleaved, np.ndarray):  # the design holds its element
        circuits.append(extras.interleaved)
    identity: list[Any] = [
        [qubits, options["lengths"], options["num_samples"], options["seed"]],
        design.to_json(),
        [extras.idle, extras.idle_unit, extras.environment_qubits, extras.spectators],
        [[(item.name, item.params) for item in circuit.data] for circuit in circuits if circuit],
    ]
    if extras.pad_steps:
        identity.append("pad_steps")
    if extras.decoupling:
        identity.append(extras.decoupling)
    if not options["full_sampling"]:
        identity.append("shared prefixes")
    return hashlib.sha256(json.dumps(identity, default=str).encode()).hexdigest()[:12]
