"""Holding a model's insignificant parameters at zero.

Every fitted parameter adds to the error of a forecast. With few sequences, or on two qubits, that
error can hide an environment, which most often acts through one or two parameters.
"""

import numpy as np

from ._model import READOUT, NoiseModel
from ._optimise import whitened
from ._search import Fit, Search

LEAST_SQUARE = 4  # of a parameter over its error
_ROUNDS = 4


def _insignificant(fit: Fit[NoiseModel], search: Search, share: float) -> np.ndarray:
    """Return a mask of up to a share of the free parameters, by backward elimination."""
    model, sample = fit.model, search.sample
    variances = sample.variances(fit.predicted, fit.scatter)
    jacobian = whitened(model, sample.tape, fit.parameters, variances)
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(model.widths)))
    point = fit.parameters / model.widths
    is_open = ~model.is_held
    is_open[model.places[READOUT]] = False
    # A rate is half as many errors from zero as its root seems to be.
    weights = np.where(model.roots, 0.25, 1)
    dropped = np.zeros(len(point), bool)
    for _ in range(int(np.ceil(share * is_open.sum()))):
        rest = np.flatnonzero(is_open & ~dropped)
        squares = weights[rest] * point[rest] ** 2 / np.maximum(np.diag(covariance)[rest], 1e-300)
        if squares.min() > LEAST_SQUARE:
            break
        weakest = rest[squares.argmin()]
        pull = covariance[weakest] / covariance[weakest, weakest]
        point = point - pull * point[weakest]
        covariance = covariance - np.outer(pull, covariance[weakest])
        dropped[weakest] = True
    return dropped


def sparse(fit: Fit[NoiseModel], search: Search) -> Fit[NoiseModel]:
    """Return the fit with few free parameters. They go in rounds, as the model is not linear."""
    for turn in range(1, _ROUNDS + 1):
        dropped = _insignificant(fit, search, 1 if turn == _ROUNDS else 0.5)
        if not dropped.any():
            break
        model = fit.model.holding(fit.model.split(dropped))
        fit = search.nearest(model, np.where(dropped, 0, fit.parameters), fit.scatter)
    return fit
