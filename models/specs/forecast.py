"""Options of forecasts and backtests."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from darkfigure.models.errors import suggest
from darkfigure.models.specs.base import MomentSpec, Share, Spec

BACKTEST_FORECAST = {"horizon_days": 1.0, "cell_km": 0.15}
"""What a backtest takes for the keys that its `forecast` leaves out."""
_SHIFT = re.compile(r"\s*([0-9]{1,2}):([0-5][0-9])\s*(?:-|–|to)\s*([0-9]{1,2}):([0-5][0-9])\s*")
_DAY_MINUTES = 1440
_MOST_SHIFTS = 8
"""Room for three watches and some that overlap them. Each costs a forecast for every offence type."""


def shift_days(hours: str) -> tuple[float, float]:
    """When "23:00-07:00" starts, as a share of the day, and how long it lasts."""
    hour, minute, last_hour, last_minute = (
        map(int, found.groups()) if (found := _SHIFT.fullmatch(hours)) else [99] * 4
    )
    start, end = 60 * hour + minute, 60 * last_hour + last_minute
    if max(start, end) > _DAY_MINUTES:
        raise ValueError(f'{hours[:80]!r} is not a shift. Write its hours as "23:00-07:00".')
    return start % _DAY_MINUTES / _DAY_MINUTES, ((end - start) % _DAY_MINUTES or _DAY_MINUTES) / _DAY_MINUTES


def _check_shift(hours: str) -> str:
    shift_days(hours)
    return hours


_Name = Annotated[str, Field(min_length=1, max_length=80)]
_Hours = Annotated[str, AfterValidator(_check_shift)]


class ForecastSpec(Spec):
    horizon_days: float = Field(default=7, gt=0, le=366)
    start: MomentSpec | None = None
    """When the forecast's window opens, such as the next night shift. By default, where the records end."""
    start_daily: bool = False
    """Moves a `start` that the records have passed on by whole days, so that one spec repeats a shift."""
    cell_km: float = Field(default=0.25, ge=0.01, le=100)
    top: int = Field(default=10, ge=1)
    """How many hotspots there are."""
    area_share: Share | None = None
    """Hotspots as a share of the study area, in place of `top`."""
    per_district: int | None = Field(default=None, ge=1)
    """That many hotspots in each district, in place of `top` and `area_share`."""
    other_categories: bool = True
    """Whether the categories that were not selected may help to draw the map."""
    shifts: dict[_Name, _Hours] | None = Field(default=None, min_length=1, max_length=_MOST_SHIFTS)
    """Each shift's hours, as in {"night": "23:00-07:00"}. The next of each gets its own list of hotspots."""
    weights: dict[_Name, Annotated[float, Field(ge=0, le=1e9)]] | None = Field(default=None, min_length=1)
    """The harm of one incident of each of `select.types`, by which their joint list is ranked. It is 1 by default."""

    def weights_of(self, types: Sequence[str]) -> list[float]:
        return [(self.weights or {}).get(name, 1.0) for name in types]

    def check_weights(self, types: list[str]) -> None:
        """Raises `ValueError` unless the weights suit these offence types."""
        if not self.weights:
            return
        if not types:
            raise ValueError(
                "`forecast.weights` weighs offence types against each other, so it needs `select.types`."
            )
        for name in self.weights:
            if name not in types:
                raise ValueError(
                    f"`forecast.weights` names {name!r}, which is not in `select.types`. {suggest(name, types)}"
                )
        if not any(self.weights_of(types)):
            raise ValueError("`forecast.weights` are all 0. Give at least one type a weight above that.")


class BacktestSpec(Spec):
    days: int = Field(default=90, ge=1, le=3660)
    """How many of the last days are forecast."""
    area_share: Share | None = 0.02
    """The share of the study area that each forecaster may mark as hot. Null tests the map that `forecast`
    describes: as many hotspots, ranked by all incidents, and only the shift that its `start` opens."""
