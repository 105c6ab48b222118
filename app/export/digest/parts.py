"""The parts of a digest. All text in them is plain, and every page must escape it."""

from typing import Annotated, Any, Literal

from pydantic import Field

from darkfigure.app.export.colours import Scale
from darkfigure.models.results import Chart, Notice, Surface
from darkfigure.models.results.base import Record


class Finding(Record):
    topic: str
    headline: str
    """The answer in a few words."""
    text: str
    """The answer in full, with its doubts."""
    caution: bool = False
    section: str | None = None
    """The id of the section that it sums up."""


class TextTable(Record):
    kind: Literal["table"] = "table"
    title: str
    caption: str = ""
    columns: list[str]
    rows: list[list[str]]
    text_columns: list[int] = [0]
    """The others hold numbers."""
    shades: list[list[int]] | None = None
    """For each cell of `rows`, how dark it is drawn, from 0 to 4."""


class Bar(Record):
    length: float
    """From 0 to 1."""
    text: str


class Bars(Record):
    """`bars[g][s]` belongs to `groups[g]` and `series[s]`."""

    kind: Literal["bars"] = "bars"
    title: str
    caption: str = ""
    series: list[str]
    groups: list[str]
    bars: list[list[Bar]]


class ColouredSurface(Surface):
    scale: Scale


Block = Annotated[TextTable | Bars | Chart | ColouredSurface, Field(discriminator="kind")]


class Section(Record):
    id: str
    title: str
    blocks: list[Block]
    method: bool = False
    """Whether it belongs under the heading Method, where the model's own terms are used."""


class Remedy(Record):
    text: str
    settings: dict[str, Any]
    """To merge into the job's spec, one level deep, for a job that mends it."""


class Alert(Record):
    """A warning to act on, in plain words."""

    code: str
    headline: str
    text: str
    remedy: Remedy | None = None


class HotspotLine(Record):
    rank: int
    label: str
    district: str | None
    """Null where there are no districts, or the label names it."""
    when: str | None
    why: str
    past: str
    expected: str
    change: Literal["new", "kept"] | None


class Digest(Record):
    """A result in words, tables and charts: what the report and the dashboard show."""

    title: str
    subtitle: str
    findings: list[Finding]
    warnings: list[Notice]
    alerts: list[Alert] = []
    hotspots: list[HotspotLine] = []
    hotspots_title: str = "Hotspots"
    method: str = ""
    """The kind of job, its model and its method."""
    sections: list[Section]
    corrected: bool
    """Whether reporting rates were given, so that all incidents differ from the reported ones."""
    measures: list[Literal["reported", "all"]] = ["reported"]
    """The maps worth showing: both only where the rates differ between districts."""
    map_cells: int
    map_caption: str | None
    limits: str
    """What the result cannot support."""
