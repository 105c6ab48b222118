"""The last 7 days, 28 days and the year to date against before, marked only beyond chance."""

from datetime import datetime, timedelta

import numpy as np
from scipy.special import bdtr, stdtr

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.briefing import AreaCounts, Tally

LEVEL = 0.05
"""For the whole area, and again for all the districts together, so that many districts bring no more false marks."""
_MOST_REFERENCE_DAYS = 730
_FEWEST_PAIRS = 3
_UNEQUAL = 0.05
_SLACK_DAYS = 1.0
"""A year's export may open a little after its first midnight."""

Span = tuple[float, float]


def area_counts(history: Observation) -> list[AreaCounts]:
    """The whole area, and then each district."""
    end, area = history.days, history.study_area
    names = [None, *area.names] if len(area.names) > 1 else [None]
    week, four_weeks = (
        _tallies(history, (end - days, end), (end - 2 * days, end - days), days)
        if history.time_resolution_days <= 1
        else None
        for days in (7, 28)
    )
    year = _tallies(history, *_year_to_date(history), 28) if history.timeline.clock.calendar else None
    return [
        AreaCounts(
            district=name,
            last_7_days=week[k] if week else None,
            last_28_days=four_weeks[k] if four_weeks else None,
            year_to_date=year[k] if year else None,
        )
        for k, name in enumerate(names)
    ]


def counts_in(history: Observation, start: float, end: float) -> Floats:
    """The whole area's, and then each district's."""
    within = (history.t >= start) & (history.t < end)
    counts = np.bincount(history.district[within], minlength=history.reporting.rates.shape[1])
    return np.append(counts.sum(), counts).astype(float)


def exposure_in(history: Observation, start: float, end: float) -> Floats:
    """Days, weighted by the chance of a record: the whole area's, and then each district's."""
    reporting = history.reporting
    days = reporting.period_days(max(start, 0.0), end) @ reporting.chances
    incidents = (history.counts_by_rate / reporting.rates).sum(axis=0)
    return np.append(days @ incidents / max(incidents.sum(), 1.0), days)


def recorded_in(history: Observation, start: float, end: float) -> Floats:
    """`counts_in`, with the incidents that lack a place in the whole area's."""
    counts = counts_in(history, start, end)
    if history.unplaced:
        t, reporting = history.unplaced.t, history.reporting
        t = t[(t >= start) & (t < end)]
        counts[0] += np.count_nonzero(~reporting.outage[reporting.period_at(t)])
    return counts


def recorded_exposure(history: Observation, start: float, end: float) -> Floats:
    """`exposure_in`, for the counts of `recorded_in`: a missing place loses the whole area no record."""
    exposure = exposure_in(history, start, end)
    if history.unplaced:
        edges = np.clip(history.unplaced.edges, start, end)
        parts = zip(edges[:-1], edges[1:], history.unplaced.placed_shares, strict=True)
        exposure[0] = sum(
            exposure_in(history, first, last)[0] / share for first, last, share in parts if last > first
        )
    return exposure


def _year_to_date(history: Observation) -> tuple[Span, Span]:
    timeline = history.timeline
    last = datetime.fromisoformat(str(timeline.label(history.days))) - timedelta(seconds=1)
    year_before = last.replace(year=last.year - 1, day=28 if (last.month, last.day) == (2, 29) else last.day)
    opening, earlier = (timeline.parse(f"{year:04d}-01-01") for year in (last.year, last.year - 1))
    closing = timeline.parse((year_before + timedelta(seconds=1)).isoformat())
    return (opening, history.days), (earlier, closing)


def _tallies(history: Observation, now: Span, before: Span, reference_days: int) -> list[Tally] | None:
    first = history.reporting.recorded_spans(0.0, history.days)[0, 0] - _SLACK_DAYS
    if now[0] < first:
        return None
    counts = recorded_in(history, *now)
    unplaced = counts - counts_in(history, *now)
    if before[0] < first:
        return [Tally(count=count, unplaced=rest) for count, rest in zip(counts, unplaced, strict=True)]
    earlier, days, earlier_days = (
        recorded_in(history, *before),
        recorded_exposure(history, *now),
        recorded_exposure(history, *before),
    )
    share = days / np.maximum(days + earlier_days, 1e-12)
    dispersion, pairs = _dispersion(history, reference_days)
    if pairs < _FEWEST_PAIRS:
        dispersion, pairs = _dispersion(history, 7)
    total = counts + earlier
    exact = 2 * np.minimum(
        bdtr(counts, total.astype(int), share), bdtr(earlier, total.astype(int), 1 - share)
    )
    z = _residuals(counts, total, share)
    # Incidents come in runs and spells of weather, so a change must also be large beside this area's earlier ones.
    clumped = 2 * stdtr(pairs, -np.abs(z) / np.sqrt(dispersion)) if pairs >= _FEWEST_PAIRS else exact
    level = np.append(LEVEL, np.full(len(counts) - 1, LEVEL / (len(counts) - 1)))
    changed = _recorded_differently(history, now, before)
    clear = (np.maximum(exact, clumped) < level) & ~changed
    return [
        Tally(
            count=counts[k],
            unplaced=unplaced[k],
            before=earlier[k],
            change=None if not clear[k] else "up" if z[k] > 0 else "down",
            incomplete=bool(abs(share[k] - 0.5) > _UNEQUAL / 4 or changed[k]),
        )
        for k in range(len(counts))
    ]


def _recorded_differently(history: Observation, now: Span, before: Span) -> Bools:
    """Where a change in the number of records covers more of one span than of the other, and so hides any in crime."""
    names, parse = history.study_area.names, history.timeline.parse
    changed = np.zeros(1 + len(names), dtype=bool)
    for change in history.recording_changes:
        stretch = parse(change.start), np.inf if change.end is None else parse(change.end)
        shares = [np.ptp(np.clip(stretch, *span)) / np.ptp(span) for span in (now, before)]
        # What a silent part lost is known from the rest, and `exposure_in` allows for it.
        is_allowed_for = change.mended and (change.district or change.category)
        if change.ratio is not None and not is_allowed_for and np.ptp(shares) > _UNEQUAL:
            changed[[0, 1 + names.index(change.district)] if change.district else slice(None)] = True
    return changed


def _residuals(counts: Floats, total: Floats, share: Floats) -> Floats:
    return (counts - total * share) / np.sqrt(np.maximum(total * share * (1 - share), 1e-12))


def _dispersion(history: Observation, days: int) -> tuple[Floats, int]:
    """How many times the Poisson variance the earlier changes from one stretch to the next had, and their number."""
    stretches = int(min(history.days, _MOST_REFERENCE_DAYS) // days) - 1
    if stretches < 2:
        return np.ones(1), 0
    ends = history.days - days * np.arange(1, stretches + 1)
    recent = history.take(history.t >= ends[-1] - days)
    counts, exposure = (
        np.array([measure(recent, end - days, end) for end in ends])
        for measure in (recorded_in, recorded_exposure)
    )
    total = counts[1:] + counts[:-1]
    usable = (total > 0) & (exposure[1:] > 0) & (exposure[:-1] > 0)
    share = exposure[1:] / np.maximum(exposure[1:] + exposure[:-1], 1e-12)
    squares = np.where(usable, _residuals(counts[1:], total, share) ** 2, 0.0)
    return np.maximum(squares.sum(axis=0) / np.maximum(usable.sum(axis=0), 1), 1.0), int(usable[:, 0].sum())
