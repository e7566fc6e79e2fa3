"""The outcomes of circuits of any width, group by group, as probabilities or as shots."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core import limits
from .._core.errors import NMRBError, collected_warnings, warn
from ._batch import Batch, Program
from ._blocks import TooLargeError
from ._groups import Group, groups_of
from ._prediction import MODES, drifts, joint_outcomes, naming, refined
from ._schedule import Schedules
from ._system import System, coordinates_of, index_of
from ._term import Term
from ._wide import Wide

_TOLERANCE, _WIDE_TOLERANCE = 1e-5, 2e-3  # by which probabilities may change with more modes
_MOMENTS = 32  # the number of times at which a drift is evaluated


def _exact(terms: Sequence[Term], group: Group, program: Program) -> np.ndarray:
    modes = {term: MODES[0] for term in terms if term.is_expanded}
    batch = Batch(System(group.qubits, terms, index_of(terms), modes), program)
    coordinates = coordinates_of(terms)
    with collected_warnings() as too_few_modes:
        batch = refined(batch, coordinates, _TOLERANCE)
    if too_few_modes and len(group.qubits) > 2:
        raise TooLargeError("its slow noise needs more modes")
    for message in too_few_modes:
        warn(message)
    return batch.probabilities(coordinates)


def _wide(terms: Sequence[Term], group: Group, program: Program, time: float) -> np.ndarray:
    words = np.split(program.tokens, program.starts[1:-1])
    circuits = [[program.segments[token] for token in word] for word in words]

    def with_modes(count: int) -> np.ndarray:
        wide = Wide(group.qubits, terms, count, time)
        return np.array([*map(wide.probabilities, circuits, program.readings)])

    found, change = with_modes(MODES[0]), 1.0
    if not any(term.is_expanded for term in terms):
        return found
    for count in range(MODES[0] + 1, MODES[-1]):
        try:
            known, found = found, with_modes(count)
        except TooLargeError:
            break
        if (change := float(np.abs(found - known).max())) < _WIDE_TOLERANCE:
            return found
    warn(
        f"The expansion of the slow noise of the qubits {list(group.qubits)} in polynomials has "
        "not converged, because it needs more modes than fit into memory. Probabilities may be "
        f"wrong by about {change:.0e}. Shorter circuits need fewer modes."
    )
    return found


def _of_group(terms: Sequence[Term], schedules: Schedules, group: Group) -> np.ndarray:
    """Return the probabilities ``(moment, circuit, outcome)``. Only drift needs many moments."""
    own = [term for term in terms if set(term.qubits) <= set(group.qubits)]
    program = Program.of(
        schedules.take(np.array(group.circuits)), group.qubits, group.readings, None
    )
    found = []
    for time in (np.arange(_MOMENTS) + 0.5) / _MOMENTS if drifts(own) else [0.0]:
        program = program._replace(times=np.full(len(group.circuits), time))
        try:
            found.append(_exact(own, group, program))
        except TooLargeError:
            with naming(group.qubits):
                found.append(_wide(own, group, program, time))
    # The fitted readout of a calibrated signal can stray a little outside 0 to 1.
    chances = np.maximum(found, 0)
    return chances / chances.sum(axis=2, keepdims=True)


def _by_circuit(
    terms: Sequence[Term], schedules: Schedules
) -> list[list[tuple[tuple[int, ...], np.ndarray]]]:
    """Return for each circuit its groups' bits and probabilities ``(moment, outcome)``."""
    found: list[list[tuple[tuple[int, ...], np.ndarray]]] = [[] for _ in schedules.bits]
    for group in groups_of(schedules, terms, [None] * len(schedules)):
        chances = _of_group(terms, schedules, group).swapaxes(0, 1)
        for circuit, bits, own in zip(group.circuits, group.bits, chances):
            found[circuit].append((bits, own))
    return found


def mean_probabilities(terms: Sequence[Term], schedules: Schedules) -> list[np.ndarray]:
    """Return each circuit's probabilities, averaged over each group's drift separately."""
    widths = [*map(len, schedules.bits)]
    if max(widths) > limits.JOINT_BITS:
        raise NMRBError(
            f"The circuit has {max(widths)} classical bits, and a prediction can have at most "
            f"{limits.JOINT_BITS}."
        )
    return [
        joint_outcomes([(bits, own.mean(axis=0)) for bits, own in parts], width)
        for parts, width in zip(_by_circuit(terms, schedules), widths)
    ]


def shots_of(
    terms: Sequence[Term], schedules: Schedules, shots: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield each circuit's outcomes as integers. A drift's trajectory spans the circuit's shots."""
    for parts in _by_circuit(terms, schedules):
        outcomes = np.zeros(shots, object)
        for bits, chances in parts:
            values = [0]
            for bit in bits:
                values += [value + (1 << bit) for value in values]
            for own, row in zip(np.array_split(outcomes, len(chances)), chances):
                own += np.array(values, object)[rng.choice(len(row), len(own), p=row)]
        yield outcomes
