"""Simulated cities with known parameters.

The generator shares no code with the product, and its background is none that the product can state
exactly: tilted hot spots, streets and hot addresses, with daily, weekly and yearly cycles.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec

MIDDLE = {"background_rate": 40.0, "branching_ratio": 0.5, "decay_per_day": 0.3, "spread_km": 0.12}
FIRST_DAY = 19358.0
"""2023-01-01, in days since 1970."""
RATES = {"field": "reporting_rate"}


@dataclass(frozen=True)
class City:
    """Every incident inside the districts, in time order, in days from `FIRST_DAY` and kilometres."""

    truth: dict[str, float]
    t: Floats
    x: Floats
    y: Floats
    reported: Bools
    districts: Districts
    clock: Clock

    @property
    def inputs(self) -> Inputs:
        seen = self.reported
        return Inputs(
            Events(FIRST_DAY + self.t[seen], self.x[seen], self.y[seen], clock=self.clock), self.districts
        )

    def observation(self, **spec: object) -> Observation:
        return observe(self.inputs, parse_spec({"reporting": RATES, **spec}))[0]

    def dated_only(self) -> "City":
        return replace(self, t=np.floor(self.t), clock=Clock(calendar=True, resolution="day"))

    def heaped(self, share: float, rng: np.random.Generator) -> "City":
        """With this share of the times moved to midnight or noon of their day."""
        heap = np.floor(self.t) + rng.choice([0.0, 0.5], len(self.t))
        return replace(self, t=np.where(rng.random(len(self.t)) < share, heap, self.t))

    def snapped(self, block_km: float) -> "City":
        x, y = ((np.floor(values / block_km) + 0.5) * block_km for values in (self.x, self.y))
        return replace(self, x=x, y=y)


def simulate_city(
    seed: int,
    reported: float = 25_000,
    days: float = 730,
    side_km: float = 11.0,
    crowded_share: float = 0.0,
    **contagion: float,
) -> City:
    """About `reported` recorded events. `contagion` replaces parameters of `MIDDLE`.

    `crowded_share` of the untriggered incidents fall on just three addresses.
    """
    rng = np.random.default_rng([seed, 2718])
    truth = MIDDLE | contagion
    branching, decay, spread = truth["branching_ratio"], truth["decay_per_day"], truth["spread_km"]
    truth["background_rate"] = reported / 0.44 * (1 - branching) / days
    districts, sites = _districts(rng, side_km)
    outline = shapely.union_all(districts.shapes)
    shapely.prepare(outline)

    t = _cyclic_times(rng, truth["background_rate"], -12 / (decay * (1 - branching)), days)
    place = _places(rng, len(t), outline, side_km)
    if crowded_share:
        crowded = rng.random(len(t)) < crowded_share
        place[crowded] = place[rng.integers(3, size=crowded.sum())]
    generations = []
    while len(t):
        generations.append(np.column_stack([t, place]))
        parent = np.repeat(np.arange(len(t)), rng.poisson(branching, len(t)))
        t = t[parent] + rng.exponential(1 / decay, len(parent))
        place = (place[parent] + rng.normal(0, spread, (len(parent), 2)))[t < days]
        t = t[t < days]
    rows = np.concatenate(generations)
    rows = rows[(rows[:, 0] >= 0) & shapely.contains_xy(outline, rows[:, 1], rows[:, 2])]
    t, x, y = np.ascontiguousarray(rows[np.argsort(rows[:, 0])].T)
    district = np.argmin([(x - site_x) ** 2 + (y - site_y) ** 2 for site_x, site_y in sites], axis=0)
    seen = rng.random(len(t)) < np.array(districts.fields["reporting_rate"], dtype=float)[district]
    return City(
        truth, np.floor(t * 1440) / 1440, x, y, seen, districts, Clock(calendar=True, resolution="minute")
    )


def _districts(rng: np.random.Generator, side_km: float) -> tuple[Districts, Floats]:
    """Twenty districts of a square city with a cut corner and a lake."""
    corners = side_km * np.array([(0, 0), (1, 0), (1, 0.75), (0.8, 1), (0, 1)])
    land = shapely.Polygon(corners).difference(
        shapely.Point(0.4 * side_km, 0.4 * side_km).buffer(0.06 * side_km)
    )
    lattice = np.array([((column + 0.5) / 5, (row + 0.5) / 4) for row in range(4) for column in range(5)])
    sites = side_km * (lattice + rng.uniform(-0.06, 0.06, lattice.shape))
    cells = shapely.voronoi_polygons(shapely.MultiPoint(sites), extend_to=land, ordered=True).geoms
    rates = rng.permutation(np.linspace(0.2, 0.7, len(sites)).round(2))
    names = tuple(f"District {number + 1}" for number in range(len(sites)))
    shapes = tuple(cell.intersection(land) for cell in cells)
    return Districts(names, shapes, False, {"reporting_rate": tuple(rates.tolist())}), sites


def _cyclic_times(rng: np.random.Generator, rate: float, start: float, end: float) -> Floats:
    """Each cycle is whole within the window, so `rate` is the mean rate there."""
    swings, periods = np.array([0.5, 0.15, 0.15]), np.array([1.0, 7.0, end / max(round(end / 365), 1)])
    peak = np.prod(1 + swings)
    t = rng.uniform(start, end, rng.poisson(rate * peak * (end - start)))
    level = np.prod(1 + swings * np.cos(2 * np.pi * (t[:, None] / periods - rng.random(3))), axis=1)
    return t[rng.random(len(t)) < level / peak]


def _places(rng: np.random.Generator, count: int, outline: shapely.Geometry, side_km: float) -> Floats:
    size = max(round((side_km / 11) ** 2), 1)
    spots, tilts = rng.uniform(0, side_km, (25 * size, 2)), rng.normal(0, 0.45, (25 * size, 2, 2))
    streets, courses = rng.uniform(0, side_km, (12 * size, 2)), rng.normal(0, 2.0, (12 * size, 2))
    addresses, pull = rng.uniform(0, side_km, (200 * size, 2)), rng.lognormal(0, 1, 200 * size)
    drawn = 2 * count + 100
    spot, street = rng.integers(len(spots), size=drawn), rng.integers(len(streets), size=drawn)
    kinds = [
        rng.uniform(0, side_km, (drawn, 2)),
        spots[spot] + np.einsum("nij,nj->ni", tilts[spot], rng.laplace(0, 0.7, (drawn, 2))),
        streets[street]
        + courses[street] * rng.uniform(-0.5, 0.5, (drawn, 1))
        + rng.normal(0, 0.02, (drawn, 2)),
        addresses[rng.choice(len(addresses), drawn, p=pull / pull.sum())],
    ]
    place = np.choose(rng.choice(4, (drawn, 1), p=[0.25, 0.45, 0.12, 0.18]), kinds)
    return place[shapely.contains_xy(outline, *place.T)][:count]
