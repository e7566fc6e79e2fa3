"""Splitting circuits into jobs that keep within IBM's limits and each hold all lengths."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from .._core import checks, limits
from .._core.errors import NMRBError, warn
from ._cost import JOB_OVERHEAD, circuit_seconds, instructions, instructions_at_most
from ._options import RunOptions, is_aer, is_remote

TIME_FILLED = 0.8  # of a job's allowed time, since the estimate omits resets and the like


@dataclass(frozen=True)
class Place:
    """Where a circuit measures a curve: for which member of a survey, length and setting."""

    member: int
    length: int
    setting: int | None


def places_of(metadata: Mapping[str, Any]) -> set[Place]:
    """Return a circuit's place in its experiment, or in each member of its survey."""
    members = metadata.get("composite_index", [0])
    parts = metadata.get("composite_metadata", [metadata])
    return {Place(n, part["xval"], part.get("setting")) for n, part in zip(members, parts)}


def circuits_per_job(shots: int, stated: int | None) -> int:
    """Return the most circuits in a job, given any limit of the backend or the user."""
    if shots > limits.JOB_EXECUTIONS:
        raise NMRBError(
            f"shots={shots:,} exceeds the limit of {limits.JOB_EXECUTIONS:,} executions per job."
        )
    most = limits.JOB_EXECUTIONS // shots
    return min(checks.integer("max_circuits", stated), most) if stated else most


def planned_jobs(
    circuits: Sequence[QuantumCircuit], backend: Any, options: RunOptions, most_circuits: int
) -> list[range]:
    """Return the indices of each job's circuits, or refuse a circuit that no job can hold."""
    places = [places_of(circuit.metadata) for circuit in circuits]
    shares = np.full((len(circuits), 1), 1 / most_circuits)
    if is_aer(backend):
        return split(shares, places)
    shares = np.column_stack(
        [shares, _time_shares(circuits, backend, options), _instruction_shares(circuits)]
    )
    jobs = split(shares, places)
    if lacking := jobs_lacking_lengths(jobs, places):
        warn(
            f"{lacking} of {len(jobs)} jobs cannot hold every length, so a change of the noise "
            "between jobs can make the mean curve deviate from a single exponential. Take fewer "
            "shots and more samples, or raise max_circuits or max_execution_time if you set them."
        )
    return jobs


def split(shares: np.ndarray, places: Sequence[set[Place]]) -> list[range]:
    """Return consecutive ranges of circuits, each with all lengths if the limits allow.

    Args:
        shares: The fraction ``[circuit, limit]`` that a circuit takes of each limit of a job.
        places: Those of each circuit. They come in rounds, each of which holds every place once.
    """
    each_member: dict[int, set[Place]] = defaultdict(set)
    for place in set().union(*places):
        each_member[place.member].add(place)
    round_size = math.lcm(*map(len, each_member.values()))
    in_rounds = _filled(shares, min(round_size, len(places)))
    fewest = _filled(shares, 1)
    assert fewest is not None
    if in_rounds is None:
        return fewest
    saves_jobs = len(fewest) < len(in_rounds) and not jobs_lacking_lengths(fewest, places)
    return fewest if saves_jobs else in_rounds


def jobs_lacking_lengths(jobs: Sequence[range], places: Sequence[set[Place]]) -> int:
    """Return the number of jobs in which a member takes part without all its lengths."""

    def lengths(indices: range) -> dict[int, set[int]]:
        found = defaultdict(set)
        for index in indices:
            for place in places[index]:
                found[place.member].add(place.length)
        return found

    wanted = lengths(range(len(places)))
    return sum(any(held != wanted[n] for n, held in lengths(job).items()) for job in jobs)


def _filled(shares: np.ndarray, step: int) -> list[range] | None:
    """Fill each job with blocks of ``step`` circuits. Return ``None`` if a block overfills one."""
    full = 1 + 1e-9  # n fractions of 1/n can round to more than 1
    jobs, start, load = [], 0, np.zeros(shares.shape[1])
    for first in range(0, len(shares), step):
        block = shares[first : first + step].sum(axis=0)
        if block.max() > full:
            return None
        if (load + block).max() > full:
            jobs.append(range(start, first))
            start = first
            load[:] = 0
        load += block
    return [*jobs, range(start, len(shares))]


def _time_shares(
    circuits: Sequence[QuantumCircuit], backend: Any, options: RunOptions
) -> np.ndarray:
    seconds = circuit_seconds(circuits, backend, options)
    if seconds is None:
        if is_remote(backend):
            warn(
                f"{backend.name} states no duration for an instruction of these circuits, so the "
                "jobs are not checked against their time limit."
            )
        return np.zeros(len(circuits))
    allowed = min(options.max_execution_time or limits.JOB_SECONDS, limits.JOB_SECONDS)
    needed = seconds.max() + JOB_OVERHEAD
    if needed > allowed:
        limit = "IBM's limit" if allowed == limits.JOB_SECONDS else "max_execution_time"
        raise NMRBError(
            f"A job of the longest circuit alone takes about {needed:,.1f} s at "
            f"shots={options.shots:,}, which exceeds {limit} of {allowed:,} s. Take fewer shots."
        )
    return np.minimum(seconds / (TIME_FILLED * (allowed - JOB_OVERHEAD)), 1)


def _instruction_shares(circuits: Sequence[QuantumCircuit]) -> np.ndarray:
    if sum(map(instructions_at_most, circuits)) <= limits.JOB_INSTRUCTIONS:
        return np.zeros(len(circuits))
    counts = np.array([instructions(circuit) for circuit in circuits])
    if counts.max() > limits.JOB_INSTRUCTIONS:
        raise NMRBError(
            f"The longest circuit has {counts.max():,} control instructions on one qubit, which "
            f"exceeds IBM's limit of {limits.JOB_INSTRUCTIONS:,} per job. Take shorter lengths."
        )
    return counts / limits.JOB_INSTRUCTIONS
