"""Matching the records with a second source."""

from darkfigure.models.warnings.definition import WarningType

CLOCK_OFFSET = WarningType(
    "clock_offset",
    "note",
    "The sources' clocks differ by more than the matching window. The difference was taken off",
    "The second source's clock differs from the records' by {hours} hours, which was taken off before matching."
    "{cause} Check `timezone` for both files, since a fit's hours of the day depend on it.",
)
RECORDS_ABSENT = WarningType(
    "records_absent",
    "note",
    "Some of the second source's incidents lie where or when the records hold nothing, and were left out",
    "{count:,} of the second source's {total:,} incidents lie where or when the records hold nothing at all, and "
    "were left out as not covered. If the records do cover them, the true rate is lower.",
)
DISTRICTS_NOT_LINKED = WarningType(
    "districts_not_linked",
    "note",
    "Some districts have none of the second source's incidents, and take the others' rate",
    "Nothing could be compared in {names}. Their rates are the other districts', with wider ranges.",
)
NO_MATCHES = WarningType(
    "no_matches",
    "act",
    "The sources match no more often than chance gives",
    "The sources match {matched:,} times, and chance alone gives about {chance:,.0f}, so no rate can be measured. "
    "Check that they hold the same kind of incident and that their times and places are read rightly, or widen "
    "`link.window_minutes` and `link.distance_km`.",
    headline="The two sources do not match",
    advice="They match {matched:,} times, and chance alone gives about {chance:,.0f}, so no rate can be "
    "measured. Check that they hold the same kind of incident and that their times and places are "
    "read rightly, or allow a match more time and distance.",
)
WINDOW_MATTERS = WarningType(
    "window_matters",
    "act",
    "A window three times as long and twice as wide gives a rate clearly over {threshold:g} times as high",
    "The rate is {rate:.1%} in this window, but {wider:.1%} within {minutes:g} minutes and {km:g} km. So some "
    "records lie further from their incidents, or follow them as near repeats, and the interval is too narrow. "
    "Set `link.window_minutes` and `link.distance_km` to how far the sources can disagree about one incident.",
    threshold=1.2,
    headline="The rate depends on what counts as a match",
    advice="It is {rate:.1%} here, but {wider:.1%} within {minutes:g} minutes and {km:g} km, so its range is "
    "too narrow. Allow a match as much time and distance as the sources can disagree by.",
)
RATE_CHANGES = WarningType(
    "rate_changes",
    "act",
    "The earlier and the later half of the incidents have rates over {threshold:g} standard errors apart",
    "The rate is {early:.1%} in the earlier half of the incidents and {late:.1%} in the later half, so one rate "
    "suits neither. Select the period that you mean to correct.",
    threshold=3,
    headline="The rate changes over time",
)
COARSE_MATCHING = WarningType(
    "coarse_matching",
    "act",
    "A source has only hours or dates",
    "A source has only hours or dates, so the window was widened to suit. Near repeats then pass for matches, and "
    "the rate may be too high. Use exports with minutes if you can.",
    headline="The times are too coarse to match well",
)
SOURCES_DEPEND = WarningType(
    "sources_depend",
    "act",
    "Over {threshold:.0%} of the second source's incidents are in the records",
    "The records hold {rate:.0%} of the second source's incidents. Check that one is not made from the other, as "
    "when each alert opens a record: the rate would then say nothing of incidents that both miss.",
    threshold=0.95,
    headline="One source may be made from the other",
)
SECOND_SOURCE_DOUBTFUL = WarningType(
    "second_source_doubtful",
    "act",
    "Reading the second source gave warnings to act on",
    "In the second source: {doubts}",
    headline="The second source needs checking",
)
