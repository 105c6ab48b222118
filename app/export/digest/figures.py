"""Estimators' own figures and training traces as blocks of a page."""

import numpy as np

from darkfigure.app.export import distances, wording
from darkfigure.app.export.colours import even_scale
from darkfigure.app.export.digest.parts import Bar, Bars, Block, ColouredSurface, TextTable
from darkfigure.models.results import Chart, Figure, Result, Series, Surface, Table

_MOST_STEPS = 500


def in_section(result: Result, section: str) -> list[Block]:
    figures = [distances.in_figure(figure) for figure in result.figures]
    return [_as_block(figure, figures) for figure in figures if figure.section == section]


def training(result: Result) -> list[Block]:
    """The estimator's own training figures or, if it has none, a chart for each column of the trace."""
    if blocks := in_section(result, "training"):
        return blocks
    columns = dict(result.trace or {})
    axis = next((name for name in ("step", "iteration", "epoch") if name in columns), "step")
    steps = columns.pop(axis, None)
    for name, values in columns.items():
        kept = np.linspace(0, len(values) - 1, min(len(values), _MOST_STEPS)).round().astype(int)
        x = [steps[k] if steps and len(steps) == len(values) else k + 1 for k in kept]
        series = Series(name=wording.label(name), x=x, y=[values[k] for k in kept])
        blocks.append(Chart(title=series.name, x_label=wording.label(axis), y_label="", series=[series]))
    return blocks


def share_bars(title: str, caption: str, series: list[str], shares: list[tuple[str, list[float]]]) -> Bars:
    longest = max(share for _, group in shares for share in group) or 1.0
    return Bars(
        title=title,
        caption=caption,
        series=series,
        groups=[name for name, _ in shares],
        bars=[[Bar(length=s / longest, text=wording.percent(s, 1)) for s in group] for _, group in shares],
    )


def _as_block(figure: Figure, figures: list[Figure]) -> Block:
    if isinstance(figure, Table):
        return TextTable(
            title=figure.title,
            caption=figure.caption,
            columns=figure.columns,
            rows=[[c if isinstance(c, str) else wording.number(c, 4) for c in row] for row in figure.rows],
            text_columns=sorted({k for row in figure.rows for k, c in enumerate(row) if isinstance(c, str)}),
        )
    if isinstance(figure, Surface):
        # Surfaces of one quantity share a scale, or a band's low end could look darker than its high end.
        alike = [f for f in figures if isinstance(f, Surface) and f.value_label == figure.value_label]
        values = np.concatenate([np.array(surface.values, dtype=float).ravel() for surface in alike])
        return ColouredSurface(**dict(figure), scale=even_scale(values[np.isfinite(values)]))
    return figure
