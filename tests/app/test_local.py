import json

import pandas as pd
import polars as pl
import pytest

from darkfigure.app.local import InputError, analyse, load_districts, load_events
from tests.app.ingest.invented import assert_holds, incidents, plain_rows
from tests.app.ingest.test_districts import PROJECTED, geojson

TRUTH = incidents(300, (-104.81, 39.62))
QUICK = {"model": {"name": "poisson"}, "forecast": {"cell_km": 2}}


def pandas_frame():
    frame = pd.DataFrame(plain_rows(TRUTH))
    return frame.assign(occurred=pd.to_datetime(frame.occurred), offense=frame.offense.astype("category"))


FRAMES = {
    "pandas": pandas_frame,
    "pandas, indexed by time": lambda: pandas_frame().set_index("occurred"),
    "pandas in UTC": lambda: pandas_frame().assign(
        occurred=lambda frame: frame.occurred.dt.tz_localize("America/Denver").dt.tz_convert("UTC")
    ),
    "polars": lambda: pl.DataFrame(plain_rows(TRUTH)),
    "polars, lazy, date and time apart": lambda: (
        pl.LazyFrame(plain_rows(TRUTH))
        .with_columns(
            date=pl.col("occurred").str.to_datetime().dt.date(),
            time=pl.col("occurred").str.to_datetime().dt.time(),
        )
        .drop("occurred")
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_data_frames_read_like_files(kind):
    assert_holds(load_events(FRAMES[kind]()), TRUTH)


def test_a_frame_is_fitted_and_forecast_with_no_server():
    stages = []
    frame, districts = pandas_frame(), json.loads(geojson())
    analysis = analyse(
        frame, districts, reporting={"rate": 0.5}, progress=lambda done, _: stages.append(done), **QUICK
    )

    result = analysis.result
    rate = analysis.parameters().filter(parameter="background_rate").row(0, named=True)
    assert rate["value"] == result.estimates.parameters["background_rate"].value
    # 300 incidents in 55 days, give or take the window's last partial day.
    assert rate["value"] == pytest.approx(300 / 55, rel=0.03)
    assert analysis.cells()["expected_all"].sum() == pytest.approx(result.forecast.expected_all, rel=1e-3)
    assert 0 <= min(stages) < max(stages) <= 1
    again = analyse(frame, fit=analysis, forecast=QUICK["forecast"]).result
    assert again.forecast.expected_reported == pytest.approx(result.forecast.expected_reported, rel=0.01)
    with_districts = analyse(frame, districts, fit=analysis, forecast=QUICK["forecast"]).result
    assert {w.code for w in with_districts.warnings} - {w.code for w in again.warnings} >= {
        "districts_unused"
    }


def test_warnings_from_reading_reach_the_result():
    rows = [row | {"occurred": row["occurred"] + "Z"} for row in plain_rows(TRUTH)]
    analysis = analyse(pl.DataFrame(rows), model={"name": "poisson"}, forecast=None)
    assert "false_offset" in {warning.code for warning in analysis.result.warnings}
    with pytest.raises(InputError, match="no map"):
        analysis.cells()


def test_districts_that_name_no_system_share_the_events_own():
    projected = json.loads(geojson(PROJECTED))
    assert load_districts(projected, events_crs="EPSG:2232").summary.bbox[0] == pytest.approx(-105)
    assert not load_districts(json.loads(geojson()), events_crs="km").districts().geographic
    with pytest.raises(InputError, match="`crs`"):
        load_districts(projected, events_crs="EPSG:4326")


def test_options_for_what_is_read_already_are_refused_and_not_ignored():
    with pytest.raises(InputError, match="events are read already"):
        analyse(load_events(pandas_frame()), read={"timezone": "UTC"})
    with pytest.raises(InputError, match="districts are read already"):
        load_districts(load_districts(json.loads(geojson())), rates="rates.csv")


def test_what_is_no_frame_is_refused():
    with pytest.raises(InputError, match="pandas or polars"):
        analyse([1, 2, 3])
