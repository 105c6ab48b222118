"""Which rows that share an incident number are one incident."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.rows import present, repeated
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading

FEWEST_FOR_A_PATTERN = 5
NEARLY_ALL = 0.8
"""So many cases, and this share of them, show how a records system works. Fewer may be slips of its clerks."""
_YEAR_DAYS = 365.0
_LARGEST_CORRECTION_DAYS = 14.0
"""Where numbers start again, a record that has moved by longer than this, and in place too, is another incident."""


@dataclass(frozen=True)
class Differences:
    """How pairs of rows differ. What either row lacks is neither the same nor different."""

    days: Floats
    same_place: Bools
    elsewhere: Bools

    @classmethod
    def between(cls, one: pl.DataFrame, other: pl.DataFrame) -> "Differences":
        days = np.abs((one["t"] - other["t"]).to_numpy())
        if "x" not in one.columns:
            return cls(days, np.zeros(len(one), dtype=bool), np.ones(len(one), dtype=bool))
        same = (one["x"] == other["x"]) & (one["y"] == other["y"])
        return cls(days, same.fill_null(False).to_numpy(), (~same).fill_null(False).to_numpy())

    @property
    def clash(self) -> Bools:
        """The pairs that differ both by over a day and in place, and so hardly describe one incident."""
        return (self.days > 1) & self.elsewhere

    def restart_days(self) -> float | None:
        """How often the numbers start again, if these pairs of rows with one number show that they do."""
        gaps = self.days[(self.days > 1) & ~self.same_place]
        if len(gaps) < FEWEST_FOR_A_PATTERN:
            return None
        usual = float(np.median(gaps))
        if usual > _YEAR_DAYS / 2:
            return _YEAR_DAYS
        regular = np.count_nonzero(np.abs(gaps / usual - 1) < 0.25)
        is_regular = regular >= max(FEWEST_FOR_A_PATTERN, NEARLY_ALL * len(gaps))
        return usual if is_regular and usual > _LARGEST_CORRECTION_DAYS else None

    def are_two_incidents(self, restart_days: float | None) -> Bools:
        """Until the numbers are known to start again, the same place a year apart is a mistyped year."""
        if restart_days is None:
            return (self.days > _YEAR_DAYS / 2) & ~self.same_place
        return (self.days > restart_days / 2) | ((self.days > _LARGEST_CORRECTION_DAYS) & self.elsewhere)


def number_key(rows: pl.DataFrame) -> list[str]:
    """Each stream has its own numbers."""
    return present(rows, "stream", "id")


def number_incidents(
    rows: pl.DataFrame, column: str | None, stated: bool
) -> tuple[pl.DataFrame, list[Notice]]:
    """Adds `incident`. Numbers that prove not to be those of incidents are dropped, unless the user `stated` them."""
    serial = np.arange(len(rows))
    if column is None:
        return rows.with_columns(incident=serial), []
    shared = np.flatnonzero(repeated(rows["id"].hash().to_numpy()) & rows["id"].is_not_null().to_numpy())
    key = number_key(rows)
    ordered = rows.select(*key, *present(rows, "t", "x", "y"))[shared].with_columns(at=shared)
    ordered = ordered.sort(*key, "t", "at")
    follows = ordered.select(pl.all_horizontal(pl.col(key).eq_missing(pl.col(key).shift()))).to_series()
    later = np.flatnonzero(follows.to_numpy())
    apart = Differences.between(ordered[later], ordered[later - 1])
    joins = ~apart.are_two_incidents(apart.restart_days())
    clashes = int(np.count_nonzero(apart.clash & joins))
    if not stated and clashes > max(0.2 * len(rows), NEARLY_ALL * joins.sum(), 10):
        notice = reading.ID_NOT_USED(clash=clash_words(clashes, column))
        return rows.drop("id").with_columns(incident=serial), [notice]
    opens = np.ones(len(ordered), dtype=bool)
    opens[later[joins]] = False
    at = ordered["at"].to_numpy()
    serial[at] = np.minimum.reduceat(at, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    return rows.with_columns(incident=serial), []


def clash_words(rows: int, column: str | None) -> str:
    return f"{rows:,} rows share their number in {column!r} with a row on another day and at another place"
