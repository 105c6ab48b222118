"""Times that are spans: each event gets a time within its span, weighted by a daily cycle (aoristic analysis)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.events import Events
from darkfigure.models.records.repairs.draws import place_keys, row_uniform, uniform
from darkfigure.models.results import Notice
from darkfigure.models.warnings.repairs import TIME_SPANS

USUAL_STOCK_MINUTES = [0, 1, 720, 721, 1439]
"""00:00, 00:01, 12:00, 12:01 and 23:59, as minutes of the day."""
_HOURS = np.arange(25) / 24
_MOST_FITTED = 20_000
_STEPS = 25
_PRIOR_EVENTS = 48
_SCATTER_TOLERANCE = 0.04
"""Of the drawn positions within spans, relative to an even spread. See `fit_cycle`."""
_SECOND_ROW_DAYS = 15 / 1440


class Window(NamedTuple):
    """In local days. What comes after `learning_end` will be scored, and must teach nothing."""

    start: float
    end: float
    learning_end: float


@dataclass(frozen=True, eq=False)
class DailyCycle:
    """The share of a day's events in each hour. Times are local days, so that whole numbers are midnights."""

    shares: Floats

    @classmethod
    def of_counts(cls, counts: Floats) -> "DailyCycle":
        return cls((counts + _PRIOR_EVENTS / 24) / (counts.sum() + _PRIOR_EVENTS))

    def cumulative(self, local: Floats) -> Floats:
        return np.floor(local) + np.interp(local % 1, _HOURS, np.append(0.0, np.cumsum(self.shares)))

    def quantile(self, start: Floats, end: Floats, level: Floats) -> Floats:
        """The time by which this share of each span's weight has passed."""
        passed = self.cumulative(start) * (1 - level) + self.cumulative(end) * level
        found = np.floor(passed) + np.interp(passed % 1, np.append(0.0, np.cumsum(self.shares)), _HOURS)
        return np.clip(found, start, end)


def hour_counts(local: Floats) -> Floats:
    return np.bincount((local % 1 * 24 + 1e-6).astype(int) % 24, minlength=24).astype(float)


def fit_cycle(start: Floats, end: Floats, exact: Floats) -> DailyCycle:
    """Turnbull's EM on the spans and the exact times, smoothed a little at each step.

    EM takes spans to fall around their events at random. Spans set by routine, such as a working day, do not,
    and it would crowd their events into the hours that they share with each other or with other spans. That shows
    as events huddling in the middle or at the ends of their spans, so the answer is the last step with neither.
    """
    stride = len(start) // _MOST_FITTED + 1
    start, end, known = start[::stride], end[::stride], hour_counts(exact) / stride
    hours_until = [
        np.floor(t)[:, None] + np.clip((t % 1 * 24)[:, None] - np.arange(24), 0, 1) for t in (start, end)
    ]
    hours = hours_until[1] - hours_until[0]
    # Each level is paired with its mirror image, which halves the noise.
    level = uniform("position", start, end)
    level = np.stack([level, 1 - level])
    cycle = best = DailyCycle(np.full(24, 1 / 24))
    for _ in range(_STEPS if len(start) else 0):
        counts = known + cycle.shares * ((1 / (hours @ cycle.shares)) @ hours)
        cycle = DailyCycle.of_counts(0.8 * counts + 0.1 * (np.roll(counts, 1) + np.roll(counts, -1)))
        position = (cycle.quantile(start, end, level) - start) / (end - start)
        if abs(np.mean((position - 0.5) ** 2) / np.mean((level - 0.5) ** 2) - 1) <= _SCATTER_TOLERANCE:
            best = cycle
    return best


def draw_within(
    cycle: DailyCycle, events: Events, rows: Ints, start: Floats, end: Floats, resolution: float
) -> Floats:
    """A local time in [start, end) for each of these events, cut to the clock's resolution."""
    level = row_uniform("time", events, rows)[first_rows(events, rows, start, end)]
    drawn = cycle.quantile(start, end - resolution / 1000, level)
    return start + np.floor((drawn - start) / resolution) * resolution if resolution else drawn


def first_rows(events: Events, rows: Ints, start: Floats, end: Floats) -> Ints:
    """For each event, the position of the one that it is a second row of, or else its own.

    Rows at one place with nearly one span stay together, or they would pass for repeats hours apart. But at a
    busy address such rows also meet by chance, and that share of them is taken as separate incidents.
    """
    own = np.arange(len(rows))
    if events.x is None or len(rows) < 2:
        return own
    place = place_keys(events, rows)
    order = np.lexsort((end, start, place))
    place, start, end = place[order], start[order], end[order]
    near = np.maximum(np.diff(start), np.abs(np.diff(end))) <= _SECOND_ROW_DAYS
    follows: Bools = np.append(False, near & (np.diff(place) == 0))
    # Neighbours in this order are mostly of unrelated days, so they show how often two spans' hours agree.
    apart = np.abs((np.diff(start) + 0.5) % 1 - 0.5)
    alike = np.maximum(apart, np.abs(np.diff(end - start)))[~follows[1:]] <= _SECOND_ROW_DAYS
    agree = alike.sum() / max(len(alike), 1)
    _, address, counts = np.unique(place, return_inverse=True, return_counts=True)
    by_chance = -np.expm1(-(counts[address] - 1) * agree / (np.ptp(start) + 1) / 2)
    second_share = max(follows.mean() - by_chance.mean(), 0.0)
    follows &= uniform("second", place, start) * (second_share + by_chance) < second_share
    first = np.empty_like(own)
    first[order] = order[np.maximum.accumulate(own * ~follows)]
    return first


def span_ends(events: Events, local: Floats, resolution: float) -> Floats:
    """The local day at which each event's span ends, or NaN if its time is exact."""
    ends = np.full(len(events), np.nan)
    if events.t_end is not None:
        spanned = np.flatnonzero(events.t_end - events.t > max(resolution / 2, 1e-7))
        ends[spanned] = events.clock.to_local(events.t_end[spanned]) + resolution
        if events.reported_at is not None:
            # An incident was over by the time of its report, or by the end of that day if the hour is not known.
            reported = spanned[np.isfinite(events.reported_at[spanned])]
            report = events.clock.to_local(events.reported_at[reported])
            report = np.floor(report + 1e-7) + 1 if events.reported_by_day else report + resolution
            ends[reported] = np.minimum(ends[reported], report)
    # The clocks going back can put an end before its start.
    return np.where(ends > local + resolution, ends, np.nan)


def place_in_spans(
    events: Events, local: Floats, ends: Floats, wanted: Bools, window: Window, resolution: float, mend: bool
) -> tuple[Floats, Floats, list[Notice]]:
    """Every event's local time, and the length of the span within which it was drawn, or 0."""
    rows, spans = np.flatnonzero((ends > window.start) & (local < window.end)), np.zeros(len(local))
    lengths, own = ends[rows] - local[rows], wanted[rows]
    drawn, beyond = local.copy(), ""
    if mend and len(rows):
        learned = wanted & (local >= window.start) & (np.fmax(ends, local) < min(window[1:]))
        spanned = learned & np.isfinite(ends)
        cycle = DailyCycle(np.full(24, 1 / 24))
        if resolution < 1:
            exact = local[learned & ~spanned]
            # A stock time says nothing of the cycle.
            stock = np.isin(np.floor(exact % 1 * 1440 + 1e-3) % 1440, USUAL_STOCK_MINUTES)
            cycle = fit_cycle(local[spanned], ends[spanned], exact[~stock] if resolution < 1 / 24 else exact)
        drawn[rows], spans[rows] = (
            draw_within(cycle, events, rows, local[rows], ends[rows], resolution),
            lengths,
        )
        if count := np.count_nonzero(own & ((drawn[rows] < window.start) | (drawn[rows] >= window.end))):
            beyond = f" That put {count:,} outside the window."
    if not own.any():
        return drawn, spans, []
    return (
        drawn,
        spans,
        [TIME_SPANS(mend, count=own.sum(), hours=24 * np.median(lengths[own]), beyond=beyond)],
    )
