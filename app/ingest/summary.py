"""What a reader says about a file."""

from typing import Annotated

from pydantic import BeforeValidator

from darkfigure.app.ingest.levels import with_levels
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.models.records.clock import Moment, Resolution
from darkfigure.models.results.base import Notice, Record

Box = tuple[float, float, float, float]
Warnings = Annotated[list[Notice], BeforeValidator(with_levels)]


class StatusValue(Record):
    """A value of a column that can mark rows as no crime."""

    column: str
    value: str
    rows: int
    withdrawn: bool


class DatasetSummary(Record):
    """Each count is of what is held now. Always `rows = events + duplicates + sum(rejected)`."""

    rows: int
    """A row that stands for several incidents, by `read.count`, counts that many times."""
    events: int
    duplicates: int
    """Rows that were merged into another row's event."""
    rejected: dict[str, int]
    """Rows that could not be used, by reason."""
    first: Moment
    last: Moment
    bbox: Box | None
    """West, south, east and north, in degrees; in kilometres for `crs: km`; null for times alone."""
    read: ReadSpec
    """As resolved. Sending it back reads the file the same way."""
    resolution: Resolution
    """How finely the times are recorded."""
    columns: list[str]
    """The names of all the file's columns. The values of those that `read` does not name are not kept."""
    categories: dict[str, int]
    """Events by category at every level, commonest first, for the 1,000 commonest."""
    streams: int
    sha256: str
    """Of the events as read."""
    warnings: Warnings
    where: str | None = None
    """Where the events lie, in words; null for times alone or a plain plane."""
    reported_by_day: bool = False
    """Whether `read.reported_at` holds dates alone."""
    declined: list[str] | None = None
    """The keys of `read` that were set to null, rather than not found. Null if that was not recorded."""
    of_last_file: list[str] = []
    """The codes of the `warnings` that concern only the last appended file. The next append drops them."""
    statuses: list[StatusValue] = []
    """The recurring values of the columns that can withdraw rows. Empty once another file is appended."""
    by_hour: list[int] = []
    """Events in each of the day's 24 local hours. Empty for dates alone and for plain numbers."""
    by_week: dict[str, int] = {}
    """Events in each week, under the date of its Monday, for the last ten years. Empty for plain numbers."""


class Receipt(Record):
    """What became of each incident of an appended file."""

    added: int
    """New, or reinstated after a withdrawal."""
    changed: int
    withdrawn: int
    """Newly marked as no crime, or removed because a `complete` file lacks them."""
    unchanged: int
    rejected: int
    """With no usable row in this file."""

    def __str__(self) -> str:
        return ", ".join(f"{count:,} {outcome}" for outcome, count in self)


class Overlap(Record):
    first: str
    second: str
    share: float
    """Of the smaller district's area."""


class DistrictSummary(Record):
    count: int
    names: list[str]
    name_field: str | None
    """Null when the file has no names, and the districts are numbered in its order."""
    crs: str
    """The file's own system. Districts are kept in degrees, or in kilometres for `km`."""
    bbox: Box
    columns: list[str]
    """The names of all the file's fields."""
    fields: list[str]
    """The numeric fields, which are the ones kept."""
    reporting_rates: dict[str, float]
    """The field `reporting_rate` as fractions, by district."""
    overlaps: list[Overlap]
    unmatched: list[str]
    """Names in the table of rates that match no district."""
    rate_column: str | None = None
    """The column of the table of rates that they were read from. Null for a survey, or with no table."""
    streets: int = 0
    """How many named streets a layer of streets added."""
    warnings: Warnings
