"""A track record and a roster as tables."""

from datetime import datetime, timedelta
from typing import Any

import polars as pl

from darkfigure.app.spreadsheet import spreadsheet_csv
from darkfigure.models.outcome import Outcome
from darkfigure.models.results.roster import RosterDraw, RosterPlace
from darkfigure.models.results.track_record import TrackRecord

_COUNTS = ("reported_low", "reported_high", "hits", "counts_hits")


def history_table(record: TrackRecord) -> pl.DataFrame:
    figures = dict.fromkeys((*_COUNTS, "expected_hits"), pl.Float64)
    table = pl.DataFrame(
        [row.model_dump() for row in record.forecasts],
        schema_overrides=figures | {"job": pl.String, "observed": pl.Int64},
    )
    whole = [name for name in _COUNTS if (table[name] % 1 == 0).all()]
    return table.with_columns(pl.col(whole).cast(pl.Int64))


def history_csv(outcome: Outcome) -> bytes | None:
    record = outcome.result.track_record
    return spreadsheet_csv(history_table(record)) if record else None


def roster_csv(outcome: Outcome) -> bytes | None:
    """Every draw of the series so far."""
    if not (outcome.roster and outcome.cells):
        return None
    axes = ("longitude", "latitude") if outcome.cells.geographic else ("x_km", "y_km")
    rows = [_roster_row(draw, place, axes) for draw in outcome.roster for place in draw.places]
    return spreadsheet_csv(pl.DataFrame(rows, infer_schema_length=None))


def _roster_row(draw: RosterDraw, place: RosterPlace, axes: tuple[str, str]) -> dict[str, Any]:
    visit_end = None
    if isinstance(place.visit_start, str):
        visit_end = (datetime.fromisoformat(place.visit_start) + timedelta(minutes=draw.minutes)).isoformat()
    return {
        "day": draw.start[:10] if isinstance(draw.start, str) else int(draw.start),
        "shift": draw.shift,
        **{name: getattr(place, name) for name in ("rank", "label", "district", "visited", "visit_start")},
        "visit_end": visit_end,
        "minutes": draw.minutes if place.visited else None,
        **dict(zip(axes, place.centre, strict=True)),
        **{name: getattr(draw, name) for name in ("start", "end", "share", "drawn_at", "replayed", "job")},
    }
