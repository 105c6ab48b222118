"""Which files in a folder are exports, whether one is whole, and what to call it in another folder."""

import itertools
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

_UNFINISHED_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".lock", ".lck")
_SYSTEM_FILES = ("thumbs.db", "ehthumbs.db", "ehthumbs_vista.db", "desktop.ini", "icon\r")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_PADDED_FORMATS = (b"SQLite format 3", b"\xd0\xcf\x11\xe0")
"""The first bytes of a GeoPackage and of an old Excel workbook, whose last page may rightly be NULs."""
_NULS_IN_A_TRAILER = 7
"""Zip and gzip files end in small numbers of up to eight bytes, and UTF-16 text in one NUL."""
_LONGEST_NAME = 255
"""In bytes, on the usual file systems."""


class State(NamedTuple):
    changed_ns: int
    size: int


def state_of(path: Path) -> State | None:
    """None for what is no export, or says by its name that it is unfinished."""
    name = path.name.lower()
    if name.startswith((".", "~")) or name.endswith(_UNFINISHED_SUFFIXES) or name in _SYSTEM_FILES:
        return None
    try:
        status = path.lstat()
    except FileNotFoundError:
        return None
    return State(status.st_mtime_ns, status.st_size) if stat.S_ISREG(status.st_mode) else None


def name_order(path: Path) -> list[str | int]:
    """Puts day9 before day10, for files whose times are equal."""
    parts = re.split("([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def is_unended(path: Path) -> bool:
    """Whether it is empty, or a table whose last line has no end. Either may be whole, but seldom is."""
    _, tail = _ends(path)
    return not tail or (path.suffix.lower() in _TABLE_SUFFIXES and b"\n" not in tail[-2:])


def is_unfilled(path: Path) -> bool:
    """Windows gives a copy its full size at once, and the part that is yet to come reads as NULs."""
    head, tail = _ends(path)
    if head.startswith(_PADDED_FORMATS):
        return False
    is_plain_text = b"\0" not in head.rstrip(b"\0")
    return len(tail) - len(tail.rstrip(b"\0")) > (0 if is_plain_text else _NULS_IN_A_TRAILER)


def free_path(folder: Path, name: str, ending: str = "") -> Path:
    """Exports often share one name, and none may replace another. A name that would be too long is cut."""
    prefixes = itertools.chain([""], (f"{number}-" for number in itertools.count(2)))
    paths = (folder / _shortened(prefix + name, ending) for prefix in prefixes)
    return next(path for path in paths if not os.path.lexists(path))


def _shortened(name: str, ending: str) -> str:
    while len(os.fsencode(name + ending)) > _LONGEST_NAME:
        middle = len(name) // 2  # The number at its start and the date and type at its end say most.
        name = name[:middle] + name[middle + 1 :]
    return name + ending


def _ends(path: Path, length: int = 512) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head = file.read(length)
        file.seek(max(file.seek(0, os.SEEK_END) - length, 0))
        return head, file.read(length)
