"""The districts' names and numeric fields."""

import re

import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import ColumnError
from darkfigure.app.ingest.rates.column import numbers_or_percentages
from darkfigure.app.ingest.table import Cells
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.words import AREA_WORDS, letters
from darkfigure.models.errors import suggest
from darkfigure.models.names import name_key

_NAME_PATTERNS = (
    r"^(?:name|nombre|nom)$",
    rf"(?:{AREA_WORDS}).*(?:name|nm$|nombre)|(?:name|nombre|nom).*(?:{AREA_WORDS})",
    AREA_WORDS,
    r"name|nombre|label|title|nm$",
    r"^(?:id|code|codigo|no|num|number)$",
)
_NOT_A_NAME = re.compile(
    r"^shape|^st(?:area|len)|km|sq|acre|perim|rate|popul|officer|command|captain|chief|contact|user|editor"
)


def find_field(fields: Cells, wanted: str) -> str:
    for name in (wanted, *fields):
        if name in fields and name_key(name) == name_key(wanted):
            return name
    raise ColumnError(
        f"`name_field` is {wanted!r}, which the districts lack. {suggest(wanted, fields)}",
        "missing_column",
        fields,
    )


def choose_name_field(fields: Cells) -> str | None:
    """A field that tells most polygons apart comes first: the name of a larger unit would merge them."""
    ranked = []
    for position, (name, cells) in enumerate(fields.items()):
        filled, joined = cells.drop_nulls(), letters(name)
        if len(filled) < len(cells) / 2 or _NOT_A_NAME.search(joined):
            continue
        numeric = is_numeric(filled)
        tier = next((tier for tier, pattern in enumerate(_NAME_PATTERNS) if re.search(pattern, joined)), None)
        variety = filled.n_unique() / len(filled)
        is_measure = numeric and (numbers_or_percentages(filled) % 1 != 0).any()
        if (
            is_measure
            or (tier is None and (numeric or variety < 0.7))
            or filled.str.len_chars().to_numpy().mean() > 60
        ):
            continue
        if filled.n_unique() > 1 or tier in (0, 1):
            is_weak = tier is None or tier == len(_NAME_PATTERNS) - 1
            ranked.append(
                (
                    is_weak,
                    variety < 0.7 and tier != 0,
                    numeric and tier != 0,
                    9 if tier is None else tier,
                    -variety,
                    position,
                    name,
                )
            )
    return min(ranked)[-1] if ranked else None


def group_by_name(cells: pl.Series | None, count: int) -> dict[str, list[int]]:
    """The polygons of each district, under its first spelling."""
    names = [str(number + 1) for number in range(count)] if cells is None else cells.to_list()
    spellings: dict[str, str] = {}
    groups: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        name = re.sub(r"^([0-9]+)\.0+$", r"\1", " ".join(name.split())) if name else f"Unnamed {position + 1}"
        groups.setdefault(spellings.setdefault(name_key(name), name), []).append(position)
    return groups


def numeric_fields(
    fields: Cells, groups: dict[str, list[int]]
) -> tuple[dict[str, tuple[float | None, ...]], list[str]]:
    """One value for each district, and the fields on which some district's parts disagree, which get none."""
    kept, conflicts = {}, []
    for name, cells in fields.items():
        values = numbers_or_percentages(cells)
        if np.isfinite(values).sum() <= cells.count() / 2:
            continue
        options = [{float(v) for v in values[parts] if np.isfinite(v)} for parts in groups.values()]
        kept[name] = tuple(min(option) if len(option) == 1 else None for option in options)
        if any(len(option) > 1 for option in options):
            conflicts.append(name)
    return kept, conflicts
