"""The row or two rows that name a table's columns."""

import re
from collections import Counter
from collections.abc import Sequence

from darkfigure.app.ingest.errors import empty_file, unreadable
from darkfigure.app.ingest.table import column_names
from darkfigure.app.ingest.words import words

HEADER_SEARCH_ROWS = 100
NO_HEADER = "The file has no header row."

Row = Sequence[str | None]

_VALUE = re.compile(r"[-+(]?[0-9][0-9.,eE+\-/: TZ]*(?:[AP]M)?\)?%?|.*[0-9]:[0-9]{2}.*")
_USUAL_NAME = re.compile(r"date|time|fecha|year|month|\b(?:t|x|y|lat\w*|lon\w*|rate|name|district)\b")
_NEEDS_ITS_GROUP = re.compile(r"from|to|start|end|date|time|fecha|hora|no|number|id|type|code")


def read_header(rows: Sequence[Row], has_header: bool | None) -> tuple[int, list[str]]:
    """The index of the header's last row, and the columns' names."""
    if has_header is False:
        return -1, column_names([None] * max(map(len, rows), default=0))
    header = _find_header(rows)
    for upper in (header, header - 1):
        if upper >= 0 and upper + 2 < len(rows) and (names := _from_two_rows(rows[upper], rows[upper + 1])):
            return upper + 1, column_names(names)
    return header, column_names(rows[header])


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _from_two_rows(upper_row: Row, lower_row: Row) -> list[str] | None:
    """Merged cells leave gaps: beside a group's name in the upper row, and under a lone name in the lower."""
    width = max(len(upper_row), len(lower_row))
    upper, lower = (
        [(cell or "").strip() for cell in row] + [""] * (width - len(row)) for row in (upper_row, lower_row)
    )
    is_words = not any(_VALUE.fullmatch(cell) or re.search("[0-9]{3}", cell) for cell in upper + lower)
    repeats = {name for name, count in Counter(filter(None, lower)).items() if count > 1}
    spans = any(below and not above for above, below in zip(upper, lower, strict=True))
    stands_alone = any(above and not below for above, below in zip(upper, lower, strict=True))
    if (
        not (is_words and spans and (stands_alone or repeats))
        or min(sum(map(bool, row)) for row in (upper, lower)) < 2
    ):
        return None
    names, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = (above or group) if below else ""
        qualified = below in repeats or _NEEDS_ITS_GROUP.fullmatch(words(below))
        names.append(f"{group} {below}".strip() if qualified else below or above)
    return names


def _find_header(rows: Sequence[Row]) -> int:
    """The row with the most names in it: titles above it have few cells, and rows below it hold values."""
    filled = [[cell.strip() for cell in row if cell and cell.strip()] for row in rows[:HEADER_SEARCH_ROWS]]
    if not any(filled):
        raise empty_file()
    width = usual_width(rows)

    def merit(index: int) -> tuple[bool, int, int, int]:
        names = [cell for cell in filled[index] if not _VALUE.fullmatch(cell)]
        usual = sum(len(name) < 30 and bool(_USUAL_NAME.search(words(name))) for name in names)
        comment = bool(names) and names[0].startswith("# ") and usual < 2
        fits = bool(filled[index]) and not comment and (len(filled[index]) <= width or usual > 1)
        return fits, len(names) + 2 * usual, len(filled[index]), -index

    header = max(range(len(filled)), key=merit)
    values = [cell for cell in filled[header] if _VALUE.fullmatch(cell) and not cell.isdigit()]
    if 3 * len(values) >= len(filled[header]) > 0:
        raise unreadable(
            NO_HEADER, "Add a first row that names the columns, or set `header` in `read` to false."
        )
    return header
