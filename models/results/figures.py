"""Plots and tables as data, so that a page can show any estimator's output without knowing it."""

from typing import Annotated, Literal

from pydantic import Field

from darkfigure.models.results.base import Record


class _Figure(Record):
    title: str
    section: Literal["model", "fit", "training"] = "model"
    """What it shows: the fitted model, its goodness of fit, or how the method ran."""
    caption: str = ""
    """How to read it, in a plain sentence or two."""


class Series(Record):
    name: str
    x: list[float]
    y: list[float]
    low: list[float] | None = None
    high: list[float] | None = None
    style: Literal["line", "dashed", "points"] = "line"


class Chart(_Figure):
    kind: Literal["chart"] = "chart"
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    x_origin: str | None = None
    """A date. With it, `x` counts days from that date, and the axis shows dates."""


class Surface(_Figure):
    """`values[row][column]` lies at (`x[column]`, `y[row]`), on even steps; null is left blank."""

    kind: Literal["surface"] = "surface"
    x_label: str
    y_label: str
    value_label: str
    x: list[float]
    y: list[float]
    values: list[list[float | None]]
    equal_axes: bool = True


class Table(_Figure):
    kind: Literal["table"] = "table"
    columns: list[str]
    rows: list[list[str | float | None]]


Figure = Annotated[Chart | Surface | Table, Field(discriminator="kind")]
