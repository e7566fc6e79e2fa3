"""The exact outcomes of sequences under a noise model, with no circuits."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.tasks import progress, single_blas_thread
from ..noise import MemoryNoise
from ..noise.inner import dynamics_of, with_flags_for, with_gate_noise
from ..sequences.inner import Sequences
from ..theory.inner import checked_pair
from ._readout import confusion, flip_probabilities
from ._states import Batch, cheapest_batch

_PRODUCTS_FOR_THREADS = 2**23
_PIECES = 4  # at the least, for work that is worth threads


def _run_batch(
    batch: Batch,
    sequences: Sequences,
    members: np.ndarray,
    stop: Event,
    report: Callable[[int], Any],
) -> np.ndarray:
    """Return the outcome probabilities of some sequences, which are sorted longest first."""
    vectors, rotations = sequences.ends(members)
    starts, ends = sequences.starts[members], sequences.starts[members + 1]
    state, time = batch.start(vectors), 0
    while (going := int(np.count_nonzero(starts < ends))) and not stop.is_set():
        span = max(1, batch.steps_at_once // going)
        stops = np.minimum(starts + span, ends)
        stretches = zip(starts[:going].tolist(), stops[:going].tolist())
        elements = np.concatenate([sequences.steps[start:stop] for start, stop in stretches])
        edges = np.append(0, np.cumsum((stops - starts)[:going]))
        state[:going] = batch.advance(state[:going], elements, edges, time)
        starts, time = stops, time + span
        report(len(elements))
    return np.einsum("nki,nij,nkj->nk", rotations, batch.system(state), rotations.conj()).real


def _pieces(batch: Batch, sequences: Sequences, order: np.ndarray, parts: int) -> list[np.ndarray]:
    """Split sequences into batches. The split, and so the rounding, ignores the thread count."""
    by_size = np.arange(len(order)) // batch.size
    work = np.cumsum(sequences.lengths[order] + 1)
    by_work = (work - 1) * parts // work[-1]
    return np.split(order, 1 + np.flatnonzero(np.diff(by_size + by_work)))


def checked_report(report_leakage: Any, models: Iterable[MemoryNoise], gate_noise: Any) -> bool:
    """Return whether to report leaked shots, which needs some noise that leaks."""
    if not isinstance(report_leakage, bool | np.bool_):
        raise NMRBError(f"report_leakage must be True or False; got {checks.show(report_leakage)}.")
    flags = (dynamics_of(with_flags_for(model, gate_noise)).leak_flags for model in models)
    if report_leakage and not any(flags):
        raise NMRBError(
            "report_leakage needs noise that leaks, and this noise has no leakage. Add it with "
            "model.combined_with(noise.leakage(rate, seepage))."
        )
    return bool(report_leakage)


def probabilities(
    sequences: Sequences,
    model: MemoryNoise,
    readout_error: Any = 0.0,
    gate_noise: Any = None,
    *,
    report_leakage: bool = False,
) -> np.ndarray:
    """Return the exact probabilities ``(sequence, outcome)``.

    With ``report_leakage``, leaked shots are one more outcome, the last. Without it they are 1…1
    in any basis, before the readout error.
    """
    report_leakage = checked_report(report_leakage, [model], gate_noise)
    if sequences.design.gate is None:
        return _of_plain_steps(sequences, model, readout_error, report_leakage)
    found = np.empty((len(sequences), 2**model.num_qubits + report_leakage))
    has_gate = sequences.is_interleaved
    for rows, noise in ((~has_gate, model), (has_gate, with_gate_noise(model, gate_noise))):
        if rows.any():
            half = sequences.take(np.flatnonzero(rows)).spelled_out()
            found[rows] = _of_plain_steps(half, noise, readout_error, report_leakage)
    return found


def _of_plain_steps(
    sequences: Sequences, model: MemoryNoise, readout_error: Any, report_leakage: bool
) -> np.ndarray:
    group = checked_pair(model, sequences.design.group)
    readout = confusion(flip_probabilities(readout_error), group.num_qubits)
    order = np.argsort(-sequences.lengths, kind="stable")
    stop = Event()
    with (
        single_blas_thread() as threads,
        progress(len(sequences.steps), "Simulating", "step") as bar,
    ):
        batch = cheapest_batch(model, group)
        large = len(sequences.steps) * batch.products > _PRODUCTS_FOR_THREADS
        pieces = _pieces(batch, sequences, order, _PIECES if large else 1)

        def run(members: np.ndarray) -> np.ndarray:
            return _run_batch(batch, sequences, members, stop, bar.update)

        with ThreadPoolExecutor(threads) as pool:
            try:
                results = list((pool.map if large and threads > 1 else map)(run, pieces))
            finally:
                stop.set()  # after Ctrl-C, each thread stops before its next chunk of steps
    found = np.empty((len(order), batch.dim))
    found[order] = np.maximum(np.concatenate(results), 0)
    leaked = np.zeros(len(found))
    if dynamics_of(model).leak_flags:
        leaked = np.maximum(1 - found.sum(axis=1), 0)
    total = found.sum(axis=1, keepdims=True) + leaked[:, None]
    if report_leakage:
        return np.minimum(np.column_stack([found @ readout, leaked]) / total, 1)
    found[:, -1] += leaked
    return found / total @ readout


def survival(sequences: Sequences, model: MemoryNoise, readout_error: Any = 0.0) -> np.ndarray:
    """Return each sequence's exact survival probability."""
    return np.minimum(
        np.sum(probabilities(sequences, model, readout_error) * sequences.counted(), axis=1), 1
    )


def checked_shots(shots: Any) -> int:
    """Return a number of shots."""
    return checks.integer("shots", shots, 1, 10**12)
