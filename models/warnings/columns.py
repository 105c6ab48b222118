"""Choosing a file's columns and rows.

A question carries the fact `read`: as JSON text, what to add to `read` for the other reading.
"""

import json
from typing import Any

from darkfigure.models.results.base import Level
from darkfigure.models.warnings.definition import WarningType

CUT_OFF = WarningType(
    "cut_off",
    "act",
    "A download says that the server has more rows, or stops at a portal's limit. A note at other round numbers",
    "The download seems to be cut off after {rows:,} rows: it {evidence}. Counts and hotspots are wrong if rows "
    "are missing. Export all of them, or send all the pages in one file.",
    headline="The download may be incomplete",
)


def offer(**keys: Any) -> str:
    return json.dumps(keys, ensure_ascii=False)


def _question(code: str, level: Level, when: str, doubt: str, action: str, headline: str = "") -> WarningType:
    return WarningType(
        code,
        level,
        when,
        f"{doubt} To {action}, add {{read}} to `read`.",
        headline=headline,
        advice=f"{doubt} To {action}, add the file again and take the reading that is offered.",
    )


TIME_IN_DOUBT = _question(
    "time_in_doubt",
    "act",
    "Another column could be the time of occurrence, and gives other times. A note if their order settles it",
    "The time of occurrence was read from {used}, {reason}.",
    "use {other}",
    headline="Another column may hold the time of occurrence",
)
FOUND_BY_VALUES = WarningType(
    "found_by_values",
    "note",
    "No header says which columns hold the time or the coordinates, and their values do",
    "Judged by their values alone, {what} in {names}. If that is wrong, name others in {keys}.",
)
UNUSED_HOUR = _question(
    "unused_hour",
    "act",
    "The times are dates alone, and a column that was not used looks like a time of day",
    "The times were read as dates alone, but {other} looks like a time of day.",
    "use it",
    headline="The file may hold the time of day",
)
HOURS_UNKNOWN = WarningType(
    "hours_unknown",
    "note",
    "Some rows have a date and no usable time of day",
    "{rows:,} {rows:row has|rows have} a date and no usable time of day in {name}, and {rows:was|were} kept at the "
    "start of that date.",
)
DAYS_TURNED_BACK = WarningType(
    "days_turned_back",
    "note",
    "A spreadsheet swapped day and month in the dates up to the 12th, which were turned back",
    "In {names} the dates up to the 12th are written one way and all later ones another, as when a spreadsheet swaps "
    "day and month where it can. They were turned back. To be sure, send the export as it was before it was opened.",
)
UNUSED_END = _question(
    "unused_end",
    "note",
    "A column that was not used holds times shortly after those of occurrence",
    "{other} comes shortly after the time of occurrence, and was not used. It may be when the incident was "
    "reported, or the end of the span in which it happened.",
    "use it as that end",
)
END_BY_ORDER = _question(
    "end_by_order",
    "note",
    "A column was taken as the end of a span because it lies between the occurrence and the report",
    "{used} lies between the time of occurrence and the report, so it was taken as the end of the span in which "
    "the incident happened.",
    "leave it out",
)
ROUNDED_TIMES = WarningType(
    "rounded_times",
    "act",
    "The only times are numbers that a spreadsheet has rounded, such as 1.70412E+12",
    "A spreadsheet has rounded the times in {names} to steps of {hours:,.3g} hours. Export them again, and do not "
    "save the file from a spreadsheet.",
    headline="A spreadsheet has rounded the times",
)
MIDNIGHT_UTC = _question(
    "midnight_utc",
    "note",
    "Many times are exactly midnight in UTC, and were taken as dates with no hour",
    "{rows:,} times are exactly midnight in UTC. They were taken as dates with no hour, and keep their dates. "
    "The other times were converted from UTC.",
    "read them all as local times",
)
POINT_RESTORED = WarningType(
    "point_restored",
    "note",
    "Degrees are written with no decimal point, which was put back",
    "{rows:,} {rows:row has|rows have} no decimal point in {names}. With it put back, the events lie {where}.",
)
PLACE_IN_DOUBT = _question(
    "place_in_doubt",
    "act",
    "No header says which columns hold the coordinates, and two choices both land in a town",
    "The coordinates were read from {used}, and lie {where}. Read from {other}, they lie {elsewhere}.",
    "use those",
    headline="The places may be misread",
)
TWO_PLACES = _question(
    "two_places",
    "act",
    "Two sets of coordinates put the same rows at different places, and their headers do not settle it",
    "The places were read from {used}, but {other} put many of the same rows elsewhere.",
    "use those",
    headline="The file gives two places for each incident",
)
SIGN_RESTORED = _question(
    "sign_restored",
    "act",
    "Coordinates lack their minus sign, which was put back. A note if other rows, or the districts, confirm it",
    "{rows:,} {rows:row has|rows have} the wrong sign on the {axes}, such as a missing minus. With the sign "
    "changed, the events lie {where}.",
    "keep the signs as they are written",
    headline="The coordinates' signs were changed",
)
SIGN_IN_DOUBT = _question(
    "sign_in_doubt",
    "act",
    "With a minus sign, the coordinates would lie in a larger town than they do",
    "The events lie {where}. If the {axes} lost a minus sign, they lie {elsewhere}.",
    "put the sign back",
    headline="The coordinates may lack their minus sign",
)
UNUSED_OFFENCE = _question(
    "unused_offence",
    "note",
    "No offence type was found, and columns that were not used could hold it",
    "No column was taken for the offence, but {other} could hold it.",
    "select offences by it",
)
UNUSED_STATUS = _question(
    "unused_status",
    "note",
    "Values that may mean no crime were kept",
    "{rows:,} {rows:row was|rows were} kept although {values} may mean that there was no crime.",
    "leave such rows out",
)
