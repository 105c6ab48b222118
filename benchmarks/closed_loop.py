"""Patrols that follow the product's hotspots, and whose own records go into its next forecast.

The incidents are Chicago's assaults. Patrols begin in the south, and then follow each quarter's hotspots. The
rates of what they record are invented: stops wherever they go, and some incidents before anyone has called.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from numpy.random import Generator

from benchmarks.datasets import REAL
from benchmarks.harness import data_dir, machine, print_table
from benchmarks.operations import hottest_cells
from darkfigure.models.analysis import run_job
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.run import Run
from darkfigure.models.space.plane import Plane
from darkfigure.models.specs.job import parse_spec

FIRST, YEARS, QUARTER_DAYS, SOUTH_OF = "2016-01-01", 3, 91, 41.80
HISTORY_DAYS = 4 * QUARTER_DAYS
STOPS_A_DAY, FOUND_FIRST = 0.05, 0.1
"""In each patrolled box. A top box has about 0.04 assaults a day."""
FORECAST = {"top": 20, "horizon_days": QUARTER_DAYS}
ARMS = {
    "Officers' rows kept": (True, {"officer_initiated": True}),
    "Left out, as by default": (True, {}),
    "No feedback": (False, {}),
}


class Log:
    """A department's records: rows of time, longitude and latitude, and which of them officers found."""

    def __init__(self, real: Events, rng: Generator) -> None:
        self._real, self._rng = real, rng
        self._rows = np.column_stack([real.t, real.x, real.y])
        self._found = np.zeros(len(real), dtype=bool)

    def patrol(self, boxes: list[shapely.Polygon], start: float, end: float) -> None:
        reached = np.flatnonzero(self.incidents(start, end, boxes))
        self._found[reached[self._rng.random(len(reached)) < FOUND_FIRST]] = True
        for box in boxes:
            stops = self._stops(box, start, end)
            self._rows = np.vstack([self._rows, stops])
            self._found = np.append(self._found, np.ones(len(stops), dtype=bool))

    def incidents(self, start: float, end: float, boxes: list[shapely.Polygon] | None = None) -> Bools:
        real = self._real
        within = shapely.intersects_xy(shapely.union_all(boxes), real.x, real.y) if boxes else True
        return (real.t >= start) & (real.t < end) & within

    def known_at(self, moment: float) -> Events:
        known = (self._rows[:, 0] >= moment - HISTORY_DAYS) & (self._rows[:, 0] < moment)
        return Events(*self._rows[known].T, True, self._real.clock, officer_initiated=self._found[known])

    def _stops(self, box: shapely.Polygon, start: float, end: float) -> Floats:
        count = self._rng.poisson(STOPS_A_DAY * (end - start))
        spots = self._rng.uniform(box.bounds[:2], box.bounds[2:], (50 * count, 2))
        spots = spots[shapely.contains_xy(box, *spots.T)][:count]
        return np.column_stack([self._rng.uniform(start, end, len(spots)), spots])


def southern_boxes(real: Events, start: float, rng: Generator) -> list[shapely.Polygon]:
    plane, south = Plane.around(real.x, real.y), (real.y < SOUTH_OF) & (real.t < start)
    places = np.column_stack(plane.to_km(real.x[south], real.y[south]))
    return list(plane.shapes_from_km(hottest_cells(places, start - real.t[south], rng)))


def by_year(city: Inputs, feedback: bool, select: dict) -> Iterator[Floats]:
    """The share of real incidents in the hotspots, and the shares of those in the south and where patrols began."""
    real, rng = city.events, np.random.default_rng(0)
    log, first = Log(real, rng), real.clock.parse(FIRST)
    began = southern_boxes(real, first, rng)
    if feedback:
        log.patrol(began, first, first + 4 * QUARTER_DAYS)
    for year in range(1, YEARS + 1):
        fit, quarters = None, []
        for start, end in pairwise(first + QUARTER_DAYS * (4 * year + np.arange(5))):
            inputs = replace(city, events=log.known_at(start), earlier_fit=fit)
            job = {"kind": "forecast", "fit": fit.id} if fit else {"select": select}
            outcome = run_job(inputs, parse_spec(job | {"forecast": FORECAST}), Run())
            fit = fit or EarlierFit("fit", outcome.result, outcome.fitted)
            boxes = [shapely.Polygon(box.polygon) for box in outcome.result.forecast.boxes]
            if feedback:
                log.patrol(boxes, start, end)
            centres = shapely.centroid(boxes)
            quarters.append(
                [
                    log.incidents(start, end, boxes).sum() / log.incidents(start, end).sum(),
                    np.mean(shapely.get_y(centres) < SOUTH_OF),
                    np.mean(shapely.intersects(shapely.union_all(began), centres)),
                ]
            )
        yield np.mean(quarters, axis=0)


def main() -> None:
    city = REAL["chicago_assaults"].inputs(data_dir())
    print(machine())
    print_table(
        ["Records", "Year", "Incidents in the hotspots", "Hotspots in the south", "Where patrols began"],
        (
            [name, year, f"{hits:.2%}", f"{south:.0%}", f"{stayed:.0%}"]
            for name, arm in ARMS.items()
            for year, (hits, south, stayed) in enumerate(by_year(city, *arm), 1)
        ),
    )


if __name__ == "__main__":
    main()
