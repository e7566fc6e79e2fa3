"""The folders in which qibocal saves standard RB.

``data.npz`` has an array for each ``["qubit", depth]``, or ``["qubit", "qubit", depth]``: single
shots, of which 0 survives, or in later releases each sequence's survival. ``data.json`` has the
shots and perhaps each sequence's Cliffords, without the undo step. ``action.yml`` names the
protocol.
"""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.circuit.library import UGate

from ..._core import checks
from ..._core.errors import NMRBError
from ..._core.files import read_bytes
from ...data import RBData
from ...data.inner import of_recorded
from ...sequences.inner import recorded
from .._curves import only_curve, read_each
from .._json_text import parse_json
from .._plausible import starts_high
from ..load._numpy_files import from_npz

ARRAYS, SETTINGS, _ACTION = "data.npz", "data.json", "action.yml"

# The angles (θ, φ, λ) of U3 for each of qibocal's one-qubit Cliffords, in quarter turns.
_ANGLES = (
    *((0, 0, 0), (0, 1, 1), (0, 1, 0), (0, -1, 0), (2, 0, 2), (2, 0, 0)),
    *((1, -1, 1), (-1, -1, 1), (1, 0, 0), (-1, 0, 0), (1, -1, 0), (1, -1, 2)),
    *((1, 1, 0), (1, 1, -2), (1, 0, 1), (1, 0, -1), (1, -2, 1), (1, 2, -1)),
    *((1, -2, 0), (1, 0, 2), (1, 1, 1), (1, -1, -1), (2, -0.5, 0.5), (2, 0.5, -0.5)),
)
_OPERATION = re.compile(rb"^operation: *['\"]?(\w+)", re.MULTILINE)
_STANDARD, _SWEEPER = "standard_rb", "standard_rb_sweeper"
_PULSES_OF_SWEEPER = 2  # for each Clifford; the other protocols play 1.875 or 8.6
_INTERLEAVED = (
    "This is an interleaved curve, so each step is a Clifford plus the interleaved gate. For the "
    "gate's error, read the folder of the reference curve and pass this folder as "
    "--interleaved-with."
)
_NOT_RANDOM = (
    "Each sequence repeats one Clifford, as in some releases of qibocal, so this is not randomized "
    "benchmarking. Coherent errors add up along such sequences. The error per step is therefore "
    "not the average gate error, and the curve can deviate from a single exponential even without "
    "memory."
)
_FEWEST_FOR_A_PATTERN = 10  # equal neighbours, which chance does not give

Target = tuple[str, ...]


def cliffords() -> list[np.ndarray]:
    """Return the matrices of qibocal's one-qubit Cliffords."""
    return [UGate(*(np.pi / 2 * np.array(angles))).to_matrix() for angles in _ANGLES]


def _place(key: str) -> tuple[Target, int] | None:
    """Return the qubits and the length in a key."""
    try:
        parts = json.loads(key) if len(key) < 200 and key.count("[") <= 2 else None
    except ValueError:
        return None
    if not isinstance(parts, list) or len(parts) < 2 or not isinstance(parts[-1], int):
        return None
    qubits = parts[0] if isinstance(parts[0], list) else parts[:-1]
    return tuple(map(str, qubits)), parts[-1]


def is_one_of_its_files(file: Path) -> bool:
    """Return whether a file stands for the folder of qibocal's that it lies in."""
    if file.name not in (ARRAYS, SETTINGS, _ACTION) or not (file.parent / ARRAYS).is_file():
        return False
    settings = file.parent / SETTINGS
    return settings.is_file() and b'"\\"depths\\""' in read_bytes(settings)


def protocols_in(folder: Path) -> list[Path]:
    """Return the folders of qibocal's protocols: the folder itself, or those of its whole run."""
    if (folder / ARRAYS).is_file():
        return [folder] if (folder / SETTINGS).is_file() or (folder / _ACTION).is_file() else []
    found = (path.parent for place in ("*", "data/*") for path in folder.glob(f"{place}/{ARRAYS}"))
    return sorted(one for one in found if (one / _ACTION).is_file())


def _operation(folder: Path) -> str | None:
    action = folder / _ACTION
    found = _OPERATION.search(read_bytes(action)) if action.is_file() else None
    return found[1].decode() if found else None


def _settings(folder: Path) -> dict[str, Any]:
    if not (folder / SETTINGS).is_file():
        raise NMRBError(f"The folder has qibocal's {ARRAYS}, but not its {SETTINGS}.")
    document = parse_json(read_bytes(folder / SETTINGS).decode("utf-8-sig", "replace"))
    return {key.strip('"'): one for key, one in checks.instance(SETTINGS, document, dict).items()}


def _survival(array: np.ndarray, shots: int) -> np.ndarray:
    fields = array.dtype.names or ()
    if "survival_probs" in fields:
        return array["survival_probs"].ravel()
    samples = array["samples"] if "samples" in fields else array
    is_shots = samples.dtype.kind in "biuf" and np.isin(samples, (0, 1)).all()
    if not is_shots or samples.size % shots or (samples.ndim > 1 and samples.shape[-1] != shots):
        raise NMRBError(f"{ARRAYS} does not hold {shots} shots of 0 or 1 for each sequence.")
    return (samples.reshape(-1, shots) == 0).mean(axis=1)


def _sequences(circuits: Any, target: Target, survival: Mapping[int, np.ndarray]) -> Any:
    """Return the Cliffords of every sequence, or ``None`` if they were not saved."""
    by_place = {
        _place(key): rows for key, rows in checks.instance("circuits", circuits, dict).items()
    }
    if not any(place and place[0] == target for place in by_place):
        return None
    sequences = []
    for length, values in survival.items():
        rows = checks.listed("circuits", by_place.get((target, length), []))
        rows = [checks.listed("A circuit", row) for row in rows]
        if [*map(len, rows)] != [length] * len(values):
            raise NMRBError(
                f"{SETTINGS} lacks the {len(values)} circuits of depth {length} in {ARRAYS}."
            )
        sequences += rows
    return sequences


def _repeat_one_gate(sequences: list[list[Any]]) -> bool:
    neighbours = sum(max(len(steps) - 1, 0) for steps in sequences)
    all_equal = all(steps[1:] == steps[:-1] for steps in sequences)
    return all_equal and neighbours >= _FEWEST_FOR_A_PATTERN


def _order(arrays: Mapping[int, np.ndarray], counts: list[int], operation: str) -> np.ndarray:
    """Return the time of each sequence, given the number of them at each depth.

    From release 0.2.5 on, which saves ``survival_probs``, qibocal runs every depth in each
    iteration. Its sweeper, and earlier releases, finish one depth before they begin the next.
    """
    is_recent = all("survival_probs" in (array.dtype.names or ()) for array in arrays.values())
    if operation == _SWEEPER or not is_recent:
        return np.arange(sum(counts))
    iterations = np.concatenate([*map(np.arange, counts)])
    return iterations * len(counts) + np.repeat(np.arange(len(counts)), counts)


def _curve(
    target: Target,
    arrays: Mapping[int, np.ndarray],
    settings: Mapping[str, Any],
    operation: str,
    given: Mapping[str, Any],
) -> tuple[RBData, str]:
    shots = checks.integer(f"nshots in {SETTINGS}", settings.get("nshots"), 1, 10**12)
    by_length = {length: _survival(array, shots) for length, array in arrays.items()}
    survival = np.concatenate([*by_length.values()])
    counts = [*map(len, by_length.values())]
    lengths, order = np.repeat([*by_length], counts), _order(arrays, counts, operation)
    data = RBData.from_arrays(lengths, survival, shots, len(target), order=order)
    if not starts_high(data.sequence_lengths, data.survival, data.num_qubits):
        raise NMRBError(
            "Even the shortest sequences do not return to 0, as they would in standard RB."
        )
    how = f"qibocal's standard RB of {checks.show('-'.join(target))}; {shots} shots"
    if "inter" in operation or "fidelity" in settings:
        return replace(data, warnings=(_INTERLEAVED,)), f"{how}; interleaved"
    sequences = _sequences(settings.get("circuits") or {}, target, by_length)
    if sequences is None:
        return data, f"{how}; the gates were not saved"
    if len(target) == 1 or "gates" in given:
        found = recorded(
            sequences,
            given.get("gates", cliffords()),
            undo="append",
            durations=given.get("durations"),
            idle=given.get("idle", 0),
        )
        data = of_recorded(found, survival, shots, None, order)
        how += "; gates from " + ("--gates" if "gates" in given else "qibocal's table of Cliffords")
    if _repeat_one_gate(sequences):
        data = replace(data, warnings=(_NOT_RANDOM, *data.warnings))
    return data, how


def _from_protocol(folder: Path, given: Mapping[str, Any]) -> tuple[RBData, str]:
    operation = _operation(folder)
    if operation is not None and not operation.startswith(_STANDARD):
        raise NMRBError(f"This is qibocal's {checks.show(operation)}, not its standard RB.")
    settings = _settings(folder)
    if operation is None:
        is_sweeper = settings.get("npulses_per_clifford") == _PULSES_OF_SWEEPER
        operation = _SWEEPER if is_sweeper else _STANDARD
    targets: dict[Target, dict[int, np.ndarray]] = defaultdict(dict)
    for key, array in from_npz(read_bytes(folder / ARRAYS)).items():
        if (place := _place(key)) is None:
            raise NMRBError(f"{ARRAYS} has the key {checks.show(key)}, not a qubit and a depth.")
        targets[place[0]][place[1]] = array
    if not targets:
        raise NMRBError(f"{ARRAYS} is empty.")
    readers = {
        f"{'qubit' if len(target) == 1 else 'pair'}={'-'.join(target)}": partial(
            _curve, target, arrays, settings, operation, given
        )
        for target, arrays in targets.items()
    }
    return only_curve(*read_each(readers))


def from_folder(folder: Path, given: Mapping[str, Any]) -> tuple[RBData, str]:
    """Return the curve of one protocol's folder or a whole run's, or raise ``SeveralCurves``."""
    if (folder / ARRAYS).is_file():
        return _from_protocol(folder, given)
    protocols = [
        one for one in protocols_in(folder) if (_operation(one) or "").startswith(_STANDARD)
    ]
    if not protocols:
        raise NMRBError("This is a qibocal folder, but none of its protocols is standard RB.")
    if len(protocols) == 1:
        return _from_protocol(protocols[0], given)
    return only_curve(
        *read_each({one.name: partial(_from_protocol, one, given) for one in protocols})
    )
