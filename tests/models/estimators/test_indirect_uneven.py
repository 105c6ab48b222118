"""`indirect` where incidents differ in how contagious they are."""

import numpy as np
import pytest

from benchmarks.address_cities import grow_city
from darkfigure.models.records.observation import as_fully_reported
from tests.models.estimators.test_indirect import fit
from tests.models.estimators.test_indirect_scales import ADDRESSES, NEAR_REPEATS, assert_holds


@pytest.mark.parametrize("dispersion", [0, 25])
def test_the_ratio_is_the_share_that_follow_from_another_however_unevenly(dispersion):
    """From its pairs alone, the uneven city would read as about 0.7."""
    city = grow_city(ADDRESSES, [NEAR_REPEATS], 5000, 730, False, np.random.default_rng(0), dispersion)
    found = fit(city.observation(), simulations=20).estimates
    assert_holds(found.parameters["branching_ratio"], 0.3, widest=0.05)
    assert_holds(found.parameters["spread_km"], 0.12, widest=0.03)
    assert abs(found.derived["dispersion"].value - dispersion) < 3 + 0.7 * dispersion

    # The uncorrected figures come from the same table, and must be those of a second fit.
    again = fit(as_fully_reported(city.observation()), simulations=20).estimates.parameters
    for name in ("branching_ratio", "background_rate"):
        assert abs(found.uncorrected[name].value - again[name].value) < again[name].high - again[name].low
