"""Which columns say where an incident happened, and the numbers in them."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
import shapely

from darkfigure.app.ingest.errors import ColumnError
from darkfigure.app.ingest.places.crs import System
from darkfigure.app.ingest.places.unnamed import find_unnamed, pairs_like_coordinates
from darkfigure.app.ingest.spec import DEGREES, PLANE, ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.values import numbers, share
from darkfigure.app.ingest.words import letters, words
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.columns import TWO_PLACES, offer

_DEGREE_AXES = ("longitude|longitud|long|lng|lon", "latitude|latitud|lat")
_PLAIN_AXES = ("easting|east|este|x", "northing|north|norte|y")
_ELSEWHERE = re.compile(r"home|resid|victim|suspect|offender|arrest|station|centroid|domicil|recover")
_ADDRESS = re.compile(r"addr|street|block|\blocation$|intersection|direccion|\bcalle\b")
_MOST_CANDIDATES = 50
_APART_DEGREES, _APART_SHARE = 0.005, 0.25
"""About 500 m. A file's rounded or masked copies of one place lie closer, and a few rows are always miscoded."""
_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
_DECIMAL = r"[-+]?[0-9]+\.[0-9]+|0"
_COMMA_DECIMAL = r"[-+]?[0-9]+,[0-9]+"
_RANGE = r"^[\[(]?(?P<low>-?[0-9][0-9.,]*?) *(?:[-–~]|to|\.\.) *(?P<high>-?[0-9][0-9.,]*)[\])]?$"
_BINARY_POINT = r"^0101000[0-9A-Fa-f]{35,59}$"
_KEYED_X, _KEYED_Y = (
    rf"\b(?:{names})['\"]?[:=] ?['\"]?(?P<{axis}>{_NUMBER})"
    for axis, names in zip("xy", _DEGREE_AXES, strict=True)
)
_POINT_FORMS = (
    rf"(?i)POINT ?[ZM]* ?\(+ ?(?P<x>{_NUMBER}) +(?P<y>{_NUMBER})",
    rf"\( ?(?P<y>{_NUMBER})°? ?[,;] *(?P<x>{_NUMBER})°? ?\)$",
    rf"\[ ?(?P<x>{_NUMBER}) ?, *(?P<y>{_NUMBER}) ?[\],]",
    rf"^(?P<y>{_DECIMAL})°?[,; ] *(?P<x>{_DECIMAL})°?$",
    rf"^\(?(?P<y>{_COMMA_DECIMAL})(?:[,;] +|[; ])(?P<x>{_COMMA_DECIMAL})\)?$",
    r"^(?P<y>[0-9][^NS]*[NS])[,; ]*(?P<x>[0-9][^EWO]*[EWO])$",
    rf"(?si){_KEYED_Y}.*{_KEYED_X}",
    rf"(?si){_KEYED_X}.*{_KEYED_Y}",
    rf"^(?:https?://.*[=@/]|geo:)(?P<y>{_DECIMAL}), ?(?P<x>{_DECIMAL})",
)


@dataclass(frozen=True)
class PlaceColumns:
    """`x` and `y` are the same column when it holds whole points."""

    x: str
    y: str
    notices: tuple[Notice, ...] = field(default=(), compare=False)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys((self.x, self.y)))

    @property
    def is_geometry(self) -> bool:
        return re.match(r"(?:the_?)?geom", self.x, re.IGNORECASE) is not None

    @property
    def says_degrees(self) -> bool:
        return (
            self.x == self.y
            or "coordinates[" in self.x
            or bool(_stems(self.x, _DEGREE_AXES[0] + "|" + _DEGREE_AXES[1]))
        )

    def coordinates(self, cells: Cells) -> tuple[Floats, Floats]:
        if self.x == self.y:
            return _points(cells[self.x])
        return _axis(cells[self.x], cells[self.y]), _axis(cells[self.y], cells[self.x])


def _axis(cells: pl.Series, beside: pl.Series) -> Floats:
    """A range such as 540500-540999 names a cell of a grid, and stands for its centre."""
    values = numbers(cells, beside)
    unread = np.flatnonzero(np.isnan(values) & cells.is_not_null().to_numpy())
    if len(unread):
        ends = cells.gather(unread).str.extract_groups(_RANGE).struct
        values[unread] = (numbers(ends.field("low")) + numbers(ends.field("high"))) / 2
    return values


def is_sentinel(x: Floats, y: Floats) -> Bools:
    """What systems write for "no place": 0,0 and -1,-1, or one row of nines twice."""
    nines = np.isin(np.abs(x), [10**digits - 1 for digits in range(2, 10)]) & (np.abs(x) == np.abs(y))
    return ((np.abs(x) < 1e-4) & (np.abs(y) < 1e-4)) | ((np.abs(x) == 1) & (x == y)) | nines


def look_like_degrees(x: Floats, y: Floats) -> bool:
    """In either order."""
    return bool(
        ((np.maximum(np.abs(x), np.abs(y)) <= 180) & (np.minimum(np.abs(x), np.abs(y)) <= 90)).mean() > 0.5
    )


def choose_place(table: Table, read: ReadSpec) -> PlaceColumns | None:
    if read.located is False:
        return None
    if read.x and read.y:
        return PlaceColumns(table.find(read.x, "x"), table.find(read.y, "y"))
    wants_degrees = read.crs is None or (read.crs != PLANE and System(read.crs).in_degrees)

    def merit(columns: PlaceColumns) -> tuple[bool, ...]:
        x, y = found[columns]
        usable = np.isfinite(x + y) & ~is_sentinel(x, y)
        if not usable.any():
            return (False,)
        in_degrees = look_like_degrees(x[usable], y[usable])
        declared = columns.is_geometry and table.crs is not None and read.crs is None
        suits = not columns.says_degrees if read.crs == PLANE else in_degrees == wants_degrees or declared
        return (
            True,
            not _ELSEWHERE.search(letters(columns.x)),
            suits,
            bool(usable.mean() > 0.5),
            # The centres of beats or of cells are few beside the incidents' own places.
            variety[columns] >= max(variety.values()) / 3,
            in_degrees,
            columns.is_geometry,
        )

    points = [PlaceColumns(name, name) for name in table.columns if _point_form(table.sample[name])]
    arrays = [
        PlaceColumns(name, name[:-2] + "1]")
        for name in table.columns
        if re.search(r"(?i)(?:coord|point|loc|pos|geo)[^.]*\[0\]$", name) and name[:-2] + "1]" in table.sample
    ]
    candidates = _pairs(table, _DEGREE_AXES) + arrays + points + _pairs(table, _PLAIN_AXES)
    found = {columns: columns.coordinates(table.sample) for columns in candidates[:_MOST_CANDIDATES]}
    variety = {columns: len(np.unique(x + 1j * y)) for columns, (x, y) in found.items()}
    if read.crs != PLANE and all(_ELSEWHERE.search(letters(columns.x)) for columns in found):
        named = [name for columns in found for name in columns.names]
        if unnamed := find_unnamed(table, System(read.crs or DEGREES), named):
            return PlaceColumns(unnamed[0], unnamed[1], tuple(unnamed[2]))
    if not found:
        raise _no_coordinates(table)
    best, *others = sorted(found, key=merit, reverse=True)
    for other in others if read.crs != PLANE else ():
        # Being the geometry settles nothing: a layer may be drawn at either of two places.
        if merit(other)[:-1] == merit(best)[:-1] and _lie_apart(found[best], found[other]):
            doubt = TWO_PLACES(
                used=list_names(best.names), other=list_names(other.names), read=offer(x=other.x, y=other.y)
            )
            return replace(best, notices=(doubt,))
    return best


def _lie_apart(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> bool:
    """Whether two readings in degrees put many rows at different places in one region."""
    both = np.isfinite([*one, *other]).all(axis=0) & ~is_sentinel(*one) & ~is_sentinel(*other)
    # Either may have its axes swapped or its signs lost, which is mended later.
    ours, theirs = (np.sort(np.abs(pair), axis=0)[:, both] for pair in (one, other))
    if not both.any() or not (look_like_degrees(*ours) and look_like_degrees(*theirs)):
        return False
    apart = np.hypot(*(ours - theirs))
    return bool(np.mean((apart > _APART_DEGREES) & (apart < 1)) > _APART_SHARE)


def _no_coordinates(table: Table) -> ColumnError:
    hint = ""
    if projected := pairs_like_coordinates(table, in_degrees=False):
        hint = f"If {list_names(projected[-1])} are projected coordinates, set `crs` to their system too. "
    addresses = [
        name for name in table.columns if _ADDRESS.search(words(name)) and table.sample[name].count()
    ]
    if addresses:
        return table.error(
            f"The file has addresses ({list_names(addresses, 3)}) and no coordinates. darkfigure does not geocode: "
            "export it with longitude and latitude, or geocode it first. For its times alone, set `located` to "
            f"false. If it has coordinates after all, name them as `x` and `y`. {hint}The columns are "
            f"{list_names(table.columns, 40)}.",
            "missing_column",
        )
    return table.error(
        "The file has no coordinates: no columns hold longitude and latitude, x and y, or points. Name them as "
        f"`x` and `y` in `read`, or set `located` to false for times alone. {hint}The columns are "
        f"{list_names(table.columns, 40)}.",
        "missing_column",
    )


def _stems(name: str, axis: str) -> set[str]:
    """What is left of a name when the axis is taken from its start, its end or among its words."""
    joined, parts = letters(name), words(name).split()
    stems = {
        "".join(parts[:at] + parts[at + 1 :]) for at, part in enumerate(parts) if re.fullmatch(axis, part)
    }
    return stems | {
        re.sub(edge, "", joined) for edge in (f"^(?:{axis})", f"(?:{axis})$") if re.search(edge, joined)
    }


def _pairs(table: Table, axes: tuple[str, str]) -> list[PlaceColumns]:
    x_stems, y_stems = (
        {name: stems for name in table.columns if (stems := _stems(name, axis))} for axis in axes
    )
    return [PlaceColumns(x, y) for x in x_stems for y in y_stems if x != y and x_stems[x] & y_stems[y]]


def _as_text(cells: pl.Series) -> pl.Series:
    """PostGIS writes its points as well-known binary, in hexadecimal."""
    is_binary = cells.drop_nulls().head(100).str.contains(_BINARY_POINT)
    if share(is_binary) < 0.5:
        return cells
    shapes = shapely.from_wkb(np.array(cells.to_list(), dtype=object), on_invalid="ignore")
    return pl.Series(shapely.to_wkt(shapes, rounding_precision=-1).tolist(), dtype=pl.String)


def _point_form(cells: pl.Series) -> str | None:
    some = cells.drop_nulls()
    some = _as_text(some.gather_every(len(some) // 100 + 1))
    if share(some.str.contains(r"[0-9].*[ ,;].*[0-9]")) < 0.3:
        return None
    shares = {form: share(some.str.contains(form)) for form in _POINT_FORMS}
    best = max(shares, key=lambda form: shares[form])
    return best if shares[best] >= 0.3 else None


def _points(cells: pl.Series) -> tuple[Floats, Floats]:
    form = _point_form(cells) or _POINT_FORMS[0]
    parts = _as_text(cells).str.replace_all("−", "-", literal=True).str.extract_groups(form).struct
    x, y = numbers(parts.field("x")), numbers(parts.field("y"))
    usable = np.isfinite(x + y) & ~is_sentinel(x, y)
    # Only degrees are written with y first.
    if form.index("<y>") < form.index("<x>") and usable.any() and not look_like_degrees(x[usable], y[usable]):
        return y, x
    return x, y
