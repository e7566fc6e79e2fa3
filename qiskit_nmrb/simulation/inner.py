"""What other folders may use of ``simulation/``, beyond its public names. None of it is public."""

from ._chip import chances_of_one, check_simulable
from ._leak_counts import LEAKED
from ._outcomes import checked_shots, probabilities, survival
from ._readout import flip_probabilities
from ._simulators import (
    check_circuit_width,
    check_counts_only,
    check_noise_fits,
    is_memory_simulator,
    seed_of,
)

__all__ = [
    "LEAKED",
    "chances_of_one",
    "check_circuit_width",
    "check_counts_only",
    "check_noise_fits",
    "check_simulable",
    "checked_shots",
    "flip_probabilities",
    "is_memory_simulator",
    "probabilities",
    "seed_of",
    "survival",
]
