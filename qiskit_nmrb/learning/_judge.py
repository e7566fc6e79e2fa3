"""Comparison of device models on one data set, by penalised deviance and by cross-validation."""

import numpy as np
from scipy import stats

from ..device.inner import Readout, runs_of
from ..fitting.inner import Trial, Trials
from ._contest import Comparison, chance_of_no_gain
from ._models import hidden_count, named

_FOLDS = 3
_MISFIT_LEVEL = 0.002
_LARGE_GAIN = 0.15  # A gain in deviance per point from which the signed-rank test is used as well.

# Penalties for the size of a model, in units of the mean deviance per point.
_EACH_PARAMETER = 6
_EACH_HIDDEN_TERM = 6  # For the search over its sizes and frequencies.
_EACH_COURSE = 40  # For the trajectory of a drift, which is chosen to fit.
_WIDER_READOUT = 8


def price(trial: Trial) -> float:
    """Return the penalty that is added to a model's deviance for its size."""
    readouts = named(trial.terms, Readout.name)
    return (
        _EACH_PARAMETER * trial.freedom
        + _EACH_HIDDEN_TERM * hidden_count(trial.terms)
        + _EACH_COURSE * len(named(trial.terms, "drift"))
        + _WIDER_READOUT * sum(term.settings["p0_given_1"].usual is None for term in readouts)
    )


def _folds(trials: Trials, rng: np.random.Generator) -> np.ndarray:
    """Return each circuit's fold. Each fold covers all durations, and repeats stay together."""
    same = runs_of(trials.data).schedules.identities
    same = same if same.max() >= _FOLDS else np.arange(len(same))
    durations = trials.data.durations[np.unique(same, return_index=True)[1]]
    ranks = np.lexsort([rng.random(len(durations)), durations]).argsort()
    turns = rng.integers(_FOLDS, size=len(ranks) // _FOLDS + 1)
    return ((ranks + turns[ranks // _FOLDS]) % _FOLDS)[same]


class Judge:
    """Scores and compares the fits of device models to the same circuits."""

    def __init__(self, trials: Trials, rng: np.random.Generator) -> None:
        self._trials, self._observed = trials, trials.observed
        self._fold_of = _folds(trials, rng)
        self._forecasts: dict[Trial, np.ndarray] = {}

    def misfit(self, predicted: np.ndarray) -> float:
        """Return the deviance per point."""
        return self._trials.deviance(predicted) / self._observed.points

    def fits(self, trial: Trial) -> bool:
        """Return whether a model leaves no significant misfit beyond shot noise."""
        observed = self._observed
        if observed.is_signal.any():
            return False
        residuals = (observed.shares - trial.predicted) * observed.precisions(trial.predicted, 0)
        freedom = max(observed.points - trial.freedom, 1)
        return observed.chance_of(residuals @ residuals, freedom, trial.predicted) > _MISFIT_LEVEL

    def gain(self, better: np.ndarray, worse: np.ndarray) -> float:
        """Return the fall in deviance, divided by any misfit that the better model leaves."""
        misfit = min(self.misfit(better), self.misfit(worse))
        # The scatter of an averaged signal is only an estimate, so its misfit may be below 1.
        floor = 0.1 if self._observed.is_signal.all() else 1
        return (self._trials.deviance(worse) - self._trials.deviance(better)) / max(misfit, floor)

    def advantage(self, new: Trial, old: Trial) -> float:
        """Return how much better the new model fits, minus the increase in the penalty."""
        return self.gain(new.predicted, old.predicted) - price(new) + price(old)

    def forecast(self, trial: Trial) -> np.ndarray:
        """Return a model's cross-validated probabilities."""
        if trial not in self._forecasts:
            self._forecasts[trial] = self._trials.forecast(trial.terms, self._fold_of)
        return self._forecasts[trial]

    def compare(self, new: Trial, old: Trial) -> Comparison:
        """Return how much better a model predicts held-out circuits."""
        observed, scatter, fits = self._observed, self._trials.scatter, self.fits(new)
        challenger, rival = self.forecast(new), self.forecast(old)
        same = runs_of(self._trials.data).schedules.identities[observed.entry]
        precisions = observed.precisions((challenger + rival) / 2, scatter)
        changes, residuals = (precisions * (one - rival) for one in (challenger, observed.shares))
        p_value = chance_of_no_gain(changes, residuals, same, is_shot_noise=fits)
        by_size = Comparison(self.gain(challenger, rival), p_value)
        by_size = by_size if fits else by_size.beside_misfit(observed.points)
        fitted_gain = self.gain(new.predicted, old.predicted)
        if by_size.is_decisive or fitted_gain < _LARGE_GAIN * observed.points:
            return by_size
        # A few circuits may carry most of such a large gain, or be badly predicted when they are
        # held out. A signed-rank test of the circuits' held-out gains is robust to both.
        ours, theirs = (
            np.log1p(np.bincount(same, observed.deviances(one, scatter)))
            for one in (challenger, rival)
        )
        by_rank = stats.wilcoxon(theirs, ours, alternative="greater").pvalue
        return Comparison(fitted_gain, min(2 * by_rank, 2 * p_value, 1))

    def confirms(self, new: Trial, old: Trial) -> bool:
        """Return whether cross-validation confirms a change. Added memory needs more evidence."""
        if price(new) <= price(old):
            return True
        found = self.compare(new, old)
        return found.wins if hidden_count(new.terms) > hidden_count(old.terms) else found.helps
