"""Charts and surfaces as SVG."""

import itertools
from dataclasses import replace

import numpy as np
from markupsafe import Markup

from darkfigure.app.export.digest.parts import ColouredSurface
from darkfigure.app.export.report.axes import BOTTOM, LEFT, RIGHT, TOP, Axis, framed
from darkfigure.app.export.report.svg import tag
from darkfigure.models.arrays import Floats
from darkfigure.models.results import Chart, Series

_SERIES_COLOURS = 6
_TALLEST_SURFACE = 330


def chart_svg(chart: Chart) -> Markup:
    heights = [v for series in chart.series for v in (*series.y, *(series.low or ()), *(series.high or ()))]
    x = Axis.over([v for series in chart.series for v in series.x], LEFT, RIGHT, chart.log_x, pad=0.015)
    x = replace(x, origin=chart.x_origin)
    y = Axis.over(heights, BOTTOM, TOP, chart.log_y, pad=0.05)
    marks = [
        tag("g", *_series_marks(series, x, y), class_=f"series-{index % _SERIES_COLOURS}")
        for index, series in enumerate(chart.series)
    ]
    return framed(chart.title, x, y, (chart.x_label, chart.y_label), *marks)


def surface_svg(surface: ColouredSurface) -> Markup:
    x_edges, y_edges = _edges(surface.x), _edges(surface.y)
    width, height = float(RIGHT - LEFT), float(BOTTOM - TOP)
    if surface.equal_axes:
        aspect = np.ptp(y_edges) / np.ptp(x_edges)
        width = min(width, _TALLEST_SURFACE / aspect)
        height = width * aspect
    left = (LEFT + RIGHT - width) / 2
    x = Axis(x_edges.min(), x_edges.max(), left, left + width)
    y = Axis(y_edges.min(), y_edges.max(), TOP + height, TOP)
    values = np.array(surface.values, dtype=float)
    classes = np.where(np.isnan(values), -1, surface.scale.classes(values))
    across, upwards = x.place(x_edges), y.place(y_edges)
    runs: list[list[str]] = [[] for _ in surface.scale.colours]
    for row, (bottom, top) in zip(classes.tolist(), itertools.pairwise(upwards), strict=True):
        column = 0
        for colour, run in itertools.groupby(row):
            start, column = across[column], column + len(list(run))
            if colour >= 0:
                runs[colour].append(f"M{start:.1f} {bottom:.1f}H{across[column]:.1f}V{top:.1f}H{start:.1f}z")
    marks = [
        tag("path", d="".join(run), fill=colour, shape_rendering="crispEdges")
        for run, colour in zip(runs, surface.scale.colours, strict=True)
    ]
    return framed(surface.title, x, y, (surface.x_label, surface.y_label), *marks)


def _series_marks(series: Series, x: Axis, y: Axis) -> list[Markup]:
    across, upwards = x.place(series.x), y.place(series.y)
    as_points = series.style == "points" or len(across) == 1
    marks = []
    if series.low and series.high:
        low, high = y.place(series.low), y.place(series.high)
        if as_points:
            whiskers = (f"M{at:.1f} {a:.1f}V{b:.1f}" for at, a, b in zip(across, low, high, strict=True))
            marks.append(tag("path", d="".join(whiskers), class_="whisker"))
        else:
            outline = _pairs(across, low) + _pairs(across, high)[::-1]
            marks.append(tag("polygon", points=" ".join(outline), class_="band"))
    if as_points:
        # A zero or less has no place on a logarithmic axis.
        shown = (np.array(series.y) >= y.low) & (np.array(series.x) >= x.low)
        dots = "".join(f"M{pair}h0" for pair in _pairs(across[shown], upwards[shown]))
        return [*marks, tag("path", d=dots, class_="points")]
    return [*marks, tag("polyline", points=" ".join(_pairs(across, upwards)), class_=series.style)]


def _pairs(across: Floats, upwards: Floats) -> list[str]:
    return [f"{x:.1f},{y:.1f}" for x, y in zip(across.tolist(), upwards.tolist(), strict=True)]


def _edges(centres: list[float]) -> Floats:
    step = centres[1] - centres[0] if len(centres) > 1 else 1.0
    return centres[0] + step * (np.arange(len(centres) + 1) - 0.5)
