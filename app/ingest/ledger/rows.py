"""The ledger's table, with a row for each row of a file that still stands.

| Column | Holds |
|---|---|
| `incident` | A serial number, which the rows of one incident share |
| `reason` | Why the row is rejected, or null if it is usable |
| `source`, `row`, `resolution` | Where the row came from, and how finely that file gives its times |
| `t` | NaN where it could not be read |
| `x`, `y` | Null where the row has no place on the map. A file of times alone lacks both |
| `id`, `stream`, `count`, `category`, `category 1`, ... | As read, if a file had them |

Any other column, such as `place`, describes the whole incident, and needs no code here.
"""

import numpy as np
import polars as pl

from darkfigure.models.arrays import Bools
from darkfigure.models.records.clock import RESOLUTION_DAYS, Resolution

WITHDRAWN, MALFORMED, FAR = "withdrawn", "malformed_row", "far_outside_city"
NO_CRIME = [WITHDRAWN, "zero_count"]
OF_ONE_OFFENCE = [*NO_CRIME, "invalid_count", MALFORMED]
"""The other reasons concern the time or the place, which all of an incident's offences share."""
BOOKKEEPING = ["incident", "reason", "resolution"]
PROVENANCE = ["source", "row", "resolution"]
RESOLUTION = pl.Enum(list(RESOLUTION_DAYS))
_TOWN_DEGREES, _FEWEST_PLACES_OF_A_TOWN = 0.5, 5

IS_USABLE = pl.col("reason").is_null()
IS_CRIME = ~pl.col("reason").is_in(NO_CRIME).fill_null(False)
HAS_TIME = pl.col("t").is_finite().fill_null(False)


def new_ledger(rows: pl.DataFrame, faults: dict[str, Bools], resolution: Resolution) -> pl.DataFrame:
    """From one file's rows, which have their `incident`. A row with several faults is counted under the first."""
    first = np.select(list(faults.values()), np.arange(len(faults)), len(faults))
    rows = rows.with_columns(
        reason=pl.Series([*faults, None], dtype=pl.String).gather(first),
        resolution=pl.lit(resolution, RESOLUTION),
    )
    if not faults[MALFORMED].any():
        return rows
    # The cells of such a row may be shifted, and hold text that is not to be kept.
    needed = ["t", "stream", "id", "count", *category_columns(rows), *BOOKKEEPING, *PROVENANCE]
    whole = pl.Series(~faults[MALFORMED])
    return rows.with_columns(
        pl.when(whole).then(name).alias(name) for name in rows.columns if name not in needed
    )


def marks(rows: pl.DataFrame, condition: pl.Expr) -> Bools:
    """False where the condition is null."""
    return rows.select(condition.fill_null(False)).to_series().to_numpy()


def weights(rows: pl.DataFrame) -> pl.Series:
    """How many incidents each row stands for."""
    if "count" in rows.columns:
        return rows["count"].fill_null(1).cast(pl.Int64)
    return pl.ones(len(rows), pl.Int64, eager=True)


def category_columns(rows: pl.DataFrame) -> list[str]:
    """The main level is in `category`, and the others in `category 1` and so on."""
    return sorted(name for name in rows.columns if name.startswith("category"))


def present(rows: pl.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in rows.columns]


def among(incidents: pl.Series) -> pl.Expr:
    return pl.col("incident").is_in(incidents.implode())


def leading_rows(rows: pl.DataFrame) -> pl.DataFrame:
    """The row that gives each incident its time and place: the earliest usable one, if it has any."""
    if rows["incident"].n_unique() == len(rows):
        return rows
    ordered = rows.sort(~IS_USABLE, ~IS_CRIME, "t", nulls_last=True, maintain_order=True)
    return ordered.unique("incident", keep="first", maintain_order=True)


def in_another_town(rejected: pl.DataFrame) -> Bools:
    """The far rows whose places are right. A wild geocode lies alone, or on the geocoder's one default point."""
    if "x" not in rejected.columns:
        return np.zeros(len(rejected), dtype=bool)
    is_far, square = pl.col("reason") == FAR, [pl.col(axis) // _TOWN_DEGREES for axis in "xy"]
    places = pl.struct("x", "y").filter(is_far).n_unique().over(square)
    return marks(rejected, is_far & pl.col("x").is_not_null() & (places >= _FEWEST_PLACES_OF_A_TOWN))


def repeated(hashes: np.ndarray) -> Bools:
    """Marks the values that occur more than once. Sorting keeps its pace where a hash table outgrows the cache."""
    ordered = np.sort(hashes)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return pl.Series(hashes).is_in(pl.Series(twice).implode()).to_numpy()
