"""A job's result."""

from collections.abc import Iterator
from typing import Any

from darkfigure.models.results.base import Moment, Notice, Record
from darkfigure.models.results.briefing import Briefing, CountsOverTime
from darkfigure.models.results.capacity import Capacity, Stability
from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.results.contagion import Burst, NearRepeats, Sprees, Verdict
from darkfigure.models.results.estimates import Estimates, GoodnessOfFit, Holdout, SensitivityRow
from darkfigure.models.results.evaluation import Evaluation
from darkfigure.models.results.figures import Figure
from darkfigure.models.results.forecast import Backtest, Forecast
from darkfigure.models.results.posterior import Diagnostics
from darkfigure.models.results.rates import Link, RatesUsed
from darkfigure.models.results.recording import RecordingChange
from darkfigure.models.results.roster import RosterDraw
from darkfigure.models.results.track_record import TrackRecord
from darkfigure.models.results.trust import SelfChecks, Trust


class DataUsed(Record):
    events: int
    start: Moment
    end: Moment
    timezone: str | None = None
    streams: int = 1
    area_km2: float | None = None
    rates_given: bool = False
    """False when everything was taken as reported."""


class SimulationCounts(Record):
    events: int
    reported: int
    streams: int


class Provenance(Record):
    version: str
    spec: dict[str, Any]
    """With every default filled in."""
    dataset_sha256: str | None = None
    seconds: dict[str, float] = {}


class Result(Record):
    data: DataUsed | None = None
    recording_changes: list[RecordingChange] = []
    """Earliest first. Empty for steady records."""
    reporting: RatesUsed | None = None
    """Null when no rates were given."""
    estimates: Estimates | None = None
    goodness_of_fit: GoodnessOfFit | None = None
    contagion: Verdict | None = None
    """From a fit with a branching ratio, or from a comparison that holds one."""
    self_checks: SelfChecks | None = None
    """From a `hawkes` fit of located events."""
    trust: Trust | None = None
    sprees: Sprees | None = None
    """Where much of the contagion comes in long runs."""
    near_repeats: NearRepeats | None = None
    bursts: list[Burst] = []
    """Largest first. `estimates` and `goodness_of_fit` leave their events out, and `data` counts them."""
    holdout: Holdout | None = None
    forecast: Forecast | None = None
    briefing: Briefing | None = None
    """From a forecast of hotspots in one stream of events."""
    over_time: list[CountsOverTime] = []
    """From a fit or a forecast of one stream: the whole selection's, and then each offence type's."""
    backtest: Backtest | None = None
    track_record: TrackRecord | None = None
    """From a forecast in a series, and from a backtest."""
    roster: list[RosterDraw] = []
    """Its series' draws that have yet to run their course."""
    sensitivity: list[SensitivityRow] | None = None
    comparison: list[ComparisonRow] | None = None
    """Best first."""
    recommendation: str | None = None
    """Which of the compared models to use, or that the data cannot tell."""
    link: Link | None = None
    evaluation: Evaluation | None = None
    simulation: SimulationCounts | None = None
    stability: Stability | None = None
    capacity: Capacity | None = None
    diagnostics: Diagnostics | None = None
    trace: dict[str, list[float]] | None = None
    """Training, as columns with one value a step."""
    figures: list[Figure] = []
    warnings: list[Notice] = []
    provenance: Provenance

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Which parts it has. All of them would run to a hundred thousand characters."""
        yield "data", self.data
        yield (
            "holds",
            [name for name, part in self if part and name not in ("data", "warnings", "provenance")],
        )
        yield "warnings", [warning.code for warning in self.warnings]
