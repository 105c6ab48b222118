"""The columns that name an event's beat, zone or neighbourhood. People's names and free text are never kept."""

import re

import numpy as np
import polars as pl

from darkfigure.app.ingest.places.columns import PlaceColumns, is_sentinel
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.values import distinct, share
from darkfigure.app.ingest.words import AREA_WORDS, OF_A_PERSON, PROSE, letters, words

DISTRICT = "district "
"""Before its header, the name of such a column among a dataset's rows."""

_PLAIN_NAME = re.compile(
    r"distri|dist(?:no|num|id)?$|reportingarea|beat|precinct|neighbo|nbhd|boro|sector|zone|communityarea|barrio|bairro|comuna|cuadrante|"
    r"colonia|alcaldia|localidad|quartier|arrondissement|bezirk|stadtteil|^ward|ward$|psa$"
)
"""The other words for an area, such as "division", may as well head a unit or a kind of premises."""
_NOT_AN_AREA = re.compile(
    r"timezone|utm|distance|disturb|award|forward|shape|type|flag|computedregion|areacode"
)
_LONGEST_LABEL = 40
_FEWEST_ROWS = 50
_MOST_COLUMNS = 6


def choose_districts(table: Table, read: ReadSpec, taken: list[str], where: PlaceColumns | None) -> list[str]:
    if read.district:
        names = list(dict.fromkeys(table.find(name, "district") for name in read.district))
        for name in names:
            if not _may_be_kept(name, table.sample[name]) or _follows_place(table, name, where) is False:
                raise table.error(
                    f"`district` names {name!r}, which does not hold the names of beats, zones or neighbourhoods. "
                    "People's names and free text are never kept: name another column, or set `district` to null.",
                    "bad_district",
                )
        return names
    if read.declines("district"):
        return []
    found = []
    for name in (name for name in table.columns if name not in taken):
        cells, joined = table.sample[name].drop_nulls(), letters(name)
        is_named = re.search(AREA_WORDS, joined) or _PLAIN_NAME.search(joined)
        if not is_named or _NOT_AN_AREA.search(joined) or not len(cells) or not _may_be_kept(name, cells):
            continue
        is_measure = share(cells.str.contains(r"^-?[0-9]*[.,][0-9]{3,}$")) > 0.5
        if not is_measure and (_PLAIN_NAME.search(joined) or _follows_place(table, name, where)):
            found.append(name)
    # If there are too many, plain names go first.
    best = sorted(found, key=lambda name: not _PLAIN_NAME.search(letters(name)))[:_MOST_COLUMNS]
    return [name for name in found if name in best]


def district_labels(cells: pl.Series) -> pl.Series:
    """A whole number is the same district however a spreadsheet writes it: 7, 007 or 7.0."""
    cells = cells.cast(pl.Categorical)
    texts = cells.unique().drop_nulls().cast(pl.String)
    spelt = texts.str.replace_all(r"\s+", " ").str.replace(r"^0*([0-9]+)(?:\.0+)?$", "$1")
    spelt = pl.select(pl.when(spelt.str.len_chars() <= 2 * _LONGEST_LABEL).then(spelt)).to_series()
    if spelt.eq_missing(texts).all():
        return cells
    return cells.replace_strict(texts, spelt, default=None, return_dtype=pl.Categorical)


def _may_be_kept(name: str, cells: pl.Series) -> bool:
    """Short labels that recur, under a name that is not about a person."""
    filled = cells.drop_nulls()
    if OF_A_PERSON.search(words(name)) or PROSE.search(words(name)):
        return False
    is_brief = not len(filled) or filled.str.len_chars().to_numpy().mean() <= _LONGEST_LABEL
    return is_brief and (len(filled) < 4 * _FEWEST_ROWS or filled.n_unique() <= 0.9 * len(filled))


def _follows_place(table: Table, name: str, where: PlaceColumns | None) -> bool | None:
    """Whether a row shares its value with its nearest neighbour far more often than with any other row.

    None where that cannot be told, or where the column's name leaves no doubt.
    """
    from scipy.spatial import KDTree

    if where is None or _PLAIN_NAME.search(letters(name)):
        return None
    x, y = where.coordinates(table.sample)
    labels, codes = distinct(table.sample[name])
    usable = np.isfinite(x + y) & ~is_sentinel(x, y) & (codes < len(labels))
    if usable.sum() < _FEWEST_ROWS or len(labels) < 2:
        return None
    points, rows = np.unique(np.column_stack([x, y])[usable], axis=0, return_index=True)
    codes = codes[usable][rows]
    if len(points) < _FEWEST_ROWS / 2:
        return None
    by_chance = np.sum((np.bincount(codes) / len(codes)) ** 2)
    with_nearest = np.mean(codes == codes[KDTree(points).query(points, k=2)[1][:, 1]])
    return bool(with_nearest - by_chance >= 0.25 * (1 - by_chance))
