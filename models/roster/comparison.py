"""The visited days against the others, by what the lot said and not by what was done.

If visits change nothing, the incidents would have been the same under any other lot, and so would the hotspots
that later forecasts listed. The lot is then the only chance in the comparison, whatever the incidents' law.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.results.base import Z_95, Estimate
from darkfigure.models.roster.lot import covariance_by_lot, draw_lots

LEVEL, REDRAWS = 0.05, 1999
_TINY = 1e-12
_Z_POWER = float(ndtri(0.8))
_LIKELY_EFFECT = 0.3
"""In logs. The interval for repeated looks is narrowest for an effect of about this size, and holds for any."""


class CountedDraw(NamedTuple):
    """One value for each of its places."""

    share: float
    visited: Bools
    observed: Floats
    forecast: Floats


def randomisation_p(draws: Sequence[CountedDraw], rng: np.random.Generator, redraws: int = REDRAWS) -> float:
    """How often other lots set the visited places as far from the rest, either way.

    The forecast is taken off each count, so that a lot that fell on the busier places hides no effect.
    """
    level = sum(draw.observed.sum() for draw in draws) / max(
        sum(draw.forecast.sum() for draw in draws), _TINY
    )
    actual, redrawn = 0.0, np.zeros(redraws)
    for draw in draws:
        surprise = draw.observed - level * draw.forecast
        actual += (draw.visited - draw.share) @ surprise
        redrawn += (draw_lots(len(surprise), draw.share, rng, redraws) - draw.share) @ surprise
    return float((1 + np.sum(np.abs(redrawn) >= abs(actual) - 1e-9)) / (1 + redraws))


class Contrast(NamedTuple):
    """Sums over draws. Each side is weighted by the other's chance, so that draws of different shares add up."""

    visited: float
    others: float
    forecast_visited: float
    forecast_others: float
    observed: float
    forecast: float
    forecast_by_share: float
    """The part of `forecast` that the lots give the visited side on average."""
    poisson_variance: float
    """Of `visited` less `others`, if incidents were independent."""
    lot_observed: float
    lot_both: float
    lot_forecast: float
    """These three are the covariances, over the lots, of the visited places' counts and forecasts."""

    @classmethod
    def after_each(cls, draws: Sequence[CountedDraw]) -> list["Contrast"]:
        return [cls(*row) for row in np.cumsum([cls._of(draw) for draw in draws], axis=0).tolist()]

    @classmethod
    def _of(cls, draw: CountedDraw) -> "Contrast":
        share, visited, observed, forecast = draw
        on, off = (1 - share) * visited, share * ~visited
        return cls(
            visited=float(on @ observed),
            others=float(off @ observed),
            forecast_visited=float(on @ forecast),
            forecast_others=float(off @ forecast),
            observed=observed.sum(),
            forecast=forecast.sum(),
            forecast_by_share=share * forecast.sum(),
            poisson_variance=share * (1 - share) * observed.sum(),
            lot_observed=covariance_by_lot(observed, observed, share),
            lot_both=covariance_by_lot(observed, forecast, share),
            lot_forecast=covariance_by_lot(forecast, forecast, share),
        )

    @property
    def dispersion(self) -> float:
        """How much more the lots make the contrast vary than independent incidents would. Sprees raise it."""
        level = self.observed / max(self.forecast, _TINY)
        variance = self.lot_observed - 2 * level * self.lot_both + level**2 * self.lot_forecast
        return max(variance / max(self.poisson_variance, _TINY), 1.0)

    def effect(self, any_time: bool) -> Estimate | None:
        """The visited side's incidents over the other's, each for its forecast. None while the other has had none.

        The interval holds each ratio r for which `visited - r * others` is within z standard errors of 0. That
        difference has r times the variance that it has with no effect, so the limits solve a quadratic.
        """
        if not (self.others and self.forecast_visited and self.forecast_others):
            return None
        visited, others = self._evened()
        z = _critical_z(self.poisson_variance / self.dispersion, any_time)
        reach = z * math.sqrt(self.dispersion * self.poisson_variance)
        middle = math.sqrt(reach**2 + 4 * visited * others)
        low, high = (((middle + side * reach) / (2 * others)) ** 2 for side in (-1, 1))
        return Estimate(value=visited / others, low=low, high=high)

    def detectable(self, any_time: bool) -> float:
        """The smallest cut that would be found four times in five."""
        information = self.poisson_variance / self.dispersion
        if self._power_to_spare(1.0, information, any_time) <= 0:
            return 1.0
        return brentq(self._power_to_spare, 0.0, 1.0, args=(information, any_time))

    def incidents_needed(self, cut: float, any_time: bool) -> int:
        """In all the hotspots, for that cut to be `detectable`."""
        information = brentq(lambda information: self._power_to_spare(cut, information, any_time), 1.0, 1e9)
        balance = self.poisson_variance / self.observed if self.observed else 0.25
        return round(information * self.dispersion / balance)

    def _power_to_spare(self, cut: float, information: float, any_time: bool) -> float:
        """In standard errors, by how far that cut would be found more often than four times in five.

        A cut lowers the measured variance by the visited side's share, and the true one by the other side's.
        """
        share = self.forecast_by_share / max(self.forecast, _TINY)
        threshold = _critical_z(information, any_time) * math.sqrt(1 - share * cut)
        return cut * math.sqrt(information) - threshold - _Z_POWER * math.sqrt(1 - (1 - share) * cut)

    def _evened(self) -> tuple[float, float]:
        """`visited` and `others`, had the lots split the forecast evenly."""
        even = (self.forecast_visited + self.forecast_others) / 2
        return (
            self.visited * even / max(self.forecast_visited, _TINY),
            self.others * even / max(self.forecast_others, _TINY),
        )


def finding(contrast: Contrast, p_value: float, any_time: bool) -> Literal["worked", "rose", "cannot_tell"]:
    """The intervals rest on a normal curve, which a few incidents do not follow, so the exact test must agree."""
    effect = contrast.effect(any_time)
    if effect is None or p_value > LEVEL or (effect.low or 0.0) <= 1 <= (effect.high or 0.0):
        return "cannot_tell"
    return "worked" if effect.value < 1 else "rose"


def _critical_z(information: float, any_time: bool) -> float:
    """`information` is one over the variance of the effect's log.

    For any time it is Robbins's boundary: where the likelihood ratio, averaged over a normal prior on the effect,
    reaches 1 / `LEVEL`. With no effect the chance that it ever does is at most `LEVEL`.
    """
    if not any_time:
        return Z_95
    gain = max(_LIKELY_EFFECT**2 * information, _TINY)
    return math.sqrt((1 + 1 / gain) * (math.log1p(gain) - 2 * math.log(LEVEL)))
