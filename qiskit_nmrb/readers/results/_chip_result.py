"""The outcomes of a ``ChipMap``, from its ``ExperimentData``."""

import base64
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks, private_parts
from ..._core.errors import NMRBError
from ...sequences.inner import Chip, Probe

CHIP_KEY, CHIP_VERSION = "nmrb_chip", 1
ONES_KEY = "ones"  # of an outcome: how often each qubit was read as 1
PACKED_KEY = "packed_shots"  # of an outcome: its single shots, at one bit for each qubit


@dataclass(frozen=True, eq=False)
class ChipOutcomes:
    """What each qubit gave in each circuit of a map.

    Attributes:
        chip: The chip.
        probes: The circuits that have outcomes.
        shots: The shots of each.
        ones: The shots ``(circuit, qubit)`` that were read as 1.
        missing: The number of circuits that have no outcomes.
    """

    chip: Chip
    probes: list[Probe]
    shots: np.ndarray
    ones: np.ndarray
    missing: int


def is_chip_map(result: Any) -> bool:
    """Return whether something is the result of a ``ChipMap``."""
    return hasattr(result, "experiment_id") and CHIP_KEY in result.metadata


def _bits(strings: Iterable[str], count: int, width: int) -> np.ndarray | None:
    """Return ``count`` bit strings as an array ``(string, qubit)``, or ``None`` if they are not."""
    text = np.frombuffer("".join(strings).encode(), np.uint8)
    if not count or len(text) != width * count or text.min() < ord("0") or text.max() > ord("1"):
        return None
    return np.asarray(text.reshape(-1, width)[:, ::-1] == ord("1"))


def pack_shots(outcome: dict[str, Any]) -> None:
    """Replace the counts and shots of a map's circuit by their sums and their packed bits.

    Nearly every shot of a wide chip differs, so as text they would take gigabytes. The outcomes of
    other experiments stay as they are.
    """
    shots = outcome.get("memory")
    if not shots or not set(Probe._fields) <= set(outcome.get("metadata", {})):
        return
    if isinstance(shots[0], str) and (bits := _bits(shots, len(shots), len(shots[0]))) is not None:
        outcome[ONES_KEY] = bits.sum(axis=0).tolist()
        outcome[PACKED_KEY] = base64.b64encode(np.packbits(bits, 1, "little").tobytes()).decode()
        del outcome["counts"], outcome["memory"]


def _tally(outcome: Mapping[str, Any], width: int) -> tuple[int, np.ndarray]:
    """Return a circuit's shots, and how many of them read each qubit as 1."""
    if len(outcome.get(ONES_KEY, ())) == width:
        return outcome["shots"], np.array(outcome[ONES_KEY])
    counts = outcome.get("counts") or {}
    if (bits := _bits(counts, len(counts), width)) is None:
        raise NMRBError(f"Each circuit of this map must have counts of {width} bit(s).")
    amounts = np.fromiter(counts.values(), float)
    return int(amounts.sum()), amounts @ bits


def chip_outcomes(result: Any) -> ChipOutcomes:
    """Return the outcomes of a map's result."""
    if not is_chip_map(result):
        raise NMRBError(f"result must be the result of a ChipMap; got {checks.show(result)}.")
    private_parts.wait_for_jobs(result)
    header = result.metadata[CHIP_KEY]
    checks.format_version("The map", header.get("version"), CHIP_VERSION)
    if not (outcomes := result.data()):
        raise NMRBError("The result holds no outcomes. Did its jobs fail? See result.errors().")
    chip = Chip.from_json(header["chip"])
    shots, ones = zip(*(_tally(outcome, len(chip.qubits)) for outcome in outcomes))
    return ChipOutcomes(
        chip=chip,
        probes=[Probe.from_json(outcome["metadata"]) for outcome in outcomes],
        shots=np.array(shots),
        ones=np.array(ones),
        missing=max(header["num_circuits"] - len(outcomes), 0),
    )
