"""Aer's counts and probabilities, with each system's leak flags read as the outcome 2."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from .._core import private_parts
from .._core.errors import NMRBError

LEAKED = "2"
NEEDS_COUNTS = (
    "A MemorySimulator with report_leakage=True gives only counts, because single shots are bits, "
    "which cannot hold the outcome 2. Use neither a sampler nor memory=True. For Qiskit "
    "Experiments' own experiments and for composite experiments, pass backend_run=True to run()."
)


class LeakBits(NamedTuple):
    """The classical bits of one system's qubits, and those that its leak flags are measured to."""

    system: tuple[int, ...]
    flags: tuple[int, ...]


def first_quiet_qubit(noise_model: Any) -> int:
    """Return the index above all qubits with errors in an Aer noise model. Flags go from there."""
    if noise_model is None:
        return 0
    if private_parts.misreads_every_qubit(noise_model):
        raise NMRBError(
            "report_leakage cannot be used with a noise model whose measurement error is on all "
            "qubits, since that would misread the leak flags too. Add that error qubit by qubit, "
            "or give it as readout_error."
        )
    return max(noise_model.noise_qubits, default=-1) + 1


def _key(outcome: int, leaks: Sequence[LeakBits], circuit: QuantumCircuit) -> str:
    digits = [str(outcome >> bit & 1) for bit in range(circuit.num_clbits)]
    for system, flags in leaks:
        if any(outcome >> flag & 1 for flag in flags):
            for bit in system:
                digits[bit] = LEAKED
    if sum(register.size for register in circuit.cregs) != circuit.num_clbits:
        return "".join(digits)[::-1]
    words = ("".join(digits[circuit.find_bit(b).index] for b in one) for one in circuit.cregs)
    return " ".join(words)[::-1]


def leak_counts(
    counts: Mapping[str, int], leaks: Sequence[LeakBits], circuit: QuantumCircuit
) -> dict[str, int]:
    """Convert Aer's hexadecimal counts to keys such as "2". The all-leaked key is always there."""
    found: Counter[str] = Counter()
    for outcome, count in counts.items():
        found[_key(int(outcome, 16), leaks, circuit)] += count
    every_flag = sum(2**flag for leak in leaks for flag in leak.flags)
    if leaks:
        found[_key(every_flag, leaks, circuit)] += 0
    return dict(found)
