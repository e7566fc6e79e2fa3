"""The data sets of IQM Benchmarks, which have a variable of counts for each circuit.

``qubits_[0, 1]_depth_8_counts_3`` has the bit strings as its coordinate. In interleaved RB the name
begins with ``clifford_`` or ``interleaved_``. Layouts that ran at once are listed together, as in
``[[0], [2, 3]]``, and the first one's bits are the rightmost, as everywhere in Qiskit.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ..._core import checks
from ..._core.errors import NMRBError
from ...data import RBData
from ...data.inner import PROTOCOL_NAME
from .._curves import only_curve, read_each
from .._plausible import starts_high

_NAME = re.compile(
    r"(?:(?P<kind>clifford|interleaved)_)?qubits_(?P<qubits>\[[\d\[\], ]+\])"
    r"_depth_(?P<length>\d{1,9})_counts_\d+"
)
_KINDS = {None: "", "clifford": ", kind=reference", "interleaved": ", kind=interleaved"}
_CLIFFORD, _DIRECT = ("clifford_rb", "interleaved_clifford_rb", "interleaved_rb"), "direct_rb"
_PER_LAYER = (
    "a step is one random layer of native gates. The decay factor and the error per step then "
    "refer to one layer, and not to one Clifford."
)

Entry = tuple[int, float, int, int]  # the length, survival, shots and number of qubits


def recognises(dataset: xr.Dataset) -> bool:
    """Return whether a data set has this layout."""
    return any(_NAME.fullmatch(str(name)) for name in dataset.data_vars)


def _entries(name: re.Match[str], variable: xr.DataArray) -> Iterator[tuple[str, Entry]]:
    layouts = [re.findall(r"\d+", one) for one in re.findall(r"\[[^\[\]]*\]", name["qubits"])]
    width = sum(map(len, layouts))
    is_list = variable.ndim == 1 and variable.dtype.kind in "iuf"
    labels: list[str] = variable[variable.dims[0]].values.astype(str).tolist() if is_list else []
    strings = [label.replace(" ", "")[::-1] for label in labels]
    if not strings or not all(len(bits) == width and set(bits) <= {"0", "1"} for bits in strings):
        raise NMRBError(f"{checks.show(name[0])} must count bit strings of {width} qubit(s).")
    counts = checks.integer_array("Counts", np.nan_to_num(variable.values), 0, 10**12)
    shots = checks.integer(f"The shots of {checks.show(name[0])}", int(counts.sum()))
    start = 0
    for qubits in layouts:
        survived = ["1" not in bits[start : start + len(qubits)] for bits in strings]
        start += len(qubits)
        label = f"qubits=[{', '.join(qubits)}]{_KINDS[name['kind']]}"
        yield label, (int(name["length"]), counts[survived].sum() / shots, shots, len(qubits))


def _curve(entries: list[Entry], benchmark: str | None) -> tuple[RBData, str]:
    lengths, survival, shots, widths = zip(*sorted(entries))
    data = RBData.from_arrays(lengths, survival, shots, widths[0])
    if not starts_high(data.sequence_lengths, data.survival, data.num_qubits):
        raise NMRBError(
            "Even the shortest circuits do not return to 0, as they would in Clifford RB."
        )
    if benchmark == _DIRECT:
        warning = f"This is direct RB, in which {_PER_LAYER}"
        data = replace(data, warnings=(warning,), provenance={PROTOCOL_NAME: "direct"})
    elif benchmark is None:
        warning = (
            "The file does not say whether this is Clifford RB or direct RB, since IQM saves both "
            f"alike and the attribute 'benchmark' is missing. In direct RB, {_PER_LAYER}"
        )
        data = replace(data, warnings=(warning,), provenance={PROTOCOL_NAME: "Clifford or direct"})
    return data, "IQM Benchmarks' counts of each circuit"


def from_dataset(dataset: xr.Dataset) -> tuple[RBData, str]:
    """Return the curve and how it was read, or raise ``SeveralCurves``."""
    benchmark = str(dataset.attrs["benchmark"]) if "benchmark" in dataset.attrs else None
    if benchmark not in (None, _DIRECT, *_CLIFFORD):
        raise NMRBError(
            f"This is IQM's benchmark {checks.show(benchmark)}, not Clifford RB or direct RB."
        )
    curves = defaultdict(list)
    for name in dataset.data_vars:
        if found := _NAME.fullmatch(str(name)):
            if found["kind"] and benchmark is None:  # only interleaved Clifford RB has this prefix
                benchmark = _CLIFFORD[1]
            for label, entry in _entries(found, dataset[name]):
                curves[label].append(entry)
    readers = {label: partial(_curve, entries, benchmark) for label, entries in curves.items()}
    return only_curve(*read_each(readers))
