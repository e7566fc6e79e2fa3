"""What every piece of physics in a device model has in common."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.estimate import Estimate
from ._gate import Gate
from ._parameter import IN_STEPS, PROBABILITY, RATIO, Parameter
from ._space import QUBIT, Hidden, Space

Names = str | Iterable[str]


class Part(NamedTuple):
    """One summand c G of the generator L = Σ c G.

    Attributes:
        factors: The names of one or two parameters. The product of their coordinates is c.
        quantum: G on the quantum part, or ``None`` for the identity.
        classical: G on the term's own classical variable, or ``None`` for the identity.
        course: A drift's trajectory, as factors of c at evenly spaced times over all circuits.
    """

    factors: tuple[str, ...]
    quantum: np.ndarray | None
    classical: np.ndarray | None = None
    course: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """One piece of physics, such as a detuning. The functions of this module make them.

    Attributes:
        name: Its kind, which is the name of its function.
        qubits: The physical qubits on which it acts.
        parameters: Each parameter by name, as an ``Estimate``. Unless it was fitted, its interval
            has no width.
        share: If :func:`~qiskit_nmrb.learn_noise` found the term, the fraction of the circuits'
            error that would vanish if the term were removed. Otherwise it is ``None``.
    """

    qubits: tuple[int, ...]
    settings: dict[str, Parameter]
    options: dict[str, Any] = field(default_factory=dict)
    share: Estimate | None = None

    name: ClassVar[str]
    kinds: ClassVar[dict[str, type["Term"]]] = {}  # those that a stored model can hold, by name
    defaults: ClassVar[tuple[Parameter, ...]] = ()
    widths: ClassVar[tuple[int, ...]] = (1,)  # the numbers of qubits that it may act on
    is_expanded: ClassVar[bool] = False  # whether its hidden variable is cut to a number of modes

    def __init_subclass__(cls, *, is_public: bool = True) -> None:
        if is_public and "name" in vars(cls):
            Term.kinds[cls.name] = cls

    # What a kind of term may override.

    @classmethod
    def checked_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the checked options, which are settings that no fit changes, as plain JSON."""
        return {}

    @classmethod
    def template(cls, num_qubits: int, given: Mapping[str, Any]) -> Iterable[Parameter]:
        """Return the parameters that the term has, where these values are given."""
        return cls.defaults

    def basis(self) -> int:
        """Return the smallest basis of its qubit that holds what the term does."""
        return QUBIT

    def hidden(self, modes: int) -> Hidden | None:
        """Return any hidden subsystem. Its site in a space is the term itself."""
        return None

    def always(self, space: Space) -> Iterator[Part]:
        """Yield the parts that act all the time, per second."""
        yield from ()

    def during(self, gate: Gate, space: Space) -> Iterator[Part]:
        """Yield the parts that act during a gate, per whole gate."""
        yield from ()

    def after(self, gate: Gate, space: Space) -> Iterator[Part]:
        """Yield the parts that act at once when a gate ends."""
        yield from ()

    def misreading(self, space: Space) -> Iterator[tuple[str, np.ndarray]]:
        """Yield parameter names, each with the diagonal operator that it adds to the outcome 1."""
        yield from ()

    # What all terms share.

    @classmethod
    def of(
        cls,
        qubits: Any,
        values: Mapping[str, Any],
        fixed: Any = (),
        options: Mapping[str, Any] | None = None,
    ) -> Self:
        """Return the checked term. Values that are ``None`` keep their defaults, and are fixed."""
        on = tuple(checks.integers("the qubits", qubits, 0, 10**6, distinct=True))
        if len(on) not in cls.widths:
            need = " or ".join(map(str, cls.widths))
            raise NMRBError(f"{cls.name} acts on {need} qubit(s); got {list(on)}.")
        given = {name: value for name, value in values.items() if value is not None}
        settings = {one.name: one for one in cls.template(len(on), given)}
        if isinstance(fixed, str) or not isinstance(fixed, Iterable):
            fixed = [fixed]
        held = [checks.choice("Each name in fixed", name, [*settings]) for name in fixed]
        for name, value in given.items():
            checks.choice(f"Each parameter of {cls.name}", name, [*settings])
            settings[name] = settings[name].given(value, is_fixed=name in held)
        return cls(on, settings, cls.checked_options(options or {}))

    @classmethod
    def free(cls, qubits: Any) -> Self:
        """Return the term with every parameter at its default, and free to be fitted."""
        return cls.of(qubits, {one.name: one.value for one in cls.defaults})

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each parameter by name."""
        return {name: one.estimate for name, one in self.settings.items()}

    @property
    def label(self) -> str:
        """Its kind, its qubits and any gate, such as ``zz(0, 1)``."""
        gate = self.options.get("gate")
        return f"{self.name}({', '.join([*map(str, self.qubits), *([gate] if gate else [])])})"

    def plays(self, gate: Gate) -> bool:
        """Return whether a gate is a pulse on the term's qubit, and the one named, if any is."""
        is_named = self.options.get("gate") in (None, gate.name)
        return bool(gate.drive) and gate.qubits == self.qubits and is_named

    def with_settings(self, settings: Iterable[Parameter]) -> Self:
        """Return a copy in which these parameters replace those of their names."""
        changed = {one.name: one for one in settings}
        return replace(self, settings=self.settings | changed, share=None)

    def with_values(self, **values: float) -> Self:
        """Return a copy with these values, which are then free. They may be new parameters."""
        added = self.of(self.qubits, values, (), self.options).settings
        settings = added | self.settings | {name: added[name] for name in values}
        return replace(self, settings=settings, share=None)

    def __repr__(self) -> str:
        shown = (
            f"{name}={one.estimate.value:.4g}{unit_suffix(one)}"
            for name, one in self.settings.items()
            if one.coordinate or not one.is_fixed
        )
        return f"<{self.label}: {', '.join(shown)}>"


def unit_suffix(parameter: Parameter, *, is_timed: bool = True) -> str:
    """Return what follows a parameter's value in a text, if time is in seconds or in steps."""
    if not is_timed and parameter.unit in IN_STEPS:
        return f" {IN_STEPS[parameter.unit]}"
    return "" if parameter.unit in (RATIO, PROBABILITY) else f" {parameter.unit}"


def or_zeros(**values: Any) -> dict[str, Any]:
    """Return the values, or zeros for all if none is given, so that a fit has something to do."""
    return (
        values if any(value is not None for value in values.values()) else dict.fromkeys(values, 0)
    )


def checked_gate(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the option ``gate``, which names the gate that a term acts in."""
    gate = options.get("gate")
    return {} if gate is None else {"gate": checks.instance("gate", gate, str, ', such as "sx"')}
