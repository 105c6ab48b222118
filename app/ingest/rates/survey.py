"""A local victimisation survey as each district's counts: from a row for each incident, or from its totals."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import letters, unaccented
from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.errors import InputError
from darkfigure.models.records.pooling import effective_counts
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.rates import SURVEY_MIXES_OFFENCES, SURVEY_ROWS_SKIPPED

Cells = dict[str, pl.Series]
_TOLD = (
    r"^(?:n|num|number)?(?:reported|reports|denunciados?)$",
    r"^(?!un|not?).*(?:report|denunc|told|notif)",
)
_VICTIMS = (
    r"^(?:n|num|number|total)?(?:of)?(?:victims|victimas|victimi[sz]ations)$",
    r"^(?:incidents|total|n)$",
)
_WEIGHT = (r"^(?:weight|wgt|wt|w|peso|ponderador)$", r"weight|wgt|^fac(?:tor|del|exp)|^fex")
_CLUSTER = (r"^(?:psu|upm|cluster)(?:id|dis)?$", r"^(?:household|respondent)(?:id)?$")
_OFFENCE = (r"^(?:offen[cs]e|crime|delito)(?:type|class)?$",)
_YES, _NO = (
    ("yes", "y", "true", "t", "si", "sim", "oui", "ja"),
    ("no", "n", "false", "f", "nao", "non", "nein"),
)
_WHOLE_NUMBER = r"^(?:[0-9]+|[1-9][0-9]{0,2}(?:[,.][0-9]{3})+)$"
_NO_ANSWER = r"^(?:na|n/a|nan|null|dk|don.?t know|do not know|unknown|refused|ns/nr|no sabe|missing|-)$"


@dataclass(frozen=True)
class SurveyCounts:
    """One value for each district. Weighted rows give the counts of a simple random sample of equal precision."""

    reported: Floats
    victims: Floats
    notices: list[Notice]


def find_column(cells: Cells, patterns: tuple[str, ...]) -> str | None:
    """The one column that fits the first pattern which any fits."""
    for pattern in patterns:
        if named := [name for name in cells if re.search(pattern, letters(name))]:
            return named[0] if len(named) == 1 else None
    return None


def read_survey(cells: Cells, district: Ints, count: int) -> SurveyCounts | None:
    """None if the table is no survey. `district` holds each row's number among `count` districts, or -1."""
    if (told := find_column(cells, _TOLD)) is None:
        return None
    known = district >= 0
    cells, district = {name: column.filter(known) for name, column in cells.items()}, district[known]
    values, victims = numbers(cells[told]), find_column(cells, _VICTIMS)
    stated = values[np.isfinite(values)]
    if len(stated) and stated.max() <= 1 and (stated % 1).any():
        return None  # Shares, under the name "reported".
    if victims and len(stated):
        reported, size = _totals(cells, told, victims, district, count)
        return SurveyCounts(reported, size, _mixed_offences(cells))
    if len(stated) and (np.bincount(district).max() == 1 or stated.max() > 9):
        return None  # Percentages.
    return _from_rows(cells, told, district, count)


def _counts(*columns: pl.Series) -> tuple[Floats, Floats]:
    """Of those who reported and of all victims. "1,200" is no fraction where 450 of them reported."""
    reported, victims = map(numbers, columns)
    if (reported > victims).any() and pl.concat(columns).str.contains(_WHOLE_NUMBER).all():
        reported, victims = (numbers(cells.str.replace_all("[,.]", "")) for cells in columns)
    return reported, victims


def _totals(cells: Cells, of_told: str, of_victims: str, district: Ints, count: int) -> tuple[Floats, Floats]:
    reported, victims = _counts(cells[of_told], cells[of_victims])
    given = np.isfinite(reported) | np.isfinite(victims)
    if (bad := given & ~((reported >= 0) & (reported <= victims) & (victims <= 1e9))).any():
        first, second = (cells[name][int(np.argmax(bad))] or "nothing" for name in (of_told, of_victims))
        raise InputError(
            f"The survey has {first[:40]} in {of_told!r} beside {second[:40]} in {of_victims!r}. "
            "Both must be counts, and the first cannot exceed the second. For rates, call the column reporting_rate.",
            "bad_rate",
        )
    told, asked = (
        np.bincount(district[given], part[given], count).astype(float) for part in (reported, victims)
    )
    return told, asked


def _from_rows(cells: Cells, told: str, district: Ints, count: int) -> SurveyCounts:
    answer, weighted_by = _answers(cells[told], told), find_column(cells, _WEIGHT)
    if weighted_by is None and sum(bool(re.search(_WEIGHT[1], letters(name))) for name in cells) > 1:
        raise InputError("The survey has several columns of weights. Call the one to use weight.", "bad_rate")
    weight = numbers(cells[weighted_by]) if weighted_by else np.ones(len(answer))
    if (weight < 0).any():
        raise InputError(
            f"The survey's column {weighted_by!r} holds negative weights. Correct them.", "bad_rate"
        )
    usable = np.isfinite(answer + weight) & (weight > 0)
    clustered_by = find_column(cells, _CLUSTER)
    cluster = None
    if clustered_by:
        ranks = cells[clustered_by].rank("dense").cast(pl.Int64).fill_null(-1).to_numpy()
        cluster = np.where(ranks < 0, len(ranks) + 1 + np.arange(len(ranks)), ranks)[usable]
    reported, victims = effective_counts(district[usable], answer[usable], weight[usable], cluster, count)
    skipped = [] if usable.all() else [SURVEY_ROWS_SKIPPED(count=int((~usable).sum()), total=len(usable))]
    return SurveyCounts(reported, victims, skipped + _mixed_offences(cells))


def _answers(cells: pl.Series, column: str) -> Floats:
    """1 where the police were told, 0 where they were not, and NaN for no answer."""
    meanings: dict[str, float] = {}
    for text in cells.drop_nulls().unique(maintain_order=True):
        word = re.sub(r"\.0+$", "", unaccented(text).lower().strip())
        if word in (*_YES, "1", "reported"):
            meanings[text] = 1.0
        elif word in (*_NO, "0", "unreported", "not reported"):
            meanings[text] = 0.0
        elif not re.match(_NO_ANSWER, word):
            # Surveys code "no" as 2 and "don't know" as 3, 8 or 9, or the other way about.
            raise InputError(
                f"The survey's column {column!r} holds {text[:40]!r}. Write 1 or yes where the police were told, "
                "0 or no where they were not, and leave other answers blank.",
                "bad_rate",
            )
    return cells.replace_strict(meanings, default=None, return_dtype=pl.Float64).to_numpy()


def _mixed_offences(cells: Cells) -> list[Notice]:
    column = find_column(cells, _OFFENCE)
    count = cells[column].drop_nulls().n_unique() if column else 0
    return [SURVEY_MIXES_OFFENCES(column=column, count=count)] if count > 1 else []
