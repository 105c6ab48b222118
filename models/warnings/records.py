"""The records that a job uses, and their faults."""

from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.remedies import SettingsChange, with_outages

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
