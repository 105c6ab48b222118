"""Rows that stand for several incidents."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import letters
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading

_AMOUNT = "count|counts|cnt|total|quantity|qty|cantidad|conteo"
_EVENTS = "incident|crime|offen[cs]e|event|case|occurrence|call|report|delito|hecho|caso|evento|incidente|ocorrencia"
_OF_INCIDENTS = re.compile(
    rf"(?:{_EVENTS})s?(?:{_AMOUNT})|(?:{_AMOUNT})(?:of|de|di)?(?:{_EVENTS})s?|"
    rf"(?:number|numero|nombre|num|no|nb|n)(?:of|de|di)?(?:{_EVENTS})s|(?:{_EVENTS})s"
)
_OF_SOMETHING = re.compile(rf"{_AMOUNT}|n")
_PEOPLE = re.compile(
    r"victim|vitima|vittim|opfer|arrest|suspect|offender|person|people|killed|injur|dead|death|casualt|"
    r"shots|rounds|units|vehicles"
)
_ONE_PERSON = re.compile(r"(?:vict?|victim)?(?:sex|sexo|gender|genero|age|edad|idade)(?:group)?")
_MOST_IN_A_ROW = 10_000


@dataclass(frozen=True)
class CountColumns:
    count: str | None
    """Says how many incidents a row stands for."""
    doubtful: str | None
    """May do so, or may count victims or charges."""

    @property
    def names(self) -> list[str]:
        return [name for name in (self.count, self.doubtful) if name]


@dataclass(frozen=True)
class Counts:
    count: Floats | None
    faults: dict[str, Bools]
    notices: list[Notice]


def choose_counts(table: Table, read: ReadSpec, taken: list[str], numbered: bool) -> CountColumns:
    """In a file whose rows are `numbered` incidents, or describe a person, a count is of something within one."""
    free = {name: letters(name)[:40] for name in table.columns if name not in taken}
    amounts = [
        name
        for pattern in (_OF_INCIDENTS, _OF_SOMETHING)
        for name, joined in free.items()
        if pattern.fullmatch(joined) and _holds_counts(table.sample[name])
    ][:1]
    count = doubtful = None
    if read.count:
        count = table.find(read.count, "count")
    elif amounts and not read.declines("count"):
        of_people = any(_ONE_PERSON.fullmatch(joined) or _PEOPLE.search(joined) for joined in free.values())
        is_clear = not numbered and (_OF_INCIDENTS.fullmatch(free[amounts[0]]) or not of_people)
        count, doubtful = (amounts[0], None) if is_clear else (None, amounts[0])

    return CountColumns(count, doubtful)


def names_an_amount(name: str) -> bool:
    return any(pattern.fullmatch(letters(name)[:40]) for pattern in (_OF_INCIDENTS, _OF_SOMETHING))


def counts_incidents(name: str, cells: pl.Series) -> bool:
    """Such as `n_offences`, whose name alone would make it a column of offences."""
    return bool(_OF_INCIDENTS.fullmatch(letters(name)[:40])) and _holds_counts(cells)


def read_counts(cells: Cells, columns: CountColumns) -> Counts:
    count, faults, notices = None, {}, []
    if name := columns.count:
        count = np.where(cells[name].is_null().to_numpy(), 1, numbers(cells[name]))
        faults["zero_count"] = count == 0
        faults["invalid_count"] = ~((count > 0) & (count <= _MOST_IN_A_ROW) & (count % 1 == 0))
        if _PEOPLE.search(letters(name)):
            notices.append(reading.COUNT_OF_PEOPLE(name=name))
    if (name := columns.doubtful) and (numbers(cells[name]) > 1).any():
        notices.append(reading.COUNT_UNUSED(name=name))
    return Counts(count, faults, notices)


def _holds_counts(cells: pl.Series) -> bool:
    """Small whole numbers that recur, as those of a row counter do not."""
    values = numbers(cells.drop_nulls())
    whole = values[(values % 1 == 0) & (np.abs(values) <= _MOST_IN_A_ROW)]
    recur = len(np.unique(whole)) <= max(0.6 * len(whole), 2)
    return len(whole) > 0.9 * len(values) and recur and bool(np.isin(whole, (1, 2, 3)).any())
