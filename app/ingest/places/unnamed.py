"""Coordinates whose headers do not say what they are: two columns that land in a town."""

import itertools
from dataclasses import dataclass

import numpy as np

from darkfigure.app.ingest.places.crs import System
from darkfigure.app.ingest.places.gazetteer import Whereabouts, whereabouts
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.values import numbers
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.columns import FOUND_BY_VALUES, PLACE_IN_DOUBT, offer

_TOWN_KM = 30
_WIDEST_DEGREES, _WIDEST_UNITS = 1, 200_000
"""Between the quartiles. The units are metres or feet."""
_SAME_PLACE_DEGREES = 0.002
_FEWEST_PLACES = 5
_MOST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class _Landing:
    x: str
    y: str
    degrees: Floats
    where: Whereabouts

    @property
    def filled(self) -> float:
        return float(np.isfinite(self.degrees[0]).mean())


def find_unnamed(table: Table, system: System, named: list[str]) -> tuple[str, str, list[Notice]] | None:
    """The columns for x and y in `system`, other than those that are `named` as another place's."""
    landings = []
    for pair in pairs_like_coordinates(table, system.in_degrees):
        for x, y in (pair, pair[::-1]) if set(pair).isdisjoint(named) else ():
            degrees = np.array(system.to_degrees(*_values(table, x, y)))
            centre = np.nanmedian(degrees, axis=1)
            if (np.abs(centre) <= (180, 90)).all() and (where := whereabouts(*centre)).km_to_town <= _TOWN_KM:
                landings.append(_Landing(x, y, degrees, where))
    if not landings:
        return None
    best, *others = sorted(
        landings, key=lambda landing: (landing.filled < 0.5, landing.where.km_to_town // 10)
    )
    used = list_names([best.x, best.y])
    for other in others:
        apart = np.abs(other.degrees - best.degrees).max(axis=0)
        if np.mean(apart > _SAME_PLACE_DEGREES) > 0.1:
            doubt = PLACE_IN_DOUBT(
                used=used,
                where=best.where.words,
                other=list_names([other.x, other.y]),
                elsewhere=other.where.words,
                read=offer(x=other.x, y=other.y),
            )
            return best.x, best.y, [doubt]
    return best.x, best.y, [FOUND_BY_VALUES(what="the coordinates are", names=used, keys="`x` and `y`")]


def pairs_like_coordinates(table: Table, in_degrees: bool) -> list[tuple[str, str]]:
    """Columns of many different numbers that lie as close together as a city's, neighbours first."""

    def fits(name: str) -> bool:
        values = numbers(table.sample[name]) if is_numeric(table.sample[name]) else np.empty(0)
        values = values[np.abs(values) > 1e-4]
        if len(np.unique(values)) < _FEWEST_PLACES:
            return False
        low, centre, high = np.quantile(values, [0.25, 0.5, 0.75])
        if in_degrees:
            return bool(
                abs(centre) <= 180
                and high - low < _WIDEST_DEGREES
                and np.mean(np.round(values, 2) != values) > 0.5
            )
        return bool(1e4 < abs(centre) < 2.1e7 and 100 < high - low < _WIDEST_UNITS)

    fitting = [name for name in table.columns if fits(name)]
    neighbours = [pair for pair in itertools.pairwise(table.columns) if set(pair) <= set(fitting)]
    # Large numbers are too common to be paired at a distance.
    distant = [pair for pair in itertools.combinations(fitting, 2) if in_degrees and pair not in neighbours]
    # Two copies of one axis are no pair.
    return [
        pair
        for pair in (neighbours + distant)[:_MOST_PAIRS]
        if (np.abs(np.subtract(*_values(table, *pair))) > _SAME_PLACE_DEGREES).any()
    ]


def _values(table: Table, x: str, y: str) -> tuple[Floats, Floats]:
    """NaN on the rows that lack either, or are zero."""
    across, up = numbers(table.sample[x], table.sample[y]), numbers(table.sample[y], table.sample[x])
    placed = np.where(np.minimum(np.abs(across), np.abs(up)) > 1e-4, 1, np.nan)
    return across * placed, up * placed
