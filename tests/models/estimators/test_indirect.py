"""Quick, seeded forms of the studies in benchmarks/recovery.py."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.cities import RATES, simulate_city
from benchmarks.datasets import CITY as KNOWN_CITY
from benchmarks.datasets import truth_of
from benchmarks.recovery import RECORDS
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.run import Host, Run
from darkfigure.models.specs.job import parse_spec

CITY = simulate_city(1, 4000)


def fit(observation, model=None, seed=0, **method):
    spec = parse_spec({"model": model or {}, "method": {"name": "indirect", "simulations": 40, **method}})
    return fit_estimator(observation, spec.model, spec.method, Run(seed))


def codes(found):
    return {warning.code for warning in found.warnings}


def assert_recovers(found, truth, widest):
    """Within four of its own standard errors, which may not be wider than the study found them."""
    for name, estimate in found.estimates.parameters.items():
        error = (estimate.high - estimate.low) / 3.92
        assert abs(estimate.value - truth[name]) < 4 * error, name
        assert error < widest * truth[name], name


@pytest.mark.parametrize("records", RECORDS)
def test_recovers_the_truth_however_it_was_recorded(records):
    start = {"branching_ratio": 0.25, "decay_per_day": 0.6, "spread_km": 0.24}
    assert_recovers(fit(RECORDS[records](CITY), starts=[start]), CITY.truth, widest=0.12)


@pytest.mark.parametrize("block_km", [0.03, 0.25])
def test_blocks_wider_than_the_spread_are_warned_of(block_km):
    assert ("coarse_places" in codes(fit(CITY.snapped(block_km).observation()))) == (block_km > 0.12)


class DyingHost(Host):
    """Keeps checkpoints as bytes, as a worker does, and dies after a number of them."""

    def __init__(self, saved, most_saves=np.inf):
        self.saved, self.most_saves, self.saves = saved, most_saves, 0

    def save_checkpoint(self, name, state):
        self.saved[name], self.saves = pack(state), self.saves + 1
        if self.saves >= self.most_saves:
            raise InterruptedError

    def load_checkpoint(self, name):
        return unpack(self.saved[name]) if name in self.saved else None


def test_a_resumed_fit_skips_finished_copies_and_ends_as_an_unbroken_one():
    spec, saved = parse_spec({"method": {"simulations": 140}}), {}
    with pytest.raises(InterruptedError):
        fit_estimator(CITY.observation(), spec.model, spec.method, Run(host=DyingHost(saved, most_saves=2)))
    hosts = DyingHost(saved), DyingHost({})
    resumed, unbroken = (
        fit_estimator(CITY.observation(), spec.model, spec.method, Run(host=host)) for host in hosts
    )
    assert hosts[0].saves == hosts[1].saves - 2
    assert resumed.estimates == unbroken.estimates


def test_recovers_the_known_city(data_dir):
    assert_recovers(fit(KNOWN_CITY.observation(data_dir)), truth_of(KNOWN_CITY, data_dir), widest=0.06)


def test_rates_that_change_by_period_are_corrected_for():
    rng = np.random.default_rng(0)
    rates = dict.fromkeys(CITY.districts.names[:10], 0.1)
    west = CITY.observation().area.locate(CITY.x, CITY.y) < 10
    city = replace(CITY, reported=rng.random(len(CITY.t)) < np.where(west & (CITY.t >= 365), 0.1, 0.6))
    found = fit(
        city.observation(reporting={"rate": 0.6, "periods": [{"start": "2024-01-01", "rates": rates}]})
    )
    assert_recovers(found, CITY.truth, widest=0.12)


@pytest.mark.parametrize("records", RECORDS)
def test_hot_addresses_and_rounding_do_not_pass_for_contagion(records):
    found = fit(RECORDS[records](simulate_city(2, 4000, branching_ratio=0.0)))
    ratio = found.estimates.parameters["branching_ratio"]
    assert ratio.value <= 0.10 and ratio.low < 0.01


def test_hot_places_that_come_and_go_are_not_claimed_as_contagion():
    rng, city = np.random.default_rng(3), simulate_city(3, 9000, branching_ratio=0.0)
    phase = rng.random(20)[city.observation().area.locate(city.x, city.y)]
    fading = rng.random(len(city.t)) < 0.6 + 0.4 * np.cos(2 * np.pi * (city.t / 700 + phase))
    found = fit(replace(city, reported=city.reported & fading).observation())
    assert found.estimates.parameters["branching_ratio"].low < 0.01 and "drifting_hot_places" in codes(found)


def test_another_origin_in_time_and_space_gives_the_same_fit():
    def values(shift_days, shift_km):
        seen = CITY.reported
        events = Events(CITY.t[seen] + shift_days, CITY.x[seen] + shift_km, CITY.y[seen], clock=Clock())
        shapes = shapely.transform(np.array(CITY.districts.shapes), lambda xy: xy + np.array([shift_km, 0]))
        inputs = Inputs(events, replace(CITY.districts, shapes=tuple(shapes)))
        found = fit(observe(inputs, parse_spec({"reporting": RATES}))[0])
        return np.array([(e.value, (e.high - e.low) / 3.92) for e in found.estimates.parameters.values()]).T

    here, error = values(0, 0)
    # At worst the two share no random numbers: 40 simulations then leave a fifth of a standard error.
    assert (abs(values(1232, 487.3)[0] - here) < 4 * error / 5).all()
    # Days that start at another hour hold other events too, and that leaves half a standard error.
    assert (abs(values(1234.56, 0)[0] - here) < 4 * error / 2).all()


def test_doubt_in_the_rates_reaches_every_interval():
    certain, doubtful = (
        fit(CITY.observation(reporting={"rate": rate})).estimates.parameters
        for rate in (0.45, {"value": 0.45, "low": 0.3, "high": 0.6})
    )
    at_the_ends = [
        fit(CITY.observation(reporting={"rate": rate})).estimates.parameters for rate in (0.32, 0.57)
    ]
    for name, estimate in doubtful.items():
        assert estimate.low < certain[name].low and estimate.high > certain[name].high
        assert all(estimate.low < end[name].value < estimate.high for end in at_the_ends)


@pytest.mark.parametrize("seed", range(4))
def test_fifty_events_give_wide_intervals_and_say_so(seed):
    observation = simulate_city(seed, 150, branching_ratio=0.3).observation()
    found = fit(observation.before(observation.t[50]))
    ratio = found.estimates.parameters["branching_ratio"]
    assert ratio.high - ratio.low > 0.25 and {"few_events", "weakly_determined"} <= codes(found)


def test_one_place_is_refused_with_what_is_needed():
    with pytest.raises(InputError, match="needs at least 5"):
        fit(replace(CITY, x=0 * CITY.x + 1, y=0 * CITY.y + 1).observation())


def test_repeats_at_one_address_are_a_component_at_the_same_place():
    found = fit(simulate_city(4, 3000, spread_km=1e-6).observation())
    main = max(found.estimates.components, key=lambda part: part.branching_ratio.value)
    assert main.same_place and main.spread_km.value == found.estimates.parameters["spread_km"].value == 0


def test_short_streams_give_the_product_and_flag_its_factors():
    truth = {"background_rate": 50.0, "branching_ratio": 0.9, "decay_per_day": 0.3, "spread_km": 0.1}
    model = {"background": {"name": "gaussian_mixture", "centres": [[3, 3], [8, 7]], "sd_km": 3.0}}
    shared = {"model": model, "reporting": RATES, "streams": {"first_events": 60, "count": 600}}
    spec = parse_spec(shared | {"kind": "simulate", "parameters": truth})
    made = run_job(Inputs(districts=CITY.districts), spec, Run(5)).events
    seen = made.reported
    events = Events(made.t[seen], made.x[seen], made.y[seen], stream=made.stream[seen])
    start = {"background_rate": 100, "branching_ratio": 0.45, "decay_per_day": 0.15, "spread_km": 0.2}
    found = fit(observe(Inputs(events, CITY.districts), parse_spec(shared))[0], model, starts=[start])
    named = found.estimates.parameters | found.estimates.derived
    for name, true in {"background_rate": 50, "spread_km": 0.1, "trigger_rate_per_day": 0.27}.items():
        error = (named[name].high - named[name].low) / 3.92
        assert abs(named[name].value - true) < 4 * error < 0.5 * true, name
    assert {"branching_ratio", "decay_per_day"} <= set(found.estimates.weakly_determined)
