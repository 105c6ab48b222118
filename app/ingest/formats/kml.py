"""KML placemarks. They are read here and not by GDAL, so that no link in the file is ever followed."""

import re
from pathlib import Path
from xml.etree import ElementTree

import shapely
from shapely.geometry.base import BaseGeometry

from darkfigure.app.ingest.errors import refusing_damage
from darkfigure.app.ingest.formats.layers import Layer
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.spec import DEGREES


def kml_layer(path: Path, limits: ReadLimits, limit: str) -> Layer:
    shapes, fields = [], []
    depth = vertices = open_placemarks = 0
    # Expat fetches no external entity, and bounds the growth of internal ones.
    parser = ElementTree.XMLParser(encoding="utf-8")
    with path.open("rb") as file, refusing_damage("The KML is damaged or cut short."):
        for event, element in ElementTree.iterparse(file, ("start", "end"), parser):
            step = 1 if event == "start" else -1
            depth += step
            limits.check("nesting", depth)
            element.tag = element.tag.rpartition("}")[2]
            open_placemarks += step * (element.tag == "Placemark")
            if event == "end" and element.tag == "coordinates":
                vertices += (element.text or "").count(",") // 2
                limits.check("vertices", vertices)
            if event == "end" and element.tag == "Placemark":
                shapes.append(_shape(element))
                fields.append(_fields(element))
                limits.check(limit, len(shapes))
            if event == "end" and not open_placemarks:
                element.clear()
    return Layer.of(shapes, fields, DEGREES, limits)


def _shape(placemark: ElementTree.Element) -> BaseGeometry | None:
    polygons = [
        shapely.Polygon(_rings(polygon, "outerBoundaryIs")[0], _rings(polygon, "innerBoundaryIs"))
        for polygon in placemark.iter("Polygon")
    ]
    if polygons:
        return shapely.MultiPolygon(polygons)
    points = _rings(placemark, "Point")
    return shapely.MultiPoint(points[0]) if points else None


def _rings(parent: ElementTree.Element, tag: str) -> list[list[list[float]]]:
    texts = (re.sub(r"\s*,\s*", ",", ring.text or "") for ring in parent.iterfind(f".//{tag}//coordinates"))
    return [[[float(number) for number in point.split(",")[:2]] for point in text.split()] for text in texts]


def _fields(placemark: ElementTree.Element) -> dict[str, str]:
    fields = {tag: text for tag in ("name", "when", "begin") if (text := placemark.findtext(f".//{tag}"))}
    fields |= {data.get("name", ""): data.findtext("value", "") for data in placemark.iter("Data")}
    return fields | {data.get("name", ""): data.text or "" for data in placemark.iter("SimpleData")}
