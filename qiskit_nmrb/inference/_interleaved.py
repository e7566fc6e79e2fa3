"""The error of an interleaved gate, from the decays with it and without."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import sequences_of
from ._caveat import Caveat
from ._estimate import Estimate, around, clipped, combined, mapped, widened
from ._exponential import Exponential
from ._findings import Findings
from ._irreps import mean_over_irreps, sees_every_error
from ._paired import narrowing
from ._verdict import EXPONENTIAL, Judgement

_UNKNOWN = Estimate(1, -1, 2)  # a ratio of decays that the data does not determine
# Drift bends both curves, and one exponential then ends too high and overstates the gate's error.
# With a relative variance v of the error rate, that bias was up to v/2 of the error in simulations.
_BIAS_OF_DRIFT = 0.5


def check_pair(reference: RBData, interleaved: RBData) -> None:
    """Refuse two sets of data whose decays cannot be compared."""
    if reference.purity is not None or interleaved.purity is not None:
        raise NMRBError("Data of unitarity RB cannot be half of an interleaved experiment.")
    if (own := sequences_of(reference)) is not None and own.design.gate is not None:
        raise NMRBError("data must be the reference, but its sequences have an interleaved gate.")
    for name in ("num_qubits", "protocol", "irreps", "group"):
        first, second = getattr(reference, name), getattr(interleaved, name)
        if first is not None and second is not None and first != second:
            raise NMRBError(
                f"The reference and the interleaved data differ in {name}: {first} and {second}."
            )


def _ratio(with_gate: float, without: float) -> float:
    return with_gate / max(without, 1e-9)


def _shared_asymptote(*fits: Exponential) -> tuple[Estimate, bool] | None:
    """Return where both curves end, and whether that was measured; ``None`` if they disagree."""
    ends = [fit.asymptote for fit in fits]
    if max(end.low for end in ends) > min(end.high for end in ends):
        return None
    measured = [fit.asymptote for fit in fits if fit.fit.shape.asymptote is None]
    return min(measured or ends, key=lambda end: end.high - end.low), bool(measured)


def _paired_ratio(first: Exponential, second: Exponential, level: float) -> Estimate:
    """Return p_c/p if both curves end at this level, less the error that the two curves share."""
    ratio = combined(_ratio, second.decay_at(level), first.decay_at(level))
    factor = narrowing(first.fit_at(level), second.fit_at(level))
    if factor is None:
        return ratio
    return mapped(ratio, lambda value: ratio.value + factor * (value - ratio.value))


def _with_drifting_floor(ratio: Estimate, *halves: Findings) -> Estimate:
    """Let the gate's error grow as a half's would if its held floor had drifted upwards.

    The half's error then reaches that of its worst runs, or that of the highest floor that fits.
    """
    for found in halves:
        worst = found.decay_of_worst_runs
        floors = None if found.reported is None else found.reported.other_floors
        if worst is not None and floors and found.decay.value < 1:
            factor = (1 - max(worst, floors[1].decay)) / (1 - found.decay.value)
            ratio = widened(ratio, around(1 - factor * (1 - ratio.value), 0))
    return ratio


def _ratio_of(reference: Findings, interleaved: Findings) -> Estimate:
    """Return p_c/p of one curve.

    Both halves end at the same level, and an error in that moves both decays the same way. So the
    ratio is taken at the better known of the two asymptotes, and its error is counted once.
    """
    if not (reference.has_rate and interleaved.has_rate):
        value = _ratio(interleaved.decay.value, reference.decay.value)
        return clipped(Estimate(value, -np.inf, np.inf), _UNKNOWN.low, _UNKNOWN.high)
    first, second = reference.reported, interleaved.reported
    is_plain = reference.has_plain_interval and interleaved.has_plain_interval
    if not (first and second and is_plain and (shared := _shared_asymptote(first, second))):
        return combined(_ratio, interleaved.decay, reference.decay)
    end, is_measured = shared
    may_have_drifted = not is_measured and any(
        found.decay_of_worst_runs is not None for found in (reference, interleaved)
    )
    if may_have_drifted and narrowing(first.fit, second.fit) is None:
        return combined(_ratio, interleaved.decay, reference.decay)  # each may have its own floor
    ratio = _paired_ratio(first, second, end.value)
    at_ends = [
        _ratio(second.fit_at(level).parameters[0], first.fit_at(level).parameters[0])
        for level in (end.low, end.high)
    ]
    shifts = [0.0, *(other - ratio.value for other in at_ends)]
    # A measured level has an error of chance. A range that is allowed for is no such error.
    add = math.hypot if is_measured else lambda *parts: sum(parts)
    fall = add(ratio.value - ratio.low, -min(shifts))
    rise = add(ratio.high - ratio.value, max(shifts))
    rise += _BIAS_OF_DRIFT * min(reference.relative_drift, 1) ** 2 * abs(1 - ratio.value)
    ratio = Estimate(ratio.value, ratio.value - fall, ratio.value + rise)
    return _with_drifting_floor(ratio, reference, interleaved) if may_have_drifted else ratio


def _angle(decay: float, unitarity: float) -> float:
    return math.acos(np.clip(decay / math.sqrt(unitarity), -1, 1))


def systematic_range(
    without: float, with_gate: float, dim: int, unitarity: float = 1.0
) -> tuple[float, float]:
    """Return the least and the greatest gate error that memoryless noise with these decays allows.

    The gate's decay factor lies within p p_c/u ± √(1 − p²/u) √(1 − p_c²/u), where u is the
    reference's unitarity, or more (Carignan-Dugas et al., arXiv:1610.05296).
    """
    unitarity = max(unitarity, without**2, with_gate**2, 1e-9)
    first, second = _angle(without, unitarity), _angle(with_gate, unitarity)
    scale = 1 - 1 / dim
    widest = min(first + second, math.pi)
    return scale * (1 - math.cos(first - second)), min(scale * (1 - math.cos(widest)), 1)


def magesan_range(without: float, with_gate: float, dim: int) -> tuple[float, float]:
    """Return the range of Magesan et al. (arXiv:1203.4550), which coherent errors can leave."""
    p, size = float(np.clip(without, 1e-9, 1)), dim**2 - 1
    error = (1 - 1 / dim) * (1 - with_gate / p)
    reach = min(
        (1 - 1 / dim) * (abs(p - with_gate / p) + 1 - p),
        2 * size * (1 - p) / (p * dim**2) + 4 * math.sqrt((1 - p) * size) / p,
    )
    least = round(error - reach, 15)  # it is often 0 but for rounding
    return max(least, 0.0), max(error + reach, 0.0)


@dataclass(frozen=True, eq=False)
class GateFindings:
    """What the two halves of an interleaved experiment say of the gate."""

    data: RBData
    reference: Judgement
    interleaved: Judgement

    @cached_property
    def ratio(self) -> Estimate:
        """The gate's decay factor p_c/p; in character RB, the mean of each irrep's."""
        pairs = zip(self.reference.findings, self.interleaved.findings)
        return mean_over_irreps(self.data, [_ratio_of(*pair) for pair in pairs])

    @property
    def has_rates(self) -> bool:
        """Whether the data determines every decay."""
        curves = (*self.reference.findings, *self.interleaved.findings)
        return all(found.has_rate for found in curves)

    @property
    def has_range(self) -> bool:
        """Whether the decays bound the gate's true error: they are known, and miss none of it."""
        return sees_every_error(self.data) and self.has_rates

    @property
    def _own_leakage(self) -> Estimate | None:
        """What the gate adds to the leakage of a step, where both halves measured that."""
        if self.reference.leakage is None or self.interleaved.leakage is None:
            return None
        return combined(
            operator.sub, self.interleaved.leakage.leakage, self.reference.leakage.leakage
        )

    @property
    def _halves(self) -> Sequence[tuple[str, Judgement]]:
        return ("reference", self.reference), ("interleaved", self.interleaved)

    def caveats(self) -> Iterator[Caveat]:
        """Yield what limits the gate's error."""
        if bent := [name for name, half in self._halves if half.is_alarm]:
            yield Caveat(
                "gate_unsound",
                f"The gate's error is unsound: the {' and the '.join(bent)} curve"
                f"{'s deviate' if len(bent) > 1 else ' deviates'} from what memoryless noise "
                "gives, and both the ratio of decays and its systematic range assume such noise.",
            )
        elif unclear := [name for name, half in self._halves if half.verdict != EXPONENTIAL]:
            yield Caveat(
                "gate_unconfirmed",
                f"The gate's error assumes memoryless noise, and the {' and the '.join(unclear)} "
                "data cannot confirm that.",
            )
        if not sees_every_error(self.data):
            yield Caveat(
                "gate_misses_errors",
                "The measured curves miss some kinds of error, so the gate's error may be far "
                "from its average infidelity, and has no systematic range. CharacterRB over all "
                "irreps gives both.",
            )
        if (leakage := self._own_leakage) is not None and leakage.low > 0:
            dim = 2**self.data.num_qubits
            yield Caveat(
                "gate_leaks",
                f"The gate leaks, with a probability of {leakage:.2e}. Its error and the range "
                f"are without the 1/{dim} of this that belongs to its average infidelity.",
            )
        if self.ratio.low > 1:
            yield Caveat(
                "gate_error_negative",
                "The curve decays more slowly with the gate than without, so the gate's error is "
                "negative and is no error rate. The gate may cancel a coherent error or echo away "
                "slow noise; or the two sets of data were swapped, or taken at different times.",
            )
