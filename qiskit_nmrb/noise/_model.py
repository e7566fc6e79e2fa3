"""The noise model."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Kraus

from .._core import checks, limits, operators
from .._core.errors import NMRBError
from ._channel import Channel, to_channel
from ._combining import side_by_side
from ._composite import Composite, Part, parts_of
from ._decoupling import (
    DECOUPLING_PULSES,
    Echo,
    depolarized_kraus,
    from_parts,
    in_time,
    only_once,
    with_echo,
)
from ._dynamics import Dynamics
from ._flags import holding

_STORED_VERSION = 2  # noise with no leak flags is stored as version 1


class MemoryNoise:
    """Noise that acts on the system S and an environment E after every step.

    Each step of a sequence changes the joint state as ``ρ ↦ Λ(G ρ G†)``, where G is the ideal gate
    on S and Λ is the joint noise channel. The environment is prepared once per shot, and carries
    information from step to step. Joint matrices are ``kron(E, S)``, so the system holds Qiskit's
    low-numbered qubits.

    Any matrix or state may be sparse, or a QuTiP ``Qobj`` in the order ``tensor(E, S)``.

    Args:
        step: Λ on ``kron(E, S)``, as a unitary matrix, a list of Kraus matrices, a circuit, a
            ``quantum_info`` operator or channel, an Aer ``QuantumError`` or a QuTiP superoperator.
        num_env_qubits: How many of Λ's qubits are the environment. 0 gives memoryless noise.
        env_state: The environment's initial state, as anything that ``DensityMatrix`` takes, a
            column ket, or a label such as ``"+"``. The default is ``|0…0⟩``.
        preparation: A joint channel Λ_0 that follows state preparation, and may correlate S with E.
            By default there is none.

    Raises:
        NMRBError: If a map is not completely positive, not trace-preserving, or of the wrong size.

    Example:
        A neighbour in ``|+⟩`` rotates the qubit by ±0.1 rad per step. The mean curve is ½ + ½ pᵐ,
        with p = (1 + 2 cos 0.1)/3.

        >>> from qiskit.circuit.library import RZZGate
        >>> from qiskit_nmrb import MemoryNoise, groups, theory
        >>> model = MemoryNoise(RZZGate(0.1), env_state="+")
        >>> model
        <MemoryNoise: constant, 1 system and 1 environment qubit(s)>
        >>> theory.asf(model, groups.clifford(1), [1, 100]).round(4)
        array([0.9983, 0.8582])
    """

    __module__ = "qiskit_nmrb"  # saved results name the class, so its home must never move
    _leak_flags: tuple[int, ...] = ()
    _with_echo: Callable[[Echo], "MemoryNoise"] | None = None  # for a model in continuous time

    def __init__(
        self, step: Any, num_env_qubits: int = 1, env_state: Any = None, preparation: Any = None
    ) -> None:
        first = to_channel("step", step)
        self._env_qubits = checks.integer("num_env_qubits", num_env_qubits, 0, limits.JOINT_QUBITS)
        self._qubits = first.num_qubits - self._env_qubits
        if self._qubits < 1:
            raise NMRBError(
                f"step has the wrong size: it acts on {first.num_qubits} qubit(s), which leaves no "
                f"system beside num_env_qubits={self._env_qubits}. For noise on the system alone, "
                "pass num_env_qubits=0."
            )
        self._steps = [first]
        self._env_state = operators.density_matrix("env_state", env_state, self._env_qubits)
        self._preparation: Channel | None = None
        self._function: Callable[[np.ndarray], Any] | None = None
        self._by_gate: dict[bytes, Channel] = {}
        if preparation is not None:
            self._preparation = dynamics_of(self).joint("preparation", preparation)

    @classmethod
    def time_dependent(
        cls,
        steps: Iterable[Any],
        num_env_qubits: int = 1,
        env_state: Any = None,
        preparation: Any = None,
    ) -> "MemoryNoise":
        """Return noise whose channel changes from step to step, in the same way in every shot.

        Args:
            steps: The joint channels Λ_1, Λ_2, …, each in any form that ``step`` takes in
                :class:`MemoryNoise`. Λ_i follows step i, and the list repeats when it runs out.
            num_env_qubits: As for :class:`MemoryNoise`.
            env_state: As for :class:`MemoryNoise`.
            preparation: As for :class:`MemoryNoise`.

        Returns:
            Noise whose period is the length of ``steps``.
        """
        first, *rest = checks.listed("steps", steps)
        model = cls(to_channel("steps[0]", first), num_env_qubits, env_state, preparation)
        joint = dynamics_of(model).joint
        model._steps += [joint(f"steps[{i}]", step) for i, step in enumerate(rest, 1)]
        return model

    @classmethod
    def gate_dependent(
        cls,
        function: Callable[[np.ndarray], Any],
        num_env_qubits: int = 1,
        env_state: Any = None,
        preparation: Any = None,
        *,
        num_qubits: int | None = None,
    ) -> "MemoryNoise":
        """Return noise that depends on the group element that it follows.

        Args:
            function: A function from the element's unitary matrix ``(d, d)`` to the joint channel
                after that element. The matrix's global phase is chosen so that the first non-zero
                entry of the top row is positive.
            num_env_qubits: As for :class:`MemoryNoise`.
            env_state: As for :class:`MemoryNoise`.
            preparation: As for :class:`MemoryNoise`.
            num_qubits: The number of system qubits. By default it is found by calling ``function``
                on identity matrices of 1 to 5 qubits.

        Returns:
            The gate-dependent noise.
        """
        if not callable(function):
            raise NMRBError(f"function must be callable; got {checks.show(function)}.")
        env = checks.integer("num_env_qubits", num_env_qubits, 0, limits.JOINT_QUBITS)
        sizes = [1, 2, 3, 4, 5]
        if num_qubits is not None:
            sizes = [checks.integer("num_qubits", num_qubits, 1, limits.GROUP_QUBITS)]
        model = cls(_step_after_identity(function, sizes, env), env, env_state, preparation)
        model._function = function
        return model

    @property
    def num_qubits(self) -> int:
        """The number of system qubits."""
        return self._qubits

    @property
    def num_env_qubits(self) -> int:
        """The number of environment qubits."""
        return self._env_qubits

    @property
    def env_state(self) -> DensityMatrix:
        """The environment's initial state."""
        return DensityMatrix(self._env_state.copy())

    @property
    def preparation(self) -> Kraus | None:
        """The joint channel after state preparation, if there is one."""
        return None if self._preparation is None else Kraus(list(self._preparation.kraus.copy()))

    @property
    def steps(self) -> list[Kraus]:
        """The joint channels of one period. Constant noise has a single channel."""
        return [Kraus(list(step.kraus.copy())) for step in dynamics_of(self).period("steps")]

    def markovianized(self) -> "MemoryNoise":
        """Return the memoryless noise that results from resetting E after every step.

        Each channel Λ becomes ``ρ ↦ tr_E Λ(ρ_E ⊗ ρ)``, where ρ_E is :attr:`env_state`. Leak flags
        are reset too, so a qubit that leaks returns at once, in ``|1⟩``.

        Returns:
            Noise with no environment qubits.
        """
        reduce = partial(Channel.reduced, env_state=self._env_state)
        model = self._mapped(reduce)
        model._env_qubits, model._env_state = 0, np.ones((1, 1), complex)
        model._preparation = self._preparation and reduce(self._preparation)
        model._leak_flags = ()
        return model

    def with_local_noise(self, channel: Any) -> "MemoryNoise":
        """Return this noise with a memoryless channel Φ on the system added after every step.

        Args:
            channel: Φ, in any form that ``step`` takes in :class:`MemoryNoise`. It does not affect
                a leaked system.

        Returns:
            Noise whose channel is (1 ⊗ Φ) Λ, where Λ is this model's channel.

        Example:
            Depolarizing noise multiplies the contrast at length 99 by 0.99¹⁰⁰ = 0.366.

            >>> from qiskit_aer.noise import depolarizing_error
            >>> from qiskit_nmrb import groups, noise, theory
            >>> spectator = noise.zz_spectator(0.02)
            >>> for model in (spectator, spectator.with_local_noise(depolarizing_error(0.01, 1))):
            ...     print((theory.asf(model, groups.clifford(1), [99]) - 0.5).round(3))
            [0.439]
            [0.161]
        """
        local = to_channel("channel", channel)
        if local.num_qubits != self._qubits:
            raise NMRBError(
                f"channel has the wrong size: it acts on {local.num_qubits} qubit(s), "
                f"but the system has {self._qubits}."
            )
        model = self._mapped(partial(_then_local, local=local, flags=self._leak_flags))
        again = partial(MemoryNoise.with_local_noise, channel=local)
        return in_time(model, partial(from_parts, again, [self]))

    def combined_with(self, other: "MemoryNoise") -> "MemoryNoise":
        """Return the noise that applies this model and then another in each step.

        The channel is Λ = Λ_other Λ_self. Each model keeps its own environment and its own
        preparation channel. If one model leaks, the other model sees a leaked qubit as ``|1⟩``, and
        cannot change that state.

        Args:
            other: Noise on the same number of system qubits. If one of the two models depends on
                the gate, the other must not depend on time.

        Returns:
            Noise on ``kron(E_other, E_self, S)``.

        Example:
            >>> from qiskit_nmrb import noise
            >>> noise.leakage(0.002, 0.01).combined_with(noise.zz_spectator(0.02))
            <MemoryNoise: constant, 1 system and 2 environment qubit(s), with leakage>
        """
        both = side_by_side(dynamics_of(self), dynamics_of(checked_noise(other, "other")))
        model = MemoryNoise.time_dependent(
            both.steps, both.num_env_qubits, both.env_state, both.preparation
        )
        model._function = both.function
        model = with_leak_flags(model, both.leak_flags)
        return in_time(model, partial(from_parts, MemoryNoise.combined_with, [self, other]))

    def decoupled(
        self, sequence: str, *, idle_share: float = 1.0, pulse_error: float = 0.0
    ) -> "MemoryNoise":
        """Return this noise with dynamical decoupling in the idle of every step.

        Instantaneous π pulses act on every system qubit, at the centres of equal parts of the idle.
        The model must be in continuous time, as those from the functions of
        :mod:`qiskit_nmrb.noise` are, except for ``quasi_static`` and ``finite_memory``. A channel
        from :meth:`with_local_noise` still follows the whole step.

        Args:
            sequence: ``"XX"`` or ``"XY4"``.
            idle_share: The fraction of the step, at its end, that is idle.
            pulse_error: The average infidelity of each pulse, from 0 to 0.5. It acts as
                depolarizing noise after the step.

        Returns:
            The noise of a step with the pulses.

        Raises:
            NMRBError: If the model is not in continuous time, or is already decoupled.

        Example:
            The pulses cancel a static ZZ coupling exactly if the whole step is idle.

            >>> from qiskit_nmrb import groups, noise, theory
            >>> spectator = noise.zz_spectator(0.03)
            >>> for model in (spectator, spectator.decoupled("XY4")):
            ...     print(theory.asf(model, groups.clifford(1), [100]).round(3))
            [0.872]
            [1.]
        """
        name = checks.choice("sequence", sequence, [*DECOUPLING_PULSES])
        echo = Echo(name, checks.number("idle_share", idle_share, 0, 1))
        infidelity = checks.number("pulse_error", pulse_error, 0, 0.5)
        model = with_echo(self, echo)
        if infidelity:
            of_one = Channel(kraus=depolarized_kraus(infidelity, echo.num_pulses))
            parts = [Part(of_one, (qubit,)) for qubit in range(self._qubits)]
            model = model.with_local_noise(Composite(self._qubits, parts))
        return in_time(model, partial(only_once, model, name))

    def _mapped(self, change: Callable[[Channel], Channel]) -> "MemoryNoise":
        model = copy.copy(self)
        model._steps, model._by_gate = [change(step) for step in self._steps], {}
        model._with_echo = None
        if self._function is not None:
            model._function = partial(_changed_step, self, change)
        return model

    def __repr__(self) -> str:
        kind = "constant" if len(self._steps) == 1 else f"period {len(self._steps)}"
        kind = kind if self._function is None else "gate-dependent"
        sizes = f"{self._qubits} system and {self._env_qubits} environment qubit(s)"
        leaks = ", with leakage" if self._leak_flags else ""
        return f"<MemoryNoise: {kind}, {sizes}{leaks}>"

    def __json_encode__(self) -> dict[str, Any]:
        preparation = self._preparation and operators.to_json(self._preparation.kraus)
        stored = {
            "version": 1,
            "steps": [
                operators.to_json(step.kraus) for step in dynamics_of(self).period("Saving as JSON")
            ],
            "num_env_qubits": self._env_qubits,
            "env_state": operators.to_json(self._env_state),
            "preparation": preparation,
        }
        if self._leak_flags:
            stored |= {"version": _STORED_VERSION, "leak_flags": list(self._leak_flags)}
        return stored

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> "MemoryNoise":
        def channel(kraus: Any) -> Kraus:
            return Kraus(list(operators.from_json("A stored channel", kraus, 3)))

        checks.format_version("The stored noise", value.get("version"), _STORED_VERSION)
        model = cls.time_dependent(
            map(channel, value["steps"]),
            value["num_env_qubits"],
            operators.from_json("env_state", value["env_state"], 2),
            value["preparation"] and channel(value["preparation"]),
        )
        if value["version"] == 1:
            return model
        last = model.num_env_qubits - 1
        flags = checks.integers("leak_flags", value.get("leak_flags"), 0, last, distinct=True)
        return with_leak_flags(model, tuple(flags))


def _then_local(step: Channel, local: Channel, flags: tuple[int, ...]) -> Channel:
    if not flags and not isinstance(step, Composite):
        return step.then(local.with_environment(step.num_qubits - local.num_qubits))
    parts = parts_of(step) + parts_of(local) + holding(local.num_qubits, flags)
    return Composite(step.num_qubits, parts)


def _changed_step(
    model: MemoryNoise, change: Callable[[Channel], Channel], gate: np.ndarray
) -> Channel:
    return change(dynamics_of(model).after_gate(gate))


def _step_after_identity(
    function: Callable[[np.ndarray], Any], sizes: list[int], env: int
) -> Channel:
    """Return the step after the identity, for the first system size that the function fits."""
    failures = []
    for size in sizes:
        try:
            step = to_channel("The step that function returned", function(np.eye(2**size) + 0j))
        except Exception as error:  # a function for two qubits may fail in any way on one
            failures.append(f"{type(error).__name__}: {error}")
            continue
        if step.num_qubits == size + env:
            return step
        failures.append(
            f"it returned a step of the wrong size, on {step.num_qubits} qubit(s) "
            f"instead of {size} + {env}"
        )
    raise NMRBError(f"function gave no step for the identity on {sizes[0]} qubit(s): {failures[0]}")


def dynamics_of(model: MemoryNoise) -> Dynamics:
    """Return a model's parts."""
    return Dynamics(
        model._qubits,
        model._env_qubits,
        model._steps,
        model._env_state,
        model._preparation,
        model._function,
        model._by_gate,
        model._leak_flags,
    )


def with_leak_flags(model: MemoryNoise, flags: tuple[int, ...]) -> MemoryNoise:
    """Return a model with leak flags. Its steps must already hold a leaked system in |1…1⟩."""
    flagged = copy.copy(model)
    flagged._leak_flags = flags
    return flagged


def checked_noise(model: Any, name: str = "noise") -> MemoryNoise:
    """Return ``model`` if it is a :class:`MemoryNoise`."""
    hint = " (wrap a plain channel as MemoryNoise(channel, num_env_qubits=0))"
    return checks.instance(name, model, MemoryNoise, hint)
