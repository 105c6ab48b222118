"""Cycles and the calendar."""

from darkfigure.models.warnings.definition import WarningType

CYCLE_SUSPENDED = WarningType(
    "cycle_suspended",
    "act",
    "The events after the fit keep going against its hours of the day, or its weekdays if times are dates",
    "The events no longer keep the hours or weekdays that the fit learned, so since {since:time} forecasts leave that "
    "pattern out. Check whether the export's time zone or time column has changed. If it has not, run a new fit.",
    headline="The times of the newer records do not match the older ones",
)
