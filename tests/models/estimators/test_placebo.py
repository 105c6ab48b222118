"""A quick form of benchmarks/placebo.py."""

import numpy as np
import pytest

from benchmarks.datasets import REAL, shuffled
from benchmarks.placebo import ASSUMED_RATE, MOST_RATIO, ZERO, branching_ratio, shows_no_contagion


@pytest.mark.parametrize("method", ["indirect", "em"])
@pytest.mark.parametrize("stream", ["vancouver_break_ins", "portland_burglaries", "washington_gunshots"])
def test_real_records_show_contagion_and_their_shuffles_none(data_dir, stream, method):
    observation = REAL[stream].observation(data_dir, reporting={"rate": ASSUMED_RATE})
    observation = observation.before(observation.t[:6000][-1])
    # Portland's is about two standard errors from 0 in so few events, so it may go either way.
    assert stream == "portland_burglaries" or not shows_no_contagion(branching_ratio(observation, method))
    ratio = branching_ratio(shuffled(observation, np.random.default_rng(0)), method)
    # A 95% interval misses 0 now and then. A lower limit at half of the value is four standard errors from 0.
    assert ratio.low <= ratio.value / 2 + ZERO
    assert ratio.value <= MOST_RATIO
