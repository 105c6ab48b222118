"""Cycles and the calendar."""

from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.templates import Listing

CYCLE_SUSPENDED = WarningType(
    "cycle_suspended",
    "act",
    "The events after the fit keep going against its hours of the day, or its weekdays if times are dates",
    "The events no longer keep the hours or weekdays that the fit learned, so since {since:time} forecasts leave that "
    "pattern out. Check whether the export's time zone or time column has changed. If it has not, run a new fit.",
    headline="The times of the newer records do not match the older ones",
)
CALENDAR_LEFT_OUT = WarningType(
    "calendar_left_out",
    "note",
    "Holidays, recurring dates or declared occasions added events, which the estimates leave out",
    "The calendar accounts for {count:,} {count:event|events}, on: {names}. The estimates leave "
    "{count:it|them} out, so that busy dates do not pass for contagion. Forecasts allow for those dates.",
    lists={"names": Listing("{name}", 5, "; ")},
)
CALENDAR_PLACE_OUTSIDE = WarningType(
    "calendar_place_outside",
    "act",
    "A declared occasion or closure lies outside the study area",
    "{count:,} of the calendar's entries {count:lies|lie} outside the study area and {count:was|were} ignored, "
    "starting with `{first}`. Check that `x` is the longitude and `y` the latitude.",
    headline="A place in the calendar is outside the area",
    advice="{count:,} of the calendar's entries {count:was|were} ignored. Check the longitude and the latitude.",
)
