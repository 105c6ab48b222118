"""Published rates and local surveys, as users reach them."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely

from benchmarks import published_rates
from darkfigure.app.cli import main
from darkfigure.app.export.digest import digest
from darkfigure.app.ingest import job_inputs
from darkfigure.app.local import InputError, analyse, load_districts, load_events
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.surveys import TABLE_FILE

QUICK = {"model": {"name": "poisson", "background": {"name": "constant"}}, "forecast": None}
EL_PASO, JUAREZ = (-106.46, 31.80), (-106.44, 31.70)


def incidents(centre=EL_PASO, count=120):
    rng = np.random.default_rng(0)
    minutes = np.sort(rng.integers(0, 60 * 1440, count)).astype("timedelta64[m]")
    return pl.DataFrame(
        {
            "time": (np.datetime64("2024-04-01T00:00") + minutes).astype(str),
            "lon": centre[0] + rng.uniform(-0.015, 0.015, count),
            "lat": centre[1] + rng.uniform(-0.01, 0.01, count),
            "offense": ["Burglary", "Motor Vehicle Theft"] * (count // 2),
        }
    )


def strips(names=("West", "Middle", "East")):
    boxes = [shapely.box(-106.475 + 0.01 * k, 31.79, -106.465 + 0.01 * k, 31.81) for k in range(3)]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": box.__geo_interface__}
        for name, box in zip(names, boxes, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def messages(result):
    return {warning.code: warning.message for warning in result.warnings}


def with_table(tmp_path, text):
    (tmp_path / "rates.csv").write_text(text)
    return load_districts(strips(), rates=tmp_path / "rates.csv")


def test_the_built_in_table_is_what_the_surveys_give(data_dir):
    assert published_rates.table(data_dir / "surveys") == json.loads(TABLE_FILE.read_text("utf-8"))


@pytest.mark.parametrize(("centre", "name"), [(EL_PASO, "ncvs:burglary"), (JUAREZ, "envipe:burglary")])
def test_a_rate_is_suggested_for_the_right_side_of_a_border_and_not_applied(centre, name):
    result = analyse(incidents(centre), select={"categories": ["Burglary"]}, **QUICK).result
    assert name in messages(result)["published_rate_available"]
    assert result.reporting is None and not result.data.rates_given


def test_a_published_rate_is_questioned_where_it_does_not_suit():
    job = QUICK | {"reporting": {"rate": {"survey": "ncvs", "offence": "burglary"}}}
    burglary = {"select": {"categories": ["Burglary"]}}
    assert "published_rate_mismatch" not in messages(analyse(incidents(), **job, **burglary).result)
    assert "Vehicle" in messages(analyse(incidents(), **job).result)["published_rate_mismatch"]
    abroad = messages(analyse(incidents(JUAREZ), **job, **burglary).result)["published_rate_mismatch"]
    assert "is for the United States, but these events lie in Mexico." in abroad


def test_only_a_rate_with_a_range_shows_the_unreported_share_with_one():
    def shown(rate):
        summary = digest(analyse(incidents(), reporting={"rate": rate}, **QUICK).result)
        rows = next(section for section in summary.sections if section.id == "estimates").blocks[0].rows
        return summary.findings[0].text, next(row[2] for row in rows if row[0] == "Unreported share")

    assert all("% to " not in text for text in shown(0.45))
    assert all("% to " in text for text in shown({"value": 0.45, "low": 0.3, "high": 0.6}))


def test_the_commands_suggest_and_apply_a_published_rate(tmp_path, capsys):
    incidents().write_csv(path := tmp_path / "city.csv")

    def command(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        assert stop.value.code == 0
        return capsys.readouterr().out

    assert "INEGI" in command("rates") and "only for" in command("rates", "--country", "fr")
    assert "--published-rate ncvs:vehicle_theft" in command(
        "rates", path, "--category", "Motor Vehicle Theft"
    )
    command(
        "run", path, "--spec", json.dumps(QUICK), "--published-rate", "ncvs:burglary", "--out", tmp_path / "o"
    )
    used = json.loads((tmp_path / "o/result.json").read_text())["reporting"]["districts"]
    assert used[0]["value"] == pytest.approx(0.407, abs=5e-4)


def test_a_surveys_rows_counts_and_spec_give_the_same_rates(tmp_path):
    counts = {"West": (3, 30), "Middle": (14, 30), "East": (25, 30)}
    rows = [(name, 7.5, "Yes" if k < told else "No") for name, (told, n) in counts.items() for k in range(n)]
    frame = pd.DataFrame([*rows, ("West", 2, "don't know")], columns=["district", "weight", "reported"])
    totals = "district,victims,reported\n" + "".join(f"{k},{n},{told}\n" for k, (told, n) in counts.items())
    field = {"field": "reporting_rate"}
    stated = {"rates": {name: {"reported": told, "victims": n} for name, (told, n) in counts.items()}}
    jobs = [
        (strips(), stated),
        (load_districts(strips(), rates=frame), field),
        (with_table(tmp_path, totals), field),
    ]
    results = [analyse(incidents(), districts, reporting=rates, **QUICK).result for districts, rates in jobs]
    rates = np.array([[(d.low, d.value, d.high) for d in result.reporting.districts] for result in results])
    assert np.ptp(rates, axis=0).max() < 1e-6 and 0.1 < rates[0, 0, 1] < 0.2
    assert "1 of the survey's 91 rows" in messages(results[1])["survey_rows_skipped"]
    raw = analyse(incidents(), jobs[1][0], reporting=field | {"pool": False}, **QUICK).result
    assert raw.reporting.districts[0].value == pytest.approx(0.1)


def test_a_table_keeps_its_ranges_and_plain_tables_read_as_rates(tmp_path):
    fields = with_table(tmp_path, "name,rate,low,high\nWest,4,0.5,9\nEast,30,20,40\n").districts().fields
    assert fields["reporting_rate_low"] == (0.005, None, 0.2)
    for text in ("name,reported\nWest,30\nEast,50\n", "name,reported,victims\nWest,0.3,80\nEast,0.5,90\n"):
        assert with_table(tmp_path, text).districts().fields == {"reporting_rate": (0.3, None, 0.5)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("district,reported\nWest,1\nWest,2\nEast,1\n", "holds '2'"),
        ("district,reported\nWest,0\nWest,0\nEast,0\n", "Nobody in the survey"),
        ("district,reported,weight\nWest,1,-4\nWest,0,2\n", "negative weights"),
        ("district,reported,victims\nWest,12,10\n", "cannot exceed"),
        ("district,rate,low,high\nWest,0.3,0.4,0.5\n", "must lie between"),
    ],
)
def test_a_table_that_would_mislead_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        with_table(tmp_path, text)


def test_each_type_takes_its_own_published_rate():
    types = {"burglary": ["Burglary"], "vehicle_theft": ["Motor Vehicle Theft"]}
    by_type = {name: {"rate": {"survey": "ncvs", "offence": name}} for name in types}
    spec = parse_spec({"select": {"types": types}, "reporting": {"by_type": by_type}})
    inputs = job_inputs(load_events(incidents()), None, None, spec=spec)
    used = observe(inputs, spec)[0].reporting.stated
    assert used.by_type["vehicle_theft"][0].value == pytest.approx(0.769, abs=5e-4)
    assert used.districts[0].value == pytest.approx(2 / (1 / 0.407 + 1 / 0.769), abs=2e-3)
    assert used.districts[0].low < 0.45 and "published_rate_mismatch" not in [n.code for n in inputs.notices]
