"""Which columns hold the offence type, the incident number and the stream."""

import re
from collections.abc import Callable

import polars as pl

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.values import share
from darkfigure.app.ingest.words import letters

_OFFENCE = "offen[cs]es?|ofns|crimes?|crm|ucr|nibrs|ibr|mci|delitos?|conducta|crimen"
_INCIDENT = "incidente?|inc|case|caso|occurrence|event|evento|hecho|call|cfs|cad"
_KIND = "(?:type|category)id|type|typ|category|cat|class|classification|group|tipo|categoria|clase"
_DETAIL = (
    "description|descript|descrip|descr|desc|descripcion|name|text|code|cd|primary|parent|general|highest|"
    "major|main|final|of|de|del"
)
_CATEGORY_NAMES = (
    rf"(?:{_DETAIL}|{_KIND})*(?:{_OFFENCE})(?:{_OFFENCE}|{_DETAIL}|{_KIND})*[0-9]?|primarytype|category|"
    rf"categoria|.{{0,3}}legend",
    rf"(?:{_DETAIL}|{_INCIDENT})*(?:{_KIND})(?:{_DETAIL}|{_INCIDENT}|{_KIND})*|nature.*|problem|modalidad",
    rf".*(?:{_OFFENCE}|statute|charge).*|(?:{_DETAIL}|{_INCIDENT})+",
)
_NOT_A_CATEGORY = re.compile(
    r"loc|prem|place|victim|vic|susp|perp|offender|officer|race|sex|weapon|outcome|status|dispos|narrat|"
    r"date|time|day|month|year|addr|street|block|lugar|^name$|^text$|(?:id|no|num|number|count)$"
)
_NUMBER = "number|numbe|numb|num|nbr|nr|no|id|key|uid|ref|reference|numero|nro|folio|codigo"
_RECORD = (
    f"{_INCIDENT}|incidnt|complaint|cmplnt|report|rpt|crime|dr|rd|dc|go|file|denuncia|expediente|"
    f"delito|carpeta"
)
_ID_NAMES = (
    rf"(?:police|master|rms|[a-z]{{1,2}}pd)?(?:{_RECORD})+(?:unique)?(?:{_NUMBER})+|(?:{_NUMBER})(?:de|"
    rf"del)?(?:{_RECORD})|ccn|case|incident|expediente|radicado|folio",
    r".*(?:case|incident|complaint)(?:number|num|nbr|id).*",
    rf"(?:general)?(?:{_OFFENCE}|record|unique)(?:{_NUMBER})|id|uid|uuid|guid",
)
_LONGEST_LABEL = 80


def choose_labels(table: Table, read: ReadSpec, taken: list[str]) -> dict[str, str]:
    """The column for each of `category`, `id` and `stream` that the file has."""
    finders: dict[str, Callable[[dict[str, pl.Series]], str | None]] = {
        "stream": _find_stream,
        "id": _find_id,
        "category": _find_category,
    }
    chosen = {key: table.find(name, key) for key in finders if (name := getattr(read, key))}
    for key, find in finders.items():
        if key not in chosen and not read.declines(key):
            used = {*taken, *chosen.values()}
            free = {name: cells for name, cells in table.sample.items() if name not in used and cells.count()}
            if name := find(free):
                chosen[key] = name
    return chosen


def _tier(name: str, patterns: tuple[str, ...]) -> int | None:
    joined = letters(name)[:40]
    return next((tier for tier, pattern in enumerate(patterns) if re.fullmatch(pattern, joined)), None)


def _find_stream(free: dict[str, pl.Series]) -> str | None:
    return next((name for name in free if letters(name) in ("stream", "streamid")), None)


def _find_id(free: dict[str, pl.Series]) -> str | None:
    """An incident number before an offence or record number. OBJECTID and its kin start again in each export."""
    ranked = [
        (cells.count() < len(cells) / 2, tier, letters(name).endswith("id"), position, name)
        for position, (name, cells) in enumerate(free.items())
        if (tier := _tier(name, _ID_NAMES)) is not None
        and cells.drop_nulls().n_unique() > 0.1 * cells.count()
        and cells.str.contains("[0-9]").sum()
        >= (0.5 * cells.count() if letters(name) in ("case", "incident") else 0)
    ]
    return min(ranked)[-1] if ranked else None


def _find_category(free: dict[str, pl.Series]) -> str | None:
    """Words before codes, and broad types before fine ones. Free text is never taken."""
    ranked = []
    for position, (name, cells) in enumerate(free.items()):
        tier, filled = _tier(name, _CATEGORY_NAMES), cells.drop_nulls()
        if tier is None or (tier == 2 and _NOT_A_CATEGORY.search(letters(name))):
            continue
        kinds = filled.n_unique()
        repeats = kinds <= (0.5 * len(filled) if tier == 2 else max(0.7 * len(filled), 40))
        if repeats and filled.str.len_chars().to_numpy().mean() <= _LONGEST_LABEL:
            sparse = len(filled) < len(cells) / 2
            in_code = share(filled.str.contains(r"\p{L}{3}")) < 0.5
            ranked.append((sparse, in_code, tier, kinds == 1, kinds, position, name))
    if ranked:
        return min(ranked)[-1]
    return next((name for name, cells in free.items() if marks_reporting(name, cells)), None)


def marks_reporting(name: str, cells: pl.Series) -> bool:
    """The `reported` column of a simulation's events.csv."""
    return letters(name) == "reported" and bool(cells.is_in(["0", "1"]).all())
