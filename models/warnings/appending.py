"""Appending a file."""

from darkfigure.models.warnings.definition import WarningType

NUMBERS_CHANGED = WarningType(
    "numbers_changed",
    "act",
    "An appended file gives the held incidents other numbers",
    "The newest file gives the held incidents other numbers, in {name!r}, so they were matched by time, place and "
    "category. A correction under a new number can pass for a new incident: check that `id` names the right column.",
    headline="The incident numbers have changed",
    advice="The newest file gives the held incidents other numbers, in {name!r}, so they were matched by time, "
    "place and category. Check that the export still has the incident number.",
)
TYPES_KEPT = WarningType(
    "types_kept",
    "note",
    "An extract of some offence types gives a held incident a further type",
    "The newest file gives {count:,} {count:incident|incidents} a new type. It seems to list some types only, so "
    "{count:that keeps its|those keep their} earlier type too. To replace a type, send its row marked as withdrawn, "
    "or send an export of all types.",
)
