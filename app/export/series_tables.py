"""A track record as a table."""

import polars as pl

from darkfigure.app.spreadsheet import spreadsheet_csv
from darkfigure.models.outcome import Outcome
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
