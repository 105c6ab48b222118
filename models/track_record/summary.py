"""The sums of a track record, with intervals that allow for runs of busy and quiet windows."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from darkfigure.models.arrays import Floats
from darkfigure.models.results import Estimate
from darkfigure.models.results.base import Z_95
from darkfigure.models.results.track_record import HotspotRecord, ScoredForecast, TrackRecord, TrackSummary

_MOST_BLOCKS = 13
"""A forecast's errors last for a week or two, so half a year holds about this many that are independent."""


def summarised(rows: Sequence[ScoredForecast], counted: Sequence[int]) -> TrackRecord:
    """`counted` holds the positions of the rows to add up, in time order."""
    chosen = set(counted)
    rows = [row.model_copy(update={"counted": k in chosen}) for k, row in enumerate(rows)]
    return TrackRecord(forecasts=rows, summary=_summary([rows[k] for k in counted]) if counted else None)


def _summary(rows: list[ScoredForecast]) -> TrackSummary:
    observed, expected, low, high = (
        _column(rows, name) for name in ("observed", "expected_reported", "reported_low", "reported_high")
    )
    stated_variance = np.maximum(((high - low) / (2 * Z_95)) ** 2, expected)
    return TrackSummary(
        forecasts=len(rows),
        start=rows[0].start,
        end=rows[-1].end,
        within_range=np.count_nonzero((low <= observed) & (observed <= high)),
        expected_reported=expected.sum(),
        observed=round(observed.sum()),
        observed_over_expected=_ratio(observed, expected, stated_variance.sum()),
        hotspots=_hotspots(rows),
    )


def _hotspots(rows: list[ScoredForecast]) -> HotspotRecord | None:
    hits, expected, rival = (_column(rows, name) for name in ("hits", "expected_hits", "counts_hits"))
    if np.isnan(hits + expected).any():
        return None
    record = HotspotRecord(
        expected_hits=expected.sum(),
        hits=hits.sum(),
        hits_over_expected=_ratio(hits, expected, expected.sum()),
    )
    if not np.isnan(rival).any():
        lead = hits - rival
        # The two lists share most of their places, and each incident that only one caught is a coin's toss.
        reach = _reach(lead - lead.mean(), np.abs(lead).sum())
        record.counts_hits, record.lead = rival.sum(), _around(lead.sum(), reach)
    return record


def _ratio(observed: Floats, expected: Floats, least_variance: float) -> Estimate:
    total = max(expected.sum(), 1e-9)
    ratio = observed.sum() / total
    reach = _reach(observed - ratio * expected, least_variance * max(ratio, 1.0))
    return _around(ratio, reach and reach / total, lowest=0.0)


def _reach(residuals: Floats, least_variance: float) -> float | None:
    """Half the 95% interval of a sum. A few windows can agree by luck, hence the floor on its variance."""
    starts = np.unique(np.linspace(0, len(residuals), _MOST_BLOCKS, endpoint=False).astype(int))
    if len(starts) < 2:
        return None
    variance = len(starts) * np.add.reduceat(residuals, starts).var(ddof=1)
    return float(max(stdtrit(len(starts) - 1, 0.975) * np.sqrt(variance), Z_95 * np.sqrt(least_variance)))


def _around(value: float, reach: float | None, lowest: float = -np.inf) -> Estimate:
    if reach is None:
        return Estimate(value=value)
    return Estimate(value=value, low=max(value - reach, lowest), high=value + reach)


def _column(rows: list[ScoredForecast], name: str) -> Floats:
    """NaN for what is not known."""
    return np.array([getattr(row, name) for row in rows], dtype=float)
