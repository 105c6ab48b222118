"""One small file, saved in the ways that people and programs save it."""

import gzip
import io
import json
import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace
from xml.sax.saxutils import escape

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

from darkfigure.app.ingest import ReadLimits, read_districts, read_events, read_records
from darkfigure.app.ingest.formats import delimited
from darkfigure.models.errors import InputError
from tests.app.ingest.invented import (
    as_csv,
    assert_holds,
    codes,
    incidents,
    plain_rows,
    read,
    write_layer,
    zipped,
)

TRUTH = [i._replace(kind="Daño en vehículo") if i.kind == "Robbery" else i for i in incidents(30)]
ROWS = plain_rows(TRUTH)
CSV = as_csv(ROWS)
FIELDS = [{key: row[key] for key in ("case_number", "occurred", "offense")} for row in ROWS]
POINTS = [{"type": "Point", "coordinates": [i.lon, i.lat]} for i in TRUTH]


def with_note(note):
    """In the second column, written as it is."""
    header, *lines = CSV.splitlines()
    return "\n".join(
        [header.replace(",", ",note,", 1), *(line.replace(",", f",{note},", 1) for line in lines)]
    )


def workbook(sheets, extra_cell=""):
    main, relations = (
        "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
        "http://schemas.openxmlformats.org",
    )
    files, listed, links = {}, "", ""
    for number, (name, rows) in enumerate(sheets.items(), 1):
        body = "".join(
            f'<row r="{r}">'
            + "".join(cell(f"{chr(65 + c)}{r}", value) for c, value in enumerate(row))
            + "</row>"
            for r, row in enumerate(rows, 1)
        )
        files[f"xl/worksheets/s{number}.xml"] = (
            f'<worksheet xmlns="{main}"><sheetData>{body}{extra_cell}</sheetData></worksheet>'
        )
        listed += f'<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>'
        kind = f"{relations}/officeDocument/2006/relationships/worksheet"
        links += f'<Relationship Id="r{number}" Type="{kind}" Target="worksheets/s{number}.xml"/>'
    namespaces = f'xmlns="{main}" xmlns:r="{relations}/officeDocument/2006/relationships"'
    files["xl/workbook.xml"] = f"<workbook {namespaces}><sheets>{listed}</sheets></workbook>"
    files["xl/_rels/workbook.xml.rels"] = f"<Relationships>{links}</Relationships>"
    root = f'Type="{relations}/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"'
    files["_rels/.rels"] = f'<Relationships><Relationship Id="r" {root}/></Relationships>'
    return zipped(files)


def cell(reference, value):
    if isinstance(value, str):
        return f'<c r="{reference}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return f'<c r="{reference}"><v>{value}</v></c>'


def grid(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def arrow_parquet(zone, **options):
    """The same instants, marked with `zone`."""
    frame = pl.DataFrame(ROWS).with_columns(pl.col("occurred").str.to_datetime(time_zone="America/Denver"))
    table, buffer = frame.to_arrow(), io.BytesIO()
    marked = table["occurred"].cast(pa.timestamp("us", zone))
    pq.write_table(table.set_column(1, "occurred", marked), buffer, **options)
    return buffer.getvalue()


def arcgis_pages():
    features = [
        {"attributes": f, "geometry": {"x": i.lon, "y": i.lat}} for f, i in zip(FIELDS, TRUTH, strict=True)
    ]
    about = {
        "geometryType": "esriGeometryPoint",
        "spatialReference": {"wkt": pyproj.CRS(4326).to_wkt("WKT1_ESRI")},
    }
    return [
        about | {"features": features[:20], "exceededTransferLimit": True},
        about | {"features": features[20:]},
    ]


SAVED = {
    "byte-order mark": lambda: CSV.encode("utf-8-sig"),
    "utf-16 with tabs": lambda: as_csv(ROWS, "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda: CSV.encode("utf-16-be"),
    "cp1252": lambda: CSV.encode("cp1252"),
    "old mac": lambda: CSV.replace("\n", "\r").encode("mac_roman"),
    "stray byte": lambda: with_note("@").encode().replace(b"@", b"\x92", 1),
    "semicolons and decimal commas": lambda: as_csv(ROWS, ";").replace(".", ","),
    "declared separator": lambda: "sep=|\n" + as_csv(ROWS, "|"),
    "title": lambda: "Crime, by date, 2024\nExported:,2024-03-01\n\n" + CSV,
    "blank rows": lambda: CSV.replace("\n", "\n\n,,,,\n"),
    "padding": lambda: CSV.replace(",", " , ").replace("\n", "\0\n"),
    "trailing separator": lambda: CSV.replace("\n", ",\n"),
    "quoted newlines": lambda: with_note('"one, ""two""\nthree"'),
    "stray quotes": lambda: with_note('5" knife'),
    "space before quotes": lambda: with_note(' "one, two"'),
    "another separator inside quotes": lambda: with_note('"one; two; three"').replace("note", '"...1"'),
    "joined pages": lambda: as_csv(ROWS[:10]) + "\ufeff" + as_csv(ROWS[10:]),
    "sheets with other columns": lambda: workbook(
        {
            "a": grid([row | {"shift": "A"} for row in ROWS[:20]]),
            "b": [["Case Number", "ocurred", "lon", "lat", "offense"], *grid(ROWS[20:])[1:]],
        }
    ),
    "arcgis pages in lines": lambda: "\n".join(map(json.dumps, arcgis_pages())),
    "arcgis pages in an array": lambda: json.dumps(arcgis_pages()),
    "arcgis pages in a zip": lambda: zipped(
        {f"{n}.json": json.dumps(p) for n, p in enumerate(arcgis_pages())}
    ),
    "spark's parquet": lambda: arrow_parquet(None, use_deprecated_int96_timestamps=True, store_schema=False),
    "parquet at a half-hour offset": lambda: arrow_parquet("+05:30"),
    "gzip": lambda: gzip.compress(CSV.encode()),
    "zip with notes": lambda: zipped(
        {"README.txt": "About these data", "__MACOSX/._a.csv": "x", "a.csv": CSV}
    ),
    "zip of months": lambda: zipped({"1/a.csv": as_csv(ROWS[:10]), "2/a.csv": as_csv(ROWS[10:])}),
    "workbook": lambda: workbook(
        {"Notes": [["About these data"]], "Data": [["Crime in 2024"], [], *grid(ROWS)]}
    ),
    "workbook of years": lambda: workbook({"a": grid(ROWS[:10]), "b": grid(ROWS[10:])}),
    "json": lambda: json.dumps(ROWS, indent=1),
    "json lines": lambda: "\n".join(map(json.dumps, ROWS)),
    "wrapped json": lambda: json.dumps({"success": True, "result": {"records": ROWS, "total": 30}}),
    "json arrays": lambda: json.dumps({"columns": grid(ROWS)[0], "data": grid(ROWS)[1:]}),
    "json by column": lambda: json.dumps({key: dict(enumerate(row[key] for row in ROWS)) for key in ROWS[0]}),
    "json by index": lambda: json.dumps(dict(enumerate(ROWS))),
    "json lists": lambda: json.dumps({key: [row[key] for row in ROWS] for key in ROWS[0]}),
    "nested point": lambda: json.dumps([f | {"location": p} for f, p in zip(FIELDS, POINTS, strict=True)]),
    "nested degrees": lambda: json.dumps(
        [
            f | {"at": {"latitude": str(i.lat), "longitude": str(i.lon)}}
            for f, i in zip(FIELDS, TRUTH, strict=True)
        ]
    ),
    "geojson": lambda: json.dumps(
        {
            "features": [
                {"type": "Feature", "properties": f, "geometry": p}
                for f, p in zip(FIELDS, POINTS, strict=True)
            ]
        }
    ),
    "parquet": lambda: parquet(pl.DataFrame(ROWS).with_columns(pl.col("occurred").str.to_datetime())),
    "parquet with zone and wkb": lambda: parquet(
        pl.DataFrame(FIELDS).with_columns(
            pl.col("occurred").str.to_datetime(time_zone="America/Denver").dt.convert_time_zone("Asia/Tokyo"),
            geometry=pl.Series([shapely.Point(i.lon, i.lat).wkb for i in TRUTH]).ext.to(
                pl.Extension("geoarrow.wkb", pl.Binary)
            ),
        )
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_dataset(way):
    dataset = read(SAVED[way]())
    assert_holds(dataset, TRUTH)
    assert dataset.summary.sha256 == read(CSV).summary.sha256
    assert "cut_off" not in codes(dataset)


def test_a_download_that_was_cut_off_is_named():
    first_page = arcgis_pages()[0]
    as_geojson = json.loads(SAVED["geojson"]()) | {"properties": {"exceededTransferLimit": True}}
    rows = plain_rows(incidents(1001))
    for content in (
        json.dumps(first_page),
        json.dumps([first_page] * 2),
        json.dumps(as_geojson),
        rows[:1000],
    ):
        assert "cut_off" in codes(read(content))
    assert "cut_off" not in codes(read(rows)) | codes(read_records(rows[:1000]))
    assert "cut_off" not in codes(read(zipped({"1.csv": as_csv(rows[:1000]), "2.csv": as_csv(rows[1000:])})))


def test_a_round_number_of_rows_is_noted_only_if_a_cut_would_leave_holes():
    rows = sorted(plain_rows(incidents(5000)), key=lambda row: row["occurred"])
    assert "cut_off" not in codes(read(rows)) | codes(read(rows[::-1]))
    assert "cut_off" in codes(read(rows[::2] + rows[1::2]))


def test_a_delimiter_and_the_lack_of_a_header_can_be_stated():
    assert read(as_csv(ROWS, ";")).summary.read.delimiter == ";"
    assert_holds(read(as_csv(ROWS, "~"), {"delimiter": "~"}), TRUTH)
    columns = {"header": False, "time": "column 2", "x": "column 3", "y": "column 4"}
    assert_holds(read(CSV.partition("\n")[2], columns), TRUTH)
    with pytest.raises(InputError, match="one character"):
        read(CSV, {"delimiter": "::"})


@pytest.mark.parametrize(
    ("written_in", "cpg"), [("UTF-8", None), ("UTF-8", "65001"), ("cp1250", "1250"), ("latin1", None)]
)
def test_a_shapefile_s_accents_survive(written_in, cpg, tmp_path):
    name = "Kradzież" if written_in != "latin1" else "Daño"
    fields = [np.array([row["occurred"] for row in ROWS], dtype=object), np.array([name] * 30, dtype=object)]
    points = shapely.to_wkb(shapely.points([i[2:4] for i in TRUTH]))
    pyogrio.raw.write(
        tmp_path / "a.shp",
        points,
        fields,
        ["date", "offense"],
        crs="EPSG:4326",
        geometry_type="Point",
        encoding=written_in,
    )
    files = {part.name: part.read_bytes() for part in tmp_path.iterdir() if part.suffix != ".cpg"}
    assert read(zipped(files | ({"a.cpg": cpg} if cpg else {}))).summary.categories == {name: 30}


def test_esri_polygons_keep_their_holes_and_their_system():
    def square(side):
        return [
            [3_140_000 + side * x, 1_690_000 + side * y]
            for x, y in ((-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1))
        ]

    layer = {
        "spatialReference": {"wkt": pyproj.CRS(2232).to_wkt("WKT1_ESRI")},
        "features": [
            {"attributes": {"name": "Ring"}, "geometry": {"rings": [square(2000)[::-1], square(4000)]}},
            {"attributes": {"name": "Core"}, "geometry": {"rings": [square(2000)]}},
        ],
    }
    found = read_districts(json.dumps(layer).encode(), "layer")
    ring, core = found.districts().shapes
    assert (found.summary.names, ring.area / core.area) == (["Ring", "Core"], pytest.approx(3, rel=1e-3))
    assert core.centroid.coords[0] == pytest.approx((-105.0, 39.73), abs=0.01)
    with pytest.raises(InputError, match="cut off after 2 shapes"):
        read_districts(json.dumps(layer | {"exceededTransferLimit": True}).encode(), "layer")


def test_posted_records_give_the_same_dataset():
    assert read_records(ROWS).summary.sha256 == read(CSV).summary.sha256


def test_a_small_layer_takes_little_memory_and_a_false_count_loses_no_rows(tmp_path):
    points, fields = [shapely.Point(i.lon, i.lat) for i in TRUTH], {"occurred": [str(i.when) for i in TRUTH]}
    content = write_layer(tmp_path, "GPKG", points, fields, "EPSG:4326")
    with closing(sqlite3.connect(tmp_path / "layer.gpkg")) as database, database:
        database.execute("UPDATE gpkg_ogr_contents SET feature_count = 5")
    assert_holds(read((tmp_path / "layer.gpkg").read_bytes(), limits=ReadLimits(rows=1000)), TRUTH)
    tracemalloc.start()
    read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Room for the limit of 20 million rows would take 160 MB a column.
    assert peak < 100e6


@pytest.mark.parametrize("driver", ["ESRI Shapefile", "GPKG"])
def test_point_layers_bring_their_own_crs(driver, tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 2232, always_xy=True).transform(
        *zip(*[i[2:4] for i in TRUTH], strict=True)
    )
    content = write_layer(
        tmp_path, driver, shapely.points(x, y), {"occurred": [r["occurred"] for r in ROWS]}, "EPSG:2232"
    )
    dataset = read(content)
    assert_holds(dataset, TRUTH)
    assert dataset.summary.read.crs == "EPSG:2232"


@pytest.mark.parametrize("way", ["quoted newlines", "stray quotes", "blank rows"])
def test_rows_survive_the_edges_of_blocks(way, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 150)
    assert_holds(read(SAVED[way]()), TRUTH)


def test_a_row_that_runs_over_is_rejected_and_not_shifted():
    dataset = read(CSV.replace("Burglary", "Burglary, home", 1))
    assert dataset.rejected_csv().splitlines()[1] == b"2,malformed_row,file export"


def test_a_last_row_that_is_cut_short_is_rejected():
    cut = CSV[: CSV.rindex(",") - 4]
    assert read(cut).summary.rejected == {"malformed_row": 1}
    assert read(CSV.rstrip()[:-4]).summary.rejected == {"malformed_row": 1}
    ends_in_latitude = as_csv([{key: row[key] for key in ("occurred", "lon", "lat")} for row in ROWS])
    assert read(ends_in_latitude.rstrip()[:-5]).summary.rejected == {"malformed_row": 1}
    assert read(ends_in_latitude.rstrip()).summary.rejected == {}


def test_a_damaged_file_beside_good_ones_is_mentioned():
    months = {"june.json": json.dumps(ROWS[:20]), "notes.txt": ""}
    assert "sheets_unreadable" not in codes(read(zipped(months)))
    dataset = read(zipped(months | {"july.json": json.dumps(ROWS[20:])[:-30]}))
    (warning,) = [warning for warning in dataset.summary.warnings if warning.code == "sheets_unreadable"]
    assert (dataset.summary.events, "july.json" in warning.message) == (20, True)


def test_another_sheet_of_events_is_mentioned_and_can_be_chosen():
    book = workbook(
        {"Crimes": grid(ROWS), "Stops": [["stop", "date", "x", "y", "reason"], *grid(ROWS[:5])[1:]]}
    )
    assert "sheets_left_out" in codes(read(book))
    assert read(book, {"sheet": "stops"}).summary.events == 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (CSV.splitlines()[0], "empty"),
        (b"[]", "empty"),
        (CSV.partition("\n")[2], "no header row"),
        (with_note('"open'), "Row 2 has a quote"),
        (gzip.compress(CSV.encode())[:-30], "cut short"),
        (json.dumps(ROWS)[:-30], "cut short"),
        (parquet(pl.DataFrame(ROWS))[:-30], "cut short"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (np.random.default_rng(0).bytes(500), "not in a format"),
        (zipped({"a.pdf": "x", "b.png": "y"}), "holds no table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_that_cannot_be_read_names_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (CSV, {"file_bytes": 100}),
        (gzip.compress(CSV.encode()), {"unpacked_bytes": 1000}),
        (zipped({"a.csv": CSV}), {"unpacked_bytes": 1000}),
        (parquet(pl.DataFrame(ROWS).with_columns(note=pl.lit("a" * 10**5))), {"unpacked_bytes": 10**5}),
        (parquet(pl.DataFrame(ROWS).with_columns(note=[0] * 10**4)), {"unpacked_bytes": 10**6}),
        (CSV, {"rows": 29}),
        (json.dumps(ROWS), {"rows": 29}),
        (parquet(pl.DataFrame(ROWS)), {"rows": 29}),
        (CSV, {"columns": 4}),
        ("[" * 100_000, {}),
        ('[{"a":' * 40 + "1" + "}]" * 40, {}),
        (workbook({"a": grid(ROWS)}, f'<row r="1048576">{cell("XFD1048576", 1)}</row>'), {}),
    ],
    ids=lambda value: "".join(value) if isinstance(value, dict) else "",
)
def test_limits(content, limit):
    with pytest.raises(InputError, match="passes the limit") as refusal:
        read(content, limits=replace(ReadLimits(), **limit))
    assert refusal.value.code == "too_large"


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Binary])
def test_text_that_parquet_stores_once_counts_for_each_row(kind):
    content = parquet(pl.DataFrame(ROWS).with_columns(offense=pl.lit("a" * 10**4).cast(kind)))
    assert read(content, limits=replace(ReadLimits(), unpacked_bytes=10**6)).summary.events == 30
    with pytest.raises(InputError, match="bytes once unpacked"):
        read(content, limits=replace(ReadLimits(), unpacked_bytes=10**5))


def test_a_file_cannot_make_the_reader_touch_another_path(tmp_path):
    (tmp_path / "other.csv").write_text(CSV)
    pointer = (
        f"<OGRVRTDataSource><OGRVRTLayer "
        f'name="other"><SrcDataSource>{tmp_path}/other.csv</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
    )
    for content in (pointer, zipped({"a.shp": pointer, "a.dbf": ""}), str(tmp_path / "other.csv")):
        with pytest.raises(InputError):
            read(content)
    assert read(zipped({f"{tmp_path}/written.csv": CSV})).summary.events == 30
    (tmp_path / "*.csv").write_text(as_csv(ROWS[:5]))
    assert read_events(tmp_path / "*.csv", "*.csv").summary.events == 5
    assert not (tmp_path / "written.csv").exists()


@pytest.mark.parametrize("way", ["quoted newlines", "zip of months", "workbook", "geojson", "parquet"])
def test_damaged_files_are_read_or_refused_and_never_crash(way):
    content, rng = SAVED[way](), np.random.default_rng(0)
    for _ in range(15):
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        for position in rng.integers(len(damaged), size=2):
            damaged[position] = rng.integers(256)
        try:
            summary = read(bytes(damaged)).summary
        except InputError:
            continue
        assert summary.rows == summary.events + summary.duplicates + sum(summary.rejected.values())
