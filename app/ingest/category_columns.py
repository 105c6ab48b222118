"""Which columns name the offence, judged by their names and by their values."""

import re
from dataclasses import dataclass

import polars as pl

from darkfigure.app.ingest.counts import counts_incidents
from darkfigure.app.ingest.table import Cells
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.values import is_yes_or_no, share
from darkfigure.app.ingest.words import AREA_WORDS, OF_A_PERSON, letters, words

OFFENCE = "offen[cs]es?|ofns|crimes?|crm|ucr|nibrs|ibr|mci|delitos?|conducta|crimen"
INCIDENT = "incidente?|inc|case|caso|occurrence|event|evento|hecho|call|cfs|cad"
_KIND = (
    "(?:type|category)id|types?|typ|category|categories|cat|class|classification|groups?|tipo|categoria|clase"
)
_DETAIL = (
    "description|descript|descrip|descr|desc|descripcion|name|text|code|cd|primary|parent|general|highest|"
    "major|minor|main|final|sub|of|de|del|do|da|di|du"
)
_NAMES = (
    rf"(?:{_DETAIL}|{_KIND})*(?:{OFFENCE})(?:{OFFENCE}|{_DETAIL}|{_KIND})*[0-9]?|primarytype|category|"
    rf"categoria|.{{0,3}}legend",
    rf"(?:{_DETAIL}|{INCIDENT})*(?:{_KIND})(?:{_DETAIL}|{INCIDENT}|{_KIND})*|nature.*|problem|modalidad|.*title",
    rf".*(?:{OFFENCE}|statute|charge).*|(?:{_DETAIL}|{INCIDENT})+",
)
_VAGUE_NAME, _NO_NAME = 2, 3
_SOMETHING_ELSE = re.compile(
    r"loc|prem|place|victim|vic|susp|perp|offender|officer|race|sex|weapon|outcome|status|dispos|narrat|comment|"
    r"remark|note|summary|synopsis|relato|date|time|day|month|year|addr|street|block|lugar|^name$|^text$|"
    r"(?:id|no|num|number|count)$"
)
OFFENCE_WORDS = (
    r"(?i)\b(?:burg|theft|larceny|robbery|assault|battery|homicide|murder|shoplift|vandal|arson|fraud|stolen|"
    r"break.{1,7}enter|mischief|narcotic|drugs?\b|trespass|criminal damage|shooting|rape\b|"
    r"robo\b|hurto|homic[ií]dio|lesiones|asalto|furto|roubo|les[aã]o|estelionato|"
    r"vols?\b|cambriolage|m[ée]fait|agression|introduction|rapina|omicidio|truffa|danneggiamento|lesioni|raub)|"
    r"(?i)diebstahl|einbruch|k[öo]rperverletzung|sachbesch|betrug|diefstal|inbraak|kradzie|vargus|"
    r"краж|грабеж|[盗盜竊]|절도"
)
# Grades and families, from which no one offence can be selected.
_TOO_COARSE = (
    r"(?i)^(?:felon|misd|infraction|violation|(?:crimes? )?against|part ?(?:[123]|i+|one|two|three)\b|"
    r"(?:non.?)?(?:violent|index)(?: crimes?)?$|(?:persons?|property|society|other)(?: crimes?)?$|group [ab]$)"
)
_LONGEST_LABEL = 80
_MOST_LEVELS = 4


@dataclass(frozen=True)
class _Candidate:
    name: str
    tier: int
    cells: pl.Series
    offences: float
    """The share of the filled cells that hold a word for an offence."""

    @property
    def in_words(self) -> bool:
        return share(self.cells.str.contains(r"\p{L}{3}")) >= 0.5

    @property
    def rank(self) -> tuple[int, ...]:
        """Words before codes, offences before grades, then by name, and broad types before fine ones."""
        kinds = self.cells.drop_nulls().n_unique()
        return (
            self.cells.count() < len(self.cells) / 2,
            not self.in_words,
            share(self.cells.unique().str.contains(_TOO_COARSE)) >= 0.5 and self.offences < 0.05,
            self.offences == 0,
            self.tier,
            kinds == 1,
            kinds,
            not self.cells.str.contains(r"\p{Ll}").any(),
        )


def find_category(free: Cells) -> str | None:
    if candidates := _candidates(free):
        return candidates[0].name
    return next((name for name, cells in free.items() if marks_reporting(name, cells)), None)


def find_more_categories(free: Cells, main: pl.Series) -> list[str]:
    """Other levels of the offence: columns that name offences, or that divide or gather the main one's."""
    found = []
    for candidate in _candidates(free):
        filled = candidate.cells.drop_nulls()
        # Prose that slips past as the only category is the lesser harm. Here there is no need to risk it.
        is_prose = candidate.tier >= _VAGUE_NAME and (
            share(filled.is_unique()) > 0.35 or filled.str.len_chars().to_numpy().mean() > 50
        )
        names_offences = candidate.offences >= 0.15 or _are_nested(candidate.cells, main)
        if candidate.in_words and filled.n_unique() > 1 and names_offences and not is_prose:
            found.append(candidate.name)
    return found[:_MOST_LEVELS]


def could_be_category(free: Cells) -> str | None:
    """The column of recurring words with the most kinds, among those whose names do not rule them out."""
    kinds = {
        name: cells.n_unique()
        for name, cells in free.items()
        if not _SOMETHING_ELSE.search(letters(name)) and not re.search(AREA_WORDS, letters(name))
        if not OF_A_PERSON.search(words(name)) and not is_yes_or_no(cells)
        if share(cells.str.contains(r"^[^0-9]*\p{L}{2}[^0-9]*$")) > 0.8
        and 3 <= cells.n_unique() <= cells.count() / 5
    }
    return max(kinds, key=lambda name: kinds[name], default=None)


def marks_reporting(name: str, cells: pl.Series) -> bool:
    """The `reported` column of a simulation's events.csv."""
    return letters(name) == "reported" and bool(cells.is_in(["0", "1"]).all())


def _candidates(free: Cells) -> list[_Candidate]:
    """The best first. Free text is never among them."""
    found = []
    for name, cells in free.items():
        joined, filled = letters(name)[:40], cells.drop_nulls()
        tier = next((at for at, pattern in enumerate(_NAMES) if re.fullmatch(pattern, joined)), _NO_NAME)
        if (tier >= _VAGUE_NAME and _SOMETHING_ELSE.search(joined)) or counts_incidents(name, cells):
            continue
        most_kinds = 0.5 * len(filled) if tier >= _VAGUE_NAME else max(0.7 * len(filled), 40)
        if filled.n_unique() > most_kinds or filled.str.len_chars().to_numpy().mean() > _LONGEST_LABEL:
            continue
        # Numbers are codes of offences only under a name that says so, and yes or no never is.
        if is_yes_or_no(filled) or (tier >= _VAGUE_NAME and is_numeric(filled)):
            continue
        offences = share(filled.str.contains(OFFENCE_WORDS))
        if tier < _NO_NAME or (offences >= 0.25 and share(filled.is_unique()) <= 0.35):
            found.append(_Candidate(name, tier, cells, offences))
    return sorted(found, key=lambda candidate: candidate.rank)


def _are_nested(one: pl.Series, other: pl.Series) -> bool:
    """Whether either tells the other on nine rows in ten, and far better than its commonest value would."""
    pairs = pl.DataFrame({"a": one, "b": other}).drop_nulls().group_by("a", "b").len()
    total = int(pairs["len"].sum())
    for known, told in ("ab", "ba"):
        misses = total - int(pairs.group_by(known).agg(pl.max("len"))["len"].sum())
        blind_misses = total - int(pairs.group_by(told).agg(pl.sum("len"))["len"].top_k(1).sum())
        if misses <= 0.1 * total and misses < 0.3 * blind_misses:
            return True
    return False
