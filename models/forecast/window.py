"""The window that a forecast covers. Light to import, so that a job can be refused before it is queued."""

import math

from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import RESOLUTION_DAYS, SECONDS_PER_DAY
from darkfigure.models.records.observation import Observation
from darkfigure.models.specs.forecast import ForecastSpec, shift_days

_LONGEST_LEAD_DAYS = 366
_HALF_SECOND = 0.5 / SECONDS_PER_DAY


def forecast_window(history: Observation, spec: ForecastSpec) -> tuple[float, float]:
    start = history.days if spec.start is None else history.timeline.parse(spec.start)
    if spec.start_daily:
        start += max(math.ceil(history.days - start - _HALF_SECOND), 0)
    if not -_HALF_SECOND <= start - history.days <= _LONGEST_LEAD_DAYS:
        raise InputError(
            f"`forecast.start` must lie in the year after the records end, at {history.timeline.label(history.days)}. "
            "To forecast from an earlier time, set `select.end` to it.",
            "bad_time",
        )
    start = max(start, history.days)
    return start, start + (
        _as_meant(spec.horizon_days) if history.timeline.clock.calendar else spec.horizon_days
    )


def next_shifts(history: Observation, spec: ForecastSpec) -> dict[str, ForecastSpec]:
    """For each of `spec.shifts`, the spec of the first whole one from where the forecast's window opens."""
    if spec.shifts and (history.area is None or history.time_resolution_days > RESOLUTION_DAYS["hour"]):
        lack = "no places" if history.area is None else "dates but no times of day"
        raise InputError(
            f"`forecast.shifts` lists each shift's hotspots, and these events have {lack}. "
            "Leave it out, or read the file again with the columns that hold them.",
            "needs_places" if history.area is None else "coarse_times",
        )
    timeline, opening, specs = history.timeline, forecast_window(history, spec)[0], {}
    for name, hours in (spec.shifts or {}).items():
        time_of_day, days = shift_days(hours)
        start = math.ceil(timeline.origin + opening - time_of_day - _HALF_SECOND) + time_of_day
        window = {"start": timeline.clock.label(start), "start_daily": False, "horizon_days": days}
        specs[name] = spec.model_copy(update=window | {"shifts": None})
        forecast_window(history, specs[name])
    return specs


def _as_meant(days: float) -> float:
    """Whole hours that were cut to two decimals or more: 0.3333 is a shift of 8 hours, which must not end at 22:59."""
    decimals, whole = len(f"{days:.10f}".rstrip("0").partition(".")[2]), round(days * 24) / 24
    return whole if decimals >= 2 and whole and abs(days - whole) < 0.7 * 10.0**-decimals else days
