"""Files in which some sequences should end in another outcome than 0…0."""

import re

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from ._plausible import is_upside_down, starts_high

_LEVEL = re.compile(
    r"(?<![a-z])(p|prob|probability|pop|population|counts?|n)[\W_]*(0+|1|g|e)(?![a-z\d])"
    r"|ground|excited|zeros|(?<![a-z])ones"
)
_SURVIVAL = re.compile("surviv|success|fidelity|fail")
_CONSTANT = (
    "'expected' was ignored, since it is the same throughout and the outcomes contradict it. If "
    "every sequence should end flipped, the qubit was not, and the error rate means nothing."
)


def names_a_level(name: str) -> bool:
    """Return whether values of this name are of one fixed outcome, as p1 is and survival is not."""
    return bool(_LEVEL.search(name.casefold()))


def _starts_low_if_flipped(
    lengths: np.ndarray, values: np.ndarray, expected: np.ndarray, num_qubits: int
) -> bool:
    is_flipped = expected != 0
    if not is_upside_down(lengths[is_flipped], values[is_flipped], num_qubits):
        return False
    return is_flipped.all() or starts_high(lengths[~is_flipped], values[~is_flipped], num_qubits)


def holds_populations(
    name: str, lengths: np.ndarray, values: np.ndarray, expected: np.ndarray, num_qubits: int
) -> tuple[bool, list[str]]:
    """Return whether values are the population of 0…0 in every entry, and any warning on that.

    The name decides where it can. The values alone cannot: the survival of a qubit that stays in 0
    looks just like the population of 0 of a perfect one.

    Args:
        name: The file's name for the values.
        lengths: Each entry's length.
        values: Each entry's value, as it reads if 0…0 survives.
        expected: Each entry's expected outcome, of which some are not 0.
        num_qubits: The number of benchmarked qubits.
    """
    starts_low = _starts_low_if_flipped(lengths, values, expected, num_qubits)
    if names_a_level(name):
        if starts_low or np.ptp(expected):
            return True, []
        return False, [_CONSTANT]
    if not starts_low:
        return False, []
    opening = f"The flipped sequences start low in {checks.show(name)}"
    if _SURVIVAL.search(name.casefold()):
        return False, [f"{opening}. If that is the population of 0 and no survival, name it p0."]
    return True, [
        f"{opening}, so it was taken for the population of 0. If it counts the expected outcome, "
        "the qubit was not flipped, and the error rate means nothing."
    ]


def survival_of(
    lengths: np.ndarray,
    populations: np.ndarray,
    expected: np.ndarray,
    leaked: np.ndarray | None,
    num_qubits: int,
) -> np.ndarray:
    """Return the share of shots that gave the expected outcome, from the population of 0."""
    if num_qubits > 1:
        raise NMRBError(
            "The values are of the outcome 0…0, but 'expected' names other outcomes too. Give the "
            "counts of every outcome, or each sequence's share of its expected one as 'survival'."
        )
    excited = 1 - populations - (0 if leaked is None else leaked)
    survival = np.where(expected == 0, populations, excited)
    if is_upside_down(lengths, survival, num_qubits):
        raise NMRBError(
            "Even the shortest sequences do not give the outcome in 'expected'. It must be the "
            "outcome that each sequence should give, 0 or 1, and not the ideal value of a column."
        )
    return survival
