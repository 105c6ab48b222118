"""A forecast from a file of newer events alone counts the fit's older ones too, or says what it lacks."""

import numpy as np
import polars as pl
import pytest
import shapely

from darkfigure.app.export.digest import digest
from darkfigure.app.local import analyse

FIT_END, END = 400, 414
UNKNOWN = "too few days of records to say"
SQUARES = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.box(*box).__geo_interface__}
        for name, box in (("West", (0, 0, 0.02, 0.04)), ("East", (0.02, 0, 0.04, 0.04)))
    ],
}


@pytest.fixture(scope="module")
def events():
    """Two steady addresses, one with a run that the fit saw begin, and a scatter. Every day has events."""
    rng = np.random.default_rng(0)
    day = np.concatenate([rng.uniform(0, END, 120), rng.uniform(388, 403, 20), np.arange(0.1, END, 0.25)])
    fixed = np.repeat([[0.01, 0.03, 0.005], [0.01, 0.03, 0.03]], [80, 40, 20], 1)
    x, y = np.hstack([fixed, rng.uniform(0, 0.04, (2, len(day) - 140))])
    day = np.floor(day) + rng.uniform(0, 1, len(day))
    time = np.datetime64("2023-01-01", "ms") + (day * 86400e3).astype("timedelta64[ms]")
    kind = np.where(np.arange(len(day)) % 2, "Theft", "Burglary")
    return pl.DataFrame({"time": time, "longitude": x, "latitude": y, "category": kind}), day


def fit_of(events, **spec):
    frame, day = events
    return analyse(frame.filter(day < FIT_END), SQUARES, forecast={"top": 3}, **spec)


@pytest.fixture(scope="module")
def fit(events):
    return fit_of(events)


def newer(fit, events, first=FIT_END, **spec):
    frame, day = events
    return analyse(frame.filter(day >= first), fit=fit, forecast={"top": 3}, **spec).result


def counted(box, events, kept):
    frame, _ = events
    inside = shapely.contains_xy(shapely.Polygon(box.polygon), *frame["longitude", "latitude"].to_numpy().T)
    return int(np.sum(inside & kept))


def test_the_fit_s_own_events_complete_the_counts_and_the_reasons(fit, events):
    result, day = newer(fit, events), events[1]
    for box in result.forecast.boxes:
        assert (box.past_28_days, box.past_365_days) == tuple(
            counted(box, events, day >= END - days) for days in (28, 365)
        )
    reasons = [sorted(box.reason for box in r.forecast.boxes) for r in (result, newer(fit, events, 0))]
    assert reasons[0] == reasons[1] == ["a long-standing place", "a long-standing place", "a recent run"]
    content = digest(result)
    assert all("in 28 days" in line.past and "in a year" in line.past for line in content.hotspots)
    assert content.subtitle.endswith("5 Feb 2024 to 18 Feb 2024")


def test_days_between_the_fit_and_the_file_are_not_counted_as_quiet(fit, events):
    assert all("in 21 recent days" in line.past for line in digest(newer(fit, events, 407)).hotspots)


def test_each_offence_type_is_counted_from_its_own_past(events):
    frame, day = events
    fit = fit_of(events, select={"types": {name: [name] for name in ("Theft", "Burglary")}})
    for own in newer(fit, events).forecast.types:
        kept = (day >= END - 365) & (frame["category"] == own.type).to_numpy()
        assert all(box.past_365_days == counted(box, events, kept) for box in own.boxes)


@pytest.mark.parametrize(
    ("fitted", "asked"),
    [
        ({"method": "em"}, {}),
        ({"select": {"categories": ["Theft"]}}, {"select": {"categories": ["Burglary"]}}),
        (
            {"reporting": {"outages": [{"start": "2023-06-01", "end": "2023-07-01", "districts": ["East"]}]}},
            {},
        ),
    ],
)
def test_without_the_fit_s_own_events_it_gives_no_reason_and_names_the_days(events, fitted, asked):
    result = newer(fit_of(events, **fitted), events, **asked)
    assert {(box.reason, box.past_days) for box in result.forecast.boxes} == {(UNKNOWN, 14)}
    content = digest(result)
    assert [line.past for line in content.hotspots] == [
        f"{box.past_365_days} in all 14 days" for box in result.forecast.boxes
    ]
    assert "thin_hotspots" not in [alert.code for alert in content.alerts]


def test_a_short_file_does_not_claim_that_no_zone_is_live(fit, events):
    frame, day = events
    sheet = analyse(frame.filter(day >= 407), fit=fit).briefing()
    assert "too short or too coarsely dated to show a run" in sheet
