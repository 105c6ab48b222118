"""Numbers, times and names as people read them."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime, time, timedelta
from typing import Literal

from darkfigure.models.records.clock import Moment
from darkfigure.models.results import Estimate

BLANK = "–"
Units = Literal["metric", "imperial"]

_units = ContextVar[Units]("units", default="metric")
KM_A_MILE, FEET_A_MILE = 1.609344, 5280

_LABELS = {
    "background_rate": "Background rate (a day)",
    "branching_ratio": "Branching ratio",
    "decay_per_day": "Decay (a day)",
    "spread_km": "Spread (km)",
}
_CAPITALS = {"ks": "KS", "dic": "DIC", "pmr": "PMR", "rps": "RPS", "rmse": "RMSE", "elbo": "ELBO"}


def number(value: float | None, digits: int = 3) -> str:
    """To `digits` significant figures, but with every digit before the point."""
    if value is None:
        return BLANK
    if value == 0 or not 1e-5 <= abs(value) < 1e12:
        return f"{value + 0:.{digits}g}".replace("-", "−")
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def rough(value: float) -> str:
    return number(value, 2)


def about(count: float) -> str:
    """An estimated count: whole, and never to the last incident of thousands."""
    return f"{float(f'{count:.3g}'):,.0f}"


def percent(share: float | None, decimals: int = 0) -> str:
    if share is None:
        return BLANK
    step = 10.0**-decimals
    if 0 < 100 * share < step / 2:
        return f"<{step:g}%"
    if 100 - step / 2 <= 100 * share < 100:
        return f">{100 - step:g}%"
    return f"{100 * share:.{decimals}f}%".replace("-", "−")


def chance(probability: float) -> str:
    """No model is sure, whatever its arithmetic rounds to."""
    return percent(min(max(probability, 0.001), 0.999))


def odds(probability: float) -> str:
    """Small chances stay apart, where as percentages they would all be "<1%"."""
    if probability >= 0.25:
        return f"{min(round(10 * probability), 9)} in 10"
    return f"1 in {float(f'{1 / probability:.2g}'):,.0f}" if probability > 1e-4 else "Next to none"


def interval(estimate: Estimate, show: Callable[[float], str] = number) -> str:
    if estimate.low is None or estimate.high is None:
        return BLANK
    return f"{show(estimate.low)} to {show(estimate.high)}"


def with_interval(estimate: Estimate | None, show: Callable[[float], str] = number) -> str:
    if estimate is None:
        return BLANK
    if estimate.low is None or estimate.high is None or show(estimate.low) == show(estimate.high):
        return show(estimate.value)
    return f"{show(estimate.value)} ({interval(estimate, show)})"


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {rough(value)}"


@contextmanager
def in_units(units: Units) -> Iterator[None]:
    """Within it, distances are written in these units."""
    token = _units.set(units)
    try:
        yield
    finally:
        _units.reset(token)


def round_distance(most_km: float) -> float:
    """In km, the longest within `most_km` that is written as 1, 2 or 5 and zeros: the length of a scale bar."""
    unit = 1.0 if _units.get() == "metric" else KM_A_MILE / (1 if most_km >= KM_A_MILE / 2 else FEET_A_MILE)
    power = unit * 10 ** math.floor(math.log10(most_km / unit))
    return float(max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most_km))


def is_imperial() -> bool:
    return _units.get() == "imperial"


def distance(km: float) -> str:
    if is_imperial():
        miles = km / KM_A_MILE
        return f"{float(f'{FEET_A_MILE * miles:.2g}'):,g} ft" if miles < 0.499 else f"{rough(miles)} mi"
    return f"{float(f'{1000 * km:.2g}'):g} m" if km < 0.995 else f"{rough(km)} km"


def duration(days: float) -> str:
    for unit, a_day in (("day", 1), ("hour", 24), ("minute", 1440)):
        if days * a_day >= 2 or days * a_day == 1:
            return counted(days * a_day, unit)
    return counted(days * 86400, "second")


def counted(count: float, noun: str) -> str:
    text = rough(count)
    return f"{text} {noun}" if text == "1" else f"{text} {noun}s"


def moment(when: Moment) -> str:
    if not isinstance(when, str):
        return f"day {number(when, 6)}"
    parsed = datetime.fromisoformat(when)
    return f"{parsed.day} {parsed:%b %Y}" + (f", {parsed:%H:%M}" if parsed.time() != time() else "")


def last_day(end: Moment) -> str:
    """Of a stretch that ends at `end`."""
    at_midnight = isinstance(end, str) and datetime.fromisoformat(end).time() == time()
    return moment((datetime.fromisoformat(str(end)) - timedelta(days=1)).isoformat() if at_midnight else end)


def window(start: Moment, end: Moment, weekdays: bool = False) -> str:
    """Whole days are named by the first and the last, though a window's `end` is the midnight after."""
    if isinstance(start, str) and isinstance(end, str):
        first, after = datetime.fromisoformat(start), datetime.fromisoformat(end)
        if first.time() == after.time() == time():
            end = (after - timedelta(days=1)).isoformat()
    opening, closing = (
        (f"{datetime.fromisoformat(when):%a} " if weekdays and isinstance(when, str) else "") + moment(when)
        for when in (start, end)
    )
    return opening if opening == closing else f"{opening} to {closing}"


def hours(start: Moment, end: Moment) -> str:
    """Of a shift: "Sat 1 Jan, 23:00 to 07:00"."""
    if not (isinstance(start, str) and isinstance(end, str)):
        return window(start, end)
    opening = datetime.fromisoformat(start)
    return f"{opening:%a} {opening.day} {opening:%b, %H:%M} to {datetime.fromisoformat(end):%H:%M}"


def days_between(start: Moment, end: Moment) -> float:
    if isinstance(start, str) and isinstance(end, str):
        return (datetime.fromisoformat(end) - datetime.fromisoformat(start)) / timedelta(days=1)
    return float(end) - float(start)


def label(name: str) -> str:
    """A result's key as a heading."""
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return _LABELS.get(name, words[:1].upper() + words[1:])


def district(name: str) -> str:
    """A bare number would pass for a count, or for a hotspot's."""
    return f"District {name}" if name.isdigit() else name


def listed(phrases: Iterable[str]) -> str:
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last
