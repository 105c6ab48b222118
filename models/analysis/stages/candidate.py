"""Fitting and scoring one model of a comparison. Its outcome is arrays, since another worker may do it."""

import logging
import time
from dataclasses import asdict

import numpy as np

from darkfigure.models.analysis.admission import check_estimator
from darkfigure.models.analysis.stages.assessment import assessed
from darkfigure.models.analysis.stages.fitting import fit_estimator, predictor_of, resolve_method
from darkfigure.models.arrays import State, nest, unnest
from darkfigure.models.checks.comparable_scores import score_times
from darkfigure.models.checks.holdout import BlockScores, score_blocks
from darkfigure.models.errors import InputError
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.job import EstimatorSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.comparisons import SCORED_BY_FORECASTER

_log = logging.getLogger(__name__)


def try_candidate(
    candidate: EstimatorSpec, recorded: Observation, scored: Observation, also_times: bool, run: Run
) -> State:
    """`recorded` is the training part as it was read. `scored` runs on through the held-out window."""
    method = resolve_method(candidate.model, candidate.method, scored)
    row = ComparisonRow(model=candidate.model.name, method=method.name)
    scores: State = {}
    try:
        check_estimator(recorded, candidate.model, method)
        scores = _fit_and_score(candidate, scored, recorded.days, also_times, row, run)
    except InputError as error:
        row.error = str(error)
    except Exception as error:
        _log.exception("A candidate of a comparison failed")
        row.error = f"The fit failed unexpectedly ({type(error).__name__}). The log has the details."
    return {"row": np.frombuffer(row.model_dump_json().encode(), np.uint8), **scores}


def row_of(state: State) -> ComparisonRow:
    return ComparisonRow.model_validate_json(state["row"].tobytes())


def scores_of(states: list[State], scored_on: str) -> dict[int, BlockScores]:
    """By index, of the candidates that have a score on `"space_time"` or on `"time"` alone."""
    found = {index: unnest(scored_on, state) for index, state in enumerate(states)}
    return {index: BlockScores(**arrays) for index, arrays in found.items() if arrays}


def _fit_and_score(
    candidate: EstimatorSpec,
    scored: Observation,
    start: float,
    also_times: bool,
    row: ComparisonRow,
    run: Run,
) -> State:
    """Fills in `row` as far as it gets."""
    training, started = Study(scored.before(start)), time.perf_counter()
    fit = fit_estimator(training, candidate.model, candidate.method, run.step("fit", 0.0, 0.7))
    predictor = predictor_of(fit, training, None, run.step("predictor", 0.7, 0.8))
    row.fit_seconds = round(time.perf_counter() - started, 3)
    # The other models bring their own tests.
    if isinstance(candidate.model, HawkesSpec | PoissonSpec):
        fit = assessed(fit, training, candidate.model, candidate.method, run.step("checks", 0.8, 0.95))
    row.estimates, row.goodness_of_fit = fit.estimates, fit.goodness_of_fit
    row.warnings = fit.warnings + ([] if fit.predictor else [SCORED_BY_FORECASTER()])

    run.progress(0.95, "scoring")
    scores = {"space_time" if predictor.located else "time": score_blocks(predictor, scored, start)}
    if predictor.located and also_times:
        scores["time"] = score_times(predictor, scored, start)
    state: State = {}
    for scored_on, blocks in scores.items():
        if not np.isfinite(blocks.log_likelihood).all():
            raise InputError("This fit calls some held-out event impossible, so it has no score.", "no_score")
        state |= nest(scored_on, asdict(blocks))
    return state
