"""Times of day, alone or inside a timestamp."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.values import distinct, numbers, per_cell
from darkfigure.models.arrays import Floats
from darkfigure.models.records.clock import SECONDS_PER_DAY

# A time of day with all that trails it, up to a year that some systems write last.
_TIME_OF_DAY = (
    r"(?:^|[ T:,_@-])[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,:][0-9]+)?)?"
    r"(?: ?[AaPp]\.? ?[Mm]?\.?(?-u:\b)\.?)?(?: ?(?:[Zz]|[A-Z]{2,4}T|UTC|[ECMP]T|[Hh](?:rs?|oras|"
    r"s)?\.?)(?-u:\b))?"
    r"(?: ?[+-][0-9]{1,2}(?::?[0-9]{2})?)?(?: ?[(\[][A-Za-z_/ ]+[)\]])?"
)
_PARTS = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,:](?P<fraction>[0-9]+))?)?"
    r"(?: ?(?P<half>[AaPp])\.? ?[Mm]?\.?(?-u:\b)\.?)?(?: ?(?P<zone>[A-Za-z]+))?"
    r"(?: ?(?P<sign>[+-])(?P<offset_hour>[0-9]{1,2}?):?(?P<offset_minute>[0-9]{2})?(?:$|[ (\[]))?"
)
_CLOCK = "([0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?)"
_HALVES = {"am": r"午前|上午|오전|π\.? ?μ\.?|ص", "pm": r"午後|下午|오후|μ\.? ?μ\.?|م"}
_OTHER_SCRIPTS = (
    (r"([0-9]{1,2}) ?[時时点시] ?([0-9]{1,2}) ?[分분](?: ?([0-9]{1,2}) ?[秒초])?", " $1:0$2:0$3"),
    (r"([0-9]{1,2}) ?[時时点시]", " $1:00"),
    (r":0([0-9]{2})", ":$1"),
    (r":0$", ""),
    *((rf"(?:{words}) *{_CLOCK}|{_CLOCK} *(?:{words})$", f" $1$2 {half}") for half, words in _HALVES.items()),
    (r"([日일])([0-9])", "$1 $2"),
)
_OTHER_DIGITS = {
    chr(zero + digit): str(digit) for zero in (0x660, 0x6F0, 0x966, 0x9E6, 0xE50) for digit in range(10)
}
"""Arabic, Persian, Devanagari, Bengali and Thai."""
_AFTER_A_DATE = r"(?:[0-9](?:[ T,]+| \p{L}{1,6}\.? )|^[0-9]{4}-[0-9]{2}-[0-9]{2}-)"
_OTHER_SPELLINGS = (
    (r"^([0-9]{8})[T _]?([0-9]{2})([0-9]{2})([0-9]{2})([Z.+-]|$)", "$1 $2:$3:$4$5"),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})[A-Z][SD]$", "$1-$2-$3 $4:$5:$6"),
    (r"(^| )([0-9]{1,2})([0-9]{2}) ?([AaPp]\.? ?[Mm]?\.?)$", "$1$2:$3 $4"),
    (r"(^[0-9]{8}|[0-9]+[-/.][0-9A-Za-z]+[-/.][0-9]+)[T _]([0-9]{1,2})([0-9]{2})(Z| ?[Hh]|$)", "$1 $2:$3$4"),
    (r"^([0-9]{1,2})([0-9]{2}) ?[Hh](?:rs?|RS?|ours)?$", "$1:$2"),
    (r"^([0-9]{4}-[0-9]{2}-[0-9]{2})[T ]([0-9]{2})(Z|$)", "$1 $2:00$3"),
    (rf"({_AFTER_A_DATE}[0-9]{{1,2}})\.([0-9]{{2}})\.([0-9]{{2}})", "$1:$2:$3"),
    (rf"({_AFTER_A_DATE}[0-9]{{1,2}})\.([0-9]{{2}})( ?\p{{L}}|$)", "$1:$2$3"),
    (r"^([0-9]{1,2})\.([0-9]{2}) ?([AaPp]\.? ?[Mm]\.?|[Uu]hr|uur|h|น\.?)$", "$1:$2 $3"),
    (r"(^| )([0-9]{1,2}) ?[Hh] ?([0-9]{2})$", "$1$2:$3"),
    (r"(^| )([0-9]{1,2}) ?([AaPp]\.? ?[Mm]\.?|[Hh])$", "$1$2:00 $3"),
    (r"^([0-9]{1,2}) ?~ ?[0-9]{1,2}$", "$1:00"),
)


@dataclass(frozen=True)
class TimesOfDay:
    seconds: Floats
    """Since midnight: NaN where a cell has no time of day, and infinite where it has an impossible one."""
    offset: Floats
    """Seconds ahead of UTC, or NaN. Names such as EST are taken to mean local time."""


def split_time_of_day(cells: pl.Series) -> tuple[pl.Series, TimesOfDay]:
    """Each cell's text without its time of day, and those times."""
    found = cells.str.extract(_TIME_OF_DAY, 0)
    unusual = (found.is_null() & cells.is_not_null()) | (cells.str.len_bytes() != cells.str.len_chars())
    if len(rows := unusual.arg_true()):
        texts, positions = distinct(cells.gather(rows))
        texts = texts.str.normalize("NFKC").str.replace_all("−", "-")
        if texts.str.contains(r"[^\x00-\x7f]").any():
            texts = texts.str.replace_many(_OTHER_DIGITS)
            for pattern, replacement in _OTHER_SCRIPTS:
                texts = texts.str.replace_all(pattern, replacement)
        for pattern, replacement in _OTHER_SPELLINGS:
            texts = texts.zip_with(texts.str.contains(":"), texts.str.replace(pattern, replacement))
        cells = cells.clone().scatter(rows, texts.gather(positions))
        found = found.scatter(rows, texts.str.extract(_TIME_OF_DAY, 0).gather(positions))
    rest = cells.str.strip_suffix(found.fill_null(""))
    if len(rows := (found.is_not_null() & (rest.str.len_bytes() == cells.str.len_bytes())).arg_true()):
        rest = rest.scatter(rows, cells.gather(rows).str.replace(_TIME_OF_DAY, " "))
    return rest, _read(found)


def _read(cells: pl.Series) -> TimesOfDay:
    texts, positions = distinct(cells)
    hour, minute, second, offset_hour, offset_minute = (
        pl.col(name).cast(pl.Float64).fill_null(0)
        for name in ("hour", "minute", "second", "offset_hour", "offset_minute")
    )
    half = pl.col("half").str.to_lowercase()
    in_day = pl.when(half == "a").then(hour % 12).when(half == "p").then(hour % 12 + 12).otherwise(hour)
    seconds = in_day * 3600 + minute * 60 + second + ("0." + pl.col("fraction")).cast(pl.Float64).fill_null(0)
    contradicts = ((half == "a") & (hour > 12)).fill_null(False)
    possible = (minute < 60) & (second <= 60) & (hour <= 24) & (seconds <= SECONDS_PER_DAY) & ~contradicts
    offset = (
        pl.when(pl.col("sign").is_not_null())
        .then((pl.col("sign") + "1").cast(pl.Float64) * (offset_hour * 3600 + offset_minute * 60))
        .when(pl.col("zone").str.to_uppercase().is_in(["Z", "UTC", "GMT"]))
        .then(0.0)
    )
    parts = texts.str.extract_groups(_PARTS).struct.unnest()
    read = parts.select(
        seconds=pl.when(possible & (offset_hour <= 14)).then(seconds).otherwise(np.inf), offset=offset
    )
    return TimesOfDay(
        per_cell(read["seconds"].to_numpy(), positions), per_cell(read["offset"].to_numpy(), positions)
    )


def time_of_day_column(cells: pl.Series, named_hour: bool, may_count: bool = True) -> TimesOfDay:
    """Texts such as 14:30, hours, HHMM or HHMMSS integers, or a spreadsheet's fractions of a day.

    Unless the column may hold anything at all, it `may_count` the minutes or seconds since midnight.
    """
    texts, positions = distinct(cells)
    _, written = split_time_of_day(texts)
    # A spreadsheet's number format writes 1730 as 1,730 or 1.730.
    grouped = texts.str.contains(r"^(?:[12][,.][0-9]{3}|[0-9]{1,3})$").all()
    values = numbers(texts.str.replace("[,.]", "") if grouped else texts)
    given = per_cell(values, positions)
    given = given[np.isfinite(given)]
    seconds = written.seconds
    if len(given):
        largest = np.quantile(given, 0.9, method="higher")
        fractional = (given % 1 != 0).any()
        padded = bool(texts.str.contains(r"^[0-9]{3,}$").all())
        if fractional and largest <= 1:
            numeric = np.where(values <= 1, np.round(values * SECONDS_PER_DAY), np.nan)
        elif fractional and largest <= 24:
            # 14.30 is half past two only if no row has 60 "minutes" or more.
            hundredths = np.round(values * 100, 6)
            as_minutes = _from_digits(hundredths * 100)
            numeric = (
                as_minutes if np.isfinite(as_minutes[np.isfinite(values)]).all() else np.round(values * 3600)
            )
        elif largest <= 24 and not padded and (named_hour or len(given) >= 10):
            numeric = _from_digits(values * 10_000)
        else:
            numeric = _from_digits(values * 100 if largest <= 9999 else values)
            if may_count and (unit := _unit_since_midnight(values, numeric)):
                numeric = values * unit
        seconds = np.where(np.isnan(values), seconds, np.where(values >= 0, numeric, np.nan))
    return TimesOfDay(per_cell(seconds, positions), per_cell(written.offset, positions))


def _unit_since_midnight(values: Floats, as_digits: Floats) -> int | None:
    """Read as HHMM, two in five of such counts have 60 "minutes" or more. They end in the day's last hours."""
    known = np.isfinite(values)
    if np.isnan(as_digits[known]).mean() < 0.2:
        return None
    return next((unit for unit in (1, 60) if 22 <= values[known].max() * unit / 3600 <= 24), None)


def are_dummies(seconds: Floats) -> bool:
    """Dates alone may all carry one time of day, or two where local midnights are written in UTC."""
    different = np.unique(seconds[np.isfinite(seconds)])
    if not different.any() or len(different) > 2:
        return not different.any()
    apart = np.ptp(different)
    is_stock = not (different % 1800).any() or (not apart and np.isfinite(seconds).sum() >= 10)
    return bool(is_stock and min(apart, SECONDS_PER_DAY - apart) <= 3600)


def _from_digits(hhmmss: Floats) -> Floats:
    minute, second = hhmmss // 100 % 100, hhmmss % 100
    seconds = hhmmss // 10_000 * 3600 + minute * 60 + second
    return np.where((minute < 60) & (second < 60) & (seconds <= SECONDS_PER_DAY), seconds, np.nan)
