"""The real and the known-truth streams of the public data folder, read as a user would read them."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from darkfigure.app.ingest import ReadSpec, read_districts, read_events
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.specs.job import parse_spec


@dataclass(frozen=True)
class Stream:
    events: str
    districts: str | None = None
    read: dict[str, Any] = field(default_factory=dict)
    spec: dict[str, Any] = field(default_factory=dict)
    """What every job on this stream needs, such as its categories."""

    def inputs(self, folder: Path) -> Inputs:
        path = folder / self.events
        events = read_events(path, path.name, ReadSpec(**self.read)).events()
        if self.districts is None:
            return Inputs(events)
        path = folder / self.districts
        return Inputs(events, read_districts(path, path.name, None, None, None).districts())

    def observation(self, folder: Path, **spec: Any) -> Observation:
        return observe(self.inputs(folder), parse_spec(self.spec | spec))[0]

    def zoned(self, folder: Path, across: int) -> Observation:
        """With its own districts, or else with its study area cut into `across` by `across` zones."""
        inputs = self.inputs(folder)
        if inputs.districts is None:
            whole = observe(inputs, parse_spec(self.spec))[0].study_area.as_districts()
            west, south, east, north = whole.shapes[0].bounds
            xs, ys = np.linspace(west, east, across + 1), np.linspace(south, north, across + 1)
            boxes = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:]).ravel()
            zones = tuple(zone for zone in shapely.intersection(boxes, whole.shapes[0]) if zone.area)
            names = tuple(f"Zone {number + 1}" for number in range(len(zones)))
            inputs = replace(inputs, districts=replace(whole, names=names, shapes=zones))
        return observe(inputs, parse_spec(self.spec))[0]


def _vancouver(*categories: str) -> Stream:
    select = {"select": {"categories": list(categories)}}
    return Stream(
        "vancouver/crimes_2021.csv", "vancouver/neighbourhoods.geojson", {"crs": "EPSG:26910"}, select
    )


_IN_DAYS = {"time": ["T"], "time_unit": "days", "x": "X", "y": "Y"}
REAL = {
    "vancouver_break_ins": _vancouver("Break and Enter Commercial", "Break and Enter Residential/Other"),
    "vancouver_thefts_from_vehicles": _vancouver("Theft from Vehicle"),
    "chicago_assaults": Stream("chicago/assaults_2010_2019.csv.gz", "chicago/police_districts.geojson"),
    "chicago_shootings": Stream("chicago/shootings_2022.csv", "chicago/community_areas.zip", _IN_DAYS),
    "portland_burglaries": Stream(
        "portland/burglaries_2012_2017.csv", "portland/police_districts.zip", {"crs": "EPSG:2913"}
    ),
    "washington_gunshots": Stream("washington_dc/gunshots_2006_2013.csv", None, _IN_DAYS | {"crs": "km"}),
}


def portland_calls(*categories: str) -> Stream:
    read = {"crs": "EPSG:2913", "category": "category"}
    spec = {"select": {"categories": list(categories)}} if categories else {}
    return Stream("portland/calls_2016_08_to_2017_05.csv.gz", "portland/police_districts.zip", read, spec)


FURTHER = {
    "vancouver_mischief": _vancouver("Mischief"),
    "portland_street_calls": portland_calls("STREET CRIMES"),
    "portland_vehicle_thefts": portland_calls("MOTOR VEHICLE THEFT"),
    "oakland_gunshots": Stream("gunfire/oakland_shotspotter_2008_2013.csv.gz"),
}
"""Real streams that only the forecasts are scored on."""


def _years(events: str, districts: str | None, first: int, last: int) -> Stream:
    return Stream(events, districts, spec={"select": {"start": f"{first}-01-01", "end": f"{last + 1}-01-01"}})


MORE_REAL = {
    "vancouver_mischief": _vancouver("Mischief"),
    "vancouver_other_thefts": _vancouver("Other Theft"),
    "vancouver_bicycle_thefts": _vancouver("Theft of Bicycle"),
    "chicago_assaults_2019": _years(
        REAL["chicago_assaults"].events, REAL["chicago_assaults"].districts, 2019, 2019
    ),
    "portland_street_calls": portland_calls("STREET CRIMES"),
    "portland_vehicle_thefts": portland_calls("MOTOR VEHICLE THEFT"),
    "oakland_gunshots": _years("gunfire/oakland_shotspotter_2008_2013.csv.gz", None, 2012, 2012),
    "oakland_shooting_reports": Stream("gunfire/oakland_shooting_reports_2007_2013.csv.gz"),
    "washington_alerts_2017": _years("gunfire/dc_shotspotter_2014_2019.csv.gz", None, 2017, 2017),
}
"""For the studies that need more streams than `REAL` has."""

_BY_FIELD = {"reporting": {"field": "reporting_rate"}}
BOGOTA_BACKGROUND = {
    "name": "gaussian_mixture",
    "centres": [[x, y] for x in (-6, 6) for y in range(-30, 31, 10)],
    "sd_km": 4.5,
}
CITY = Stream("known_truth/city.csv", "known_truth/city_districts.geojson", spec=_BY_FIELD)
BOGOTA = Stream(
    "known_truth/bogota_streams.csv.gz",
    "bogota/districts.geojson",
    {"time": ["t"], "time_unit": "days", "x": "x", "y": "y", "crs": "km", "stream": "stream"},
    _BY_FIELD
    | {"streams": {"first_events": 250}, "model": {"name": "hawkes", "background": BOGOTA_BACKGROUND}},
)


def truth_of(stream: Stream, folder: Path) -> dict[str, float]:
    return json.loads((folder / "known_truth/truth.json").read_text())[Path(stream.events).name]


def shuffled(observation: Observation, rng: np.random.Generator) -> Observation:
    """The same times and places, paired at random, so that there is no contagion."""
    order = rng.permutation(len(observation))
    return replace(
        observation, x=observation.x[order], y=observation.y[order], district=observation.district[order]
    )
