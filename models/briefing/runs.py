"""Unusual runs: a prospective scan for squares whose last days hold more of their year than chance would give them.

If times and places are independent, a square's recent count is binomial, given its year's count and the whole area's
recent share. The chances of a false alarm are added over every square and span, so their limit holds for the sheet.
"""

import numpy as np
from scipy.special import bdtrc

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.briefing.squares import YEAR_DAYS, Squares
from darkfigure.models.results.briefing import Zone

FALSE_ALARMS = 0.1
"""At most this share of the sheets of a city with no runs list one."""
_SPANS_DAYS = (3, 7, 14)
"""Anything longer is a rising place."""
_LEAST_EARLIER_DAYS = 28
_FEWEST_IN_RUN = 3


def spans_to_scan(squares: Squares) -> list[int]:
    """Those that the records are finely enough dated for, and that leave enough days to show what is usual."""
    history = squares.history
    first = max(history.days - YEAR_DAYS, 0.0)
    return [
        days
        for days in _SPANS_DAYS
        if days >= history.time_resolution_days
        and history.reporting.recorded_days(first, max(history.days - days, first)) >= _LEAST_EARLIER_DAYS
    ]


def unusual_runs(squares: Squares, start: float) -> list[Zone]:
    """The most unusual first. A run is left out if the window opens, at `start`, longer after it than it lasted."""
    history = squares.history
    spans = [days for days in spans_to_scan(squares) if start - history.days <= days]
    if not spans or not len(history):
        return []
    year = squares.count(history.t >= 0)
    counts = np.array([squares.count(history.t >= history.days - days) for days in spans])
    shares = np.array([_recent_shares(squares, year, *span) for span in zip(spans, counts, strict=True)])
    chances = _chance_of(counts, year, shares)
    span, least = chances.argmin(axis=0), chances.min(axis=0)
    found = np.flatnonzero(least < _limit(year, shares))
    usual = (year - counts) * shares / np.maximum(1 - shares, 1e-12)
    return [
        Zone(
            **dict(area),
            days=spans[span[square]],
            count=counts[span[square], square],
            usual=usual[span[square], square],
        )
        for square, area in squares.apart(found[np.argsort(least[found], kind="stable")])
    ]


def _recent_shares(squares: Squares, year: Ints, days: int, counts: Ints) -> Floats:
    """Of each square's year, the share that is due in the last days. A busy week everywhere marks no place."""
    end = squares.history.days
    shares = squares.coverage(end - days, end) / np.maximum(squares.coverage(end - YEAR_DAYS, end), 1e-12)
    return np.minimum(shares * counts.sum() / max(shares @ year, 1e-12), 1.0)


def _chance_of(counts: Ints, year: Ints, shares: Floats) -> Floats:
    """Of that many or more. It is 1 for too few to be a run, and 0 for more than the year holds."""
    return np.where(counts >= _FEWEST_IN_RUN, bdtrc(np.clip(counts - 1, 0, year), year, shares), 1.0)


def _limit(year: Ints, shares: Floats) -> float:
    """The chance below which the false alarms of all squares and spans add up to no more than `FALSE_ALARMS`.

    Counts are whole, so most squares can never use all of an equal allowance. Adding only what each can use makes
    the limit several times kinder than Bonferroni's.
    """
    kinds, alike = np.unique(year + 1j * shares.round(6), return_counts=True)
    total, share = kinds.real.astype(int)[:, None], kinds.imag[:, None]
    due = total * share
    counts = np.maximum(due.astype(int), _FEWEST_IN_RUN) + np.arange(int(6 * np.sqrt(due.max())) + 12)
    chances = _chance_of(counts, total, share)
    exactly = -np.diff(chances, append=0.0) * alike[:, None]
    order = np.argsort(chances, axis=None)
    too_many = exactly.ravel()[order].cumsum() > FALSE_ALARMS
    # Rounding the shares must not let in the first chance that is too large.
    return min(0.999 * float(chances.ravel()[order][too_many].min(initial=1.0)), FALSE_ALARMS)
