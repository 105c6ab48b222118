"""What every format is read into: named columns of text."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import ColumnError, empty_file, unreadable
from darkfigure.app.ingest.values import tidy
from darkfigure.app.ingest.words import words
from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.errors import suggest
from darkfigure.models.names import name_key
from darkfigure.models.results.base import Notice

SAMPLE_ROWS = 1000
HEADER_SEARCH_ROWS = 100

Cells = dict[str, pl.Series]

_VALUE = re.compile(r"[-+(]?[0-9][0-9.,eE+\-/: TZ]*(?:[AP]M)?\)?%?|.*[0-9]:[0-9]{2}.*")
_USUAL_NAME = re.compile(r"date|time|fecha|year|month|\b(?:t|x|y|lat\w*|lon\w*|rate|name|district)\b")


@dataclass(frozen=True)
class Rows:
    """Some columns of the rows that are not blank."""

    cells: Cells
    number: Ints
    """As a spreadsheet numbers them; records count from 1."""
    malformed: Bools
    """Rows whose cells do not line up with the header."""
    origin: pl.Series
    """The file or sheet."""

    @classmethod
    def of(cls, cells: Cells, number: Ints, origin: str, malformed: Bools | None = None) -> "Rows":
        return cls(
            tidy(cells),
            number,
            np.zeros(len(number), dtype=bool) if malformed is None else malformed,
            pl.repeat(origin, len(number), dtype=pl.Categorical, eager=True),
        )

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(
            {name: pl.concat([part.cells[name] for part in parts]) for name in parts[0].cells},
            np.concatenate([part.number for part in parts]),
            np.concatenate([part.malformed for part in parts]),
            pl.concat([part.origin for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.number)


@dataclass
class Table:
    """Columns are chosen on `sample`, rows from all through the file. Then `load` reads those alone."""

    origin: str
    sample: Cells
    load: Callable[[list[str]], Rows]
    crs: str | None = None
    """What the file itself declares for its geometry."""
    encoding: str | None = None
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sample = tidy(self.sample)
        if not any(column.count() for column in self.sample.values()):
            raise empty_file()

    @property
    def columns(self) -> list[str]:
        return list(self.sample)

    def has(self, name: str) -> bool:
        return any(name_key(column) == name_key(name) for column in self.sample)

    def find(self, name: str, key: str) -> str:
        """The column that the user means by `name` under `key` of `read`."""
        if name in self.sample:
            return name
        for column in self.sample:
            if name_key(column) == name_key(name):
                return column
        raise self.error(
            f"`{key}` names the column {name!r}, which the file lacks. {suggest(name, self.sample)}",
            "missing_column",
        )

    def error(self, message: str, code: str) -> ColumnError:
        return ColumnError(message, code, self.columns)


def text_table(origin: str, cells: Cells, number: Ints) -> Table:
    """A table that is in memory already."""
    step = len(number) // SAMPLE_ROWS + 1
    return Table(
        origin,
        {name: column.gather_every(step) for name, column in cells.items()},
        lambda names: Rows.of({name: cells[name] for name in names}, number, origin),
    )


def find_header(rows: Sequence[Sequence[str | None]]) -> int:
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
        raise unreadable("The file has no header row.", "Add a first row that names the columns.")
    return header


def usual_width(rows: Sequence[Sequence[str | None]]) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def column_names(header: Sequence[str | None]) -> list[str]:
    """On one line, and all different."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join((cell or "").replace("\ufeff", "").split())[:200] or f"column {position}"
        names[f"{name} (column {position})" if name in names else name] = None
    return list(names)
