"""The Cox-Hawkes gradient and fit on Chicago's shootings, beside BSTPP. Times are CPU seconds of all threads."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.memory import peak_megabytes
from benchmarks.peers.environment import Row, run_peer
from darkfigure.models.arrays import Floats
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.estimators import cox
from darkfigure.models.estimators.cox.background import CoxBackground
from darkfigure.models.estimators.cox.start import start_fields
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood.trigger import trigger_for
from darkfigure.models.posterior.density import Posterior
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.cox import CoxHawkesSpec
from darkfigure.models.specs.likelihood import GammaPrior, PriorsSpec, ViSpec

PEER_STEPS, GRADIENTS = 1500, 500


def ours(events: Observation, start: float) -> dict[str, float]:
    """Run in a process of its own, so that its peak memory is the fit's."""
    training, model = events.before(start), CoxHawkesSpec()
    with threadpool_limits(1):
        started = time.process_time()
        fit = cox.fit(training, model, ViSpec(), Run())
        seconds, megabytes = time.process_time() - started, peak_megabytes()
        assert fit.predictor is not None
        score = score_holdout(fit.predictor, events, start).log_likelihood_per_event

        found = {name: estimate.value for name, estimate in fit.estimates.parameters.items()}
        kernel = np.array(
            [found["branching_ratio"], np.log(found["decay_per_day"]), np.log(found["spread_km"])]
        )
        background, scales = (
            CoxBackground(training, model, np.empty((len(training.study_area.names), 0)), Run()),
            ScaleRange.of(training, learned=False),
        )
        trigger = trigger_for(training, scales, kernel[1:], Run())
        priors = PriorsSpec(branching_ratio=GammaPrior(mean=0.5))
        posterior = Posterior(background, (trigger,), scales.log_bounds, priors)
        point = posterior.point_of(start_fields(background, len(training), Run()), kernel[None])
        started = time.process_time()
        for _ in range(GRADIENTS):
            posterior(point)
        each = (time.process_time() - started) / GRADIENTS
    figures = {"seconds": seconds, "megabytes": megabytes, "score": score, "gradient_seconds": each}
    return figures | {"gradient_error": _gradient_error(posterior, point)}


def _gradient_error(posterior: Posterior, point: Floats) -> float:
    """Against central differences, as a share of the gradient's length."""
    steps = 1e-5 * np.eye(len(point))
    differences = np.array([posterior(point + step)[0] - posterior(point - step)[0] for step in steps]) / 2e-5
    return float(np.linalg.norm(posterior(point)[1] - differences) / np.linalg.norm(differences))


def rows() -> Iterator[Row]:
    # Imported here so that the measured process does not load the file readers.
    from benchmarks.harness import data_dir
    from benchmarks.shootings import HOLDOUT, two_years
    from darkfigure.models.analysis.stages.observe import observe
    from darkfigure.models.specs.job import parse_spec

    events = observe(two_years(data_dir()), parse_spec({}))[0]
    start = events.timeline.parse(HOLDOUT["start"])
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        own = pool.submit(ours, events, start).result()
    table, early = np.column_stack([events.t, events.x, events.y]), events.t < start
    shapes = np.array([shape.wkt for shape in events.study_area.shapes])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shootings.npz"
        np.savez(path, fitted=table[early], held_out=table[~early] - [start, 0, 0], shapes=shapes)
        peer = run_peer(
            "bstpp", "fit_cox", path=str(path), days=max(start, events.days - start), steps=PEER_STEPS
        )

    scores = f"held-out score {own['score']:.2f}; BSTPP {peer['score']:.2f}"
    for work, key, scale, unit, target, accuracy in (
        (
            "Cox-Hawkes gradient, Chicago 2022",
            "gradient_seconds",
            1000,
            "CPU ms",
            "50",
            f"off finite differences by {own['gradient_error']:.0e}",
        ),
        ("Cox-Hawkes fit", "seconds", 1, "CPU s", "10", scores),
        ("Its peak memory", "megabytes", 1, "MB", "5", ""),
    ):
        amounts = (
            f"{scale * side[key]:,.{2 if key == 'gradient_seconds' else 1}f} {unit}" for side in (own, peer)
        )
        yield Row(
            work, next(amounts), f"BSTPP {next(amounts)}", f"{peer[key] / own[key]:.1f}", target, accuracy
        )
