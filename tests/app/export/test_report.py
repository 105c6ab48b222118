import re
from html.parser import HTMLParser

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from darkfigure.app.export.colours import even_scale, forecast_scale
from darkfigure.app.export.digest import digest
from darkfigure.app.export.report import render_report
from darkfigure.models.outcome import Outcome, SimulatedEvents
from tests.app.export.outcomes import MARKUP, backtested, estimate, fitted, mapped, result

AXES = {"title": MARKUP, "x_label": MARKUP, "y_label": MARKUP}


class Page(HTMLParser):
    def __init__(self, outcome):
        super().__init__()
        self.elements, self.text = [], ""
        self.html = render_report(outcome)
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.elements.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self.text += data

    def find(self, **wanted):
        return [element for element in self.elements if wanted.items() <= element.items()]


def polygons_of(path):
    rings = [np.array(re.findall(r"-?\d+", ring), dtype=int).reshape(-1, 2) for ring in path.split("M")[1:]]
    return [shapely.Polygon(ring.cumsum(axis=0)) for ring in rings]


def test_users_text_stays_text_and_nothing_is_fetched():
    outcome = mapped()
    outcome.result = outcome.result.model_copy(update={"figures": fitted(figures=every_figure()).figures})
    page = Page(outcome)
    assert MARKUP in page.text
    assert not page.find(tag="img") and not page.find(tag="script")
    assert [e.get("href") or e.get("src") for e in page.elements if {"href", "src"} & e.keys()] == ["data:,"]
    assert "url(" not in page.html


@pytest.mark.parametrize("case", [{}, {"geographic": False}, {"west": 179.97}])
def test_the_map_has_north_up_and_a_true_scale_bar(case):
    outcome = mapped(**case)
    page = Page(outcome)
    assert len(page.find(tag="svg", **{"class": "map"})) == 2
    west_district = polygons_of(page.find(tag="path", **{"class": "border"})[0]["d"])[0]
    west, top, east, bottom = west_district.bounds
    darkest = page.find(tag="path", fill=forecast_scale(outcome.cells).colours[-1])[-1]
    peak = shapely.union_all(polygons_of(darkest["d"])).centroid
    assert peak.x > east and peak.y < (top + bottom) / 2

    length, label = re.search(r'v60h(\d+)v-60".*?<text[^>]*>([\d.]+) km', page.html).groups()
    true_km = (3.58, 4.45) if outcome.cells.geographic else (5, 4)
    drawn_km = np.array([east - west, bottom - top]) * float(label) / int(length)
    assert drawn_km == pytest.approx(true_km, rel=0.01)


def every_figure():
    series = {"name": MARKUP, "x": [1, 2], "y": [1, 3], "low": [0, 2], "high": [2, 4]}
    grid = {"x": [0, 1], "y": [0, 1], "values": [[0, None], [1, 2]], "value_label": MARKUP}
    return [
        {"kind": "chart", **AXES, "log_y": True, "series": [series, series | {"style": "points"}]},
        {"kind": "surface", **AXES, **grid, "section": "fit"},
        {"kind": "table", "title": MARKUP, "columns": [MARKUP, "b"], "rows": [[MARKUP, 0.125], ["c", None]]},
    ]


def test_every_part_of_a_fit_is_shown():
    about = fitted(
        figures=every_figure(),
        trace={"step": [10, 20], "critic_loss": [3, 1]},
        diagnostics={"divergences": 17, "r_hat": {"spread_km": 1.234}},
        holdout={"events": 1809, "log_likelihood_per_event": -4.812},
        stability={"probability": 0.971},
        capacity={"period_days": 7, "confidence": 0.9, "capacity": 63, "fixed_kernel_capacity": 58},
        sensitivity=[{"scale": 0.5, "parameters": {"branching_ratio": estimate(0.777)}}],
        warnings=[{"code": "stale", "message": "The data are old."}],
    )
    page = Page(Outcome(about))
    for text in (
        "Critic loss",
        "1.234",
        "−4.812",
        "stable is 97%",
        "63 reported",
        "0.777",
        "0.125",
        "data are old",
    ):
        assert text in page.text
    assert len(page.find(tag="svg", **{"class": "chart"})) == 3


def test_surfaces_of_one_quantity_share_a_scale():
    surface = every_figure()[1]
    doubled = surface | {"values": [[0, None], [2, 4]]}
    first, second = digest(result(figures=[surface, doubled])).sections[0].blocks
    assert first.scale == second.scale and first.scale.breaks[-1] > 2


def test_a_backtest_shows_its_baselines():
    text = Page(Outcome(backtested())).text
    assert all(part in text for part in ("The verdict.", "27.0%", "25.0%", "24.0%", "2.0% (1.0% to 3.0%)"))


def test_a_comparison_names_its_footing_and_shows_ties_and_failures():
    scored = {"method": "em", "log_likelihood_per_event": 0.6, "footing": "time", "ties_best": True}
    rows = [
        {"model": "hawkes", **scored, "space_time_log_likelihood_per_event": -4.8},
        {"model": "evolutionary", **scored},
        {"model": "lgcp", "method": "vi", "error": "Too few events."},
    ]
    text = Page(Outcome(result({"kind": "compare"}, comparison=rows, recommendation="Use hawkes."))).text
    order = ["Use hawkes.", "times alone", "hawkes by em", "−4.8", "evolutionary", "Ties", "Too few events"]
    assert re.search(".*".join(order), text, re.DOTALL)


@pytest.mark.parametrize("count", [0, 1, 50])
def test_a_simulation_is_called_invented(count):
    t, x, y = np.random.default_rng(0).random((3, count))
    spec = {"kind": "simulate", "parameters": {"background_rate": 3.25}}
    about = result(spec, simulation={"events": count, "reported": 0, "streams": 1})
    page = Page(Outcome(about, events=SimulatedEvents(t, x, y, x > 0.5)))
    assert "invented" in page.text and "3.25" in page.text
    assert sum(e["d"].count("M") for e in page.elements if "dots" in e.get("class", "")) == count


NUMBERS = st.lists(st.floats(-(2.0**40), 2.0**40, width=32) | st.just(0.0), max_size=5)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(NUMBERS, st.booleans(), st.sampled_from(["line", "points"]))
def test_any_finite_series_can_be_drawn(values, log, style):
    series = {"name": "a", "x": values[::-1], "y": values, "low": values, "high": values, "style": style}
    chart = {"kind": "chart", **AXES, "log_x": log, "log_y": log, "series": [series]}
    page = Page(Outcome(result(figures=[chart])))
    drawn = " ".join(e.get("points") or e.get("d") or "" for e in page.elements)
    assert "nan" not in drawn and all(0 <= float(n) <= 460 for n in re.findall(r"-?[\d.]+", drawn))


def test_colour_scales_darken_step_by_step():
    colours = even_scale(np.array([0.0, 1.0])).colours
    linear = (np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255) ** 2.2
    lightness = np.cbrt(linear @ [0.2126, 0.7152, 0.0722])
    assert len(colours) == 8 and (np.diff(lightness) < -0.025).all()
