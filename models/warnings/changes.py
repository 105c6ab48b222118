"""Changes in the recording."""

from darkfigure.models.warnings.definition import Fault, WarningType
from darkfigure.models.warnings.remedies import SettingsChange

_USE_THE_LATER_RECORDS = SettingsChange(
    "Use only the records since then", lambda facts, _: {"select": {"start": facts["since"]}}
)

THIN_RECORDS = Fault.of(
    "thin_records",
    "The records thin out abruptly for some days or weeks, and then recover",
    "From {start:time} to {end:time} the records hold {ratio:.0%} of their usual number.{others}",
    "They were taken as incomplete, and not as a fall in crime.",
    "The rates will come out too low",
    "leave `repairs` on, or list those dates in `reporting.outages`.",
)
_COUNT_STEPS = (
    "{subject} change abruptly on {start:time}{until}, to {ratio:.2g} times their earlier number. Crime seldom does "
    "that, and a new system, rule or agency does.{others}"
)
COUNT_CHANGED = WarningType(
    "count_changed",
    "act",
    "The number of records steps up or down, in the whole area, a district or a category, and the cause is unclear",
    _COUNT_STEPS + " If the recording changed, give those days their own rate in `reporting.periods`, or set "
    "`select.start` to {since}.",
    headline="The number of records changes abruptly",
    advice=_COUNT_STEPS,
    remedy=_USE_THE_LATER_RECORDS,
)
_CLOCK_STEPS = "From {start:time}{until} the recorded hours {how}. The busiest hours mix the two clocks."
CLOCK_CHANGED = WarningType(
    "clock_changed",
    "act",
    "From some date, the recorded hours are shifted, or lack AM and PM",
    _CLOCK_STEPS + " Export all the times on one clock, or set `select.start` or `select.end` to {since}.",
    headline="The recorded hours change",
    advice=_CLOCK_STEPS + " Export all the times on one clock.",
    remedy=_USE_THE_LATER_RECORDS,
)
HOURS_CHANGED = WarningType(
    "hours_changed",
    "note",
    "The recorded hours change abruptly in another way, as when a stock time comes into use",
    "From {start:time}{until} the recorded hours differ: {share:.0%} of the events are between {hour:02d}:00 and "
    "{end_hour:02d}:00, against {earlier:.0%} before. To use the later hours alone, set `select.start` to {since}.",
)
_PLACES_STEP = (
    "From {start:time}{until} the same addresses lie about {metres:,.0f} m further {bearing}, as when a geocoder or "
    "a coordinate system changes. Each hot place may show twice."
)
PLACES_MOVED = WarningType(
    "places_moved",
    "act",
    "From some date, the known addresses all lie somewhere else",
    _PLACES_STEP
    + " Find out which places are right. Export them all alike, or set `select.start` or `select.end` "
    "to {since}.",
    headline="The map shifts partway through",
    advice=_PLACES_STEP + " Find out which places are right, and export them all alike.",
    remedy=_USE_THE_LATER_RECORDS,
)
PLACES_REDRAWN = WarningType(
    "places_redrawn",
    "note",
    "From some date, events no longer fall on the points of earlier ones, though the map has not shifted",
    "From {start:time}{until} the events no longer fall on the points of earlier ones, as when the geocoder or the "
    "rounding changes. Repeats at one address are missed across that date: `select.start` can leave one side out.",
)
