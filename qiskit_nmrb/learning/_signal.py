"""The rough course of the decay, which sets the scale of the search."""

import numpy as np

from ..inference.inner import LEAST_HEIGHT
from ._sample import Sample, group_means, length_groups

_FAINTEST = 0.02  # signal that a rate is taken from
_LEAST_SIGNAL = 0.05


def _signal(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return lengths, and the share of the ideal outcomes' contrast that is left at them."""
    tape = sample.tape
    floor = tape.counted.mean(axis=1)
    ideal = tape.ideal_survival() - floor
    groups = length_groups(tape.lengths, max(len(tape) // 40, 4))
    left = group_means(groups, ideal * (sample.survival - floor))
    return group_means(groups, tape.lengths), left / (group_means(groups, ideal**2) + 1e-9)


def has_signal(sample: Sample) -> bool:
    """Return whether the shortest sequences' outcomes lean towards the ideal ones at all."""
    _, signal = _signal(sample)
    return bool(signal[0] > _LEAST_SIGNAL)


def starts_high(sample: Sample) -> bool:
    """Return whether the shortest sequences survive as often as a good qubit's do."""
    _, signal = _signal(sample)
    return bool(signal[0] >= LEAST_HEIGHT)


def typical_loss(sample: Sample) -> float:
    """Return the loss of fidelity a step, while about half of the signal is left."""
    lengths, signal = _signal(sample)
    signal = np.maximum(signal, _FAINTEST)
    end = int(np.argmax(np.append(signal[:-1] < 0.6 * signal[0], True)))
    if end == 0 or signal[0] < 0.5:  # no curve, or none that begins early enough
        end, rate = 0, -np.log(signal[0]) / (lengths[0] + 1)
    else:
        rate = np.log(signal[0] / signal[end]) / (lengths[end] - lengths[0])
    rate = np.clip(rate, 0.01 / (lengths[end] + 1), 0.3)
    return float(rate * (1 - 2.0**-sample.tape.num_qubits))
