"""Bytes, workbooks and DataFrames as grids of text cells, one row a line."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from .. import _names as names
from .._layout import SEPARATORS
from .._numbers import as_text, looks_numeric
from ._bulk import Bulk, columns_of_frame, columns_of_text
from ._sizes import check_cells, check_workbook

Grid = list[list[str]]
# Sees a long table's first rows and its number of rows, and may refuse it before it is read.
Preview = Callable[[Grid, int], None]

HEADER_WITHIN = 1000  # lines
ZIP_MARK = b"PK\x03\x04"
_PREVIEW_CELLS = 50_000
_OPENING_LINES = 2000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ONE_VALUE = re.compile(
    r"\{[^{}]*\}|\d *(?:±|\+/-) *\d*[.,]?\d+"
)  # counts, or a value with its error
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)|//|%")  # #DIV/0! and the like are values


class Opening(list[list[str]]):
    """A table's first rows. The others are split only if they cannot be taken in bulk.

    Attributes:
        columns: Given the first row, the width and the decimal mark, returns the columns in
            bulk, or none if some row needs a closer look.
        whole: Returns all rows.
        unfinished_line: The last line of a text, if it has no line end.
    """

    def __init__(self, rows: Grid, unfinished_line: int | None = None) -> None:
        super().__init__(rows)
        self.unfinished_line = unfinished_line
        self.drop_rest()

    def drop_rest(self) -> None:
        """Let go of all but the first rows."""
        self.columns: Callable[[int, int, str | None], Bulk] = lambda *_: Bulk([], {})
        self.whole: Callable[[], Grid] = partial(list, self[:])


def all_rows(grid: Grid) -> Grid:
    """Return every row, even of a large table."""
    return grid.whole() if isinstance(grid, Opening) else grid


def trimmed(row: list[str]) -> list[str]:
    """Return a row without its empty cells at the end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def unfinished_line(text: str) -> int | None:
    """Return the number of the last line, if it has no line end."""
    return None if text.endswith("\n") else text.count("\n") + 1


def decoded(content: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text, with plain line ends, and the name of its encoding."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise NMRBError(
            "This is an old .xls or a password-protected workbook. Save it as xlsx or CSV."
        )
    guesses = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if not guesses and max(even, odd) > len(content[:2000]) / 8:
        guesses = ["utf-16-be" if even > odd else "utf-16-le"]
    # Numbers are the same in all legacy code pages, so a wrong guess can only garble a label.
    for name in [encoding] if encoding else guesses or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name)
        except (LookupError, TypeError) as error:
            raise NMRBError(f"The encoding {checks.show(name)} is unknown.") from error
        except ValueError:
            continue
        text = text.rstrip("\x00\x1a").replace("\ufeff", "")
        if "\x00" not in text:
            return _with_plain_line_ends(text), name
    raise NMRBError(
        "The file is neither text in a known encoding nor an xlsx workbook. Try --encoding."
    )


def _with_plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    return io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)


def is_comment(row: list[str]) -> bool:
    """Return whether a row's first text marks it as a comment."""
    return _COMMENT.match(next(filter(None, row), "")) is not None


def uncommented(row: list[str]) -> list[str]:
    """Return a row without the mark with which numpy.savetxt comments its header out."""
    row = trimmed(row)
    if not is_comment(row):
        return row
    return [cell for index, cell in enumerate([row[0].lstrip("#/% "), *row[1:]]) if cell or index]


def split(line: str, separator: str) -> list[str]:
    """Split one line. A stray quote, as in a title, must not swallow the lines after it."""
    if separator == " ":
        line = " ".join(line.split())
    cells = line.split(separator)
    if '"' in line and len(line) > csv.field_size_limit():
        cells = _split_long(line, separator)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise NMRBError(f"A line cannot be split into cells: {error}.") from error
    return [cell.strip() for cell in cells]


def _split_long(line: str, separator: str) -> list[str]:
    """Split a line whose quoted cells, such as long sequences, are more than ``csv`` takes."""
    cells = [""]
    for index, stretch in enumerate(line.split('"')):
        first, *others = [stretch] if index % 2 else stretch.split(separator)
        cells[-1] += first
        cells += others
    return cells


def of_lines(text: str, separator: str, start: int) -> Grid:
    """Return a row for each line. From ``start`` on, a quoted cell may span several.

    NumPy prints a long array so. The cell's later lines give empty rows, to keep the numbering.
    """
    check_cells(text.count("\n") + text.count(separator))
    lines = text.split("\n")
    opened = None
    for index, line in enumerate(lines[start:], start):
        if line.count('"') % 2 == 0:
            continue
        before_last = line.rpartition('"')[0]
        after_first = line.partition('"')[2]
        if opened is not None and after_first[:1] in ("", separator):
            joined = " ".join(lines[opened : index + 1])
            lines[opened : index + 1] = [joined] + [""] * (index - opened)
            opened = None
        elif before_last[-1:] in ("", separator):
            opened = index
    return Opening([split(line, separator) for line in lines], unfinished_line(text))


def _lines_with_digits(text: str) -> Iterator[str]:
    """Yield them one by one: a text of too many cells must not be split as a whole."""
    for found in re.finditer(r"\d.*", text):
        yield text[text.rfind("\n", 0, found.start()) + 1 : found.end()]


def _end_of_content(text: str) -> int:
    """Return the length of a text without its last empty lines, and without copying it."""
    tail = text[-_PREVIEW_CELLS:]
    return len(text) - len(tail) + len(tail.rstrip("\n"))


def separator_of(text: str) -> str:
    """Return the separator that gives the most rows of numbers."""
    sample = [_ONE_VALUE.sub("0", line[:2000]) for line in islice(_lines_with_digits(text), 300)]

    def score(separator: str) -> int:
        return sum(sum(map(looks_numeric, split(line, separator))) >= 2 for line in sample)

    scores = {separator: score(separator) for separator in SEPARATORS}
    if not any(scores.values()):  # as when each row has one number beside words
        scores = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    # Decimal commas can be mistaken for separators, so the comma must score clearly highest.
    return next(mark for mark, found in scores.items() if 2 * found > max(scores.values()) - 1)


def of_text(text: str, separator: str, preview: Preview) -> Grid:
    """Return the cells of a text that has one row on each line."""
    if separator == " ":
        check_cells(text.count("\n") + text.count(" "))
    height = text.count("\n", 0, _end_of_content(text)) + 1
    if len(text) > 10 * _PREVIEW_CELLS:
        seen = text[: 10 * _PREVIEW_CELLS].split("\n")[:-1][:_OPENING_LINES]
        preview([split(line, separator) for line in seen], height)
    lines = (found[0] for found in re.finditer(r"^.*", text, re.MULTILINE))
    is_large = height > _OPENING_LINES
    rows = [
        split(line, separator) for line in islice(lines, _OPENING_LINES if is_large else height)
    ]
    grid = Opening(rows, unfinished_line(text))
    if is_large:
        grid.columns = partial(columns_of_text, text, height, separator, rows)
        grid.whole = cache(lambda: [split(line, separator) for line in text.split("\n")])
    return grid


def of_dataframe(frame: Any, preview: Preview) -> Grid:
    """Return a DataFrame's header and rows. An index that has a name is a column too."""
    check_cells(frame.size)
    if frame.columns.nlevels > 1:  # in the rows that to_csv would write
        return of_lines(frame.to_csv(float_format="%.17e", lineterminator="\n"), ",", 0)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        check_cells(frame.size + frame.index.nlevels * len(frame))
        frame = frame.reset_index()
    elif _has_telling_index(frame):
        frame = frame.rename_axis([""] * frame.index.nlevels).reset_index(allow_duplicates=True)
    frame = _with_lists_as_text(frame)
    if frame.size > _PREVIEW_CELLS:
        preview(_frame_rows(frame.head(_PREVIEW_CELLS // frame.shape[1])), 1 + len(frame))
    grid = Opening(_frame_rows(frame.head(_OPENING_LINES)))
    if len(frame) > _OPENING_LINES:
        grid.columns = partial(columns_of_frame, frame)
        grid.whole = cache(lambda: _frame_rows(frame))
    return grid


def _with_lists_as_text(frame: Any) -> Any:
    """Return a DataFrame whose lists and arrays of labels are spelled out in full."""

    def spelled(cell: Any) -> Any:
        if not isinstance(cell, list | tuple | np.ndarray):
            return cell
        labels = cell.tolist() if isinstance(cell, np.ndarray) else cell
        return " ".join(str(int(x) if isinstance(x, float) and x % 1 == 0 else x) for x in labels)

    frame = frame.copy(deep=False)
    for index, name in enumerate(frame.columns):
        if frame.dtypes.iloc[index] == "object" and names.sequence_rank(str(name)) is not None:
            frame.isetitem(index, frame.iloc[:, index].map(spelled))
    return frame


def _has_telling_index(frame: Any) -> bool:
    """Return whether an index without a name may hold lengths, or the labels of curves."""
    if any(name is not None for name in frame.index.names):
        return False
    return frame.index.nlevels > 1 or all(isinstance(name, Integral) for name in frame.columns)


def _frame_rows(frame: Any) -> Grid:
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return [[*map(as_text, row)] for row in (frame.columns, *rows)]


def _cell(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return as_text(100.0 * cell.value) + "%"
    return as_text(cell.value)


def of_workbook(content: bytes, sheet: str | None, preview: Preview) -> dict[str, Grid]:
    """Return the non-empty sheets of an xlsx workbook, or the one named."""
    import openpyxl

    grids: dict[str, Grid] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            heights = check_workbook(content, sheet)
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            names, count = [page.title for page in book.worksheets], 0
            for name in names if sheet is None else [checks.choice("--sheet", sheet, names)]:
                book[name].reset_dimensions()  # some programs record a wrong size
                grids[name] = []
                preview_at = count + _PREVIEW_CELLS
                for row in book[name].iter_rows():
                    check_cells(count := count + 1 + len(row))
                    grids[name].append([*map(_cell, row)])
                    if count - len(row) <= preview_at <= count:
                        preview(grids[name], heights.get(name, 0))
    except (NMRBError, MemoryError):
        raise
    except (
        Exception
    ) as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise NMRBError(
            f"The file is not a readable xlsx workbook ({type(error).__name__})."
        ) from error
    return {name: grid for name, grid in grids.items() if any(map(any, grid))}
