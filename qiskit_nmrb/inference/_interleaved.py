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
from ._curve import Curve
from ._drift import places_in_time
from ._estimate import Estimate, around, clipped, combined, mapped, widened
from ._exponential import Exponential
from ._findings import Findings
from ._fit import Fit
from ._irreps import mean_over_irreps, sees_every_error
from ._verdict import EXPONENTIAL, Judgement

_UNKNOWN = Estimate(1, -1, 2)  # a ratio of decays that the data does not determine
# Drift makes both curves non-exponential. A single exponential then overestimates the asymptote and
# the gate's error. In simulations with a relative variance v of the error rate, this bias was up to
# v/2 of the gate's error.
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
    """Return the curves' common asymptote and whether it was fitted; ``None`` if they disagree."""
    ends = [fit.asymptote for fit in fits]
    if max(end.low for end in ends) > min(end.high for end in ends):
        return None
    measured = [fit.asymptote for fit in fits if fit.fit.shape.asymptote is None]
    return min(measured or ends, key=lambda end: end.high - end.low), bool(measured)


def _pairs(first: Curve, second: Curve) -> list[np.ndarray] | None:
    """Return, for both curves, the index of each cell's pair, or ``None`` if there are no pairs.

    Runs are paired in the order of their labels. Without runs, the k-th sequence measured at each
    length is paired with the k-th of the other curve. The pairing does not depend on the outcomes,
    so even a meaningless pairing gives a valid interval.
    """
    cells = first.cells, second.cells
    if all(one.correlated for one in cells):
        return [one.run for one in cells] if cells[0].run.max() == cells[1].run.max() else None
    same_design = all(
        np.array_equal(*(getattr(one, name) for one in cells)) for name in ("lengths", "counts")
    )
    if any(one.correlated for one in cells) or not same_design:
        return None
    pairs = []
    for curve in (first, second):
        if (places := places_in_time(curve)) is None:
            return None
        pairs.append(places * len(curve.cells.lengths) + curve.cells.column)
    return pairs


def _narrowing(first: Fit, second: Fit) -> float | None:
    """Return the factor by which pairing changes the standard error of a ratio of two decays.

    Drift, and a random sequence that both halves play, move the reference curve and the interleaved
    curve the same way. That part of the error cancels in the ratio. The result is ``None`` if the
    sequences cannot be paired.
    """
    fits = first, second
    pairs = _pairs(first.curve, second.curve)
    if pairs is None or not all(fit.uncertainty.measured and fit.parameters[0] > 0 for fit in fits):
        return None
    moves, apart, of_shots = [], 0.0, 0.0
    for fit, pair in zip(fits, pairs):
        decay = fit.parameters[0]
        moves.append(np.bincount(pair, fit.decay_influences) / decay)
        apart += (fit.decay_error / decay) ** 2
        of_shots += fit.uncertainty.floor @ (fit.decay_weights / decay) ** 2
    if not apart or min(fit.curve.cells.counts.min() for fit in fits) < 2:
        return None
    together = max(np.sum((moves[1] - moves[0]) ** 2), of_shots)
    return float(np.sqrt(together / apart))


def _paired_ratio(first: Exponential, second: Exponential, level: float) -> Estimate:
    """Return p_c/p at this asymptote, with an interval that omits the curves' common error."""
    ratio = combined(_ratio, second.decay_at(level), first.decay_at(level))
    factor = _narrowing(first.fit_at(level), second.fit_at(level))
    if factor is None:
        return ratio
    return mapped(ratio, lambda value: ratio.value + factor * (value - ratio.value))


def _with_drifting_floor(ratio: Estimate, *halves: Findings) -> Estimate:
    """Widen the ratio's interval to allow for an upward drift of a fixed asymptote.

    Such drift would raise a curve's error per step to that of its worst runs, or to that at the
    highest asymptote that fits, whichever is less. The gate's error may grow by the same factor.
    """
    for found in halves:
        worst = found.decay_of_worst_runs
        floors = None if found.reported is None else found.reported.other_floors
        if worst is not None and floors and found.decay.value < 1:
            factor = (1 - max(worst, floors[1].decay)) / (1 - found.decay.value)
            ratio = widened(ratio, around(1 - factor * (1 - ratio.value), 0))
    return ratio


def _ratio_of(reference: Findings, interleaved: Findings) -> Estimate:
    """Return p_c/p, the decay factor with the interleaved gate divided by that without it.

    Both curves have the same asymptote, and an error in the asymptote moves both decay factors the
    same way. So the ratio is taken at the better known of the two asymptotes, and the error of that
    asymptote is counted once.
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
    if may_have_drifted and _narrowing(first.fit, second.fit) is None:
        return combined(_ratio, interleaved.decay, reference.decay)  # the asymptotes may differ
    ratio = _paired_ratio(first, second, end.value)
    at_ends = [
        _ratio(second.fit_at(level).parameters[0], first.fit_at(level).parameters[0])
        for level in (end.low, end.high)
    ]
    shifts = [0.0, *(other - ratio.value for other in at_ends)]
    # The error of a fitted asymptote is statistical, and adds in quadrature. The range that is
    # allowed for a fixed asymptote is systematic, and adds linearly.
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
    """Return the range of Magesan et al. (arXiv:1203.4550). Coherent errors can lie outside it."""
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
        """Whether the decays bound the gate's true error: they are known, and cover all errors."""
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
                f"The gate's error is unreliable, because the {' and the '.join(bent)} "
                f"curve{'s deviate' if len(bent) > 1 else ' deviates'} from the memoryless model. "
                "Both the ratio of the decay factors and its systematic range assume memoryless "
                "noise.",
            )
        elif unclear := [name for name, half in self._halves if half.verdict != EXPONENTIAL]:
            yield Caveat(
                "gate_unconfirmed",
                f"The gate's error assumes memoryless noise, but the {' and the '.join(unclear)} "
                "data cannot confirm this assumption.",
            )
        if not sees_every_error(self.data):
            yield Caveat(
                "gate_misses_errors",
                "The measured curves are insensitive to some kinds of error. The gate's error may "
                "therefore be far from its average infidelity, and no systematic range is given. "
                "CharacterRB over all irreps gives both the infidelity and the range.",
            )
        if (leakage := self._own_leakage) is not None and leakage.low > 0:
            dim = 2**self.data.num_qubits
            yield Caveat(
                "gate_leaks",
                f"The gate leaks with a probability of {leakage:.2e}. Leakage adds 1/{dim} of "
                "this probability to the average infidelity, but the gate's error and its "
                "systematic range do not include that contribution.",
            )
        if self.ratio.low > 1:
            yield Caveat(
                "gate_error_negative",
                "The curve decays more slowly with the gate than without it, so the gate's error "
                "is negative and cannot be read as an error rate. The gate may cancel a coherent "
                "error or refocus slow noise. Alternatively, the two data sets may have been "
                "swapped, or taken at different times.",
            )
