"""A dataset: its ledger, and the events and the summary that follow from it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from darkfigure.app.ingest.appending import (
    check_joinable,
    joint_read,
    joint_resolution,
    joint_warnings,
    stamped,
)
from darkfigure.app.ingest.arrays import as_events
from darkfigure.app.ingest.district_columns import DISTRICT
from darkfigure.app.ingest.ledger.released import ledger_of
from darkfigure.app.ingest.ledger.rows import FAR, HAS_TIME, marks, present, weights
from darkfigure.app.ingest.ledger.updating import update
from darkfigure.app.ingest.lost_rows import LOSS_CODES, loss_notices
from darkfigure.app.ingest.merging import (
    Incidents,
    rejected_rows,
    spelt_like,
    unplaced_incidents,
    usable_incidents,
)
from darkfigure.app.ingest.places.crs_search import Outline
from darkfigure.app.ingest.places.gazetteer import whereabouts
from darkfigure.app.ingest.places.strays import middle
from darkfigure.app.ingest.quality import EVENT_CODES, conflicting_numbers, event_notices
from darkfigure.app.ingest.spec import PLANE, ReadSpec
from darkfigure.app.ingest.storage import Stored, from_stored, to_stored
from darkfigure.app.ingest.summary import DatasetSummary, Receipt
from darkfigure.app.ingest.times.profile import time_profile
from darkfigure.app.ingest.values import distinct
from darkfigure.app.spreadsheet import spreadsheet_csv
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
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
    """The `source`, `row` and `reason` of each row that is not used, with what could be read of it."""
    parts: tuple[str, ...]
    """The hash of each file that went in."""
    _ledger: pl.DataFrame | None = field(default=None, init=False, repr=False)
    """What `incidents` and `rejected` were worked out from. None if they were given, or stored, as they are."""

    @classmethod
    def of_ledger(
        cls,
        ledger: pl.DataFrame,
        clock: Clock,
        read: ReadSpec,
        columns: list[str],
        notices: list[Notice],
        reported_by_day: bool,
    ) -> "Dataset":
        incidents, rows = usable_incidents(ledger), int(weights(ledger).sum())
        notices = list(
            {notice.code: notice for notice in conflicting_numbers(ledger, read) + notices}.values()
        )
        dataset = cls.of(
            incidents, rejected_rows(ledger), rows, clock, read, columns, notices, reported_by_day
        )
        return dataset._keeping(ledger)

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
        found = event_notices(events, clock, read) if len(events) else []
        stale = set(EVENT_CODES)
        if len(events) and _knows_lost_rows(rejected):
            found += loss_notices(
                events["t"], incidents.main_category() if len(rejected) else None, rejected, clock, read
            )
            stale |= LOSS_CODES
        count, lost = int(weights(events).sum()), _counts(rejected["reason"], weights(rejected))
        of_label = weights(events).gather(incidents.labels["event"]) if "count" in events.columns else None
        # A file of withdrawals has no events, and may have no times either. It can only be appended.
        t = (events if len(events) else rejected.filter(HAS_TIME))["t"].to_numpy()
        t, located = t if len(t) else np.zeros(1), "x" in events.columns and len(events) > 0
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
            bbox=events.select(box).row(0) if located else None,
            read=read,
            resolution=clock.resolution,
            columns=columns,
            categories=_counts(incidents.labels["category"], of_label),
            streams=events["stream"].n_unique() if "stream" in events.columns else 1,
            sha256=_fingerprint(incidents, clock),
            warnings=[notice for notice in notices if notice.code not in stale] + found,
            where=_where(events) if located and read.crs != PLANE else None,
            reported_by_day=reported_by_day,
            **time_profile(events["t"].to_numpy(), weights(events).to_numpy(), clock),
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

    @property
    def ledger(self) -> pl.DataFrame:
        """The rows of the latest word on each incident. `ledger.rows` describes them."""
        if self._ledger is not None:
            return self._ledger
        return ledger_of(self.incidents, self.rejected, self.summary.resolution, fed=len(self.parts) > 1)

    def events(self) -> Events:
        clock, by_day, unplaced = self.clock, self.summary.reported_by_day, None
        if len(self.rejected) and len((rest := unplaced_incidents(self.ledger)).events):
            unplaced = as_events(rest, False, clock, by_day)
        return replace(as_events(self.incidents, self.is_geographic, clock, by_day), unplaced=unplaced)

    def with_far_rows(self, outline: Outline | None) -> "Dataset":
        """Takes back the rows that lie far from the rest but inside `outline`; with none, all of them."""
        if outline is None:
            return self.with_far_rows_in(lambda x, _: np.ones(len(x), dtype=bool))
        return self.with_far_rows_in(lambda x, y: outline.holds(x, y, _MARGIN_DEGREES))

    def with_far_rows_in(self, holds: Callable[[Floats, Floats], Bools]) -> "Dataset":
        """The same, for an area that says which longitudes and latitudes it `holds`."""
        if FAR not in self.summary.rejected:
            return self
        ledger = self.ledger
        is_whole = pl.all_horizontal(pl.col(present(ledger, "x", "stream")).is_not_null())
        returns = marks(ledger, (pl.col("reason") == FAR) & is_whole).copy()
        if returns.any():
            returns[returns] = holds(*ledger.select("x", "y").filter(returns).to_numpy().T)
        if not returns.any():
            return self
        ledger = ledger.with_columns(reason=pl.when(pl.Series(~returns)).then("reason"))
        old = self.summary
        dataset = Dataset.of_ledger(
            ledger, self.clock, old.read, old.columns, old.warnings, old.reported_by_day
        )
        return dataset.with_summary(statuses=old.statuses)._following(self, self.parts, old.of_last_file)

    def rejected_csv(self) -> bytes:
        return spreadsheet_csv(self.rejected.select("row", "reason", "source"))

    def append(self, other: "Dataset", *, complete: bool = False, force: bool = False) -> "Dataset":
        """A new version, in which the rows of `other` stand for their incidents; or this one, if that changes nothing.

        With `complete`, `other` lists every incident of its period, and those that it lacks are removed. To remove
        many it needs `force`.
        """
        return self.append_with_receipt(other, complete=complete, force=force)[0]

    def append_with_receipt(
        self, other: "Dataset", *, complete: bool = False, force: bool = False
    ) -> tuple["Dataset", Receipt]:
        """As `append`, and what became of the incidents of `other`."""
        old, new = self.summary, other.summary
        check_joinable(old, new)
        held = self.ledger
        rows = stamped(spelt_like(other.ledger, held), part=len(self.parts) + 1, held=old.resolution)
        updated = update(held, rows, new.read.id, complete, force)
        if (ledger := updated.ledger) is None:
            return self, updated.receipt
        if not ledger["reason"].has_nulls():
            raise InputError(
                "The file would leave the dataset with no events. Delete it instead.", "no_events"
            )
        notices, of_last_file = joint_warnings(old, new, updated.notices, ledger)
        dataset = Dataset.of_ledger(
            ledger,
            replace(self.clock, resolution=joint_resolution(ledger)),
            joint_read(old, new),
            old.columns,
            notices,
            old.reported_by_day or new.reported_by_day,
        )
        return dataset._following(self, self.parts + other.parts, of_last_file), updated.receipt

    def to_bytes(self) -> bytes:
        return to_stored(*self.as_stored())

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Dataset":
        return cls.of_stored(from_stored(stored))

    def as_stored(self) -> Stored:
        about = {"summary": self.summary.model_dump(mode="json"), "parts": self.parts}
        if self._ledger is not None:
            return Stored(about, {"ledger": self._ledger})
        events, labels = self.incidents.events, self.incidents.labels
        return Stored(about, {"events": events, "labels": labels, "rejected": self.rejected})

    @classmethod
    def of_stored(cls, stored: Stored) -> "Dataset":
        about, tables = stored
        summary, parts = DatasetSummary.model_validate(about["summary"]), tuple(about["parts"])
        if (ledger := tables.get("ledger")) is not None:
            return cls(summary, usable_incidents(ledger), rejected_rows(ledger), parts)._keeping(ledger)
        return cls(summary, Incidents(tables["events"], tables["labels"]), tables["rejected"], parts)

    def with_summary(self, **changes: Any) -> "Dataset":
        return replace(self, summary=self.summary.model_copy(update=changes))._keeping(self._ledger)

    def _following(self, earlier: "Dataset", parts: tuple[str, ...], of_last_file: list[str]) -> "Dataset":
        changed = self.with_summary(declined=earlier.summary.declined, of_last_file=of_last_file)
        return replace(changed, parts=parts)._keeping(self._ledger)

    def _keeping(self, ledger: pl.DataFrame | None) -> "Dataset":
        """The ledger is no argument of the class, so that a copy with other `incidents` does not keep a stale one."""
        object.__setattr__(self, "_ledger", ledger)
        return self


def _knows_lost_rows(rejected: pl.DataFrame) -> bool:
    """A time that could not be read is NaN, and one that was not stored is null."""
    return "t" in rejected.columns and not rejected["t"].has_nulls()


def _where(events: pl.DataFrame) -> str:
    some = events.select("x", "y").gather_every(len(events) // 2000 + 1)
    return whereabouts(*middle(*some.to_numpy().T)).words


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
        if column.name.startswith(DISTRICT):
            names, codes = distinct(column)
            digest.update("\0".join(names).encode() + codes.astype("<u4").tobytes())
        elif column.dtype in (pl.String, pl.Categorical):
            digest.update(column.cast(pl.String).fill_null("").str.join("\0").cast(pl.Binary).item())
        else:
            digest.update(np.ascontiguousarray(column.to_numpy()).data)
    return digest.hexdigest()
