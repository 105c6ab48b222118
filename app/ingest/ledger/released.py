"""A ledger for a dataset that has merged events and rejected rows alone, as versions 0.1.0 and 0.2.0 stored them."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.numbering import number_incidents, number_key
from darkfigure.app.ingest.ledger.rows import RESOLUTION, WITHDRAWN, among, leading_rows, present
from darkfigure.models.records.clock import Resolution

if TYPE_CHECKING:
    from darkfigure.app.ingest.merging import Incidents


def ledger_of(
    incidents: "Incidents", rejected: pl.DataFrame, resolution: Resolution, fed: bool
) -> pl.DataFrame:
    """A dataset that was `fed` kept a rejected row again for each export that repeated it."""
    rows = _offence_rows(incidents)
    if "t" not in rejected.columns:
        rejected = rejected.with_columns(t=pl.lit(None, pl.Float64))
    rejected = rejected.with_columns(pl.col("source").cast(pl.Categorical))
    rejected = pl.concat([rows.clear().drop("incident"), rejected], how="diagonal_relaxed")
    rows = pl.concat([rows, rejected.clear()], how="diagonal_relaxed")
    rejected, _ = number_incidents(rejected, "id" if "id" in rejected.columns else None, stated=True)
    rejected = rejected.with_columns(pl.col("incident") + len(incidents.events))
    if fed:
        rejected = _without_repeats(rejected)
    if "id" in rejected.columns:
        key = number_key(rows)
        events = leading_rows(rows.drop_nulls("id")).select(*key, event="incident").unique(key, keep="first")
        rejected = rejected.join(events, on=key, how="left", maintain_order="left")
        # After appends, these were mostly geocoded late or reinstated. In one file, they are other rows of an event.
        rejected = rejected.filter(pl.col("event").is_null()) if fed else rejected
        rejected = rejected.with_columns(incident=pl.coalesce("event", "incident")).drop("event")
    ledger = pl.concat([rows, rejected], how="diagonal_relaxed")
    return ledger.with_columns(resolution=pl.lit(resolution, RESOLUTION))


def _offence_rows(incidents: "Incidents") -> pl.DataFrame:
    """A row for each main category of each event. The first has the categories of the other levels."""
    rows = incidents.events.with_columns(incident=np.arange(len(incidents.events)))
    if not len(labels := incidents.labels):
        return rows
    main = incidents.main_labels().rename({"event": "incident"})
    rows = rows.join(main, on="incident", how="left", maintain_order="left_right")
    if "main" in labels.columns:
        others = labels.filter(~pl.col("main")).with_columns(level=pl.col("event").cum_count().over("event"))
        for (level,), named in others.sort("level").group_by("level", maintain_order=True):
            name = pl.col("incident").replace_strict(named["event"], named["category"], default=None)
            rows = rows.with_columns(
                pl.when(pl.col("incident").is_first_distinct()).then(name).alias(f"category {level}")
            )
    return rows


def _without_repeats(rejected: pl.DataFrame) -> pl.DataFrame:
    """Keeps each incident's rows from the last file that had it. Rows with no number go by what they hold."""
    row, untimed = pl.col("row"), pl.col("t").is_null()
    rejected = rejected.with_columns(file=(row <= row.shift()).fill_null(False).cum_sum())
    content = present(rejected, "t", "category", "reason", "stream")
    is_last = pl.col("file") == pl.max("file")
    numbered = pl.col("id").is_not_null() if "id" in rejected.columns else pl.lit(False)
    # A withdrawn event was listed once more, without its number, beside the row that withdrew it.
    echoes = rejected.filter(~numbered, pl.col("reason") == WITHDRAWN).join(
        rejected.filter(numbered), on=content, how="semi"
    )
    kept = pl.when(numbered).then(is_last.over("incident")).otherwise(untimed | is_last.over(content))
    return rejected.filter(kept, ~among(echoes["incident"])).drop("file")
