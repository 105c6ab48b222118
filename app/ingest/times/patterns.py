"""Dates that only a pattern can read. They are rewritten in ISO 8601, and then read like any others."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import polars as pl

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Rows, Table
from darkfigure.app.ingest.times.columns import TimeColumns, holds_dates
from darkfigure.app.ingest.times.names import TIME_WORD, Meaning, meaning_of, part_of
from darkfigure.app.ingest.times.occurrence import choose_time
from darkfigure.app.ingest.times.spans import with_spans_parted
from darkfigure.app.ingest.values import distinct, share
from darkfigure.app.ingest.words import words
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.warnings import reading
from darkfigure.models.warnings.columns import DAYS_TURNED_BACK

_MOSTLY = 0.6
_PACKED = re.compile(r"(?P<date>[0-9]{6}|[0-9]{8})(?:(?P<gap>[ _T-]+)(?P<time>[0-9]{2}(:?[0-9]{2}){1,2}))?")
_PACKED_DATES = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 8: ("%d%m%Y", "%m%d%Y")}
_PACKED_TIMES = {4: "%H%M", 5: "%H:%M", 6: "%H%M%S", 8: "%H:%M:%S"}
_DOT_NET = r"^\\?/Date\((-?[0-9]+)(?:[-+][0-9]{4})?\)\\?/$"
_MINGUO_DATE = r"^(1[0-9]{2})[/.-]?([01][0-9])[/.-]?([0-3][0-9])\b"
_MINGUO_EPOCH = 1911
_YEAR_FIRST = r"^([0-9]{4})-([0-9]{2})-([0-9]{2})"
_YEAR_LAST = r"^([0-9]{1,2})[/.-]([0-9]{1,2})[/.-][0-9]{2}"
_FEWEST_DATES = 5


class _Guess(NamedTuple):
    column: str
    pattern: str
    example: str


def settle_time(table: Table, read: ReadSpec) -> tuple[Table, TimeColumns, str | None]:
    """The table with its odd dates rewritten, the columns of the time of occurrence, and the pattern used."""
    for rewrite in (_with_epochs_unwrapped, _with_common_era, _with_days_turned_back, with_spans_parted):
        table = rewrite(table)
    pattern = read.time_format
    if pattern is None:
        given = [table.find(name, "time") for name in read.time or []]
        guess = None if read.declines("time_format") or read.time_unit else _guess_format(table, given[:1])
        try:
            when = choose_time(table, read)
            if guess is None or not (given or meaning_of(guess.column) > when.meaning):
                return table, when, None
        except InputError:
            if guess is None:
                raise
        pattern = guess.pattern
        table = replace(
            table,
            notices=[*table.notices, reading.TIME_FORMAT_GUESSED(example=guess.example, pattern=pattern)],
        )
    table, joined = _with_format(table, read, pattern)
    if joined:
        return (
            table,
            TimeColumns({"stamp": joined[0]} | {f"joined {name}": name for name in joined[1:]}),
            pattern,
        )
    return table, choose_time(table, read), pattern


def _with_format(table: Table, read: ReadSpec, pattern: str) -> tuple[Table, list[str]]:
    """Rewrites each column that the pattern reads, and the first of the `time` columns if it reads them joined.

    Also returns the columns that were joined.
    """
    given = [table.find(name, "time") for name in read.time or []]
    joined = given if len(given) > 1 and _reads(_joined(table.sample, given), pattern) else []
    alone = [name for name, cells in table.sample.items() if name not in joined and _reads(cells, pattern)]
    if not joined and not (set(alone) & set(given) if given else alone):
        example = _joined(table.sample, given).drop_nulls().head(1).to_list() if given else []
        what = f"times such as {example[0][:60]!r}" if example else "any column"
        raise table.error(
            f"`time_format` {pattern!r} does not fit {what}. It must match the whole text, as %d.%m.%Y %H:%M "
            "matches 31.01.2024 14:30.",
            "bad_time",
        )

    def rewrite(cells: Cells) -> Cells:
        changed = {name: _iso(cells[name], pattern).fill_null(cells[name]) for name in alone if name in cells}
        if joined and set(joined) <= set(cells):
            text = _joined(cells, joined)
            changed[joined[0]] = _iso(text, pattern).fill_null(text)
        return cells | changed

    return _rewritten(table, rewrite), joined


def _with_epochs_unwrapped(table: Table) -> Table:
    """.NET writes /Date(1704067200000-0600)/. The number is in UTC, whatever follows it."""
    names = [name for name, cells in table.sample.items() if share(cells.str.contains(_DOT_NET)) > _MOSTLY]

    def rewrite(cells: Cells) -> Cells:
        return cells | {name: cells[name].str.replace(_DOT_NET, "$1") for name in names if name in cells}

    return _rewritten(table, rewrite) if names else table


def _with_common_era(table: Table) -> Table:
    """Taiwan counts its years from 1912: under a Chinese header, 1080302 is 2 March 2019."""
    names = [
        name
        for name, cells in table.sample.items()
        if "日期" in name and share(cells.str.contains(_MINGUO_DATE)) > _MOSTLY
    ]

    def common_era(cells: pl.Series) -> pl.Series:
        year = cells.str.extract(_MINGUO_DATE).cast(pl.Int64) + _MINGUO_EPOCH
        return (year.cast(pl.String) + cells.str.replace(_MINGUO_DATE, "-$2-$3")).fill_null(cells)

    def rewrite(cells: Cells) -> Cells:
        return cells | {name: common_era(cells[name]) for name in names if name in cells}

    return _rewritten(table, rewrite) if names else table


def _with_days_turned_back(table: Table) -> Table:
    """A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text."""

    def is_half_converted(cells: pl.Series) -> bool:
        if not cells.str.contains(_YEAR_LAST).any():
            return False
        converted, text = (
            cells.str.extract_groups(form).struct.unnest().drop_nulls().unique().cast(pl.Int64).to_numpy()
            for form in (_YEAR_FIRST, _YEAR_LAST)
        )
        if min(len(converted), len(text)) < _FEWEST_DATES or len(set(converted[:, 1])) == 1:
            return False
        return bool((converted[:, 2] <= 12).all() and (text.max(axis=1) > 12).all())

    def rewrite(cells: Cells) -> Cells:
        return cells | {
            name: cells[name].str.replace(_YEAR_FIRST, "$1-$3-$2") for name in names if name in cells
        }

    if not (names := [name for name, cells in table.sample.items() if is_half_converted(cells)]):
        return table
    return replace(
        _rewritten(table, rewrite), notices=[*table.notices, DAYS_TURNED_BACK(names=list_names(names))]
    )


def _guess_format(table: Table, names: list[str]) -> _Guess | None:
    """A pattern for dates with no separators, in a column that cannot be read without one.

    Read in the wrong order, a month's days spread over decades. So the order that gives by far the shortest span
    is taken, and none if there is no such order.
    """
    named = [name for name in table.columns if re.search(f"{TIME_WORD}|occurred", words(name))]
    for name in names or sorted(named, key=meaning_of, reverse=True):
        some = _some(table.sample[name])
        form = _PACKED.fullmatch(some[0]) if len(some) else None
        if form is None or (not names and meaning_of(name) == Meaning.UNRELATED):
            continue
        if (
            holds_dates(table, name)
            or part_of(name)
            or not (names or form["time"] or re.search("date|fecha|data", words(name)))
        ):
            continue
        tail = form["gap"] + _PACKED_TIMES.get(len(form["time"]), "") if form["time"] else ""
        spans = []
        for date in _PACKED_DATES[len(form["date"])]:
            times = [time for text in some if (time := _parse(text, date + tail))]
            if len(times) >= 0.95 * len(some):
                spans.append(((max(times) - min(times)).days, date + tail))
        spans.sort()
        if len(spans) == 1 or (spans and 3 * spans[0][0] < spans[1][0]):
            return _Guess(name, spans[0][1], some[0])
    return None


def _rewritten(table: Table, rewrite: Callable[[Cells], Cells]) -> Table:
    def load(names: list[str]) -> Rows:
        rows = table.load(names)
        return replace(rows, cells=rewrite(rows.cells))

    return replace(table, sample=rewrite(table.sample), load=load)


def _joined(cells: Cells, names: list[str]) -> pl.Series:
    return pl.select(pl.concat_str([pl.lit(cells[name]) for name in names], separator=" ")).to_series()


def _some(cells: pl.Series) -> pl.Series:
    filled = cells.drop_nulls()
    return filled.gather_every(len(filled) // 100 + 1)


def _reads(cells: pl.Series, pattern: str) -> bool:
    some = _some(cells)
    return sum(_parse(text, pattern) is not None for text in some) > _MOSTLY * len(some)


def _iso(cells: pl.Series, pattern: str) -> pl.Series:
    texts, positions = distinct(cells)
    times = (_parse(text, pattern) for text in texts)
    return pl.Series([*(time and time.isoformat() for time in times), None], dtype=pl.String).gather(
        positions
    )


def _parse(text: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(text, pattern)
    except ValueError:
        return None
