"""The opening sentences must follow the evidence."""

import itertools

import numpy as np
import pytest

from darkfigure.app.export import wording
from darkfigure.app.export.digest import digest
from tests.app.export.outcomes import FORECAST, WINDOW, backtested, fitted, mapped


def said(about):
    return {finding.topic: finding for finding in digest(about).findings}


@pytest.mark.parametrize(
    ("case", "headline"),
    [
        ({}, "40 more per 100"),
        ({"contagion_p": None}, "40 more per 100"),
        ({"ratio": (0.4,)}, "40 more per 100"),
        ({"contagion_p": 0.4}, "Cannot tell"),
        ({"ratio": (0.4,), "contagion_p": None}, "Cannot tell"),
        ({"ratio": (0.02, 0.0, 0.06), "contagion_p": 0.4}, "No clear sign"),
        ({"ratio": (0.02, 0.0, 0.06)}, "Present, but not measured"),
        ({"ratio": (0.02, 0.0, 0.06), "contagion_p": 0.03}, "Cannot tell"),
        ({"ratio": (0.0, 0.0, 0.25), "contagion_p": 0.4}, "No clear sign"),
        ({"ratio": (0.2, 0.0, 0.7), "contagion_p": 0.4}, "Cannot tell"),
        ({"weak": ["branching_ratio"]}, "40 more per 100"),
        ({"weak": ["branching_ratio"], "contagion_p": None}, "Cannot tell"),
        ({"warnings": [{"code": "slow_decay", "message": "…"}]}, "Present, but not measured"),
        ({"diagnostics": {"converged": False}}, "Present, but not measured"),
        ({"diagnostics": {"converged": False}, "contagion_p": None}, "Cannot tell"),
        ({"ratio": (-0.3, -0.4, -0.2), "contagion_p": None}, "Inhibition"),
        ({"spec": {"model": {"name": "poisson"}}}, "Not modelled"),
    ],
)
def test_contagion_and_its_reach_are_claimed_only_on_evidence(case, headline):
    findings = said(fitted(**case))
    assert findings["Contagion"].headline == headline
    assert ("Reach" in findings) == ("per 100" in headline)


def test_no_interval_that_reaches_zero_is_called_contagion():
    for low, high, p in itertools.product((-0.2, 0, 0.009), (0.01, 0.1, 0.9), (None, 0.001, 0.5)):
        assert "set off" not in said(fitted(((low + high) / 2, low, high), p))["Contagion"].text


def test_the_reach_holds_nine_in_ten_offspring():
    rng = np.random.default_rng(0)
    km = np.quantile(np.hypot(*rng.normal(0, 0.1, (2, 2_000_000))), 0.9)
    days = np.quantile(rng.exponential(1 / 0.5, 2_000_000), 0.9)
    assert said(fitted())["Reach"].headline == f"{round(km * 100)}0 m, {days:.1f} days"


@pytest.mark.parametrize(
    ("model", "stated"),
    [
        ({"name": "evolutionary"}, True),
        ({"name": "evolutionary", "kernel": "gaussian"}, False),
        ({"name": "gp_hawkes"}, False),
    ],
)
def test_only_an_exponential_kernel_has_its_reach_stated(model, stated):
    assert ("Reach" in said(fitted(spec={"model": model}))) == stated


def test_a_weakly_determined_reach_gets_no_figure():
    reach = said(fitted(weak=["decay_per_day"]))["Reach"]
    assert "days" not in reach.headline + reach.text and " m." in reach.text


def test_a_fit_of_the_records_says_so():
    assert "reported incidents alone" in said(fitted(describes="reported"))["Contagion"].text
    assert "reported incidents alone" not in said(fitted())["Contagion"].text


def test_the_unreported_share_follows_the_rates_and_is_called_an_assumption():
    finding = said(fitted(forecast=FORECAST))["Unreported"]
    assert finding.headline == "About 60%" and "assumption" in finding.text


def test_without_rates_nothing_is_said_about_all_incidents():
    about = fitted(forecast=FORECAST | {"expected_all": 40.0}, data={"events": 9, **WINDOW})
    assert said(about)["Unreported"].headline == "Not estimated"
    assert "in all" not in said(about)["Forecast"].text and not digest(about).corrected


@pytest.mark.parametrize(
    ("case", "headline"),
    [
        ({}, "Checks passed"),
        ({"fit_p": 0.004}, "Use with care"),
        ({"weak": ["spread_km"]}, "Checks passed"),
        ({"ratio": (0.0, 0.0, 0.1), "contagion_p": 0.4, "weak": ["branching_ratio"]}, "Checks passed"),
        ({"fit_p": 0.004, "forecast": FORECAST}, "Forecast: checks passed. Contagion: use with care"),
        ({"warnings": [{"code": "on_bound", "message": "…"}]}, "Use with care"),
        ({"warnings": [{"code": "not_converged", "message": "…"}]}, "Do not rely on it"),
    ],
)
def test_trust_follows_the_checks_and_warnings(case, headline):
    assert said(fitted(**case))["Trust"].headline == headline


@pytest.mark.parametrize(
    ("gain", "headline"),
    [
        ((0.02, 0.01, 0.03), "Beats plain counts"),
        ((0.02, -0.01, 0.05), "No clear gain on counts"),
        ((-0.02, -0.03, -0.01), "Worse than counts"),
    ],
)
def test_a_backtest_is_judged_by_the_interval(gain, headline):
    assert said(backtested(gain))["Backtest"].headline == headline


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (wording.number(12345.6), "12,346"),
        (wording.number(-0.012345), "−0.0123"),
        (wording.number(99.99), "100"),
        (wording.percent(0.9999), ">99%"),
        (wording.percent(0.0001), "<1%"),
        (wording.percent(0), "0%"),
        (wording.duration(5 / 1440), "5 minutes"),
        (wording.distance(0.0104), "10 m"),
        (wording.window(**WINDOW), "1 Jan 2025 to 7 Jan 2025"),
        (wording.window("2025-01-01T06:00", "2025-01-01T14:00"), "1 Jan 2025, 06:00 to 1 Jan 2025, 14:00"),
        (wording.window(730.0, 737.0), "day 730 to day 737"),
    ],
)
def test_wording(shown, expected):
    assert shown == expected


def test_a_quota_for_each_district_is_not_taken_for_a_correction_that_changes_nothing():
    result = mapped().result
    assert said(result)["Hotspots"].headline.endswith("move")
    result.provenance.spec["forecast"] = {"per_district": 3}
    finding = said(result)["Hotspots"]
    assert finding.headline == "3 for each district" and "whole area" in finding.text
    (audit,) = (section for section in digest(result).sections if section.id == "audit")
    assert not any("Hotspots before" in getattr(block, "columns", []) for block in audit.blocks)
