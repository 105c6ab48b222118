"""The report, the briefing and the weekly pack: HTML files with no script, which work offline and print."""

import re

from markupsafe import Markup

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest import digest
from darkfigure.app.export.report import maps
from darkfigure.app.export.report.briefing import render_briefing
from darkfigure.app.export.report.compstat import compstat_html
from darkfigure.app.export.report.pages import template
from darkfigure.models.outcome import Outcome
from darkfigure.models.results import Result

__all__ = ["briefing_html", "compstat_html", "render_briefing", "render_report", "report_in_units"]
_DRAWN = re.compile("<!--drawn-->(.*)<!--/drawn-->", re.DOTALL)


def render_report(outcome: Outcome) -> str:
    content = digest(outcome.result)
    cells, forecast, districts = outcome.cells, outcome.result.forecast, outcome.districts
    with wording.in_units(subject.units_of(outcome.result)):
        drawn = template("report-maps.html").render(
            maps=maps.forecast_maps(cells, forecast, districts, outcome.streets, content.measures)
            if cells and forecast
            else None,
            simulation_map=maps.simulation_map(outcome.events, districts) if outcome.events else None,
        )
    return template("report.html").render(digest=content, drawn=Markup(drawn.strip()))


def report_in_units(stored: str, result: Result) -> str | None:
    """A stored report written again in the units of `result`. Its maps are kept, with new scale bars.

    None for a report of version 0.2.0 or earlier, whose maps cannot be lifted out.
    """
    if (found := _DRAWN.search(stored)) is None:
        return None
    with wording.in_units(subject.units_of(result)):
        drawn = maps.with_new_scale_bars(found[1])
    return template("report.html").render(digest=digest(result), drawn=drawn)


def briefing_html(outcome: Outcome) -> str | None:
    """The briefing of the whole area, from a job that has hotspots."""
    forecast = outcome.result.forecast
    if not (outcome.cells and outcome.districts and forecast and forecast.boxes):
        return None
    return render_briefing(outcome.result, outcome.districts, outcome.streets)
