"""Two noise models on one system, with their environments side by side."""

from functools import partial
from math import lcm

import numpy as np

from .._core import operators
from .._core.errors import NMRBError
from ._channel import Channel
from ._composite import Composite, parts_of
from ._dynamics import Dynamics
from ._flags import holding


def side_by_side(first: Dynamics, second: Dynamics) -> Dynamics:
    """Return the noise on kron(E_second, E_first, S) whose step is first's and then second's."""
    _check(first, second)
    period = lcm(len(first.steps), len(second.steps))
    has_preparation = first.preparation is not None or second.preparation is not None
    preparation = _joined(first, second, first.preparation, second.preparation)
    is_gate_dependent = first.is_gate_dependent or second.is_gate_dependent
    return Dynamics(
        num_qubits=first.num_qubits,
        num_env_qubits=first.num_env_qubits + second.num_env_qubits,
        steps=[_joined(first, second, first.step(i), second.step(i)) for i in range(period)],
        env_state=np.kron(second.env_state, first.env_state),
        preparation=preparation if has_preparation else None,
        function=partial(_after_gate, first, second) if is_gate_dependent else None,
        by_gate={},
        leak_flags=first.leak_flags + _moved_flags(first, second),
    )


def _check(first: Dynamics, second: Dynamics) -> None:
    if first.num_qubits != second.num_qubits:
        raise NMRBError(
            f"other has the wrong size: it is noise on {second.num_qubits} system qubit(s), but "
            f"this model is on {first.num_qubits}."
        )
    width = first.num_qubits + first.num_env_qubits + second.num_env_qubits
    operators.check_width("The combined noise", width)
    for one, other in ((first, second), (second, first)):
        if one.is_gate_dependent and len(other.steps) > 1:
            raise NMRBError(
                "Gate-dependent noise cannot be combined with time-dependent noise, since a step "
                "depends on its gate or on its time, and not on both."
            )


def _moved_flags(first: Dynamics, second: Dynamics) -> tuple[int, ...]:
    return tuple(first.num_env_qubits + flag for flag in second.leak_flags)


def _joined(
    first: Dynamics, second: Dynamics, earlier: Channel | None, later: Channel | None
) -> Channel:
    """Return one channel of each model in turn. Each channel handles only its own leak flags."""
    system = first.num_qubits
    start = system + first.num_env_qubits
    width = start + second.num_env_qubits
    parts = holding(system, _moved_flags(first, second))
    if earlier is not None:
        parts += parts_of(earlier)
    if later is not None:
        parts += parts_of(later, [*range(system), *range(start, width)])
    return Composite(width, parts + holding(system, first.leak_flags))


def _after_gate(first: Dynamics, second: Dynamics, gate: np.ndarray) -> Channel:
    earlier, later = (
        one.after_gate(gate) if one.is_gate_dependent else one.step(0) for one in (first, second)
    )
    return _joined(first, second, earlier, later)
