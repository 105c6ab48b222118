"""The parts of a digest. All text in them is plain, and every page must escape it."""

from typing import Annotated, Literal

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


class TextTable(Record):
    kind: Literal["table"] = "table"
    title: str
    caption: str = ""
    columns: list[str]
    rows: list[list[str]]
    text_columns: list[int] = [0]
    """The others hold numbers."""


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


class Digest(Record):
    """A result in words, tables and charts: what the report and the dashboard show."""

    title: str
    subtitle: str
    findings: list[Finding]
    warnings: list[Notice]
    sections: list[Section]
    corrected: bool
    """Whether reporting rates were given, so that there are two maps to compare."""
    map_cells: int
    map_caption: str | None
    limits: str
    """What the result cannot support."""
