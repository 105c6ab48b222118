"""Warnings about the rows that were not used."""

from collections import Counter

import numpy as np
import polars as pl

from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.values import distinct
from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.errors import list_names
from darkfigure.models.records.clock import Clock
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading
from darkfigure.models.warnings.definition import WarningType

LOSS_CODES = {
    warning.code
    for warning in (
        reading.WITHDRAWN_ROWS,
        reading.MANY_REJECTED,
        reading.REJECTED_IN_CATEGORY,
        reading.REJECTED_IN_PERIOD,
    )
}
_NO_CRIMES = ("withdrawn", "zero_count")
_FALSE_ALARM_CHANCE = 1e-3


def loss_notices(
    t: pl.Series, category: pl.Series | None, rejected: pl.DataFrame, clock: Clock, read: ReadSpec
) -> list[Notice]:
    """Rows that are lost more often in one category or period are under-reporting of their own.

    `t` and `category` are those of the events that were kept.
    """
    notices = []
    if len(withdrawn := rejected.filter(pl.col("reason") == "withdrawn")):
        # Releases up to 0.2.0 did not store the value that withdrew a row.
        columns = list_names(read.withdrawn or [read.count or "a newer file"])
        marks = withdrawn.get_column("mark", default=pl.repeat(None, len(withdrawn), eager=True))
        counts = Counter(marks.cast(pl.String).fill_null(columns))
        notices.append(
            reading.WITHDRAWN_ROWS(
                rows=len(withdrawn),
                marks=[{"mark": mark, "rows": rows} for mark, rows in counts.most_common()],
            )
        )
    rejected = rejected.filter(~pl.col("reason").is_in(_NO_CRIMES))
    if not len(rejected):
        return notices
    lost = np.arange(len(t) + len(rejected)) >= len(t)
    gatherings = []
    if category is not None and "category" in rejected.columns:
        names, groups = distinct(pl.concat([category, rejected["category"]]))
        if gathered := _gathered(groups, lost, len(names)):
            where = "the categories " + list_names([names[group] for group in gathered], 5)
            gatherings.append(
                _gathering(reading.REJECTED_IN_CATEGORY, where, np.isin(groups, gathered), lost)
            )
    stored = np.concatenate([t.to_numpy(), rejected["t"].to_numpy()])
    dated = np.isfinite(stored)
    starts, groups = _periods(clock.to_local(stored[dated]), clock)
    if lost[dated].any() and (gathered := _gathered(groups, lost[dated], len(starts))):
        labels = [
            str(clock.label(starts[group]))[: 7 if clock.calendar else None] for group in sorted(gathered)
        ]
        where = ("the months " if clock.calendar else "the periods from days ") + list_names(labels, 5)
        gatherings.append(
            _gathering(reading.REJECTED_IN_PERIOD, where, np.isin(groups, gathered), lost[dated])
        )
    if lost.mean() >= reading.MANY_REJECTED.threshold:
        reason = rejected["reason"].mode().sort()[0].replace("_", " ")
        is_explained = any(notice.level == "act" for notice in gatherings)
        notices.append(note_unless(not is_explained, reading.MANY_REJECTED(share=lost.mean(), reason=reason)))
    return notices + gatherings


def _periods(days: Floats, clock: Clock) -> tuple[Floats, Ints]:
    """Months, or tenths of a span of plain numbers."""
    if not clock.calendar:
        starts = np.linspace(days.min(), days.max(), 10, endpoint=False)
        return starts.round(2), np.searchsorted(starts, days, side="right") - 1
    whole = np.floor(days).astype(np.int64)
    months = np.arange(whole.min(), whole.max() + 1).astype("datetime64[D]").astype("datetime64[M]")
    starts, month_of_day = np.unique(months, return_inverse=True)
    return starts.astype("datetime64[D]").astype(float), month_of_day[whole - whole.min()]


def _gathered(groups: Ints, rejected: Bools, count: int) -> list[int]:
    """The groups that lose at least twice the others' share, beyond chance by a Chernoff bound."""
    rows = np.bincount(groups, minlength=count)[:count]
    lost = np.bincount(groups[rejected], minlength=count)[:count]
    overall = rejected.mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        own, others = lost / rows, (rejected.sum() - lost) / (len(groups) - rows)
        surprise = np.nan_to_num(lost * np.log(own / overall)) + np.nan_to_num(
            (rows - lost) * np.log((1 - own) / (1 - overall))
        )
    stands_out = (own >= np.maximum(2 * others, 0.02)) & (
        surprise > np.log(max(count, 1) / _FALSE_ALARM_CHANCE)
    )
    return [int(group) for group in np.argsort(-lost, kind="stable") if stands_out[group]]


def _gathering(warning: WarningType, where: str, inside: Bools, rejected: Bools) -> Notice:
    own, elsewhere = rejected[inside].mean(), rejected[~inside].mean() if not inside.all() else 0.0
    return note_unless(own >= warning.threshold, warning(where=where, inside=own, elsewhere=elsewhere))
