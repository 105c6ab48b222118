"""Reading a file of events."""

from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.templates import Listing

_READ_AGAIN = "Open “Correct the columns” for the file, and read it again."

ENCODING_GUESSED = WarningType(
    "encoding_guessed",
    "note",
    "A text file is not UTF-8",
    "The file is not all valid UTF-8, and was read as {encoding}. If accented names look wrong, save it as "
    "UTF-8 or set `encoding`.",
)
SHEETS_JOINED = WarningType(
    "sheets_joined",
    "note",
    "Several sheets or packed files were read as one table",
    "{names} have the same columns, and were read as one table. `sheet` picks one.",
)
SHEETS_LEFT_OUT = WarningType(
    "sheets_left_out",
    "note",
    "Another sheet has times too, but other columns, or it lists arrests or people",
    "Read {used}, and not {others}. Set `sheet` to choose another.",
)
SHEETS_UNREADABLE = WarningType(
    "sheets_unreadable",
    "act",
    "A sheet or packed file is damaged",
    "Could not read {names}, so any events there are missing. In {first!r}: {fault}",
    headline="Part of the file could not be read",
)

NOT_TIME_OF_OCCURRENCE = WarningType(
    "not_time_of_occurrence",
    "note",
    "The best time in the file is that of a report, a dispatch or the end of a span",
    "{names} seems not to be when the incidents began, and no column that is could be read. Delays blur "
    "contagion: if the file has the time of occurrence, name it in `time`.",
)
TIME_FORMAT_GUESSED = WarningType(
    "time_format_guessed",
    "note",
    "Dates with no separators were read by the one pattern that suits them",
    "Times such as {example!r} were read as {pattern}. If that is wrong, set `time_format`.",
)
TIMES_FILLED = WarningType(
    "times_filled",
    "note",
    "Rows with no usable time took it from `time_fallback`",
    "{rows:,} {rows:row has|rows have} no usable time in {names}, and took it from {fallback}. Set "
    "`time_fallback` to null to leave such rows out.",
)
TWELVE_HOUR_CLOCK = WarningType(
    "twelve_hour_clock",
    "act",
    "Every time lies between 01:00 and 12:59",
    "Every time lies between 01:00 and 12:59, so AM and PM seem to be missing. Export a 24-hour clock.",
    headline="The times may lack AM and PM",
    advice="Every time lies between 01:00 and 12:59, so AM and PM seem to be missing. Export a 24-hour "
    "clock. " + _READ_AGAIN,
)
DAYLIGHT_SAVING = WarningType(
    "daylight_saving",
    "note",
    "Some times fall in an hour that came twice or was skipped",
    "Daylight saving: {repeated:,} {repeated:time falls|times fall} in an hour that came twice, and "
    "{repeated:was|were} taken as the first; {skipped:,} {skipped:falls|fall} in an hour that was skipped, and "
    "{skipped:was|were} moved on by that hour.",
)
NO_TIMEZONE = WarningType(
    "no_timezone",
    "act",
    "Times are in UTC, and no place gives a local zone",
    "The times are in UTC and no time zone is known, so days begin at midnight UTC. Set `timezone`.",
    headline="The time zone is unknown",
    advice="The times are in UTC and no time zone is known, so days begin at midnight UTC. " + _READ_AGAIN,
)
FALSE_OFFSET = WarningType(
    "false_offset",
    "act",
    "Times are marked as UTC, but their hours are those of local times. A note once they are read as local",
    "The times are marked as UTC but look like local times in {zone}: {evidence}. {remedy}",
    headline="The hours may be shifted",
    advice="The times are marked as UTC but look like local times in {zone}: {evidence}. " + _READ_AGAIN,
)
TRUE_OFFSET = WarningType(
    "true_offset",
    "act",
    "`ignore_offset` is set, but the hours are those of UTC",
    "The times may really be UTC: {evidence}. Check that `ignore_offset` is right.",
    headline="The hours may be shifted",
    advice="The times may really be UTC: {evidence}. " + _READ_AGAIN,
)
STRAY_TIMES = WarningType(
    "stray_times",
    "note",
    "A few of a dataset's events lie far outside the period of the rest",
    "Nearly all events fall between {early} and {late}, but a few lie far outside. A job fits the period that "
    "the export covers, unless `select.start` and `select.end` say otherwise.",
)

CRS_FOUND = WarningType(
    "crs_found",
    "note",
    "`crs` was not given, and was found from the districts",
    "The coordinates were read as {code} ({name}), which puts {share:.0%} of the events inside the districts. "
    "If the publisher names another system, set `crs`.",
)
CRS_UNUSED = WarningType(
    "crs_unused",
    "note",
    "A projected `crs` was given for coordinates that are degrees",
    "The coordinates in {names} are degrees, so {system} was not applied to them.",
)
EVENTS_PLACED = WarningType(
    "events_placed",
    "note",
    "A job's events were converted from a projected system, and no districts confirm where they landed",
    "Read as {system}, the events lie {where}. If that is not your area, `crs` is wrong.",
)
SWAPPED_AXES = WarningType(
    "swapped_axes",
    "note",
    "x and y were the wrong way round",
    "The two axes in {names} are the wrong way round, and were swapped. The events lie {where}.",
)
UNLIKELY_PLACE = WarningType(
    "unlikely_place",
    "act",
    "Events or districts lie at sea or outside their system's region; or projected ones lie over "
    "{threshold:g} km from any town",
    "The {what} lie {where}, which is {fault}. Check {keys}.",
    threshold=150,
    headline="The places may be misread",
    advice="The {what} lie {where}, which is {fault}. " + _READ_AGAIN,
)
SEVERAL_AREAS = WarningType(
    "several_areas",
    "act",
    "Over {threshold:.0%} of the places lie far from the rest, and no districts say which are wanted",
    "{rows:,} rows lie over {km:,.0f} km from the rest. They are too many to be stray geocodes, and were kept. "
    "Give districts, or send one city at a time.",
    threshold=0.25,
    headline="The incidents lie in several areas",
    advice="{rows:,} rows lie over {km:,.0f} km from the rest. They are too many to be stray geocodes, and "
    "were kept. Add the districts that you want, or send one city at a time.",
)
HEAVY_POINT = WarningType(
    "heavy_point",
    "note",
    "One point holds {threshold:.0%} or more of the events",
    "A single point ({x:.5f}, {y:.5f}) holds {count:,} events, {share:.0%} of all. If it is a police station or "
    "a geocoder's default, it will show as a false hotspot: set `select.default_points` to false.",
    threshold=0.02,
)

REPEATED_ROWS = WarningType(
    "repeated_rows",
    "act",
    "Rows with no incident number are alike in time and place. A note below {threshold:.0%} of the events, or "
    "with dates alone",
    "{rows:,} {rows:row repeats|rows repeat} another row's time and place with no incident number, and "
    "{rows:was|were} kept. Duplicates look like contagion: name the incident number in `id`, or remove them.",
    threshold=0.05,
    headline="Some rows may be duplicates",
    advice="{rows:,} {rows:row repeats|rows repeat} another row's time and place with no incident number, "
    "and {rows:was|were} kept. If the file has an incident number: " + _READ_AGAIN,
)
CONFLICTING_IDS = WarningType(
    "conflicting_ids",
    "act",
    "Rows that share a number differ in both day and place. A note below {threshold:.0%} of the rows",
    "{clash}. {kept}. If they are different incidents, set `id` to another column or to null.",
    threshold=0.02,
    headline="One number is shared by different incidents",
    advice="{clash}. {kept}. " + _READ_AGAIN,
)
ID_NOT_USED = WarningType(
    "id_not_used",
    "note",
    "So many unrelated rows share a number that nothing was merged",
    "{clash}, so it is not an incident number, and nothing was merged. Set `id` to merge by it anyway.",
)
WITHDRAWN_ROWS = WarningType(
    "withdrawn_rows",
    "note",
    "Rows are marked as unfounded or withdrawn",
    "{rows:,} {rows:row is|rows are} withdrawn or unfounded, and {rows:was|were} not counted as crime: {marks}. "
    "Choose the values in `withdrawn_values`, or set `withdrawn` to null to keep all such rows.",
    lists={"marks": Listing("{rows:,} by {mark}", most=8)},
)
COUNTED_ROWS = WarningType(
    "counted_rows",
    "note",
    "Rows stand for several incidents each",
    "By {name!r}, {rows:,} {rows:row stands|rows stand} for {events:,} incidents. If it counts something "
    "else, such as victims, set `count` to null.",
)
COUNT_UNUSED = WarningType(
    "count_unused",
    "note",
    "A column holds counts that may be of incidents, or of victims or charges",
    "{name!r} is above 1 on some rows, but may count victims or charges, so each row was taken as one incident. "
    "If it counts incidents, name it in `count`.",
)
COUNT_OF_PEOPLE = WarningType(
    "count_of_people",
    "act",
    "`count` names a column of victims, arrests or the like",
    "{name!r} seems to count people or things, not incidents. One incident with three victims will look like "
    "three that cluster: leave `count` out unless it counts incidents.",
    headline="The count may be of people, not incidents",
    advice="{name!r} seems to count people or things, not incidents. " + _READ_AGAIN,
)
_LOST_ROWS = (
    " Those with a time still count in tallies and totals, but they are on no map. Mend them: the list of rejected "
    "rows gives each reason."
)
MANY_REJECTED = WarningType(
    "many_rejected",
    "act",
    "{threshold:.0%} or more of the rows could not be used. A note if another warning says where they gather",
    "{share:.0%} of the rows could not be used, mostly for {reason}." + _LOST_ROWS,
    threshold=0.1,
    headline="Many rows could not be used",
)
_GATHERING = (
    "The rejected rows gather in {where}: {inside:.0%} of those rows are rejected, against {elsewhere:.0%} of the "
    "others." + _LOST_ROWS
)
REJECTED_IN_CATEGORY = WarningType(
    "rejected_in_category",
    "act",
    "Lost rows gather in some categories. A note if those lose under {threshold:.0%}",
    _GATHERING,
    threshold=0.2,
    headline="Some offences lost many rows",
)
REJECTED_IN_PERIOD = WarningType(
    "rejected_in_period",
    "act",
    "Lost rows gather in some periods. A note if those lose under {threshold:.0%}, or last two days or less",
    _GATHERING,
    threshold=0.2,
    headline="Some days lost many rows",
)
MISSING_CATEGORIES = WarningType(
    "missing_categories",
    "act",
    "Only some of a dataset's files have categories",
    "Only some of the dataset's files have categories. Selecting one leaves the others' events out.",
    headline="Some files have no categories",
)
RELATED_CATEGORIES = WarningType(
    "related_categories",
    "note",
    "Categories that were not selected contain the name of one that was",
    "The selection leaves out {names}. Add to `select.categories` those that belong.",
)
UNREPORTED_INCLUDED = WarningType(
    "unreported_included",
    "act",
    "A simulation's unreported incidents are among the events",
    "The file holds incidents with {name!r} 0, which the police would never see. To fit only the reported "
    'ones, select the category "1".',
    headline="The file holds unreported incidents",
)
