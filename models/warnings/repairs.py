"""Faults in the records, mended or left."""

from collections.abc import Mapping
from typing import Any

from darkfigure.models.warnings.definition import Fault, WarningType
from darkfigure.models.warnings.remedies import SettingsChange, whole_day, with_outages
from darkfigure.models.warnings.templates import Listing

_CROWDED_MOMENTS = Listing("{count:,} at {time:time}", most=3)
_SILENCES = Listing("{name} from {start:time} to {end:time}", most=4, separator="; ")


def _without_surge_days(facts: Mapping[str, Any], spec: Mapping[str, Any]) -> dict[str, Any]:
    return with_outages(spec, sorted({whole_day(surge["time"]) for surge in facts["surges"]}))


STRAY_DATES = Fault.of(
    "stray_dates",
    "A few rows are dated far outside the period that the export covers",
    "The export covers {start:time} to {end:time}, but {count:,} {count:row has a stray date|rows have stray dates} "
    "outside that.",
    "{count:It was|They were} left out; `select.start` and `select.end` overrule this.",
    "That stretches the window and lowers every rate",
    "set `select.start` and `select.end` to those dates.",
)
TIME_SPANS = Fault.of(
    "time_spans",
    "Events are known only to lie between two times",
    "{count:,} {count:event is|events are} known only to lie within a span of time, typically of {hours:.3g} hours.",
    "{count:It|Each} was given a time within its span, weighted by the daily cycle.{beyond}",
    "{count:It|Each} was put at the start of its span, which distorts the hours and the lags",
    "leave `repairs` on.",
)
STOCK_TIMES = Fault.of(
    "stock_times",
    "A stock time of day, such as 00:00, stands in for unknown ones",
    "About {count:,} events ({share:.0%}) carry the stock time {times} in place of an unknown hour.",
    "Each was given a time within its day, weighted by the daily cycle.",
    "That time will look busy and the other hours quiet",
    "leave `repairs` on, or forecast whole days only.",
)
KEYED_IN_BATCH = Fault.of(
    "keyed_in_batch",
    "Many rows from all over the area carry one moment",
    "Rows from many places share one moment, like a batch of old records keyed in at once: {batches}.",
    "The {count:,} beyond the usual number were left out.",
    "They will pass for a crime wave",
    "remove them, or list that moment in `reporting.outages`.",
    lists={"batches": _CROWDED_MOMENTS},
)
REGULAR_BATCHES = Fault.of(
    "regular_batches",
    "Rows carry the moments at which they are regularly keyed in",
    "{count:,} rows carry the moment at which they were keyed in, in batches about every {days:.3g} days.",
    "Each was given a time since the batch before.",
    "They will pass for crime waves",
    "leave `repairs` on, or read the time of occurrence.",
)
SILENT_DISTRICT = Fault.of(
    "silent_district",
    "A district's records stop while the others' go on",
    "Records stop in one district while they go on elsewhere: {silences}.",
    "That was taken as the district's outage, and not as a fall in crime.",
    "Its rates will come out too low",
    "if it is an outage, list it in `reporting.outages` with `districts`.",
    lists={"silences": _SILENCES},
)
SILENT_CATEGORY = Fault.of(
    "silent_category",
    "A category's records stop while the others' go on",
    "Records of one category stop while the others go on: {silences}.",
    "That was taken as the category's outage, and not as a fall in crime. If it was renamed, select both names.",
    "The rates will come out too low",
    "if it was renamed, select both names, and otherwise list those dates in `reporting.outages`.",
    lists={"silences": _SILENCES},
)
LATE_REPORTS = Fault.of(
    "late_reports",
    "The times of report show that the last days' reports have not all arrived",
    "Reports arrive late (half within {median:.2g} days), so about {missing:,.0f} from {start:time} on are still "
    "to come.",
    "The share that has arrived was allowed for, as one more reporting rate.",
    "The last days will pass for a fall in crime",
    "leave `repairs` on, or set `select.end` to {start}.",
)
UNPLACED_INCIDENTS = Fault.of(
    "unplaced_incidents",
    "Some incidents have a time but no usable place",
    "{count:,} of the incidents ({share:.1%}) {count:has|have} a time but no usable place, and {count:is|are} on no "
    "map.",
    "The share that has a place was allowed for, so the forecast's totals include such incidents.",
    "The forecast will be low by as much",
    "leave `repairs` on, or mend the rows.",
)
BOUNDARY_EVENTS = Fault.of(
    "boundary_events",
    "Events lie on the districts' outline or a few metres past it",
    "{count:,} {count:event lies|events lie} on the districts' outline or within {metres:g} m outside it.",
    "{count:It was|They were} kept, and moved just inside.",
    "{count:It was|They were} left out",
    "leave `repairs` on, or widen the districts.",
)
SHARED_BORDER = Fault.of(
    "shared_border",
    "Events pile up on the borders between districts",
    "{count:,} {count:event lies|events lie} on a border between districts.",
    "{count:It was|They were} shared between its sides, in proportion to the other records nearby.",
    "Each takes the rate of the side on which it happens to fall",
    "leave `repairs` on to share them.",
)
CITYWIDE_SURGE = WarningType(
    "citywide_surge",
    "act",
    "Records from all over the area surge for some hours, in the evening or on the same date each year",
    "Records surge all over the area at once: {surges}. If these are fireworks, a festival or a late import, "
    "they inflate the rates and pass for contagion: list those days in `reporting.outages`.",
    headline="Records surge everywhere at once",
    advice="Records surge all over the area at once: {surges}. If these are fireworks, a festival or a late "
    "import, they inflate the rates and pass for contagion.",
    remedy=SettingsChange("Leave those days out", _without_surge_days),
    lists={"surges": _CROWDED_MOMENTS},
)
_THIN_END = (
    "The last {days:g} {days:day holds|days hold} {count:,} {count:record|records}, where about {usual:,.0f} are "
    "usual. Unless repairs are off, they are taken as incomplete. If crime really fell, the forecast is then too high."
)
THIN_LAST_DAYS = WarningType(
    "thin_last_days",
    "act",
    "The last days or weeks hold under {threshold:.0%} of their usual records, and no time of report explains it",
    _THIN_END + " Export them again when they are complete, or set `select.end` to {start}.",
    threshold=2 / 3,
    headline="The last days look incomplete",
    advice=_THIN_END,
    remedy=SettingsChange("Leave the last days out", lambda facts, _: {"select": {"end": facts["start"]}}),
)
DEFAULT_POINT = WarningType(
    "default_point",
    "act",
    "One point holds at least {threshold:.0%} of the events, and far more than other busy addresses",
    "Far more events lie at one point than at other busy addresses: {points}. If that is a police station or "
    "a geocoder's default, it makes a false hotspot: set `select.default_points` to false "
    "(`--no-default-points`) to leave it out.",
    threshold=0.02,
    headline="One address may be a police station or a default point",
    advice="Far more events lie at one point than at other busy addresses: {points}. If so, it makes a "
    "false hotspot.",
    remedy=SettingsChange("Leave that point out", lambda *_: {"select": {"default_points": False}}),
)
DEFAULT_POINTS_LEFT_OUT = WarningType(
    "default_points_left_out",
    "note",
    "`select.default_points` is false, and such a point was found",
    "The events at a likely police station or geocoder's default were left out, of the totals too: {points}.",
)
