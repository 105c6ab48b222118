from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from darkfigure.models.errors import InputError
from tests.app.ingest.invented import codes, incidents, local_times, read

FORMATS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y/%m/%d %I:%M:%S %p",
    "%m/%d/%Y %I:%M:%S%p",
    "%d/%m/%Y %H:%M:%S",
    "%d.%m.%Y %H.%M.%S",
    "%d-%m-%y %H:%M:%S",
    "%d-%b-%y %I.%M.%S.000000 %p",
    "%d%b%Y:%H:%M:%S",
    "%B %d, %Y at %I:%M:%S %p",
    "%A, %d %B %Y %H:%M:%S",
    "%a %b %d %H:%M:%S MST %Y",
    "%H:%M:%S %d/%m/%Y",
    "%Y %b %d %I:%M:%S %p",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M%S",
    "%Y年%m月%d日 %H:%M:%S",
    "%m/%d/%Y %I:%M:%S\u202f%p",
]


def read_times(texts, spec=None, name="occurred"):
    return read([{name: text, "other": "a"} for text in texts], {"located": False} | (spec or {}))


def random_times(seed, count=80):
    rng = np.random.default_rng(seed)
    return [
        datetime(1995, 1, 1) + timedelta(seconds=int(s)) for s in rng.integers(35 * 365 * 86400, size=count)
    ]


@pytest.mark.parametrize("seed", range(len(FORMATS)), ids=FORMATS)
def test_any_time_survives_being_written_and_read(seed):
    times = [*random_times(seed), datetime(2020, 2, 29, 0, 0, 1), datetime(2020, 12, 31, 12, 0, 0)]
    assert local_times(read_times([time.strftime(FORMATS[seed]) for time in times])) == times


@pytest.mark.parametrize(
    "zone", ["America/Chicago", "Australia/Lord_Howe", "Asia/Kolkata", "America/Sao_Paulo"]
)
@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.replace(tzinfo=None).isoformat(),
        lambda t: t.isoformat(),
        lambda t: t.strftime("%Y-%m-%d %H:%M:%S %z"),
        lambda t: t.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S UTC"),
        lambda t: int(t.timestamp()),
        lambda t: int(t.timestamp()) * 1000,
    ],
    ids=["local", "offset", "short offset", "utc", "epoch", "epoch ms"],
)
def test_instants_agree_with_the_standard_library(zone, write):
    times = [time.replace(tzinfo=ZoneInfo(zone)) for time in random_times(len(zone), 600)]
    stored = read_times(map(write, times), {"timezone": zone}).events().t
    np.testing.assert_allclose(stored * 86400, [time.timestamp() for time in times], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5 de marzo de 2024 2:30 p. m.", "2024-03-05T14:30:00"),
        ("5 août 2024 14h30", "2024-08-05T14:30:00"),
        ("March 5th, 2024 3pm", "2024-03-05T15:00:00"),
        ("2024-03-05 12:00 AM", "2024-03-05T00:00:00"),
        ("2024-03-05 24:00", "2024-03-06T00:00:00"),
        ("2024-03-05 1430", "2024-03-05T14:30:00"),
        ("45356.60417", "2024-03-05T14:30:00"),
        ("20240305", "2024-03-05T00:00:00"),
    ],
)
def test_other_spellings(text, expected):
    assert read_times([text]).summary.first == expected


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [
        (["1", "45", "930", "2359"], ["00:01", "00:45", "09:30", "23:59"]),
        (["1", "45", "930", "1,730"], ["00:01", "00:45", "09:30", "17:30"]),
        (["0001", "0005", "0010", "0020"], ["00:01", "00:05", "00:10", "00:20"]),
        (["0.25", "0.5", "0.75", "0"], ["06:00", "12:00", "18:00", "00:00"]),
        (["1899-12-31 14:30:00", "1899-12-31 01:00:00"], ["14:30", "01:00"]),
        (["9.05", "14.30"], ["09:05", "14:30"]),
    ],
)
def test_a_time_of_day_in_its_own_column(clocks, expected):
    dataset = read([{"date": "2024-03-05", "time": clock} for clock in clocks], {"located": False})
    assert [f"{time:%H:%M}" for time in local_times(dataset)] == expected


def test_day_and_month_order_comes_from_the_whole_column():
    dataset = read_times(["03/04/2024"] * 5000 + ["13/04/2024"])
    assert (dataset.summary.first, dataset.summary.read.day_first) == ("2024-04-03T00:00:00", True)


def test_an_ambiguous_order_is_refused_until_it_is_given():
    dates = ["03/04/2024", "05/06/2024"]
    with pytest.raises(InputError, match="day_first"):
        read_times(dates)
    assert read_times(dates, {"day_first": False}).summary.first == "2024-03-04T00:00:00"
    assert read_times(dates, {"day_first": True}).summary.first == "2024-04-03T00:00:00"


def test_mixed_orders_and_a_wrong_order_are_refused():
    with pytest.raises(InputError, match="mix day-first"):
        read_times(["13/04/2024", "04/13/2024"])
    with pytest.raises(InputError, match="written the other way"):
        read_times(["04/13/2024", "04/05/2024"], {"day_first": True})


def test_two_digit_years_that_come_first():
    assert read_times([f"24-03-{day:02}" for day in range(1, 29)]).summary.last == "2024-03-28T00:00:00"


def test_the_repeated_and_the_missing_hour():
    dataset = read_times(["2024-03-10 02:30", "2024-11-03 01:30"], {"timezone": "America/Chicago"})
    instants = [datetime.fromtimestamp(round(day * 86400), UTC).isoformat() for day in dataset.events().t]
    assert instants == ["2024-03-10T08:30:00+00:00", "2024-11-03T06:30:00+00:00"]
    assert "daylight_saving" in codes(dataset)


def test_a_false_z_is_noticed_and_can_be_ignored():
    truth = incidents(200)
    rows = [{"time": f"{i.when.isoformat()}Z", "lon": i.lon, "lat": i.lat} for i in truth]
    assert "false_offset" in codes(read(rows))
    mended = read(rows, {"ignore_offset": True})
    assert local_times(mended) == [i.when for i in truth]
    assert not codes(mended)


def test_dates_written_as_utc_midnight_keep_their_day():
    dataset = read_times(["2024-03-05T00:00:00Z", "2024-03-06T00:00:00Z"], {"timezone": "America/Denver"})
    assert (dataset.summary.first, dataset.summary.resolution) == ("2024-03-05T00:00:00", "day")


@pytest.mark.parametrize(
    ("texts", "resolution"),
    [
        (["2024-01", "2024-02"], "month"),
        (["Jan 2024"], "month"),
        (["2024-01-01", "2024-02-01"], "month"),
        (["2024-01-01", "2024-01-02"], "day"),
        ([f"2024-01-{day} 12:00" for day in range(1, 31)], "day"),
        (["2024-01-01 03:00", "2024-01-02 04:00"], "hour"),
        (["2024-01-01 03:01", "2024-01-02 04:00"], "minute"),
        (["2024-01-01 03:01:05", "2024-01-02 04:00:09"], "second"),
        (["2024-01-01 03:01:05.25", "2024-01-02 04:00:09.5"], "exact"),
    ],
)
def test_resolution(texts, resolution):
    assert read_times(texts).events().clock.resolution == resolution


def test_impossible_times_are_rejected_with_their_reason():
    bad = [
        "2024-02-30",
        "2024-03-05 25:00",
        "2024-03-05 10:61",
        "2024-03-05 13:00 AM",
        "soon",
        "",
        "1900-01-01",
    ]
    summary = read_times(["2024-03-05 10:00"] * 10 + bad).summary
    assert summary.rejected == {"invalid_time": 5, "missing_time": 1, "implausible_time": 1}


def test_plain_numbers_need_a_unit_unless_the_name_gives_one():
    assert read_times([0.5, 45000.25], name="t").summary.last == 45000.25
    assert read_times([12, 36], name="hours").summary.last == 1.5
    assert read_times([12, 36], {"time_unit": "hours"}, name="time").summary.first == 0.5
    with pytest.raises(InputError, match="time_unit"):
        read_times([12, 36], name="time")


def test_a_clock_that_lost_am_and_pm_is_noticed():
    assert "twelve_hour_clock" in codes(read_times([f"{i.when:%Y-%m-%d %I:%M}" for i in incidents(200)]))
