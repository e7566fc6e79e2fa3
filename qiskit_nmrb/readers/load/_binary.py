"""Recognising binary formats by their first bytes, and unpacking gzip."""

import codecs
import gzip
import io
import re
import zipfile
import zlib

from ..._core import limits
from ..._core.errors import NMRBError

GZIP_MARK = b"\x1f\x8b"
HDF5, NETCDF, MATLAB, NPY, NPZ = "HDF5", "NetCDF", "MATLAB", ".npy", ".npz"
_HDF5_STARTS = (0, 512, 1024, 2048)  # MATLAB 7.3 puts a header of its own first
USE_FROM_ARRAYS = (
    "Load it with its own library, and pass the lengths and outcomes to RBData.from_arrays."
)

_NOT_READ = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded, since it can run code",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"TDSm.\0": "a LabVIEW TDMS file",
    rb"QISKIT[\x01-\x1f]": "a QPY file of circuits",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"CDF\x05": "a NetCDF file in the variant CDF-5",
    rb"CPY[AU]": "an Origin project",
    rb"RD[AX][23]\n": "an R workspace",
    rb"%PDF-\d": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
}
_ARCHIVES = {
    rb"BZh\d1AY": "a bzip2",
    rb"\xfd7zXZ\0": "an xz",
    rb"\x28\xb5\x2f\xfd": "a Zstandard",
    rb"7z\xbc\xaf": "a 7z",
    rb"Rar!\x1a": "a RAR",
    rb".{257}ustar(?:\0|  \0)": "a tar",
    GZIP_MARK: "a nested gzip",
}
_TEXT_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_BYTES = 4096
_MOST_CONTROL_SHARE = 0.02
_LEAST_WIDE_SHARE = 0.4


def check_unpacked(size: int) -> None:
    """Refuse content of this many bytes if it is beyond the limit."""
    if size > limits.FILE_BYTES:
        raise NMRBError(
            f"The file unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB."
        )


def gunzipped(content: bytes) -> bytes:
    """Return what gzip packed. Its size is measured first, which takes no memory."""
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while stream.read(2**20):
                check_unpacked(stream.tell())
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise NMRBError("The gzip file is damaged or cut short.") from error


def zip_members(content: bytes) -> list[str] | None:
    """Return the names in a ZIP archive, or ``None`` if it is none or is damaged."""
    if not content.startswith(b"PK"):
        return None
    try:
        return zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return None


def array_format(content: bytes) -> str | None:
    """Return the name of the format, if it is one of arrays."""
    if any(content.startswith(b"\x89HDF\r\n\x1a\n", start) for start in _HDF5_STARTS):
        return HDF5
    if content.startswith((b"CDF\x01", b"CDF\x02")):
        return NETCDF
    if content[124:128] in (b"\0\1IM", b"\1\0MI"):
        return MATLAB
    if content.startswith(b"\x93NUMPY"):
        return NPY
    members = zip_members(content)
    return NPZ if members and all(name.endswith(".npy") for name in members) else None


def check_is_readable(content: bytes) -> None:
    """Refuse, by its name, a format that has no reader."""
    for mark, name in _NOT_READ.items():
        if re.match(mark, content, re.DOTALL):
            raise NMRBError(f"This is {name}. That format is not read. {USE_FROM_ARRAYS}")
    for mark, name in _ARCHIVES.items():
        if re.match(mark, content, re.DOTALL):
            raise NMRBError(f"This is {name} archive. Unpack it first.")
    members = zip_members(content)
    if members is None or any(name.startswith("xl/") for name in members):
        return
    if "content.xml" in members:
        raise NMRBError("This is an OpenDocument file. Save it as xlsx or CSV.")
    if "[Content_Types].xml" not in members:
        raise NMRBError(
            "This is a ZIP archive, but not an xlsx workbook or an .npz file. Unpack it first."
        )


def check_is_text(content: bytes) -> None:
    """Refuse content that no encoding would make text of."""
    if content.startswith((*_TEXT_MARKS, _OLD_WORKBOOK_MARK)):
        return
    sample = content[:_SAMPLE_BYTES].rstrip(b"\0")
    is_garbled = len(_CONTROL.findall(sample)) > _MOST_CONTROL_SHARE * len(sample)
    # UTF-16 has its zeros in every second byte, and UTF-32 has three in every four.
    zeros = [sample[start::2].count(0) for start in (0, 1)]
    has_stray_zeros = min(zeros) > 1 and max(zeros) < _LEAST_WIDE_SHARE * len(sample)
    if is_garbled or has_stray_zeros or b"\0" * 8 in sample:
        raise NMRBError(
            f"This is a binary file of an unknown format; it begins with {content[:4].hex(' ')}. "
            + USE_FROM_ARRAYS
        )
