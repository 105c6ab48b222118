"""Where the records are taken to end, which is where a forecast opens."""

import time

import numpy as np
import pytest

from darkfigure.models.errors import InputError
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.specs.forecast import ForecastSpec
from tests.models.records.repairs.town import FIRST_DAY, events_of, observed, town

LAST_DAY = 100
TONIGHT = "2023-04-11T22:00:00"


def until_eleven(per_day):
    t, x, y = town(per_day, LAST_DAY)
    return np.append(t, LAST_DAY + 11 / 24), np.append(x, 1.0), np.append(y, 1.0)


def opening(events, **forecast):
    history, _ = observed(events, forecast=forecast)
    return history.timeline.label(forecast_window(history, ForecastSpec(**forecast))[0])


@pytest.mark.parametrize("hours_to_report", [2, None])
def test_one_span_that_ends_far_too_late_does_not_delay_the_forecast(hours_to_report):
    t, x, y = until_eleven(per_day=40)
    ends = np.append(np.full(len(t) - 1, np.nan), t[-1] + 22 / 24)
    reports = {"reported_at": t + hours_to_report / 24} if hours_to_report else {}
    events = events_of(t, x, y, "minute", t_end=ends, **reports)
    assert opening(events) == f"2023-04-11T{11 + (hours_to_report or 0)}:01:00"
    assert opening(events, start="2023-01-05T22:00:00", start_daily=True) == TONIGHT


@pytest.mark.parametrize("resolution", ["minute", "day"])
def test_thin_records_whose_last_row_is_of_today_can_forecast_tonight(resolution, monkeypatch):
    events, nightly = (
        events_of(*until_eleven(per_day=2), resolution),
        {"start": "2023-01-05T22:00:00", "start_daily": True},
    )
    assert opening(events, start=TONIGHT) == TONIGHT
    with pytest.raises(InputError, match="after the records end"):
        opening(events, start="2023-04-10T22:00:00")
    # Once that day is over, the export is taken to cover it.
    assert (opening(events), opening(events, **nightly)) == ("2023-04-12T00:00:00", "2023-04-12T22:00:00")
    monkeypatch.setattr(time, "time", lambda: (FIRST_DAY + LAST_DAY + 15 / 24) * 86400)
    assert opening(events, **nightly) == TONIGHT
