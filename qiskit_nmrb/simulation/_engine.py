"""The batched engine: all sequences advance together, with no circuits."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numpy as np

from .._core import checks
from .._core.tasks import progress, single_blas_thread
from ..noise import MemoryNoise
from ..sequences.inner import Sequences
from ..theory.inner import checked_pair
from ._readout import confusion, flip_probabilities
from ._states import Batch, cheapest_batch

_STEPS_AT_ONCE = 2**17
_WORK_AT_ONCE = 2**24
_WORK_FOR_THREADS = 2**21


def _run_batch(
    batch: Batch,
    sequences: Sequences,
    members: np.ndarray,
    stop: Event,
    report: Callable[[int], Any],
) -> np.ndarray:
    """Return the outcome probabilities of some sequences, which are sorted longest first."""
    vectors, rotations = sequences.ends(members)
    starts, totals = sequences.starts[members], sequences.lengths[members] + 1
    state, time = batch.start(vectors), 0
    final = np.empty((len(members), batch.dim, batch.dim), complex)
    budget = min(_STEPS_AT_ONCE, _WORK_AT_ONCE // batch.entries)
    while len(state) and not stop.is_set():
        active = len(state)
        until = min(totals[active - 1], time + max(1, budget // active))
        elements = sequences.steps.take(np.arange(time, until)[:, None] + starts[:active])
        state, time = batch.advance(state, elements, time), until
        going = np.count_nonzero(totals[:active] > time)
        if going < active:
            final[going:active], state = batch.system(state[going:]), state[:going]
        report(elements.size)
    return np.einsum("nki,nij,nkj->nk", rotations, final, rotations.conj()).real


def probabilities(sequences: Sequences, model: MemoryNoise, readout_error: Any = 0.0) -> np.ndarray:
    """Return the exact probabilities ``(sequence, outcome)``."""
    group = checked_pair(model, sequences.design.group)
    readout = confusion(flip_probabilities(readout_error), group.num_qubits)
    order, stop = np.argsort(-sequences.lengths, kind="stable"), Event()
    with (
        single_blas_thread() as threads,
        progress(len(sequences.steps), "Simulating", "step") as bar,
    ):
        batch = cheapest_batch(model, group)
        large = len(sequences.steps) * batch.entries > _WORK_FOR_THREADS
        # The split ignores the number of threads, so rounding does not depend on it.
        by_size = np.arange(len(order)) // batch.size
        work = np.cumsum(sequences.lengths[order] + 1)
        by_work = (work - 1) * 4 // work[-1] * large
        pieces = np.split(order, 1 + np.flatnonzero(np.diff(by_size + by_work)))

        def run(members: np.ndarray) -> np.ndarray:
            return _run_batch(batch, sequences, members, stop, bar.update)

        with ThreadPoolExecutor(threads) as pool:
            try:
                results = list((pool.map if large and threads > 1 else map)(run, pieces))
            finally:
                stop.set()  # after Ctrl-C, the threads end at their next block of steps
    found = np.empty((len(order), batch.dim))
    found[order] = np.maximum(np.concatenate(results), 0)
    return found / found.sum(axis=1, keepdims=True) @ readout


def survival(sequences: Sequences, model: MemoryNoise, readout_error: Any = 0.0) -> np.ndarray:
    """Return each sequence's exact survival probability."""
    return np.minimum(
        np.sum(probabilities(sequences, model, readout_error) * sequences.counted(), axis=1), 1
    )


def checked_shots(shots: Any) -> int:
    """Return a number of shots."""
    return checks.integer("shots", shots, 1, 10**12)
