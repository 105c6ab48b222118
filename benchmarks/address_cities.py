"""Simulated cities on real addresses, with contagion at several scales and places that have their own cycles.

The generator shares no code with the product.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.cities import City
from benchmarks.datasets import REAL, Stream
from darkfigure.models.arrays import Floats
from darkfigure.models.records.clock import Clock
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.study_area import StudyArea

SOURCES = {
    "Vancouver": Stream(
        "vancouver/crimes_2021.csv", "vancouver/neighbourhoods.geojson", {"crs": "EPSG:26910"}
    ),
    "Chicago": REAL["chicago_assaults"],
    "Portland": Stream(
        "portland/calls_2016_08_to_2017_05.csv.gz", "portland/police_districts.zip", {"crs": "EPSG:2913"}
    ),
}
_BURN_IN_DAYS = 200
_CANDIDATES = 20
Risk = Callable[[Floats, Floats], Floats]
"""A factor on the rate of untriggered incidents, by time and place."""


@dataclass(frozen=True)
class Addresses:
    area: StudyArea
    places: Floats
    shares: Floats
    """Of the real events."""
    tree: cKDTree


@cache
def addresses_of(name: str, folder: Path) -> Addresses:
    events = SOURCES[name].observation(folder)
    places, counts = np.unique(np.column_stack([events.x, events.y]).round(4), axis=0, return_counts=True)
    return Addresses(events.study_area, places, counts / counts.sum(), cKDTree(places))


def draw_components(rng: np.random.Generator) -> list[tuple[float, float, float]]:
    """Rows of (branching ratio, mean delay in days, spread in km): near repeats, and up to two sharper scales."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    sharper = [
        (rng.uniform(0.02, 0.08), between(5 / 1440, 2 / 24), 0.0),
        (rng.uniform(0.03, 0.15), between(1, 7), 0.0),
        (rng.uniform(0.03, 0.12), between(2 / 24, 0.5), between(0.04, 0.12)),
    ]
    near = (rng.uniform(0.1, 0.45), between(2, 10), between(0.08, 0.25))
    return [near, *(sharper[k] for k in rng.permutation(3)[: rng.integers(3)])]


def grow_city(
    addresses: Addresses,
    components: list[tuple[float, float, float]],
    reported: float,
    days: float,
    snapped: bool,
    rng: np.random.Generator,
    dispersion: float = 0.0,
    risk: Risk | None = None,
) -> City:
    """About `reported` recorded events, at district rates of 0.3 to 0.7. `snapped` moves each to an address.

    `dispersion` is the variance of a gamma factor on each incident's offspring.
    """
    area, total = addresses.area, sum(row[0] for row in components)
    rate = reported / 0.5 * (1 - total) / days
    t, place = _untriggered(addresses, rate * (_CANDIDATES if risk else 1), days, rng)
    if risk:
        factor = risk(t, place)
        kept = rng.random(len(t)) < factor / factor.mean() / _CANDIDATES
        t, place = t[kept], place[kept]
    generations = []
    while len(t):
        generations.append(np.column_stack([t, place]))
        born = [np.empty((0, 3))]
        factors = rng.gamma(1 / dispersion, dispersion, len(t)) if dispersion else np.ones(len(t))
        for branching, delay, spread in components:
            parents = np.repeat(generations[-1], rng.poisson(branching * factors), axis=0)
            steps = [rng.exponential(delay, len(parents)), *rng.normal(0, spread, (2, len(parents)))]
            born.append(parents + np.column_stack(steps))
        children = np.vstack(born)
        t, place = children[children[:, 0] < days, 0], children[children[:, 0] < days, 1:]
    rows = np.vstack(generations)
    rows = rows[(rows[:, 0] >= 0) & (area.locate(rows[:, 1], rows[:, 2]) >= 0)]
    if snapped:
        rows[:, 1:] = addresses.places[addresses.tree.query(rows[:, 1:])[1]]
    t, x, y = np.ascontiguousarray(rows[np.argsort(rows[:, 0])].T)
    rates = rng.permutation(np.linspace(0.3, 0.7, len(area.names)).round(2))
    districts = Districts(area.names, area.shapes, False, {"reporting_rate": tuple(rates.tolist())})
    seen = rng.random(len(t)) < rates[area.locate(x, y)]
    truth = {"background_rate": rate, "branching_ratio": total, "dispersion": dispersion}
    return City(
        truth, np.floor(t * 1440) / 1440, x, y, seen, districts, Clock(calendar=True, resolution="minute")
    )


def _untriggered(
    addresses: Addresses, rate: float, days: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The city has cycles and busy days. Six streets have their own hours and weekdays, and two spots a season."""
    count, span = rng.poisson(rate * (days + _BURN_IN_DAYS)), np.arange(-_BURN_IN_DAYS * 24, days * 24) / 24
    place = addresses.places[rng.choice(len(addresses.places), count, p=addresses.shares)]
    by_day = rng.gamma(40, 1 / 40, int(days) + _BURN_IN_DAYS + 1)[(span + _BURN_IN_DAYS).astype(int)]

    def wave(period: float, swing: float) -> Floats:
        return np.exp(swing * np.cos(2 * np.pi * (span / period - rng.random())))

    city = by_day * wave(1, 0.5) * wave(7, 0.15) * wave(365, 0.15)
    profiles = [city, *(city * wave(1, 2.0) * wave(7, 1.5) for _ in range(6))]
    profiles += [city * wave(365, 1.5) for _ in range(2)]
    kind = np.zeros(count, dtype=int)
    for number, centre in enumerate(place[rng.integers(count, size=len(profiles) - 1)], 1):
        nearest = np.argsort(np.hypot(*(place - centre).T))
        kind[nearest[: int(rng.uniform(0.005, 0.025) * count)]] = number
    t = np.empty(count)
    for number, profile in enumerate(profiles):
        own = kind == number
        t[own] = rng.choice(span, own.sum(), p=profile / profile.sum()) + rng.random(own.sum()) / 24
    return t, place
