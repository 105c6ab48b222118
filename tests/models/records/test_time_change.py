import numpy as np
import pytest

from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.records.time_change import Steps, between


def test_a_clock_reads_the_integral_of_its_speed():
    rng = np.random.default_rng(0)
    cycles = Cycles(3.0, rng.uniform(0.2, 2, (7, 24)), rng.uniform(0.5, 1.5, 365))
    clock = cycles * Steps(np.array([1.0, 2.5, 4.0]), np.array([2.0, 0.0, 0.5]))
    quarter_hours = (np.arange(9 * 96) + 0.5) / 96
    speeds = cycles.at(quarter_hours) * np.select([quarter_hours < 2.5, quarter_hours < 4], [2, 0], 0.5)
    assert clock.at(quarter_hours) == pytest.approx(speeds)
    assert between(clock, np.arange(10.0)) == pytest.approx(speeds.reshape(9, 96).mean(axis=1))
    assert clock.cumulative(np.array([1.0])) == pytest.approx(0)


def test_terms_multiply_in_any_order():
    rng = np.random.default_rng(1)
    cycles = Cycles(3.0, rng.uniform(0.2, 2, (7, 24)), rng.uniform(0.5, 1.5, 365))
    level, calendar = (Steps(np.sort(rng.choice(36, 6, replace=False)) / 4, rng.random(6)) for _ in range(2))
    hours = (np.arange(9 * 24) + 0.5) / 24
    rates = cycles.at(hours) * level.at(hours) * calendar.at(hours)
    for product in (cycles * level * calendar, cycles * (calendar * level)):
        assert product.at(hours) == pytest.approx(rates)
        assert between(product, np.arange(10.0)) == pytest.approx(rates.reshape(9, 24).mean(axis=1))
    assert between(level, np.arange(10.0)) == pytest.approx(level.at(hours).reshape(9, 24).mean(axis=1))
