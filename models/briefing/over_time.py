"""Reported incidents week by week, for the charts of crime over time."""

import itertools
from datetime import date

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.briefing import CountsOverTime

_MOST_WEEKS, _MOST_MONTHS, _FEWEST = 104, 36, 3
_LEAST_COMPLETE = 0.9
"""Of a usual week's chance of a record. A smaller loss is lost among a week's ups and downs."""


def counts_over_time(recount: Recount, name: str | None) -> CountsOverTime | None:
    """None if the records are too short to chart."""
    history = recount.history
    by_month = history.time_resolution_days > 1
    edges = _months(history) if by_month else history.days - 7.0 * np.arange(_MOST_WEEKS, -1, -1)
    edges = edges[edges >= history.reporting.recorded_spans(0.0, history.days)[0, 0] - 1e-6]
    if len(edges) <= _FEWEST:
        return None
    spans = list(itertools.pairwise(edges))
    chance = np.array([recount.exposure(*span)[0] for span in spans]) / np.diff(edges)
    return CountsOverTime(
        type=name,
        step="month" if by_month else "week",
        edges=[history.timeline.label(edge) for edge in edges],
        counts=[recount.counts(*span)[0] for span in spans],
        incomplete=(chance <= _LEAST_COMPLETE * np.median(chance)).tolist(),
    )


def _months(history: Observation) -> Floats:
    last = date.fromisoformat(str(history.timeline.label(history.days))[:10])
    months = 12 * last.year + last.month - 1 - np.arange(_MOST_MONTHS, -1, -1)
    return np.array(
        [history.timeline.parse(f"{month // 12:04d}-{month % 12 + 1:02d}-01") for month in months]
    )
