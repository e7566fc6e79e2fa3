"""Measuring a file against the size limits, in far less time and memory than parsing it takes."""

import io
import re
import zipfile
from typing import IO

import numpy as np

from ..._core import limits
from ..._core.errors import NMRBError

_CHUNK = 2**20
_CELL_REFERENCE = re.compile(rb' r="([A-Z]{1,3})\d')
_ROW_NUMBER = re.compile(rb'<row r="(\d{1,18})"')


def check_cells(count: int) -> None:
    """Refuse a table of this many cells if it is beyond the limit."""
    if count > limits.TABLE_CELLS:
        raise NMRBError(f"The table has more than the limit of {limits.TABLE_CELLS:,} cells.")


def check_text_table(content: bytes) -> None:
    """Refuse a text table that has too many line ends and separators, before it is decoded."""
    line_ends = dict.fromkeys(b"\n\r", 0)
    separators = dict.fromkeys(b"\t;|,", 0)
    for start in range(0, len(content), _CHUNK):
        chunk = np.frombuffer(content[start : start + _CHUNK], np.uint8)
        for counts in (line_ends, separators):
            for mark in counts:
                counts[mark] += int(np.count_nonzero(chunk == mark))
        check_cells(max(line_ends.values()) + max(separators.values()))


def check_workbook(content: bytes, sheet: str | None) -> dict[str, int]:
    """Return the rows of each sheet wanted, unless the workbook has too many bytes or cells."""
    from openpyxl.reader.excel import ExcelReader

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(item.file_size for item in archive.infolist()) > limits.FILE_BYTES:
        raise NMRBError(
            f"The workbook unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB."
        )
    reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    count = 0
    heights = {}
    for page, part in reader.parser.find_sheets():
        if sheet in (None, page.name) and part.target in archive.namelist():
            with archive.open(part.target) as xml:
                cells, heights[page.name] = _size_of_sheet(xml)
            count += cells + heights[page.name]
            check_cells(count)
    return heights


def _size_of_sheet(xml: IO[bytes]) -> tuple[int, int]:
    """Return lower bounds on a sheet's cells and rows, with the empty ones that the XML omits."""
    from openpyxl.utils import column_index_from_string

    written = spanned = rows = 0
    while max(written, spanned) + rows <= limits.TABLE_CELLS and (chunk := xml.read(_CHUNK)):
        written += chunk.count(b"<c ") + chunk.count(b"<c>") + chunk.count(b"<c/")
        if last_row := _ROW_NUMBER.match(chunk, chunk.rfind(b"<row ")):
            rows = int(last_row[1])
        if b'<c r="' not in chunk:
            continue
        for row in chunk.split(b"</row>")[:-1]:
            if last_cell := _CELL_REFERENCE.match(row, row.rfind(b' r="')):
                spanned += column_index_from_string(last_cell[1].decode())
    return max(written, spanned), rows
