"""What every format is read into: named columns of text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import ColumnError, empty_file
from darkfigure.app.ingest.values import tidy
from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.errors import suggest
from darkfigure.models.names import name_key
from darkfigure.models.results.base import Notice

SAMPLE_ROWS = 1000

Cells = dict[str, pl.Series]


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
    notices: list[Notice] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        cells: Cells,
        number: Ints,
        origin: str,
        malformed: Bools | None = None,
        only_spaces: bool = False,
    ) -> "Rows":
        return cls(
            tidy(cells, only_spaces),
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

    def filter(self, kept: Bools) -> "Rows":
        cells = {name: column.filter(kept) for name, column in self.cells.items()}
        return Rows(cells, self.number[kept], self.malformed[kept], self.origin.filter(kept))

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
    delimiter: str | None = None
    has_more_rows: bool = False
    """The file says that it is only the start of a download."""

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


def column_names(header: Sequence[str | None]) -> list[str]:
    """On one line, and all different."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join((cell or "").replace("\ufeff", "").split())[:200] or f"column {position}"
        names[f"{name} (column {position})" if name in names else name] = None
    return list(names)
