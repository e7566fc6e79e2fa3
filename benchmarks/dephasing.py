"""The error of the mean curves of Gaussian and 1/f dephasing, for docs/statistics.md.

Under Z rotations by angles θ, Clifford RB gives F(m) = ½ + ½ E[Π (1 + 2 cos θ)/3].
"""

import warnings
from itertools import product

import numpy as np
from scipy.linalg import eigh, toeplitz
from scipy.special import sici

from benchmarks.common import print_table
from qiskit_nmrb import groups, noise, theory

TURN = 2 * np.pi
LENGTHS = np.unique(np.geomspace(1, 10_000, 40).astype(int))
LEVELS = (0.9, 0.7, 0.52, 0)


def gaussian_curve(angle, correlation_time):
    """Return F(m) for Gaussian angles, from the transfer operator on a fine grid."""
    is_static = np.isinf(correlation_time)
    x = np.linspace(-7, 7, 20_001 if is_static else 701)
    weights = np.exp(-x * x / 2) / np.exp(-x * x / 2).sum()
    factors = (1 + 2 * np.cos(angle * x)) / 3
    if is_static:
        return np.array([0.5 + 0.5 * weights @ factors**m for m in LENGTHS])
    kept = np.exp(-1 / correlation_time)
    moves = np.exp(-((x - kept * x[:, None]) ** 2) / (2 * (1 - kept**2)))
    step = factors[:, None] * moves / moves.sum(axis=1, keepdims=True)
    signal, means = np.ones(len(x)), []
    for _ in range(LENGTHS[-1]):
        signal = step @ signal
        means.append(weights @ signal)
        if abs(means[-1]) < 1e-9:
            break
    return 0.5 + 0.5 * np.pad(means, (0, LENGTHS[-1] - len(means)))[LENGTHS - 1]


def one_over_f_curve(angle, band, lengths):
    """Return F(m) for Gaussian angles in a sharp band, as the mean over 20,000 draws."""
    lags, (low, high) = np.arange(1, lengths[-1]), band
    correlation = (sici(TURN * high * lags)[1] - sici(TURN * low * lags)[1]) / np.log(high / low)
    values, vectors = eigh(toeplitz([1, *correlation]))
    draws = np.random.default_rng(1).standard_normal((20_000, len(values)))
    angles = angle * (draws * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return 0.5 + 0.5 * np.cumprod((1 + 2 * np.cos(angles)) / 3, axis=1).mean(axis=0)[lengths - 1]


def largest_errors(pairs):
    """Return the largest error of some curves, wherever the true curve is above each level."""
    true, found = (np.concatenate(side) for side in zip(*pairs))
    return [f"{np.abs(found - true)[true > level].max():.1g}" for level in LEVELS]


def gaussian_rows():
    cases = [*product((0.02, 0.1, 0.3, 1), (0.4, 3, 30, 300, np.inf))]
    curves = [gaussian_curve(*case) for case in cases]
    for size in (2, 3, 4):
        models = [noise.gaussian_dephasing(a / TURN, 1, t, num_env_qubits=size) for a, t in cases]
        found = [theory.asf(model, groups.clifford(1), LENGTHS) for model in models]
        yield (
            f"`gaussian_dephasing`, {size} environment qubits",
            *largest_errors(zip(curves, found)),
        )


def one_over_f_rows():
    lengths = LENGTHS[LENGTHS <= 1000]
    for title, widths in {"1 or 2": (1, 2), "3 to 8": (3, 5, 8)}.items():
        pairs = []
        for angle, top, decades in product((0.02, 0.1, 0.5), (0.1, 0.01), widths):
            band = (top / 10**decades, top)
            with warnings.catch_warnings(record=True, action="always") as caught:
                model = noise.one_over_f_dephasing(angle / TURN, band)
            if caught:  # the case is outside the model's range
                continue
            found = theory.asf(model, groups.clifford(1), lengths)
            pairs.append((one_over_f_curve(angle, band, lengths), found))
        yield f"`one_over_f_dephasing`, {title} decades", *largest_errors(pairs)


def main():
    header = ["Model", *(f"While F > {level}" for level in LEVELS[:-1]), "Any F"]
    print_table(
        "The largest error of the mean curve", header, [*gaussian_rows(), *one_over_f_rows()]
    )


if __name__ == "__main__":
    main()
