"""Forecasts, their equity audit, and backtests."""

from typing import Literal

from darkfigure.models.results.base import Estimate, Moment, Record


class Counts(Record):
    """Expected counts, 95% intervals for the counts that will occur, and the chance of at least one."""

    expected_reported: float
    reported_low: float
    reported_high: float
    chance_reported: float
    expected_all: float
    all_low: float
    all_high: float
    chance_all: float


class DistrictForecast(Counts):
    district: str
    reporting_rate: float


class PeriodForecast(Counts):
    start: Moment
    end: Moment


Reason = Literal[
    "a long-standing place",
    "a recent run",
    "lifted by the correction",
    "lifted by other offences",
    "few records of its own",
    "too few days of records to say",
]


class HotspotBox(Record):
    """A rectangle with a cell's area. Places are [longitude, latitude], or [x, y] in km on a plain plane."""

    district: str
    """The one that holds its centre."""
    centre: tuple[float, float]
    polygon: list[tuple[float, float]]
    """The corners, anticlockwise, and the first again."""


class Hotspot(HotspotBox, Counts):
    rank: int
    """From 1, by `expected_harm` if it has one, and otherwise by `expected_all`."""
    rank_in_district: int
    label: str
    """Its commonest street blocks, or else its district and centre."""
    past_28_days: int
    """The selected incidents on record in it, counting back from where the records end."""
    past_365_days: int
    busiest_hours: str | None = None
    """Such as "22:00 to 02:00", where its records favour some hours beyond chance. For a window shorter than a
    day, the hours lie within it."""
    busiest_days: str | None = None
    """Such as "Fri to Sun", likewise."""
    change: Literal["new", "kept"] | None = None
    """Against the last forecast, or else the same one made a horizon earlier. Null if the records are too short."""
    reason: Reason
    default_point: bool = False
    """Whether it holds a point that looks like a police station or a geocoder's default."""
    recent_days: int | None = None
    """How many days `past_28_days` covers, if records are dated by month or the file opens after its fit's did."""
    past_days: int | None = None
    """Likewise for `past_365_days`."""
    change_basis: Literal["an earlier forecast", "a replay"] | None = None
    """What `change` rests on. A replay was never issued, so a briefing shows no change against it."""
    expected_harm: float | None = None
    """With `forecast.weights`, in the joint list: each type's expected incidents in it, times its weight."""


class TypeForecast(Counts):
    type: str
    reporting_rate: float
    boxes: list[Hotspot] = []
    """This type's own hotspots."""


class HotspotList(Counts):
    """One offence type's hotspots for one window, and what the whole area expects of that type then."""

    type: str | None
    """Null without `select.types`."""
    shift: str | None
    start: Moment
    end: Moment
    boxes: list[Hotspot]


class DistrictEquity(Record):
    district: str
    reporting_rate: float
    share_of_reported: float
    share_of_all: float
    hotspot_share_before: float
    """Of the hotspot area, when cells are ranked by reported incidents."""
    hotspot_share_after: float
    boxes_before: int | None = None
    """How many of the boxes it would have if they were ranked by reported incidents."""
    boxes_after: int | None = None


class Equity(Record):
    districts: list[DistrictEquity]
    cells_entering: list[int]
    cells_leaving: list[int]


class CalendarEntry(Record):
    """A special day, a declared occasion or a closure in a forecast's window."""

    name: str
    kind: Literal["holiday", "recurring", "event", "closure"]
    start: Moment
    end: Moment | None
    """Null for a closure with no end."""
    times_seen: int | None = None
    """How many of it the effect was learned from. With 0 the forecast takes it for an ordinary day."""
    factor: float | None = None
    """On the whole area's incidents while it lasts: 1.4 is 40% more than usual."""
    extra_reported: float | None = None
    """The reported incidents that it is expected to add at its place, within the window."""
    centre: tuple[float, float] | None = None
    radius_km: float | None = None


class Forecast(Counts):
    start: Moment
    end: Moment
    data_last: Moment
    """The time of the last event that the forecast saw."""
    fit: str | None = None
    """The job whose fit it came from."""
    cell_km: float | None = None
    cells: int = 0
    hotspots: int = 0
    """How many of the grid's cells are flagged."""
    boxes: list[Hotspot] = []
    """The hotspots, placed off the grid, by rank."""
    boxes_reported: list[HotspotBox] = []
    """Where they would be with no correction. Empty when the rates are the same everywhere, and so are the boxes."""
    boxes_before: list[HotspotBox] = []
    """Those that `change` compares with."""
    other_categories: list[str] = []
    """The unselected categories that helped to draw the map."""
    districts: list[DistrictForecast] = []
    types: list[TypeForecast] = []
    """With `select.types`. Their expected counts add up to this forecast's."""
    shifts: list[HotspotList] = []
    """With `forecast.shifts`: for each offence type, the next of each shift."""
    periods: list[PeriodForecast] = []
    """Counts by period, from a model of times alone."""
    calendar: list[CalendarEntry] = []
    """What the window holds, in time order."""
    equity: Equity | None = None

    def shift_boxes(self, offence_type: str | None) -> list[Hotspot]:
        return [box for own in self.shifts if own.type == offence_type for box in own.boxes]

    def hotspot_lists(self) -> list[HotspotList]:
        """One for each offence type and shift. With no shifts, each type's is for the whole window."""
        window = {"shift": None, "start": self.start, "end": self.end}
        return self.shifts or [HotspotList(**dict(own), **window) for own in self.types]


class ByForecaster(Record):
    model: float
    counts: float
    kde: float


class CalibrationBin(Record):
    """Sums over all the windows, for cells with a similar forecast."""

    expected: float
    observed: int


class BoxScores(Record):
    """Every forecaster with freely placed boxes of a cell's area, on the same share of the area."""

    hit_rate: ByForecaster
    differences: dict[str, Estimate]
    """The model's hit rate less that of `counts` and `kde` with boxes, and of `counts_on_grid`."""
    gains: dict[str, Estimate]
    """The same, as shares of the baseline's hits: 0.15 is 15% more incidents caught. There is no interval where
    the baseline caught too few to bound it."""
    count: int
    """How many boxes each forecaster drew."""
    kept_share: float | None = None
    """Of the model's boxes, the share that were `kept` from the window before."""


class Backtest(Record):
    start: Moment
    end: Moment
    area_share: float
    observed: int
    expected_reported: float
    hit_rate: ByForecaster
    """The share of the events that fell in the hotspots."""
    pai: ByForecaster
    """The hit rate over the share of the area."""
    pei: ByForecaster
    """The hits, as a share of those of the best hotspots in hindsight."""
    log_score: ByForecaster
    """The Poisson log-likelihood of the cells' counts, per event. Higher is better."""
    differences: dict[str, dict[str, Estimate]]
    """The model less a baseline: by measure (`hit_rate`, …), then by baseline (`counts`, `kde`)."""
    verdict: str
    """Whether the model beats plain counts, in plain words."""
    horizon_days: float | None = None
    cell_km: float | None = None
    origins: int | None = None
    """How many forecasts were scored."""
    kde_bandwidth_km: float | None = None
    interval_coverage: float | None = None
    """The share of the windows whose total fell within the model's 95% interval."""
    calibration: dict[str, list[CalibrationBin]] = {}
    """By forecaster, from the cells where it expected least to those where it expected most."""
    boxes: BoxScores | None = None
    """The hotspots that forecasts list. The other measures are of the grid's cells."""
