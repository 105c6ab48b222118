"""Compiling the numerical code ahead of a first job."""

import compileall
import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

_DAYS, _FEW_SEEDS, _MANY_SEEDS = 500, 700, 13_000
_SQUARE = {
    "type": "Polygon",
    "coordinates": [[(126, -29), (126.1, -29), (126.1, -28.9), (126, -28.9), (126, -29)]],
}


def compile_ahead(force: bool = False, progress: Callable[[float, str], None] | None = None) -> bool:
    """Runs small jobs, which fill numba's cache. False if that was done already for this code and processor."""
    from darkfigure import app, models
    from darkfigure.app import local

    analyse = partial(local.analyse, progress=progress)
    stamp, wanted = _stamp()
    if not force and stamp.exists() and stamp.read_text() == wanted:
        return False
    # An editable install has no bytecode, and Python may be told not to keep any.
    for package in (app, models):
        compileall.compile_dir(package.__path__[0], quiet=2)
    for snapped in (False, True):
        events = _small_city(snapped)
        analyse(events, reporting=0.5, method={"simulations": 20}).files()
    analyse(events, method="em")
    kernel = {"branching_ratio": 0.3, "decay_per_day": 1, "spread_km": 0.1}
    analyse(None, _SQUARE, kind="simulate", days=2000, parameters={"background_rate": 100} | kernel)
    stamp.write_text(wanted)
    return True


def _stamp() -> tuple[Path, str]:
    """A file beside the cache, and what it holds when the cache is whole."""
    import numba
    from llvmlite import binding

    from darkfigure import models
    from darkfigure.models.numerics.random_numbers import uniform

    sources = sorted(Path(models.__file__).parent.rglob("*.py"))
    facts = [numba.__version__, binding.get_host_cpu_name(), *(path.stat().st_mtime for path in sources)]
    return Path(str(uniform.stats.cache_path)) / "compiled.txt", hashlib.sha256(
        repr(facts).encode()
    ).hexdigest()


def _small_city(snapped: bool) -> dict[str, Any]:
    """Has contagion at two scales and a corner that is busy at night, so that a fit takes every path.

    It has either addresses and rounded minutes, or enough events to be counted in tiles.
    """
    rng = np.random.default_rng(0)
    rows = rng.uniform(0, (_DAYS, 0.03, 0.03), (_FEW_SEEDS if snapped else _MANY_SEEDS, 3))
    at_night = rows[:, 1:].max(axis=1) < 0.008
    rows[at_night, 0] = rows[at_night, 0] // 1 + rows[at_night, 0] % 0.2
    near = rows[:300] + np.column_stack([rng.exponential(2, 300), rng.normal(0, 5e-4, (300, 2))])
    again = rows[-100:] + np.outer(rng.exponential(0.02, 100), (1, 0, 0))
    days, east, north = np.vstack([rows, near, again]).T
    minutes = (days * 1440).astype(int)
    if snapped:
        east, north, minutes = east.round(3), north.round(3), minutes // 30 * 30
    times = np.datetime64("2023-01-01", "us") + minutes.astype("timedelta64[m]")
    return {"time": times, "longitude": 126 + east, "latitude": north - 29}
