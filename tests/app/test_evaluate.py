"""An `evaluate` job as users reach it."""

import json

import numpy as np
import polars as pl
import pyproj
import pytest
import shapely

from darkfigure.app.cli import main
from darkfigure.app.local import InputError, analyse
from darkfigure.app.notebook.areas import as_areas
from tests.app.export.outcomes import MARKUP
from tests.models.evaluation.cities import START, collection, hottest, town, treated

ROWS = town(np.random.default_rng(0), rate=0.04)
BOXES = hottest(ROWS)
ROWS = ROWS[~treated(ROWS, BOXES) | (np.arange(len(ROWS)) % 5 == 0)]
OPENING = np.datetime64("2023-01-02")
BEGAN = str(OPENING + START)


def in_degrees(points):
    return points / (83, 111) + (-87.7, 41.8)


EVENTS = pl.DataFrame(in_degrees(ROWS[:, 1:]), ["longitude", "latitude"]).with_columns(
    time=(OPENING + (ROWS[:, 0] * 86_400).astype("timedelta64[s]")).astype(str)
)
AREAS = collection(shapely.transform(BOXES, in_degrees))
AREAS["features"][0]["properties"] = {"NAME": MARKUP, "sergeant": "not to be kept"}


def test_the_command_line_gives_one_verdict_and_keeps_only_the_areas_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    EVENTS.write_csv("events.csv")
    (tmp_path / "areas.geojson").write_text(json.dumps(AREAS))
    for flags, code in (([], 2), (["--operation-start", BEGAN], 0)):
        with pytest.raises(SystemExit) as stop:
            main(["run", "events.csv", "--areas", "areas.geojson", "--out", "out", *flags])
        assert bool(stop.value.code) == bool(code)
    printed, saved = capsys.readouterr(), (tmp_path / "out/result.json").read_text()
    assert "--operation-start" in printed.err
    assert all(words in printed.out for words in ("Verdict: It worked", "before and after", "reporting"))
    assert "not to be kept" not in saved and json.loads(saved)["evaluation"]["areas"][0]["name"] == MARKUP
    report = (tmp_path / "out/report.html").read_text()
    assert "What came, against what was expected" in report and MARKUP not in report
    assert "areas: 12 polygons" in report


def test_a_start_in_the_future_is_a_plan():
    analysis = analyse(EVENTS.filter(pl.col("time") < BEGAN), evaluate={"areas": AREAS, "start": BEGAN})
    assert analysis.result.evaluation.verdict == "plan"
    assert b"four times in five" in analysis.files()["report.html"]


def test_areas_in_a_named_system_are_brought_to_degrees(tmp_path):
    to_utm = pyproj.Transformer.from_crs(4326, 32616, always_xy=True).transform
    box = shapely.box(-87.7, 41.8, -87.69, 41.81)
    named = {"crs": {"type": "name", "properties": {"name": "EPSG:32616"}}}
    projected = collection([shapely.transform(box, to_utm, interleaved=False)])
    (tmp_path / "hotspots.geojson").write_text(json.dumps(projected | named))
    (found,) = as_areas(tmp_path)["features"]
    assert shapely.geometry.shape(found["geometry"]).bounds == pytest.approx(box.bounds, abs=1e-6)
    with pytest.raises(InputError, match="not in degrees"):
        analyse(EVENTS, evaluate={"areas": projected, "start": BEGAN})
    with pytest.raises(InputError, match="Cannot read the areas"):
        as_areas(tmp_path / "missing.geojson")
