"""The documents that the API sends and takes. The client shares them."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, AliasChoices, Field

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.summary import DatasetSummary, DistrictSummary, Receipt
from darkfigure.app.store.states import UNFINISHED, Status
from darkfigure.models.errors import KeyFault
from darkfigure.models.results.base import Moment, Record
from darkfigure.models.specs.base import Spec
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.roster import RosterSpec

Item = TypeVar("Item")
MOST_JOBS_IN_BATCH = 10_000


def stored_moment(kept: Moment) -> Moment:
    """The tables keep a number of days as text too."""
    return kept if isinstance(kept, str) and "T" in kept else float(kept)


_StoredMoment = Annotated[Moment, AfterValidator(stored_moment)]


class Problem(Record):
    """An error, after RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause and the remedy."""
    code: str
    """Stable, for programs."""
    columns: list[str] | None = None
    """The file's columns, when another `read` could mend the error."""
    faults: list[KeyFault] | None = None
    """Each key of the request that is at fault, where that is known."""


class Page(Record, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = None
    """Send it as `cursor` for the next page. Null on the last."""


class _Stored(Record):
    id: str
    created_at: datetime


class Dataset(DatasetSummary, _Stored):
    name: str
    version: int
    """Each append that changes something makes the next."""


class AppendedDataset(Dataset):
    receipt: Receipt


class EventMap(Record):
    units: Literal["degrees", "km"]
    events: int
    """How many the points are a sample of."""
    points: list[list[float]]
    """Longitude and latitude, or x and y. Empty for times alone."""


class Districts(DistrictSummary, _Stored):
    name: str


class EventsBody(Spec):
    """Events as JSON objects, read like the rows of a file."""

    events: list[dict[str, Any]]
    read: ReadSpec | None = None
    name: str | None = Field(default=None, max_length=200)
    districts: str | None = Field(default=None, max_length=200)
    """The id of a set of districts, from which the coordinate system is found or checked."""


class AppendBody(EventsBody):
    complete: bool = False
    """Whether these are all the incidents of their period, so that those which they lack are removed."""
    force: bool = False
    """Append them even if that removes many incidents."""


class Demo(Record):
    dataset: Dataset
    districts: Districts
    spec: dict[str, Any]
    """Ready to send to POST /v1/jobs."""
    parameters: dict[str, float]
    """The truth, which that job should recover."""


class Job(_Stored):
    status: Status
    progress: float
    """From 0 to 1."""
    stage: str
    waiting_for: str | None = None
    """Why a queued job has not started."""
    error: str | None
    error_code: str | None
    kind: str
    model: str
    queue: str
    attempts: int
    dataset: str | None
    """Null also once the dataset is deleted."""
    dataset_name: str | None
    dataset_version: int | None
    districts: str | None
    second: str | None = None
    """The dataset that a `link` job compares with."""
    second_version: int | None = None
    batch: str | None
    series: str | None
    standing_order: str | None = None
    """The id of the standing order that started it, if one did."""
    period_start: _StoredMoment | None = None
    period_end: _StoredMoment | None = None
    """Once it has succeeded: what it forecast or tested, or else the records that it studied."""
    files: list[str]
    """What can be downloaded, once the job has succeeded."""
    spec: dict[str, Any]
    """As it was sent."""
    started_at: datetime | None
    """Of the latest attempt."""
    finished_at: datetime | None

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


class BatchBody(Spec):
    jobs: list[JobSpec] = Field(min_length=1, max_length=MOST_JOBS_IN_BATCH)


class StatusCounts(Record):
    queued: int
    running: int
    succeeded: int
    failed: int
    cancelled: int


class BatchSummary(_Stored):
    total: int
    counts: StatusCounts
    finished: bool


class Batch(BatchSummary):
    jobs: list[str]
    """Their ids, in the order of the request."""


class OrderBody(Spec):
    spec: JobSpec
    """A fit's spec, with its `dataset`."""
    refit_days: float = Field(default=28, ge=0, le=36_500)
    """New events bring a new fit once the last is this old, by the calendar or by the events' own dates."""
    stale_days: float = Field(default=7, gt=0, le=36_500)
    """The series is stale when its forecast's newest event is older than this."""
    webhook: str | None = Field(default=None, max_length=2000)
    """An address to call when each of its jobs ends."""
    roster: RosterSpec | None = None
    """Draws some of the hotspots each day, by lot, for a short visit."""


class StandingOrder(Record):
    spec: dict[str, Any]
    dataset: str
    refit_days: float
    stale_days: float
    webhook: str | None
    """Null also to a read key, since an address can hold a token."""
    webhook_error: str | None
    """Why the latest call failed."""
    job: str
    """The latest that it started."""
    status: Status | None
    """Of that job. Null if it was deleted."""
    error: str | None
    dataset_version: int
    """The one that job uses."""
    fit: str | None
    """Its latest fit that succeeded."""
    stopped_at: datetime | None = None
    """While it is stopped, it keeps its terms and starts no job."""
    roster: RosterSpec | None = None


class Series(Record):
    name: str
    job: str
    """The job that made its latest forecast. Until a standing order has made one, the job that is to."""
    data_last: Moment | None = None
    """The time of the last event that the forecast saw."""
    forecast_end: Moment | None = None
    """Null until there is a forecast."""
    stale: bool = False
    stale_reason: str | None = None
    order: StandingOrder | None = None


class OrderReceipt(Series):
    webhook_secret: str | None
    """Verifies the webhook's signatures. It stays the same while the webhook's address does."""


class SeriesLinkBody(Spec):
    name: str = Field(default="", max_length=200)
    """What the link is for."""
    days: float = Field(default=90, gt=0, le=3660)
    """Until it expires."""


class SeriesLink(_Stored):
    name: str
    state: Literal["active", "expired", "revoked"]
    expires_at: datetime
    last_used_at: datetime | None


class NewSeriesLink(SeriesLink):
    url: str
    """Shown only this once. Add the name of one of the series' parts, such as `/hotspots.geojson`."""


class AuditEntry(_Stored):
    action: str
    target: str
    key_id: str | None
    """Null for a command at the server."""
    request_id: str | None
    user: str | None = Field(default=None, validation_alias=AliasChoices("username", "user"))
    """Who signed in, or the part of the service that acted. Null for a plain key."""
    address: str | None = None
    """The client's."""


class MethodEntry(Record):
    name: str
    default: bool
    describes: Literal["all", "reported"]
    queue: str
    needs_places: bool
    takes_streams: bool
    options: dict[str, Any]
    """The JSON Schema of a spec's `method`."""


class ModelEntry(Record):
    name: str
    question: str
    contagious: bool
    uses_places: bool
    simulates: bool
    options: dict[str, Any]
    """The JSON Schema of a spec's `model`."""
    methods: list[MethodEntry]


class Health(Record):
    status: Literal["ok"] = "ok"
    checks: dict[str, str] = {}
