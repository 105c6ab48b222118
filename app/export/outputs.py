"""Every file that a job can write. The API, the command line and the dashboard all read this table.

The command line's help loads it, so a file's writer is imported only when it runs.
"""

import pkgutil
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from darkfigure.models.outcome import Outcome

RESULT_FILE = "result.json"
REPORT_FILE = "report.html"
BRIEFING_FILE = "briefing.html"
COMPSTAT_FILE = "compstat.html"

MEDIA_TYPES = {
    "csv": "text/csv",
    "geojson": "application/geo+json",
    "html": "text/html",
    "json": "application/json",
    "nc": "application/x-netcdf",
}


@dataclass(frozen=True)
class Output:
    name: str
    summary: str
    """What it holds, for the OpenAPI document."""
    writer: str
    """`module:function` under `app.export`. It takes the `Outcome`, and returns None if the job has no such file."""
    _: KW_ONLY
    button: str | None = None
    """The words of its download button in the dashboard, if it has one."""
    in_series: bool = False
    """Whether a series serves that of its latest forecast."""
    lists_events: bool = False
    """Whether it lists single recorded events. It then needs the write scope, and goes with its dataset."""
    kind: str | None = None
    """The only kind of job that writes it. Other kinds leave it in a folder, since it may be their input."""
    never_stale: bool = False
    """Whether an earlier job's stays in a folder when a later job writes none."""

    @property
    def media_type(self) -> str:
        return MEDIA_TYPES[self.name.rpartition(".")[2]]

    def write(self, outcome: "Outcome") -> bytes | None:
        content = pkgutil.resolve_name(f"darkfigure.app.export.{self.writer}")(outcome)
        return content.encode() if isinstance(content, str) else content


# In the order of the dashboard's buttons.
OUTPUTS = (
    Output(REPORT_FILE, "The report", "report:render_report", button="Report", in_series=True),
    Output(BRIEFING_FILE, "The sheet for a shift", "report:briefing_html", in_series=True),
    Output(COMPSTAT_FILE, "The weekly pack", "report:compstat_html", button="Weekly pack", in_series=True),
    Output(
        "hotspots.csv", "The hotspots as a table", "tables:hotspots_csv", button="Hotspots", in_series=True
    ),
    Output(
        "hotspots.geojson",
        "The hotspots, as boxes off the grid",
        "geojson:hotspots_geojson",
        button="Hotspots for a GIS",
        in_series=True,
    ),
    Output(
        "hotspot_lists.csv",
        "The hotspots of each offence type and shift, as a table",
        "tables:hotspot_lists_csv",
        button="Lists",
        in_series=True,
    ),
    Output(
        "hotspot_lists.geojson",
        "The hotspots of each offence type and shift, as boxes",
        "geojson:hotspot_lists_geojson",
        button="Lists for a GIS",
        in_series=True,
    ),
    Output(
        "counts.csv",
        "Reported and unreported incidents by offence type, district and period",
        "counts:counts_csv",
        button="Counts",
        in_series=True,
    ),
    Output(
        "forecast.geojson",
        "The forecast's cells",
        "geojson:forecast_geojson",
        button="GeoJSON",
        in_series=True,
    ),
    Output("forecast.csv", "The forecast as a table", "tables:forecast_csv", button="CSV", in_series=True),
    Output(
        "history.csv",
        "Each forecast as it was issued, against what came",
        "series_tables:history_csv",
        button="Track record",
        in_series=True,
    ),
    Output(
        "roster.csv",
        "Which hotspots the lot gave a visit, each day and shift",
        "series_tables:roster_csv",
        button="Roster",
        in_series=True,
    ),
    # Users often give their own districts this name.
    Output("districts.geojson", "The study area", "geojson:study_area_geojson", never_stale=True),
    Output("streets.geojson", "The streets that the maps show", "geojson:mapped_streets_geojson"),
    Output(
        "chains.csv",
        "Which events follow from which. It needs the write scope",
        "tables:chains_csv",
        button="Chains",
        lists_events=True,
    ),
    Output("rates.csv", "A link's rates by district", "tables:rates_csv", button="Rates", kind="link"),
    Output("events.csv", "A simulation's events", "tables:events_csv", button="Events", kind="simulate"),
    Output("draws.nc", "Posterior draws, for ArviZ", "draws:draws_netcdf", button="Draws"),
    Output(RESULT_FILE, "The result", "result:result_json", button="JSON"),
)
EVENT_FILES = tuple(output.name for output in OUTPUTS if output.lists_events)
