"""The Ramsey fringes of one qubit, in closed form, while other qubits are in known states.

After a time t, the qubit's coherence is
    c = exp(−Γt − 2π²σ²t² − 2πiΔt) × h(t) × Π (1 − s + s g(t)).
Γ is the dephasing rate, σ is the standard deviation of slow frequency noise, and Δ is the detuning.
h is the beat of a hidden two-level shift. The product runs over the *partners*, which are the
qubits that shift this qubit's frequency. s is the probability that a partner starts in 1, and g is
the mean phase factor that the partner causes while it relaxes.

A test checks this formula against the device model. Times are in microseconds, and frequencies in
megahertz.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np
from scipy import linalg

from ...fitting.inner import Priors
from ...sequences.inner import BLOCKS
from ._counts import CountFit

HIGHEST = 2.0  # In megahertz. The shortest waits distinguish frequencies up to about this value.


class At(IntEnum):
    """The indices of the parameters.

    The frequency offsets of the blocks follow. Then each partner has two parameters: its ZZ rate,
    and the logarithm of the ratio of its decay rate to the measured rate.
    """

    MIDDLE = 0  # The probability of reading 1 once the fringes have decayed.
    SWING = 1  # The initial amplitude of the fringes.
    RATE = 2  # Γ
    VARIANCE = 3  # σ², of slow dephasing.
    DETUNING = 4  # Δ, the mean detuning while all partners are in 0.
    SHIFT = 5  # The difference between the two frequencies of the hidden shift.
    POPULATION = 6  # The probability of the higher frequency.
    LAG = 7  # The time that the shape of the pulses adds.
    UNPREPARED = 8  # The probability that a partner starts in the wrong state.
    PHASE = 9  # The angle that the Z rotations during the two pulses add.
    SAG = 10  # How far MIDDLE moves as the qubit relaxes, if its pulses over-rotate.


FIRST_PARTNER, EACH_PARTNER = len(At) + BLOCKS - 1, 2

# Each parameter's prior: its mean, its width, and its bounds.
_PRIORS = {
    At.MIDDLE: (0.5, 0.5, 0, 1),
    At.SWING: (0.5, 0.5, 0, 1),
    At.RATE: (0, 1, 0, np.inf),
    At.VARIANCE: (0, 0.1, 0, np.inf),
    At.DETUNING: (0, HIGHEST / 2, -np.inf, np.inf),
    At.SHIFT: (0, HIGHEST / 2, 0, np.inf),
    At.POPULATION: (0.5, 0.5, 0, 1),
    At.LAG: (0, 0.01, -np.inf, np.inf),
    At.UNPREPARED: (0, 0.02, 0, 0.3),
    At.PHASE: (0, 0.1, -np.inf, np.inf),
    At.SAG: (0, 0.05, -np.inf, np.inf),
}
# The prior on the fluctuation of the frequency from job to job.
_OFFSET = (0, 0.003, -np.inf, np.inf)
_ZZ_RATE = _PRIORS[At.DETUNING]
_WIDEST_FACTOR = 5
_OFFSETS = linalg.helmert(BLOCKS)  # A basis of the offsets that leave the mean frequency unchanged.
_PINNED = 1e-12  # The prior width of a parameter that is held at zero.


def _beat(shift: np.ndarray, population: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return h: the mean phase factor of a two-level shift, relative to the mean frequency."""
    turn = -2j * np.pi * shift * times
    return np.exp(-population * turn) * (1 - population + population * np.exp(turn))


@dataclass(frozen=True, eq=False)
class Fringes:
    """One qubit's Ramsey circuits.

    Attributes:
        times: The time for which the qubit's phase accumulates in each circuit, in microseconds.
        phases: The angle of the Z rotation before the second pulse, in radians.
        blocks: The block that each circuit belongs to.
        relaxed: The probability that the qubit, if it was in 1, relaxes during the wait.
        populations: The probability ``(circuit, qubit)`` that each of the chip's qubits is in 1.
        decays: For each of the chip's qubits, 1/T1 and the standard error of its logarithm.
        ones: The number of shots that were read as 1.
        shots: The total number of shots.
    """

    times: np.ndarray
    phases: np.ndarray
    blocks: np.ndarray
    relaxed: np.ndarray
    populations: np.ndarray
    decays: np.ndarray
    ones: np.ndarray
    shots: np.ndarray

    def until(self, time: float) -> "Fringes":
        """Return the circuits whose times are at most ``time``."""
        rows = self.times <= time
        return replace(
            self, **{name: one[rows] for name, one in vars(self).items() if name != "decays"}
        )

    def coherence(self, partners: list[int], parameters: np.ndarray) -> np.ndarray:
        """Return c ``(..., circuit)``, including each circuit's Z rotation."""
        of = np.moveaxis(parameters[..., None], -2, 0)
        times = np.maximum(self.times + of[At.LAG], 0)
        offsets = parameters[..., len(At) : FIRST_PARTNER] @ _OFFSETS[:, self.blocks]
        fading = of[At.RATE] * times + 2 * np.pi**2 * of[At.VARIANCE] * times**2
        turned = self.phases + of[At.PHASE] - 2 * np.pi * (of[At.DETUNING] + offsets) * times
        coherence = np.exp(1j * turned - fading) * _beat(of[At.SHIFT], of[At.POPULATION], times)
        for place, partner in enumerate(partners):
            zz_rate, log_factor = of[FIRST_PARTNER + EACH_PARTNER * place :][:EACH_PARTNER]
            stated, speed = self.populations[:, partner], 2j * np.pi * zz_rate
            decay = self.decays[partner, 0] * np.exp(log_factor)
            excited = stated + (1 - 2 * stated) * of[At.UNPREPARED]
            mean_phase = (decay + speed * np.exp(-(decay + speed) * times)) / (decay + speed)
            coherence *= 1 + excited * (mean_phase - 1)
        return coherence

    def chances(self, partners: list[int], parameters: np.ndarray) -> np.ndarray:
        """Return the probability of reading 1 ``(..., circuit)``."""
        middle = parameters[..., At.MIDDLE, None] + parameters[..., At.SAG, None] * self.relaxed
        return middle + parameters[..., At.SWING, None] * self.coherence(partners, parameters).real

    def fit(
        self, partners: list[int], start: np.ndarray, *, without: tuple[At, ...] = ()
    ) -> CountFit:
        """Return the local optimum from ``start``. The parameters in ``without`` are held at 0."""
        rows = [*_PRIORS.values(), *[_OFFSET] * (BLOCKS - 1)]
        for partner in partners:
            rows += [_ZZ_RATE, (0, self.decays[partner, 1], -_WIDEST_FACTOR, _WIDEST_FACTOR)]
        means, widths, lower, upper = np.array(rows, float).T
        widths[[*without]], upper[[*without]] = _PINNED, 0
        # Damp each parameter by the change that moves the longest circuit's phase by a radian.
        longest = self.times.max()
        scales = np.minimum(widths, 1 / longest)
        scales[[At.MIDDLE, At.SWING, At.POPULATION, At.PHASE, At.SAG]] = 0.5
        scales[FIRST_PARTNER + 1 :: EACH_PARTNER] = widths[FIRST_PARTNER + 1 :: EACH_PARTNER]
        scales[At.VARIANCE] = min(widths[At.VARIANCE], 1 / longest**2)
        priors = Priors(widths, (widths / scales) ** 2, False, lower, upper, means)
        return CountFit(partial(self.chances, partners), self.ones, self.shots, priors, start)
