"""Each entry's counts in time slices, which are consecutive, equal parts of its shots.

IBM runs a job shot by shot across its circuits. So the k-th part of every circuit's shots was
measured at the same time, and the time slices of a job show how the device changed while it ran.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError

_MOST_SLICES, _FEWEST_SHOTS = 128, 4  # in all, and in each


def slice_count(shots: np.ndarray, most: int = _MOST_SLICES, each: int = _FEWEST_SHOTS) -> int:
    """Return into how many slices to cut entries with these shots: a power of two, from 2."""
    return 2 ** int(np.log2(np.clip(shots.min() // each, 2, most)))


def slice_edges(shots: np.ndarray, count: int) -> np.ndarray:
    """Return the first shot of each slice ``(entry, slice)``, and then the number of shots."""
    return shots[:, None] * np.arange(count + 1) // count


@dataclass(frozen=True, eq=False)
class Slices:
    """Counts in equal parts of each entry's shots.

    Attributes:
        counts: The survivals ``(entry, slice)``.
        shots: The shots ``(entry, slice)``.
        jobs: Each entry's job, numbered in order of time.
        spans: The POSIX times ``(job, 2)`` at which each job began and ended, if they are known.
    """

    counts: np.ndarray
    shots: np.ndarray
    jobs: np.ndarray
    spans: np.ndarray | None = None

    @property
    def count(self) -> int:
        """The number of slices in a job."""
        return self.counts.shape[1]

    def take(self, rows: np.ndarray) -> "Slices":
        """Return the slices of the entries at these indices."""
        return replace(self, counts=self.counts[rows], shots=self.shots[rows], jobs=self.jobs[rows])

    def merged(self, most: int) -> "Slices":
        """Return at most ``most`` slices, each made of neighbouring ones."""
        firsts = np.unique(np.arange(most) * self.count // most)
        counts, shots = (
            np.add.reduceat(part, firsts, axis=1) for part in (self.counts, self.shots)
        )
        return replace(self, counts=counts, shots=shots)

    def add_up_to(self, survival: np.ndarray, shots: np.ndarray | None) -> bool:
        """Return whether these are the slices of such outcomes."""
        if shots is None or not np.array_equal(self.shots.sum(axis=1), shots):
            return False
        return bool(np.allclose(self.counts.sum(axis=1), survival * shots, rtol=0, atol=0.01))

    def to_json(self) -> dict[str, Any]:
        """Return plain JSON. The shots of a slice follow from those of its entry."""
        spans = {} if self.spans is None else {"spans": self.spans.tolist()}
        return {"counts": self.counts.tolist(), "job": self.jobs.tolist()} | spans

    @classmethod
    def from_json(cls, stored: Any, survival: np.ndarray, shots: np.ndarray | None) -> "Slices":
        """Return the stored slices of these outcomes."""
        checks.instance("'slices'", stored, dict)
        counts = _table("The slices' counts", stored.get("counts"))
        jobs = checks.integer_array("The slices' job", stored.get("job"), 0, 2**31)
        if shots is None or not len(counts) == len(jobs) == len(shots):
            raise NMRBError("'slices' needs shots, and counts and a job for each entry.")
        each = np.diff(slice_edges(shots, counts.shape[1]))
        is_count = (counts == np.floor(counts)) & (counts >= 0) & (counts <= each) & (each > 0)
        if counts.shape[1] < 2:
            raise NMRBError("The slices' counts must have at least two slices per entry.")
        slices = cls(np.where(is_count, counts, 0).astype(np.int64), each, jobs)
        if not is_count.all() or not slices.add_up_to(survival, shots):
            raise NMRBError("The slices' counts must be whole numbers that add up to each entry's.")
        if "spans" not in stored:
            return slices
        spans = _table("The slices' spans", stored["spans"])
        if spans.shape[1] != 2 or len(spans) <= jobs.max() or np.any(np.diff(spans) < 0):
            raise NMRBError("The slices' spans must hold a start and a later stop for each job.")
        return replace(slices, spans=spans)


def _table(name: str, rows: Any) -> np.ndarray:
    """Return a list of lists of numbers as an array."""
    rows = checks.listed(name, rows)
    widths = {len(row) if isinstance(row, list) else 0 for row in rows}
    if len(widths) != 1 or 0 in widths:
        raise NMRBError(f"{name} must be rows of one length.")
    numbers = checks.number_array(name, [value for row in rows for value in row], -1e15, 1e15)
    return numbers.reshape(len(rows), -1)
