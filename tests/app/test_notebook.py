"""`import darkfigure`, as a notebook uses it."""

import io
import itertools
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import geopandas
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import darkfigure
from benchmarks.cities import simulate_city
from darkfigure.app.compile_notice import announced
from darkfigure.app.ingest import read_events
from darkfigure.app.notebook.frames import as_parquet
from darkfigure.app.notebook.values import plain_spec

CITY = simulate_city(3, 2500, days=300)
T, X, Y = (values[CITY.reported] for values in (CITY.t, CITY.x, CITY.y))
FRAME = pd.DataFrame(
    {
        "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(T, "D").round("min"),
        "longitude": 126 + X / 97.4,
        "latitude": Y / 110.8 - 29,
        "offence": "<b>Theft</b>",
    }
)
EARLY, LATE = FRAME[T < 244], FRAME[T >= 244]


@pytest.fixture(scope="module")
def fit():
    return darkfigure.analyse(EARLY, model="hawkes", reporting=0.45, select={"categories": "<b>Theft</b>"})


def test_importing_loads_nothing_heavy():
    script = "import sys, darkfigure; print(darkfigure.__version__, {'numpy', 'pydantic'} & set(sys.modules))"
    version, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert version[0].isdigit() and loaded == "set()" and darkfigure.Client.__name__ == "Client"


def test_python_values_become_a_spec():
    select = {"start": date(2024, 2, 1), "end": np.datetime64("2024-03-01T06")}
    spec = {"method": "em", "reporting": np.float32(0.5), "select": select, "candidates": ["poisson"]}
    assert plain_spec(spec | {"holdout": {"start": datetime(2024, 2, 9, 6)}, "centres": np.eye(2)}) == {
        "method": {"name": "em"},
        "reporting": {"rate": 0.5},
        "select": {"start": "2024-02-01", "end": "2024-03-01T06:00:00"},
        "candidates": [{"model": {"name": "poisson"}}],
        "holdout": {"start": "2024-02-09T06:00:00"},
        "centres": [[1, 0], [0, 1]],
    }


def test_a_fit_prints_in_a_few_lines_and_keeps_text_as_text(fit):
    assert (
        "branching_ratio" in repr(fit) and len(repr(fit).splitlines()) < 16 and len(repr(fit.result)) < 1000
    )
    assert "&lt;b&gt;Theft" in fit._repr_html_() and "<b>" not in fit._repr_html_()


def test_a_forecast_starts_where_its_events_end(fit):
    same, newer = fit.forecast(horizon_days=1), fit.forecast(LATE, top=3)
    assert (same.result.forecast.start[:10], same.result.forecast.end[:10]) == ("2024-09-01", "2024-09-02")
    assert newer.result.forecast.start[:10] == "2024-10-27" and newer.result.data.events > 0.98 * len(FRAME)
    boxes = newer.hotspots(frame="geopandas")
    assert list(boxes["rank"]) == [1, 2, 3] and boxes.crs.to_epsg() == 4326
    assert boxes.to_crs(32752).area.to_numpy() == pytest.approx(250**2, rel=0.01)


def test_the_score_is_that_of_a_job_with_a_holdout():
    poisson = {"model": "poisson", "forecast": None, "read": {"id": None}}
    area = geopandas.GeoDataFrame(
        geometry=[geopandas.points_from_xy([126.05], [-28.95])[0].buffer(0.1)], crs=4326
    )
    whole = darkfigure.analyse(FRAME, area, holdout={"start": date(2024, 9, 1)}, **poisson).result.holdout
    early = darkfigure.analyse(EARLY, area, **poisson)
    for events in (LATE, FRAME):
        assert early.holdout(events).events == whole.events == len(LATE)
        assert early.score(events) == pytest.approx(whole.log_likelihood_per_event, abs=0.01)
    with pytest.raises(darkfigure.InputError, match="after the fit's window"):
        early.score(EARLY)


def test_a_simulation_has_the_records_rate_and_its_unreported_incidents(fit):
    incidents = fit.simulate(days=244, frame="pandas")
    # With a branching ratio near a half, a count of records has about twice a Poisson count's variance.
    assert abs(incidents["reported"].sum() - len(EARLY)) < 4.5 * np.sqrt(2.5 * len(EARLY)) + 0.03 * len(EARLY)
    assert incidents["reported"].mean() == pytest.approx(0.45, abs=0.05)
    assert incidents["time"].dt.year.eq(2024).all() and incidents["x"].between(125.9, 126.3).all()


def test_a_plot_draws_the_map_and_the_scales(fit):
    figure = fit.plot()
    figure.savefig(io.BytesIO())
    assert [axes.get_title() for axes in figure.axes[:2]] == ["Forecast and hotspots", "Contagion by scale"]


def test_a_plots_numbers_do_not_overprint_where_hotspots_crowd(fit):
    result = fit.result.model_copy(deep=True)
    for box in result.forecast.boxes:
        box.centre = result.forecast.boxes[0].centre
    figure = replace(fit, outcome=replace(fit.outcome, result=result)).plot()
    figure.draw_without_rendering()
    frames = [number.get_bbox_patch().get_window_extent() for number in figure.axes[0].texts]
    assert len(frames) == 10 and not any(a.overlaps(b) for a, b in itertools.combinations(frames, 2))


def test_a_comparison_and_a_backtest_print_their_answer_and_give_a_frame(fit):
    flat = {"name": "poisson", "background": {"name": "constant"}}
    spec = {"candidates": [{"model": flat}, "poisson"], "holdout": {"start": date(2024, 7, 1)}}
    compared = darkfigure.analyse(EARLY, kind="compare", forecast=None, **spec)
    assert compared.result.recommendation in " ".join(repr(compared).split())
    table = compared.comparison(frame="pandas")
    assert list(table["candidate"]) == [2, 1] and table["difference"][1] < 0

    tested = darkfigure.analyse(EARLY, kind="backtest", backtest={"days": 7}, forecast={"cell_km": 1})
    assert tested.result.backtest.verdict in " ".join(repr(tested).split())
    table = tested.backtest(frame="pandas").query("measure == 'hit_rate'")
    assert set(table["hotspots"]) == {"boxes", "cells"}
    np.testing.assert_allclose(table["lead"], table["model_score"] - table["baseline_score"], atol=1e-9)
    for absent in (fit.comparison, fit.backtest, fit.hotspot_lists, compared.counts, compared.compstat):
        with pytest.raises(darkfigure.InputError, match="This job"):
            absent()


def test_the_packs_tables_are_frames(fit):
    year = fit.counts(frame="pandas").query("period == 'year_to_date'")
    assert year["count"].tolist() == [len(EARLY)] and "Weekly pack" in fit.compstat()
    lists = fit.forecast(top=2, shifts={"night": "23:00-07:00"}).hotspot_lists(frame="geopandas")
    assert lists["shift"].tolist() == ["night"] * 2 and lists.is_valid.all()


def test_arrays_are_days_and_kilometres():
    located = darkfigure.load_events(np.column_stack([T, X, Y])).events()
    np.testing.assert_allclose([located.t, located.x], [T, X], atol=1e-6)
    alone = darkfigure.analyse(
        T, model={"name": "poisson", "background": {"name": "constant"}}, forecast=None
    )
    assert alone.parameters(frame="pandas")["value"][0] == pytest.approx(len(T) / 300, rel=0.01)
    with pytest.raises(darkfigure.InputError, match=r"shape \(4, 2\)"):
        darkfigure.load_events(np.ones((4, 2)))


def test_a_frame_uploads_as_it_reads(tmp_path):
    points = geopandas.points_from_xy(LATE["longitude"], LATE["latitude"], crs=4326).to_crs(32752)
    for frame in (LATE.set_index("time"), geopandas.GeoDataFrame(LATE[["time"]], geometry=points)):
        (path := tmp_path / "events.parquet").write_bytes(as_parquet(frame))
        np.testing.assert_allclose(
            np.sort(read_events(path, path.name).events().x), np.sort(LATE["longitude"]), atol=1e-5
        )


def test_compiling_is_announced_and_a_compiled_call_is_not():
    import numba

    double, said = numba.njit(lambda value: 2 * value), []
    with announced(lambda: said.append("compiling")):
        double(1)
        first = len(said)
        double(2)
    assert len(said) == first >= 1


def test_the_example_notebook_runs():
    notebook = nbformat.read(Path(__file__).parents[2] / "examples/tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600).execute()
    shown = {
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for kind in output.get("data", {})
    }
    assert {"text/html", "image/png"} <= shown
