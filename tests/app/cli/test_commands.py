import json
import re
import subprocess
import sys

import pytest

from darkfigure.app.cli import main
from tests.app.ingest.invented import as_csv, incidents, plain_rows
from tests.app.ingest.test_districts import geojson

QUICK = ["--model", "poisson", "--cell-km", "2"]


@pytest.fixture
def darkfigure(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with `export.csv` and `areas.json`: its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "export.csv").write_text(
        as_csv([*plain_rows(incidents(300, (-104.81, 39.62))), {"lon": 0, "lat": 0}])
    )
    (tmp_path / "areas.json").write_bytes(geojson())

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main(list(arguments))
        return exit_.value.code, *capsys.readouterr()

    return run


def test_help_loads_nothing_heavy():
    script = "import sys, darkfigure.app.cli as cli; cli.build(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "polars", "pydantic", "sqlalchemy", "rich", "httpx"} & set(loaded.split())


def test_inspect_says_which_columns_were_chosen(darkfigure, tmp_path):
    status, out, _ = darkfigure("inspect", "export.csv", "--rejected", "rejected.csv")
    assert status == 0
    assert all(
        word in out
        for word in (
            "occurred",
            "America/Denver",
            "lon and lat",
            "case_number",
            "Robbery",
            "Colorado",
            "By week",
        )
    )
    # The invented incidents avoid the hours from 03:00 to 07:00.
    assert re.search(r"By hour +[^. ]{6}\.{8}[^. ]{34}", out)
    assert "302,missing_time" in (tmp_path / "rejected.csv").read_text()
    summary = json.loads(darkfigure("inspect", "export.csv", "--json", "--read", '{"id": null}')[1])
    assert (summary["rows"], summary["events"], summary["read"]["id"]) == (301, 300, None)


def test_text_from_a_file_is_printed_as_text(darkfigure, tmp_path):
    rows = [row | {"offense": "[/bold] \x1b[2J theft"} for row in plain_rows(incidents(3))]
    (tmp_path / "odd.csv").write_text(as_csv(rows))
    status, out, _ = darkfigure("inspect", "odd.csv")
    assert (status, "[/bold]" in out, "\x1b" in out) == (0, True, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["inspect", "absent.csv"], "No such file"),
        (["inspect", "."], "directory"),
        (["inspect", "export.csv", "--read", "{"], "not JSON"),
        (["inspect", "export.csv", "--rejected", "export.csv"], "overwrite"),
        (["run"], "needs events"),
        (["run", "export.csv", "--reporting-rate", "45"], "write 45% as 0.45"),
        (["run", "export.csv", "--method", "wgn"], "wgan"),
        (["run", "export.csv", "--category", "Burglry"], "Did you mean 'Burglary'"),
        (["run", "export.csv", "--end", "2024-01-02"], "Too few events"),
        (["run", "export.csv", "--spec", '{"sed": 1}'], "Did you mean 'seed'"),
        (["run", "export.csv", "--spec", '{"read": {}}'], "--read"),
        (["run", "export.csv", "--spec", "export.csv"], "not valid JSON"),
        (["run", "export.csv", "--rates", "export.csv"], "--districts"),
        (["run", "export.csv", "--fit", "nowhere"], "holds no fit"),
        (["run", "export.csv", "--fit", "fit", "--districts", "a", "--rates", "b"], "keeps its fit's"),
        (["run", "export.csv", "--start", "nan"], "not a date"),
        (["run", "export.csv", "--fit", "out"], "overwrite"),
        (["run", "export.csv", "--out", "export.csv/out"], "Cannot write"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gives_status_2_and_one_message(darkfigure, tmp_path, arguments, cause):
    out_option = ["--out", "out"] if arguments[0] == "run" and "--out" not in arguments else []
    status, out, errors = darkfigure(*arguments, *out_option)
    assert (status, out) == (2, "")
    assert cause in errors
    assert errors.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_flags_override_the_spec_and_a_saved_fit_forecasts_again(darkfigure, tmp_path):
    outage = {"start": "2024-01-10", "end": "2024-01-12"}
    spec = {"dataset": "an id", "seed": 1, "reporting": {"rates": {"North Side": 1}, "outages": [outage]}}
    (tmp_path / "spec.json").write_text(json.dumps(spec | {"forecast": {"top": 3}}))
    (tmp_path / "rates.csv").write_text("district,rate\nnorth side,50\npenalolen,50\nold town,50")
    inputs = ["export.csv", "--districts", "areas.json", "--rates", "rates.csv", "--spec", "spec.json"]
    status, out, _ = darkfigure("run", *inputs, *QUICK, "--seed", "7", "--end", "2024-02-15", "--out", "fit")
    assert status == 0
    assert "Forecast" in out
    written = {path.name for path in (tmp_path / "fit").iterdir()}
    assert written >= {
        "result.json",
        "report.html",
        "forecast.geojson",
        "forecast.csv",
        "hotspots.geojson",
        "hotspots.csv",
        "briefing.html",
        "fit.npz",
        "rejected.csv",
    }
    fit = json.loads((tmp_path / "fit/result.json").read_text("utf-8"))
    used = fit["provenance"]["spec"]
    assert (used["seed"], used["forecast"]["top"], used["forecast"]["cell_km"]) == (7, 3, 2)
    assert used["reporting"]["outages"] == [outage | {"districts": None}]
    assert "Hotspots" in out and fit["forecast"]["boxes"][0]["label"].split()[0] in out
    assert fit["forecast"]["expected_all"] == pytest.approx(2 * fit["forecast"]["expected_reported"])

    assert darkfigure("run", "export.csv", "--fit", "fit", "--cell-km", "2", "--out", "later")[0] == 0
    later = json.loads((tmp_path / "later/result.json").read_text("utf-8"))
    assert later["forecast"]["start"] > fit["forecast"]["start"]
    assert "fit" not in later["provenance"]["seconds"]

    assert darkfigure("run", "export.csv", "--model", "poisson", "--no-forecast", "--out", "fit")[0] == 0
    assert not (tmp_path / "fit/forecast.geojson").exists()


def test_no_file_that_a_job_writes_may_be_its_input(darkfigure, tmp_path):
    assert darkfigure("run", "export.csv", *QUICK, "--out", "out")[0] == 0
    for path in list((tmp_path / "out").iterdir()):
        path.write_bytes((tmp_path / "export.csv").read_bytes())
        status, _, errors = darkfigure("run", str(path), *QUICK, "--out", "out")
        assert status == 2 and "overwrite" in errors, path.name


def test_a_simulation_s_events_read_back(darkfigure, tmp_path):
    spec = {
        "kind": "simulate",
        "days": 20,
        "model": {"name": "poisson", "background": {"name": "constant"}},
        "parameters": {"background_rate": 10},
    }
    assert darkfigure("run", "--spec", json.dumps(spec), "--reporting-rate", "0.5", "--out", "sim")[0] == 0
    counts = json.loads((tmp_path / "sim/result.json").read_text("utf-8"))["simulation"]
    summary = json.loads(darkfigure("inspect", "sim/events.csv", "--json", "--read", '{"crs": "km"}')[1])
    assert (summary["events"], summary["categories"]["1"]) == (counts["events"], counts["reported"])


def test_the_demo_prints_estimates_near_the_truth(darkfigure, tmp_path):
    status, out, _ = darkfigure("demo", "--out", "demo")
    assert status == 0
    rows = [
        line.split()[-6:]
        for line in out.splitlines()
        if line.startswith(("Background rate", "Branching ratio", "Decay (", "Spread ("))
    ]
    assert len(rows) == 4
    for truth, estimate, low, _, high, _ in rows:
        # An interval is four standard errors wide.
        assert abs(float(estimate) - float(truth)) < float(high) - float(low)
    assert "invented" in (tmp_path / "demo/briefing.html").read_text("utf-8")
