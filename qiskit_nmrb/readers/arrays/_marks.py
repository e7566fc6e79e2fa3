"""Telling the formats of arrays, without loading the libraries that read them."""

from ._numpy_files import NPY_MARK, is_npz

HDF5, NETCDF, MATLAB, NPY, NPZ = "HDF5", "NetCDF", "MATLAB", ".npy", ".npz"

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048)  # MATLAB 7.3 puts a header of its own first


def array_format(content: bytes) -> str | None:
    """Return the name of the format, if it is one of arrays."""
    if any(content.startswith(_HDF5_MARK, start) for start in _HDF5_STARTS):
        return HDF5
    if content.startswith((b"CDF\x01", b"CDF\x02")):
        return NETCDF
    if content[124:128] in (b"\0\1IM", b"\1\0MI"):
        return MATLAB
    if content.startswith(NPY_MARK):
        return NPY
    return NPZ if is_npz(content) else None
