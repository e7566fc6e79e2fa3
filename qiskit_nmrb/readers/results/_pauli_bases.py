"""Each sequence's purity and fidelity, from its counts in every Pauli basis."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import CALIBRATION_MARGIN, fidelities_and_purities
from ._record import Counts


def from_pauli_bases(
    counts: Counts,
    ideal: np.ndarray,
    *,
    names: Sequence[Hashable],
    lengths: np.ndarray,
    bases: np.ndarray,
    runs: np.ndarray | None,
) -> RBData:
    """Return the data of unitarity RB. Each argument has one entry per circuit, in time order.

    Args:
        counts: The outcomes.
        ideal: Their probabilities under no noise.
        names: What the circuits of one sequence share.
        lengths: The lengths.
        bases: The indices into ``basis_labels``.
        runs: Equal among sequences that share a prefix.
    """
    dim = ideal.shape[1]
    num_qubits = dim.bit_length() - 1
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    entries = np.array([numbers[name] for name in names])
    amounts = np.zeros((len(numbers), 3**num_qubits, dim + 1))
    np.add.at(amounts, (entries, bases), counts.table())
    expected = np.zeros((len(numbers), 3**num_qubits, dim))
    expected[entries, bases] = ideal

    whole = amounts.sum(axis=2).min(axis=1) > 0
    if not whole.any():
        raise NMRBError("No sequence has an outcome in every basis, so there is no purity.")
    amounts, firsts = amounts[whole], np.unique(entries, return_index=True)[1][whole]
    fidelity, purity = fidelities_and_purities(
        amounts, expected[whole], is_exact=counts.shots is None
    )
    leaked = amounts[:, :, -1].sum(axis=1) / amounts.sum(axis=(1, 2))
    data = RBData.from_arrays(
        lengths[firsts],
        np.clip(fidelity, -CALIBRATION_MARGIN, 1 + CALIBRATION_MARGIN),
        None,
        num_qubits,
        None if runs is None else runs[firsts],
        order=firsts,
        leaked=None if counts.leaked is None else leaked,
    )
    skipped = np.count_nonzero(~whole)
    warnings = (
        [f"{skipped} sequence(s) were not measured in every Pauli basis, and were left out."]
        if skipped
        else []
    )
    return replace(data, purity=purity, warnings=tuple(warnings))
