"""The ledger's rows, merged into one event for each incident."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.rows import (
    BOOKKEEPING,
    HAS_TIME,
    IS_CRIME,
    IS_USABLE,
    among,
    category_columns,
    in_another_town,
    marks,
)
from darkfigure.app.ingest.values import distinct
from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.names import name_key

_NO_NUMBER = (
    r"(?i)^(?:unk|unknown|pending|redacted|withheld|tbd|sin dato|s/n|x+|\*+|00+|[0-9][.,][0-9]+E\+[0-9]+)$"
)
_MOST_ZEROS = 3
_LONGEST_CATEGORY = 200
_OF_THE_LEADING_ROW = ("t", "x", "y", "stream", "id", "row", "source")


@dataclass(frozen=True)
class Incidents:
    """`events` has `t`, and the ledger's other columns that describe an incident, such as `x`, `y` and `id`.

    `labels` pairs an `event` with each `category`; with several levels, `main` marks the main column's.
    """

    events: pl.DataFrame
    labels: pl.DataFrame

    def main_labels(self) -> pl.DataFrame:
        return self.labels.filter("main").drop("main") if "main" in self.labels.columns else self.labels

    def main_category(self) -> pl.Series | None:
        """One for each event."""
        if not len(labels := self.main_labels()):
            return None
        pair = np.full(len(self.events), len(labels))
        pair[labels["event"].to_numpy()[::-1]] = np.arange(len(labels))[::-1]
        return labels["category"].clone().extend_constant(None, 1).gather(pair)

    def filter(self, kept: Bools) -> "Incidents":
        labels = self.labels.filter(kept[self.labels["event"].to_numpy()])
        position = (np.cumsum(kept) - 1)[labels["event"].to_numpy()]
        return Incidents(self.events.filter(kept), labels.with_columns(event=position))

    def one_for_each(self) -> "Incidents":
        """With each event as many times as its `count` says."""
        if "count" not in self.events.columns:
            return self
        count = self.events["count"].to_numpy().astype(np.int64)
        event = self.labels["event"].to_numpy()
        pair = np.repeat(np.arange(len(event)), count[event])
        copy = np.arange(len(pair)) - (np.cumsum(count[event]) - count[event])[pair]
        labels = self.labels[pair].with_columns(event=(np.cumsum(count) - count)[event[pair]] + copy)
        return Incidents(self.events.drop("count")[np.repeat(np.arange(len(count)), count)], labels)


def usable_incidents(ledger: pl.DataFrame) -> Incidents:
    return _merged(ledger, marks(ledger, IS_USABLE))


def unplaced_incidents(ledger: pl.DataFrame) -> Incidents:
    """The crimes that have a time, but no usable row. They are on no map, and still count."""
    lost = ledger.filter(~IS_USABLE)
    lost = lost.filter(~in_another_town(lost))
    rows = lost.filter(~among(ledger.filter(IS_USABLE, among(lost["incident"]))["incident"]))
    return _merged(rows.drop("x", "y", strict=False), marks(rows, IS_CRIME & HAS_TIME))


def rejected_rows(ledger: pl.DataFrame) -> pl.DataFrame:
    first = ["source", "row", "reason"]
    rows = ledger.filter(~IS_USABLE).with_columns(pl.col("source").cast(pl.String))
    return rows.select(*first, pl.exclude(*first, *BOOKKEEPING))


def incident_numbers(cells: pl.Series) -> pl.Series:
    """Placeholders are blank, and so are numbers that a spreadsheet has rounded to 2.32E+08."""
    number = pl.first()
    is_zero = (number == "0") & ((number == "0").sum() > _MOST_ZEROS)
    kept = pl.when(~number.str.contains(_NO_NUMBER) & ~is_zero).then(number.str.strip_suffix(".0"))
    return cells.to_frame().select(kept).to_series()


def one_spelling(categories: pl.Series) -> pl.Series:
    """Names that differ only in case, accents, spacing or a full stop take their commonest spelling."""
    names, positions = distinct(categories)
    counts = np.bincount(positions, minlength=len(names) + 1)[:-1]
    spelt = [" ".join(name.split())[:_LONGEST_CATEGORY] for name in names]
    keys = list(map(_spelling_key, spelt))
    commonest = {keys[at]: spelt[at] for at in np.argsort(-counts, kind="stable")[::-1]}
    return pl.Series(categories.name, [*(commonest[key] for key in keys), None], pl.String).gather(positions)


def spelt_like(new: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """`new`, with each category and each column of districts in the spelling that `held` has for it."""
    columns = {name_key(name): name for name in held.columns if name not in new.columns}
    new = new.rename({name: columns.get(name_key(name), name) for name in new.columns})

    def names(rows: pl.DataFrame) -> set[str]:
        return {name for level in category_columns(rows) for name in rows[level].drop_nulls().unique()}

    known = names(held)
    if not (unknown := names(new) - known):
        return new
    spellings = {_spelling_key(name): name for name in sorted(known)}
    changes = {name: spellings.get(_spelling_key(name), name) for name in unknown}
    return new.with_columns(pl.col(category_columns(new)).replace(changes))


def _spelling_key(name: str) -> str:
    return name_key(name.rstrip("."))


def _owners(rows: pl.DataFrame, usable: Bools) -> Ints:
    """For each row, the row that stands for its incident: the earliest usable one."""
    incident, owners = rows["incident"].to_numpy(), np.arange(len(rows))
    shared = np.flatnonzero(np.bincount(incident)[incident] > 1)
    ordered = shared[np.lexsort((rows["t"].to_numpy()[shared], ~usable[shared], incident[shared]))]
    opens = np.diff(incident[ordered], prepend=-1) != 0
    owners[ordered] = ordered[opens][np.cumsum(opens) - 1]
    return owners


def _merged(rows: pl.DataFrame, usable: Bools) -> Incidents:
    """A rejected row still lends its category to an incident that another row places, if it is of a crime."""
    owners = _owners(rows, usable)
    stands = usable & (owners == np.arange(len(rows)))
    has_company = np.bincount(owners, minlength=len(rows))[owners] > 1
    levels = category_columns(rows)
    labels = pl.DataFrame(schema={"event": pl.Int64, "category": pl.String})
    if levels:
        event, lends = (np.cumsum(stands) - 1)[owners], stands[owners] & marks(rows, IS_CRIME)
        alone, together = [], []
        for at, name in enumerate(levels):
            pairs = pl.DataFrame({"event": event, "category": rows[name]})
            pairs = pairs.with_columns(main=at == 0) if len(levels) > 1 else pairs
            is_new = lends.copy()
            for earlier in levels[:at]:
                is_new &= rows[name].ne_missing(rows[earlier]).to_numpy()
            alone.append(pairs.filter(is_new & ~has_company))
            together.append(pairs.filter(is_new & has_company))
        shared = pl.concat(together).unique(["event", "category"], keep="first", maintain_order=True)
        labels = pl.concat([*alone, shared]).drop_nulls()
    rows = rows.drop(*levels, *BOOKKEEPING, "mark", strict=False)
    if "count" in rows.columns:
        rows = rows.with_columns(pl.col("count").fill_null(1))
    return Incidents(_pooled(rows, np.flatnonzero(has_company & usable), owners).filter(stands), labels)


def _pooled(rows: pl.DataFrame, shared: Ints, owners: Ints) -> pl.DataFrame:
    """Gives each owner its incident's first report, last end and largest count, and whatever else it lacks."""
    extremes = {"reported_at": pl.min("reported_at"), "t_end": pl.max("t_end"), "count": pl.max("count")}
    pools = {
        name: extremes.get(name, pl.col(name).drop_nulls().first())
        for name in rows.columns
        if name not in _OF_THE_LEADING_ROW
    }
    if not pools or not len(shared):
        return rows
    shared = shared[np.argsort(owners[shared] != shared, kind="stable")]
    company = rows.select(*pools)[shared].with_columns(owner=owners[shared])
    pooled = company.group_by("owner").agg(*pools.values()).sort("owner")
    source = np.arange(len(rows))
    source[pooled["owner"].to_numpy()] = len(rows) + np.arange(len(pooled))
    return rows.with_columns(pl.concat([rows[name], pooled[name]]).gather(source) for name in pools)
