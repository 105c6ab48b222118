"""The last days of an export, whose reports have not all arrived."""

from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_share
from darkfigure.models.results.base import Notice, date_of
from darkfigure.models.warnings.repairs import LATE_REPORTS

_FEWEST_DELAYS = 50
_LONGEST_DELAY_DAYS = 120.0
_STEPS = np.array([0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
"""The arrived shares at which the rate steps. Below the first it is pooled, or few records would stand for many."""
_LEAST_SHARE = 0.05
_LEAST_MISSING_DAYS = 0.25
_FEWEST_MISSING = 6
"""An export that is complete seems to lack about one report, the one after its last."""
_WEEKS_COMPARED, _FEWEST_WEEKS = 12, 4
_LEAST_SCORE = 4.0
"""In standard deviations. They come from only a dozen weeks."""


def allow_for_late_reports(
    observation: Observation, events: Events, learning_end: float, mend: bool
) -> tuple[Observation, list[Notice]] | None:
    """None if the events have too few times of report to tell."""
    assert observation.source is not None
    if events.reported_at is None:
        return None
    origin, tick = observation.timeline.origin, observation.time_resolution_days
    reported = np.full(len(events), np.nan)
    known = np.isfinite(events.reported_at)
    reported[known] = events.clock.to_local(events.reported_at[known]) - origin
    # Whole days of reports arrive together, as far as anyone can tell.
    by_day = events.reported_by_day or tick >= 1
    reported = np.floor(reported + origin + 1e-7) + 1 - origin if by_day else reported
    own = reported[observation.source]
    if np.count_nonzero(np.isfinite(own)) < max(_FEWEST_DELAYS, len(own) / 2):
        return None
    exported = max(_export_time(reported[known]), min(observation.days, observation.t.max() + tick))
    learned = min(exported, learning_end) if learning_end < observation.days else exported
    horizon = min(_LONGEST_DELAY_DAYS, observation.days / 2)

    def as_dated(t: Floats) -> Floats:
        """Where reports arrive by the day, only an event's date tells how many days of them it has had."""
        return np.floor(t + origin + 1e-7) + 0.5 - origin if by_day else t

    t = as_dated(observation.t + tick / 2)
    usable = (own <= learned) & (own - t <= horizon)
    if usable.sum() < _FEWEST_DELAYS:
        return None
    delays, arrived = arrival_curve(np.maximum(own - t, 0.0)[usable].round(6), (learned - t)[usable].round(6))

    unit = max(tick, 1.0 if by_day else 1 / 24)
    starts = exported - delays[np.searchsorted(arrived, _STEPS[::-1])]
    starts = np.floor((starts + origin) / unit + 0.5) * unit - origin
    edges = np.unique(np.clip(np.append(starts, observation.days), 0.0, observation.days))
    ages = (exported - as_dated(np.linspace(edges[:-1], edges[1:], 41)[1::2])).round(6)
    shares = np.append(0.0, arrived)[np.searchsorted(delays, ages, side="right")].mean(axis=0)
    shares = _as_the_counts_allow(observation, edges, np.maximum(shares, _LEAST_SHARE))
    missing_days = float(np.diff(edges) @ (1 - shares))
    missing = missing_days * len(observation) / max(observation.recorded_days - missing_days, 1.0)
    if missing_days < _LEAST_MISSING_DAYS or missing < _FEWEST_MISSING:
        return observation, []
    reporting = observation.reporting
    for start, end, share in zip(edges[:-1], edges[1:], shares, strict=True):
        reporting = with_share(reporting, start, end, share)
    notice = LATE_REPORTS(
        mend,
        median=delays[np.searchsorted(arrived, 0.5)],
        missing=missing,
        start=date_of(observation.timeline.label(edges[0])),
    )
    mended = replace(observation, reporting=reporting, arrived_shares=(edges, shares))
    return mended if mend else observation, [notice]


def _as_the_counts_allow(observation: Observation, edges: Floats, shares: Floats) -> Floats:
    """Raises the shares if the last days are plainly fuller than they say.

    Delays need not be the same every day: reports that are entered once a week have all arrived on that day.
    """
    length, counted = edges[-1] - edges[0], _running_count(observation)
    if not length or (counts := _last_days_and_earlier(observation, counted, length)) is None:
        return shares
    share, usual = np.diff(edges) @ shares / length, counts[1:].mean()
    if counts[0] <= share * usual + _LEAST_SCORE * np.sqrt(share * max(counts[1:].var(ddof=1), usual, 1.0)):
        return shares
    return 1 - (1 - shares) * max(usual - counts[0], 0.0) / max((1 - share) * usual, 1e-9)


def _running_count(observation: Observation) -> Floats:
    """Of the events before each, and then of all, as if each district had kept its usual rate."""
    return np.append(0.0, np.cumsum(1 / observation.relative_chance))


def _last_days_and_earlier(observation: Observation, counted: Floats, length: float) -> Floats | None:
    """The events of the last `length` days, and then of the same weekdays before. None with too few of those."""
    days, reporting = observation.days, observation.reporting
    ends = days - 7.0 * np.ceil(length / 7) * np.arange(_WEEKS_COMPARED + 1)
    whole = [
        end >= length and reporting.district_days(end - length, end).min() > length - 1e-6 for end in ends
    ]
    if not whole[0] or sum(whole) <= _FEWEST_WEEKS:
        return None
    first, last = np.searchsorted(observation.t, ends[whole] - 1e-7 - np.array([[length], [0.0]]))
    return counted[last] - counted[first]


def arrival_curve(delays: Floats, longest_seen: Floats) -> tuple[Floats, Floats]:
    """Ascending delays, and the share of the reports that arrives within each.

    A report shows only if its delay is at most `longest_seen`, so recent events show their quick reports alone.
    Lynden-Bell's product-limit estimator allows for that.
    """
    values, counts = np.unique(delays, return_counts=True)
    at_risk = np.cumsum(counts) - np.searchsorted(np.sort(np.maximum(longest_seen, delays)), values)
    earlier = 1 - counts / at_risk
    return values, np.append(np.cumprod(earlier[:0:-1])[::-1], 1.0)


def _export_time(reported: Floats) -> float:
    """The last time of report, but for a few mistyped ones far after the rest."""
    last = np.sort(reported)[-_FEWEST_DELAYS:]
    plausible = last[-6] + max(2 * (last[-6] - last[0]), 1.0)
    return float(last[last <= plausible][-1])
