"""Raw readout signals, as points in the IQ plane: averages are projected, and shots classified."""

import warnings

import numpy as np

# Below this distance between the clouds of two states, in standard deviations, about 7% or more of
# the shots would be misread, and their average is more informative than their classification.
_LEAST_SEPARATION = 3.0
_MOST_FITTED = 20_000  # shots, to which the classifier is fitted
_FLATTEST_TRIANGLE = 0.1  # the height of three calibration points, as a fraction of their base


def _plane(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _means_by_length(lengths: np.ndarray, points: np.ndarray) -> np.ndarray:
    places = np.unique(lengths, return_inverse=True)[1]
    sums = np.bincount(places, points.real) + 1j * np.bincount(places, points.imag)
    return np.asarray(sums / np.bincount(places))


def projected(lengths: np.ndarray, points: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return averaged points as a signal that falls with the length, in arbitrary units.

    The axis is the first principal component of the means at each length. The scale only keeps the
    numbers between 1/d and 1, where a survival's lie, and means nothing.
    """
    means = _means_by_length(lengths, points)
    axis = complex(*np.linalg.svd(_plane(means - means.mean()), full_matrices=False)[2][0])
    signal, curve = (points / axis).real, (means / axis).real
    if curve[: (len(curve) + 1) // 2].mean() < curve.mean():
        signal = -signal
    floor = 2.0**-num_qubits
    return np.asarray(floor + (1 - floor) * (signal - signal.min()) / (np.ptp(signal) or 1))


def ground_populations(points: np.ndarray, states: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the population of 0 in averaged points, given the ``known`` points of some states.

    With the state 2 off the line from 0 to 1, a point is a mixture of all three. Otherwise it is
    projected onto that line.
    """
    zero, one = known[states == 0].mean(), known[states == 1].mean()
    along = (points - one) / (zero - one)
    two = (known[states == 2].mean() - one) / (zero - one) if np.any(states == 2) else 0j
    if abs(two.imag) < _FLATTEST_TRIANGLE:
        return np.asarray(along.real)
    return np.asarray(along.real - along.imag * two.real / two.imag)


def shots_in_ground(
    lengths: np.ndarray, points: np.ndarray, states: np.ndarray, known: np.ndarray
) -> np.ndarray | None:
    """Return which single shots are of the state 0, or ``None`` if the states' clouds overlap.

    With ``known`` shots of some states, a linear discriminant is trained on those. Otherwise two
    Gaussians of one shape are fitted, and the one that the shortest sequences favour is 0.
    """
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.mixture import GaussianMixture

    centre, scale = points.mean(), points.std() or 1
    plane = _plane((points - centre) / scale)
    with warnings.catch_warnings(action="ignore"):  # about a signal with one quadrature
        if len(known):
            model = LinearDiscriminantAnalysis().fit(_plane((known - centre) / scale), states)
            return np.asarray(model.predict(plane) == 0)
        sample = np.random.default_rng(0).permutation(len(plane))[:_MOST_FITTED]
        mixture = GaussianMixture(2, covariance_type="tied", n_init=3, random_state=0)
        clouds = mixture.fit(plane[sample]).predict(plane)
    distance = np.subtract(*mixture.means_)
    if distance @ mixture.precisions_ @ distance < _LEAST_SEPARATION**2:
        return None
    return np.asarray(clouds == round(clouds[lengths == lengths.min()].mean()))
