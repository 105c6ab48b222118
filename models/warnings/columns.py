"""Choosing a file's columns and rows.

A question carries the fact `read`: as JSON text, what to add to `read` for the other reading.
"""

from darkfigure.models.warnings.definition import WarningType

CUT_OFF = WarningType(
    "cut_off",
    "act",
    "A download says that the server has more rows, or stops at a usual limit of portals and spreadsheets",
    "The download seems to be cut off after {rows:,} rows: it {evidence}. Counts and hotspots are wrong if rows "
    "are missing. Export all of them, or send all the pages in one file.",
    headline="The download may be incomplete",
)
