import json
import re
from dataclasses import replace

import pyproj
import pytest
import shapely

from darkfigure.app.ingest import ColumnError, DistrictSet, ReadLimits, read_districts
from darkfigure.models.errors import InputError
from tests.app.ingest.invented import codes, write_layer, zipped

NAMES = ["North Side", "Peñalolén", "Old-Town"]
SHAPES = [shapely.box(-105 + n / 8, 39.5, -105 + (n + 1) / 8, 39.75) for n in range(3)]
PROJECTED = shapely.transform(
    SHAPES, pyproj.Transformer.from_crs(4326, 2232, always_xy=True).transform, interleaved=False
)


def geojson(shapes=SHAPES, fields=None, **members):
    fields = fields or [{"name": name} for name in NAMES]
    features = [
        {"type": "Feature", "properties": properties, "geometry": shape and shape.__geo_interface__}
        for shape, properties in zip(shapes, fields, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


def kml():
    rings = [" ".join(f"{x},{y},0" for x, y in shape.exterior.coords) for shape in SHAPES]
    folders = "".join(
        f"<Folder><Placemark><name>{name}</name><Polygon><outerBoundaryIs><LinearRing><coordinates>{ring}"
        "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>"
        for name, ring in zip(NAMES, rings, strict=True)
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'.encode()


SAVED = {
    "geojson": lambda folder: geojson(),
    "projected geojson": lambda folder: geojson(
        PROJECTED, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::2232"}}
    ),
    "kml": lambda folder: kml(),
    "kmz": lambda folder: zipped({"doc.kml": kml(), "icon.png": b"x"}),
    "shapefile": lambda folder: write_layer(
        folder, "ESRI Shapefile", PROJECTED, {"DIST_NAME": NAMES}, "EPSG:2232"
    ),
    "geopackage": lambda folder: write_layer(folder, "GPKG", PROJECTED, {"barrio": NAMES}, "EPSG:2232"),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_format_gives_the_same_districts(way, tmp_path):
    stored = read_districts(SAVED[way](tmp_path), "districts").to_bytes()
    found = DistrictSet.from_bytes(stored)
    districts = found.districts()
    assert list(districts.names) == NAMES
    assert districts.geographic
    # Edges that are straight in a projection bow by up to 2 m in degrees. The corners stay.
    corners = [shapely.extract_unique_points(shape) for shape in SHAPES]
    assert shapely.hausdorff_distance(districts.shapes, SHAPES).max() < (
        1e-7 if found.summary.crs == "EPSG:4326" else 2e-5
    )
    for shape, points in zip(districts.shapes, corners, strict=True):
        assert shapely.distance(shapely.extract_unique_points(shape), shapely.get_parts(points)).max() < 1e-7


def test_projected_districts_ask_for_crs():
    with pytest.raises(InputError, match="`crs`"):
        read_districts(geojson(PROJECTED), "d")
    assert read_districts(geojson(PROJECTED), "d", "EPSG:2232").summary.bbox == pytest.approx(
        (-105, 39.5, -104.625, 39.75)
    )


@pytest.mark.parametrize("crs", [None, "km"])
def test_a_plane_that_looks_like_degrees_passes_through(crs):
    plane = [shapely.box(n * 9 - 10, -20, n * 9 - 1, 25) for n in range(3)]
    districts = read_districts(geojson(plane), "d", crs).districts()
    assert shapely.equals_exact(districts.shapes, plane, 0).all()
    assert districts.geographic == (crs is None)


def test_rings_are_repaired_parts_merged_and_overlaps_reported():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [bow_tie, shapely.box(3, 0, 4, 1), shapely.box(5, 0, 6, 1), shapely.box(5.5, 0, 9, 1), None]
    found = read_districts(
        geojson(shapes, [{"name": name} for name in ("A", "B", "b ", "C", "D")]), "d", "km"
    )
    assert found.summary.names == ["A", "B", "C"]
    assert shapely.area(found.districts().shapes).tolist() == [2, 2, 3.5]
    assert [overlap.model_dump() for overlap in found.summary.overlaps] == [
        {"first": "B", "second": "C", "share": 0.25}
    ]
    assert codes(found) == {"repaired_rings", "merged_parts", "overlapping_districts", "not_polygons"}
    assert any("overlap: 'B' and 'C' (25.0%). " in warning.message for warning in found.summary.warnings)


def test_only_numeric_fields_are_kept():
    fields = [
        {"beat": 11 + n, "precinct": "East", "commander": f"Secret {n}", "rate": f"{40 + n}%"}
        for n in range(3)
    ]
    found = read_districts(geojson(fields=fields), "d")
    assert found.summary.names == ["11", "12", "13"]
    assert found.districts().fields == {"rate": (0.4, 0.41, 0.42)}
    assert b"Secret" not in found.to_bytes()


def test_an_unknown_name_field_offers_the_others():
    with pytest.raises(ColumnError, match="Did you mean 'name'") as refusal:
        read_districts(geojson(), "d", name_field="nmae")
    assert refusal.value.columns == ["name"]


@pytest.mark.parametrize(
    "table",
    [
        "district,rate\nNorth Side,0.45\nPeñalolén,0.3\nOld-Town,1",
        "Survey of 2023\n\npopulation;Área;% reported\n900;OLD TOWN;100\n800; penalolen "
        ";30,0\n700;northside;45",
        "name,victimisation_rate,reporting_rate\nnorth side,2%,45%\nPENALOLEN,3%,30 %\nold town,4%,100%",
        "North Side,45\nPeñalolén,30\nOld-Town,100",
        "North Side,0.45\nPeñalolén,0.3\nOld-Town,1",
        "name,Unreported (%),Reported (%)\nNorth Side,55,45\nPeñalolén,70,30\nOld-Town,0,100",
        '{"North Side": 0.45, "Peñalolén": 0.3, "Old Town": 1}',
    ],
)
def test_rates_match_whatever_the_spelling_and_become_fractions(table):
    found = read_districts(geojson(), "d", rates=table.encode())
    assert found.districts().fields["reporting_rate"] == (0.45, 0.3, 1.0)
    assert not found.summary.warnings


def test_unmatched_names_are_listed_both_ways():
    found = read_districts(geojson(), "d", rates=b"district,rate\nNorth Side,0.4\nOld Twon,0.5")
    assert found.summary.unmatched == ["Old Twon"]
    assert found.summary.reporting_rates == {"North Side": 0.4}
    assert codes(found) == {"unmatched_rates", "missing_rates"}


@pytest.mark.parametrize("mark", ",.")
def test_a_survey_s_counts_may_have_a_mark_between_thousands(mark):
    table = "district;reported;victims\nNorth Side;450;1_200\nOld-Town;1_020;1_200"
    marked, plain = (
        read_districts(geojson(), "d", rates=table.replace("_", each).encode()) for each in (mark, "")
    )
    assert marked.summary.reporting_rates == plain.summary.reporting_rates
    assert marked.summary.reporting_rates["North Side"] == pytest.approx(450 / 1200, abs=0.01)


def test_a_column_of_other_figures_is_refused_or_questioned_by_name():
    def table(header, rates=(45, 30, 60)):
        rows = zip(("North Side", "Peñalolén", "Old-Town"), rates, strict=True)
        return "\n".join([f"name,{header}", *(f"{name},{rate}" for name, rate in rows)]).encode()

    for header in (
        "Unreported rate",
        "Cifra negra (%)",
        "Reports per 1000",
        "Burglaries",
        "Clearance rate (%)",
    ):
        with pytest.raises(InputError, match=re.escape(repr(header))):
            read_districts(geojson(), "d", rates=table(header))
    for header in ("Burglaries reported", "Owner-occupied (%)"):
        found = read_districts(geojson(), "d", rates=table(header))
        assert (codes(found), found.summary.rate_column) == ({"rates_in_doubt"}, header)
    assert codes(read_districts(geojson(), "d", rates=table("rate", ("45%", "0.45%", "60%")))) == {
        "rate_far_lower"
    }


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("North Side,0\nOld-Town,0.5", r"\(0, 1\]"),
        ("North Side,1.5\nOld-Town,0.5", r"\(0, 1\]"),
        ("North Side,45\nOld-Town,0.5", r"\(0, 1\]"),
        ("North Side,45\nPeñalolén,0.45\nOld-Town,50", "'Peñalolén': 0.45 stands among percentages"),
        ("North Side,45\nPeñalolén,145\nOld-Town,50", "'Peñalolén': .* 145%"),
        ("North Side,high\nOld-Town,0.5", "not a number"),
        ("North Side,0.4\nnorth side,0.5", "two different rates"),
        ("Elsewhere,0.4", "No name"),
    ],
)
def test_bad_rates_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        read_districts(geojson(), "d", rates=f"district,rate\n{rows}".encode())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (geojson([shapely.Point(0, 1)] * 3), "no polygons"),
        (b'{"type": "FeatureCollection", "features": []}', "no polygons"),
        (b'{"features": [{"geometry": {"type": "Polygon", "coordinates": 3}}]}', "Feature 1"),
        (b"name,rate\nA,1", "not a map"),
        (kml()[:-20], "cut short"),
        (zipped({"a.geojson": geojson(), "b.geojson": geojson()}), "several sets"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_holds_no_districts_names_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read_districts(content, "d")


@pytest.mark.parametrize("way", ["geojson", "kml", "shapefile"])
@pytest.mark.parametrize("limit", [{"vertices": 10}, {"districts": 2}], ids=str)
def test_limits(way, limit, tmp_path):
    with pytest.raises(InputError, match="passes the limit"):
        read_districts(SAVED[way](tmp_path), "d", limits=replace(ReadLimits(), **limit))


def test_links_in_a_file_are_not_followed(tmp_path):
    other = tmp_path / "other.kml"
    other.write_bytes(kml())
    link = f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>"
    entity = f'<!DOCTYPE kml [<!ENTITY other SYSTEM "{other}">]><kml>&other;</kml>'
    for content in (link, entity):
        with pytest.raises(InputError):
            read_districts(content.encode(), "d.kml")
