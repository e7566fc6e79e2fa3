"""Opening files of arrays as xarray data sets, one for each group or structure in them."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._core import checks
from ..._core.errors import NMRBError
from ._binary import HDF5, MATLAB, NETCDF, NPZ, check_unpacked
from ._numpy_files import from_npz, opening

UNNAMED = "phony_dim"  # how an axis without a name begins, as in h5netcdf

_MATLAB_HEADER_BYTES = 128
_MATLAB_COMPRESSED = 15
_NUMBER_BYTES = 8  # what a value may take once it is decoded
_DECODING: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


def dataset_of(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Return bare arrays, and the fields of records, each with axes of its own."""
    plain: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        fields = array.dtype.names
        plain |= {name: array} if fields is None else {field: array[field] for field in fields}
    variables = {}
    for place, (name, array) in enumerate(plain.items()):
        if array.dtype.kind in "biufcSU" and array.size:
            array = np.squeeze(array)
            variables[name] = ([f"{UNNAMED}_{place}_{axis}" for axis in range(array.ndim)], array)
    return xr.Dataset(variables)


def _unpacked_size(content: bytes) -> Iterator[int]:
    """Yield the size of a MATLAB file's variables, a piece at a time."""
    layout = "<II" if content[126:128] == b"IM" else ">II"
    start = _MATLAB_HEADER_BYTES
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(layout, content, start)
        packed = content[start + 8 : start + 8 + size]
        start += 8 + size
        if kind != _MATLAB_COMPRESSED:
            yield len(packed)
            continue
        unpacker = zlib.decompressobj()
        for piece in range(0, len(packed), 2**14):
            yield len(unpacker.decompress(packed[piece : piece + 2**14]))


def _structures(fields: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, xr.Dataset]]:
    arrays = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _structures(value, f"{path}/{name}")
        elif isinstance(value, list) and all(isinstance(one, dict) for one in value):
            for number, one in enumerate(value, 1):
                yield from _structures(one, f"{path}/{name}({number})")
        elif isinstance(value, np.ndarray | int | float) and not name.startswith("__"):
            arrays[name] = np.asarray(value)
    yield path, dataset_of(arrays)


def _from_matlab(content: bytes) -> dict[str, xr.Dataset]:
    from scipy.io import loadmat, whosmat

    size = 0
    for piece in _unpacked_size(content):
        check_unpacked(size := size + piece)
    shapes = [shape for _, shape, _ in whosmat(io.BytesIO(content))]
    check_unpacked(_NUMBER_BYTES * sum(map(math.prod, shapes)))
    return dict(_structures(loadmat(io.BytesIO(content), simplify_cells=True)))


def _check_self_contained(file: Any) -> None:
    """Refuse HDF5 that points to other files or is too large, before any link is followed."""
    import h5py

    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        if not isinstance(link, h5py.HardLink | h5py.SoftLink):
            raise _points_elsewhere(name)
    size = 0
    groups = {file.id}
    for name, _ in links:
        item = file[name]
        if isinstance(item, h5py.Group) and item.id in groups:
            raise NMRBError(f"{checks.show(name)} links to a group that the file holds already.")
        if isinstance(item, h5py.Group):
            groups.add(item.id)
        elif isinstance(item, h5py.Dataset):
            if item.is_virtual or item.external:
                raise _points_elsewhere(name)
            values = max(item.size or 0, math.prod(item.chunks or ()))
            check_unpacked(size := size + values * max(item.dtype.itemsize, _NUMBER_BYTES))


def _points_elsewhere(name: str) -> NMRBError:
    return NMRBError(
        f"{checks.show(name)} points to data in another file, which is never opened. Save the "
        "data in one file."
    )


def _from_hdf5(content: bytes) -> dict[str, xr.Dataset]:
    try:
        import h5netcdf
        import h5py
    except ImportError as error:
        raise NMRBError(
            "This is HDF5, which needs an extra: pip install 'qiskit-nmrb[hdf5]'."
        ) from error
    with h5py.File(io.BytesIO(content), "r") as file:
        _check_self_contained(file)
    stream = io.BytesIO(content)
    with h5netcdf.File(stream, "r", phony_dims="sort", decode_vlen_strings=True) as opened:
        return dict(_groups(opened))


def _groups(group: Any) -> Iterator[tuple[str, xr.Dataset]]:
    store = xr.backends.H5NetCDFStore(group)
    dataset = xr.open_dataset(store, **_DECODING).load()
    if all(str(axis).startswith(UNNAMED) for axis in dataset.dims):
        arrays = {str(name): variable.values for name, variable in dataset.variables.items()}
        dataset = dataset_of(arrays).assign_attrs(dataset.attrs)
    yield group.name, dataset
    for name in group.groups:
        if not name.startswith("#"):  # MATLAB's own bookkeeping
            yield from _groups(group.groups[name])


def _from_netcdf(content: bytes) -> dict[str, xr.Dataset]:
    with xr.open_dataset(io.BytesIO(content), engine="scipy", **_DECODING) as dataset:
        return {"": dataset.load()}


def datasets_of(content: bytes, kind: str) -> dict[str, xr.Dataset]:
    """Return the data sets that hold anything, by their path within the file."""
    openers = {
        HDF5: _from_hdf5,
        MATLAB: _from_matlab,
        NETCDF: _from_netcdf,
        NPZ: lambda content: {"": dataset_of(from_npz(content))},
    }
    with opening(kind), warnings.catch_warnings(action="ignore"):
        found = openers[kind](content)
    return {path.strip("/"): dataset for path, dataset in found.items() if dataset.variables}
