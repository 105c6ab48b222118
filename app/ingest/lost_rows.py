"""Warnings about the rows that were not used."""

from collections import Counter

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.rows import IS_CRIME, WITHDRAWN
from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.values import distinct
from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.errors import list_names
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.lost_shares import Stretches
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
_FALSE_ALARM_CHANCE = 1e-3
_MOST_NAMED = 5
_USUAL_BACKLOG_DAYS = 2
"""Many departments geocode a day late. That calls for no action, and the next export mends it."""


def loss_notices(
    t: pl.Series, category: pl.Series | None, rejected: pl.DataFrame, clock: Clock, read: ReadSpec
) -> list[Notice]:
    """Rows that are lost more often in one category or period are under-reporting of their own.

    `t` and `category` are those of the events that were kept.
    """
    notices = []
    if len(withdrawn := rejected.filter(pl.col("reason") == WITHDRAWN)):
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
    rejected = rejected.filter(IS_CRIME)
    if not len(rejected):
        return notices
    lost = np.arange(len(t) + len(rejected)) >= len(t)
    gatherings = []
    if category is not None and "category" in rejected.columns:
        names, groups = distinct(pl.concat([category, rejected["category"]]))
        if gathered := _gathered(groups, lost, len(names), tried=len(names)):
            where = "the categories " + list_names([names[group] for group in gathered], _MOST_NAMED)
            gatherings.append(
                _gathering(reading.REJECTED_IN_CATEGORY, where, np.isin(groups, gathered), lost)
            )
    stored = np.concatenate([t.to_numpy(), rejected["t"].to_numpy()])
    dated = np.isfinite(stored)
    if lost[dated].any():
        gatherings += _gathered_in_time(clock.to_local(stored[dated]), lost[dated], clock)
    if lost.mean() >= reading.MANY_REJECTED.threshold:
        reason = rejected["reason"].mode().sort()[0].replace("_", " ")
        is_explained = any(notice.level == "act" for notice in gatherings)
        notices.append(note_unless(not is_explained, reading.MANY_REJECTED(share=lost.mean(), reason=reason)))
    return notices + gatherings


def _gathered_in_time(local: Floats, lost: Bools, clock: Clock) -> list[Notice]:
    stretches = Stretches.of(local[~lost], local[lost])
    groups, edges = stretches.at(local), stretches.edges
    gathered = sorted(_gathered(groups, lost, len(edges) - 1, tried=int(np.ptp(edges))))
    if not gathered:
        return []

    def date(day: float) -> str:
        return str(clock.label(day))[:10] if clock.calendar else f"day {day:g}"

    periods = [" to ".join(dict.fromkeys([date(edges[k]), date(edges[k + 1] - 1)])) for k in gathered]
    where = ", ".join(periods[-_MOST_NAMED:]) + (" and earlier periods" if len(periods) > _MOST_NAMED else "")
    notice = _gathering(reading.REJECTED_IN_PERIOD, where, np.isin(groups, gathered), lost)
    return [note_unless(np.diff(edges)[gathered].sum() > _USUAL_BACKLOG_DAYS, notice)]


def _gathered(groups: Ints, rejected: Bools, count: int, tried: int) -> list[int]:
    """The groups that lose at least twice the others' share, beyond the chance of so many tries by a Chernoff bound."""
    rows = np.bincount(groups, minlength=count)[:count]
    lost = np.bincount(groups[rejected], minlength=count)[:count]
    overall = rejected.mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        own, others = lost / rows, (rejected.sum() - lost) / (len(groups) - rows)
        surprise = np.nan_to_num(lost * np.log(own / overall)) + np.nan_to_num(
            (rows - lost) * np.log((1 - own) / (1 - overall))
        )
    stands_out = (own >= np.maximum(2 * others, 0.02)) & (
        surprise > np.log(max(tried, 1) / _FALSE_ALARM_CHANCE)
    )
    return [int(group) for group in np.argsort(-lost, kind="stable") if stands_out[group]]


def _gathering(warning: WarningType, where: str, inside: Bools, rejected: Bools) -> Notice:
    own, elsewhere = rejected[inside].mean(), rejected[~inside].mean() if not inside.all() else 0.0
    return note_unless(own >= warning.threshold, warning(where=where, inside=own, elsewhere=elsewhere))
