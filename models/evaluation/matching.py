"""Places whose past, at some date, looked like that of an operation's areas when it began."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.evaluation.periods import YEAR_DAYS
from darkfigure.models.evaluation.places import Places

SIMILAR_PLACES = 300
"""Enough to measure a date's level well beside the areas' own chance, and few enough to be like them."""
_MATCHED_DAYS = (28, 91, 364, np.inf)
_OWN_DAYS = (364, 14, 28, 56, 91, 182, 728, np.inf)
_ACTIVE_DAYS = (28, 91, 364)
"""Days with any event say more than events do, where those come in sprees."""
_AROUND_DAYS = (28, 91, 364, np.inf)
_SIZE_WEIGHT = 2.0
_SHORTLIST = 1500


@dataclass(frozen=True)
class Looking:
    """Back from the period `date`, which is the first that is not known."""

    date: int
    city: Floats
    """All events by period."""
    period_days: float

    def windows(self, lengths: tuple[float, ...]) -> Floats:
        """A column of ones and zeros over the periods for each length in days."""
        columns = np.zeros((len(self.city), len(lengths)))
        for k, days in enumerate(lengths):
            columns[self.date - max(round(min(days / self.period_days, self.date)), 1) : self.date, k] = 1
        return columns

    def profile(self, places: Places, today: "Looking") -> Floats:
        """What places are matched on: their counts as they would be at today's level of the city, and their size."""
        windows = self.windows(_MATCHED_DAYS)
        scale = (today.city @ today.windows(_MATCHED_DAYS) + 1) / (self.city @ windows + 1)
        return np.column_stack(
            [np.log1p(places.counts @ windows * scale), _SIZE_WEIGHT * np.log(places.side_km)]
        )

    def features(self, places: Places, length: int) -> Floats:
        """What the next `length` periods are regressed on, a year's count first.

        The windows nest, so that whatever rule chose the places is near one of them.
        """
        season = self.ahead(length, -round(YEAR_DAYS / self.period_days)) * self.windows((np.inf,))[:, 0]
        own = places.counts @ np.column_stack([self.windows(_OWN_DAYS), season])
        active = places.counts.sign() @ self.windows(_ACTIVE_DAYS)
        around = places.around @ self.windows(_AROUND_DAYS)
        return np.column_stack([np.log1p(np.hstack([own, active, around])), np.log(places.side_km)])

    def ahead(self, length: int, shift: int = 0) -> Floats:
        """Ones over the `length` periods from the date, moved by `shift`."""
        position = np.arange(len(self.city)) - self.date - shift
        return ((position >= 0) & (position < length)).astype(float)


class Likeness:
    """How far each of the candidates lies from each of the areas."""

    def __init__(self, wanted: Floats, candidates: Floats) -> None:
        self.rows = _shortlist(wanted, candidates)
        self._distance = cdist(wanted, candidates[self.rows], "sqeuclidean")

    def one_for_each(self) -> Ints:
        """Or as many as there are, up to a third of the candidates, so that some are left to compare with."""
        return self.rows[linear_sum_assignment(self._distance[: max(len(self.rows) // 3, 1)])[1]]

    def nearest(self, allowed: Bools) -> Ints:
        """Of the `rows` that are allowed. The areas take turns, so that each has its like among them."""
        distance, rows = self._distance[:, allowed], self.rows[allowed]
        count = max(SIMILAR_PLACES, 3 * len(distance))
        if len(rows) <= count:
            return rows
        order = np.argpartition(distance, count, axis=1)[:, :count]
        order = np.take_along_axis(order, np.argsort(np.take_along_axis(distance, order, 1), axis=1), 1)
        in_turn = order.T.ravel()
        return rows[in_turn[np.sort(np.unique(in_turn, return_index=True)[1])[:count]]]


def _shortlist(wanted: Floats, candidates: Floats) -> Ints:
    """Most squares are nearly empty. Keeps the busiest, and of the rest an even sample that thins with their rank."""
    most = max(_SHORTLIST, 6 * len(wanted))
    if len(candidates) <= most:
        return np.arange(len(candidates))
    order = np.argsort(-candidates[:, :-1].sum(axis=1), kind="stable")
    ranks = np.concatenate([np.arange(most // 2), np.geomspace(most // 2, len(order) - 1, most // 2)])
    return order[np.unique(ranks.astype(int))]
