"""The size of each cause in a general model: its parameters, and its share of the error."""

from collections.abc import Callable
from functools import cached_property
from math import ceil

import numpy as np

from .._core import pauli
from ..inference import Estimate
from ..inference.inner import NORMAL_QUANTILE, around, mapped
from ..noise.inner import Echo
from ._average import Average
from ._generators import z_axis
from ._invariants import margins, mean_error, probed_steps
from ._measurement import Measurement
from ._mechanisms import Shift
from ._model import DRIFT, ENVIRONMENT, STEADY, TRANSIENT, NoiseModel
from ._names import GATE_ERRORS, LEAKAGE, NONE, ZZ
from ._optimise import covariance_root
from ._sample import Budget, Sample, typical_loss
from ._search import Fit
from ._suspects import TERMS_OF
from ._terms import Drift, Elements, Pulses, Steady, Transient, Varying

FREQUENCIES = ("zz_rate", "sigma", "coupling", "detuning", "drive_sigma")
TIMES = ("t1", "t2", "correlation_time")

_FOLLOWED = Budget(sequences=600, steps=200_000)
# The fraction of the sum of squared two-qubit terms that ZZ must exceed to be named.
_MOSTLY_ZZ = 0.8
_QUIET_SHARE = 0.1  # A drifting error rate is measured from this quantile of its values over time.

Function = Callable[[np.ndarray], float]


class Sizes:
    """Computes the parameters and shares of the causes in one fit, with linearised intervals.

    A ``point`` is a parameter vector of the model. A ``local`` vector omits the mechanism.

    Args:
        fit: A model that was fitted to ``sample``.
        sample: Sequences and their outcomes.
        leakage: The leakage per step that was counted directly, and so is not part of the model.
        doubt: The smallest and the largest factor by which other likely trajectories of a drifting
            rotation would change its size.
    """

    def __init__(
        self,
        fit: Fit[NoiseModel],
        sample: Sample,
        leakage: float,
        doubt: tuple[float, float] = (1, 1),
    ) -> None:
        self._doubt = np.array(doubt)
        self.fit = fit
        self._sample = sample
        self._model = model = fit.model
        self._tape = tape = sample.tape
        self._followed = sample.within(_FOLLOWED).tape
        self._leakage = leakage
        self._dim = 2**model.num_qubits
        loss = typical_loss(sample)
        self._span = min(int(tape.lengths.max()) + 1, ceil((1 - 1 / self._dim) / loss))
        self._steps = probed_steps(int(tape.lengths.max()))
        self._local = model.with_mechanism(None)
        self._loss = loss
        self._average = Average(self._local, sample, loss)
        self._averages: dict[Echo | None, Average] = {}
        self._inside = model.off_the_boundary(fit.parameters, loss)
        self._root = covariance_root(model, sample, fit.scatter, fit.predicted, self._inside)

    def misfit(self, measurement: Measurement) -> float | None:
        """Return the deviance per degree of freedom, unless measurement noise explains it."""
        fit, sample = self.fit, self._sample
        left = max(len(sample) - fit.freedom, 1)
        if measurement.explains(sample, fit.predicted, left):
            return None
        return float(sample.deviances(fit.predicted, measurement.scatter).sum() / left)

    def estimate(self, function: Function, low: float = 0, high: float = np.inf) -> Estimate:
        """Return the estimate of a function of the parameters, clipped to two bounds."""
        (margin,) = margins(lambda point: np.array([function(point)]), self._inside, self._root)
        return around(function(self.fit.parameters), margin, low, high)

    def _norm(self, function: Callable[[np.ndarray], np.ndarray]) -> Estimate:
        """Return the estimated norm of a vector that is linear in the parameters.

        Noise perpendicular to the vector can only increase the norm. Its variance is therefore
        subtracted at the low end of the interval, and added at the high end.
        """
        point = self.fit.parameters
        vector = function(point).ravel()
        moves = np.array([function(point + step).ravel() - vector for step in self._root.T])
        length = float(np.linalg.norm(vector))
        along = np.sum((moves @ vector) ** 2) / (length**2 + 1e-300)
        across = np.sum(moves**2) - along
        shortest = max(length - NORMAL_QUANTILE * np.sqrt(along), 0)
        low = np.sqrt(max(shortest**2 - across, 0))
        return Estimate(
            length, low, np.sqrt((length + NORMAL_QUANTILE * np.sqrt(along)) ** 2 + across)
        )

    def _local_part(self, point: np.ndarray) -> np.ndarray:
        return self._local.join(self._model.split(point))

    def _local_error(self, local: np.ndarray) -> float:
        return float((1 - 1 / self._dim) * (1 - np.diag(self._average.step(local))[1:].mean()))

    def error(self, point: np.ndarray, echo: Echo | None = None) -> float:
        """Return the error per step as ``LearnedNoise`` defines it, optionally with decoupling."""
        if self._model.mechanism is None and echo is None:
            return self._local_error(self._local_part(point))
        if echo not in self._averages:
            self._averages[echo] = Average(self._model, self._sample, self._loss, echo)
        left = self._averages[echo].signal_left(point, self._steps)
        return mean_error(left, self._steps, self._model.num_qubits)

    def _leaked(self, point: np.ndarray) -> float:
        mechanism = self._model.mechanism
        if mechanism is None or mechanism.name != LEAKAGE:
            return self._leakage
        return mechanism.physical(self._model.split(point)[ENVIRONMENT])["rate"]

    def _whole_error(self, point: np.ndarray) -> float:
        """Return the error with leakage, to which leakage contributes L₁ (Wood and Gambetta)."""
        return max(self.error(point) + self._leaked(point) / self._dim, 1e-300)

    def _with_mean_shift(self, point: np.ndarray) -> np.ndarray:
        """Return the local parameters, with a shift's mean added to the constant detuning."""
        mechanism, local = self._model.mechanism, self._local_part(point)
        if isinstance(mechanism, Shift):
            shift = mechanism.mean_shift(self._model.split(point)[ENVIRONMENT], self._span)
            self._local.split(local)[STEADY][z_axis(mechanism.num_qubits, mechanism.qubit)] += shift
        return local

    def _of_mechanism(self, point: np.ndarray) -> float:
        """Return the error that the mechanism adds, not counting the mean of its shift."""
        return self.error(point) - self._local_error(self._with_mean_shift(point))

    def _tuned(self, local: np.ndarray) -> np.ndarray:
        """Return the local parameters with every time-independent rotation removed."""
        tuned = local.copy()
        parts, is_root = self._local.split(tuned), self._local.split(self._local.roots)
        for name, term in self._local.terms.items():
            if isinstance(term, Pulses):
                parts[name] *= is_root[name]
            elif isinstance(term, Elements):
                parts[name] *= term.rates()
            elif isinstance(term, Steady):
                term.hamiltonian(parts[name])[:] = 0
        *of_time_terms, _ = self._average.rotation(tuned)
        parts[STEADY][: len(of_time_terms)] -= of_time_terms
        return tuned

    def _coherent_error(self, point: np.ndarray) -> float:
        """Return the error that the gates' rotations make in one step."""
        local = self._with_mean_shift(point)
        return self._local_error(local) - self._local_error(self._tuned(local))

    def _of_gates(self, point: np.ndarray) -> float:
        """Return the error that would vanish without the gates' rotations. A mechanism stays."""
        local, tuned = self._with_mean_shift(point), point.copy()
        parts = self._model.split(tuned)
        for name, change in self._local.split(self._tuned(local) - local).items():
            parts[name] += change
        return self.error(point) - self.error(tuned)

    def _entangling(self, point: np.ndarray) -> dict[str, float]:
        """Return the two-qubit Pauli terms of the Hamiltonian that is common to all gates."""
        *rotation, _ = self._average.rotation(self._local_part(point))
        labels = pauli.labels(self._model.num_qubits)[1:]
        return {label: size for label, size in zip(labels, rotation) if "I" not in label}

    @property
    def has_zz(self) -> bool:
        """Whether Z⊗Z makes most of the constant coupling of two qubits, and is significant."""
        terms = self._entangling(self.fit.parameters)
        if terms.get("ZZ", 0) ** 2 <= _MOSTLY_ZZ * sum(size**2 for size in terms.values()):
            return False
        rate = self.parameters(ZZ, None)["zz_rate"]
        return rate.low > rate.value / 2  # This is about four standard errors from zero.

    def _of_zz(self, point: np.ndarray) -> float:
        """Return the error that would vanish without the constant Z⊗Z."""
        local = self._local_part(point)
        tuned, axis = local.copy(), pauli.labels(2).index("ZZ") - 1
        self._local.split(tuned)[STEADY][axis] -= self._entangling(point)["ZZ"]
        return self._local_error(local) - self._local_error(tuned)

    @cached_property
    def _shapes(self) -> dict[str, np.ndarray]:
        """The shapes of drift in each sequence, and of transients at each position."""
        shapes = {}
        for name, term in self._model.terms.items():
            if isinstance(term, Transient):
                along = term.along(self._tape.lengths.max() + 1)
                shapes[name] = along[: self._span] - along[len(along) // 2 :].mean(axis=0)
            elif isinstance(term, Drift):
                table, row_at = term.in_sequences(self._followed)
                shapes[name] = table[row_at] - table[row_at].mean(axis=0)
        # All rows have equal weight, so an evenly spaced subset suffices.
        return {
            name: rows[:: -(-len(rows) // _FOLLOWED.sequences)] for name, rows in shapes.items()
        }

    def _course(self, cause: str, point: np.ndarray) -> np.ndarray:
        """Return the errors ``(time, axis)``: drift minus its mean, a transient minus its limit."""
        parts, courses = self._model.split(point), []
        for name, term in self._model.terms.items():
            if name in TERMS_OF[cause] and isinstance(term, Varying):
                courses.append(self._shapes[name] @ term.amplitudes(parts[name]))
        return np.sum(courses, axis=0)

    def _of_course(self, cause: str, point: np.ndarray) -> float:
        course = self._course(cause, point)
        turns, rates = course[:, :-1], course[:, -1]
        quiet = np.quantile(rates, _QUIET_SHARE) if cause == DRIFT else 0
        coherent = self._dim / (self._dim + 1) * np.sum(turns**2) / len(course)
        coherent *= self._average.sensitivity
        return float(coherent + (1 - 1 / self._dim) * (rates.mean() - quiet))

    def share(self, cause: str) -> Estimate:
        """Return the fraction of the error per step that would vanish without a cause."""
        if cause == NONE:
            return Estimate(1, 1, 1)
        errors: dict[str, Function] = {
            GATE_ERRORS: self._of_gates,
            DRIFT: lambda point: self._of_course(DRIFT, point),
            TRANSIENT: lambda point: self._of_course(TRANSIENT, point),
            LEAKAGE: self._leaked,
            ZZ: self._of_zz,
        }
        error = errors.get(cause, self._of_mechanism)
        share = self.estimate(lambda point: error(point) / self._whole_error(point), 0, 1)
        return _widened(share, self._doubt**2, 1) if cause == DRIFT else share

    def _changes(self, cause: str) -> dict[str, Estimate]:
        """Return the rms changes of the frequency, of the other rotations and of the error."""
        qubits = range(self._model.num_qubits)
        shifts = [z_axis(len(qubits), qubit) for qubit in qubits]
        drives = [axis for axis in range(self._dim**2 - 1) if axis not in shifts]

        def spread(axes: list[int], scale: float) -> Estimate:
            def scaled(point: np.ndarray) -> np.ndarray:
                course = self._course(cause, point)
                return course[:, axes] * scale / np.sqrt(len(course))

            size = self._norm(scaled)
            return _widened(size, self._doubt, np.inf) if cause == DRIFT else size

        return {
            "sigma": spread(shifts, 1 / np.pi),
            "drive_sigma": spread(drives, 1 / np.pi),
            "error_sigma": spread([-1], 1 - 1 / self._dim),
        }

    def _of_library(self) -> dict[str, Estimate]:
        mechanism = self._model.mechanism
        assert mechanism is not None

        def physical(point: np.ndarray) -> dict[str, float]:
            return mechanism.physical(self._model.split(point)[ENVIRONMENT])

        widths = margins(lambda p: np.array([*physical(p).values()]), self._inside, self._root)
        return {
            name: around(value, width, *_range_of(name))
            for (name, value), width in zip(physical(self.fit.parameters).items(), widths)
        }

    def parameters(self, cause: str, duration: float | None) -> dict[str, Estimate]:
        """Return a cause's parameters, in hertz and seconds if a step's duration is given."""
        if cause == NONE:
            errors = {"error_per_step": self.error, "coherent_error": self._coherent_error}
            found = {name: self.estimate(error, 0, 1) for name, error in errors.items()}
        elif cause == GATE_ERRORS:
            found = {"coherent_error": self.estimate(self._coherent_error, 0, 1)}
        elif cause == ZZ:
            found = {"zz_rate": self.estimate(lambda p: 2 * abs(self._entangling(p)["ZZ"]) / np.pi)}
        elif cause in TERMS_OF:
            found = self._changes(cause)
        else:
            found = self._of_library()
        return {name: _in_units(name, value, duration or 1) for name, value in found.items()}


def _widened(size: Estimate, factors: np.ndarray, most: float) -> Estimate:
    """Return the estimate with the uncertainty of a factor added to its interval in quadrature."""
    below, above = np.hypot(
        [size.value - size.low, size.high - size.value], size.value * (factors - 1)
    )
    return Estimate(size.value, max(size.value - below, 0), min(size.value + above, most))


def _range_of(name: str) -> tuple[float, float]:
    if name == "detuning":
        return -np.inf, np.inf
    return 0, np.inf if name in (*FREQUENCIES, *TIMES) else 1


def _in_units(name: str, a_step: Estimate, duration: float) -> Estimate:
    if name in TIMES:
        return mapped(a_step, lambda rate: duration / rate if rate else np.inf)
    return mapped(a_step, lambda cycles: cycles / duration) if name in FREQUENCIES else a_step
