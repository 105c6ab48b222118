"""The last 7 days, 28 days and the year to date against before, marked only beyond chance."""

from datetime import datetime, timedelta

import numpy as np
from scipy.special import bdtr, stdtr

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.briefing import AreaCounts, Tally

LEVEL = 0.05
"""For the whole area, and again for all the districts together, so that many districts bring no more false marks."""
_MOST_REFERENCE_DAYS = 730
_FEWEST_PAIRS = 3
_UNEQUAL = 0.05
"""Periods whose chances of a record differ by more than this share are flagged, since the eye would compare them."""

Span = tuple[float, float]


def periods(recount: Recount) -> dict[str, tuple[Span, Span]]:
    """Under the names of `AreaCounts`: each stretch that the records cover, and the one that it is set against."""
    history = recount.history
    end, spans = history.days, dict[str, tuple[Span, Span]]()
    if history.time_resolution_days <= 1:
        spans = {f"last_{days}_days": ((end - days, end), (end - 2 * days, end - days)) for days in (7, 28)}
    if history.timeline.clock.calendar:
        spans["year_to_date"] = _year_to_date(history)
    return {name: (now, before) for name, (now, before) in spans.items() if now[0] >= recount.opening}


def area_counts(recount: Recount, level: float = LEVEL) -> list[AreaCounts]:
    """The whole area, and then each district."""
    tallies = {
        name: _tallies(recount, now, before, 7 if name == "last_7_days" else 28, level)
        for name, (now, before) in periods(recount).items()
    }
    unknown = dict.fromkeys(("last_7_days", "last_28_days", "year_to_date"))
    return [
        AreaCounts(district=district, **unknown | {name: rows[k] for name, rows in tallies.items()})
        for k, district in enumerate([None, *recount.names])
    ]


def _year_to_date(history: Observation) -> tuple[Span, Span]:
    timeline = history.timeline
    last = datetime.fromisoformat(str(timeline.label(history.days))) - timedelta(seconds=1)
    year_before = last.replace(year=last.year - 1, day=28 if (last.month, last.day) == (2, 29) else last.day)
    opening, earlier = (timeline.parse(f"{year:04d}-01-01") for year in (last.year, last.year - 1))
    closing = timeline.parse((year_before + timedelta(seconds=1)).isoformat())
    return (opening, history.days), (earlier, closing)


def _tallies(recount: Recount, now: Span, before: Span, reference_days: int, level: float) -> list[Tally]:
    counts, unplaced = recount.counts(*now), np.zeros(1 + len(recount.names))
    unplaced[0] = counts[0] - counts[1:].sum() if recount.names else 0
    if before[0] < recount.opening:
        return [Tally(count=count, unplaced=rest) for count, rest in zip(counts, unplaced, strict=True)]
    earlier, days, earlier_days = recount.counts(*before), recount.exposure(*now), recount.exposure(*before)
    share = days / np.maximum(days + earlier_days, 1e-12)
    dispersion, pairs = _dispersion(recount, reference_days)
    if pairs < _FEWEST_PAIRS:
        dispersion, pairs = _dispersion(recount, 7)
    levels = np.append(level, np.full(len(recount.names), level / max(len(recount.names), 1)))
    mended = recount.mended.counts(*now), recount.mended.counts(*before)
    # A backlog that was keyed in at once is in the counts, and is no rise. So the mended records must agree.
    sign, mended_sign = (
        _clear_sign(*own, share, dispersion, pairs, levels) for own in ((counts, earlier), mended)
    )
    changed = _recorded_differently(recount, now, before)
    sign = np.where((sign == mended_sign) & ~changed, sign, 0)
    distorted = np.abs(counts - earlier - mended[0] + mended[1]) > 2 * np.sqrt(counts + earlier)
    return [
        Tally(
            count=counts[k],
            unplaced=unplaced[k],
            before=earlier[k],
            change="up" if sign[k] > 0 else "down" if sign[k] else None,
            incomplete=bool(abs(share[k] - 0.5) > _UNEQUAL / 4 or changed[k] or distorted[k]),
        )
        for k in range(len(counts))
    ]


def _clear_sign(
    counts: Floats, earlier: Floats, share: Floats, dispersion: Floats, pairs: int, levels: Floats
) -> Ints:
    """1 for a rise beyond chance, -1 for such a fall, and otherwise 0."""
    total = counts + earlier
    exact = 2 * np.minimum(
        bdtr(counts, total.astype(int), share), bdtr(earlier, total.astype(int), 1 - share)
    )
    z = _residuals(counts, total, share)
    # Incidents come in runs and spells of weather, so a change must also be large beside this area's earlier ones.
    clumped = 2 * stdtr(pairs, -np.abs(z) / np.sqrt(dispersion)) if pairs >= _FEWEST_PAIRS else exact
    return np.where(np.maximum(exact, clumped) < levels, np.sign(z), 0).astype(int)


def _recorded_differently(recount: Recount, now: Span, before: Span) -> Bools:
    """Where a change in the number of records covers more of one span than of the other, and so hides any in crime."""
    names, parse = recount.names, recount.history.timeline.parse
    changed = np.zeros(1 + len(names), dtype=bool)
    for change in recount.history.recording_changes:
        stretch = parse(change.start), np.inf if change.end is None else parse(change.end)
        shares = [np.ptp(np.clip(stretch, *span)) / np.ptp(span) for span in (now, before)]
        # What a silent part lost is known from the rest, and the exposure allows for it.
        is_allowed_for = change.mended and (change.district or change.category)
        if change.ratio is not None and not is_allowed_for and np.ptp(shares) > _UNEQUAL:
            changed[[0, 1 + names.index(change.district)] if change.district in names else slice(None)] = True
    return changed


def _residuals(counts: Floats, total: Floats, share: Floats) -> Floats:
    return (counts - total * share) / np.sqrt(np.maximum(total * share * (1 - share), 1e-12))


def _dispersion(recount: Recount, days: int) -> tuple[Floats, int]:
    """How many times the Poisson variance the earlier changes from one stretch to the next had, and their number."""
    last = recount.history.days
    stretches = int(min(last, _MOST_REFERENCE_DAYS) // days) - 1
    if stretches < 2:
        return np.ones(1), 0
    ends = last - days * np.arange(1, stretches + 1)
    counts = np.array([recount.mended.counts(end - days, end) for end in ends])
    exposure = np.array([recount.exposure(end - days, end) for end in ends])
    total = counts[1:] + counts[:-1]
    usable = (total > 0) & (exposure[1:] > 0) & (exposure[:-1] > 0)
    share = exposure[1:] / np.maximum(exposure[1:] + exposure[:-1], 1e-12)
    squares = np.where(usable, _residuals(counts[1:], total, share) ** 2, 0.0)
    return np.maximum(squares.sum(axis=0) / np.maximum(usable.sum(axis=0), 1), 1.0), int(usable[:, 0].sum())
