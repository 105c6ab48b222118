"""nutpie's No-U-Turn sampler on a density written in Python."""

import contextlib
import itertools
import warnings

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.posterior.gaussian import Density, Gaussian
from darkfigure.models.run import Run
from darkfigure.models.specs.likelihood import McmcSpec

_MOST_DOUBLINGS = 8


def sample(density: Density, guide: Gaussian, method: McmcSpec, run: Run) -> tuple[Floats, int]:
    """Draws shaped (chain, draw, coordinate), and how many diverged.

    The chains move in the guide's whitened coordinates, and start from independent draws of it.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    size, whitened = len(guide.centre), guide.whitened(density)
    counter, done = itertools.count(1), 0

    def keep(noise: Floats) -> dict[str, Floats]:
        nonlocal done
        done = next(counter)
        return {"noise": noise}

    model = from_pyfunc(
        size,
        lambda: whitened,
        lambda *seeds: keep,
        [np.dtype("float64")],
        [(size,)],
        ["noise"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).standard_normal(size),
    )
    sampler = nutpie.sample(
        model,
        draws=method.draws,
        tune=method.warmup,
        chains=method.chains,
        # Chains would only queue for the interpreter lock. Large pair lists use the cores instead.
        cores=1,
        seed=int(run.rng("nuts").integers(2**63)),
        target_accept=method.target_accept,
        maxdepth=_MOST_DOUBLINGS,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    trace = None
    try:
        while trace is None:
            run.progress(done / (method.chains * (method.warmup + method.draws)), "sampling")
            with contextlib.suppress(TimeoutError):
                trace = sampler.wait(timeout=0.25)
    finally:
        if trace is None:
            sampler.cancel()
    return guide.points(trace.posterior["noise"].to_numpy()), int(trace.sample_stats["diverging"].sum())
