"""Invented towns in which a place, a district or a date is special. No product code draws them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.space.districts import Districts

FIRST_DATE = np.datetime64("2021-01-04")
SIDE_KM, PLACE_KM = 6.0, (4.2, 1.7)
_CORNER, _KM_A_DEGREE = np.array([-89.4, 43.0]), np.array([81.5, 111.1])
"""The towns lie in Wisconsin, so that they have public holidays."""


def degrees(km: Any) -> Floats:
    return _CORNER + np.asarray(km) / _KM_A_DEGREE


def moment(day: float) -> str:
    return str(FIRST_DATE + np.timedelta64(round(day * 1440), "m"))


def day_of(date: str) -> float:
    return float((np.datetime64(date) - FIRST_DATE).astype(int))


def town(rng: np.random.Generator, a_day: float, start: float, end: float) -> Floats:
    """Rows of (t, x, y). Half lie in six broad hot areas, of which none is near `PLACE_KM`."""
    count = rng.poisson(a_day * (end - start))
    centres = np.array([[1, 1], [1.2, 4.8], [3, 3.6], [5, 5], [2.2, 2.4], [4.8, 3.6]])
    hot = centres[rng.integers(len(centres), size=count)] + rng.normal(0, 0.3, (count, 2))
    places = np.where(rng.random((count, 1)) < 0.5, hot, rng.uniform(0, SIDE_KM, (count, 2)))
    return np.column_stack([rng.uniform(start, end, count), places])


def at_place(rng: np.random.Generator, a_day: float, start: float, end: float, spread_km: float) -> Floats:
    count = rng.poisson(a_day * (end - start))
    return np.column_stack([rng.uniform(start, end, count), PLACE_KM + rng.normal(0, spread_km, (count, 2))])


def inputs_of(parts: list[Floats]) -> Inputs:
    """With a western and an eastern district."""
    rows = np.vstack(parts)
    rows = rows[np.argsort(rows[:, 0])]
    rows = rows[((rows[:, 1:] > 0) & (rows[:, 1:] < SIDE_KM)).all(axis=1)]
    x, y = np.ascontiguousarray(degrees(rows[:, 1:]).T)
    t = np.floor((rows[:, 0] + FIRST_DATE.astype(int)) * 86400) / 86400
    halves = tuple(
        shapely.box(*degrees((west, 0)), *degrees((west + SIDE_KM / 2, SIDE_KM))) for west in (0, SIDE_KM / 2)
    )
    events = Events(t, x, y, geographic=True, clock=Clock(calendar=True, resolution="second"))
    return Inputs(events, Districts(("West", "East"), halves, geographic=True))


def near_place(x: Floats, y: Floats) -> Bools:
    return np.hypot(*((np.column_stack([x, y]) - degrees(PLACE_KM)) * _KM_A_DEGREE).T) < 0.4


def in_east(x: Floats, y: Floats) -> Bools:
    return x > degrees((SIDE_KM / 2, 0))[0]


@dataclass(frozen=True)
class Case:
    name: str
    parts: list[Floats]
    days: float
    right: float
    """The expected events of the window, in the cells that `where` picks by their centres."""
    where: Callable[[Floats, Floats], Bools] = lambda x, y: np.isfinite(x)
    horizon_days: float = 7
    calendar: dict[str, Any] = field(default_factory=dict)

    @property
    def spec(self) -> dict[str, Any]:
        spec = {"select": {"end": moment(self.days)}, "forecast": {"horizon_days": self.horizon_days}}
        return spec | ({"calendar": self.calendar} if self.calendar else {})


def circle(radius_km: float) -> dict[str, float]:
    return dict(zip("xy", degrees(PLACE_KM).tolist(), strict=True)) | {"radius_km": radius_km}


def game_nights(
    rng: np.random.Generator, days: int, each: float, placed: bool
) -> tuple[list[Floats], list[dict[str, Any]]]:
    """The events of 30 evenings at the place, and those evenings as `calendar.events` with one more to come."""
    starts = np.append(rng.choice(days, 30, replace=False), days + 2) + 19 / 24
    parts = [at_place(rng, each * 6, start, start + 1 / 6, 0.08) for start in starts[:-1]]
    place = circle(0.4) if placed else {}
    return parts, [
        {"name": "Game", "start": moment(start), "end": moment(start + 1 / 6), **place} for start in starts
    ]


def quiet_month(rng: np.random.Generator) -> Case:
    holidays = {"name": "School holidays", "start": moment(392), "end": moment(420)}
    parts = [town(rng, 24, 0, 392), town(rng, 18, 392, 420)]
    name = "The week after 4 declared weeks, a quarter less busy"
    return Case(name, parts, 420, 24 * 7, calendar={"events": [holidays]})


def cases(rng: np.random.Generator) -> Iterator[Case]:
    year, usual = town(rng, 8, 0, 420), 8 * 7 * 0.5 * np.pi * 0.4**2 / SIDE_KM**2
    for name, a_week, start, end, spread_km in (
        ("An address with 5 a week shut 6 weeks ago", 5, 0, 378, 0.0),
        ("A street with 15 a week shut 2 weeks ago", 15, 0, 406, 0.08),
        ("A block with 2 a week shut 3 months ago", 2, 0, 329, 0.03),
        ("An address with 5 a week opened 4 weeks ago", 5, 392, 420, 0.0),
        ("A street with 15 a week opened 3 weeks ago", 15, 399, 420, 0.08),
        ("A block with 2 a week opened 3 months ago", 2, 329, 420, 0.03),
        ("A block with 5 a week has not changed", 5, 0, 420, 0.03),
    ):
        parts = [year, at_place(rng, a_week / 7, start, end, spread_km)]
        yield Case(name, parts, 420, usual + a_week * (end == 420), near_place)
    again = town(rng, 8, 364, 420)
    east = 8 * 7 * (0.25 + 0.5 * 2.5 / 6)
    yield Case(
        "A district doubled 8 weeks ago", [year, again[again[:, 1] > SIDE_KM / 2]], 420, 2 * east, in_east
    )

    open_all_year = at_place(rng, 1, 0, 420, 0.03)
    for name, start, end, right in (
        ("from today", 420, None, 0.0),
        ("for 10 weeks until today", 350, 420, 7.0),
    ):
        closure = {"start": moment(start), "end": end and moment(end), **circle(0.15)}
        parts = [year, open_all_year[open_all_year[:, 0] < start]]
        yield Case(
            f"Declared shut {name}", parts, 420, usual + right, near_place, calendar={"closures": [closure]}
        )
    for placed in (True, False):
        parts, events = game_nights(rng, 420, 8, placed)
        name = f"A declared game night, {'with' if placed else 'without'} its place"
        yield Case(name, [year, *parts], 420, usual + 8, near_place, calendar={"events": events})

    for name, dates, factor, later in (
        ("Thanksgiving, 3 times as busy", ("2021-11-25", "2022-11-24", "2023-11-23", "2024-11-28"), 3, 0),
        ("14 March, 4 times as busy", ("2021-03-14", "2022-03-14", "2023-03-14", "2024-03-14"), 4, 0),
        (
            "A Saturday in August, 5 times as busy",
            ("2021-08-14", "2022-08-13", "2023-08-12", "2024-08-10"),
            5,
            0,
        ),
        ("Christmas, a third as busy", ("2021-12-25", "2022-12-25", "2023-12-25", "2024-12-25"), 1 / 3, 0),
        ("The week after a New Year 50 times as busy", ("2022-01-01", "2023-01-01", "2024-01-01"), 50, 1),
        ("The week after the first such New Year", ("2022-01-01",), 50, 1),
    ):
        days = [day_of(date) for date in dates]
        plain = town(rng, 12, 0, days[-1] + 1)
        parts = [
            plain[~np.isin(np.floor(plain[:, 0]), days)],
            *(town(rng, 12 * factor, day, day + 1) for day in days),
        ]
        yield Case(
            name, parts, days[-1] + later, 12 * (7 if later else factor), horizon_days=7 if later else 1
        )
    day, one_off = day_of("2024-03-14"), day_of("2022-03-14")
    yield Case(
        "14 March, busy in one year only",
        [town(rng, 12, 0, day), town(rng, 100, one_off, one_off + 1)],
        day,
        12,
        horizon_days=1,
    )
    yield quiet_month(rng)
