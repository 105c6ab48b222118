"""What goes into a job and what comes out, as arrays. `app` turns them into rows and files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darkfigure.models.arrays import Bools, Floats, Ints, State
from darkfigure.models.records.events import Events
from darkfigure.models.results import Notice, Result
from darkfigure.models.results.forecast import Forecast, HotspotBox
from darkfigure.models.results.issued import Issued
from darkfigure.models.results.roster import RosterDraw
from darkfigure.models.space.districts import Districts, Streets
from darkfigure.models.specs.roster import RosterSpec


@dataclass(frozen=True)
class EarlierFit:
    """The job that a `forecast` job names in `fit`: its id, its result and its `Outcome.fitted`."""

    id: str
    result: Result
    state: State


@dataclass(frozen=True)
class SeriesPast:
    """What the earlier jobs of a series have left."""

    issued: Sequence[Issued] = ()
    """In the order of issue."""
    draws: Sequence[RosterDraw] = ()
    roster: RosterSpec | None = None
    """The terms on which this job is to draw, if its standing order has a roster."""
    stale_days: float = 0.0
    """That order's."""


@dataclass(frozen=True)
class Inputs:
    events: Events | None = None
    districts: Districts | None = None
    dataset_sha256: str | None = None
    earlier_fit: EarlierFit | None = None
    job_id: str | None = None
    notices: tuple[Notice, ...] = ()
    """Warnings from reading the files, which the result repeats."""
    last_hotspots: Sequence[HotspotBox] | None = None
    """The `forecast.boxes` of the forecast that this one replaces. They keep their shapes unless clearly
    outdone. With no `last_forecast`, `change` compares with them."""
    second: Events | None = None
    """The other source of a `link` job."""
    last_forecast: Forecast | None = None
    """The forecast that `change` compares with. Outside a series, the briefing also sets it against what came."""
    series: SeriesPast | None = None
    """For a job in a series, from which it takes `last_hotspots`, `last_forecast` and `latest_forecast`."""
    draws: Sequence[RosterDraw] = ()
    """Those of the series that an `evaluate` job names."""
    latest_forecast: Forecast | None = None
    """The one that this replaces. Its lists for offence types and shifts stand unless clearly outdone."""


@dataclass(frozen=True)
class ForecastCells:
    """A forecast's map. `shapes` are polygons in the dataset's coordinates.

    `columns` holds one value a cell: at least `expected_reported`, `expected_all`, `rank_reported`,
    `rank_all`, `hotspot`, `district` (its name) and `reporting_rate`.
    """

    shapes: NDArray[np.object_]
    geographic: bool
    columns: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class SimulatedEvents:
    """Every incident of a `simulate` job, by stream and time, in days and the districts' coordinates."""

    t: Floats
    x: Floats | None
    y: Floats | None
    reported: Bools
    stream: Ints | None = None
    category: NDArray[np.str_] | None = None
    """Each one's offence type, from a simulation of several."""


@dataclass(frozen=True)
class Chains:
    """Which events follow from which: one value for each event of a fit, by stream and time."""

    reference: list[str]
    """The event's incident number, or its row in the file."""
    chance: Floats
    """That it follows from an earlier incident, reported or not. NaN in a burst."""
    forerunner: Ints
    """The position of the reported event that likeliest set it off, or -1."""
    forerunner_chance: Floats
    """That this one did so directly, or NaN."""
    chain: Ints
    """The position of its chain's first event."""
    in_burst: Bools


@dataclass
class Outcome:
    result: Result
    districts: Districts | None = None
    """The study area, for maps."""
    cells: ForecastCells | None = None
    events: SimulatedEvents | None = None
    draws: dict[str, Floats] | None = None
    fitted: State | None = None
    """What a later `forecast` job needs."""
    chains: Chains | None = None
    streets: Streets | None = None
    issued: Sequence[Issued] = ()
    """For a series to keep: this forecast, and the earlier ones whose scores have changed."""
    roster: Sequence[RosterDraw] = ()
    """All of its series' draws, in time order. The series is to keep those that name this job."""
