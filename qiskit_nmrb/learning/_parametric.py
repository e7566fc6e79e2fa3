"""Fitting the arguments of a user's function that returns the noise of one step."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from .._core import checks, operators, pauli
from .._core.errors import NMRBError, collected_warnings
from .._core.printing import Printable
from .._core.tasks import single_blas_thread
from ..data.inner import without_leakage
from ..device.inner import Engine, Family, Matrices
from ..fitting.inner import PRECISE
from ..inference import Estimate
from ..inference.inner import NORMAL_QUANTILE, around, only_if
from ..noise import MemoryNoise
from ..noise.inner import checked_noise, dynamics_of
from ..readers.inner import as_data
from ._decision import has_contrast, mean_curve_of
from ._invariants import margins
from ._leaks import holds_leakage
from ._measurement import measurement_of
from ._model import raised
from ._optimise import climb, covariance_root
from ._readout import Effects, Readout
from ._sample import Sample, check_learnable, sample_of
from ._search import Search, polished
from ._tape import Tape
from ._warnings import NO_CONTRAST, about_floor, about_leakage, about_scatter

_NUDGE = 1e-6
_READOUT = slice(-2, None)  # The two readout parameters follow those of the user's model.
_OUT_OF_RANGE = (QiskitError, ValueError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class FittedNoise(Printable):
    """The result of :func:`~qiskit_nmrb.fit_noise` for a function that returns a step's noise.

    Attributes:
        parameters: An ``Estimate`` of each fitted argument, in the unit in which the function takes
            it. Any misfit widens the interval. The value is NaN if the data gives neither a lower
            nor an upper bound, or has no contrast.
        readout_error: The probabilities P(1|0) and P(0|1), which also absorb errors of state
            preparation.
        misfit: The deviance per degree of freedom. It is about 1 if only measurement noise is left.
        warnings: Sentences on what limits the result.
        noise: The noise that the function returns for the fitted values.

    Example:
        >>> from qiskit_nmrb import NonMarkovianRB, fit_noise, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 40], num_samples=10, seed=1)
        >>> result = experiment.simulate(noise.zz_spectator(0.02), analysis=None)
        >>> fitted = fit_noise(result, noise.zz_spectator, {"zz_rate": 0.01}, seed=1)
        >>> round(fitted.parameters["zz_rate"].value, 3)  # in cycles per step
        0.02
    """

    parameters: dict[str, Estimate]
    readout_error: tuple[Estimate, Estimate]
    misfit: float
    warnings: tuple[str, ...]
    noise: MemoryNoise = field(repr=False)


class _ParametricModel:
    """A user's model. Each parameter is log(argument / guess)."""

    def __init__(
        self, build: Callable[..., MemoryNoise], guess: dict[str, float], readout: Readout
    ) -> None:
        self._build = build
        self._guess = guess
        self.readout = readout
        self.widths = np.append(np.full(len(guess), 5.0), readout.widths)
        self.roots = np.append(np.zeros(len(guess), bool), readout.roots)
        self.untwirled = np.zeros(len(self.widths), bool)
        self.first = self.noise(np.zeros(len(self.widths)))

    def on(self, tape: Tape) -> "_ParametricOutcomes":
        return _ParametricOutcomes(self, tape)

    def noise(self, parameters: np.ndarray) -> MemoryNoise:
        values = {
            name: guess * np.exp(x) for (name, guess), x in zip(self._guess.items(), parameters)
        }
        with collected_warnings():  # The search tries extreme values on purpose.
            return checked_noise(self._build(**values), "What model returns")

    def least_cost(
        self,
        sample: Sample,
        scatter: float,
        start: np.ndarray,
        pinned: int | None = None,
        shift: float = 0,
    ) -> float:
        """Return the least deviance, optionally with one argument fixed at e^shift × its value."""
        model, start = self, start.copy()
        if pinned is not None:
            name = [*self._guess][pinned]
            model = copy.copy(self)
            model._guess = self._guess | {name: self._guess[name] * np.exp(start[pinned] + shift)}
            model.widths = self.widths.copy()
            model.widths[pinned], start[pinned] = 1e-9, 0
            if not model.accepts(start):
                return np.inf
            start = climb(model, sample, scatter, start, 12, PRECISE).parameters
        return float(sample.deviances(model.on(sample.tape).predict(start), scatter).sum())

    def accepts(self, parameters: np.ndarray) -> bool:
        try:
            self.noise(parameters)
        except _OUT_OF_RANGE:
            return False
        return True


class _Channels(Family):
    """The preparation and the step of a user's model, with derivatives by finite differences.

    The preparation maps the qubits' state, padded with zeros, to the initial joint state.
    """

    def __init__(self, model: _ParametricModel) -> None:
        self._model = model
        self._basis = pauli.operators(np.eye(4**model.first.num_qubits))
        self.width = len(self._basis) * 4**model.first.num_env_qubits
        self.entries = self.width**2
        self.sources = np.tile(np.arange(len(model.widths))[: _READOUT.start], (2, 1))

    def _onward(self, parameters: np.ndarray) -> np.ndarray:
        dynamics = dynamics_of(self._model.noise(parameters))
        onward = np.zeros((2, self.width, self.width))
        onward[0, : len(self._basis)] = pauli.coordinates(dynamics.prepared(self._basis)).real
        onward[1] = dynamics.steps[0].transfer.T
        return onward

    def matrices(self, coefficients: np.ndarray) -> Matrices:
        return Matrices(self._onward(coefficients))

    def with_slopes(self, coefficients: np.ndarray, slots: np.ndarray, count: int) -> Matrices:
        onward, slopes = self._onward(coefficients), np.zeros((2, self.width, self.width, count))
        for index in np.flatnonzero(slots >= 0):
            nudge = _NUDGE * np.eye(len(coefficients))[index]
            try:
                change = self._onward(coefficients + nudge) - onward
            except _OUT_OF_RANGE:
                change = onward - self._onward(coefficients - nudge)
            slopes[..., slots[index]] = change / _NUDGE
        return Matrices(onward, onward.swapaxes(1, 2).copy(), slopes)


class _ParametricOutcomes:
    """The survival of some sequences under a user's model."""

    def __init__(self, model: _ParametricModel, tape: Tape) -> None:
        channels = _Channels(model)
        tokens = np.column_stack([tape.gate_at + len(channels), np.ones_like(tape.gate_at)])
        tokens = np.insert(tokens.ravel(), 2 * tape.starts[:-1], 0)
        starts = 2 * tape.starts + np.arange(len(tape.starts))
        self._engine = Engine([channels, tape.alphabet.ideal], tokens, starts, channels.width)
        self._effects = Effects(model.readout, tape)
        padding = np.eye(tape.states.shape[1], channels.width)
        self._first = tape.states @ padding
        self._seen = padding * np.sqrt(2**model.first.num_env_qubits)

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        try:
            last = self._engine.forwards(parameters, self._first)
        except _OUT_OF_RANGE:
            # An impossible survival makes the optimiser step back.
            return np.full(len(self._first), -1.0)
        return np.einsum("nj,nj->n", last @ self._seen.T, self._effects.at(parameters[_READOUT]))

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        readout, own = parameters[_READOUT], np.arange(len(parameters))[: _READOUT.start]
        effects = (self._effects.at(readout) @ self._seen)[:, None]
        jacobian = np.zeros((len(effects), len(parameters)))
        passes = self._engine.passes(parameters, own, self._first, effects, np.arange(len(effects)))
        for _, found in passes:
            rows, last = found.rows, found.last @ self._seen.T
            jacobian[rows, : _READOUT.start] += found.by_coefficient[:, 0]
            jacobian[rows, _READOUT] = self._effects.slopes(readout, rows, last)
        return jacobian


def _check_noise(noise: MemoryNoise, num_qubits: int) -> None:
    if len(dynamics_of(noise).period("fit_noise")) > 1 or noise.num_qubits != num_qubits:
        raise NMRBError(f"model must return constant noise on the data's qubits; got {noise}.")
    operators.check_width("The model", noise.num_qubits + noise.num_env_qubits, 4)


def fit_function(
    data: Any, model: Callable[..., MemoryNoise], guess: Any, seed: Any, executor: Any
) -> FittedNoise:
    """Return the fit of a function's arguments, and of the readout error, to RB sequences."""
    data = as_data("data", data)
    check_learnable(data)
    checks.listed("guess", checks.instance("guess", guess, Mapping))
    checks.noise_function(model, guess)
    first = {name: checks.number(f"guess[{name!r}]", value) for name, value in guess.items()}
    if 0 in first.values():
        raise NMRBError(
            "Each guess must be non-zero, since it sets its parameter's scale and sign."
        )
    rng, readout = np.random.default_rng(checks.seed(seed)), Readout.of(data)
    fitted = _ParametricModel(model, first, readout)
    _check_noise(fitted.first, data.num_qubits)
    models_leakage = data.leaked is not None and holds_leakage(fitted.first)
    sample = sample_of(data if models_leakage else without_leakage(data))
    with single_blas_thread():
        offsets = [np.zeros(len(first)), *rng.uniform(-1.4, 1.4, (7, len(first)))]
        starts = [np.append(offset, readout.rest()) for offset in offsets]
        fit = Search(sample, executor).best(fitted, [*filter(fitted.accepts, starts)])
        fit = polished(fitted, sample, fit.scatter, fit.parameters, PRECISE)
        best = fit.parameters
        inside = raised(best, starts[0])
        root = covariance_root(fitted, sample, fit.scatter, fit.predicted, inside)
        # An interval on a logarithmic scale never reaches zero, so test both extremes directly.
        limit = fitted.least_cost(sample, fit.scatter, best) + NORMAL_QUANTILE**2
        parameters, open_ended = {}, []
        for index, (name, value) in enumerate(first.items()):
            margin = NORMAL_QUANTILE * np.linalg.norm(root[index])
            ends = [
                sign * np.inf
                if fitted.least_cost(sample, fit.scatter, best, index, 7 * sign) <= limit
                else sign * margin
                for sign in (-1, 1)
            ]
            value *= np.exp(best[index])
            parameters[name] = Estimate(value, *sorted(value * np.exp(ends)))
            if ends[1] - ends[0] > 4:
                open_ended.append(name)
    widths = margins(lambda point: readout.flip_rates(point[_READOUT]), inside, root)
    up, down = (
        around(rate, width, readout.least_rate, 1)
        for rate, width in zip(readout.flip_rates(best[_READOUT]), widths)
    )
    with collected_warnings() as about_model:
        noise = model(**{name: estimate.value for name, estimate in parameters.items()})
    measurement, freedom = measurement_of(sample, fit.predicted), len(sample) - fit.freedom
    misfit = float(sample.deviances(fit.predicted, measurement.scatter).sum() / freedom)
    caveats = [
        *([] if models_leakage else about_leakage(data)),
        *about_scatter(sample, measurement),
    ]
    is_alive = has_contrast(sample, sample, [fit.predicted])
    caveats += about_floor(data, mean_curve_of(data)) if is_alive else [NO_CONTRAST]
    for name, estimate in parameters.items():
        sizes = np.abs([estimate.low, estimate.high])
        is_bounded = sizes.min() > 0 or sizes.max() < np.inf
        parameters[name] = only_if(is_alive and bool(is_bounded), estimate)
    warnings = [*data.warnings, *about_model, *(caveat.text for caveat in caveats)]
    if measurement.is_known and not measurement.explains(sample, fit.predicted, freedom):
        warnings.append(
            "The model does not fit the outcomes. Its deviance per degree of freedom is "
            f"{misfit:.3g}, whereas measurement noise alone would give about 1. Treat the fitted "
            "parameters as rough indications only."
        )
    warnings += [
        f"The data does not determine {name}. Use only the ends of its interval, as bounds."
        for name in open_ended
    ]
    return FittedNoise(parameters, (up, down), misfit, tuple(warnings), noise)
