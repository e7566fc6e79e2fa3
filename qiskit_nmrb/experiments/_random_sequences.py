"""``random_sequences``: an RB experiment as a table, for a lab's own control software."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks, limits
from ..readers.inner import gates_and_durations, whole_numbers
from ..sequences.inner import checked_table, drawn, qasm_writer


def random_sequences(
    lengths: Iterable[int] | str,
    num_samples: int = 30,
    gates: Any = None,
    *,
    interleaved: int | str | None = None,
    seed: Any = None,
    qasm: bool = False,
) -> pd.DataFrame:
    """Draw random RB sequences for a lab's own control software, as a table to fill in.

    The rows are shuffled so that drift cannot imitate a decay, so run them in this order. Once
    ``survival`` is filled in, ``RBData.from_dataframe(table, gates=gates)`` reads the table.

    Args:
        lengths: The numbers of random steps, as a list or as text such as ``"1:200:10"``.
        num_samples: The number of random sequences per length.
        gates: The lab's gate table, as in ``RBData.from_sequences``. It must have a label for every
            element of its group. The default is the 24 one-qubit Cliffords, with labels that list
            their pulses in time order, such as ``X90_mY90``, where ``m`` is a minus sign.
        interleaved: The label of a gate to interleave. This adds an equal number of sequences that
            have the gate after each random step. The column ``kind`` says which sequences they are.
        seed: The seed of the sequences and their order.
        qasm: Whether to add the column ``qasm``, with each sequence in OpenQASM 3.

    Returns:
        A table with one row per sequence, and the columns ``order``, ``length`` and ``sequence``. A
        sequence lists its labels in time order, and the last label undoes the others. Fill the
        empty column ``survival`` with the fraction of shots that give 0, and ``shots`` with the
        total number of shots.

    Example:
        >>> table = random_sequences([1, 10, 30], num_samples=20, seed=1)
        >>> table.shape, [*table.columns]
        ((60, 5), ['order', 'length', 'sequence', 'survival', 'shots'])
    """
    lengths = whole_numbers("lengths", lengths)
    lengths = checks.integers("lengths", lengths, 0, limits.SEQUENCE_LENGTH, distinct=True)
    samples = checks.integer("num_samples", num_samples, 1, limits.SEQUENCES)
    table = checked_table(gates_and_durations(gates, None)[0])
    rows = drawn(table, lengths, samples, interleaved, np.random.default_rng(checks.seed(seed)))
    labels = np.array(table.labels, object)
    frame = pd.DataFrame({"order": range(len(rows)), "length": [row.length for row in rows]})
    if interleaved is not None:
        frame["kind"] = ["interleaved" if row.is_interleaved else "reference" for row in rows]
    frame["sequence"] = [" ".join(labels[row.gates]) for row in rows]
    if qasm:
        frame["qasm"] = [*map(qasm_writer(table), (row.gates for row in rows))]
    return frame.assign(survival=np.nan, shots=np.nan)
