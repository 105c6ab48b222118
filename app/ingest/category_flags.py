"""Offences that are written as columns of 0 and 1, one for each."""

import itertools

import numpy as np
import polars as pl

from darkfigure.app.ingest.category_columns import OFFENCE_WORDS
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.values import is_set, is_yes_or_no, numbers
from darkfigure.app.ingest.words import OF_A_PERSON, words

_FEWEST_FLAGS = 3
_LEAST_COVERED = 0.6
"""The share of the rows that have an offence. Flags such as Arrest and Domestic leave most rows with none."""


def stated_flags(table: Table, names: list[str]) -> list[str]:
    names = list(dict.fromkeys(table.find(name, "category_flags") for name in names))
    for name in names:
        cells = table.sample[name].drop_nulls()
        if len(cells) and not is_yes_or_no(cells) and not np.isfinite(numbers(cells)).all():
            raise table.error(
                f"`category_flags` names {name!r}, which holds neither 0 and 1 nor yes and no. If it holds the "
                "offence's name, set it as `category`.",
                "bad_read",
            )
    return names


def find_flags(table: Table, taken: list[str]) -> tuple[list[str], bool]:
    """Flags side by side of which most rows have one, and whether their names say that they are offences."""

    def is_flag(name: str) -> bool:
        cells = table.sample[name]
        return name not in taken and (is_yes_or_no(cells) or not cells.count())

    runs = [list(names) for are_flags, names in itertools.groupby(table.columns, is_flag) if are_flags]
    for run in sorted(runs, key=len, reverse=True):
        named = np.flatnonzero(
            pl.Series([words(name) for name in run]).str.contains(OFFENCE_WORDS).to_numpy()
        )
        are_offences = len(named) >= 2
        # Other flags may stand beside the offences. They are set on rows that have an offence already.
        flags = _with_exclusive_neighbours(table, run, named[0], named[-1] + 1) if are_offences else run
        count = _count(table, flags)
        if are_offences and np.mean(count > 0) >= _LEAST_COVERED / 2:
            return flags, True
        is_personal = any(OF_A_PERSON.search(words(name)) for name in flags)
        if (
            len(flags) >= _FEWEST_FLAGS
            and np.mean(count > 0) >= _LEAST_COVERED
            and np.mean(count) < 2
            and not is_personal
        ):
            return flags, False
    return [], False


def flagged_offences(cells: Cells, names: list[str]) -> list[pl.Series]:
    """Each row's first offence, its second, and so on, under the columns' names."""
    marks = np.array([is_set(cells[name]) for name in names])
    offences = pl.Series([*names, None], dtype=pl.String)
    levels: list[pl.Series] = []
    while not levels or marks.any():
        first = marks.argmax(axis=0)
        levels.append(offences.gather(np.where(marks.any(axis=0), first, len(names))))
        marks[first, np.arange(marks.shape[1])] = False
    return levels


def _with_exclusive_neighbours(table: Table, run: list[str], first: int, last: int) -> list[str]:
    has_offence = _count(table, run[first:last]) > 0

    def belongs(name: str) -> bool:
        own = is_set(table.sample[name])
        return (
            bool(table.sample[name].count())
            and (own & has_offence).sum() <= 0.5 * has_offence.mean() * own.sum()
        )

    return [name for at, name in enumerate(run) if first <= at < last or belongs(name)]


def _count(table: Table, flags: list[str]) -> np.ndarray:
    return np.sum([is_set(table.sample[name]) for name in flags], axis=0)
