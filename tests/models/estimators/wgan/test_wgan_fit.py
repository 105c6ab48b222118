from dataclasses import replace

import numpy as np
import pytest
import torch
from pydantic import ValidationError

from benchmarks.cities import simulate_city
from benchmarks.datasets import shuffled
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.errors import InputError
from darkfigure.models.estimators import wgan
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.records.observation import as_fully_reported
from darkfigure.models.results import Result
from darkfigure.models.run import Host, Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import ConstantBackgroundSpec, HawkesSpec
from darkfigure.models.specs.wgan import WganSpec
from darkfigure.models.study import Study

SMALL = {"hidden_size": 8, "tile_events": 8, "max_steps": 200}


@pytest.fixture(scope="module")
def city():
    return simulate_city(11, reported=4000, days=365, branching_ratio=0.45)


@pytest.fixture(scope="module")
def records(city):
    return city.observation()


def fit(observation, host=None, background=None, components=1, **options):
    model = HawkesSpec(components=components, **{"background": background} if background else {})
    return wgan.fit(
        Study(observation), model, WganSpec(**SMALL | options), Run(device="cpu", host=host or Host())
    )


def scaled(truth, factors):
    return {name: truth[name] * factor for name, factor in zip(Parameters._fields, factors, strict=True)}


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_recovers(result, truth, widest):
    """Within four standard errors, by intervals that are themselves narrow."""
    for name, estimate in result.estimates.parameters.items():
        assert estimate.high / estimate.low < widest, name
        assert abs(np.log(estimate.value / truth[name])) < np.log(estimate.high / estimate.low), name


@pytest.mark.parametrize("factors", [(2, 2, 2, 2), (1e6, 1e-6, 1e6, 1e6)])
def test_trains_from_a_poor_start_to_the_truth(city, records, factors):
    start = scaled(city.truth, factors)

    result = fit(records, starts=[start])

    assert_recovers(result, city.truth, widest=1.9)
    assert result.estimates.describes == "all"
    assert "not_converged" not in codes(result)
    assert ("start_moved" in codes(result)) == (factors[0] > 2)
    trace = result.sections["trace"]
    assert len(trace["step"]) < SMALL["max_steps"]
    if factors[0] <= 2:
        assert [trace[name][0] for name in Parameters._fields[1:]] == pytest.approx(list(start.values())[1:])
    Result(figures=result.figures, provenance={"version": "", "spec": {}}, **result.sections)


def test_trains_with_the_papers_penalty_and_learning_rate(city, records):
    start = scaled(city.truth, (0.5, 0.5, 0.5, 0.5))
    result = fit(records, starts=[start], penalty="two_sided", learning_rate=1e-4)
    assert_recovers(result, city.truth, widest=1.9)
    # It comes to rest: one sample's spread errs by 4.5%, and circling the optimum swings it by more than that.
    trace = result.sections["trace"]
    assert len(trace["step"]) <= 100 and np.log(trace["spread_km"][-40:]).std() < 0.06


def test_dates_without_hours_and_snapped_addresses(city):
    result = fit(city.dated_only().snapped(0.1).observation(), starts=[scaled(city.truth, (2, 0.5, 2, 0.5))])
    assert_recovers(result, city.truth, widest=2.2)


def test_finds_quick_repeats_beside_near_repeats_from_a_poor_start(records):
    truth = Process(14.0, Kernel.of((0.06, 40.0, 0.0), (0.35, 0.3, 0.12)))
    city = Replicator(records, ConstantBackgroundSpec()).simulate(truth, np.random.default_rng(0)).recorded

    result = fit(
        city, components="auto", starts=[{"branching_ratio": 0.1, "decay_per_day": 1.0, "spread_km": 0.25}]
    )

    trace, (quick, slow) = result.sections["trace"], result.estimates.components
    assert [trace[name][0] for name in ("branching_ratio", "decay_per_day_2")] == pytest.approx([0.1, 1.0])
    assert (quick.same_place, slow.same_place) == (True, False)
    for part, true in zip((quick, slow), truth.kernel.components, strict=True):
        for name, value in true.parameters.items():
            found = getattr(part, name)
            assert abs(np.log(found.value / value)) < np.log(found.high / found.low) < np.log(3), name
    total = result.estimates.parameters["branching_ratio"]
    assert total.value == pytest.approx(quick.branching_ratio.value + slow.branching_ratio.value)
    assert "not_converged" not in codes(result)


def test_second_rows_are_counted_in_full_though_their_delays_are_not_exponential(records):
    rng = np.random.default_rng(0)
    plain = as_fully_reported(shuffled(records, rng))
    first = rng.choice(np.flatnonzero(plain.t < plain.days - 1), len(plain) // 10, replace=False)
    both = plain.take(np.append(np.arange(len(plain)), first))
    t = both.t + np.append(np.zeros(len(plain)), rng.integers(2, 9, len(first)) / 1440)

    result = fit(replace(both, t=t).take(np.argsort(t)))

    # The rows are fixed, so only training's own noise is left, and the grandchildren that the model expects.
    (found,) = result.estimates.components
    assert found.same_place
    assert found.branching_ratio.value == pytest.approx(len(first) / len(both), rel=0.15)


def test_many_short_streams(records):
    truth, background = Parameters(60.0, 0.6, 2.0, 0.1), ConstantBackgroundSpec()
    design = replace(records, days=3.0, stream_count=150, first_events=120, time_resolution_days=0.0)
    streams = Replicator(design, background).simulate(truth.process, np.random.default_rng(0)).recorded

    result = fit(streams, background=background, starts=[scaled(truth._asdict(), (2, 2, 0.5, 2))])

    assert_recovers(result, truth._asdict(), widest=1.9)


def test_shuffled_times_show_no_contagion(city, records):
    result = fit(shuffled(records, np.random.default_rng(0)), components="auto", starts=[city.truth])

    branching = result.estimates.parameters["branching_ratio"]
    assert branching.value < 0.1
    assert branching.low == 0
    assert branching.high < city.truth["branching_ratio"] * 2 / 3
    # Training itself has come down from the start, whatever the choice of scales says.
    assert np.mean(result.sections["trace"]["branching_ratio"][-20:]) < 0.2
    assert {"decay_per_day", "spread_km"} <= set(result.estimates.weakly_determined)


def test_a_generator_that_cannot_move_is_not_called_converged(city, records):
    start = scaled(city.truth, (1, 1, 1, 1.6))

    result = fit(records, starts=[start], generator_learning_rate=1e-6, max_steps=30)

    spread = result.estimates.parameters["spread_km"]
    assert spread.value == pytest.approx(start["spread_km"], rel=1e-3)
    assert spread.low < city.truth["spread_km"]
    assert "not_converged" in codes(result)


class Interrupted(Exception):
    pass


class FragileHost(Host):
    """Keeps checkpoints as bytes, as a worker does, and dies at a given step."""

    def __init__(self, saved, last_step=None):
        self.saved, self.last_step, self.steps = saved, last_step, 0

    def progress(self, fraction, stage):
        self.steps += stage.startswith("training")
        if self.steps == self.last_step:
            raise Interrupted

    def save_checkpoint(self, name, state):
        self.saved[name] = pack(state)

    def load_checkpoint(self, name):
        return unpack(self.saved[name]) if name in self.saved else None


class BackwardsHost(Host):
    def distribute(self, name, count, work):
        return [unpack(pack(work(index))) for index in reversed(range(count))][::-1]


def test_a_resumed_run_ends_as_an_unbroken_one(records):
    saved = {}
    with pytest.raises(Interrupted):
        fit(records, FragileHost(saved, last_step=13), max_steps=16)
    host = FragileHost(saved)

    resumed, unbroken = fit(records, host, max_steps=16), fit(records, max_steps=16)

    assert host.steps == 6
    assert (resumed.estimates, resumed.sections) == (unbroken.estimates, unbroken.sections)


def test_chi_square_picks_the_best_start_in_whatever_order_they_run(city, records):
    starts = [scaled(city.truth, factors) for factors in [(1, 1, 1, 3), (1, 1, 1, 1), (1, 0.2, 1, 1)]]

    forwards, backwards = (
        fit(records, host, starts=starts, max_steps=3) for host in (Host(), BackwardsHost())
    )

    assert [row[0] for row in forwards.figures[-1].rows] == ["1", "2 (chosen)", "3"]
    assert forwards.sections["trace"]["spread_km"][0] == pytest.approx(city.truth["spread_km"])
    assert (forwards.estimates, forwards.figures) == (backwards.estimates, backwards.figures)


def test_the_named_device_holds_whatever_torch_defaults_to(records):
    """A tensor made without naming its device would land on `meta`, which has no values."""
    with torch.device("meta"):
        result = fit(records, max_steps=3)

    assert result.sections["trace"]["wasserstein"][-1] != 0


def test_uncertain_rates_widen_the_intervals(city):
    rates = [0.45, {"value": 0.45, "low": 0.3, "high": 0.65}]
    known, unsure = (fit(city.observation(reporting={"rate": rate}), max_steps=10) for rate in rates)

    for name in ("background_rate", "branching_ratio"):
        narrow, wide = known.estimates.parameters[name], unsure.estimates.parameters[name]
        assert wide.low < narrow.low < narrow.high < wide.high


def test_fifty_events_give_wide_intervals_and_a_warning():
    results = [fit(simulate_city(seed, reported=55).observation(), max_steps=30) for seed in range(3)]

    ratios = [result.estimates.parameters["branching_ratio"] for result in results]
    assert np.median([ratio.high - ratio.low for ratio in ratios]) > 0.3
    assert all("few_events" in codes(result) for result in results)


def test_one_place_is_refused(records):
    with pytest.raises(InputError, match="distinct place"):
        fit(replace(records, x=0 * records.x + 1, y=0 * records.y + 1))


def test_a_critic_too_large_for_memory_is_refused():
    with pytest.raises(ValidationError, match="Lower one of them"):
        WganSpec(batch_size=8192, tile_events=256, hidden_size=512)


def test_three_addresses_that_hold_half_the_incidents_leave_the_estimate_right():
    city = simulate_city(0, 6000, side_km=7, crowded_share=0.5)
    assert_recovers(fit(city.observation()), city.truth, widest=1.9)
