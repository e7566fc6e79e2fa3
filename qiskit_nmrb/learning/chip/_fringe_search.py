"""Finds the qubits that shift a qubit's Ramsey fringes, and any two-level shift or slow dephasing.

The fit starts with the shortest waits, whose phases are too small to wrap around, and adds longer
waits in stages. Each stage may add a hidden two-level shift, or an *outsider*: a qubit that is not
a neighbour in the coupling map. The *partners* of a qubit are its neighbours and these outsiders.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.estimate import Estimate
from ...inference.inner import clipped, mapped
from ._counts import CountFit, Holding, Measured
from ._fringes import EACH_PARTNER, FIRST_PARTNER, HIGHEST, At, Fringes

MEGA = 1e6
# The longest time of the first stage in microseconds, and its growth from stage to stage.
_FIRST_STAGE, _GROWTH = 0.15, 2.2
_FEWEST_CIRCUITS = 10  # In each stage.
_MOST_OUTSIDERS = 6
_OUTSIDER_LEVEL = 1e-5  # The p-value below which an outsider is added to the model.
_WORTH_KEEPING = 12  # The fall in deviance, divided by the misfit, that a hidden shift must give.
_SCAN_STEP = 0.2  # The spacing of the scanned shifts, in cycles during the longest time.
# Each start gives the population of the higher frequency, and the offset of the lower frequency
# from the fitted detuning, in units of the shift.
_SHIFT_STARTS = ((0.5, -0.5), (0.15, 0), (0.4, 0), (0.6, -1), (0.85, -1))
# Below this population, a second frequency may be a neighbour's thermal excitation.
_LEAST_POPULATION = 0.05
# Slow dephasing counts only if it reduces the fringes by this fraction within T2 or the longest
# time.
_LEAST_FADING = 0.05
_POOR_FIT = 1.5  # A smaller misfit is accepted even if it is statistically significant.
_NO_SHIFT = (At.SHIFT,)


@dataclass(frozen=True)
class FringeFindings:
    """The results of one qubit's Ramsey circuits. Each ``Estimate`` is in hertz.

    Attributes:
        detuning: The qubit's mean frequency minus the drive's, while all mapped qubits are in 0.
        p_detuning: The p-value of the hypothesis of no detuning.
        zz_rates: Each partner's ZZ rate in megahertz, keyed by its index among the chip's qubits.
        shift: The difference between the two frequencies of a hidden shift, if one is detected.
        population: The probability of the higher of the two frequencies.
        sigma: The standard deviation of the frequency under slow dephasing, if that is detected.
        p_memory: The p-value of the hypothesis that there is neither a shift nor slow dephasing. It
            allows for the search over the size of the shift.
        misfit: The deviance per degree of freedom.
        fits: Whether the misfit is small, or consistent with shot noise.
    """

    detuning: Estimate
    p_detuning: float
    zz_rates: dict[int, Measured]
    shift: Estimate | None
    population: float
    sigma: Estimate | None
    p_memory: float
    misfit: float
    fits: bool


class _Model(NamedTuple):
    """A fit, with the qubits whose ZZ rates it includes."""

    partners: list[int]
    fit: CountFit

    @property
    def has_shift(self) -> bool:
        return bool(self.fit.parameters[At.SHIFT])

    def gain_over(self, other: "_Model") -> float:
        """Return the fall in deviance from another model, divided by this model's misfit."""
        return (other.fit.cost - self.fit.cost) / max(self.fit.misfit, 1)


def _fitted(fringes: Fringes, partners: list[int], start: np.ndarray) -> _Model:
    without = () if start[At.SHIFT] else _NO_SHIFT
    return _Model(partners, fringes.fit(partners, start, without=without))


def _likeliest_outsider(fringes: Fringes, model: _Model) -> tuple[int, float]:
    """Return the qubit whose states best explain the residuals, and its uncorrected p-value."""
    fit = model.fit
    jacobian, residuals = fit.linearised
    slopes = jacobian[:, At.DETUNING, None] * fringes.populations
    absorbed = jacobian.T @ slopes
    information = np.sum(slopes**2, axis=0) - np.sum(absorbed * (fit.covariance @ absorbed), axis=0)
    pulls = residuals @ (slopes - jacobian @ fit.covariance @ absorbed)
    gains = pulls**2 / np.maximum(information, 1)
    gains[model.partners] = 0
    best, freedom = int(gains.argmax()), max(fit.freedom - 1, 1)
    left = max((residuals @ residuals - gains[best]) / freedom, 1)
    return best, float(special.fdtrc(1, freedom, gains[best] / left))


def _with_outsiders(fringes: Fringes, model: _Model, most: int) -> _Model:
    while len(model.partners) < most:
        outsider, p_value = _likeliest_outsider(fringes, model)
        if not p_value < _OUTSIDER_LEVEL:
            break
        start = np.append(model.fit.parameters, np.zeros(EACH_PARTNER))
        model = _fitted(fringes, [*model.partners, outsider], start)
    return model


def _shift_start(fringes: Fringes, model: _Model) -> np.ndarray:
    """Return the best start from a scan of shifts, in place of any shift or slow dephasing.

    The model's fitted detuning is taken either as the middle of the two frequencies, or as one of
    them.
    """
    start = model.fit.parameters.copy()
    start[[At.VARIANCE, At.SHIFT]] = 0
    start[At.RATE] = min(start[At.RATE], 1 / fringes.times.max())
    plain = fringes.coherence(model.partners, start)
    step = _SCAN_STEP / fringes.times.max()
    shifts = np.arange(step, HIGHEST + step, step)
    signal = fringes.ones / fringes.shots - start[At.MIDDLE] - start[At.SAG] * fringes.relaxed
    half = np.exp(-1j * np.pi * np.outer(shifts, fringes.times))
    # The fringes at offsets from the fitted detuning, in units of the shift.
    lines = {above: (plain * half ** round(2 * above)).real for above in (-1, -0.5, 0, 0.5, 1)}
    gains = []
    for population, lower in _SHIFT_STARTS:
        curves = (1 - population) * lines[lower] + population * lines[lower + 1]
        gains.append(curves @ signal / (np.linalg.norm(curves, axis=1) + np.finfo(float).eps))
    kind, row = np.unravel_index(np.argmax(gains), np.shape(gains))
    population, lower = _SHIFT_STARTS[kind]
    start[At.SHIFT], start[At.POPULATION] = shifts[row], population
    start[At.DETUNING] += (lower + population) * shifts[row]
    return start


def _with_shift(fringes: Fringes, model: _Model) -> _Model:
    shifted = _fitted(fringes, model.partners, _shift_start(fringes, model))
    return shifted if shifted.gain_over(model) > _WORTH_KEEPING * (not model.has_shift) else model


def _without_shift(fringes: Fringes, model: _Model) -> _Model:
    """Return the better fit with the shift replaced by slow dephasing or by its main frequency."""
    shift, population = model.fit.parameters[[At.SHIFT, At.POPULATION]]
    blurred, main = model.fit.parameters.copy(), model.fit.parameters.copy()
    blurred[At.VARIANCE] += population * (1 - population) * shift**2
    main[At.DETUNING] += (round(population) - population) * shift
    blurred[At.SHIFT] = main[At.SHIFT] = 0
    fits = [_fitted(fringes, model.partners, start) for start in (blurred, main)]
    return min(fits, key=lambda one: one.fit.cost)


def _stages(fringes: Fringes) -> list[Fringes]:
    longest = fringes.times.max()
    count = max(int(np.ceil(np.log(longest / _FIRST_STAGE) / np.log(_GROWTH))), 1)
    stages = [*map(fringes.until, np.geomspace(_FIRST_STAGE, longest, count + 1)[:-1])]
    return [*(stage for stage in stages if len(stage.times) >= _FEWEST_CIRCUITS), fringes]


def _searched(fringes: Fringes, neighbours: list[int], holding: Holding) -> _Model:
    start, partners = np.zeros(FIRST_PARTNER + EACH_PARTNER * len(neighbours)), neighbours
    start[At.SWING] = holding.contrast.value / 2
    start[At.MIDDLE], start[At.POPULATION] = holding.p1_given_0 + start[At.SWING], 0.5
    for stage in _stages(fringes):
        model = _fitted(stage, partners, start)
        model = _with_outsiders(stage, model, len(neighbours) + _MOST_OUTSIDERS)
        model = _with_shift(stage, model)
        if (
            model.has_shift
            and model.gain_over(plain := _without_shift(stage, model)) < _WORTH_KEEPING
        ):
            model = plain
        start, partners = model.fit.parameters, model.partners
    return model


def _p_of_shift(fringes: Fringes, model: _Model) -> float:
    population = model.fit.parameters[At.POPULATION]
    if not model.has_shift or min(population, 1 - population) < _LEAST_POPULATION:
        return 1.0
    gain = max(model.gain_over(_without_shift(fringes, model)), 0)
    # The number of frequencies that the waits resolve.
    searched = 2 * HIGHEST * fringes.times.max()
    return min(1.0, searched * float(special.fdtrc(2, model.fit.freedom, gain / 2)))


def _p_of_sigma(fringes: Fringes, model: _Model) -> float:
    variance, rate = model.fit.parameters[[At.VARIANCE, At.RATE]]
    time = 1 / max(rate, 1 / fringes.times.max())
    if 2 * np.pi**2 * variance * time**2 < _LEAST_FADING:
        return 1.0
    without = (At.VARIANCE, *(() if model.has_shift else _NO_SHIFT))
    plain = _Model(
        model.partners, fringes.fit(model.partners, model.fit.parameters, without=without)
    )
    return float(special.fdtrc(1, model.fit.freedom, max(model.gain_over(plain), 0)))


def fringe_findings(
    fringes: Fringes, neighbours: list[int], holding: Holding, level: float
) -> FringeFindings:
    """Return the results at a significance ``level``. ``neighbours`` indexes the chip's qubits."""
    model = _searched(fringes, neighbours, holding)
    fit, detuning = model.fit, model.fit.measured(At.DETUNING)
    variance = clipped(fit.measured(At.VARIANCE).estimate(MEGA**2), 0, np.inf)
    shift = clipped(fit.measured(At.SHIFT).estimate(MEGA), 0, np.inf)
    p_shift, p_sigma = 2 * _p_of_shift(fringes, model), 2 * _p_of_sigma(fringes, model)
    p_misfit = special.chdtrc(fit.freedom, fit.misfit * fit.freedom)
    return FringeFindings(
        detuning=detuning.estimate(MEGA),
        p_detuning=detuning.p_value,
        zz_rates={
            partner: fit.measured(FIRST_PARTNER + EACH_PARTNER * place)
            for place, partner in enumerate(model.partners)
        },
        shift=shift if p_shift < level else None,
        population=float(fit.parameters[At.POPULATION]),
        sigma=mapped(variance, np.sqrt) if p_sigma < level else None,
        p_memory=min(p_shift, p_sigma),
        misfit=fit.misfit,
        fits=bool(fit.misfit < _POOR_FIT or p_misfit > level),
    )
