"""The records that a job uses, and their faults."""

from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.remedies import SettingsChange, with_outages
from darkfigure.models.warnings.templates import Listing

NO_REPORTING_RATES = WarningType(
    "no_reporting_rates",
    "note",
    "No rates were given, so everything was taken as reported",
    "No reporting rates were given, so every incident is taken as reported and nothing is corrected. "
    "Add `reporting` to estimate what the records leave out.",
)
DERIVED_STUDY_AREA = WarningType(
    "derived_study_area",
    "note",
    "No districts were given",
    "No districts were given, so the study area ({km2:,.1f} km²) was derived from the events' outline. "
    "Add districts for true borders.",
)
DISTRICTS_IN_A_COLUMN = WarningType(
    "districts_in_a_column",
    "note",
    "No districts were given, and a column names them",
    "The file names each event's district, in {columns}. For counts and hotspots by district with no polygons, "
    "set `districts_from` (--districts-from) to such a column.",
    lists={"columns": Listing("{column!r} ({districts:,} districts)", 6)},
)
DRAWN_DISTRICTS = WarningType(
    "drawn_districts",
    "note",
    "The districts come from a column",
    "Counts follow the column {column!r}. Maps, rates and forecasts use outlines drawn from the events, which are "
    "not official borders: {share:.0%} of the selected events lie in the outline of the district that they name.",
)
DISTRICTS_SCATTERED = WarningType(
    "districts_scattered",
    "act",
    "Under {threshold:.0%} of the events lie in the drawn outline of the district that they name",
    "Only {share:.0%} of the selected events lie in the outline of the district that {column!r} names. Counts follow "
    "the column, but a district's forecast, rates and hotspots may be another's. Name another column in "
    "`districts_from`, or give polygons.",
    # Events on border streets cost real beats up to a tenth.
    threshold=0.8,
    headline="The districts' outlines are doubtful",
    advice="Only {share:.0%} of the incidents lie in the outline that was drawn for their district. The counts are "
    "right, but a district's forecast and hotspots may be another's. Choose another column, or add polygons.",
)
EVENTS_OUTSIDE_DISTRICTS = WarningType(
    "events_outside_districts",
    "note",
    "Selected events lie outside the study area, and were left out",
    "{outside:,} of {total:,} events {outside:lies|lie} outside the {where} and {outside:was|were} left out.",
)
EVENTS_IN_OUTAGE = WarningType(
    "events_in_outage",
    "note",
    "Selected events lie in a declared outage, and were left out",
    "{count:,} {count:event lies|events lie} in declared outages and {count:was|were} left out.",
)
WINDOW_CUT = WarningType(
    "window_cut",
    "note",
    "The selected window ran past the records",
    "The selected window runs past the records, so it was cut to {start:time} to {end:time}.",
)
LIKELY_OUTAGE = WarningType(
    "likely_outage",
    "act",
    "A long silence was neither declared nor mended",
    "Nothing was recorded for {days:.0f} days, from {start} to {end}, which looks like an outage.{others} "
    "If so, list it in `reporting.outages`, or the rates of incidents will come out too low.",
    headline="The records have a gap",
    advice="Nothing was recorded for {days:.0f} days, from {start:time} to {end:time}, which looks like an "
    "outage.{others} Left in, it makes the forecast too low.",
    remedy=SettingsChange(
        "Treat the gap as an outage", lambda facts, spec: with_outages(spec, [(facts["start"], facts["end"])])
    ),
)
