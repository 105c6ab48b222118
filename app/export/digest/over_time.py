"""Reported incidents over time, as charts."""

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Block
from darkfigure.models.results import Chart, Result, Series
from darkfigure.models.results.briefing import CountsOverTime


def over_time_charts(result: Result) -> list[Block]:
    return [_chart(counts, subject.count_by(result)) for counts in result.over_time]


def _chart(counts: CountsOverTime, count_by: str) -> Chart:
    first = counts.edges[0]
    origin = first[:10] if isinstance(first, str) else None
    *x, coming = (wording.days_between(origin or 0.0, edge) for edge in counts.edges)
    series = [Series(name="Reported", x=x, y=counts.counts)]
    caption = f"By the date {count_by}."
    if ahead := counts.next_week:
        ends = {"low": [ahead.low], "high": [ahead.high]}
        series.append(
            Series(name="Next week's forecast", x=[coming], y=[ahead.value], style="points", **ends)
        )
        caption += f" The next 7 days should bring {wording.with_interval(ahead, wording.rough)}."
    if short := [k for k, incomplete in enumerate(counts.incomplete) if incomplete]:
        points = {"x": [x[k] for k in short], "y": [counts.counts[k] for k in short]}
        series.append(Series(name="Incomplete records", style="points", **points))
    return Chart(
        title=f"{counts.type}, by {counts.step}" if counts.type else f"Reported incidents by {counts.step}",
        caption=caption,
        x_label=f"Start of the {counts.step}" + " (day)" * (origin is None),
        y_label=f"Incidents a {counts.step}",
        x_origin=origin,
        series=series,
    )
