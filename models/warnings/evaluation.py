"""Evaluating an operation."""

from darkfigure.models.warnings.definition import WarningType

SHORT_HISTORY = WarningType(
    "short_history",
    "act",
    "The records hold under {threshold:g} days before the operation",
    "The records hold only {days:.0f} days before the operation. That is too short to tell places that are always "
    "busy from those that had a bad spell, or to know their seasons, so the effect may be off by more than its "
    "range says. Give two years of earlier records if you can.",
    threshold=364,
    headline="The history is too short to be sure",
)
SHORT_REHEARSALS = WarningType(
    "short_rehearsals",
    "act",
    "The operation is over half as long as the history before it, so the rehearsals are shorter than it",
    "The operation lasts {days:.0f} days, and the history is too short to rehearse more than {rehearsed:.0f}. Places "
    "drift further in a longer time, so the range may be too narrow. Give older records, or an earlier end.",
    headline="The operation is long for its history",
)
REHEARSALS_MISS = WarningType(
    "rehearsals_miss",
    "act",
    "Over {threshold:.0%} of the rehearsals found a change, though nothing was done",
    "{missed} of the {rehearsals} rehearsals found a change where nothing was done, and about 1 in 20 should. Such "
    "places change suddenly by themselves, so look for another cause before you credit or blame the operation.",
    threshold=0.15,
    headline="Such places often change by themselves",
)
OPERATION_UNFINISHED = WarningType(
    "operation_unfinished",
    "note",
    "The operation runs on after the records end",
    "The operation runs until {end:time}, and is evaluated as far as the records go. Each further look is another "
    "chance of a false finding: let the result at its planned end decide.",
)
