import numpy as np
import pytest
from scipy import stats

from benchmarks.streams import hawkes_times, heaped, observed, poisson_times
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.temporal.recording import Recording

SPOILERS = {
    "dates": lambda t, rng: np.floor(t),
    "hours": lambda t, rng: np.floor(t * 24) / 24,
    "two decimals": lambda t, rng: np.floor(t * 100) / 100,
    "heaps": heaped,
    "exact times and noon": lambda t, rng: np.where(rng.random(len(t)) < 0.2, np.floor(t) + 0.5, t),
    "repeated rows": lambda t, rng: np.append(t, t[::5]),
    "heaps and repeated rows": lambda t, rng: np.repeat(heaped(t, rng), 1 + (rng.random(len(t)) < 0.2)),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_spoiled_poisson_process_is_restored(spoiler):
    rng = np.random.default_rng(0)
    t = poisson_times(6, 1000, rng)
    observation = observed(SPOILERS[spoiler](t, rng), 1000.0)
    times, _ = Recording.learn(observation).incidents(observation, rng)
    assert len(times) == pytest.approx(len(t), rel=0.03)
    close = np.sum(np.diff(times) < 0.002)
    assert close == pytest.approx(0.012 * len(t), abs=4 * np.sqrt(0.012 * len(t)))
    assert stats.kstest(np.diff(times) * len(times) / 1000, "expon").pvalue > 1e-4


def test_exact_clustered_times_are_left_alone():
    rng = np.random.default_rng(1)
    observation = observed(hawkes_times(2, 0.8, 3000, 500, rng), 500.0)
    assert np.array_equal(Recording.learn(observation).incidents(observation, rng)[0], observation.t)


def test_the_first_of_the_month_is_spread_over_its_month():
    rng = np.random.default_rng(2)
    days = np.datetime64("2020-01-01") + rng.integers(0, 731, 6000)
    days = np.where(rng.random(len(days)) < 0.2, days.astype("datetime64[M]").astype("datetime64[D]"), days)
    events = Events(days.astype(float), clock=Clock(calendar=True, resolution="day"))
    observation, _ = observe(Inputs(events), parse_spec({}))
    times, _ = Recording.learn(observation).incidents(observation, rng)
    assert stats.chisquare(np.bincount(times.astype(int))).pvalue > 1e-4


def test_no_time_is_moved_into_an_outage():
    rng = np.random.default_rng(3)
    outages = [{"start": day + 0.25, "end": day + 0.5} for day in np.arange(0.0, 100)]
    observation = observed(heaped(poisson_times(40, 100, rng), rng), 100.0, reporting={"outages": outages})
    times, _ = Recording.learn(observation).incidents(observation, rng)
    assert not np.any((times % 1 > 0.25) & (times % 1 < 0.5)) and 0 <= times[0] < times[-1] < 100
