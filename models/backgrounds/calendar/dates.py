"""The days that a holiday or a recurring date falls on, as local days since 1970."""

import calendar
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Ints

_EPOCH = date(1970, 1, 1)
_THURSDAY = 3
"""The weekday of the epoch."""
_BESIDE = {"The day before ": -1, "The day after ": 1}
_ORDINALS = ("first", "second", "third", "fourth")


class Holiday(NamedTuple):
    name: str
    days: Ints


def is_beside_holiday(name: str) -> bool:
    return name.startswith(tuple(_BESIDE))


def public_holidays(region: str | None, first_day: int, last_day: int) -> list[Holiday]:
    """Each holiday, then the days beside them, then the weekdays on which they were observed.

    They cover at least the days asked for. `region` is a code such as "US" or "US-IL".
    """
    years = (_date(day).year for day in (first_day - 1, last_day + 1))
    return _holidays_of_years(region, *years) if region else []


@lru_cache(maxsize=16)
def _holidays_of_years(region: str, first: int, last: int) -> list[Holiday]:
    import holidays

    def by_name(observed: bool) -> dict[str, Ints]:
        country, _, part = region.partition("-")
        # The language is stated, since the names are stored and must not follow the machine's locale.
        listed = holidays.country_holidays(
            country, subdiv=part or None, years=range(first, last + 1), observed=observed, language="en_US"
        )
        days: dict[str, list[int]] = {}
        for day in sorted(listed):
            for name in listed.get_list(day):
                days.setdefault(name, []).append((day - _EPOCH).days)
        return {name: np.array(own) for name, own in days.items()}

    actual = by_name(observed=False)
    return [
        *(Holiday(name, days) for name, days in actual.items()),
        *(
            Holiday(words + name, np.setdiff1d(days + step, days))
            for words, step in _BESIDE.items()
            for name, days in actual.items()
        ),
        *(Holiday(name, days) for name, days in by_name(observed=True).items() if name not in actual),
    ]


def recurring_codes(days: Ints) -> Ints:
    """Shaped (rule, day): a number for each of the recurring dates that each day is, or -1.

    The rules are a date of the year, a weekday's place in a month, the last such weekday, and a date of every month.
    """
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, day, weekday = months.astype(int) % 12, (dates - months).astype(int), (days + _THURSDAY) % 7
    in_last_week = (dates + 7).astype("datetime64[M]") > months
    return np.array(
        [
            100 * month + day,
            np.where(day < 28, 2000 + 100 * month + 10 * (day // 7) + weekday, -1),
            np.where(in_last_week, 4000 + 100 * month + weekday, -1),
            6000 + day,
        ]
    )


def recurring_name(code: int) -> str:
    rule, within = divmod(code, 2000)
    month, rest = calendar.month_name[within // 100 + 1], within % 100
    if rule == 0:
        return f"{rest + 1} {month}"
    if rule == 3:
        return f"Day {rest + 1} of the month"
    return f"The {_ORDINALS[rest // 10] if rule == 1 else 'last'} {calendar.day_name[rest % 10]} of {month}"


def _date(day: int) -> date:
    return date.fromordinal(int(np.clip(day + _EPOCH.toordinal(), 400, date.max.toordinal() - 400)))
