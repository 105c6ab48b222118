"""The report: one HTML file with no script, which works offline and prints."""

from functools import cache
from importlib.resources import files

import jinja2
import numpy as np
import shapely
from markupsafe import Markup

from darkfigure.app.export import wording
from darkfigure.app.export.digest import digest
from darkfigure.app.export.digest.parts import TextTable
from darkfigure.app.export.report import charts, maps
from darkfigure.models.outcome import ForecastCells, Outcome

_MOST_HOTSPOTS = 20


def render_report(outcome: Outcome) -> str:
    content = digest(outcome.result)
    cells = outcome.cells
    return _template().render(
        digest=content,
        maps=maps.forecast_maps(cells, outcome.districts, content.corrected) if cells else None,
        hotspots=_hotspot_table(cells, content.corrected) if cells else None,
        simulation_map=maps.simulation_map(outcome.events, outcome.districts) if outcome.events else None,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shared_css = files("darkfigure.app.export").joinpath("static/content.css").read_text(encoding="utf-8")
    environment.globals.update(
        shared_css=Markup(shared_css), chart_svg=charts.chart_svg, surface_svg=charts.surface_svg
    )
    environment.filters["number"] = wording.number
    return environment.get_template("report.html")


def _hotspot_table(cells: ForecastCells, corrected: bool) -> TextTable:
    columns = cells.columns
    hot = np.flatnonzero(columns["hotspot"])
    rows = []
    for cell in hot[np.argsort(columns["rank_all"][hot])][:_MOST_HOTSPOTS]:
        point = shapely.point_on_surface(cells.shapes[cell])
        place = f"{point.y:.4f}, {point.x:.4f}" if cells.geographic else f"{point.x:.2f}, {point.y:.2f}"
        row = [str(columns["rank_all"][cell]), str(columns["district"][cell]), place, str(cell)]
        row.append(wording.rough(columns["expected_reported"][cell]))
        if corrected:
            row += [wording.rough(columns["expected_all"][cell]), f"{columns['rank_reported'][cell]:,}"]
        rows.append(row)
    place = "Latitude, longitude" if cells.geographic else "x, y in km"
    return TextTable(
        title=f"The first {len(rows)} of {len(hot):,} hotspots" if len(hot) > len(rows) else "Hotspots",
        caption="Expected counts. Cells with close counts can change places by chance.",
        columns=["Rank", "District", place, "Cell", "Reported", *["All", "Rank by reports"] * corrected],
        rows=rows,
        text_columns=[0, 1, 2],
    )
