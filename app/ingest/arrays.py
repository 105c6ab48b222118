"""Incidents as the arrays that the science takes."""

from typing import Any

import numpy as np
import polars as pl

from darkfigure.app.ingest.district_columns import DISTRICT
from darkfigure.app.ingest.merging import Incidents
from darkfigure.app.ingest.values import distinct
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Blocks, Categories, Events


def as_events(incidents: Incidents, geographic: bool, clock: Clock, reported_by_day: bool) -> Events:
    incidents = incidents.one_for_each()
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
        place = _labelled(events["place"])
    districts = {
        name.removeprefix(DISTRICT): _labelled(events[name])
        for name in events.columns
        if name.startswith(DISTRICT)
    }
    by_officers = events.get_column("officer_initiated", default=None)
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
        geographic,
        clock,
        categories,
        stream,
        t_end=t_end,
        reported_at=reported_at,
        reported_by_day=reported_by_day,
        place=place,
        reference=_references(events),
        district=districts,
        officer_initiated=None
        if by_officers is None
        else by_officers.fill_null(False).to_numpy(writable=True),
    )


def _labelled(cells: pl.Series) -> Blocks:
    names, codes = distinct(cells)
    return Blocks(tuple(names), np.where(codes < len(names), codes, -1))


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
