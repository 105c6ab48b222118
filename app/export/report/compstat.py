"""The weekly pack: what a commander needs to run the meeting, on paper."""

from string import ascii_uppercase
from typing import NamedTuple

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest import compstat, hotspots
from darkfigure.app.export.digest.alerts import alerts
from darkfigure.app.export.digest.calendar import calendar_sentence
from darkfigure.app.export.digest.findings import reported_count
from darkfigure.app.export.digest.parts import HotspotLine
from darkfigure.app.export.digest.track_record import track_charts, track_sentence
from darkfigure.app.export.report import maps
from darkfigure.app.export.report.pages import template
from darkfigure.app.export.report.weeks import weeks_svg
from darkfigure.models.outcome import Outcome
from darkfigure.models.results import Result
from darkfigure.models.results.forecast import Forecast, Hotspot, HotspotList

# What fits on the first page, and on the page of the map.
_MOST_MARKED, _MOST_MAPPED, _MOST_ZONES, _MOST_TRENDS = 8, 12, 3, 3
_MOST_ACROSS, _MOST_ON_FIRST_PAGE = 4, 3
_FEWEST_RECORDS = 3
"""In a year. With fewer, a box owes its rank to what lies around it."""


class _Line(NamedTuple):
    rank: int
    label: str
    aside: str
    chance: str
    new: bool
    thin: bool


class _Card(NamedTuple):
    title: str
    about: str
    lines: list[_Line]


def compstat_html(outcome: Outcome) -> str | None:
    result, districts = outcome.result, outcome.districts
    forecast, briefing = result.forecast, result.briefing
    if not (districts and forecast and forecast.boxes and briefing):
        return None
    mapped, zones, trends = (
        forecast.boxes[:_MOST_MAPPED],
        briefing.zones[:_MOST_ZONES],
        briefing.trends[:_MOST_TRENDS],
    )
    letters, marked = list(ascii_uppercase[: len(zones) + len(trends)]), compstat.marked_changes(briefing)
    listed = mapped if subject.per_district(result) else forecast.boxes[: hotspots.MOST_LISTED]
    names = {
        own.type: own.type or "All these offences" if briefing.types else "Reported incidents"
        for own in result.over_time
    }
    shifts, trust = (
        len(subject.spec_part(result, "forecast").get("shifts") or ()),
        result.trust and result.trust.forecast,
    )
    with wording.in_units(subject.units_of(result)):
        return template("compstat.html").render(
            title=subject.title_of(result),
            categories=subject.categories_of(result),
            last_day=wording.last_day(briefing.as_of),
            count_by=subject.count_by(result),
            window=wording.window(forecast.start, forecast.end, weekdays=True),
            alerts=alerts(result),
            marked=marked[:_MOST_MARKED],
            more_marked=len(marked[_MOST_MARKED:]),
            compared=any(getattr(briefing.areas[0], name).before is not None for name in briefing.periods),
            expected=wording.with_interval(reported_count(forecast), wording.rough),
            calendar=calendar_sentence(forecast),
            doubt=trust.text if trust and trust.level != "good" else "",
            track=track_sentence(result),
            track_charts=track_charts(result),
            in_series=result.track_record is not None,
            last_forecast=hotspots.last_forecast_sentence(briefing, briefing.areas[0]),
            whole_area=compstat.whole_area_table(result, briefing),
            incomplete=compstat.has_incomplete(briefing),
            weeks=[(names[own.type], own, weeks_svg(own, names[own.type])) for own in result.over_time],
            district_tables=compstat.district_tables(result, briefing),
            unreported=compstat.unreported_sentence(result, briefing),
            unreported_table=compstat.unreported_table(briefing),
            unreported_caveat=compstat.unreported_caveat(result),
            corrected=subject.is_corrected(result),
            # Apart, so that one fading place across town does not shrink the hotspots to a dot.
            map=maps.briefing_map(mapped, [], [], [], districts, outcome.streets, None),
            changes_map=letters
            and maps.briefing_map([], zones, trends, letters, districts, outcome.streets, None),
            size=wording.distance(forecast.cell_km or 0.0),
            hotspots=hotspots.hotspot_lines(listed, result),
            leading=_leading(forecast, result),
            more_hotspots=len(forecast.boxes) - len(listed),
            share=hotspots.share_sentence(listed, forecast),
            harm=hotspots.harm_sentence(result),
            comparison=hotspots.comparison_sentence(briefing),
            zones=[(mark, own, hotspots.zone_words(own)) for mark, own in zip(letters, zones, strict=False)],
            zones_sentence=hotspots.zones_sentence(briefing),
            trends=[
                (mark, own, hotspots.trend_words(own))
                for mark, own in zip(letters[len(zones) :], trends, strict=True)
            ],
            lists=_lists(result, forecast),
            lists_title=_lists_title(result, forecast),
            by_district=bool(subject.per_district(result)),
            shifts={own.shift: wording.hours(own.start, own.end) for own in forecast.shifts},
            across=shifts if 1 < shifts <= _MOST_ACROSS else 3,
            notes=list(compstat.count_notes(result, briefing)),
        )


def _leading(forecast: Forecast, result: Result) -> list[HotspotLine]:
    """The first page names no place that its own records do not bear out."""
    boxes = forecast.boxes[:_MOST_ON_FIRST_PAGE]
    firm = [box for box in boxes if box.past_365_days >= _FEWEST_RECORDS and not box.default_point]
    return hotspots.hotspot_lines(firm, result)


def _lists(result: Result, forecast: Forecast) -> list[tuple[str, list[_Line], list[_Card]]]:
    """The whole area's lists; or each district's name, its part of the joint list, and its lists."""
    lists = forecast.hotspot_lists()
    if not (subject.per_district(result) and subject.has_districts(result)):
        cards = [
            _Card(_title(own), _about(own), _lines(own.boxes[: hotspots.MOST_LISTED], result))
            for own in lists
        ]
        return [("", [], cards)] if cards else []
    joint, parts = hotspots.by_district(forecast.boxes), [hotspots.by_district(own.boxes) for own in lists]
    return [
        (
            wording.district(name),
            _lines(joint.get(name, []), result),
            [
                _Card(_title(own), "", _lines(part.get(name, []), result))
                for own, part in zip(lists, parts, strict=True)
            ],
        )
        for name in hotspots.district_names(result)
    ]


def _lists_title(result: Result, forecast: Forecast) -> str:
    parts = {"district": subject.per_district(result), "offence": forecast.types, "shift": forecast.shifts}
    return f"Hotspots by {wording.listed([name for name, used in parts.items() if used] or [''])}"


def _title(own: HotspotList) -> str:
    return " · ".join(filter(None, (own.type, own.shift)))


def _about(own: HotspotList) -> str:
    held = sum(box.expected_all for box in own.boxes[: hotspots.MOST_LISTED]) / max(own.expected_all, 1e-300)
    expected = wording.with_interval(reported_count(own), wording.rough)
    return f"Expect {expected} reports, {wording.percent(min(held, 1.0))} at these places."


def _lines(boxes: list[Hotspot], result: Result) -> list[_Line]:
    """A line has room for the commoner of a hotspot's two blocks."""
    own_district = bool(subject.per_district(result))
    return [
        _Line(
            box.rank_in_district if own_district else box.rank,
            place.partition(" and ")[0] if place == box.label else place.capitalize(),
            " · ".join(filter(None, (district, line.when, line.why * box.default_point))),
            wording.odds(box.chance_reported),
            new=line.change == "new",
            thin=box.past_365_days < _FEWEST_RECORDS,
        )
        for box, line in zip(boxes, hotspots.hotspot_lines(boxes, result), strict=True)
        for place in [box.label.removeprefix(f"{box.district}, ")]
        for district in [
            wording.district(box.district) * (subject.has_districts(result) and not own_district)
        ]
    ]
