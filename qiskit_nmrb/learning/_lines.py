"""The correlation of errors with filter functions at each frequency, and its significant peaks.

In identifiers, a *line* is a spectral peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, special, stats

from ._contest import SIGNIFICANCE
from ._filters import CLASSICAL, DRIVE, Ramsey
from ._sample import length_groups

# For the groups of circuits of similar duration.
_FEWEST_IN_A_GROUP, _USUAL_GROUP, _MOST_GROUPS = 10, 30, 40
_GAP = 1.2  # A new group starts where successive durations differ by more than this ratio.
_FEWEST_IN_A_WINDOW = 16  # The fewest frequencies in the running median that gives the background.
_MOST_RESOLUTIONS = 4
# The standard deviation of a Gaussian, divided by its median absolute deviation.
_OF_A_NORMAL = 1.4826
# The pulse times cause side bands where their spectrum exceeds its median by this factor.
_SIDE_BAND = 1.5
# The correlation of a side band is at most this times the coherence of the pulse times.
_STRONGEST_SIDE_BAND = 2
# A side band with more than this fraction of its peak's correlation is listed as an alias.
_ALIAS = 0.85
_NEARER = 0.2  # A penalty at the highest frequency, so that the lower of two aliases is reported.
_RAMSEY_OVERSAMPLING, _MOST_RAMSEY_FREQUENCIES = 4, 4000


@dataclass(frozen=True)
class Line:
    """A spectral peak: a frequency at which a channel's filter function predicts the error.

    Attributes:
        channel: The kind of coupling. docs/causes.md lists the channels and their causes.
        frequency: The offset from the drive frequency, in hertz, or in cycles per step if the data
            has no durations.
        p_value: The probability that chance gives so strong a peak at any frequency of any channel.
        qubit: The physical qubit.
        correlation: The correlation of the error with the filter function, above the background.
        width: The full width at half maximum, in the unit of ``frequency``.
        aliases: The frequencies of side bands that are nearly as strong, any of which could be the
            true frequency.
    """

    channel: str
    frequency: float
    p_value: float
    qubit: int
    correlation: float
    width: float
    aliases: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Channel:
    """The spectrum for one kind of coupling between noise and a qubit.

    Attributes:
        name: The name of the channel.
        qubit: The physical qubit.
        frequencies: The frequencies in ascending order, in hertz, or in cycles per step if the data
            has no durations.
        correlations: At each frequency, the correlation across circuits between the error and the
            filter function.
        background: The smooth part of the correlations, which errors of single pulses cause.
        standard_error: The standard deviation of the correlations about the background by chance.
    """

    name: str
    qubit: int
    frequencies: np.ndarray = field(repr=False)
    correlations: np.ndarray = field(repr=False)
    background: np.ndarray = field(repr=False)
    standard_error: float
    _rhythm: "Rhythm | None" = field(default=None, repr=False)
    _coarser: tuple["Channel", ...] = field(default=(), repr=False)

    @property
    def is_periodogram(self) -> bool:
        """Whether the spectrum comes from Ramsey fringes, and not from filter functions."""
        return self._rhythm is None


def groups_of(durations: np.ndarray) -> np.ndarray:
    """Return each circuit's group of similar durations. In RB, the groups follow the lengths."""
    order = np.argsort(durations, kind="stable")
    ranked = durations[order]
    clusters = length_groups(
        np.append(0, np.cumsum(ranked[1:] > _GAP * ranked[:-1])), _FEWEST_IN_A_GROUP
    )
    usual = max(_USUAL_GROUP, len(order) // _MOST_GROUPS)
    groups, count = np.empty(len(order), int), 0
    for cluster in range(clusters.max() + 1):
        rows = order[clusters == cluster]
        for part in np.array_split(rows, max(len(rows) // usual, 1)):
            groups[part], count = count, count + 1
    return groups


def scores_of(errors: np.ndarray, sizes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the errors as normal scores within each group, after regressing out ``sizes``.

    Errors have long tails, but their ranks do not. So correlations that arise by chance are
    Gaussian.
    """
    scores = np.zeros(len(errors))
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        known = sizes[rows] / (np.abs(sizes[rows]).max(axis=0) + 1e-300)
        known = np.column_stack([np.ones(len(rows)), known])
        beyond = np.eye(len(rows)) - known @ np.linalg.pinv(known, 1e-9)
        ranks = stats.rankdata((beyond @ errors[rows]).round(12))
        own = beyond @ special.ndtri(ranks / (len(rows) + 1))
        scores[rows] = own * np.sqrt(len(rows) / max(own @ own, 1e-9))
    return scores


def _coarser(values: np.ndarray) -> np.ndarray:
    """Return an array over frequencies, smoothed and taken at every fourth of them."""
    first, second, third, fourth = (values[..., start::4] for start in range(4))
    sums = first + second + np.roll(fourth, 1, -1) + (third + np.roll(third, 1, -1)) / 2
    return (np.roll(sums, 1, -1) + 2 * sums + np.roll(sums, -1, -1)) / 16


class Rhythm(NamedTuple):
    """The spectrum of the times at which pulses are played, in FFT order.

    Attributes:
        power: The mean power spectrum of the circuits.
        coherence: The mean of the circuits' power spectra, each divided by its value at frequency
            0.
    """

    power: np.ndarray
    coherence: np.ndarray

    @classmethod
    def at_each_resolution(cls, powers: np.ndarray) -> Iterator["Rhythm"]:
        """Yield this spectrum at coarser and coarser resolution, while it resolves the steps."""
        for left in reversed(range(_MOST_RESOLUTIONS)):
            rhythm = cls(powers.mean(axis=0), np.mean(powers / (powers[:, :1] + 1e-30), axis=0))
            yield rhythm
            if not left or rhythm.window < 4 * _FEWEST_IN_A_WINDOW:
                return
            powers = _coarser(powers)

    @property
    def window(self) -> int:
        """Roughly the number of frequencies per step rate. The background varies more slowly."""
        return int(3 * self.power[0] / self.power.mean())


def standardised(name: str, powers: np.ndarray, groups: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a channel's filters at coarser and coarser resolution, standardised in each group.

    Noise that decorrelates within a circuit gives a wide peak, which a coarse filter predicts
    better.
    """
    if name in CLASSICAL:
        powers = powers + np.roll(powers[:, ::-1], 1, axis=1)
    while True:
        found = np.empty_like(powers)
        for group in range(groups.max() + 1):
            own = powers[groups == group]
            floor = 1e-4 * own.mean() + 1e-30  # A constant filter must not magnify rounding errors.
            own -= own.mean(axis=0)
            found[groups == group] = own / (np.sqrt(np.mean(own**2, axis=0)) + floor)
        yield found
        powers = _coarser(powers)


def channel_of(
    name: str, qubit: int, slot: float, powers: np.ndarray, scores: np.ndarray, rhythm: Rhythm
) -> Channel:
    """Return a channel's spectrum from its standardised filters, given a slot's duration."""
    correlations = (scores.astype(np.float32) @ powers).astype(float) / len(scores)
    window = min(max(rhythm.window, 2 * _FEWEST_IN_A_WINDOW), len(correlations) - 1) | 1
    background = ndimage.median_filter(correlations, window, mode="wrap")
    scatter = _OF_A_NORMAL * np.median(np.abs(correlations - background))
    frequencies = np.fft.fftfreq(len(correlations), slot)
    order = np.argsort(frequencies)
    order = order[frequencies[order] >= 0] if name in CLASSICAL else order
    error = max(scatter, 1 / np.sqrt(len(scores)))
    return Channel(
        name, qubit, frequencies[order], correlations[order], background[order], error, rhythm
    )


def periodogram(name: str, qubit: int, circuits: Ramsey, errors: np.ndarray) -> Channel:
    """Return the correlation of Ramsey outcomes with the fringes of each detuning."""
    waits, _, swings = circuits
    spacing, longest = np.median(np.diff(np.unique(waits.round(13)))), waits.max()
    count = min(int(_RAMSEY_OVERSAMPLING * longest / spacing / 2), _MOST_RAMSEY_FREQUENCIES)
    has_sign = np.abs(swings.imag).max() > 1e-6 and np.abs(swings.real).max() > 1e-6
    frequencies = np.arange(-count * has_sign, count + 1) / (_RAMSEY_OVERSAMPLING * longest)
    correlations = np.array(
        [
            fringe @ errors / (np.linalg.norm(fringe) * np.linalg.norm(errors) + 1e-12)
            for fringe in ((swings * np.exp(-2j * np.pi * f * waits)).real for f in frequencies)
        ]
    )
    background = np.zeros(len(frequencies))
    return Channel(name, qubit, frequencies, correlations, background, 1 / np.sqrt(len(waits)))


def _peaks(channel: Channel, trials: int, level: float) -> Iterator[Line]:
    """Yield the significant peaks. On the flank of another peak, only the prominence counts."""
    excess, count = channel.correlations - channel.background, len(channel.frequencies)
    is_mirrored = channel.frequencies[0] == 0
    before, after = (excess[::-1], excess[::-1]) if is_mirrored else (excess, excess)
    padded = np.concatenate([before[:-1] if is_mirrored else before, excess, after])
    first = count - is_mirrored
    least = -special.ndtri(level / trials) * channel.standard_error
    spacing = channel.frequencies[1] - channel.frequencies[0]
    # The readout can be shifted in either direction.
    for sign in (1, -1) if channel.name == DRIVE else (1,):
        places, found = signal.find_peaks(sign * padded, height=least, prominence=least, width=0)
        for place, rise, width in zip(places, found["prominences"], found["widths"]):
            if first <= place < first + count:
                left, height, right = sign * padded[place - 1 : place + 2]
                offset = (left - right) / (2 * (left - 2 * height + right) - 1e-300)
                score = min(height, rise) / channel.standard_error
                yield Line(
                    channel.name,
                    float(channel.frequencies[place - first] + offset * spacing) + 0.0,
                    float(trials * special.ndtr(-score)),
                    channel.qubit,
                    float(sign * height),
                    float(width * spacing),
                )


def _is_side_band(line: Line, channel: Channel, centre: float) -> bool:
    """Return whether the timing of the pulses could make this peak from a peak at ``centre``."""
    if channel._rhythm is None:
        return False
    rhythm, spacing = channel._rhythm, channel.frequencies[1] - channel.frequencies[0]
    near = round((line.frequency - centre) / spacing) + np.arange(-1, 2)
    near %= len(rhythm.power)
    is_weak_enough = abs(line.correlation) < _STRONGEST_SIDE_BAND * rhythm.coherence[near].max()
    return bool(rhythm.power[near].max() > _SIDE_BAND * np.median(rhythm.power) and is_weak_enough)


def _centre_of(peak: Line, channel: Channel, stronger: Sequence[Line]) -> Line | None:
    """Return a stronger peak of which this peak is a duplicate or a side band, if there is one."""
    for other in (one for one in stronger if one.qubit == peak.qubit):
        if abs(peak.frequency - other.frequency) <= max(peak.width, other.width):
            if other.channel == peak.channel:
                return other
            continue
        signs = (1, -1) if peak.channel in CLASSICAL else (1,)
        if any(_is_side_band(peak, channel, sign * other.frequency) for sign in signs):
            return other
    return None


def _is_alias(peak: Line, line: Line) -> bool:
    """Return whether a side band is not yet listed, and is nearly as strong as its main peak."""
    is_new = all(abs(peak.frequency - f) > line.width for f in (line.frequency, *line.aliases))
    is_strong = abs(peak.correlation) > _ALIAS * abs(line.correlation)
    return bool(line.frequency) and peak.channel == line.channel and is_new and is_strong


def lines_of(channels: Sequence[Channel], level: float = SIGNIFICANCE) -> list[Line]:
    """Return the peaks whose p-values are below ``level``, strongest first."""
    channels = [one for channel in channels for one in (channel, *channel._coarser)]
    trials = sum(len(one.frequencies) * (1 + (one.name == DRIVE)) for one in channels)

    def strength(pair: tuple[Line, Channel]) -> float:
        peak, channel = pair
        distance = 0 if channel.is_periodogram else abs(peak.frequency) / channel.frequencies[-1]
        return abs(peak.correlation) / channel.standard_error * (1 - _NEARER * distance)

    peaks = [(peak, one) for one in channels for peak in _peaks(one, trials, level)]
    lines: list[Line] = []
    for found, channel in sorted(peaks, key=strength, reverse=True):
        # Any constant error causes side bands of the frequency 0, and one may be its highest peak.
        peak = replace(found, frequency=0.0) if _is_side_band(found, channel, 0) else found
        centre = _centre_of(peak, channel, lines)
        if centre is None:
            lines.append(peak)
        elif _is_alias(peak, centre):
            lines[lines.index(centre)] = replace(centre, aliases=(*centre.aliases, peak.frequency))
    return sorted(lines, key=lambda line: line.p_value)
