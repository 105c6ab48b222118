"""Hotspots and what has changed, in the words of a briefing: where, when, why, and against before."""

from collections.abc import Sequence
from datetime import datetime

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Block, HotspotLine, TextTable
from darkfigure.models.results import Result
from darkfigure.models.results.briefing import Area, AreaCounts, Briefing, Outturn, Tally, Trend, Zone
from darkfigure.models.results.forecast import Counts, Hotspot

MOST_LISTED = 50
_MOST_OF_A_TYPE = 10
_RECENT_DAYS, _NEARLY_A_YEAR = 28, 360
_SLIM_CHANCE = 0.05
"""Below this mean chance of a report, ten hotspots will more likely than not see none at all."""
_LONGER_WINDOW = " Each will most likely be quiet, so plan on a longer window."
NO_PATTERN = "No clear pattern"
_ARROWS = {"up": "▲ ", "down": "▼ ", None: ""}
_REASONS = {"lifted by the correction": "Lifted by low reporting here"}
_DEFAULT_POINT = "May be a station or default point"
TALLY_COLUMNS = ["Last 7 days", "Last 28 days", "Year to date"]
TALLY_KEY = "In brackets: before. ▲ ▼: beyond chance."
_INCOMPLETE_KEY = " * Records are incomplete, and the marks allow for that."
_UNPLACED_KEY = " Incidents in no district count in the whole area only."


def hotspot_lines(boxes: Sequence[Hotspot], result: Result) -> list[HotspotLine]:
    divided, year = subject.has_districts(result), _year_or_less(result)
    return [
        HotspotLine(
            rank=box.rank,
            label=box.label.replace(box.district, wording.district(box.district), 1)
            if box.label.startswith(f"{box.district}, ")
            else box.label,
            district=wording.district(box.district)
            if divided and not box.label.startswith(f"{box.district}, ")
            else None,
            when=", ".join(filter(None, (box.busiest_days, box.busiest_hours))) or None,
            why=_DEFAULT_POINT if box.default_point else _REASONS.get(box.reason, box.reason.capitalize()),
            past=_past(box, year),
            expected=_expected(box, result),
            change=None if box.change_basis == "a replay" else box.change,
        )
        for box in boxes
    ]


def first_listed(result: Result, boxes: Sequence[Hotspot], most: int = MOST_LISTED) -> Sequence[Hotspot]:
    """Hotspots that were asked for in each district are all listed, or some district would get none."""
    return boxes if subject.per_district(result) else boxes[:most]


def by_district(boxes: Sequence[Hotspot]) -> dict[str, list[Hotspot]]:
    grouped: dict[str, list[Hotspot]] = {}
    for box in boxes:
        grouped.setdefault(box.district, []).append(box)
    return grouped


def district_names(result: Result) -> list[str]:
    """With those that the records name and the map lacks."""
    counted = [area.district for area in result.briefing.areas if area.district] if result.briefing else []
    return list(
        dict.fromkeys(
            [*counted, *(row.district for row in (result.forecast.districts if result.forecast else []))]
        )
    )


def harm_sentence(result: Result) -> str:
    weights, types = (
        subject.spec_part(result, "forecast").get("weights"),
        result.forecast.types if result.forecast else [],
    )
    named = [f"{own.type} {wording.number(weights.get(own.type, 1))}" for own in types] if weights else []
    return f"They rank by harm, with these weights: {wording.listed(named)}." if named else ""


def list_title(result: Result) -> str:
    boxes = result.forecast.boxes if result.forecast else []
    shown = len(first_listed(result, boxes))
    title = f"The first {shown} of {len(boxes):,} hotspots" if shown < len(boxes) else "Hotspots"
    title += " by harm" * bool(harm_sentence(result))
    last = result.briefing.compared_with if result.briefing else None
    return f"{title}, against those for {wording.window(last.start, last.end)}" if last else title


def hotspot_table(result: Result, boxes: Sequence[Hotspot], title: str, most: int) -> TextTable:
    """The list at its shortest."""
    lines = hotspot_lines(first_listed(result, boxes, most), result)
    compared = any(line.change for line in lines)
    return TextTable(
        title=title + f", the first {most} of {len(boxes):,}" * (len(boxes) > len(lines)),
        caption=comparison_sentence(result.briefing) if compared and result.briefing else "",
        columns=["No.", "Where", "Busiest", "Why", *["Change"] * compared],
        rows=[
            [
                str(line.rank),
                f"{line.label} ({line.district})" if line.district else line.label,
                line.when or wording.BLANK,
                f"{line.why}: {line.past}",
                *[line.change or wording.BLANK] * compared,
            ]
            for line in lines
        ],
        text_columns=list(range(4 + compared)),
    )


def by_type(result: Result) -> list[Block]:
    types = result.forecast.types if result.forecast else []
    return [
        hotspot_table(result, own.boxes, f"Hotspots for {own.type}", _MOST_OF_A_TYPE)
        for own in types
        if own.boxes
    ]


def by_shift(result: Result) -> list[Block]:
    return [
        hotspot_table(result, own.boxes, f"{name}: {wording.hours(own.start, own.end)}", _MOST_OF_A_TYPE)
        for own in (result.forecast.shifts if result.forecast else [])
        for name in [f"Hotspots for {', '.join(filter(None, (own.type, own.shift)))}"]
        if own.boxes
    ]


def changes(result: Result) -> list[Block]:
    briefing = result.briefing
    if briefing is None:
        return []
    blocks: list[Block] = [
        _tally_table(briefing, "Reported incidents", briefing.areas),
        *(_tally_table(briefing, own.type, own.areas) for own in briefing.types),
    ]
    recent = _recent(result.forecast.boxes[0] if result.forecast and result.forecast.boxes else None)
    lists: dict[str, tuple[list[tuple[Area, str]], str]] = {
        zones_title(briefing): (
            [(zone, zone_words(zone)) for zone in briefing.zones],
            zones_sentence(briefing),
        ),
        "Rising and fading places": (
            [(trend, trend_words(trend)) for trend in briefing.trends],
            "Their share of all the incidents has changed by more than chance.",
        ),
        "Dropped since the last forecast": (
            [(box, f"{box.past_28_days:,} in {recent}") for box in briefing.dropped],
            f"Other places now rank higher. {comparison_sentence(briefing)}".strip(),
        ),
    }
    for title, (places, caption) in lists.items():
        rows = [[place.label, place.district, words] for place, words in places[:MOST_LISTED]]
        if rows:
            columns = ["Where", "District", "Records"]
            blocks.append(
                TextTable(title=title, caption=caption, columns=columns, rows=rows, text_columns=[0, 1, 2])
            )
    return blocks


def _tally_table(briefing: Briefing, name: str, areas: Sequence[AreaCounts]) -> TextTable:
    whole, *districts = areas
    areas, scored = [whole, *sorted(districts, key=by_importance)], whole.last_forecast is not None
    year = [area.year_to_date.unreported if area.year_to_date else None for area in areas]
    rows = [
        [
            *tally_row(area),
            *[wording.with_interval(unreported, wording.about)] * any(year),
            *[_outturn(area.last_forecast)] * scored,
        ]
        for area, unreported in zip(areas, year, strict=True)
    ]
    return TextTable(
        title=f"{name} up to {wording.last_day(briefing.as_of)}",
        caption=f"Each is set against the stretch before it, and the year against the last. "
        f"{tally_key(areas)} {last_forecast_sentence(briefing, whole)}".strip(),
        columns=["Area", *TALLY_COLUMNS, *["Unreported this year"] * any(year), *["Last forecast"] * scored],
        rows=rows,
    )


def by_importance(area: AreaCounts) -> tuple[bool, int]:
    """A sort key: those with a marked change first, and then the busiest."""
    tallies = list(filter(None, _tallies(area)))
    return not any(tally.change for tally in tallies), -max((t.count for t in tallies[:2]), default=0)


def tally_row(area: AreaCounts) -> list[str]:
    return [wording.district(area.district or "Whole area"), *map(_tally, _tallies(area))]


def tally_key(areas: Sequence[AreaCounts]) -> str:
    incomplete = any(tally and tally.incomplete for area in areas for tally in _tallies(area))
    unplaced = len(areas) > 1 and any(tally and tally.unplaced for tally in _tallies(areas[0]))
    return TALLY_KEY + _INCOMPLETE_KEY * incomplete + _UNPLACED_KEY * unplaced


def recent_sentence(area: AreaCounts) -> str:
    """Of the last 28 days or, if only that has changed, the last 7."""
    tallies = [(7, area.last_7_days), (28, area.last_28_days)]
    known = [(days, tally) for days, tally in tallies if tally and tally.before is not None]
    if not known:
        return ""
    days, tally = max(known, key=lambda pair: (pair[1].change is not None, pair[0]))
    reading = {"up": "a rise beyond chance", "down": "a fall beyond chance", None: "no clear change"}
    return (
        f"The last {days} days had {tally.count:,}, against {tally.before:,} in the {days} before: "
        f"{reading[tally.change]}{', allowing for incomplete records' * tally.incomplete}."
    )


def last_forecast_sentence(briefing: Briefing, area: AreaCounts) -> str:
    last, outturn = briefing.last_forecast, area.last_forecast
    if last is None or outturn is None:
        return ""
    which = "Tried on" if last.replayed else "For"
    side = "above" if outturn.seen > outturn.high else "below" if outturn.seen < outturn.low else "within"
    hits = last.in_hotspots if area.district is None and outturn.seen else None
    return (
        f"{which} {wording.window(last.start, last.end)}, the forecast expected "
        f"{wording.rough(outturn.expected)} and saw {outturn.seen:,}, {side} its range"
        + (f"; {hits:,} fell in its hotspots." if hits is not None else ".")
    )


def comparison_sentence(briefing: Briefing) -> str:
    last = briefing.compared_with
    return f"Compared with the forecast for {wording.window(last.start, last.end)}." if last else ""


def share_sentence(boxes: Sequence[Hotspot], area: Counts) -> str:
    """How much of the area's expected incidents these hotspots hold, and whether they can be worth a visit."""
    if not boxes or not area.expected_all:
        return ""
    # A box on a border holds some of the next district's.
    share = wording.percent(min(sum(box.expected_all for box in boxes) / area.expected_all, 1.0))
    which = "This hotspot holds" if len(boxes) == 1 else f"These {len(boxes):,} hold"
    slim = sum(box.chance_reported for box in boxes) < _SLIM_CHANCE * len(boxes)
    return f"{which} {share} of the expected incidents." + _LONGER_WINDOW * slim


def zones_title(briefing: Briefing) -> str:
    """Zones that were stored with no limit on false alarms need not be unusual."""
    return "Near-repeat zones" if briefing.zones and briefing.zone_false_alarms is None else "Unusual runs"


def zones_sentence(briefing: Briefing) -> str:
    if briefing.too_short_for_zones:
        return "These records are too short or too coarsely dated to show a run."
    sentences = []
    if briefing.zone_false_alarms is None:
        sentences += ["None was drawn."] * (not briefing.zones)
    elif briefing.zones:
        sentences.append(f"Chance alone puts one on at most 1 sheet in {1 / briefing.zone_false_alarms:.0f}.")
    else:
        sentences.append("None that the records can tell from chance.")
    if days := briefing.near_repeat_days:
        sentences.append(f"Most near repeats come within {'a day' if days == 1 else f'{days} days'}.")
    return " ".join(sentences)


def zone_words(zone: Zone) -> str:
    return f"{zone.count:,} in {wording.counted(zone.days, 'day')}, {_usually(zone.usual)}"


def trend_words(trend: Trend) -> str:
    # Only records that are dated by month have spans that are not whole weeks.
    span = wording.counted(trend.days // 31, "month") if trend.days % 7 else f"{trend.days // 7} weeks"
    return f"{trend.direction.capitalize()}: {trend.count:,} in {span}, {_usually(trend.usual)}"


def is_by_month(box: Hotspot) -> bool:
    return (box.recent_days or 0) > _RECENT_DAYS


def _expected(box: Hotspot, result: Result) -> str:
    if box.expected_reported >= 2:
        in_all = f", {wording.rough(box.expected_all)} in all" * subject.is_corrected(result)
        return f"Expect {wording.rough(box.expected_reported)} reported{in_all}"
    # With one rate everywhere, a second chance would only repeat the first on another scale.
    of_any = f", {wording.chance(box.chance_all)} of an incident" * subject.rates_differ(result)
    return f"{wording.chance(box.chance_reported)} chance of a report{of_any}"


def _past(box: Hotspot, year: str) -> str:
    if box.past_days is not None and box.past_days <= _NEARLY_A_YEAR:
        year = f"all {wording.counted(box.past_days, 'day')}"
        if box.past_days == box.recent_days:
            return f"{box.past_365_days:,} in {year}"
    return f"{box.past_28_days:,} in {_recent(box)}, {box.past_365_days:,} in {year}"


def _recent(box: Hotspot | None) -> str:
    """What `past_28_days` covers."""
    if box and is_by_month(box):
        return "the last month"
    days = box.recent_days if box else None
    return "28 days" if days is None or days == _RECENT_DAYS else wording.counted(days, "recent day")


def _year_or_less(result: Result) -> str:
    """What `past_365_days` covers."""
    if result.data is None or result.briefing is None:
        return "a year"
    first, last = (
        datetime.fromisoformat(when).toordinal() if isinstance(when, str) else when
        for when in (result.data.start, result.briefing.as_of)
    )
    return "a year" if last - first > _NEARLY_A_YEAR else f"all {wording.counted(round(last - first), 'day')}"


def _usually(count: float) -> str:
    return "usually under 1" if count < 0.95 else f"usually {count:,.0f}"


def _tallies(area: AreaCounts) -> tuple[Tally | None, ...]:
    return area.last_7_days, area.last_28_days, area.year_to_date


def _tally(tally: Tally | None) -> str:
    if tally is None:
        return wording.BLANK
    before = "" if tally.before is None else f" ({tally.before:,})"
    return f"{_ARROWS[tally.change]}{tally.count:,}{before}{'*' * tally.incomplete}"


def _outturn(outturn: Outturn | None) -> str:
    return f"expected {wording.rough(outturn.expected)}, saw {outturn.seen:,}" if outturn else wording.BLANK
