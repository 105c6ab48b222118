"""Which columns hold the offence type, the incident number and the stream."""

import re
from collections.abc import Callable

import polars as pl

from darkfigure.app.ingest.category_columns import INCIDENT, OFFENCE, find_category, find_more_categories
from darkfigure.app.ingest.ledger.numbering import FEWEST_FOR_A_PATTERN, NEARLY_ALL
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.columns import look_at
from darkfigure.app.ingest.values import share
from darkfigure.app.ingest.words import OF_A_PERSON, letters, words

_NUMBER = "number|numbe|numb|num|nbr|nr|no|id|key|uid|ref|reference|numero|nro|folio|codigo"
_RECORD = (
    f"{INCIDENT}|incidnt|complaint|cmplnt|report|rpt|crime|dr|rd|dc|go|file|denuncia|expediente|"
    f"delito|carpeta|ocorrencia"
)
_AGENCY = "(?:police|master|rms|[a-z]{1,2}pd)"
_BARE_NAMES = f"{_AGENCY}?(?:case|incident|complaint|report|occurrence|event|dr|rd|denuncia|ocorrencia)"
_ID_NAMES = (
    rf"{_AGENCY}?(?:{_RECORD})+(?:unique)?(?:{_NUMBER})+|(?:{_NUMBER}|n)(?:de|del|do|da|di|du)?(?:{_RECORD}|bo)|"
    rf"cc[nr]|expediente|radicado|folio|{_BARE_NAMES}",
    r".*(?:case|incident|complaint)(?:number|num|nbr|id).*|(?:cc|cr|ir|oca|rms|urn)(?:number|num|no)",
    rf"(?:general)?(?:{OFFENCE}|record|unique)(?:{_NUMBER})|id|uid|uuid|guid",
)
_BY_VALUES, _RECORD_NUMBER = 1.5, 2
# A year and a serial number, as most police systems write them: 24-001234, P2024-1234.
_YEAR_AND_SERIAL = r"^[A-Za-z]{0,4}[- ]?(?:19|20)?[0-9]{2}-[0-9]{4,9}$"
_CODE = r"^[A-Za-z0-9_/-]*[0-9]{4}[A-Za-z0-9_/-]*$"
_NOT_AN_INCIDENT = re.compile(
    r"victim|susp|offender|person|officer|badge|phone|licen|plate|book|arrest|citation|warrant|parcel|zip|statute|code"
)


def choose_labels(table: Table, read: ReadSpec, taken: list[str]) -> dict[str, str]:
    """The column for each of `category`, `id` and `stream` that the file has. `taken` hold its time and place."""
    finders: dict[str, Callable[[Cells], str | None]] = {
        "stream": _find_stream,
        "id": lambda free: _find_id(free) or _repeats_with_its_rows(free, [table.sample[n] for n in taken]),
        "category": find_category,
    }
    chosen = {key: table.find(name, key) for key in finders if (name := getattr(read, key))}
    for key, find in finders.items():
        is_open = (
            key not in chosen and not read.declines(key) and not (key == "category" and read.category_flags)
        )
        if is_open and (name := find(free_columns(table, [*taken, *chosen.values()]))):
            chosen[key] = name
    return chosen


def choose_more_categories(table: Table, read: ReadSpec, category: str | None, taken: list[str]) -> list[str]:
    if read.more_categories:
        names = (table.find(name, "more_categories") for name in read.more_categories)
        return [name for name in dict.fromkeys(names) if name != category]
    if category is None or read.declines("more_categories"):
        return []
    return find_more_categories(free_columns(table, taken), table.sample[category])


def free_columns(table: Table, taken: list[str]) -> Cells:
    return {name: cells for name, cells in table.sample.items() if name not in taken and cells.count()}


def _find_stream(free: Cells) -> str | None:
    return next((name for name in free if letters(name) in ("stream", "streamid")), None)


def _find_id(free: Cells) -> str | None:
    """An incident number before an offence or record number. OBJECTID and its kin start again in each export."""
    ranked = [
        (cells.count() < len(cells) / 2, tier, letters(name).endswith("id"), position, name)
        for position, (name, cells) in enumerate(free.items())
        if (tier := _id_tier(name, cells.drop_nulls())) is not None
    ]
    return min(ranked)[-1] if ranked else None


def _repeats_with_its_rows(free: Cells, time_and_place: list[pl.Series]) -> str | None:
    """Under any name, a code that recurs only on rows with one time and place is their incident's number."""
    event = pl.DataFrame({str(at): cells for at, cells in enumerate(time_and_place)}).hash_rows()
    for name, cells in free.items():
        is_personal = _NOT_AN_INCIDENT.search(letters(name)) or OF_A_PERSON.search(words(name))
        if is_personal or cells.count() < NEARLY_ALL * len(cells) or share(cells.str.contains(_CODE)) < 0.95:
            continue
        rows = pl.DataFrame({"number": cells, "event": event}).drop_nulls()
        repeats = len(rows) - rows["number"].n_unique()
        # A date or an epoch recurs with its rows too.
        is_exact = len(rows) - rows.n_unique() >= max(FEWEST_FOR_A_PATTERN, 0.95 * repeats)
        if is_exact and look_at("date", cells) is None:
            return name
    return None


def _id_tier(name: str, filled: pl.Series) -> float | None:
    joined, variety = letters(name)[:40], filled.n_unique() / len(filled)
    tier = next((at for at, pattern in enumerate(_ID_NAMES) if re.fullmatch(pattern, joined)), None)
    if variety <= 0.1:
        return None
    if tier is None:
        is_serial = variety > 0.5 and share(filled.str.contains(_YEAR_AND_SERIAL)) > 0.9
        return _BY_VALUES if is_serial and not _NOT_AN_INCIDENT.search(joined) else None
    # "Incident" or "Report" alone may as well head the offence, a date or a story.
    is_code = (
        share(filled.str.contains(r"^\S*(?: \S*)?[0-9]\S*$") & ~filled.str.contains("[:/].*[:/]")) >= 0.5
    )
    if re.fullmatch(_BARE_NAMES, joined) and not is_code:
        return None
    return None if tier == _RECORD_NUMBER and _counts_rows(filled) else tier


def _counts_rows(filled: pl.Series) -> bool:
    """Different whole numbers that start at about 1, in any order. A sample may miss the very first."""
    numbers = filled.cast(pl.Int64, strict=False)
    if numbers.has_nulls() or len(numbers) < 3 or numbers.n_unique() < 0.5 * len(numbers):
        return False
    values = numbers.to_numpy()
    # A long file's sample can hold a row twice; a short one's repeats are real.
    is_unique = numbers.n_unique() == len(numbers) or (len(numbers) > 500 and values.max() >= 500)
    return bool(is_unique and values.min() <= max(1, values.max() / 100))
