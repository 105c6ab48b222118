"""Invented incidents, and ways to write them down."""

import csv
import io
import zipfile
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyogrio
import shapely

from darkfigure.app.ingest import read_events

TYPES = ("Burglary", "Robbery", "Vehicle theft")
DENVER = (-104.98, 39.74)


class Incident(NamedTuple):
    number: int
    when: datetime
    lon: float
    lat: float
    kind: str

    @property
    def later(self):
        return self.when + timedelta(days=2, hours=3)


def incidents(count=60, centre=DENVER, seed=0):
    """In winter, so that no clock changes, and never between 03:00 and 07:00."""
    rng = np.random.default_rng(seed)
    return [
        Incident(
            2400100 + number,
            datetime(2024, 1, 1, 7) + timedelta(days=int(rng.integers(55)), minutes=int(rng.integers(1200))),
            round(centre[0] + rng.normal(0, 0.02), 6),
            round(centre[1] + rng.normal(0, 0.02), 6),
            TYPES[number % 3],
        )
        for number in range(count)
    ]


def as_csv(rows, separator=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], delimiter=separator, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def plain_rows(truth):
    return [
        {
            "case_number": i.number,
            "occurred": f"{i.when:%Y-%m-%d %H:%M}",
            "lon": i.lon,
            "lat": i.lat,
            "offense": i.kind,
        }
        for i in truth
    ]


def read(content, spec=None, **options):
    content = as_csv(content) if isinstance(content, list) else content
    return read_events(content.encode() if isinstance(content, str) else content, "export", spec, **options)


def local_times(dataset):
    events = dataset.events()
    return [datetime.fromisoformat(events.clock.label(day)) for day in events.clock.to_local(events.t)]


def codes(read_file):
    return {warning.code for warning in read_file.summary.warnings}


def assert_holds(dataset, truth, degrees=1e-6):
    events = dataset.events()
    assert dataset.summary.rejected == {}
    assert local_times(dataset) == [incident.when for incident in truth]
    np.testing.assert_allclose(events.x, [incident.lon for incident in truth], atol=degrees, rtol=0)
    np.testing.assert_allclose(events.y, [incident.lat for incident in truth], atol=degrees, rtol=0)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def write_layer(folder, driver, shapes, fields, crs):
    """A GeoPackage or a zipped shapefile."""
    path = folder / ("layer.gpkg" if driver == "GPKG" else "layer.shp")
    columns = [
        np.array(values, dtype=object if isinstance(values[0], str) else None) for values in fields.values()
    ]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), columns, list(fields), driver=driver, crs=crs, geometry_type=kind
    )
    if driver == "GPKG":
        return path.read_bytes()
    return zipped({f"maps/{part.name}": part.read_bytes() for part in folder.glob("layer.*")})
