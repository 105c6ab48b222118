"""Rows that are no crime: which values of which columns say so."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from darkfigure.app.ingest.counts import names_an_amount
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.summary import StatusValue
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.values import YES, distinct, is_yes_or_no, numbers
from darkfigure.app.ingest.words import OF_A_PERSON, letters, unaccented, words
from darkfigure.models.arrays import Bools
from darkfigure.models.errors import list_names
from darkfigure.models.names import name_key
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.columns import UNUSED_STATUS, offer

_FLAG_NAME = re.compile(
    r"unfound|withdrawn|^(?:is|flag)?(?:call|record|incident)?(?:void(?:ed)?|dup(?:e|licate)?|cancell?ed|deleted|test)"
    r"(?:call|record)?(?:flag|ind)?$"
)
_STATUS_NAME = re.compile(
    r"status|dispo|clos(?:e|ing|ure)code|resolution|clearance|outcome|^estado$|estatus|situacao|statut|esito"
)
_DUPLICATE = r"dup(?:e|l|licat(?:ed?|[oa])|licad[oa])?|doublon|duplikat"
_NO_CRIME = (
    r"unfounded|infundad[oa]|infondat[oa]|non fondee?|unbegrundet|no crimed?|not a crime|false alarm|falsa alarma",
    r"withdrawn|void(?:ed)?|cancel(?:l?ed|lation)?|cancelad[oa]|anulad[oa]|annulee?|annullat[oa]|storniert|in error",
    _DUPLICATE,
    r"test(?:ing)?|prueba|teste",
)
"""By kind. The first kind speaks of the incident, and the others may speak of something else."""
_OF_THE_RECORD = re.compile(
    r"\b(?:call|caller|cad|cfs|case|incident|event|report|record|entry|entered|created|number|ticket|system|only|"
    r"closed|cleared|by|per|of|or|and|as|the|to|prior|before|en ?route|arrival|radio|dispatch|dispatcher|"
    r"supervisor|complainant|rp|request|llamada|[0-9]+)\b"
)
"""Words that leave the call itself as what was cancelled. In "charges withdrawn" or "breath test" it is not."""
_ABBREVIATED = re.compile(r"unf(?:d|nd|o|ound)?|voi|can|canc|cancl|cnc?ld?|cxl|dup[el]?|tst|fals")
"""As dispatch systems write them. A code may mean anything, so it is only asked about."""
_CODE = re.compile(r"^[a-z0-9]{1,4} ?[-:/(]+ ?")
_DENIED = re.compile(r"\b(?:not|non) ?(?:an? )?(?:unfounded|dup|cancel|void|withdrawn)")
_ENDS_A_CASE = re.compile(r"victim|charge|prosecut|summons|warrant|breath|drug|dna|lab\b")
_MOST_VALUES = 60
_MOST_COLUMNS = 4


@dataclass(frozen=True)
class WithdrawalColumns:
    names: list[str]
    """Those whose values are judged by what they say."""
    chosen: dict[str, list[str]] = field(default_factory=dict)
    """The user's own choice of values, by column."""
    doubtful: list[str] = field(default_factory=list)
    """Those that were not taken, though some of their values may mean no crime."""
    may_ask: bool = False

    @property
    def used(self) -> list[str]:
        return list(dict.fromkeys([*self.names, *self.chosen]))


@dataclass(frozen=True)
class Withdrawals:
    rows: Bools
    marks: pl.Series
    """For each withdrawn row, the value and the column that withdrew it, in words."""
    statuses: list[StatusValue]
    notices: list[Notice]


def choose_withdrawals(table: Table, read: ReadSpec, taken: list[str], appending: bool) -> WithdrawalColumns:
    """A file that is appended may hold nothing but withdrawals."""
    chosen = {
        table.find(name, "withdrawn_values"): values for name, values in (read.withdrawn_values or {}).items()
    }
    if read.withdrawn or read.declines("withdrawn"):
        return WithdrawalColumns([table.find(name, "withdrawn") for name in read.withdrawn or []], chosen)
    names, doubtful = [], []
    for name in table.columns:
        if name in taken or (OF_A_PERSON.search(words(name)) and "dispo" not in words(name)):
            continue
        cells, joined = table.sample[name], letters(name)[:40]
        values = cells.drop_nulls().unique().to_list()
        has_words = cells.str.contains(r"\p{L}{4}").any() and not cells.str.contains("[0-9]:[0-9]{2}").any()
        is_named = _FLAG_NAME.search(joined) or (
            _STATUS_NAME.search(joined) and has_words and not is_yes_or_no(cells)
        )
        kinds = {_kind(value) for value in values} - {None} if len(values) <= _MOST_VALUES else set()
        # Under any other name, a lone "Cancelled" may be said of a tow or a warrant.
        is_taken = is_named or 0 in kinds or len(kinds) > 1
        # A column that withdraws most rows means something else.
        if is_taken and (appending or _share_marked(name, cells) < 0.5):
            names.append(name)
        elif is_taken or kinds or (_STATUS_NAME.search(joined) and any(map(_is_code_for_no_crime, values))):
            doubtful.append(name)
    return WithdrawalColumns(names[:_MOST_COLUMNS], chosen, doubtful[:_MOST_COLUMNS], may_ask=not chosen)


def read_withdrawals(
    cells: Cells, columns: WithdrawalColumns, count: str | None, incident: pl.DataFrame | None
) -> Withdrawals:
    """`incident` has each row's `id`, and its `category` if there is one. A `count` below zero withdraws too."""
    length = len(next(iter(cells.values())))
    mark, takes_back, negative = (
        np.full(length, -1),
        np.zeros(length, dtype=bool),
        np.zeros(length, dtype=bool),
    )
    phrases: list[str] = []
    statuses: list[StatusValue] = []
    for name in dict.fromkeys([*columns.used, *filter(None, [count]), *columns.doubtful]):
        texts, positions = distinct(cells[name])
        rows = np.bincount(positions, minlength=len(texts) + 1)[:-1]
        if name in columns.chosen:
            keys = {name_key(value) for value in columns.chosen[name]}
            withdraws = np.array([name_key(text) in keys for text in texts], dtype=bool)
        else:
            withdraws = (
                numbers(texts) < 0 if name == count else _marking(name, texts) & (name in columns.names)
            )
        # A rare value may be free text, so it is named only if it is all in known words.
        is_label = rows > 2
        is_label[withdraws] |= np.array(
            [not _other_words(text) for text in texts.filter(withdraws)], dtype=bool
        )
        if name != count and not names_an_amount(name):
            listed = np.flatnonzero(is_label)[np.argsort(-rows[is_label], kind="stable")][:_MOST_VALUES]
            statuses += [
                StatusValue(column=name, value=texts[at][:80], rows=rows[at], withdrawn=withdraws[at])
                for at in listed.tolist()
                if len(texts[at]) <= 80
            ]
        for_value = np.full(len(texts) + 1, -1)
        is_duplicate = np.zeros(len(texts) + 1, dtype=bool)
        for at in np.flatnonzero(withdraws).tolist():
            for_value[at] = len(phrases)
            phrases.append(f"{texts[at][:80]!r} in {name!r}" if is_label[at] else f"rare values in {name!r}")
            is_duplicate[at] = bool(re.search(rf"\b(?:{_DUPLICATE})\b", _plain(f"{texts[at]} {name}")))
        own = for_value[positions]
        mark = np.where(mark < 0, own, mark)
        # A second call about an incident says nothing against the first, whose number it may share.
        takes_back |= (own >= 0) & ~is_duplicate[positions]
        negative |= (own >= 0) & np.append(numbers(texts) < 0, False)[positions]
    if incident is not None and takes_back.any():
        mark = _with_rows_taken_back(mark, takes_back, negative, incident)
    marks = pl.Series([*phrases, None], dtype=pl.String).gather(np.where(mark < 0, len(phrases), mark))
    return Withdrawals(mark >= 0, marks, statuses, _question(statuses) if columns.may_ask else [])


def _with_rows_taken_back(
    mark: np.ndarray, takes_back: Bools, negative: Bools, incident: pl.DataFrame
) -> np.ndarray:
    """A row that withdraws an incident's offence withdraws its other rows too."""
    rows = incident.with_columns(mark=np.where(takes_back, mark, -1), marked=takes_back, negative=negative)
    # A ledger writes +1, -1 and +1 again for a crime that stands after all.
    stands = pl.col("negative").any() & ((~pl.col("marked")).sum() > pl.col("marked").sum())
    shared = pl.when(~stands).then(pl.col("mark").max()).otherwise(-1).over(incident.columns)
    taken_back = (
        rows.select(pl.when(pl.col("id").is_not_null()).then(shared).otherwise(-1)).to_series().to_numpy()
    )
    return np.where(mark < 0, taken_back, mark)


def _question(statuses: list[StatusValue]) -> list[Notice]:
    doubtful = [status for status in statuses if not status.withdrawn and _may_mean_no_crime(status.value)]
    if not doubtful:
        return []
    column = doubtful[0].column
    doubtful = [status for status in doubtful if status.column == column]
    values = [
        status.value
        for status in statuses
        if status.column == column and (status.withdrawn or status in doubtful)
    ]
    return [
        UNUSED_STATUS(
            rows=sum(status.rows for status in doubtful),
            values=f"{list_names([status.value for status in doubtful], 5)} in {column!r}",
            read=offer(withdrawn_values={column: values}),
        )
    ]


def _share_marked(name: str, cells: pl.Series) -> float:
    texts, positions = distinct(cells)
    return float(np.append(_marking(name, texts), False)[positions].mean())


def _marking(name: str, texts: pl.Series) -> Bools:
    """Which of a column's different values say that there was no crime."""
    joined = letters(name)[:40]
    # A yes under "outcome" or "status" does not say what it affirms.
    is_flag = is_yes_or_no(texts) and not _STATUS_NAME.search(joined) and not names_an_amount(name)
    if is_flag or _FLAG_NAME.search(joined):
        return texts.str.contains(f"{YES}|{_NO_CRIME[0]}").to_numpy().copy()
    if is_numeric(texts):
        return numbers(texts) < 0
    likely = texts.str.contains(f"(?i){'|'.join(_NO_CRIME)}|[^\\x00-\\x7f]|no.crime").to_numpy()
    return np.array(
        [is_likely and _kind(text) is not None for text, is_likely in zip(texts, likely, strict=True)],
        dtype=bool,
    )


def _plain(value: str) -> str:
    return " ".join(re.findall("[a-z0-9]+", unaccented(value).lower()))


def _kind(value: str) -> int | None:
    """Which kind of `_NO_CRIME` a value is, if it says nothing else."""
    plain = _plain(value)
    kinds = [at for at, pattern in enumerate(_NO_CRIME) if re.search(rf"\b(?:{pattern})\b", plain)]
    if not kinds or _DENIED.search(plain):
        return None
    return kinds[0] if kinds[0] == 0 or not _other_words(value) else None


def _other_words(value: str) -> str:
    plain = _plain(_CODE.sub("", value.lower(), count=1)) if not re.match(YES, value) else ""
    return _OF_THE_RECORD.sub("", re.sub(rf"\b(?:{'|'.join(_NO_CRIME)})\b", "", plain)).strip()


def _is_code_for_no_crime(value: str) -> bool:
    return bool(_ABBREVIATED.fullmatch(_plain(value)))


def _may_mean_no_crime(value: str) -> bool:
    plain = _plain(value)
    if _is_code_for_no_crime(value):
        return True
    is_mentioned = re.search(rf"\b(?:{'|'.join(_NO_CRIME)}|false|hoax|prank|baseless|disregard)\b", plain)
    return (
        bool(is_mentioned) and plain != "false" and not (_DENIED.search(plain) or _ENDS_A_CASE.search(plain))
    )
