"""Cells as text, and the numbers in them."""

import numpy as np
import polars as pl

from darkfigure.models.arrays import Bools, Floats, Ints

_BLANK_WORDS = (
    "",
    "-",
    "--",
    ".",
    "?",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "nat",
    "null",
    "(null)",
    "<null>",
    "none",
)
_BLANKS = sorted(
    {spell(word) for word in _BLANK_WORDS for spell in (str.lower, str.upper, str.title)}
    | {"NaN", "NaT", "<NA>", "\\N"}
)
_LONGEST_BLANK = max(map(len, _BLANKS))
YES = r"(?i)^(?:y|yes|t|true|-?1(?:\.0)?|x|s[ií]?|sim|oui|ja)$"
"""Access and its exports write true as -1."""
_NO = r"(?i)^(?:n|no|f|false|0(?:\.0)?|n[aã]o|non|nein)$"
_PADDING = " \0\x1a\t\r\n\u00a0\u200b\u202f\u3000\ufeff"
_DECIMAL_COMMA = r"^[^.]*[0-9],([0-9]{1,2}|[0-9]{4,})$|\.[0-9]{3}[,.][0-9]|^-?0,|[0-9]{4},[0-9]"
_THOUSANDS_COMMA = r",[0-9]{3}[,.][0-9]"
_THOUSANDS_POINT = r"^-?[0-9]{1,3}(\.[0-9]{3})+[,.][0-9]"
_ANGLE = (
    r"(?i)^(?P<before>[NSEWO-])?(?P<degrees>[0-9.]+)(?:(?:°|o|deg[a-z]*)"
    r"(?:(?P<minutes>[0-9.]+)['′’](?:(?P<seconds>[0-9.]+)(?:\"|”|′′|'')?)?)?)?(?P<after>[NSEWO])?$"
)


def tidy(cells: dict[str, pl.Series], only_spaces: bool = False) -> dict[str, pl.Series]:
    """Trimmed, with null for every way of writing "nothing". If `only_spaces` can pad them, it is far quicker."""
    frame = pl.DataFrame({f"c{at}": column for at, column in enumerate(cells.values())})
    cell = pl.all()
    if not only_spaces:
        frame = frame.select(cell.str.strip_chars(_PADDING))
    elif padded := _columns_with(frame, cell.str.starts_with(" ") | cell.str.ends_with(" ")):
        frame = frame.with_columns(pl.col(padded).str.strip_chars(" "))
    if short := _columns_with(frame, cell.str.len_bytes() <= _LONGEST_BLANK):
        frame = frame.with_columns(pl.when(~pl.col(short).is_in(_BLANKS)).then(pl.col(short)))
    return dict(zip(cells, frame.get_columns(), strict=True))


def _columns_with(frame: pl.DataFrame, condition: pl.Expr) -> list[str]:
    return [found.name for found in frame.select(condition.any()) if found.item()]


def distinct(cells: pl.Series) -> tuple[pl.Series, Ints]:
    """The different values, and each cell's position among them. A null's position is one past the end."""
    values = cells.drop_nulls().unique(maintain_order=True)
    if cells.dtype == pl.Categorical:
        ids = values.to_physical().to_numpy()
        of_id = np.full(int(ids.max(initial=0)) + 2, len(values))
        of_id[ids] = np.arange(len(values))
        return values.cast(pl.String), of_id[cells.to_physical().fill_null(len(of_id) - 1).to_numpy()]
    positions = cells.cast(pl.Enum(values)).to_physical().cast(pl.Int64)
    return values, positions.fill_null(len(values)).to_numpy()


def per_cell(per_value: Floats, positions: Ints) -> Floats:
    """Undoes `distinct`, with NaN for nulls."""
    return np.append(per_value, np.nan)[positions]


def share(marks: pl.Series) -> float:
    """Of the cells that are not null."""
    filled = marks.count()
    return int(marks.sum()) / filled if filled else 0.0


def is_yes_or_no(cells: pl.Series) -> bool:
    """Whether every value is one of those, or "unknown"."""
    texts = cells.drop_nulls()
    answers = texts.str.contains(f"{YES}|{_NO}")
    return bool(answers.any()) and (answers | texts.str.contains("(?i)^(?:u|unk|unknown)$")).all()


def is_set(cells: pl.Series) -> Bools:
    """Yes, or a number above zero."""
    texts, positions = distinct(cells)
    return np.append(texts.str.contains(YES).to_numpy() | (numbers(texts) > 0), False)[positions]


def numbers(cells: pl.Series, beside: pl.Series | None = None) -> Floats:
    """NaN where a cell holds no finite number.

    The decimal mark is settled from the whole column, and from `beside`, which is written the same way.
    """
    values = cells.cast(pl.Float64, strict=False)
    odd = cells.filter(values.is_null()).drop_nulls()
    if beside is not None:
        odd = pl.concat([odd, beside.filter(beside.cast(pl.Float64, strict=False).is_null()).drop_nulls()])
    if len(odd):
        evidence = _plain_signs(odd.gather_every(len(odd) // 5000 + 1))
        thousands_points = share(evidence.str.contains(_THOUSANDS_POINT)) > 0.25 and len(odd) > len(cells) / 4
        # With points between thousands even "491.102", which reads as a number, must be read again.
        again = (
            cells.is_not_null() if thousands_points else cells.is_not_null() & values.is_null()
        ).arg_true()
        text = _plain_signs(cells.gather(again))
        if thousands_points:
            text = text.str.replace_all(".", "", literal=True)
        if evidence.str.contains(_THOUSANDS_COMMA).sum() > evidence.str.contains(_DECIMAL_COMMA).sum():
            text = text.str.replace_all(r",([0-9]{3})", "$1")
        elif values.count() > 10 * len(odd):
            # Among decimal points, a rare "1,234" could be either.
            text = text.str.replace(r"^-?[1-9][0-9]{0,2},[0-9]{3}$", "")
        values = values.scatter(again, _number_or_angle(text.str.replace(",", ".", literal=True)))
    array = values.to_numpy()
    return np.where(np.isfinite(array), array, np.nan)


def _plain_signs(text: pl.Series) -> pl.Series:
    return (
        text.str.normalize("NFKC")
        .str.replace_all(r"[−–‐]", "-")
        .str.replace(r'^(?:\'|=")(.*?)"?$', "$1")
        .str.replace(r"^([0-9]{1,3})[ :]([0-9]{1,2})[ :]([0-9.,]+) ?([NSEWO])$", "$1°$2'$3$4")
        .str.replace_all(r"\s([0-9]{3})", "$1")
        .str.replace_all(r"\s*([^0-9\s])\s*", "$1")
        .str.replace(r"^\(([0-9.,]+)\)$", "-$1")
        .str.replace(r"^([0-9.,]+)-$", "-$1")
    )


def _number_or_angle(text: pl.Series) -> pl.Series:
    values = text.cast(pl.Float64, strict=False)
    if not values.has_nulls():
        return values
    degrees, minutes, seconds = (
        pl.col(part).cast(pl.Float64, strict=False) for part in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    negative = pl.concat_str("before", "after", ignore_nulls=True).str.contains("(?i)[SWO-]")
    angles = (
        text.str.extract_groups(_ANGLE).struct.unnest().select(pl.when(negative).then(-size).otherwise(size))
    )
    return values.fill_null(angles.to_series())
