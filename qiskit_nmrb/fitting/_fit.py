"""Fitting a device model to the outcomes of any circuits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._core import checks
from .._core.errors import NMRBError
from .._core.estimate import NORMAL_QUANTILE, Estimate
from .._core.printing import Printable
from .._core.tasks import progress, single_blas_thread
from ..data import CircuitData, RBData
from ..data.inner import measured_outcomes, of_rb_data
from ..device import Device, readout
from ..device.inner import (
    Parameter,
    Predictor,
    Readout,
    Runs,
    Term,
    as_runs,
    coordinates_of,
    drifts,
    labels_of,
    predicted,
    runs_of,
)
from . import _warnings
from ._solution import Solution, solve
from ._split import problems_of


class Prediction(NamedTuple):
    """The probabilities of one circuit's outcomes, and the ends of their 95% intervals."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


def with_parameters(terms: Sequence[Term], parameters: Sequence[Parameter]) -> list[Term]:
    """Return the terms with other parameters, which are listed term by term."""
    remaining = iter(parameters)
    return [term.with_settings([next(remaining) for _ in term.settings]) for term in terms]


@dataclass(frozen=True, eq=False)
class FittedDevice(Printable):
    """A device model fitted to data, as :func:`~qiskit_nmrb.fit_noise` gives it.

    Attributes:
        parameters: A dictionary from a name such as ``"zz(0, 1).zz_rate"`` to the parameter's
            estimate with its 95% interval. Frequencies are in hertz, times in seconds and angles in
            radians. If the data has no durations, time is counted in steps. The value is NaN if the
            data does not determine it.
        undetermined: A sentence for each ambiguity: parameters that do not affect the outcomes,
            parameters that are determined only in combination, other solutions that fit as well,
            and aliases.
        misfit: The deviance per degree of freedom, which is about 1 if the model leaves only shot
            noise. It is NaN if there is less than one degree of freedom.
        warnings: Sentences on what limits the result, including those of ``undetermined``.
        device: The fitted model, whose terms hold the same estimates. Where a value is NaN, the
            model predicts with one of the values that fit the data.

    Example:
        Fit T1 to the decay of the state 1, and predict the population after 50 µs.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_nmrb import CircuitData, device, fit_noise
        >>> def wait(microseconds):
        ...     circuit = QuantumCircuit(1)
        ...     circuit.x(0)
        ...     circuit.delay(microseconds, 0, "us")
        ...     return circuit.measure_all(inplace=False)
        >>> ones = {0: 980, 20: 806, 60: 547, 120: 309, 240: 107, 480: 28}
        >>> counts = [{"1": count, "0": 1000 - count} for count in ones.values()]
        >>> data = CircuitData([wait(time) for time in ones], counts, durations=0)
        >>> fitted = fit_noise(data, device.relaxation(0, t1=70e-6), seed=1)
        >>> print(f"{fitted.parameters['relaxation(0).t1'].value:.1e}")
        1.0e-04
        >>> fitted.predict([wait(50)], durations=0)[0].round(2)
        array([0.4, 0.6])
    """

    parameters: dict[str, Estimate]
    undetermined: tuple[str, ...]
    misfit: float
    warnings: tuple[str, ...]
    device: Device = field(repr=False)
    _solutions: Sequence[Solution] = field(repr=False)
    _data: Any = field(repr=False)
    _is_timed: bool = field(repr=False)

    def _runs(self, circuits: Any, durations: Any, scheduling: str) -> Runs:
        data = of_rb_data(circuits, keeps_order=True) if isinstance(circuits, RBData) else circuits
        runs = as_runs(data, durations, scheduling, None)
        if runs.schedules.is_timed != self._is_timed:
            units = "seconds" if self._is_timed else "steps, since its data had no durations"
            raise NMRBError(
                f"The model counts time in {units}, but these circuits use another unit of time."
            )
        return runs if circuits is self._data else runs._replace(times=None)

    def _terms_at(self, free: np.ndarray, coordinates: np.ndarray) -> list[Term]:
        parameters = [one for term in self.device.terms for one in term.settings.values()]
        for place, coordinate in zip(free, coordinates):
            parameters[place] = parameters[place].at(coordinate)
        return with_parameters(self.device.terms, parameters)

    def _margins(self, runs: Runs) -> list[np.ndarray]:
        free = np.concatenate([one.free for one in self._solutions])
        terms = self._terms_at(free, np.concatenate([one.linearised_at for one in self._solutions]))
        root = linalg.block_diag(*(one.root for one in self._solutions))
        rows = predicted(terms, runs, lambda one: one.linearised(one.coordinates, free))
        return [NORMAL_QUANTILE * np.linalg.norm(own[:, 1:] @ root, axis=1) for own in rows]

    def predict(
        self,
        circuits: Any,
        durations: Any = None,
        *,
        scheduling: str = "alap",
        intervals: bool = False,
    ) -> list[Any]:
        """Predict the outcome probabilities of circuits with the fitted model.

        For the data that was fitted, any drift is evaluated at each circuit's own time. For other
        circuits, the prediction is averaged over the fitted drift.

        Args:
            circuits: Circuits, a ``CircuitData`` or an ``RBData``. An RB sequence has two outcomes,
                of which the first is survival.
            durations: A backend, or the gates' durations in seconds by name, such as ``{"sx":
                36e-9}``. One number applies to every pulse.
            scheduling: Whether gates start as late (``"alap"``) or as soon (``"asap"``) as they
                can.
            intervals: Whether to return 95% intervals too. They propagate the uncertainty of the
                parameters to first order, and include any other solution that fits as well. They do
                not include shot noise.

        Returns:
            A list with an array ``(outcomes,)`` of probabilities for each circuit, in Qiskit's
            order of bits. With ``intervals``, each item is instead a named tuple of three such
            arrays: ``value``, ``low`` and ``high``.
        """
        runs = self._runs(circuits, durations, scheduling)
        with single_blas_thread():
            values = predicted(self.device.terms, runs)
            if not intervals:
                return values
            margins = self._margins(runs)
            others = [
                predicted(self._terms_at(solution.free, other), runs)
                for solution in self._solutions
                for other in solution.others
            ]
        return [
            Prediction(
                value,
                np.maximum(np.min([value, *rest], axis=0) - margin, np.minimum(value, 0)),
                np.minimum(np.max([value, *rest], axis=0) + margin, np.maximum(value, 1)),
            )
            for value, margin, *rest in zip(values, margins, *others)
        ]


def fitted_in_seconds(fitted: FittedDevice) -> bool:
    """Return whether a fit's times are in seconds, and not in steps."""
    return fitted._is_timed


def uncertainty_of(fitted: FittedDevice) -> np.ndarray:
    """Return a matrix R, for which R Rᵀ is the covariance of all of the model's coordinates."""
    root = linalg.block_diag(*(one.root for one in fitted._solutions))
    whole = np.zeros((sum(len(term.settings) for term in fitted.device.terms), root.shape[1]))
    whole[np.concatenate([one.free for one in fitted._solutions])] = root
    return whole


def other_solutions(fitted: FittedDevice) -> list[np.ndarray]:
    """Return all of the model's coordinates at each other solution that fits as well."""
    found = []
    for solution in fitted._solutions:
        for other in solution.others:
            found.append(coordinates_of(fitted.device.terms))
            found[-1][solution.free] = other
    return found


def with_readout(model: Device, data: CircuitData) -> Device:
    """Return the model with a free readout error on each measured qubit that has none."""
    known = {term.qubits[0] for term in model.terms if isinstance(term, Readout)}
    model = sum((readout(qubit) for qubit in data.qubits if qubit not in known), model)
    if not any(
        one.shots is None or min(one.shares.values()) < 0 for one in measured_outcomes(data)
    ):
        return model
    return Device(term.of_a_signal() if isinstance(term, Readout) else term for term in model.terms)


def _check_suits(model: Device, data: CircuitData, predictor: Predictor) -> None:
    simulated = {term.label for batch in predictor.batches for term in batch.system.terms}
    if model.terms and not any(term.label in simulated for term in model.terms):
        qubits = sorted({qubit for term in model.terms for qubit in term.qubits})
        raise NMRBError(
            f"The model describes the qubits {checks.show(qubits)}, and has no effect on the "
            f"measured qubits {checks.show(list(data.qubits))}. Both must use physical qubit "
            "numbers."
        )


def _check_units(model: Device, runs: Runs) -> None:
    """Refuse a model in hertz and seconds for data that only counts steps."""
    for term in model.terms:
        for one in term.settings.values():
            if (
                not runs.schedules.is_timed
                and one.unit in ("Hz", "s", "1/s")
                and abs(one.coordinate) > 10
            ):
                raise NMRBError(
                    f"The data has no durations, so time is counted in steps, where "
                    f"{term.label}.{one.name} = {one.value:g} makes no sense. Give the durations."
                )


def _without_values(parameter: Parameter) -> Parameter:
    return replace(parameter, fitted=Estimate(np.nan, parameter.low, parameter.high))


def fit_device(
    source: CircuitData | RBData, model: Device, seed: int, executor: Any, *, is_near: bool = False
) -> FittedDevice:
    """Return the fit of a model, to which a readout error is added where it has none.

    With ``is_near``, the model is taken to be complete and close to the best fit. No readout error
    is added then, and only other signs and aliases are searched.
    """
    data = of_rb_data(source, keeps_order=True) if isinstance(source, RBData) else source
    runs = runs_of(data)
    terms = model.terms if is_near else with_readout(model, data).terms
    _check_units(model, runs)
    if drifts(terms) and runs.progress() is None:
        raise NMRBError("The model has a drift, so the data needs the times of its circuits.")
    labels = labels_of(terms)
    names = [f"{label}.{name}" for label, term in zip(labels, terms) for name in term.settings]
    rng, solutions, undetermined = np.random.default_rng(seed), [], list[str]()
    warnings = [*data.warnings, *([] if runs.schedules.is_timed else [_warnings.IN_STEPS])]
    with single_blas_thread():
        predictor = Predictor(terms, runs, runs.progress())
        _check_suits(model, data, predictor)
        parameters = [one if one.is_fixed else _without_values(one) for one in predictor.parameters]
        problems = [*problems_of(predictor, runs.schedules, measured_outcomes(data))]
        with progress(len(problems), "Fitting", "group") as bar:
            for problem in problems:
                solution = solve(problem, rng, executor, is_near=is_near)
                solutions.append(solution)
                for place, value, estimate in zip(
                    solution.free, solution.values, solution.estimates
                ):
                    parameters[place] = replace(parameters[place].at(value), fitted=estimate)
                own_names = [names[place] for place in solution.free]
                undetermined += _warnings.left_open(
                    solution, own_names, problem.parameters, is_timed=runs.schedules.is_timed
                )
                qubits = sorted(
                    {qubit for batch in problem.batches for qubit in batch.system.qubits}
                )
                warnings += [*_warnings.about_fit(solution, qubits), *solution.warnings]
                bar.update()
    fitted = {place for solution in solutions for place in solution.free}
    free = [place for place, one in enumerate(parameters) if not one.is_fixed]
    if unused := [names[place] for place in free if place not in fitted]:
        undetermined.append(_warnings.about_unfelt(unused))
    device = Device(with_parameters(terms, parameters))
    for term, label in zip(device.terms, labels):
        warnings += _warnings.about_lifetimes(term, label)
    freedom = sum(solution.freedom for solution in solutions)
    return FittedDevice(
        parameters={names[place]: parameters[place].estimate for place in free},
        undetermined=tuple(undetermined),
        misfit=sum(one.deviance for one in solutions) / freedom if freedom >= 1 else np.nan,
        warnings=(*warnings, *undetermined),
        device=device,
        _solutions=solutions,
        _data=source,
        _is_timed=runs.schedules.is_timed,
    )
