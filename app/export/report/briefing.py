"""The briefing: one printed page for the whole area or a district, and then any visits and each district's list."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import TypeVar

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest import hotspots
from darkfigure.app.export.digest.alerts import alerts
from darkfigure.app.export.digest.calendar import calendar_sentence
from darkfigure.app.export.digest.findings import all_count, reported_count
from darkfigure.app.export.digest.parts import HotspotLine
from darkfigure.app.export.digest.track_record import track_sentence
from darkfigure.app.export.report import maps
from darkfigure.app.export.report.pages import template
from darkfigure.app.export.report.visits import visit_days
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.names import name_key
from darkfigure.models.results import Result
from darkfigure.models.results.briefing import Briefing
from darkfigure.models.results.forecast import Counts, Forecast, HotspotBox
from darkfigure.models.space.districts import Districts, Streets

_Box = TypeVar("_Box", bound=HotspotBox)
# What fits on a page of A4 or Letter.
_MOST_HOTSPOTS, _MOST_DISTRICTS, _MOST_ZONES, _MOST_TRENDS, _MOST_DROPPED, _MOST_ALERTS = 10, 6, 3, 3, 3, 3


def render_briefing(
    result: Result,
    districts: Districts,
    streets: Streets | None,
    district: str | None = None,
    units: wording.Units | None = None,
) -> str:
    """For a result with hotspots. `units` are by default those of its spec."""
    forecast = result.forecast
    if forecast is None or not forecast.boxes:
        raise InputError("This job has no briefing: it forecast no hotspots.", "no_forecast")
    district = None if district is None else _find(district, districts.names)
    briefing = result.briefing or Briefing(as_of=forecast.data_last, areas=[])

    def here(boxes: Sequence[_Box]) -> list[_Box]:
        return [box for box in boxes if district in (None, box.district)]

    boxes, dropped = here(forecast.boxes), here(briefing.dropped)
    zones, trends = here(briefing.zones)[:_MOST_ZONES], here(briefing.trends)[:_MOST_TRENDS]
    letters = list(ascii_uppercase[: len(zones) + len(trends)])
    whole, others = briefing.areas[:1], sorted(briefing.areas[1:], key=hotspots.by_importance)
    own = [area for area in others if area.district == district] or whole
    areas = own + (whole if own != whole else others[: _MOST_DISTRICTS - len(trends)])
    counts: Counts = next((row for row in forecast.districts if row.district == district), forecast)
    corrected = subject.is_corrected(result)
    # Hotspots that were asked for in each district go on overleaf, so that no district goes without.
    listed = hotspots.first_listed(result, boxes, _MOST_HOTSPOTS) if district else boxes[:_MOST_HOTSPOTS]
    more_districts = 0 if district else len(briefing.areas) - len(areas)
    overleaf = subject.per_district(result) and (len(boxes) > len(listed) or more_districts)
    summary = [_expectation(counts, corrected), calendar_sentence(forecast)]
    for area in own:
        summary += [hotspots.recent_sentence(area), hotspots.last_forecast_sentence(briefing, area)]
    summary.append(
        track_sentence(result, "The whole area's track record") if district else track_sentence(result)
    )
    with wording.in_units(units or subject.units_of(result)):
        return template("briefing.html").render(
            title=subject.title_of(result),
            categories=subject.categories_of(result),
            district=district and wording.district(district),
            window=wording.window(forecast.start, forecast.end, weekdays=True),
            data_last=_last_record(forecast),
            summary=" ".join(filter(None, summary)),
            alerts=alerts(result)[:_MOST_ALERTS],
            more_alerts=len(alerts(result)[_MOST_ALERTS:]),
            map=maps.briefing_map(listed, zones, trends, letters, districts, streets, district),
            traced=bool(streets and streets.traced),
            hotspots=hotspots.hotspot_lines(listed, result),
            share=hotspots.share_sentence(listed, counts),
            comparison=hotspots.comparison_sentence(briefing),
            more_hotspots=len(boxes) - len(listed),
            more_districts=more_districts,
            overleaf=_each_district(result, forecast, briefing) if overleaf else [],
            overleaf_key=hotspots.tally_key(briefing.areas),
            no_pattern=hotspots.NO_PATTERN,
            name_districts=district is None,
            size=_size(forecast),
            dropped=dropped[:_MOST_DROPPED],
            more_dropped=len(dropped[_MOST_DROPPED:]),
            tallies=[hotspots.tally_row(area) for area in areas],
            tally_key=hotspots.tally_key(areas),
            zones=[
                (mark, zone, hotspots.zone_words(zone)) for mark, zone in zip(letters, zones, strict=False)
            ],
            zones_sentence=hotspots.zones_sentence(briefing) if result.briefing else "",
            zones_title=hotspots.zones_title(briefing),
            trends=[
                (mark, trend, hotspots.trend_words(trend))
                for mark, trend in zip(letters[len(zones) :], trends, strict=True)
            ],
            corrected=corrected,
            visit_days=visit_days(result, district),
            replayed=any(draw.replayed for draw in result.roster),
        )


def _each_district(
    result: Result, forecast: Forecast, briefing: Briefing
) -> list[tuple[str, list[tuple[str, str]], list[HotspotLine]]]:
    """Its name, its tallies and its hotspots."""
    tallies = {
        area.district: list(zip(hotspots.TALLY_COLUMNS, hotspots.tally_row(area)[1:], strict=True))
        for area in briefing.areas
    }
    boxes = hotspots.by_district(forecast.boxes)
    return [
        (wording.district(name), tallies.get(name, []), hotspots.hotspot_lines(boxes.get(name, []), result))
        for name in hotspots.district_names(result)
    ]


def _find(wanted: str, names: Sequence[str]) -> str:
    found = [name for name in names if name == wanted] or [
        n for n in names if name_key(n) == name_key(wanted)
    ]
    if not found:
        raise InputError(f"This job has no district {wanted!r}. {suggest(wanted, names)}", "unknown_district")
    return found[0]


def _expectation(counts: Counts, corrected: bool) -> str:
    reported = reported_count(counts)
    text = (
        f"Expect about {wording.rough(reported.value)} reported incidents "
        f"({wording.interval(reported, wording.rough)})"
    )
    return (
        text + f", and about {wording.rough(all_count(counts).value)} with the unreported" * corrected + "."
    )


def _last_record(forecast: Forecast) -> str:
    when = wording.moment(forecast.data_last)
    return when.removeprefix("1 ") if hotspots.is_by_month(forecast.boxes[0]) else when


def _size(forecast: Forecast) -> str:
    return wording.distance(forecast.cell_km or 0.0)
