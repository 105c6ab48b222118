"""An old version of a dataset, stored as its difference from the next. Nothing is merged again to restore it."""

import zlib

import numpy as np
import polars as pl

from darkfigure.app.ingest.storage import Stored, from_stored, to_stored
from darkfigure.models.arrays import Ints

_STEP = "(step)"


def difference(old: Stored, new: Stored) -> bytes:
    """What `restore` needs to make `old` from `new`. A table that `new` lacks is kept whole."""
    parts = old.about["parts"]
    assert tuple(new.about["parts"][: len(parts)]) == tuple(parts)
    patches = {
        name: _patch(table, new.tables.get(name, pl.DataFrame())) for name, table in old.tables.items()
    }
    # A small patch is mostly Parquet's own description of its columns, which Parquet does not compress.
    return zlib.compress(to_stored({"summary": old.about["summary"], "parts": len(parts)}, patches))


def restore(new: Stored, way_back: bytes) -> Stored:
    about, patches = from_stored(zlib.decompress(way_back))
    tables = {name: _patched(new.tables.get(name, pl.DataFrame()), patch) for name, patch in patches.items()}
    return Stored({"summary": about["summary"], "parts": new.about["parts"][: about["parts"]]}, tables)


def _patch(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """For each old row: the step to a like row of `new`, and the cells that differ from it.

    Nearly all of that is runs of 1, null and false, which Parquet stores in no space.
    """
    shared = [name for name, kind in old.schema.items() if len(new) and new.schema.get(name) == kind]
    like = _like_rows(old, new) if shared else np.arange(len(old))
    patch = [pl.Series(_STEP, np.diff(like, prepend=0))]
    for column in old:
        if column.name in shared:
            differs = column.ne_missing(new[column.name].gather(like))
            patch += [differs.alias(_flag(column.name)), column.zip_with(differs, column.clear(len(column)))]
        else:
            patch.append(column)
    return pl.DataFrame(patch)


def _like_rows(old: pl.DataFrame, new: pl.DataFrame) -> Ints:
    """The row of the same incident, and of the same rank among its rows. `new` is sorted by incident."""
    incident = old["incident"].to_numpy()
    opens = np.diff(incident, prepend=-1) != 0
    rank = np.arange(len(old)) - np.flatnonzero(opens)[np.cumsum(opens) - 1]
    return np.minimum(np.searchsorted(new["incident"].to_numpy(), incident) + rank, len(new) - 1)


def _patched(new: pl.DataFrame, patch: pl.DataFrame) -> pl.DataFrame:
    like = patch[_STEP].cum_sum()
    flags = set(map(_flag, patch.columns))
    return pl.DataFrame(
        [
            column.zip_with(patch[_flag(column.name)], new[column.name].gather(like))
            if _flag(column.name) in patch.columns
            else column
            for column in patch
            if column.name != _STEP and column.name not in flags
        ]
    )


def _flag(name: str) -> str:
    return f"{name} (differs)"
