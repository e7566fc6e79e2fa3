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
    """Return random RB sequences in the labels of a gate table, with empty columns for outcomes.

    The rows are shuffled, so that drift cannot pass for a decay. Run them in this order. Once
    ``survival`` is filled in, ``RBData.from_dataframe(table, gates=gates)`` reads the table.

    Args:
        lengths: The numbers of random steps, as a list or as text such as ``"1:200:10"``.
        num_samples: The number of sequences of each length.
        gates: The lab's gate table, as in ``RBData.from_sequences``. It must have every element of
            its group. By default it has the 24 Cliffords of one qubit, and each label lists its
            pulses in time order, as ``X90_mY90`` does.
        interleaved: The label of a gate. As many sequences again then have it after each random
            step, and the column ``kind`` tells them from the reference.
        seed: Fixes the sequences and their order.
        qasm: Whether to add the column ``qasm``, with each sequence in OpenQASM 3.

    Returns:
        A row for each sequence, with its ``order``, its ``length``, and in ``sequence`` its labels
        in time order. The last label undoes the others. ``survival`` is for the fraction of shots
        that give 0, and ``shots`` for their number.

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
