"""Rows that stand for several incidents, or for none because they were withdrawn."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.values import distinct, numbers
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

_FLAG_NAME = re.compile(r"unfound|withdrawn|^(?:is|flag)?void(?:ed)?(?:flag)?$")
_STATUS_NAME = re.compile(r"status|dispo|resolution|clearance|outcome|^estado$|estatus|situacao|statut|esito")
_SET = r"(?i)^(?:y|yes|t|true|1|1\.0|x|s[ií]|sim|oui|ja)$"
# "Victim withdrew" and "charges withdrawn" end a case, and leave the crime a crime.
_NO_CRIME = (
    r"(?i)^(?:[a-z0-9]+ ?[-:/(]+ ?|closed |cleared |case )?unfounded\b|infundad[oa]|infondat[oa]|non fond[ée]|"
    r"^(?:withdrawn|void(?:ed)?|cancell?ed|no[ -]crimed?|not a crime|anulad[oa]|annul[ée]e?|storniert)$"
)


@dataclass(frozen=True)
class CountColumns:
    count: str | None
    """Says how many incidents a row stands for."""
    doubtful: str | None
    """May do so, or may count victims or charges."""
    withdrawn: list[str]

    @property
    def names(self) -> list[str]:
        return [name for name in (self.count, self.doubtful, *self.withdrawn) if name]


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

    if read.withdrawn or read.declines("withdrawn"):
        return CountColumns(count, doubtful, [table.find(name, "withdrawn") for name in read.withdrawn or []])
    marking = [
        name
        for name, joined in free.items()
        if _FLAG_NAME.search(joined) or _is_status(joined, table.sample[name])
    ]
    # A column that withdraws most rows means something else.
    withdrawn = [name for name in marking if _marks(name, table.sample[name]).mean() < 0.5][:4]
    return CountColumns(count, doubtful, withdrawn + ([doubtful] if doubtful else []))


def plainly_withdrawing(table: Table) -> list[str]:
    """In a file of corrections, a column may withdraw most rows. These say that they do, by name or by value."""
    return [
        name
        for name, cells in table.sample.items()
        if _FLAG_NAME.search(joined := letters(name)[:40])
        or (_is_status(joined, cells) and cells.str.contains(_NO_CRIME).any())
    ][:4]


def counts_incidents(name: str, cells: pl.Series) -> bool:
    """Such as `n_offences`, whose name alone would make it a column of offences."""
    return bool(_OF_INCIDENTS.fullmatch(letters(name)[:40])) and _holds_counts(cells)


def read_counts(cells: Cells, columns: CountColumns, incident: pl.DataFrame | None) -> Counts:
    """`incident` has each row's `id`, and its `category` if there is one."""
    count, faults, notices = None, {}, []
    if marking := columns.withdrawn + ([columns.count] if columns.count else []):
        faults["withdrawn"] = _withdrawn(cells, marking, incident)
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


def _is_status(joined_name: str, cells: pl.Series) -> bool:
    """Words under a name for a status, or a few recurring values under any name, of which one is Unfounded."""
    if _STATUS_NAME.search(joined_name):
        return bool(cells.str.contains(r"\p{L}{4}").any()) and not cells.str.contains("[0-9]:[0-9]{2}").any()
    return bool(cells.str.contains(r"(?i)^\S{0,4} ?-* ?unfounded$").any()) and cells.n_unique() <= 30


def _marks(name: str, cells: pl.Series) -> Bools:
    """A flag that is set, a status that says that there was no crime, or a count below zero."""
    texts, positions = distinct(cells)
    marked = texts.str.contains(_NO_CRIME)
    if _FLAG_NAME.search(letters(name)) or texts.str.contains("(?i)^(?:n|no|false)$").any():
        marked |= texts.str.contains(_SET)
    return np.append(marked.to_numpy() | (numbers(texts) < 0), False)[positions]


def _withdrawn(cells: Cells, names: list[str], incident: pl.DataFrame | None) -> Bools:
    """The marked rows, and the rows of the same incident and offence that they take back."""
    marked = np.logical_or.reduce([_marks(name, cells[name]) for name in names])
    if incident is None or not marked.any():
        return marked
    # A ledger writes +1, -1 and +1 again for a crime that stands after all.
    negative = np.logical_or.reduce(
        [cells[name].str.contains("^[-−][0-9]").fill_null(False) for name in names]
    )
    rows = incident.with_columns(marked=marked, negative=negative)
    stands = pl.col("negative").any() & ((~pl.col("marked")).sum() > pl.col("marked").sum())
    taken_back = (pl.col("marked").any() & ~stands).over(incident.columns) & pl.col("id").is_not_null()
    return marked | rows.select(taken_back).to_series().to_numpy()
