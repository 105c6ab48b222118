"""A file's events, as they are kept."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from darkfigure.app.ingest.appending import (
    check_joinable,
    check_matches,
    join_incidents,
    match_incidents,
    take_back,
)
from darkfigure.app.ingest.lost_rows import LOSS_CODES, loss_notices
from darkfigure.app.ingest.merging import Incidents, find_incidents, merge_rows
from darkfigure.app.ingest.places.crs_search import Outline
from darkfigure.app.ingest.places.gazetteer import whereabouts
from darkfigure.app.ingest.places.strays import middle
from darkfigure.app.ingest.quality import EVENT_CODES, event_notices
from darkfigure.app.ingest.spec import PLANE, ReadSpec
from darkfigure.app.ingest.storage import from_stored, to_stored
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.app.ingest.values import distinct
from darkfigure.app.spreadsheet import spreadsheet_csv
from darkfigure.models.records.clock import RESOLUTION_DAYS, Clock
from darkfigure.models.records.events import Blocks, Categories, Events
from darkfigure.models.results.base import Notice

_LISTED_CATEGORIES = 1000
_NOT_FINGERPRINTED = ("row", "source")
# About 100 m: the job itself decides about events on the outline.
_MARGIN_DEGREES = 1e-3


@dataclass(frozen=True, eq=False)
class Dataset:
    """Times, place, block, categories, stream, count and incident number. Nothing else of the file is here."""

    summary: DatasetSummary
    incidents: Incidents
    rejected: pl.DataFrame
    """The `source`, `row` and `reason` of each row that was not used, with its `t`, `id`, `count` and categories.

    A row that was only too far from the rest keeps all that was read of it, since districts may yet take it in.
    """
    parts: tuple[str, ...]
    """The hash of each file that went in."""

    @classmethod
    def of(
        cls,
        incidents: Incidents,
        rejected: pl.DataFrame,
        rows: int,
        clock: Clock,
        read: ReadSpec,
        columns: list[str],
        notices: list[Notice],
        reported_by_day: bool = False,
    ) -> "Dataset":
        """`rows` counts a row once for each incident that it stands for. Stale `notices` are worked out again."""
        events = incidents.events
        found = event_notices(events, clock, read)
        stale = set(EVENT_CODES)
        if _knows_lost_rows(rejected):
            found += loss_notices(
                events["t"], incidents.main_category() if len(rejected) else None, rejected, clock, read
            )
            stale |= LOSS_CODES
        count, lost = int(weights(events).sum()), _counts(rejected["reason"], weights(rejected))
        of_label = weights(events).gather(incidents.labels["event"]) if "count" in events.columns else None
        t = events["t"].to_numpy()
        # An hour that repeats can put the earliest wall clock just after the earliest instant.
        ends = clock.to_local(t[(t < t.min() + 0.1) | (t > t.max() - 0.1)])
        box = [pl.min("x"), pl.min("y"), pl.max("x").alias("east"), pl.max("y").alias("north")]
        summary = DatasetSummary(
            rows=rows,
            events=count,
            duplicates=rows - count - sum(lost.values()),
            rejected=lost,
            first=clock.label(ends.min()),
            last=clock.label(ends.max()),
            bbox=events.select(box).row(0) if "x" in events.columns else None,
            read=read,
            resolution=clock.resolution,
            columns=columns,
            categories=_counts(incidents.labels["category"], of_label),
            streams=events["stream"].n_unique() if "stream" in events.columns else 1,
            sha256=_fingerprint(incidents, clock),
            warnings=[notice for notice in notices if notice.code not in stale] + found,
            where=_where(events) if "x" in events.columns and read.crs != PLANE else None,
            reported_by_day=reported_by_day,
        )
        return cls(summary, incidents, rejected, (summary.sha256,))

    @property
    def clock(self) -> Clock:
        return Clock(isinstance(self.summary.first, str), self.summary.read.timezone, self.summary.resolution)

    @property
    def is_geographic(self) -> bool:
        return "x" in self.incidents.events.columns and self.summary.read.crs != PLANE

    @property
    def knows_lost_rows(self) -> bool:
        """Whether the rejected rows have their times and categories, which version 0.1.0 did not store."""
        return _knows_lost_rows(self.rejected)

    def events(self) -> Events:
        incidents = self.incidents.one_for_each()
        events, labels = incidents.events, incidents.labels
        t, x, y, t_end, reported_at = (
            events[name].to_numpy(writable=True) if name in events.columns else None
            for name in ("t", "x", "y", "t_end", "reported_at")
        )
        assert t is not None
        categories = stream = place = None
        if len(labels):
            names, codes = distinct(labels["category"])
            main = labels["main"].to_numpy() if "main" in labels.columns else None
            categories = Categories(tuple(names), labels["event"].to_numpy(), codes, main)
        if "place" in events.columns:
            names, codes = distinct(events["place"].cast(pl.String))
            place = Blocks(tuple(names), np.where(codes < len(names), codes, -1))
        if "stream" in events.columns:
            names, codes = distinct(events["stream"])
            numbers = names.cast(pl.Float64, strict=False)
            stream = (
                (names if numbers.has_nulls() else numbers).rank("ordinal").to_numpy().astype(np.int64) - 1
            )[codes]
        return Events(
            t,
            x,
            y,
            self.is_geographic,
            self.clock,
            categories,
            stream,
            t_end=t_end,
            reported_at=reported_at,
            reported_by_day=self.summary.reported_by_day,
            place=place,
            reference=_references(events),
        )

    def with_far_rows(self, outline: Outline | None) -> "Dataset":
        """Takes back the rows that lie far from the rest but inside `outline`; with none, all of them."""
        if "x" not in self.rejected.columns:
            return self
        returns = self.rejected["x"].is_not_null().to_numpy()
        if outline:
            x, y = self.rejected.select("x", "y").to_numpy().T
            returns = returns & outline.holds(x, y, _MARGIN_DEGREES)
        if not returns.any():
            return self
        rows = (
            self.rejected.filter(returns).drop("reason").with_columns(pl.col("source").cast(pl.Categorical))
        )
        usable = np.ones(len(rows), dtype=bool)
        rows, owners, _ = find_incidents(rows, usable, self.summary.read.id, stated=True)
        far = merge_rows(rows, usable, owners)
        # The held events go second, as the better record of any incident that is in both.
        incidents = join_incidents(far, self.incidents, *match_incidents(far, self.incidents))
        joined = self._rebuilt(
            incidents, self.rejected.filter(~returns), self.summary.rows, self.clock, self.summary.warnings
        )
        return replace(joined, parts=self.parts)

    def rejected_csv(self) -> bytes:
        return spreadsheet_csv(self.rejected.select("row", "reason", "source"))

    def append(self, other: "Dataset") -> "Dataset":
        """A new version with `other` merged in by incident number, or this one if it holds that file already."""
        if set(other.parts) <= set(self.parts):
            return self
        check_joinable(self.summary, other.summary)
        held, withdrawn = take_back(self.incidents, other.incidents, other.rejected)
        in_old, in_new = match_incidents(held, other.incidents)
        findings = check_matches(held, other.incidents, in_old, in_new, other.summary.read.id)
        old, new = self.summary, other.summary
        coarsest = max(old.resolution, new.resolution, key=RESOLUTION_DAYS.__getitem__)
        # A handful of rows can lie on a coarse grid by chance.
        resolution = (
            coarsest
            if new.events >= 0.05 * (old.events + new.events) and new.events >= 20
            else old.resolution
        )
        added = other.incidents.events
        if "source" in added.columns:
            # Exports often share one file name.
            source = pl.format(f"{{}} (part {len(self.parts) + 1})", pl.col("source").cast(pl.String))
            added = added.with_columns(source=source.cast(pl.Categorical))
        joined = self._rebuilt(
            join_incidents(held, replace(other.incidents, events=added), in_old, in_new),
            pl.concat([self.rejected, withdrawn, other.rejected], how="diagonal"),
            old.rows + new.rows,
            replace(self.clock, resolution=resolution),
            list({notice.code: notice for notice in old.warnings + new.warnings + findings}.values()),
            new.reported_by_day,
        )
        return replace(joined, parts=self.parts + other.parts)

    def to_bytes(self) -> bytes:
        about = {"summary": self.summary.model_dump(mode="json"), "parts": self.parts}
        tables = {"events": self.incidents.events, "labels": self.incidents.labels, "rejected": self.rejected}
        return to_stored(about, tables)

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Dataset":
        about, tables = from_stored(stored)
        summary = DatasetSummary.model_validate(about["summary"])
        return cls(
            summary, Incidents(tables["events"], tables["labels"]), tables["rejected"], tuple(about["parts"])
        )

    def _rebuilt(
        self,
        incidents: Incidents,
        rejected: pl.DataFrame,
        rows: int,
        clock: Clock,
        notices: list[Notice],
        by_day: bool = False,
    ) -> "Dataset":
        old = self.summary
        return Dataset.of(
            incidents, rejected, rows, clock, old.read, old.columns, notices, old.reported_by_day or by_day
        )


def weights(rows: pl.DataFrame) -> pl.Series:
    """How many incidents each row stands for."""
    if "count" in rows.columns:
        return rows["count"].fill_null(1).cast(pl.Int64)
    return pl.ones(len(rows), pl.Int64, eager=True)


def _knows_lost_rows(rejected: pl.DataFrame) -> bool:
    """A time that could not be read is NaN, and one that was not stored is null."""
    return "t" in rejected.columns and not rejected["t"].has_nulls()


def _where(events: pl.DataFrame) -> str:
    some = events.select("x", "y").gather_every(len(events) // 2000 + 1)
    return whereabouts(*middle(*some.to_numpy().T)).words


def _references(events: pl.DataFrame) -> Any:
    """A row's number is bare only where it cannot be mistaken for an incident's, or for another file's row."""
    if "id" in events.columns and not events["id"].has_nulls():
        return events["id"]
    choices = [pl.col("id")] if "id" in events.columns else []
    if "row" in events.columns:
        several = events["source"].n_unique() > 1
        form = ("{}, row {}", "source", "row") if several else ("row {}" if choices else "{}", "row")
        choices.append(pl.format(*form))
    return events.select(
        pl.coalesce(*choices, pl.format("event {}", pl.int_range(1, pl.len() + 1)))
    ).to_series()


def _counts(values: pl.Series, weight: pl.Series | None) -> dict[str, int]:
    if weight is None:
        counts = values.alias("value").value_counts()
    else:
        counts = pl.DataFrame({"value": values, "count": weight}).group_by("value").sum()
    return dict(counts.sort("count", "value", descending=[True, False]).head(_LISTED_CATEGORIES).iter_rows())


def _fingerprint(incidents: Incidents, clock: Clock) -> str:
    digest = hashlib.sha256(f"{clock.calendar} {clock.timezone}".encode())
    for column in (*incidents.events.drop(_NOT_FINGERPRINTED, strict=False), *incidents.labels):
        digest.update(column.name.encode())
        if column.dtype in (pl.String, pl.Categorical):
            digest.update(column.cast(pl.String).fill_null("").str.join("\0").cast(pl.Binary).item())
        else:
            digest.update(np.ascontiguousarray(column.to_numpy()).data)
    return digest.hexdigest()
