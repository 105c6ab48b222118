"""Rows that carry the moment at which they were keyed in, many at once and from all over the area."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import gammainc

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.repairs.draws import row_uniform
from darkfigure.models.records.repairs.spans import DailyCycle, draw_within, hour_counts
from darkfigure.models.results import Notice
from darkfigure.models.warnings.repairs import CITYWIDE_SURGE, KEYED_IN_BATCH, REGULAR_BATCHES

_WIDTHS_DAYS = (1 / 1440, 10 / 1440, 1 / 24, 4 / 24)
"""An import stamps one moment on its rows, and a clerk takes minutes or hours."""
_FEWEST_AT_ONCE, _FEWEST_IN_A_RUN = 10, 30
_LEAST_RATIO = 6.0
_FALSE_ALARM_CHANCE = 1e-10
_DAYS_COMPARED = 28
_LEAST_SCATTER_KM = 0.5
_LEAST_RELATIVE_SCATTER = 0.5
_FEWEST_REGULAR, _LONGEST_REGULAR_DAYS = 4, 35
_OFFICE_HOURS = np.array([6, 19])


class _Batch(NamedTuple):
    rows: Ints
    usual: float


def mend_batches(observation: Observation, events: Events, mend: bool) -> tuple[Observation, list[Notice]]:
    """A batch now and then is a backlog from outside the window. Regular ones are the records' own flow."""
    if not observation.located or not (found := _find(observation)):
        return observation, []
    assert observation.source is not None
    clerical = _clerical(observation, found)
    batches, surges = list(compress(found, clerical)), list(compress(found, ~clerical))
    notices = [CITYWIDE_SURGE(surges=_largest_first(observation, surges))] if surges else []
    # With hardly any other rows, there is nothing for a batch to stand out from.
    if not batches or len(observation) - sum(len(rows) for rows, _ in batches) < _FEWEST_AT_ONCE:
        return observation, notices
    excess = [
        rows[np.argsort(row_uniform("batch", events, observation.source[rows]))[round(usual) :]]
        for rows, usual in batches
    ]
    rows, moments = np.concatenate(excess), _moments(observation, batches)
    if interval := _regular_interval(moments, observation.days):
        since = np.maximum(np.append(0.0, moments[:-1]), moments - 2 * interval)
        mended = _spread(observation, events, rows, np.repeat(since, [len(part) for part in excess]))
        notices.append(REGULAR_BATCHES(mend, count=len(rows), days=interval))
    else:
        mended = observation.take(np.delete(np.arange(len(observation)), rows))
        notices.append(KEYED_IN_BATCH(mend, batches=_largest_first(observation, batches), count=len(rows)))
    return mended if mend else observation, notices


def _moments(observation: Observation, batches: list[_Batch]) -> Floats:
    return observation.t[[rows[len(rows) // 2] for rows, _ in batches]]


def _regular_interval(moments: Floats, days: float) -> float | None:
    """The usual days between batches that come at least monthly through most of the window."""
    if len(moments) < _FEWEST_REGULAR or np.ptp(moments) < days / 2:
        return None
    interval = float(np.median(np.diff(moments)))
    return interval if interval <= _LONGEST_REGULAR_DAYS else None


def _clerical(observation: Observation, batches: list[_Batch]) -> Bools:
    """Those made at once or in office hours, unless the date comes back each year, as New Year's Eve does."""
    local = observation.timeline.origin + observation.t
    first, last = np.array([np.quantile(local[rows], [0.1, 0.9]) for rows, _ in batches]).T
    opens, closes = np.floor(first) + _OFFICE_HOURS[:, None] / 24
    years = np.abs(first[:, None] - first) / 365.25
    yearly = (np.abs(years - np.maximum(np.round(years), 1)) < 1.5 / 365.25).any(axis=1)
    yearly &= _regular_interval(first, observation.days) is None
    instant = (last - first < _WIDTHS_DAYS[0]) & (observation.time_resolution_days < 1)
    return instant | (((last - first <= _WIDTHS_DAYS[1]) | ((first >= opens) & (last <= closes))) & ~yearly)


def _largest_first(observation: Observation, batches: list[_Batch]) -> list[dict[str, object]]:
    largest = sorted(batches, key=lambda batch: -len(batch.rows))
    return [
        {"count": len(batch.rows), "time": observation.timeline.label(moment)}
        for batch, moment in zip(largest, _moments(observation, largest), strict=True)
    ]


def _spread(observation: Observation, events: Events, rows: Ints, since: Floats) -> Observation:
    assert observation.source is not None
    origin, resolution = observation.timeline.origin, observation.time_resolution_days
    cycle = DailyCycle.of_counts(hour_counts(origin + np.delete(observation.t, rows)))
    t, spans = observation.t.copy(), observation.spans.copy()
    end = t[rows] + resolution
    t[rows] = draw_within(cycle, events, observation.source[rows], origin + since, origin + end, resolution)
    t[rows], spans[rows] = np.maximum(t[rows] - origin, 0.0), end - since
    return replace(observation, t=t, span_days=spans).in_order()


def _find(observation: Observation) -> list[_Batch]:
    """In time order. Narrow ones are found first, so that a wider window does not take in their neighbours."""
    free, batches = np.flatnonzero(observation.spans == 0), []
    places = np.column_stack([observation.x, observation.y])
    for width in sorted({max(width, observation.time_resolution_days) for width in _WIDTHS_DAYS}):
        at_once, taken = width <= _WIDTHS_DAYS[0], np.zeros(len(free), dtype=bool)
        fewest = _FEWEST_AT_ONCE if at_once else _FEWEST_IN_A_RUN
        for first, last, usual in _crowded(observation.t[free], observation.days, width, fewest):
            rows = free[first:last]
            distinct = np.unique(places[rows], axis=0)
            # A crowd at one place is a real event. One moment cannot be shared across half a kilometre.
            least_km = _LEAST_SCATTER_KM if at_once else _LEAST_RELATIVE_SCATTER * _scatter_km(places)
            if len(distinct) >= fewest and _scatter_km(places[rows]) >= least_km:
                batches.append(_Batch(rows, usual))
                taken[first:last] = True
        free = free[~taken]
    return _joined(sorted(batches, key=lambda batch: batch.rows[0]), observation.t)


def _joined(batches: list[_Batch], t: Floats) -> list[_Batch]:
    """Those within a few hours of one another are one sitting."""
    joined = batches[:1]
    for batch in batches[1:]:
        if t[batch.rows[0]] - t[joined[-1].rows[-1]] < _WIDTHS_DAYS[-1]:
            joined[-1] = _Batch(np.union1d(joined[-1].rows, batch.rows), joined[-1].usual + batch.usual)
        else:
            joined.append(batch)
    return joined


def _crowded(t: Floats, days: float, width: float, fewest: int) -> list[tuple[int, int, float]]:
    """Slices of the ascending times that hold far more than the same hours of other days, and the usual count."""
    if len(t) < 2 * fewest:
        return []
    reach, mean = width - 1e-7, len(t) / days * width
    needed = int(max(fewest, _LEAST_RATIO * mean))
    first = np.flatnonzero(t[needed - 1 :] - t[: max(len(t) - needed + 1, 0)] < reach)
    first = first[(first == 0) | (t[first] > t[first - 1])]
    last = np.searchsorted(t, t[first] + reach)

    # Earlier days where there are enough, so that what comes later cannot change what is found.
    back = np.where(t[first] >= _DAYS_COMPARED / 2, -1, 1)[:, None] * np.arange(1, _DAYS_COMPARED + 1)
    others = t[first, None] + back - 1e-8
    counts = np.searchsorted(t, others + reach) - np.searchsorted(t, others)
    counts = np.where((others > -1e-6) & (others < days), counts, mean)
    usual = np.maximum(np.quantile(counts, 0.75, axis=1), mean)
    crowded = (last - first >= _LEAST_RATIO * usual) & (gammainc(last - first, usual) < _FALSE_ALARM_CHANCE)
    first, last, usual = first[crowded], last[crowded], usual[crowded]

    opens = np.flatnonzero(first >= np.append(0, last[:-1]))
    closes = np.append(opens[1:], len(first))[: len(opens)] - 1
    widths = np.maximum((t[last[closes] - 1] - t[first[opens]]) / width, 1.0)
    return list(
        zip(first[opens].tolist(), last[closes].tolist(), (usual[opens] * widths).tolist(), strict=True)
    )


def _scatter_km(places: Floats) -> float:
    """The lower quartile of the distances between them, which two or three crowds leave small."""
    return float(np.quantile(pdist(places[:: len(places) // 200 + 1]), 0.25))
