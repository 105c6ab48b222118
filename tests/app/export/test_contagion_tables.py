"""Components, drift, bursts and the near-repeat table must reach the pages."""

import io

import numpy as np
import polars as pl

from benchmarks.cities import simulate_city
from darkfigure.app.export.digest import digest
from darkfigure.app.export.tables import chains_csv
from darkfigure.models.analysis.stages.repeats import describe_repeats
from darkfigure.models.outcome import Outcome
from darkfigure.models.records.events import Events
from darkfigure.models.results import ComponentEstimate, Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.study import Study
from tests.app.export.outcomes import FORMULA, estimate, fitted


def tables(result):
    return {block.title: block for section in digest(result).sections for block in section.blocks}


def component(ratio, decay, spread):
    ratio, decay, spread = (estimate(value, 0.9 * value, 1.1 * value) for value in (ratio, decay, spread))
    return ComponentEstimate(
        branching_ratio=ratio, decay_per_day=decay, spread_km=spread, same_place=not spread["value"]
    )


def test_second_records_and_drift_are_told_apart_from_near_repeats():
    result = fitted()
    result.estimates.components = [component(0.25, 48, 0), component(0.15, 0.25, 0.2)]
    result.estimates.derived["branching_ratio_with_drift"] = Estimate(value=0.55)
    said = {finding.topic: finding for finding in digest(result).findings}
    assert "About 25 of those come at one place" in said["Contagion"].text
    assert (
        "other 15 are near repeats" in said["Contagion"].text
        and "would be 55 per 100" in said["Contagion"].text
    )
    # The reach is the near repeats', though the second records are more: 2.15 × 200 m and 2.3 × 4 days.
    assert said["Reach"].headline == "430 m, 9.2 days"
    rows = tables(result)["Scales of contagion"].rows
    assert [row[0] for row in rows] == ["Likely second records", "Near repeats"]
    assert rows[0][2].startswith("30 minutes") and rows[0][3] == "Same place"


def test_the_table_and_the_chains_count_a_row_of_several_incidents_once():
    single = simulate_city(0, 500, side_km=4).observation()
    tripled = single.take(np.repeat(np.arange(len(single)), 3))
    names = [f"{FORMULA}{k}" for k in range(single.source.max() + 1)]
    events = Events(np.arange(len(names), dtype=float), reference=names)
    result = fitted()
    (once, _), (result.near_repeats, chains) = (
        describe_repeats(Study(found, events), HawkesSpec(), result.estimates, Run())
        for found in (single, tripled)
    )
    assert result.near_repeats == once
    grid = tables(result)["Knox ratios"]
    assert grid.rows[2][0] == "100 to 200 m" and grid.rows[2][2] == f"{once.bands[11].ratio.value:.2f} *"

    rows = pl.read_csv(io.BytesIO(chains_csv(Outcome(fitted(), chains=chains))))
    assert len(rows) == 3 * len(single) and len(rows.unique()) == len(single)
    assert rows["incident"].str.starts_with("'=").all() and rows["forerunner"].is_not_null().any()
    assert not (rows["incident"] == rows["forerunner"]).any()
    assert rows["chain_size"].max() == rows.unique()["chain"].value_counts()["count"].max()


def said(result):
    return {finding.topic: finding for finding in digest(result).findings}


def with_components(*parts, **case):
    result = fitted(**case)
    result.estimates.components = list(parts)
    return result


def test_the_reach_is_that_of_all_scales_together():
    result = with_components(component(0.19, 2, 0.12), component(0.21, 0.2, 0), weak=["spread_km"])
    # As stored before the intervals spanned a tie.
    assert "span" not in tables(result)["All incidents, reported or not"].caption
    result.estimates.parameters["decay_per_day"] = Estimate(value=0.2, low=0.1, high=3)
    result.estimates.parameters["spread_km"] = Estimate(value=0, low=0, high=0.14)
    assert "span" in tables(result)["All incidents, reported or not"].caption
    rng, quick = np.random.default_rng(0), np.arange(2_000_000) < 2_000_000 * 0.19 / 0.4
    km = np.quantile(quick * np.hypot(*rng.normal(0, 0.12, (2, len(quick)))), 0.9)
    days = np.quantile(rng.exponential(np.where(quick, 1 / 2, 1 / 0.2)), 0.9)
    assert said(result)["Reach"].headline == f"{round(km * 100)}0 m, {days:.1f} days"


def test_a_scale_that_may_not_be_there_or_is_poorly_known_gives_no_figure():
    doubtful = ComponentEstimate(
        branching_ratio=estimate(0.041, 0, 0.1),
        decay_per_day=estimate(2, 0.03, 1440),
        spread_km=estimate(0.12, 0.002, 0.9),
        same_place=False,
    )
    reach = said(with_components(doubtful, component(0.043, 0.2, 0)))["Reach"]
    assert reach.text == "Nine in ten near repeats come at the same place, and as many within about 12 days."
    doubtful.branching_ratio.low = 0.01
    assert "Reach" not in said(with_components(doubtful, component(0.043, 0.2, 0)))


def test_the_assumption_of_independent_reporting_is_stated_once_beside_a_corrected_ratio():
    assert digest(fitted()).model_dump_json().count("reported independently") == 1
    assert "reported independently" in said(fitted())["Contagion"].text
    assert "independently" not in digest(fitted(describes="reported")).model_dump_json()
