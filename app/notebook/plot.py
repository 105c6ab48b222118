"""An analysis as a matplotlib figure: its map, its contagion and its first charts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shapely
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from darkfigure.models.errors import InputError
from darkfigure.models.outcome import ForecastCells, Outcome, SimulatedEvents
from darkfigure.models.results import Chart, ComponentEstimate
from darkfigure.models.results.forecast import Forecast, Hotspot

_MOST_PANELS, _MOST_POINTS, _MOST_NUMBERS = 3, 20_000, 20
_NUMBER_POINTS = 13
"""The width of two digits and their frame."""


def plot(outcome: Outcome) -> Figure:
    result = outcome.result
    panels: list[Callable[[Axes], None]] = []
    if outcome.cells and result.forecast:
        panels.append(partial(_map, outcome, outcome.cells, result.forecast))
    if outcome.events:
        panels.append(partial(_incidents, outcome.events))
    if result.estimates and any(part.branching_ratio.value for part in result.estimates.components):
        panels.append(partial(_components, result.estimates.components))
    panels += [partial(_chart, figure) for figure in result.figures if isinstance(figure, Chart)]
    if not (panels := panels[:_MOST_PANELS]):
        raise InputError("This job has no map or chart to plot. Its numbers are in `result`.", "no_plot")
    figure, axes = pyplot.subplots(
        1, len(panels), figsize=(5 * len(panels), 4.4), layout="constrained", squeeze=False
    )
    for draw, panel in zip(panels, axes[0], strict=True):
        draw(panel)
    if outcome.cells and result.forecast and result.forecast.boxes:
        # Only once the panels are laid out is it known how close the hotspots lie on the page.
        figure.draw_without_rendering()
        _number(result.forecast.boxes[:_MOST_NUMBERS], axes[0, 0])
    # A notebook shows the figure that is returned, and would show an open one again.
    pyplot.close(figure)
    return figure


def _map(outcome: Outcome, cells: ForecastCells, forecast: Forecast, axes: Axes) -> None:
    parts, cell = shapely.get_parts(cells.shapes, return_index=True)
    shading = PolyCollection(
        _rings(parts), cmap="YlOrRd", norm=PowerNorm(0.5), linewidths=0, antialiased=False
    )
    shading.set_array(cells.columns["expected_all"][cell])
    axes.add_collection(shading)
    if outcome.districts:
        borders = _rings(shapely.get_parts(outcome.districts.shapes))
        axes.add_collection(LineCollection(borders, colors="0.45", linewidths=0.5))
    axes.add_collection(LineCollection([box.polygon for box in forecast.boxes], colors="black", linewidths=1))
    axes.autoscale()
    axes.set_aspect(1 / np.cos(np.radians(np.mean(axes.get_ylim()))) if cells.geographic else 1)
    axes.set_axis_off()
    axes.set_title("Forecast and hotspots")
    axes.figure.colorbar(shading, ax=axes, label="Expected incidents in a cell", shrink=0.8)


def _number(boxes: list[Hotspot], axes: Axes) -> None:
    """Each number takes the nearest place that is clear of the hotspots and of the numbers before it."""
    centres = axes.transData.transform([box.centre for box in boxes]) @ [1, 1j] * 72 / axes.figure.dpi
    turns = np.exp(1j * (np.pi / 4 + np.arange(16) * 7 * np.pi / 8))
    offsets, taken = (_NUMBER_POINTS * np.arange(1, 6, 0.5)[:, None] * turns).ravel(), list[complex]()
    for box, centre in zip(boxes, centres, strict=True):
        gaps = (centre + offsets)[:, None] - np.append(centres, taken)
        needed = np.repeat([_NUMBER_POINTS / 2, _NUMBER_POINTS], [len(centres), len(taken)])
        offset = offsets[(np.maximum(abs(gaps.real), abs(gaps.imag)) >= needed).all(axis=1).argmax()]
        taken.append(centre + offset)
        axes.annotate(
            str(box.rank),
            box.centre,
            xytext=(offset.real, offset.imag),
            textcoords="offset points",
            fontsize=8,
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0.4},
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 1},
        ).set_in_layout(False)


def _rings(polygons: Any) -> list[Any]:
    corners, ring = shapely.get_coordinates(shapely.get_exterior_ring(polygons), return_index=True)
    return np.split(corners, np.searchsorted(ring, np.arange(1, len(polygons))))


def _components(components: list[ComponentEstimate], axes: Axes) -> None:
    for row, part in enumerate(components):
        ratio = part.branching_ratio
        axes.hlines(row, ratio.low or 0.0, ratio.high or ratio.value, color="C0")
        axes.plot(ratio.value, row, "o", color="C0")
    reaches = [
        "same place" if part.same_place else f"{1000 * part.spread_km.value:.0f} m" for part in components
    ]
    delays = [1 / part.decay_per_day.value for part in components]
    times = [f"{days:.1f} days" if days >= 1 else f"{24 * days:.1f} hours" for days in delays]
    labels = [
        time if reach == "0 m" else f"{time},\n{reach}" for time, reach in zip(times, reaches, strict=True)
    ]
    axes.set_yticks(range(len(components)), labels)
    axes.set(title="Contagion by scale", xlabel="Incidents that one sets off, with 95% intervals")
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlim=(0, None), ylim=(len(components) - 0.5, -0.5))


def _incidents(events: SimulatedEvents, axes: Axes) -> None:
    some = slice(None, None, len(events.t) // _MOST_POINTS + 1)
    if events.x is None or events.y is None:
        axes.plot(np.sort(events.t)[some], np.arange(len(events.t))[some])
        axes.set(xlabel="Days", ylabel="Incidents so far")
    else:
        for label, kept in (("Not reported", ~events.reported[some]), ("Reported", events.reported[some])):
            axes.scatter(events.x[some][kept], events.y[some][kept], s=3, linewidths=0, label=label)
        axes.legend(markerscale=3)
    axes.set_title("Simulated incidents")


def _chart(chart: Chart, axes: Axes) -> None:
    for series in chart.series:
        style = {"line": "-", "dashed": "--", "points": "."}[series.style]
        (line,) = axes.plot(series.x, series.y, style, label=_literal(series.name))
        if series.low and series.high:
            axes.fill_between(
                series.x, series.low, series.high, color=line.get_color(), alpha=0.2, linewidth=0
            )
    axes.set(title=_literal(chart.title), xlabel=_literal(chart.x_label), ylabel=_literal(chart.y_label))
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    axes.legend()


def _literal(text: str) -> str:
    """matplotlib would read what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")
