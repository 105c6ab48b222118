"""Degrees that have lost their minus sign, on all rows or on some."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.places.gazetteer import people_near, whereabouts
from darkfigure.app.ingest.places.strays import Point, middle
from darkfigure.models.arrays import Floats
from darkfigure.models.results.base import Notice
from darkfigure.models.space.countries import zone_at
from darkfigure.models.warnings.columns import SIGN_IN_DOUBT, SIGN_RESTORED, offer

_CITY, _LARGE_CITY = 100_000, 500_000
_LEAST_DEGREES = 1
"""Nearer to Greenwich or the equator, a city can have both signs, and its mirror image is its neighbour."""
_SAME_CITY_DEGREES = 0.5


@dataclass(frozen=True)
class Signs:
    hemisphere: str | None = None
    is_confirmed: bool = False
    notices: list[Notice] = field(default_factory=list)

    def restored(self, x: Floats, y: Floats, rows: int) -> list[Notice]:
        """`x` and `y` are a sample of the mended places, and `rows` counts those that changed."""
        if not (self.hemisphere and rows):
            return self.notices
        where = whereabouts(*middle(x, y)).words
        notice = SIGN_RESTORED(
            rows=rows, axes=_axes(self.hemisphere), where=where, read=offer(hemisphere=None)
        )
        return [note_unless(not self.is_confirmed, notice)]


def in_hemisphere(x: Floats, y: Floats, hemisphere: str) -> tuple[Floats, Floats]:
    """`hemisphere` has a letter for each axis whose sign it sets, such as "W" or "SW"."""
    return (
        -np.abs(x) if "W" in hemisphere else np.abs(x) if "E" in hemisphere else x,
        -np.abs(y) if "S" in hemisphere else np.abs(y) if "N" in hemisphere else y,
    )


def find_signs(x: Floats, y: Floats, share_inside: Callable[[Floats, Floats], float] | None) -> Signs:
    """`share_inside` says how many places lie where the events are known to be, if that is known."""
    if np.median(np.abs(y)) > 90:
        return Signs()
    choices = ["".join(pair) for pair in itertools.product(_letters(y, "NS"), _letters(x, "EW"))]
    if share_inside:
        shares = {choice: share_inside(*in_hemisphere(x, y, choice)) for choice in choices}
        best = max(choices, key=lambda choice: shares[choice])
        if shares[best] >= 0.5:
            return Signs(best or None, is_confirmed=True)

    some = slice(None, None, len(x) // 300 + 1)
    centres = {choice: middle(*in_hemisphere(x[some], y[some], choice)) for choice in choices}
    people = {choice: people_near(*centre) for choice, centre in centres.items()}
    if mixed := [letters for values, letters in ((y, "NS"), (x, "EW")) if _has_both_signs(values)]:

        def merit(choice: str) -> tuple[bool, bool, float]:
            """A few rows with a minus are strays. Otherwise the more populous side is right."""
            is_unchanged = np.equal((x, y), in_hemisphere(x, y, choice)).all(axis=0)
            return people[choice] > 0, is_unchanged.mean() > 0.9, people[choice] + is_unchanged.mean()

        return Signs(max(map("".join, itertools.product(*mixed)), key=merit), is_confirmed=True)

    here = centres[""]
    at_sea = zone_at(*here) is None
    mirrors = [choice for choice in choices if at_sea or _apart(here, centres[choice]) > 2 * _LEAST_DEGREES]
    best = max(mirrors, key=lambda choice: people[choice], default="")
    if people[best] <= people[""] or (at_sea and people_near(*here[::-1]) > people[best]):
        return Signs()
    if not people[""] and people[best] >= _CITY:
        return Signs(best)
    if people[""] and people[best] < _LARGE_CITY:
        return Signs()
    where, elsewhere = (whereabouts(*centres[choice]).words for choice in ("", best))
    return Signs(
        notices=[
            SIGN_IN_DOUBT(where=where, elsewhere=elsewhere, axes=_axes(best), read=offer(hemisphere=best))
        ]
    )


def _letters(values: Floats, letters: str) -> list[str]:
    """A sign is easily lost, but a minus is gained only by stray rows."""
    if _has_both_signs(values):
        return ["", *letters]
    return ["", letters[1]] if np.median(values) > 0 else [""]


def _has_both_signs(values: Floats) -> bool:
    """Whether some rows are the mirror image of the others."""
    size = np.median(np.abs(values))
    near = values[np.abs(np.abs(values) - size) < _SAME_CITY_DEGREES]
    return bool(_LEAST_DEGREES < size < 180 - _LEAST_DEGREES and (near > 0).any() and (near < 0).any())


def _apart(one: Point, other: Point) -> float:
    return float(np.abs(np.subtract(one, other)).max())


def _axes(hemisphere: str) -> str:
    return " and ".join("latitude" if letter in "NS" else "longitude" for letter in hemisphere)
