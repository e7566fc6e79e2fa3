"""One mean curve, and what memoryless noise would allow it to be."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core import limits, pauli
from .._core.errors import NMRBError
from ..data import RBData
from ..data.inner import (
    Cells,
    cells_of,
    gain_of,
    has_even_outcomes,
    is_uncalibrated,
    label_of,
    purity_curve,
    sequences_of,
)
from ..groups.inner import algebra_of, basis_of
from ..sequences.inner import PROCESS_FIDELITY, Setting

FEWEST_SEQUENCES = 3  # per length, for their variance to be of use in a test
# Unitarity RB measures its own readout offset, and flipped sequences cancel theirs, so these curves
# end far closer to 1/d than others.
_GAIN_WITHOUT_OFFSET = 0.2
_SCALE_OF_SIGNALS = 100.0  # a signal in arbitrary units may show only the start of its decay


@dataclass(frozen=True, eq=False)
class Curve:
    """The means of one curve as real rows. A complex curve has its imaginary parts as further rows.

    Attributes:
        label: The irrep in character RB, and otherwise the measured quantity.
        cells: The observations behind the means. A cell is the mean of one run at one length.
        times: When each cell was measured, if that is known.
        asymptote: The asymptote under ideal readout.
        exact_asymptote: Whether the asymptote is independent of the readout, as in character RB.
        amplitude: The height above the asymptote without noise.
        reached: The number of exponentials under memoryless noise with perfect state preparation.
        allowed: The largest number of exponentials under any memoryless noise.
        oscillating: Whether their decay factors may be complex.
        lowest_decay: The least decay factor that a channel can have.
        unknown_asymptote: Whether the group or the signal's scale makes the asymptote unknown.
        gain: The change of the curve per unit change of the survival.
        leaked: The leaked fraction as a function of the length, if leaked shots were counted as
            lying at the ideal asymptote.
        is_balanced: Whether the sequences end in 1 as often as in 0.
        prior_scale: The factor by which the priors are wider than for probabilities.
        has_offset: Whether an asymmetric readout error moves the asymptote away from 1/d.
    """

    label: str
    cells: Cells
    times: np.ndarray | None
    asymptote: float
    amplitude: float
    exact_asymptote: bool = False
    reached: int = 1
    allowed: int = 1
    oscillating: bool = False
    lowest_decay: float = -1.0
    unknown_asymptote: bool = False
    gain: float = 1.0
    leaked: Callable[[np.ndarray], np.ndarray] | None = None
    is_balanced: bool = False
    has_offset: bool = False
    prior_scale: float = 1.0

    @property
    def is_complex(self) -> bool:
        """Whether the signal is complex."""
        return np.iscomplexobj(self.cells.means)

    @property
    def shows_sign(self) -> bool:
        """Whether there are even and odd lengths, which reveal the decay factor's sign."""
        return bool(np.ptp(self.cells.lengths % 2))

    @property
    def typical_count(self) -> float:
        """The median number of independent sequences or runs at a length."""
        return float(np.median(self.cells.counts))

    def unleaked(self, lengths: np.ndarray) -> np.ndarray:
        """Return the fraction of the shots that have not leaked, at each of these lengths."""
        if self.leaked is None:
            return np.ones(len(lengths))
        return 1 - self.leaked(lengths)

    def floor(self, asymptote: float, lengths: np.ndarray) -> np.ndarray:
        """Return the curve's part that does not decay, if unleaked shots end at this level."""
        return asymptote + (asymptote - self.asymptote) * (self.unleaked(lengths) - 1)

    def stacked(self, values: np.ndarray) -> np.ndarray:
        """Return values that have a leading axis of lengths as real rows."""
        return np.concatenate([values.real, values.imag]) if self.is_complex else values.real

    def repeated(self, values: np.ndarray) -> np.ndarray:
        """Return a value for each row, from one for each length."""
        return np.tile(values, 1 + self.is_complex)

    @property
    def rows(self) -> np.ndarray:
        """The means."""
        return self.stacked(self.cells.means)


def setting_of(data: RBData) -> Setting | None:
    """Return the setting of data that holds one curve, if it is known."""
    sequences = sequences_of(data)
    return None if sequences is None else sequences.design.settings[sequences.settings[0]]


def parts_of(data: RBData) -> list[RBData]:
    """Return the data of each curve: each irrep's, or the survival and any purity."""
    if len(data.lengths) > limits.DISTINCT_LENGTHS:
        raise NMRBError(
            f"The data has {len(data.lengths):,} distinct lengths; the limit is "
            f"{limits.DISTINCT_LENGTHS:,}."
        )
    if data.purity is not None:
        return [data, purity_curve(data)]
    return [*map(data.select, data.irreps)] or [data]


def curve_of(data: RBData) -> Curve:
    """Return the curve of data that holds one."""
    dim, group, setting, cells = 2**data.num_qubits, data.group, setting_of(data), cells_of(data)
    times = None if data.order is None else cells.per_cell(data.order)
    label = label_of(data)
    two_design = group is None or algebra_of(group).is_two_design
    lowest = -1 / (dim**2 - 1) if two_design else -1.0
    if group is not None and setting is not None and setting.fold is not None:
        state, effect = (
            pauli.coordinates(ops[0]).real for ops in (setting.ends.states, setting.ends.effects)
        )
        height = float((setting.fold.filter(group, state) @ effect).real)
        return Curve(label, cells, times, 0.0, height, exact_asymptote=True, lowest_decay=lowest)
    is_balanced = has_even_outcomes(data)
    has_offset = data.purity is None and not is_balanced
    curve = Curve(
        label,
        cells,
        times,
        1 / dim,
        1 - 1 / dim,
        lowest_decay=lowest,
        gain=gain_of(data) * (1 if has_offset else _GAIN_WITHOUT_OFFSET),
        is_balanced=is_balanced,
        has_offset=has_offset,
    )
    if is_uncalibrated(data):
        curve = replace(curve, unknown_asymptote=True, prior_scale=_SCALE_OF_SIGNALS)
    if group is None or two_design:
        return curve

    state = np.diag(np.eye(1, dim)[0]) if setting is None else setting.ends.states[0]
    traceless = pauli.coordinates(state - np.eye(dim) / dim).real[:, None]
    counts = np.array([irrep.multiplicity for irrep in group.irreps])
    counts[0] -= 1  # the identity gives the constant
    touched = [
        data.protocol == PROCESS_FIDELITY
        or np.abs(basis_of(irrep).components(traceless)).max() > 1e-9
        for irrep in group.irreps
    ]
    return replace(
        curve,
        reached=int(counts[touched].sum()),
        allowed=int(counts.sum()),
        oscillating=bool(counts.max() > 1)
        or not all(basis_of(irrep).is_real for irrep in group.irreps),
        unknown_asymptote=curve.unknown_asymptote or bool(counts[0]),
    )
