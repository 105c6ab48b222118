"""The column that says whether officers found an incident themselves."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.values import YES, distinct, is_yes_or_no
from darkfigure.app.ingest.words import letters
from darkfigure.models.names import name_key

_BY_OFFICERS = (
    r"on.?view|pro.?activ|(?:officer|ofc|self|field|unit|police|deputy).?(?:init|generated|observed)"
)
_BY_THE_PUBLIC = r"(?:citizen|public|community).?(?:init|generated)"
_SOURCE_NAME = re.compile(
    r"source|origin|initiat|how(?:rec|rep|call)|rec(?:ei)?ve?d(?:by|via)|calltype|method"
)
_IN_A_SOURCE = r"^(?:officer|police|self|field|patrol|mdt|mdc|mct|on.?site|on.?scene)$"
_OF_AN_ARREST = "arrest|apprehen"
"""An "on-view arrest" may follow a call from the public."""
_MOST_VALUES = 30


@dataclass(frozen=True)
class OfficerColumn:
    name: str
    values: list[str] | None = None
    """The user's own choice of the values that mean officers."""

    def read(self, cells: pl.Series) -> pl.Series:
        """False for a blank, since many systems mark only the officers' rows."""
        texts, positions = distinct(cells)
        return pl.Series(np.append(self._by_officers(texts), False)[positions])

    def _by_officers(self, texts: pl.Series) -> np.ndarray:
        if self.values:
            return np.isin([name_key(text) for text in texts], [name_key(value) for value in self.values])
        if is_yes_or_no(texts):
            return texts.str.contains(YES).to_numpy() != bool(re.search(_BY_THE_PUBLIC, letters(self.name)))
        in_a_source = f"|{_IN_A_SOURCE}" if _SOURCE_NAME.search(letters(self.name)) else ""
        says_so = texts.str.contains(f"(?i){_BY_OFFICERS}{in_a_source}")
        return (says_so & ~texts.str.contains(rf"(?i)\b(?:not|non)\b|{_OF_AN_ARREST}")).to_numpy()


def choose_officer_column(table: Table, read: ReadSpec, taken: list[str]) -> OfficerColumn | None:
    if read.officer_initiated:
        return OfficerColumn(
            table.find(read.officer_initiated, "officer_initiated"), read.officer_initiated_values
        )
    if read.declines("officer_initiated"):
        return None
    free = {
        name: table.sample[name]
        for name in table.columns
        if name not in taken and not re.search(_OF_AN_ARREST, letters(name))
    }
    for name, cells in free.items():
        if re.search(f"{_BY_OFFICERS}|{_BY_THE_PUBLIC}", letters(name)) and is_yes_or_no(cells):
            return OfficerColumn(name)
    for name, cells in free.items():
        if cells.n_unique() <= _MOST_VALUES and not is_yes_or_no(cells) and says_how_found(name, cells):
            return OfficerColumn(name, read.officer_initiated_values)
    return None


def says_how_found(name: str, cells: pl.Series) -> bool:
    """Whether some of its values are short names for an incident that officers found."""
    texts = cells.drop_nulls().unique()
    return bool(OfficerColumn(name).read(texts.filter(texts.str.len_chars() <= 30)).any())
