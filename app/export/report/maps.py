"""Maps as SVG."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from markupsafe import Markup

from darkfigure.app.export import wording
from darkfigure.app.export.colours import Scale, forecast_scale
from darkfigure.app.export.geometry import box_shapes, polygons_only, unwrap
from darkfigure.app.export.report.marks import Lettering, line_path
from darkfigure.app.export.report.svg import picture, tag
from darkfigure.app.shapes import KM_PER_DEGREE, Shapes
from darkfigure.models.arrays import Floats
from darkfigure.models.briefing.streets import streets_of
from darkfigure.models.outcome import ForecastCells, SimulatedEvents
from darkfigure.models.results.forecast import Forecast, Hotspot, HotspotBox
from darkfigure.models.space.districts import Districts, Streets

# Points are whole numbers on a large canvas, which keeps the file short. map.css shares these units.
_WIDTH, _MOST_HEIGHT, _MARGIN, _FOOT = 5000, 5600, 100, 330
_LETTER_WIDTH, _LINE_HEIGHT, _LONGEST_LABEL = 66, 150, 22
_SMALLEST_MARK = 70
_MOST_RINGS = 50
_MOST_DOTS = 8000
_MOST_BADGES, _LOCATOR = 20, 900
_SHEET_HEIGHT, _LEAST_SHEET_KM = 3750, 2.0
_SCALE_BAR = re.compile(r'<g data-scale="(\S+) (\d+)">.*?</g>')
_TITLES = {"reported": "Reported incidents", "all": "All incidents, reported or not"}


@dataclass(frozen=True)
class Maps:
    panels: dict[str, Markup]
    scale: Scale


class _Canvas:
    """Fits an area to the page, with north up and a kilometre as long across as upwards."""

    def __init__(self, shapes: Shapes, geographic: bool, height: float | None = None) -> None:
        """With a `height`, the area is centred in a frame of that height, with some of what lies around it."""
        self.geographic = geographic
        west, south, east, north = shapely.total_bounds(unwrap(shapes) if geographic else shapes)
        self.centre = np.array([(west + east) / 2, (south + north) / 2])
        squeeze = math.cos(math.radians(self.centre[1]))
        unit_km = KM_PER_DEGREE * np.array([squeeze, 1.0]) if geographic else np.ones(2)
        across, upwards = np.maximum(unit_km * (east - west, north - south), 1e-6)
        self.per_km = min((_WIDTH - 2 * _MARGIN) / across, _MOST_HEIGHT / upwards)
        if height:
            self.per_km = min(0.86 * _WIDTH / max(across, _LEAST_SHEET_KM), 0.86 * height / upwards)
        self.stretch = unit_km * self.per_km * (1, -1)
        self.height = height or upwards * self.per_km + 2 * _MARGIN
        self.frame = shapely.box(0, 0, _WIDTH, self.height)

    def points(self, coordinates: Floats) -> Floats:
        offsets = coordinates - self.centre
        if self.geographic:
            offsets[:, 0] = (offsets[:, 0] + 180) % 360 - 180
        return offsets * self.stretch + (_WIDTH / 2, self.height / 2)

    def shapes(self, shapes: Shapes) -> Shapes:
        return shapely.transform(polygons_only(shapes), self.points)

    def streets(self, streets: Streets | None) -> tuple[tuple[str, ...], Shapes]:
        lines = shapely.transform(np.array(streets.lines if streets else [], dtype=object), self.points)
        return streets.names if streets else (), shapely.simplify(
            shapely.clip_by_rect(lines, *self.frame.bounds), 4
        )

    def picture(self, description: str, *layers: str) -> Markup:
        base = round(self.height + _FOOT - 130)
        north = tag("text", "↑ N" * self.geographic, x=_WIDTH - _MARGIN, y=base + 10, text_anchor="end")
        foot = _scale_bar(self.per_km, base), north
        return picture(description, _WIDTH, self.height + _FOOT, *layers, *foot, class_="map")


def _scale_bar(per_km: float, base: int) -> Markup:
    km = wording.round_distance(_WIDTH / 4 / per_km)
    bar = tag("path", d=f"M{_MARGIN} {base - 60}v60h{km * per_km:.0f}v-60", class_="scale-bar")
    text = tag("text", wording.distance(km), x=_MARGIN + km * per_km + 60, y=base + 10)
    return tag("g", bar, text, data_scale=f"{per_km:.6g} {base}")


def with_new_scale_bars(drawn: str) -> Markup:
    """Maps that this module drew earlier, with their scale bars in the units now in use."""
    return Markup(_SCALE_BAR.sub(lambda bar: _scale_bar(float(bar[1]), int(bar[2])), drawn))


def forecast_maps(
    cells: ForecastCells,
    forecast: Forecast,
    districts: Districts | None,
    streets: Streets | None,
    measures: Sequence[str],
) -> Maps:
    canvas, scale = _Canvas(cells.shapes, cells.geographic), forecast_scale(cells)
    shapes = canvas.shapes(cells.shapes)
    outlines = canvas.shapes(np.array(districts.shapes)) if districts else shapes
    border_path = _path(shapely.simplify(outlines, 2))
    columns = cells.columns
    hotspots = {
        "reported": canvas.shapes(box_shapes(forecast.boxes_reported or forecast.boxes)),
        "all": canvas.shapes(box_shapes(forecast.boxes)),
    }
    names, lines = canvas.streets(streets)
    panels = {}
    for measure in measures:
        lettering = Lettering(canvas.frame, hotspots[measure][:_MOST_RINGS])
        # Only the map of the listed hotspots has their numbers.
        numbered = hotspots["all"][: _MOST_BADGES * (measure == measures[-1])]
        badges = lettering.badges(numbered, [str(k + 1) for k in range(len(numbered))], "")
        labels = _labels(districts.names, outlines, lettering) if districts else Markup("")
        labels += lettering.street_names(names, lines)
        classes = scale.classes(columns[f"expected_{measure}"])
        # The lowest class holds most cells, so it is painted once, as the ground.
        fills = [
            tag("path", d=_path(shapes[classes == k]) if k else border_path, fill=colour)
            for k, colour in enumerate(scale.colours)
        ]
        borders = tag("path", d=border_path, class_="border") if districts else ""
        marks = _hotspot_marks(hotspots[measure])
        layers = *fills, tag("path", d=line_path(lines), class_="streets"), borders, labels, marks, badges
        panels[_TITLES[measure]] = canvas.picture(f"Map: {_TITLES[measure]}", *layers)
    return Maps(panels, scale)


def briefing_map(
    hotspots: Sequence[Hotspot],
    zones: Sequence[HotspotBox],
    trends: Sequence[HotspotBox],
    letters: Sequence[str],
    districts: Districts,
    streets: Streets | None,
    district: str | None,
) -> Markup:
    """Of a district, or else as close as the marked places allow. It has no shading, so that it prints in grey."""
    areas, marked = np.array(districts.shapes), box_shapes([*hotspots, *zones, *trends])
    chosen = np.array([name == district for name in districts.names])
    canvas = _Canvas(np.append(areas[chosen], marked), districts.geographic, _SHEET_HEIGHT)
    outlines = shapely.make_valid(shapely.simplify(canvas.shapes(areas), 3))
    outlines = polygons_only(shapely.clip_by_rect(outlines, -50, -50, _WIDTH + 50, canvas.height))
    boxes, zone_boxes, trend_boxes = (canvas.shapes(box_shapes(group)) for group in (hotspots, zones, trends))
    # Across a large city a hotspot is smaller than a printed dot.
    wider = np.maximum(_SMALLEST_MARK - np.sqrt(shapely.area(boxes)), 0) / 2
    boxes = shapely.buffer(boxes, wider, join_style="mitre")
    lettering = Lettering(canvas.frame, np.concatenate([boxes, zone_boxes, trend_boxes]))
    locator = _locator(canvas.shapes(areas), lettering)
    badges = (
        lettering.badges(boxes, [str(box.rank) for box in hotspots], "")
        + lettering.badges(zone_boxes, letters[: len(zones)], "zone")
        + lettering.badges(trend_boxes, letters[len(zones) :], "trend")
    )
    names, lines = canvas.streets(streets)
    # The streets of the marked places are named first.
    nearby = np.argsort(~shapely.intersects(lines, shapely.multipolygons(boxes)), kind="stable")
    street_names = lettering.street_names([names[k] for k in nearby[:8]], lines[nearby[:8]])
    if not street_names:
        # Too few records to trace a street: the hotspots' own blocks give the bearings.
        blocks = [box.label.split(" and ")[0] * ("round " not in box.label) for box in hotspots]
        street_names = lettering.captions(boxes, [streets_of(block)[0] for block in blocks])
    labels = _labels(districts.names, outlines, lettering)
    street_names += lettering.street_names([names[k] for k in nearby[8:]], lines[nearby[8:]])
    paths = {
        "elsewhere" if district else "land": _path(outlines),
        **({"land": _path(outlines[chosen])} if district else {}),
        "streets": line_path(lines),
        "border": _path(outlines),
        "chosen": _path(outlines[chosen]),
        "trend-box": _path(trend_boxes),
        "zone-box": _path(zone_boxes),
        "box": _path(boxes),
    }
    paths["land foot"] = f"M0 {canvas.height:.0f}h{_WIDTH}v{_FOOT}H0z"
    layers = [tag("path", d=path, class_=name) for name, path in paths.items() if path]
    return canvas.picture(
        "Map of the hotspots and zones that are listed", *layers, labels, street_names, locator, badges
    )


def _locator(areas: Shapes, lettering: Lettering) -> Markup:
    """The whole area in a free corner, with the part that the map shows. Nothing, if that is most of it."""
    frame = lettering.frame
    west, top, east, bottom = shapely.total_bounds(np.append(areas, frame))
    corners = [
        shapely.box(x, y, x + _LOCATOR, y + _LOCATOR)
        for y in (frame.bounds[3] - _LOCATOR - 20, 20)
        for x in (_WIDTH - _LOCATOR - 20, 20)
    ]
    corner = next(filter(lettering.is_free, corners), None)
    if corner is None or (east - west) * (bottom - top) < 2.5 * frame.area:
        return Markup("")
    lettering.taken.append(corner)
    scale, middle = 0.9 * _LOCATOR / max(east - west, bottom - top), ((west + east) / 2, (top + bottom) / 2)
    small = shapely.transform(
        np.append(areas, frame), lambda xy: (xy - middle) * scale + corner.centroid.coords[0]
    )
    parts = {"locator": np.array([corner]), "whole": shapely.simplify(small[:-1], 4), "chosen": small[-1:]}
    return Markup("").join(tag("path", d=_path(shapes), class_=name) for name, shapes in parts.items())


def simulation_map(events: SimulatedEvents, districts: Districts | None) -> Markup | None:
    """An even sample of the incidents, with the reported ones on top."""
    if events.x is None or events.y is None or not len(events.t):
        return None
    kept = slice(None, None, math.ceil(len(events.t) / _MOST_DOTS))
    places, reported = np.column_stack([events.x[kept], events.y[kept]]), events.reported[kept]
    areas = np.array(districts.shapes if districts else [], dtype=object)
    canvas = _Canvas(np.append(areas, shapely.multipoints(places)), bool(districts and districts.geographic))
    points = canvas.points(places)
    dots = [
        tag("path", d="".join(f"M{x:.0f} {y:.0f}h0" for x, y in points[chosen].tolist()), class_=name)
        for chosen, name in ((~reported, "dots series-1"), (reported, "dots series-0"))
    ]
    outlines = _path(shapely.simplify(canvas.shapes(areas), 2))
    land, borders = (tag("path", d=outlines, class_=name) for name in ("land", "border"))
    return canvas.picture("Map: simulated incidents", land, *dots, borders)


def _path(shapes: Shapes) -> str:
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    if not len(points):
        return ""
    points = points.round().astype(int)
    opens = np.diff(ring, prepend=-1) > 0
    closes = np.roll(opens, -1)
    steps = np.where(opens[:, None], points, np.diff(points, axis=0, prepend=points[:1]))
    template = "".join(np.where(opens, "M%d %dl", np.where(closes, "z", "%d %d ")).tolist())
    return template % tuple(steps[~closes].ravel().tolist())


def _hotspot_marks(shapes: Shapes) -> Markup:
    """Hotspots outlined together; a few tiny ones get a wider square, or they would vanish."""
    if not len(shapes):
        return Markup("")
    side = math.sqrt(shapely.area(shapes).max())
    wider = max(_SMALLEST_MARK - side, 0) / 2 if len(shapes) <= _MOST_RINGS else 0
    outline = _path(np.array([shapely.union_all(shapely.buffer(shapes, wider + 1, join_style="mitre"))]))
    halo = tag("path", d=outline, class_="hotspot-halo") if len(shapes) <= _MOST_RINGS else Markup("")
    return halo + tag("path", d=outline, class_="hotspot")


def _labels(names: tuple[str, ...], outlines: Shapes, lettering: Lettering) -> Markup:
    """The names that fit, largest district first."""
    if len(names) < 2:
        return Markup("")
    labels, areas, names = [], shapely.area(outlines), tuple(map(wording.district, names))
    for index in np.argsort(-areas):
        name = names[index][:_LONGEST_LABEL] + "…" * (len(names[index]) > _LONGEST_LABEL)
        half = _LETTER_WIDTH * len(name) / 2
        if math.sqrt(areas[index]) < max(half, _LINE_HEIGHT):
            continue
        circle = shapely.maximum_inscribed_circle(shapely.simplify(outlines[index], 20), 20)
        x, middle = circle.coords[0]
        x = min(max(x, half), _WIDTH - half)
        for y in middle + _LINE_HEIGHT * np.array([0, 1, -1, 2, -2]):
            box = shapely.box(x - half, y - _LINE_HEIGHT / 2, x + half, y + _LINE_HEIGHT / 2)
            if shapely.contains_xy(outlines[index], x, y) and lettering.is_free(box):
                lettering.taken.append(box)
                labels.append(tag("text", name, x=x, y=y, class_="district"))
                break
    return Markup("").join(labels)
