"""Tells formats by their content, and unpacks gzip and zip within the limits."""

import gzip
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from darkfigure.app.ingest.errors import empty_file, refusing_damage, unreadable
from darkfigure.app.ingest.limits import ReadLimits

Kind = Literal["text", "gzip", "zip", "workbook", "parquet", "geopackage", "shapefile"]

BLOCK_BYTES = 2**23

_MAGIC: dict[bytes, Kind] = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"SQLite format 3\x00": "geopackage",
    b"\x00\x00\x27\x0a": "shapefile",
}
_DATA_SUFFIX = re.compile(r"\.(?:[ct]sv|tab|txt|(?:nd|geo)?jsonl?|kml|xls[xm]?|parquet|gpkg|shp|gz|zip)")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_RATIO_APPLIES_FROM = 2**28
_DEEPEST_PACKING = 2


@dataclass(frozen=True)
class Member:
    """A file that is ready to read. Nothing the user wrote is ever part of an unpacked file's path."""

    name: str
    path: Path
    kind: Kind


class Scratch:
    """A private folder for unpacked files, which counts what is unpacked."""

    def __init__(self, folder: Path, packed_bytes: int, limits: ReadLimits) -> None:
        self.limits = limits
        self._folder = folder
        self._packed_bytes = packed_bytes
        self._unpacked_bytes = 0
        self._files = 0

    def new_path(self, suffix: str = "") -> Path:
        self._files += 1
        return self._folder / f"{self._files}{suffix}"

    def count(self, unpacked_bytes: int) -> None:
        self._unpacked_bytes += unpacked_bytes
        self.limits.check("unpacked_bytes", self._unpacked_bytes)
        if self._unpacked_bytes > _RATIO_APPLIES_FROM:
            self.limits.check("packing_ratio", self._unpacked_bytes // self._packed_bytes)

    def blocks(self, stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
        while block := stream.read(BLOCK_BYTES):
            self.count(len(block))
            yield block

    def save(self, stream: IO[bytes] | BufferedIOBase, path: Path) -> Path:
        with stream, path.open("wb") as file:
            file.writelines(self.blocks(stream))
        return path


@contextmanager
def unpacked(source: Path | bytes, name: str, limits: ReadLimits) -> Iterator[tuple[list[Member], Scratch]]:
    with tempfile.TemporaryDirectory(prefix="darkfigure-", ignore_cleanup_errors=True) as folder:
        is_pipe = isinstance(source, Path) and source.is_fifo()
        size = (
            len(source)
            if isinstance(source, bytes)
            else limits.file_bytes
            if is_pipe
            else source.stat().st_size
        )
        limits.check("file_bytes", size)
        scratch = Scratch(Path(folder), size, limits)
        if isinstance(source, bytes):
            path = scratch.new_path()
            path.write_bytes(source)
        else:
            path = scratch.save(source.open("rb"), scratch.new_path()) if is_pipe else source
        with refusing_damage("The archive is damaged or cut short."):
            members = _members(path, name, scratch, 0)
        yield members, scratch


def _members(path: Path, name: str, scratch: Scratch, depth: int) -> list[Member]:
    with path.open("rb") as file:
        start = file.read(16)
    if not start and depth == 0:
        raise empty_file()
    kind: Kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
    if kind == "zip" and _is_workbook(path, scratch.limits):
        kind = "workbook"
    if kind not in ("gzip", "zip"):
        return [Member(name, path, kind)]
    if depth >= _DEEPEST_PACKING:
        raise unreadable("The file is packed more than twice over.", "Unpack it, and send what it holds.")
    if kind == "gzip":
        inner = scratch.save(gzip.GzipFile(path), scratch.new_path())
        return _members(inner, name.removesuffix(".gz"), scratch, depth + 1)
    return _zip_members(path, scratch, depth)


def _is_workbook(path: Path, limits: ReadLimits) -> bool:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    limits.check("members", len(names))
    return "xl/workbook.xml" in names


def _zip_members(path: Path, scratch: Scratch, depth: int) -> list[Member]:
    members = []
    with zipfile.ZipFile(path) as archive:
        entries = {
            PurePosixPath(entry.filename.lower()): entry
            for entry in archive.infolist()
            if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
        }
        scratch.limits.check("unpacked_bytes", sum(entry.file_size for entry in entries.values()))
        for entry in entries.values():
            if entry.flag_bits & 1:
                raise unreadable("The zip has a password.", "Unpack it, and send what it holds.")
            # Python unpacks the other methods with no bound on memory.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise unreadable("The zip is packed by an unusual method.", "Unpack it, or use gzip.")
        for key, entry in sorted(entries.items()):
            if not _DATA_SUFFIX.fullmatch(key.suffix) and len(entries) > 1:
                continue
            is_shapefile = key.suffix == ".shp"
            target = scratch.save(archive.open(entry), scratch.new_path(".shp" if is_shapefile else ""))
            for suffix in _SHAPEFILE_PARTS if is_shapefile else ():
                if part := entries.get(key.with_suffix(suffix)):
                    scratch.save(archive.open(part), target.with_suffix(suffix))
            members += _members(target, entry.filename, scratch, depth + 1)
    if not members:
        raise unreadable(
            "The zip holds no table and no map.", "Send CSV, .xlsx, or a shapefile with all its parts."
        )
    return members
