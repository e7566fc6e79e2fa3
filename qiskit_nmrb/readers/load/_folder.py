"""Finding the files of a lab's folder that may hold its data."""

import os
import re
from itertools import islice
from pathlib import Path

_DATA = re.compile(
    r".*\.(h5|hdf5?|nc|npz|npy|mat|csv|tsv|dat|txt|xlsx|jsonl?)(\.gz)?", re.IGNORECASE
)
_DERIVED = re.compile(
    r"fit|analys|result|snapshot|state\.|wiring|config|param|^~|^\.", re.IGNORECASE
)
_LEVELS = ("*", "*/*", "*/*/*")
_MOST_FILES = 200


def data_files_in(folder: Path) -> list[list[Path]]:
    """Return the files that may hold data, in groups of which the likeliest comes first.

    Those nearest to the top come first, and raw data comes before fits and settings.
    """
    groups = []
    for level in _LEVELS:
        found = (
            path for path in folder.glob(level) if _DATA.fullmatch(path.name) and path.is_file()
        )
        files = sorted(islice(found, _MOST_FILES))
        groups.append([path for path in files if not _DERIVED.search(path.name)])
        groups.append([path for path in files if _DERIVED.search(path.name)])
    return [group for group in groups if group]


def files_read_for(path: Path) -> list[Path]:
    """Return the files that reading a path may open: itself, and those of any folder it means."""
    if os.path.isdir(path):
        settings = (file for level in _LEVELS for file in path.glob(f"{level[:-1]}action.yml"))
        return [path, *settings, *(file for group in data_files_in(path) for file in group)]
    of_qibocal = ("data.npz", "data.json", "action.yml")
    return [
        path,
        *(path.parent / name for name in of_qibocal if (path.parent / "data.npz").exists()),
    ]
