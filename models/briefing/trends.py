"""Rising and fading places: the squares whose level has moved away from their own year's."""

import itertools

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.briefing.squares import YEAR_DAYS, Squares
from darkfigure.models.forecast.boxes.evidence import RECENT_DAYS, recent_days
from darkfigure.models.forecast.moving_levels import PERIOD_AGES, Levels, Pace
from darkfigure.models.results.briefing import Trend

_FEWEST_EVENTS, _MOST_OF_A_RUN = 8, 2
_LEAST_DAYS = 112
_MOST_SHARED_DISPERSION = 10.0
"""One square's crowded night must not make all the others look noisy."""
_SHOWN_DAYS, _SHOWN_DAYS_BY_MONTH = (28, 42, 56, 84, 112), (31, 62, 93, 124)
"""A trend is described by the one of these spans that shows it best. Records dated by month need whole months."""
_PACE = Pace(0.4, 280, 3e-4)
"""Against a place's own year, and not a map of it, a level has further to move than in a forecast."""
_MOVED, _SURE = 1.1, 0.93
"""A square is listed if its level is this sure to be that many times above its year's, or below it. About one steady
city in twenty then has a square listed."""


def trends(squares: Squares) -> list[Trend]:
    """Against the whole area's own rise or fall, so that a season marks no place."""
    history = squares.history
    busy = np.flatnonzero(squares.count(history.t >= 0) >= _FEWEST_EVENTS)
    if (
        not len(busy)
        or history.reporting.recorded_days(max(history.days - YEAR_DAYS, 0.0), history.days) < _LEAST_DAYS
    ):
        return []
    counts, expected = (values[:, busy] for values in _by_period(squares, PERIOD_AGES))
    # Runs make counts vary more. Changes from one fortnight to the next show by how much, and hold little drift.
    came, due = (values[:, busy] for values in _by_period(squares, np.arange(YEAR_DAYS, -1.0, -14)))
    own = np.sum(np.diff(came - due, axis=0) ** 2, axis=0) / np.maximum((due[1:] + due[:-1]).sum(axis=0), 1.0)
    shared = max(float(np.mean(np.minimum(own, _MOST_SHARED_DISPERSION))), 1.0)
    dispersion = np.maximum((own + shared) / 2, shared)
    # A run of the last week alone is no trend yet.
    last_week = PERIOD_AGES[:-1] <= 7
    counts[last_week] = np.minimum(counts, expected + _MOST_OF_A_RUN)[last_week]
    levels = Levels.follow(counts / dispersion, expected / dispersion, _PACE)
    rising, fading = levels.chance_above(_MOVED), 1 - levels.chance_above(1 / _MOVED)
    moved = np.flatnonzero(np.maximum(rising, fading) >= _SURE)
    # Those that add or lose the most incidents come first.
    moved = moved[
        np.argsort(-np.abs(levels.ahead(0.0) - 1)[moved] * counts[:, moved].sum(axis=0), kind="stable")
    ]
    shown = _SHOWN_DAYS if recent_days(history) == RECENT_DAYS else _SHOWN_DAYS_BY_MONTH
    is_rising, records = (
        dict(zip(busy.tolist(), rising > fading, strict=True)),
        _recent_and_usual(squares, shown),
    )
    found = []
    for square, area in squares.apart(busy[moved]):
        count, usual = records[:, :, square].T
        best = int(np.argmax((np.sqrt(count) - np.sqrt(usual)) * (1 if is_rising[square] else -1)))
        direction = "rising" if is_rising[square] else "fading"
        if (count[best] > usual[best]) == is_rising[square]:
            found.append(
                Trend(
                    **dict(area),
                    direction=direction,
                    days=shown[best],
                    count=count[best],
                    usual=usual[best],
                )
            )
    return found


def _by_period(squares: Squares, ages: Floats) -> tuple[Floats, Floats]:
    """Shaped (period, square): the events, and those that the square's share of the year would give."""
    history = squares.history
    spans = list(itertools.pairwise(np.maximum(history.days - np.minimum(ages, YEAR_DAYS), 0.0)))
    counts = np.array([squares.count((history.t >= a) & (history.t < b)) for a, b in spans], dtype=float)
    due = np.array([squares.coverage(*span) for span in spans])
    due *= (counts.sum(axis=1) / np.maximum(due @ counts.sum(axis=0), 1e-12))[:, None]
    return counts, due * (counts.sum(axis=0) / np.maximum(due.sum(axis=0), 1e-12))


def _recent_and_usual(squares: Squares, spans: tuple[int, ...]) -> Floats:
    """Shaped (span, 2, square): the events of the last days, and what the square's earlier share would have given."""
    history, rows = squares.history, list[list[np.ndarray]]()
    first = max(history.days - YEAR_DAYS, 0.0)
    for days in spans:
        if (split := history.days - days) - first >= days / 2 or not rows:
            recent, before = squares.count(history.t >= split), squares.count(history.t < split)
            due = (
                before
                * squares.coverage(split, history.days)
                / np.maximum(squares.coverage(first, split), 1e-12)
            )
            rows.append([recent, due * recent.sum() / max(due.sum(), 1e-12)])
    return np.array(rows)
