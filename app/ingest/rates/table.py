"""Reporting rates from a table, matched to districts by name."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from darkfigure.app.ingest.formats import open_table
from darkfigure.app.ingest.headers import NO_HEADER
from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.rates.column import (
    RATE_NAMES,
    find_rate_column,
    is_marked,
    numbers_or_percentages,
    says_percent,
)
from darkfigure.app.ingest.rates.survey import Cells, SurveyCounts, find_column, read_survey
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Rows, Table, text_table
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import letters
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.names import name_key
from darkfigure.models.records.pooling import pool_rates
from darkfigure.models.records.reporting import LOWEST_RATE
from darkfigure.models.records.stated_rates import (
    COUNT_SUFFIXES,
    RANGE_SUFFIXES,
    as_fraction,
    district_rates,
    districts_alike,
    field_rates,
    in_percent,
)
from darkfigure.models.results.base import Notice, Record
from darkfigure.models.results.rates import DistrictRate
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.reporting import RateSource, RateSpec
from darkfigure.models.warnings import district_files

_MOST_SURVEY_ROWS = 500_000
_DISTRICT = r"^(?:district|distrito)$"
_LOW = (r"^(?:(?:reporting)?rate|ci)?(?:low|lower)(?:bound|ci|limit)?$",)
_HIGH = (r"^(?:(?:reporting)?rate|ci)?(?:high|upper)(?:bound|ci|limit)?$",)


class RateTable(Record):
    rates: dict[str, RateSpec]
    """For `reporting.rates`. A survey gives its counts, which a job pools."""
    districts: list[DistrictRate]
    """The rates that a job would then use."""
    warnings: list[Notice]
    column: str | None = None
    """The column that the rates were read from. Null for a survey."""


@dataclass(frozen=True)
class MatchedRates:
    rates: tuple[float | None, ...]
    """Fractions, one for each district."""
    unmatched: list[str]
    notices: list[Notice]
    beside: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    """The ends of the rates' ranges, or a survey's counts, by the suffix of their field."""
    column: str | None = None

    def for_spec(self, names: list[str]) -> RateTable:
        # Rates need the districts' names and fields, and none of their shapes.
        area = StudyArea(
            tuple(names), (), fields={"rate": self.rates} | {f"rate{k}": v for k, v in self.beside.items()}
        )
        rates = {names[district]: rate for district, rate in field_rates(area, "rate").items()}
        used = district_rates(RateSource(rates=rates), area, pool=True, first_group=1, fill=True).rates
        districts = [rate.of_district(name) for name, rate in zip(names, used, strict=True) if rate]
        return RateTable(rates=rates, districts=districts, warnings=self.notices, column=self.column)


def read_rates(source: Path | bytes, districts: list[str], limits: ReadLimits) -> MatchedRates:
    keys = {name_key(name) for name in districts}

    def matches(cells: pl.Series) -> int:
        return len(keys & {name_key(name) for name in cells.drop_nulls().unique()})

    def opened(read: ReadSpec) -> tuple[Table, Rows]:
        within = replace(limits.for_districts(), rows=min(limits.rows, _MOST_SURVEY_ROWS))
        with open_table(
            source, "rates", read, within, lambda t: max(map(matches, t.sample.values()))
        ) as table:
            table = _as_rows(table, keys)
            return table, table.load(table.columns)

    try:
        table, rows = _with_or_without_header(opened, keys)
    except InputError as error:
        raise InputError(f"In the table of rates: {error}", error.code) from None
    # Of two that match as well, a column of names beats one of row numbers. A survey's respondent numbers
    # can match more numbered districts than its own column does.
    name_column = max(
        rows.cells,
        key=lambda name: (
            bool(re.search(_DISTRICT, letters(name)) and matches(rows.cells[name])),
            matches(rows.cells[name]),
            not re.match(r"column \d", name),
        ),
    )
    if not matches(rows.cells[name_column]):
        raise table.error(
            f"No name in the table of rates matches a district. The districts are {list_names(districts)}: "
            "use those names, or set `name_field` to the field that holds the table's.",
            "unknown_district",
        )
    if rows.malformed.any():
        raise InputError(
            f"Row {rows.number[rows.malformed][0]} of the table of rates has more cells than the header. "
            "Quote names and numbers that hold the separator.",
            "bad_rate",
        )
    named = rows.cells[name_column].is_not_null()
    cells = {name: column.filter(named) for name, column in rows.cells.items()}
    # A table that was written for spreadsheets has an apostrophe before a name that looks like a formula.
    names = [name if name_key(name) in keys else name.removeprefix("'") for name in cells.pop(name_column)]
    if not any(re.search(pattern, letters(name)) for name in cells for pattern in RATE_NAMES):
        numbered = {name_key(name): number for number, name in enumerate(districts)}
        of_name = {name: numbered.get(name_key(name), -1) for name in dict.fromkeys(names)}
        if survey := read_survey(cells, np.array([of_name[name] for name in names]), len(districts)):
            return _pooled(survey, [name for name, number in of_name.items() if number < 0], districts)
    ends = [end for end in (find_column(cells, _LOW), find_column(cells, _HIGH)) if end]
    rate_column, doubts = find_rate_column(
        table, {name: cells[name] for name in cells if name not in ends} or cells
    )
    values = _fractions(names, cells[rate_column], rate_column, keys)
    matched = _match(names, values, districts)
    notices = doubts + matched.notices + _far_lower(districts, matched.rates)
    matched = replace(matched, column=rate_column, notices=notices)
    if len(ends) < 2:
        return matched
    ranges = zip(RANGE_SUFFIXES, _ranges(names, values, cells, rate_column, ends, keys), strict=True)
    return replace(matched, beside={suffix: _match(names, end, districts).rates for suffix, end in ranges})


def _with_or_without_header(
    opened: Callable[[ReadSpec], tuple[Table, Rows]], keys: set[str]
) -> tuple[Table, Rows]:
    """A first row that holds a district's name and a number is no header."""
    try:
        table, rows = opened(ReadSpec())
        has_number = np.isfinite(numbers_or_percentages(pl.Series(table.columns))).any()
        if not (has_number and keys & set(map(name_key, table.columns))):
            return table, rows
    except InputError as error:
        if not str(error).startswith(NO_HEADER):
            raise
    return opened(ReadSpec(header=False))


def _pooled(survey: SurveyCounts, unmatched: list[str], districts: list[str]) -> MatchedRates:
    """The rates are the pooled ones. A job pools the counts again, or takes them as they are."""
    if not survey.reported.any():
        raise InputError(
            "Nobody in the survey told the police, so it gives no rate. Check its column of answers.",
            "bad_rate",
        )
    pooled, asked = pool_rates(survey.reported, survey.victims), survey.victims > 0
    notices = list(survey.notices)
    if unmatched:
        notices.append(
            note_unless(not asked.all(), district_files.UNMATCHED_RATES(names=list_names(unmatched)))
        )
    if asked.sum() > 1:
        notices += districts_alike(pooled, survey.reported, survey.victims, "survey")
    counts = (tuple(survey.reported.tolist()), tuple(survey.victims.tolist()))
    return MatchedRates(
        tuple(pooled.value.round(6).tolist()),
        unmatched,
        notices,
        dict(zip(COUNT_SUFFIXES, counts, strict=True)),
    )


def _ranges(
    names: list[str], values: list[float | None], cells: Cells, column: str, ends: list[str], keys: set[str]
) -> list[list[float | None]]:
    """Bare ends are in the units of their rate, so that 0.5 to 3 beside 2% are percentages too."""
    rates = np.array(values, dtype=float)
    unit = rates / numbers(cells[column].str.replace(r"\s*[%％]$", ""))
    low, high = (
        np.round(numbers_or_percentages(cells[end]) * np.where(is_marked(cells[end]), 1, unit), 12)
        for end in ends
    )
    given = np.isfinite(low + high + rates) & np.array([name_key(name) in keys for name in names])
    if (bad := np.flatnonzero(given & ~((low >= 0) & (low <= rates) & (rates <= high) & (high <= 1)))).size:
        raise InputError(
            f"In the table of rates, {names[bad[0]]!r}: the rate must lie between {ends[0]!r} and {ends[1]!r}, "
            "in the same units.",
            "bad_rate",
        )
    low = np.where(low > 0, low, np.minimum(LOWEST_RATE, rates))
    return [
        [float(value) if has else None for value, has in zip(end, given, strict=True)] for end in (low, high)
    ]


def _as_rows(table: Table, keys: set[str]) -> Table:
    """`{"North": 0.3, "South": 0.5}` is one record whose columns are the districts."""
    if any(len(cells) > 1 for cells in table.sample.values()) or not keys & set(map(name_key, table.columns)):
        return table
    cells = {"district": pl.Series(table.columns), "rate": pl.concat(list(table.sample.values()))}
    return text_table(table.origin, cells, np.arange(1, len(table.columns) + 1))


def _fractions(names: list[str], cells: pl.Series, column: str, keys: set[str]) -> list[float | None]:
    values = numbers_or_percentages(cells)
    # A row for the whole city, or a total, says nothing of the districts' units.
    of_district = np.array([name_key(name) in keys for name in names])
    bare = np.isfinite(values) & ~is_marked(cells)
    judged = values[bare & of_district]
    is_percent = in_percent(judged.tolist()) or (
        says_percent(column) and np.mean(judged > 1) >= 0.5 if len(judged) else False
    )
    fractions: list[float | None] = [None] * len(names)
    for at in np.flatnonzero(of_district & cells.is_not_null().to_numpy()).tolist():
        try:
            if np.isnan(values[at]):
                raise ValueError(f"{cells[at][:40]!r} is not a number. Write 0.45 or 45%.")
            fractions[at] = round(as_fraction(float(values[at]), bool(is_percent and bare[at])), 12)
        except ValueError as error:
            raise InputError(
                f"In the column {column!r} of the table of rates, {names[at]!r}: {error}", "bad_rate"
            ) from None
    return fractions


def _far_lower(districts: list[str], rates: tuple[float | None, ...]) -> list[Notice]:
    given = {name: rate for name, rate in zip(districts, rates, strict=True) if rate is not None}
    usual = float(np.median(list(given.values()))) if len(given) > 2 else 0.0
    low = [name for name, rate in given.items() if rate < usual / district_files.RATE_FAR_LOWER.threshold]
    return (
        [district_files.RATE_FAR_LOWER(names=list_names(low), rate=min(given.values()), usual=usual)]
        if low
        else []
    )


def _match(names: list[str], rates: list[float | None], districts: list[str]) -> MatchedRates:
    keys = {name_key(name) for name in districts}
    by_key: dict[str, float] = {}
    for name, rate in zip(names, rates, strict=True):
        if rate is not None and name_key(name) in keys and by_key.setdefault(name_key(name), rate) != rate:
            raise InputError(
                f"The table gives {name!r} two different rates. Keep one row for each district.", "bad_rate"
            )
    unmatched = list(dict.fromkeys(name for name in names if name_key(name) not in keys))
    notices = []
    without = [name for name in districts if name_key(name) not in by_key]
    if unmatched:
        notices.append(
            note_unless(bool(without), district_files.UNMATCHED_RATES(names=list_names(unmatched)))
        )
    if without:
        notices.append(district_files.MISSING_RATES(names=list_names(without)))
    return MatchedRates(tuple(by_key.get(name_key(name)) for name in districts), unmatched, notices)
