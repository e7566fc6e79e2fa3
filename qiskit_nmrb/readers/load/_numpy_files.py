"""Opening .npy and .npz files. Nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib import format as npy

from ..._core.errors import NMRBError
from ._binary import check_unpacked

_PICKLED = (
    "The file holds Python objects, which are never unpickled, since that can run code. Save "
    "plain arrays, as with numpy.savez(path, length=..., survival=...)."
)


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """Turn the many ways in which a library fails on a damaged file into one error."""
    try:
        yield
    except (NMRBError, MemoryError):
        raise
    except Exception as error:
        raise NMRBError(
            f"The {kind} file is damaged or cut short, or uses a feature that is not read "
            f"({type(error).__name__})."
        ) from error


def _plain_array(content: bytes) -> np.ndarray | None:
    """Return the array, or ``None`` if it is pickled."""
    stream = io.BytesIO(content)
    major, _ = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        return None
    check_unpacked(math.prod(shape) * max(dtype.itemsize, 1))
    return npy.read_array(io.BytesIO(content), allow_pickle=False)


def from_npy(content: bytes) -> np.ndarray:
    """Return the one array of a .npy file."""
    with opening(".npy"):
        array = _plain_array(content)
    if array is None:
        raise NMRBError(_PICKLED)
    return array


def from_npz(content: bytes) -> dict[str, np.ndarray]:
    """Return the arrays by name. Pickled ones are passed over, unless the data must be in them."""
    with opening(".npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(item.file_size for item in archive.infolist()))
        found = {
            item.filename.removesuffix(".npy"): _plain_array(archive.read(item))
            for item in archive.infolist()
        }
    arrays = {name: array for name, array in found.items() if array is not None}
    if len(arrays) < len(found) and sum(array.size > 1 for array in arrays.values()) < 2:
        raise NMRBError(_PICKLED)
    return arrays
