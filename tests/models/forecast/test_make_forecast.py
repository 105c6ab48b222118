"""`make_forecast` around a predictor whose answer is known."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from darkfigure.models import forecast
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Expectation
from darkfigure.models.forecast.hotspots import hotspots, ranks
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec
from tests.models.forecast.streams import CALENDAR, observed

RATES = {"rates": {"West": 0.8, "East": 0.2}}


@dataclass
class Sloping:
    """(6 − x) / 4 events a day and km², so 16 a day in the town. `shape` makes the level a gamma variable."""

    located: bool = True
    shape: float | None = None

    def expect(self, history, grid, start, end, rng):
        mean = (end - start) * ((6 - grid.centres[0]) / 4 * grid.km2 if grid else np.array([16.0]))
        if self.shape is None:
            return Expectation(mean)
        return Expectation(
            mean, np.outer(stats.gamma.ppf((np.arange(2000) + 0.5) / 2000, self.shape) / self.shape, mean)
        )


def history_of(reporting=None, x=1.0, **fields):
    return observed(np.linspace(0, 99.9, 400), np.full(400, x), np.full(400, 0.5), 100.0, reporting, **fields)


def made(history, predictor=None, **spec):
    return forecast.make_forecast(
        predictor or Sloping(), history, ForecastSpec(**{"cell_km": 1.0} | spec), Run()
    )


@pytest.mark.parametrize("shape", [None, 5.0])
def test_intervals_and_chances_match_the_closed_form(shape):
    summary, cells, _ = made(history_of({"rate": 0.5}), Sloping(shape=shape), horizon_days=2)

    def law(mean):
        return stats.poisson(mean) if shape is None else stats.nbinom(shape, shape / (shape + mean))

    columns = cells.columns
    for name, total in (("reported", 32), ("all", 64)):
        cell_law = law(columns[f"expected_{name}"])
        np.testing.assert_allclose(columns[f"chance_{name}"], cell_law.sf(0), atol=1e-3)
        np.testing.assert_array_equal(
            [columns[f"{name}_low"], columns[f"{name}_high"]], [cell_law.ppf(0.025), cell_law.ppf(0.975)]
        )
        assert (
            getattr(summary, f"expected_{name}") == pytest.approx(total) == columns[f"expected_{name}"].sum()
        )
        interval = getattr(summary, f"{name}_low"), getattr(summary, f"{name}_high")
        assert interval == pytest.approx(law(total).interval(0.95), abs=0.15 * law(total).std() + 1)


def test_a_cell_on_a_border_takes_the_rate_of_the_side_where_its_events_are():
    for x, rate in ((1.0, 1 / (0.1 / 0.8 + 0.9 / 0.2)), (2.05, 0.8)):
        summary, cells, _ = made(history_of(RATES, x))
        assert cells.columns["reporting_rate"][:4] == pytest.approx([0.8, 0.8, rate, 0.2], rel=0.01)
        assert sum(district.expected_all for district in summary.districts) == pytest.approx(
            cells.columns["expected_all"].sum()
        )


def test_the_correction_moves_the_hotspots_and_the_audit_says_where():
    summary, cells, _ = made(history_of(RATES), top=4)
    west, east = summary.equity.districts
    assert (summary.equity.cells_leaving, summary.equity.cells_entering) == ([0, 4, 8, 12], [2, 6, 10, 14])
    assert (cells.columns["hotspot"] == (cells.columns["rank_all"] <= 4)).all()
    assert (west.hotspot_share_before, east.hotspot_share_after) == pytest.approx((1.0, 0.9))
    assert east.share_of_reported == pytest.approx((0.9 * 3.5 + 2.5) / 16)
    assert east.share_of_all == pytest.approx(5.65 / 0.2 / (5.65 / 0.2 + 10.35 / 0.8))


def test_one_rate_everywhere_changes_no_rank_and_no_rates_give_no_audit():
    columns = made(history_of({"rate": 0.45}), cell_km=0.13)[1].columns
    assert (columns["rank_all"] == columns["rank_reported"]).all()
    assert set(columns["reporting_rate"]) == {0.45}
    assert made(history_of())[0].equity is None


def test_an_uncertain_rate_widens_the_interval_of_all_incidents_alone():
    sure, unsure = (
        made(history_of({"rate": rate}), horizon_days=300)[0]
        for rate in (0.4, {"value": 0.4, "low": 0.25, "high": 0.5})
    )
    assert (unsure.all_low, unsure.all_high) == pytest.approx((4800 / 0.5, 4800 / 0.25), rel=0.06)
    assert unsure.expected_all == sure.expected_all
    assert unsure.reported_high == pytest.approx(sure.reported_high, rel=0.005)


def test_coming_rates_and_outages_change_what_is_reported_and_not_what_happens():
    reporting = {
        "rate": 0.4,
        "periods": [{"start": 102.0, "rate": 0.8}],
        "outages": [{"start": 106.0, "end": 200.0}],
    }
    summary = made(history_of(reporting))[0]
    assert (summary.expected_all, summary.expected_reported) == pytest.approx(
        (7 * 40, 40 * (2 * 0.4 + 4 * 0.8))
    )
    silent = made(history_of(reporting), start=110.0)[0]
    assert (
        silent.expected_reported,
        silent.reported_high,
        silent.chance_reported,
        silent.expected_all,
    ) == pytest.approx((0, 0, 0, 280))


def test_an_area_share_is_filled_by_count_so_that_slivers_stay_out():
    km2, expected = np.array([1.0, 0.001, 1.0, 1.0, 1.0]), np.array([5.0, 0.1, 4.0, 3.0, 1.0])
    assert np.flatnonzero(hotspots(ranks(expected), km2, ForecastSpec(area_share=0.5))).tolist() == [0, 2]
    assert hotspots(ranks(expected), km2, ForecastSpec(area_share=0.01)).sum() == 1


def test_a_model_of_times_alone_gives_counts_by_period():
    summary, cells, _ = made(history_of({"rate": 0.5}), Sloping(located=False), horizon_days=2.5)
    assert cells is None
    assert [period.expected_all for period in summary.periods] == pytest.approx([32 / 3] * 7 + [32 / 6])
    assert (summary.periods[0].start, summary.periods[-1].end) == (100, 102.5)


def test_scaled_rates_stop_at_one_which_can_move_hotspots():
    rows = forecast.under_scaled_rates(
        Sloping(), history_of(RATES), ForecastSpec(cell_km=1, top=4), [0.5, 1, 5], Run()
    )
    stated = made(history_of(RATES))[0].expected_all
    np.testing.assert_allclose(rows, [(2 * stated, 1), (stated, 1), (112, 0)])


def test_old_or_silent_records_are_called_stale():
    def stale(history):
        return "stale_data" in [warning.code for warning in made(history)[2]]

    current = replace(CALENDAR, origin=time.time() / 86400 - 100.5)
    assert stale(history_of(timeline=CALENDAR))
    assert stale(replace(history_of(), days=120.0))
    assert not stale(history_of(timeline=current))
    assert not stale(history_of())


def test_a_start_before_the_records_end_is_refused():
    with pytest.raises(InputError, match=r"select\.end"):
        made(history_of(), start=50.0)


@pytest.mark.parametrize(("days", "codes"), [(7, []), (30, ["season_unknown"]), (200, ["long_horizon"])])
def test_a_horizon_beyond_what_the_records_show_is_warned_of(days, codes):
    assert [warning.code for warning in made(history_of(), horizon_days=days)[2]] == codes
