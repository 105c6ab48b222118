"""Whatever their size, span and rounding, records get ordered, finite intervals."""

import numpy as np
import pytest

from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.specs.job import parse_spec
from tests.models.estimators.test_indirect import fit


def odd_records(rng):
    count, days = int(10 ** rng.uniform(1.6, 3)), 10 ** rng.uniform(-1, 3.7)
    side_km = 10 ** rng.uniform(-1.3, 2.3)
    rows = rng.uniform(0, (days, side_km, side_km * rng.choice([1, 1, 0.02])), (count, 3))
    parents = rows[rng.integers(count, size=int(rng.choice([0, 0.3, 2]) * count))]
    steps = [rng.exponential(days / 300, len(parents)), *rng.normal(0, side_km / 100, (2, len(parents)))]
    t, x, y = np.vstack([rows, parents + np.column_stack(steps)]).T
    if rng.random() < 0.4:
        x, y = (np.round(values / side_km * 12) * side_km / 12 for values in (x, y))
    resolution = rng.choice(["exact", "minute", "hour", "day"][: 2 + (days > 3) + (days > 30)])
    if tick := {"exact": 0, "minute": 1 / 1440, "hour": 1 / 24, "day": 1}[resolution]:
        t = np.floor(t / tick) * tick
    stream = rng.integers(3, size=len(t)) if rng.random() < 0.2 else None
    clock = Clock(calendar=resolution != "exact", resolution=resolution)
    events = Events(19_000 + t, x.copy(), y.copy(), clock=clock, stream=stream)
    return observe(Inputs(events), parse_spec({"reporting": {"rate": rng.choice([0.1, 0.5, 1.0])}}))[0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(15))
def test_odd_records_get_ordered_intervals(seed):
    rng = np.random.default_rng([seed, 5])
    components = ["auto", "auto", "auto", 1, 3][seed % 5]
    found = fit(odd_records(rng), {"components": components}, simulations=20).estimates
    parts = [[part.branching_ratio, part.decay_per_day, part.spread_km] for part in found.components]
    for estimate in [*found.parameters.values(), *(each for part in parts for each in part)]:
        assert 0 <= estimate.low <= estimate.value <= estimate.high
    assert sum(part[0].value for part in parts) == pytest.approx(found.parameters["branching_ratio"].value)
    assert [part[1].value for part in parts] == sorted((part[1].value for part in parts), reverse=True)
    assert components in ("auto", len(parts))
