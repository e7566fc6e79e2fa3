"""The outcomes of whole circuits under a sum of terms.

Slow noise and transients are *expanded* in a finite number of orthogonal polynomials, the *modes*.
The number of modes is raised until the probabilities converge.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from weakref import WeakKeyDictionary

import numpy as np

from .._core import limits
from .._core.errors import NMRBError, warn
from ._batch import Batch, Program
from ._blocks import TooLargeError
from ._groups import Group, groups_of
from ._parameter import Parameter
from ._schedule import Runs, Schedules
from ._system import System
from ._term import Term

MODES = (2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_PROBED = 200  # circuits, by which the number of modes is chosen
_MOST_MOMENTS = 1024  # the most times at which a drift is evaluated for its average
EXACT = 1e-8  # the largest change of a probability that counts as converged

_LAST: WeakKeyDictionary[Schedules, tuple[list[object], "Predictor"]] = WeakKeyDictionary()


@contextmanager
def naming(qubits: Sequence[int]) -> Iterator[None]:
    """Name the qubits in the error for a model that is too large."""
    try:
        yield
    except TooLargeError as error:
        raise NMRBError(
            f"The model of the qubits {list(qubits)}, which gates or terms couple, is too large to "
            f"simulate: {error}."
        ) from error


class Predictor:
    """Some terms and some circuits, ready to predict outcomes for any values of the parameters.

    Args:
        terms: The terms.
        runs: The circuits.
        times: When each circuit was run, from 0 to 1. Terms that drift need them.

    Attributes:
        parameters: The parameters of all terms, in the order of the coordinates.
        groups: The qubits that are simulated together.
        batches: The outcomes of each group.
    """

    def __init__(self, terms: Sequence[Term], runs: Runs, times: np.ndarray | None) -> None:
        schedules = runs.schedules
        self._widths = [*map(len, schedules.bits)]
        self.parameters: list[Parameter] = []
        self.index: dict[Term, dict[str, int]] = {}
        for term in terms:
            first = len(self.parameters)
            self.index[term] = {name: first + place for place, name in enumerate(term.settings)}
            self.parameters += term.settings.values()
        self.groups = groups_of(schedules, terms, runs.survivors)
        whole = [tuple(range(width)) for width in self._widths]
        self._is_plain = [group.bits for group in self.groups] == [whole]  # one group gives all
        systems = [self._system(group, terms) for group in self.groups]  # to refuse quickly
        self.batches = []
        for group, system in zip(self.groups, systems):
            rows = np.array(group.circuits)
            own = schedules if len(rows) == len(schedules) else schedules.take(rows)
            own_times = None if times is None else times[rows]
            with naming(group.qubits):
                self.batches.append(
                    Batch(system, Program.of(own, group.qubits, group.readings, own_times))
                )

    def _system(self, group: Group, terms: Sequence[Term]) -> System:
        own = [term for term in terms if set(term.qubits) <= set(group.qubits)]
        with naming(group.qubits):
            modes = {term: MODES[0] for term in own if term.is_expanded}
            return System(group.qubits, own, self.index, modes)

    @property
    def coordinates(self) -> np.ndarray:
        """The coordinates of the terms' own values."""
        return np.array([one.coordinate for one in self.parameters])

    def _joint(self, each_batch: list[np.ndarray]) -> list[np.ndarray]:
        """Return each circuit's product of its groups' arrays ``(circuit, outcome, ...)``.

        A third axis holds a probability and then its derivatives, which obey the product rule.
        """
        if self._is_plain:
            return [*each_batch[0]]
        found: list[list[tuple[tuple[int, ...], np.ndarray]]] = [[] for _ in self._widths]
        for group, values in zip(self.groups, each_batch):
            for circuit, bits, own in zip(group.circuits, group.bits, values):
                found[circuit].append((bits, own))
        return [*map(joint_outcomes, found, self._widths)]

    def probabilities(self, coordinates: np.ndarray) -> list[np.ndarray]:
        """Return each circuit's probabilities."""
        return self._joint(
            [_rounded_up(batch.probabilities(coordinates)) for batch in self.batches]
        )

    def linearised(self, coordinates: np.ndarray, free: np.ndarray) -> list[np.ndarray]:
        """Return for each circuit the rows of a probability and its derivatives."""
        return self._joint(
            [
                np.dstack([batch.probabilities(coordinates), batch.jacobian(coordinates, free)])
                for batch in self.batches
            ]
        )

    def at_time(self, time: float) -> "Predictor":
        """Return the predictor with every circuit run at one time."""
        twin = copy(self)
        twin.batches = [
            Batch(one.system, one.program._replace(times=np.full(len(one.program.readings), time)))
            for one in self.batches
        ]
        return twin

    def refine(self, coordinates: np.ndarray, tolerance: float) -> None:
        """Give every expanded variable the modes that it needs at these coordinates."""
        self.batches = [refined(batch, coordinates, tolerance) for batch in self.batches]


def _rounded_up(probabilities: np.ndarray) -> np.ndarray:
    """Clip probabilities that are slightly negative from rounding, and normalise them."""
    kept = np.where(probabilities > -10 * EXACT, np.maximum(probabilities, 0), probabilities)
    return kept / kept.sum(axis=1, keepdims=True)


def joint_outcomes(parts: list[tuple[tuple[int, ...], np.ndarray]], width: int) -> np.ndarray:
    """Return the array over all classical bits, from each independent group's bits and array."""
    (bits, joint), *others = parts
    if len(bits) == width and bits == tuple(range(width)):
        return joint
    for own_bits, own in others:
        product = own[:, None] * joint if own.ndim == 1 else own[:, None] * joint[:, :1]
        if own.ndim > 1:
            product[:, :, 1:] += own[:, None, :1] * joint[:, 1:]
        bits, joint = bits + own_bits, product.reshape(-1, *own.shape[1:])
    outcomes = (np.arange(len(joint))[:, None] >> np.arange(len(bits)) & 1) @ (1 << np.array(bits))
    whole = np.zeros((2**width, *joint.shape[1:]))
    whole[outcomes] = joint
    return whole


def refined(batch: Batch, coordinates: np.ndarray, tolerance: float) -> Batch:
    """Return a batch with enough modes that more modes change no probability by ``tolerance``.

    Convergence is judged on the longest circuits and on an evenly spaced sample of the others. If
    the size limits prevent convergence, a warning gives the last change of the probabilities.
    """
    system, program = batch.system, batch.program
    if not system.modes:
        return batch
    seconds = np.array([segment.amounts[0] for segment in program.segments])
    durations = np.diff(np.append(0, seconds[program.tokens].cumsum())[program.starts])
    ranked = np.lexsort([np.diff(program.starts), durations])[::-1]
    probe = program.take(np.union1d(ranked[:_PROBED], ranked[:: len(ranked) // _PROBED + 1]))
    known = Batch(system, probe).probabilities(coordinates)
    for term in system.modes:
        change = np.inf
        for count in [count for count in MODES if count > system.modes[term]]:
            try:
                richer = System(
                    system.qubits, system.terms, system.index, {**system.modes, term: count}
                )
                found = Batch(richer, probe).probabilities(coordinates)
            except TooLargeError:
                break
            change = float(np.abs(found - known).max())
            if change < tolerance:
                break
            system, known = richer, found
        if not change < tolerance:
            warn(
                f"The expansion of {term.label} in polynomials has not converged at "
                f"{system.modes[term]} modes, and more would exceed the size limits. Probabilities "
                f"may be wrong by about {min(change, 1):.0e}. Shorter circuits need fewer modes."
            )
    with naming(system.qubits):
        return batch if system is batch.system else Batch(system, program)


def _courses(terms: Sequence[Term]) -> list[list[float]]:
    return [term.options["course"] for term in terms if "course" in term.options]


def drifts(terms: Sequence[Term]) -> bool:
    """Return whether any term depends on when a circuit is run."""
    return bool(_courses(terms))


def _averaged(terms: Sequence[Term], at_time: Callable[[float], np.ndarray]) -> np.ndarray:
    """Return the mean over a drift, by Gauss quadrature on each linear piece of its trajectory."""
    corners = np.unique(np.concatenate([np.linspace(0, 1, len(one)) for one in _courses(terms)]))

    def mean_of(count: int) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(count)
        total = np.zeros(1)
        for start, length in zip(corners, np.diff(corners)):
            for node, weight in zip((nodes + 1) / 2, weights / 2):
                total = total + length * weight * at_time(start + length * node)
        return total

    count, known = 2, mean_of(1)
    while True:
        found = mean_of(count)
        change = np.abs(found - known).max() / max(np.abs(found).max(), 1)
        if change < EXACT:
            return found
        if 2 * count * (len(corners) - 1) > _MOST_MOMENTS:
            warn(
                "The average over the drift has not converged, and may be wrong by about "
                f"{change:.0e}. Give the time at which each circuit runs, as times."
            )
            return found
        count, known = 2 * count, found


def _form(term: Term) -> tuple[object, ...]:
    """Return all that a predictor takes from a term, apart from its values."""
    is_absent = [(name, one.is_fixed and not one.coordinate) for name, one in term.settings.items()]
    return type(term), term.qubits, term.options, is_absent


def _predictor(terms: Sequence[Term], runs: Runs) -> Predictor:
    """Return a predictor. A data set's last predictor is reused if only values have changed."""
    times = runs.progress() if drifts(terms) else None
    times = np.zeros(len(runs.schedules)) if times is None else times
    form: list[object] = [*map(_form, terms), runs.survivors, times.tobytes()]
    last = _LAST.get(runs.schedules)
    if last is None or last[0] != form:
        last = _LAST[runs.schedules] = form, Predictor(terms, runs, times)
    predictor = copy(last[1])
    predictor.parameters = [one for term in terms for one in term.settings.values()]
    return predictor


def _probabilities(predictor: Predictor) -> list[np.ndarray]:
    return predictor.probabilities(predictor.coordinates)


def predicted(
    terms: Sequence[Term],
    runs: Runs,
    outcomes: Callable[[Predictor], list[np.ndarray]] = _probabilities,
) -> list[np.ndarray]:
    """Return the probabilities, or another function of the predictor that is linear in them.

    Where the times are not known, the result is averaged over the trajectory of any drift.
    """
    if (width := max(map(len, runs.schedules.bits))) > limits.JOINT_BITS:
        raise NMRBError(
            f"A circuit has {width} classical bits, and an array of all their outcomes can have at "
            f"most {limits.JOINT_BITS}. Measure fewer qubits in each circuit."
        )
    predictor = _predictor(terms, runs)
    predictor.refine(predictor.coordinates, EXACT)
    found = outcomes(predictor)
    if not drifts(terms) or runs.progress() is not None:
        return found
    mean = _averaged(terms, lambda time: np.concatenate(outcomes(predictor.at_time(time))))
    return np.split(mean, np.cumsum([*map(len, found)])[:-1])
