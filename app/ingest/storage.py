"""The stored form of datasets and districts: a zip of JSON and Parquet, with a version."""

import io
import json
import zipfile
from typing import Any, NamedTuple

import polars as pl

from darkfigure.models.errors import InputError

FORMAT_VERSION = 2
"""In version 1 a dataset had the tables `events`, `labels` and `rejected`. Since version 2 it may have a `ledger`."""
_ABOUT = "about.json"


class Stored(NamedTuple):
    about: dict[str, Any]
    tables: dict[str, pl.DataFrame]


def to_stored(about: dict[str, Any], tables: dict[str, pl.DataFrame]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        # ZipInfo's fixed date makes equal contents give equal bytes.
        archive.writestr(zipfile.ZipInfo(_ABOUT), json.dumps({"format": FORMAT_VERSION, **about}))
        for name, table in tables.items():
            parquet = io.BytesIO()
            table.write_parquet(parquet, compression_level=1, statistics=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), parquet.getvalue())
    return buffer.getvalue()


def from_stored(stored: bytes) -> Stored:
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        about = json.loads(archive.read(_ABOUT))
        if about["format"] > FORMAT_VERSION:
            raise InputError(
                "This was stored by a newer darkfigure. Upgrade, or upload it again.", "newer_format"
            )
        names = [name for name in archive.namelist() if name != _ABOUT]
        tables = {name.removesuffix(".parquet"): pl.read_parquet(archive.read(name)) for name in names}
    return Stored(about, tables)
