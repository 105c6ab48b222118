"""The unreported to date, against towns whose unreported incidents are known."""

import numpy as np
import pytest
from scipy.stats import binom

from darkfigure.models.analysis.stages.counts import tally
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.briefing.unreported import unreported
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from tests.models.records.repairs.town import events_of, observed, town


def recounted(events, **spec):
    return Recount.of(events, observed(events, repairs=False, **spec)[0], parse_spec(spec))


@pytest.mark.parametrize("doubted", [False, True])
def test_the_range_holds_the_true_number_19_times_in_20(doubted):
    rng, towns, missed = np.random.default_rng(0), 40, np.zeros(3)
    stated = {"value": 0.4, "low": 0.3, "high": 0.5} if doubted else 0.4
    for seed in range(towns):
        t, x, y = town(per_day=30, days=35, seed=seed)
        kept = rng.random(len(t)) < np.where(x < 4, rng.normal(0.4, 0.05 * doubted), 0.8)
        rates = {"rates": {"West": stated, "East": 0.8}}
        recount = recounted(events_of(t[kept], x[kept], y[kept]), reporting=rates)
        found = unreported([(recount, recount.history.reporting)], 0, 35, rng)
        for k, inside in enumerate((x >= 0, x < 4, x >= 4)):
            missed[k] += not found[k].low <= np.sum(inside & ~kept) <= found[k].high
        # The east's 420 records at a rate of 0.8 leave a standard deviation of 11.5.
        assert found[2].high - found[2].low < 55
    assert (missed <= binom.isf(0.001, towns, 0.05)).all()


def test_without_rates_the_unreported_are_unknown():
    whole = tally(recounted(events_of(*town(days=35))), parse_spec({}), Run(0)).areas[0]
    assert whole.last_28_days.count and whole.last_28_days.unreported is None
