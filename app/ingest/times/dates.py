"""Dates written as text. A column has few different ones, so each is read once, in Python."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from darkfigure.app.ingest.values import distinct, per_cell
from darkfigure.app.ingest.words import unaccented
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError

_MONTH_NAMES = (
    "january enero janvier januar januari janeiro gennaio",
    "february febrero fevrier februar februari fevereiro febbraio",
    "march marzo mars marz marco maart mrt",
    "april abril avril aprile",
    "may mayo mai maio maggio mei maj",
    "june junio juin juni junho giugno",
    "july julio juillet juli julho luglio",
    "august agosto aout augustus augusti",
    "september septiembre setiembre septembre setembro settembre",
    "october octubre octobre oktober outubro ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro dicembre",
)
_UNCUT_MONTH_NAMES = (
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada grudnia",
    "ledna unora brezna dubna kvetna cervna cervence srpna zari rijna listopadu prosince",
    "ocak subat mart nisan mayıs haziran temmuz agustos eylul ekim kasım aralık",
    "januari februari maret april mei juni juli agustus september oktober november desember",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
"""A language to a line. Their first letters would clash with the other names'."""
MONTHS = {name: month for names in _UNCUT_MONTH_NAMES for month, name in enumerate(names.split(), 1)} | {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"(?:mon|tue|wed|thu|fri|sat|sun|lun|mar|mie|jue|vie|sab|dom)[a-z]*|st|nd|rd|th|of|at|on|de|"
    r"del|a|las?|t|z"
)
_MOST_OTHER_WORDS = 3
"""Beside a whole date: a weekday, a word for "at" or "o'clock", and a zone."""
_JAPANESE_ERAS = {"平成": 1988, "令和": 2018}
_BUDDHIST_YEARS, _BUDDHIST_EPOCH = range(2500, 2643), 543
_EPOCH = date(1970, 1, 1).toordinal()
_MOST_DISTINCT = 200_000
_STRAY_SHARE = 0.05


@dataclass(frozen=True)
class Dates:
    days: Floats
    """Since 1970-01-01, with NaN where a cell holds no date."""
    day_first: bool | None
    months_only: bool


@dataclass(frozen=True)
class DayOrder:
    """`stated` comes from the user. `usual` settles only a column that cannot settle itself."""

    stated: bool | None = None
    usual: bool | None = None


@dataclass(frozen=True)
class _Reading:
    """A date's day number under each order of its parts."""

    month_first: float
    day_first: float
    year_first: float = np.nan
    has_order: bool = False
    has_day: bool = True


_NO_DATE = _Reading(np.nan, np.nan)


def read_dates(cells: pl.Series, order: DayOrder) -> Dates:
    texts, positions = distinct(cells)
    readings = [_read(text) for text in texts.head(_MOST_DISTINCT)]
    readings += [_NO_DATE] * (len(texts) - len(readings))
    counts = np.bincount(positions, minlength=len(texts) + 1)[:-1]
    month_first, day_first, year_first = (
        np.array([getattr(reading, name) for reading in readings], dtype=float)
        for name in ("month_first", "day_first", "year_first")
    )
    valid = [reading for reading in readings if reading is not _NO_DATE]
    months_only = bool(valid) and not any(reading.has_day for reading in valid)
    if order.stated is None and _is_year_first(year_first, np.fmax(month_first, day_first)):
        return Dates(
            per_cell(np.where(np.isnan(year_first), month_first, year_first), positions), None, False
        )
    has_order = any(reading.has_order for reading in valid)
    is_day_first = _settle_order(texts, month_first, day_first, counts, order) if has_order else None
    return Dates(per_cell(day_first if is_day_first else month_first, positions), is_day_first, months_only)


def could_be_dates(cells: pl.Series) -> tuple[Floats, bool]:
    """Day numbers under whichever order gives one, and whether any names its day."""
    texts, positions = distinct(cells)
    readings = [_read(text) for text in texts]
    days = np.array(
        [np.fmax(np.fmax(r.month_first, r.day_first), r.year_first) for r in readings], dtype=float
    )
    return per_cell(days, positions), any(r.has_day for r in readings if r is not _NO_DATE)


def _is_year_first(year_first: Floats, year_last: Floats) -> bool:
    """24-03-05 read with the year last turns a month's days into decades."""
    both = np.isfinite(year_first) & np.isfinite(year_last)
    if both.sum() < 2 or np.isfinite(year_first).sum() < 0.9 * np.isfinite(year_last).sum():
        return False
    return bool(np.ptp(year_last[both]) > 2 * np.ptp(year_first[both]) + 731)


def _settle_order(
    texts: pl.Series, month_first: Floats, day_first: Floats, counts: np.ndarray, order: DayOrder
) -> bool | None:
    only_day_first = np.isnan(month_first) & np.isfinite(day_first)
    only_month_first = np.isnan(day_first) & np.isfinite(month_first)
    for_day, for_month = counts[only_day_first].sum(), counts[only_month_first].sum()

    def example(marks: np.ndarray) -> str:
        return repr(texts[int(np.argmax(marks))].strip())

    if order.stated is not None:
        if (for_month > for_day) if order.stated else (for_day > for_month):
            raise InputError(
                f"`day_first` is {str(order.stated).lower()}, but dates such as "
                f"{example(only_month_first if order.stated else only_day_first)} are written the other "
                "way. Leave `day_first` out.",
                "wrong_day_order",
            )
        return order.stated
    if min(for_day, for_month) > _STRAY_SHARE * max(for_day, for_month):
        raise InputError(
            f"The dates mix day-first ({example(only_day_first)}) and month-first "
            f"({example(only_month_first)}). Export them in one order, or set `day_first` and lose the "
            "others.",
            "mixed_day_order",
        )
    if for_day or for_month:
        return bool(for_day > for_month)
    differs = np.isfinite(month_first) & (month_first != day_first)
    if differs.any() and order.usual is None:
        raise InputError(
            f"Dates such as {example(differs)} are ambiguous: the day or the month could come first, and no "
            "row settles it. Set `day_first` in `read`: true if 03/04 is 3 April, false if it is March 4.",
            "ambiguous_day_order",
        )
    return order.usual


def _read(text: str) -> _Reading:
    if len(text) > 60:
        return _NO_DATE
    tokens = re.findall(r"[a-zıа-я]+|[0-9]+", (text if text.isascii() else _plain(text)).lower())
    numbers = [token for token in tokens if token.isdigit()]
    names = [token for token in tokens if not token.isdigit()]
    months = [MONTHS[name] for name in names if name in MONTHS]
    others = [name for name in names if name not in MONTHS and not _FILLER.fullmatch(name)]
    is_whole = any(len(number) == 4 for number in numbers) and len(numbers) + bool(months) >= 3
    if len(others) > _MOST_OTHER_WORDS * is_whole:
        return _NO_DATE
    # Beside three numbers, "mar." is a Tuesday.
    if months and len(numbers) < 3:
        return _with_month_name(numbers, months[-1])
    match [len(number) for number in numbers]:
        case [8]:
            return _fixed(numbers[0][:4], numbers[0][4:6], numbers[0][6:])
        case [4, 1 | 2, 1 | 2]:
            return _fixed(numbers[0], numbers[1], numbers[2])
        case [1 | 2, 1 | 2, 2 | 4]:
            one, two, three = numbers
            year_first = _day(one, two, three) if len(one) == len(three) else np.nan
            return _Reading(_day(three, one, two), _day(three, two, one), year_first, has_order=True)
        case [4, 1 | 2]:
            return _fixed(numbers[0], numbers[1], None)
        case [1 | 2, 4]:
            return _fixed(numbers[1], numbers[0], None)
    return _NO_DATE


def _plain(text: str) -> str:
    def common_era(year: re.Match[str]) -> str:
        return str(_JAPANESE_ERAS[year[1]] + int(year[2].replace("元", "1")))

    return re.sub(f"({'|'.join(_JAPANESE_ERAS)}) ?([0-9]{{1,2}}|元)", common_era, unaccented(text))


def _with_month_name(numbers: list[str], month: int) -> _Reading:
    match [len(number) for number in numbers]:
        case [1 | 2, 2 | 4]:
            return _fixed(numbers[1], month, numbers[0])
        case [4, 1 | 2]:
            return _fixed(numbers[0], month, numbers[1])
        case [4]:
            return _fixed(numbers[0], month, None)
    return _NO_DATE


def _fixed(year: str, month: str | int, day: str | None) -> _Reading:
    number = _day(year, month, day or "1")
    return _NO_DATE if np.isnan(number) else _Reading(number, number, has_day=day is not None)


def _day(year: str, month: str | int, day: str) -> float:
    # Two-digit years follow the POSIX rule: 69 to 99 are of the last century.
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
    century -= _BUDDHIST_EPOCH * (int(year) in _BUDDHIST_YEARS)
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return np.nan


def days_from_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    whole = (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    valid = whole & (year < 10_000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    start, end = (edge.astype("datetime64[D]").astype(float) for edge in (months, months + 1))
    return np.where(valid & (start + day <= end), start + day - 1, np.nan)
