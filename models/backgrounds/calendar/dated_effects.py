"""Learns a factor for each holiday, and finds the other dates that are busy or quiet each time they come.

Most dates are ordinary and a few are 50 times as busy, so a factor's prior is a spike at 1 and a Cauchy slab. Any day
may also be a one-off, which says nothing about its date. The posterior is worked out on a ladder of factors.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammaln, logsumexp, softmax, xlogy

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.backgrounds.calendar.dates import (
    is_beside_holiday,
    public_holidays,
    recurring_codes,
    recurring_name,
)
from darkfigure.models.backgrounds.calendar.effect import Effect, own_variance, scatter_of_sizes
from darkfigure.models.backgrounds.calendar.usual import Usual, positions
from darkfigure.models.backgrounds.cycles import YEAR_DAYS
from darkfigure.models.records.observation import Observation

_LOG_FACTORS = np.sinh(np.linspace(-4.2, 4.8, 61)) / 12
"""From a sixteenth to 150 times, in steps of about 1% near 1."""
_FACTORS, _ORDINARY = np.exp(_LOG_FACTORS), int(np.abs(_LOG_FACTORS).argmin())
_HOLIDAY_SCALE, _RECURRING_SCALE, _ONE_OFF_SCALE = 0.15, 0.5, 1.0
"""Of the slabs, in the logarithm of the factor."""
_SHARES_WITH_EFFECTS = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.9])
"""The share of the holidays that matter is learned among these, so records that show nothing lose nothing."""
_RECURRING_ODDS = 1e-3
"""About 800 dates are tried, of which a city may have one."""
_LEAST_RECURRING_ODDS = 4.0
_LEAST_ONE_OFF_SHARE = 0.003
_CROWD_KM = 0.5
"""About the reach of one spree or fairground."""
_MOST_DAYS, _MOST_RECURRING = 4383, 60
_HOURS_PRIOR_EVENTS = np.array([1e6, 1000, 300, 100, 30, 10, 3])
"""How many events the ordinary hours count for. The first stands for no hours of a date's own."""
_LEAST_HOURS_GAIN = 4.0
"""Of the log-likelihood. Chance gives this to under one ordinary date in a hundred."""


def learn_dated(
    events: Observation, usual: Usual, counts: Floats, expected: Floats, region: str | None
) -> list[Effect]:
    """`counts` and `expected` are by day. A day's factors multiply, so each is learned against those before it."""
    days, effects = _Days(events, usual, counts, expected), []
    holidays = [
        (holiday, days.rows(holiday.days))
        for holiday in public_holidays(region, *usual.days[[0, -1]].tolist())
    ]
    holidays = [(holiday, rows) for holiday, rows in holidays if len(rows)]
    slab = _slab(_HOLIDAY_SCALE)
    shares = {
        beside: _share_with_effects(
            [days.evidence(rows, slab) for own, rows in holidays if is_beside_holiday(own.name) == beside]
        )
        for beside in (False, True)
    }
    for holiday, rows in holidays:
        prior = shares[is_beside_holiday(holiday.name)] * slab
        prior[_ORDINARY] += 1 - prior.sum()
        effects.append(days.take_effect(Effect(holiday.name, "holiday", len(rows)), rows, prior))

    slab, codes = _slab(_RECURRING_SCALE), recurring_codes(usual.days)
    usable = (codes >= 0) & days.usable
    candidates, candidate = np.unique(codes[usable], return_inverse=True)
    row, open_to = np.nonzero(usable)[1], np.bincount(candidate) >= 2
    while events.calendar.recurring and open_to.any() and len(effects) < len(holidays) + _MOST_RECURRING:
        by_factor = np.zeros((len(candidates), len(_FACTORS)))
        np.add.at(by_factor, candidate, days.log_ratios[row])
        evidence = np.where(open_to, logsumexp(by_factor, axis=1, b=slab), -np.inf)
        if evidence[best := int(evidence.argmax())] < np.log(_LEAST_RECURRING_ODDS / _RECURRING_ODDS):
            break
        code, rows, open_to[best] = int(candidates[best]), row[candidate == best], False
        if len(rows) - days.lone_crowds(rows) < 2:
            continue
        effects.append(
            days.take_effect(Effect(recurring_name(code), "recurring", len(rows), code=code), rows, slab)
        )
    return effects


class _Days:
    """The records by day, and for each factor the log-likelihood of a day over that of an ordinary one."""

    def __init__(self, events: Observation, usual: Usual, counts: Floats, expected: Floats) -> None:
        self.events, self.usual, self.counts, self.expected = events, usual, counts, expected.copy()
        self.usable = (expected > 1e-9) & (usual.days > usual.days[-1] - _MOST_DAYS)
        self.one_off_share, self.log_ratios = _LEAST_ONE_OFF_SHARE, np.zeros((len(counts), len(_FACTORS)))
        self.variance = np.full(len(counts), 1e-6)
        self._timed: set[int] = set()
        if len(rows := np.flatnonzero(self.usable)):
            by_factor, one_off = self._likelihoods(rows)
            for _ in range(5):
                odd = self.one_off_share * one_off
                share = np.mean(odd / (odd + (1 - self.one_off_share) * by_factor[:, _ORDINARY]))
                self.one_off_share = max(float(share), _LEAST_ONE_OFF_SHARE)
            self._set_ratios(rows, by_factor, one_off)

    def rows(self, days: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.usual.days, days) & self.usable)

    def evidence(self, rows: Ints, prior: Floats) -> float:
        return float(logsumexp(self.log_ratios[rows].sum(axis=0), b=prior))

    def lone_crowds(self, rows: Ints) -> int:
        """How many of these days owe half of their excess to a place that the others hardly share.

        Two sprees in different streets may fall on one date by chance. A fair comes back to its own ground.
        """
        if not self.events.located:
            return 0
        spans = zip(*(positions(self.events, self.usual.edges[rows + side]) for side in (0, 1)), strict=True)
        trees = [KDTree(np.column_stack([self.events.x[a:b], self.events.y[a:b]])) for a, b in spans]
        lone = 0
        for tree, excess in zip(trees, self.counts[rows] - self.expected[rows], strict=True):
            if excess > 0 and tree.n:
                centre = tree.data[tree.query_ball_point(tree.data, _CROWD_KM, return_length=True).argmax()]
                there = [len(each.query_ball_point(centre, _CROWD_KM)) for each in trees]
                own = there.pop(trees.index(tree))
                lone += own >= excess / 2 and max(there) < own / 4
        return lone

    def take_effect(self, effect: Effect, rows: Ints, prior: Floats) -> Effect:
        """Fills the effect in, and expects it of these days from now on."""
        factor, doubt = _mean_and_variance(self.log_ratios[rows].sum(axis=0) + np.log(prior))
        # What varies from year to year also drifts, so the larger an effect is, the sooner its old years are forgotten.
        years = (self.usual.days[rows[-1]] - self.usual.days[rows]) / YEAR_DAYS
        weights = np.exp(-years * np.sqrt(own_variance(factor)))
        factor, doubt = _mean_and_variance(weights @ self.log_ratios[rows] + np.log(prior))
        self.expected[rows] *= factor
        between_years = scatter_of_sizes(
            self.counts[rows], self.expected[rows], self.expected[rows], self.usual.dispersion, factor
        )
        between_years = min(between_years, 2 * float(own_variance(factor)))
        self.variance[rows] += own_variance(factor)
        self._set_ratios(rows, *self._likelihoods(rows))
        return effect._replace(factor=factor, variance=doubt + between_years, hours=self._hours(rows))

    def _likelihoods(self, rows: Ints) -> tuple[Floats, Floats]:
        """Negative binomial ones by day and factor, and each day's as a one-off. A day's largest is 1."""
        counts, means = self.counts[rows, None], self.expected[rows, None] * _FACTORS
        shape = 1 / ((self.usual.dispersion - 1) / means + own_variance(_FACTORS) + self.variance[rows, None])
        odds = means / (means + shape)
        logs = gammaln(counts + shape) - gammaln(shape) + shape * np.log1p(-odds) + xlogy(counts, odds)
        by_factor = np.exp(logs - logs.max(axis=1, keepdims=True))
        return by_factor, by_factor @ _slab(_ONE_OFF_SCALE)

    def _set_ratios(self, rows: Ints, by_factor: Floats, one_off: Floats) -> None:
        logs = np.log((1 - self.one_off_share) * by_factor + self.one_off_share * one_off[:, None])
        self.log_ratios[rows] = logs - logs[:, [_ORDINARY]]

    def _hours(self, rows: Ints) -> list[float] | None:
        """A Dirichlet posterior around the ordinary hours. A day whose hours another effect has is left out."""
        rows = np.array([row for row in rows.tolist() if row not in self._timed], dtype=int)
        if self.events.time_resolution_days > 0.05 or not len(rows):
            return None
        edges = self.usual.edges[rows, None] + np.arange(25) / 24
        due = np.diff(self.usual.rate.cumulative(edges.ravel()).reshape(edges.shape)).sum(axis=0) + 1e-9
        due /= due.sum()
        # Events come in runs, and a day that was busier than its date usually is counts for no more than the others.
        weights = (
            np.minimum(self.expected[rows] / np.maximum(self.counts[rows], 1), 1.0) / self.usual.dispersion
        )
        counts, priors = weights @ np.diff(positions(self.events, edges)), _HOURS_PRIOR_EVENTS[:, None] * due
        evidence = (gammaln(priors + counts) - gammaln(priors)).sum(axis=1)
        evidence -= gammaln(_HOURS_PRIOR_EVENTS + counts.sum()) - gammaln(_HOURS_PRIOR_EVENTS)
        if evidence.max() < evidence[0] + _LEAST_HOURS_GAIN:
            return None
        self._timed |= set(rows.tolist())
        shares = priors[evidence.argmax()] + counts
        return (shares / shares.sum() / due).tolist()


def _mean_and_variance(log_chances: Floats) -> tuple[float, float]:
    """The factor's mean and relative variance, between its 2nd and 98th percentiles.

    Where a day expects few events, the prior's long tail would decide a plain mean.
    """
    chances = np.diff(np.clip(np.append(0.0, softmax(log_chances).cumsum()), 0.02, 0.98)) / 0.96
    mean = float(chances @ _FACTORS)
    return mean, float(chances @ (_FACTORS / mean - 1) ** 2)


def _slab(scale: float) -> Floats:
    chances = np.gradient(_LOG_FACTORS) / (1 + (_LOG_FACTORS / scale) ** 2)
    return chances / chances.sum()


def _share_with_effects(evidence: list[float]) -> float:
    """The posterior mean, given each holiday's log Bayes factor for having an effect."""
    shares = _SHARES_WITH_EFFECTS[:, None]
    logs = np.logaddexp(np.log(shares) + np.array(evidence), np.log1p(-shares)).sum(axis=1)
    return float(softmax(logs) @ _SHARES_WITH_EFFECTS)
