"""The fidelity of layers of gates: the product of their subsystems' process fidelities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data import RBData
from . import _warnings
from ._caveat import Caveat
from ._estimate import Estimate, clipped, mapped
from ._verdict import Judgement

_LEAST_FIDELITY = 1e-12  # for the logarithm


def _reach(estimate: Estimate) -> np.ndarray:
    """Return how far the logarithm's interval extends downwards and upwards."""
    ends = np.maximum([estimate.low, estimate.value, estimate.high], _LEAST_FIDELITY)
    return np.diff(np.log(ends))


@dataclass(frozen=True, eq=False)
class SubsystemFindings:
    """What the curve of one pair or idle qubit says."""

    data: RBData
    judgement: Judgement

    def _fidelity_at(self, decay: Estimate) -> Estimate:
        dim = 2**self.data.num_qubits
        fidelity = mapped(decay, lambda value: (1 + (dim**2 - 1) * value) / dim**2)
        if (fit := self.judgement.leakage) is not None:
            lost = mapped(fit.leakage, lambda rate: rate / dim**2)
            fidelity = Estimate(
                fidelity.value - lost.value, fidelity.low - lost.high, fidelity.high - lost.low
            )
        return clipped(fidelity, 0, 1)

    @cached_property
    def fidelity(self) -> Estimate:
        """The process fidelity, (1 + (d² − 1) α)/d², less L₁/d² for measured leakage."""
        return self._fidelity_at(self.judgement.findings[0].decay)

    @property
    def is_determined(self) -> bool:
        """Whether the data says anything reliable about the fidelity."""
        return self.judgement.findings[0].has_rate

    @cached_property
    def chance(self) -> np.ndarray:
        """The statistical part of the interval of log(fidelity). The rest is systematic."""
        (found,), whole = self.judgement.findings, _reach(self.fidelity)
        if found.reported is None or not found.determined:
            return whole
        held = found.reported.fit.shape.asymptote
        decay = found.reported.decay if held is None else found.reported.decay_at(held)
        return np.minimum(_reach(self._fidelity_at(decay)), whole)

    @property
    def influences(self) -> np.ndarray:
        """How each circuit's deviation from its length's mean moved the decay, as a unit vector."""
        moves = self.judgement.findings[0].memoryless_fit.decay_influences
        return moves / (np.linalg.norm(moves) + 1e-300)

    @property
    def caveats(self) -> list[Caveat]:
        """What limits the verdict and the fidelity."""
        every = [
            *_warnings.on_the_fit(self.data, self.judgement),
            *_warnings.on_the_data(self.data),
        ]
        if (doubt := self.judgement.doubt) is not None:
            every.insert(0, Caveat("inconclusive", f"The verdict is inconclusive. {doubt}"))
        # That warning asks for run labels, but here every sequence is drawn independently.
        return [caveat for caveat in every if caveat.code != "too_smooth"]


def _squared_chance(layer: Sequence[SubsystemFindings]) -> np.ndarray:
    """Return the squared statistical half-widths for subsystems that share their circuits.

    The measured correlation between subsystems can widen the interval. That correlation is too
    noisy to be allowed to narrow it.
    """
    reaches = np.array([one.chance for one in layer])
    influences = np.array([one.influences for one in layer])
    correlations = influences @ influences.T
    np.fill_diagonal(correlations, 1)
    together = np.einsum("se,st,te->e", reaches, correlations, reaches)
    return np.maximum(together, np.sum(reaches**2, axis=0))


def fidelity_of(layers: Sequence[Sequence[SubsystemFindings]]) -> Estimate:
    """Return the product of all subsystems' fidelities.

    Statistical errors add in quadrature between layers, since each layer has its own circuits. The
    allowances for undetermined asymptotes add linearly, since an asymmetric readout error moves all
    subsystems the same way.
    """
    every = [one for layer in layers for one in layer]
    value = math.prod(one.fidelity.value for one in every)
    chance = np.sqrt(sum(_squared_chance(layer) for layer in layers))
    fall, rise = chance + sum(_reach(one.fidelity) - one.chance for one in every)
    # The product of the upper ends is always an upper limit, even where the logarithms are poor.
    highest = math.prod(one.fidelity.high for one in every)
    if not all(one.is_determined for one in every):
        return Estimate(math.nan, 0, highest)
    return Estimate(value, value * math.exp(-fall), min(value * math.exp(min(rise, 700)), highest))
