"""The templates of the report and the briefing."""

from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from darkfigure.app.export import wording
from darkfigure.app.export.report import charts


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        style_sheet=_style_sheet, chart_svg=charts.chart_svg, surface_svg=charts.surface_svg
    )
    environment.filters.update(number=wording.number, district=wording.district)
    return environment.get_template(name)


def _style_sheet(name: str) -> Markup:
    """One of those that the dashboard shares."""
    return Markup(files("darkfigure.app.export").joinpath("static", name).read_text(encoding="utf-8"))
