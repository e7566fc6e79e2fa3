"""Fitting a noise model in its own parameters."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from .._core import checks, operators, pauli
from .._core.errors import NMRBError, collected_warnings
from .._core.tasks import single_blas_thread
from ..data import RBData
from ..inference import Estimate
from ..inference.inner import around
from ..noise import MemoryNoise
from ..noise.inner import checked_noise, dynamics_of
from ..sequences.inner import Sequences
from ..simulation.inner import Table, forwards, passes
from ._invariants import margins
from ._optimise import Counts, covariance, maximise
from ._physical import raised
from ._readout import READOUT_START, READOUT_WIDTHS, Readout, flip_rates
from ._search import learnable, search
from ._tape import Alphabet, Tape

_NUDGE = 1e-6
_READOUT = slice(-len(READOUT_WIDTHS), None)  # the parameters after those of the model
_OUT_OF_RANGE = (QiskitError, ValueError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class FittedNoise:
    """What :func:`fit_noise` found.

    Attributes:
        parameters: Each parameter with its interval, which is widened by any misfit.
        readout_error: P(1|0) and P(0|1), which also absorb preparation error.
        misfit: The deviance per degree of freedom; about 1 if only shot noise is left.
        warnings: What limits the result.
        noise: The model at the fitted values.
    """

    parameters: dict[str, Estimate]
    readout_error: tuple[Estimate, Estimate]
    misfit: float
    warnings: tuple[str, ...]
    noise: MemoryNoise = field(repr=False)


class _ParametricModel:
    """A user's model. The parameters are logarithms of its arguments over their guesses."""

    def __init__(
        self, sequences: Sequences, build: Callable[..., MemoryNoise], guess: dict[str, float]
    ) -> None:
        self._build, self._guess = build, guess
        self.widths = np.append(np.full(len(guess), 5.0), READOUT_WIDTHS)
        first = self.noise(np.zeros(len(self.widths)))
        num_qubits = sequences.design.group.num_qubits
        if len(dynamics_of(first).period("fit_noise")) > 1 or first.num_qubits != num_qubits:
            raise NMRBError(f"model must return constant noise on the data's qubits; got {first}.")
        operators.check_width("The model", first.num_qubits + first.num_env_qubits, 4)
        self._tape = Tape(sequences, Alphabet.of_elements(sequences))
        self._readout = Readout(self._tape, 2**first.num_env_qubits)

    def noise(self, parameters: np.ndarray) -> MemoryNoise:
        values = {
            name: guess * np.exp(x) for (name, guess), x in zip(self._guess.items(), parameters)
        }
        with collected_warnings():  # the search tries extreme values on purpose
            return checked_noise(self._build(**values), "What model returns")

    def _parts(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the step's transfer matrix and each sequence's first joint state."""
        dynamics = dynamics_of(self.noise(parameters))
        basis = pauli.operators(np.eye(self._tape.states.shape[1]))
        prepared = pauli.coordinates(dynamics.prepared(basis)).real
        return dynamics.steps[0].transfer, self._tape.states @ prepared

    def predict(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        try:
            step, starts = self._parts(parameters)
        except _OUT_OF_RANGE:
            return np.zeros(len(rows))  # the optimiser steps back
        last = forwards(self._tape.program, rows, self._tape.gates, Table(step[None]), starts[rows])
        return np.einsum("nj,nj->n", last, self._readout.effects(parameters[_READOUT], rows))

    def jacobian(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        tape, readout = self._tape, parameters[_READOUT]
        step, starts = self._parts(parameters)
        units = np.eye(len(parameters))[: len(self._guess)]
        slopes = [self._nudged(parameters, unit, step, starts) for unit in units]
        effects = self._readout.effects(readout, rows)
        jacobian = np.empty((len(rows), len(parameters)))
        channels = Table(step[None])
        for found in passes(tape.program, rows, tape.gates, channels, starts[rows], effects):
            own = rows[found.places]
            by_step = found.by_channel(tape.program, 1).reshape(len(own), -1)
            columns = [
                by_step @ of_step.ravel() + np.sum(found.first * of_starts[own], axis=1)
                for of_step, of_starts in slopes
            ]
            by_readout = self._readout.slopes(readout, own, found.last)
            jacobian[found.places] = np.column_stack([*columns, by_readout])
        return jacobian

    def _nudged(
        self, parameters: np.ndarray, unit: np.ndarray, step: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        try:
            nudge, moved = _NUDGE, self._parts(parameters + _NUDGE * unit)
        except _OUT_OF_RANGE:
            nudge, moved = -_NUDGE, self._parts(parameters - _NUDGE * unit)
        return (moved[0] - step) / nudge, (moved[1] - starts) / nudge

    def least_cost(
        self, counts: Counts, start: np.ndarray, pinned: int | None = None, shift: float = 0
    ) -> float:
        """Return the least deviance, perhaps with one argument held at e^shift times its value."""
        model, start, rows = self, start.copy(), np.arange(len(counts.survival))
        if pinned is not None:
            name = [*self._guess][pinned]
            model = copy.copy(self)
            model._guess = self._guess | {name: self._guess[name] * np.exp(start[pinned] + shift)}
            model.widths = self.widths.copy()
            model.widths[pinned], start[pinned] = 1e-9, 0
            if not model.accepts(start):
                return np.inf
            start = maximise(model, counts, start, rows, 12).parameters
        return float(counts.deviances(model.predict(start, rows), rows).sum())

    def accepts(self, parameters: np.ndarray) -> bool:
        try:
            self.noise(parameters)
        except _OUT_OF_RANGE:
            return False
        return True


def fit_noise(
    data: RBData,
    model: Callable[..., MemoryNoise],
    guess: Mapping[str, float],
    *,
    seed: Any = None,
    executor: Any = None,
) -> FittedNoise:
    """Fit a model's own parameters, and the readout error, to each sequence's counts.

    Args:
        data: Counts and their sequences, as for :func:`learn_noise`.
        model: Returns constant noise from keyword arguments, as the functions of
            :mod:`qiskit_nmrb.noise` do. Include the ordinary local noise in it.
        guess: A non-zero first value for each argument to fit. It should be right to a factor of
            about four, and the fit keeps its sign.
        seed: Fixes the random starts.
        executor: A ``concurrent.futures`` executor or Dask client on which to run the starts.

    Example:
        >>> from qiskit_nmrb import NonMarkovianRB, RBData, noise
        >>> result = NonMarkovianRB([0], [2, 10, 40], seed=1).simulate(noise.zz_spectator(0.02))
        >>> data = RBData.from_experiment(result)
        >>> fitted = fit_noise(data, noise.zz_spectator, {"zz_rate": 0.01}, seed=1)
        >>> round(fitted.parameters["zz_rate"].value, 3)
        0.02
    """
    sequences, counts = learnable(data)
    checks.listed("guess", checks.instance("guess", guess, Mapping))
    checks.noise_function(model, guess)
    first = {name: checks.number(f"guess[{name!r}]", value) for name, value in guess.items()}
    if 0 in first.values():
        raise NMRBError(
            "Each guess must be non-zero, since it sets its parameter's scale and sign."
        )
    rng, rows = np.random.default_rng(checks.seed(seed)), np.arange(len(data))
    with single_blas_thread():
        fitted = _ParametricModel(sequences, model, first)
        offsets = [np.zeros(len(first)), *rng.uniform(-1.4, 1.4, (7, len(first)))]
        starts = [np.append(offset, READOUT_START) for offset in offsets]
        best = search(
            fitted, counts, [*filter(fitted.accepts, starts)], rows, executor, "the model"
        ).parameters
        inside = raised(best, np.append(np.zeros(len(first)), READOUT_START))
        root, misfit = covariance(fitted, counts, best, rows, inside)
        # An interval on a logarithmic scale never reaches zero, so the two extremes are tried too.
        limit = fitted.least_cost(counts, best) + 3.84 * max(misfit, 1)
        parameters, open_ended = {}, []
        for index, (name, value) in enumerate(first.items()):
            margin = 1.96 * np.linalg.norm(root[index])
            ends = [
                sign * np.inf
                if fitted.least_cost(counts, best, index, 7 * sign) <= limit
                else sign * margin
                for sign in (-1, 1)
            ]
            value *= np.exp(best[index])
            parameters[name] = Estimate(value, *sorted(value * np.exp(ends)))
            if ends[1] - ends[0] > 4:
                open_ended.append(name)
    widths = margins(lambda point: flip_rates(point[_READOUT]), inside, root)
    up, down = (
        around(rate, width, 0, 1) for rate, width in zip(flip_rates(best[_READOUT]), widths)
    )
    with collected_warnings() as about_model:
        noise = model(**{name: estimate.value for name, estimate in parameters.items()})
    warnings = [*data.warnings, *about_model]
    if misfit > 1.1 + 4 * np.sqrt(2 / len(rows)):
        warnings.append(
            f"The model does not fit (misfit {misfit:.3g}), so its parameters are only indicative."
        )
    warnings += [
        f"The data does not determine {name}; it may only bound it." for name in open_ended
    ]
    return FittedNoise(parameters, (up, down), misfit, tuple(warnings), noise)
