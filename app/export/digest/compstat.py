"""The weekly pack's counts in words and tables: offence by district, what changed, and what went unreported."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.findings import reported_count
from darkfigure.app.export.digest.rates import lacks_ranges
from darkfigure.models.results import Estimate, Result
from darkfigure.models.results.briefing import AreaCounts, Briefing, Tally

_TITLES = {"last_7_days": "Last 7 days", "last_28_days": "Last 28 days", "year_to_date": "Year to date"}
_PHRASES = {"last_7_days": "in 7 days", "last_28_days": "in 28 days", "year_to_date": "this year"}
_MOST_COLUMNS = 9
"""Of figures, across a page of A4 or Letter."""
_LEAST_BASE = 20
"""From fewer, a change of one incident is 5% or more, and a percentage misleads."""
_MOST_NAMED = 3


class Cell(NamedTuple):
    text: str
    aside: str = ""
    change: Literal["up", "down"] | None = None
    bar: float | None = None
    """From 0 to 1."""


class Group(NamedTuple):
    """Columns under one heading. `cells` has a list for each of the table's rows."""

    title: str
    dates: str
    columns: list[str]
    cells: list[list[Cell]]


class CountTable(NamedTuple):
    corner: str
    rows: list[str]
    """The first is the total."""
    groups: list[Group]


class Marked(NamedTuple):
    change: Literal["up", "down"]
    subject: str
    text: str


def whole_area_table(result: Result, briefing: Briefing) -> CountTable:
    offences = _offences(briefing)
    groups = [
        Group(_TITLES[name], _dates(briefing, name), ["Now", "Before", "Change"], cells)
        for name in briefing.periods
        for cells in [[_in_three(getattr(areas[0], name)) for areas in offences.values()]]
    ]
    if ahead := [[_expected(own.next_week)] for own in result.over_time if own.next_week]:
        groups.append(Group("Next 7 days", "forecast", ["Expected (range)"], ahead))
    return CountTable("Offence", [name or _all_name(briefing) for name in offences], groups)


def district_tables(result: Result, briefing: Briefing) -> list[CountTable]:
    """Every district, with as many periods side by side as fit."""
    if len(briefing.areas) == 1 or result.forecast is None:
        return []
    offences, forecast = _offences(briefing), result.forecast
    columns = [name or ("All" if briefing.types else "Now (before)") for name in offences]
    by_area = list(zip(*offences.values(), strict=True))
    groups = [
        Group(
            _TITLES[name],
            _dates(briefing, name),
            columns,
            [[_in_one(getattr(own, name)) for own in row] for row in by_area],
        )
        for name in briefing.periods
    ]
    expected = {None: forecast} | {row.district: row for row in forecast.districts}
    ahead = [
        [_expected(reported_count(own) if (own := expected.get(area.district)) else None)]
        for area in briefing.areas
    ]
    groups.append(
        Group("Forecast", wording.window(forecast.start, forecast.end), ["Expected (range)"], ahead)
    )
    tables: list[CountTable] = []
    for group in groups:
        if not tables or sum(len(own.columns) for own in (*tables[-1].groups, group)) >= _MOST_COLUMNS + (
            group is groups[-1]
        ):
            tables.append(CountTable("District", list(map(area_name, briefing.areas)), []))
        tables[-1].groups.append(group)
    return tables


def marked_changes(briefing: Briefing) -> list[Marked]:
    """A line for each offence and area with a change beyond chance: the whole area's first, then the latest."""
    found = []
    for offence, areas in _offences(briefing).items():
        for area in areas:
            for change in ("up", "down"):
                own = [
                    (k, name, tally)
                    for k, (name, tally) in enumerate(_tallies(area))
                    if tally.change == change
                ]
                phrases = [
                    f"{tally.count:,} {_PHRASES[name]}, from {tally.before:,}" for _, name, tally in own
                ]
                where = "whole area" if area.district is None else area_name(area)
                name = f"{offence or _all_name(briefing)}, {where}"
                if own:
                    order = area.district is not None, change != "up", own[0][0], -own[0][2].count
                    found.append((order, Marked(change, name, "; ".join(phrases))))
    return [marked for _, marked in sorted(found)]


def unreported_sentence(result: Result, briefing: Briefing) -> str:
    if (name := _longest_with_unreported(briefing)) is None:
        return ""
    whole, *districts = (getattr(area, name) for area in briefing.areas)
    when = _PHRASES[name].replace("in ", "in the last ")
    text = (
        f"At the reporting rates given, about {wording.with_interval(whole.unreported, wording.about)} incidents "
        f"went unreported {when}, beside the {whole.count:,} that were reported."
    )
    most = sorted(zip(briefing.areas[1:], districts, strict=True), key=lambda pair: -pair[1].unreported.value)
    if len(most) > _MOST_NAMED and most[0][1].unreported.value:
        named = (
            f"{area_name(area)} ({wording.about(own.unreported.value)})" for area, own in most[:_MOST_NAMED]
        )
        opening = "If all districts report alike, the" if _same_rates_everywhere(result) else "The"
        text += f" {opening} most were in {wording.listed(named)}."
    return text


def unreported_table(briefing: Briefing) -> CountTable | None:
    """The districts that miss the most come first."""
    if (name := _longest_with_unreported(briefing)) is None:
        return None
    offences = _offences(briefing)
    rows = [(row[0], [getattr(own, name) for own in row]) for row in zip(*offences.values(), strict=True)]
    rows[1:] = sorted(rows[1:], key=lambda row: -row[1][0].unreported.value)
    tallest = max((tallies[0].unreported.value for _, tallies in rows[1:]), default=0.0)
    recorded, missing = [], []
    for area, (every, *of_types) in rows:
        incidents = every.count + every.unreported.value
        share = wording.percent(every.count / incidents if incidents else None)
        recorded.append([Cell(f"{every.count:,}"), Cell(share)])
        bar = every.unreported.value / tallest if area.district is not None and tallest else None
        missing.append(
            [_ranged(every.unreported)._replace(bar=bar), *(_ranged(own.unreported) for own in of_types)]
        )
    columns = [offence or ("All" if briefing.types else "Estimate (range)") for offence in offences]
    return CountTable(
        "District" if len(rows) > 1 else "",
        [area_name(area) for area, _ in rows],
        [
            Group("Reported", _TITLES[name].lower(), ["Count", "Share"], recorded),
            Group("Never reported", _dates(briefing, name), columns, missing),
        ],
    )


def unreported_caveat(result: Result) -> str:
    text = "These rest on the reporting rates that were given, which the records cannot confirm."
    if lacks_ranges(result):
        text += (
            " Some rates came with no range and are taken as exact, so the true doubt is wider than shown."
        )
    if subject.has_districts(result) and _same_rates_everywhere(result):
        text += " All districts were given the same rates, so this cannot show where people report less."
    return text


def count_notes(result: Result, briefing: Briefing) -> Iterator[str]:
    """How to recount the tables, and why their rows may not add up."""
    if result.data:
        used = wording.window(briefing.since or result.data.start, briefing.as_of)
        short = " A period that they do not cover is left out." * (len(briefing.periods) < len(_TITLES))
        yield f"The records that were used run from {used}.{short} Rows with one incident number count once."
    if subject.count_by(result) == "reported":
        yield "Incidents count on the date that they were reported. Those with no such date are left out."
    else:
        yield "Incidents count on the date that they occurred, or at the start of the span in which they did."
    if column := result.provenance.spec.get("districts_from"):
        yield f"Districts are as the column {column} names them. Their outlines are drawn around the incidents."
    if lost := [
        f"{own.unplaced:,} {_PHRASES[name]}" for name, own in _tallies(briefing.areas[0]) if own.unplaced
    ]:
        yield f"Some incidents are in no district, and count in the whole area only: {wording.listed(lost)}."
    for name, period in briefing.periods.items():
        if getattr(briefing.areas[0], name).before is not None:
            yield f"{_TITLES[name]}: set against {wording.window(period.before_start, period.before_end)}."


def has_incomplete(briefing: Briefing) -> bool:
    areas = (area for own in _offences(briefing).values() for area in own)
    return any(tally.incomplete for area in areas for _, tally in _tallies(area))


def area_name(area: AreaCounts) -> str:
    return "Whole area" if area.district is None else wording.district(area.district)


def _same_rates_everywhere(result: Result) -> bool:
    rates = result.reporting
    tables = (rates.by_type.values() or [rates.districts]) if rates else []
    return bool(tables) and all(len({rate.value for rate in own}) == 1 for own in tables)


def _offences(briefing: Briefing) -> dict[str | None, Sequence[AreaCounts]]:
    return {None: briefing.areas, **{own.type: own.areas for own in briefing.types}}


def _all_name(briefing: Briefing) -> str:
    return "All these offences" if briefing.types else "Reported incidents"


def _tallies(area: AreaCounts) -> list[tuple[str, Tally]]:
    return [(name, tally) for name in _TITLES if (tally := getattr(area, name))]


def _longest_with_unreported(briefing: Briefing) -> str | None:
    return next((name for name, tally in reversed(_tallies(briefing.areas[0])) if tally.unreported), None)


def _dates(briefing: Briefing, name: str) -> str:
    return wording.window(briefing.periods[name].start, briefing.periods[name].end)


def _in_one(tally: Tally) -> Cell:
    before = "" if tally.before is None else f"({tally.before:,})"
    return Cell(f"{tally.count:,}", before + "*" * tally.incomplete, tally.change)


def _in_three(tally: Tally) -> list[Cell]:
    count = Cell(f"{tally.count:,}")
    if tally.before is None:
        return [count, Cell("", wording.BLANK), Cell("", wording.BLANK)]
    step = tally.count - tally.before
    text = (f"{step / tally.before:+.0%}" if tally.before >= _LEAST_BASE else f"{step:+,}").replace("-", "−")
    text = (text if step else "0") + "*" * tally.incomplete
    return [
        count,
        Cell("", f"{tally.before:,}"),
        Cell(text, "", tally.change) if tally.change else Cell("", text),
    ]


def _ranged(estimate: Estimate | None, show: Callable[[float], str] = wording.about) -> Cell:
    if estimate is None:
        return Cell("", wording.BLANK)
    return Cell(show(estimate.value), f"({wording.interval(estimate, wording.about).replace(' to ', '–')})")


def _expected(estimate: Estimate | None) -> Cell:
    return _ranged(estimate, lambda value: f"{value:.1f}" if value < 9.95 else wording.about(value))
