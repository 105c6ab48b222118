"""The `compare` job: several models on one split, ranked by their held-out log-likelihood."""

from typing import Literal

import numpy as np

from darkfigure.models import registry
from darkfigure.models.analysis.admission import admit
from darkfigure.models.analysis.provenance import Stopwatch, data_used, provenance
from darkfigure.models.analysis.stages.candidate import row_of, scores_of, try_candidate
from darkfigure.models.analysis.stages.fitting import resolve_method
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stages.recommendation import names_of, recommend, verdict_among
from darkfigure.models.arrays import Floats
from darkfigure.models.checks.comparable_scores import has_coarse_times, untied
from darkfigure.models.checks.holdout import BlockScores, block_edges, per_event
from darkfigure.models.checks.ranking import Standing, rank
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.results import Chart, Holdout, Result, Series
from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.warnings.comparisons import (
    CANDIDATE_FAILED,
    FEW_HELD_OUT,
    SCORED_ON_TIMES,
    TIMES_SPREAD,
)


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    stopwatch = Stopwatch()
    observation, warnings = observe(inputs, spec)
    training = admit(observation, spec, run.limits)
    candidates = [
        candidate.model_copy(
            update={"method": resolve_method(candidate.model, candidate.method, observation)}
        )
        for candidate in spec.candidates or []
    ]
    scored = untied(observation, run.rng("untie")) if has_coarse_times(observation) else observation
    also_times = not all(registry.find_model(candidate.model.name).uses_places for candidate in candidates)
    with stopwatch.stage("compare"):
        states = run.step("candidates", 0.02, 0.98).distribute(
            len(candidates),
            lambda index, step: try_candidate(candidates[index], training, scored, also_times, step),
        )

    rows = [row_of(state).model_copy(update={"candidate": k}) for k, state in enumerate(states, 1)]
    names, failed = names_of(rows), [row for row in rows if row.error]
    failures = [
        CANDIDATE_FAILED(name=name, error=row.error)
        for name, row in zip(names, rows, strict=True)
        if row.error
    ]
    if len(failed) == len(rows):
        raise InputError(
            "\n".join(["No candidate could be fitted.", *(failure.message for failure in failures)]),
            "no_candidate_fitted",
        )

    with_places = scores_of(states, "space_time")
    scored_on: Literal["space_time", "time"] = (
        "space_time" if len(with_places) + len(failed) == len(rows) else "time"
    )
    scores = scores_of(states, scored_on)
    standings, on_maps = rank(scores), rank(with_places) if with_places and scored_on == "time" else []
    ranked = [_ranked_row(rows[at.candidate], at, scores[at.candidate], scored_on) for at in standings]
    for standing in on_maps:
        rows[standing.candidate].space_time_log_likelihood_per_event = standing.score

    best, contagion = scores[standings[0].candidate], verdict_among(ranked)
    if has_coarse_times(observation):
        warnings.append(TIMES_SPREAD())
    if on_maps:
        warnings.append(SCORED_ON_TIMES())
    if best.events.sum() < FEW_HELD_OUT.threshold:
        warnings.append(FEW_HELD_OUT())
    result = Result(
        data=data_used(training),
        recording_changes=list(training.recording_changes),
        reporting=training.reporting.stated,
        comparison=ranked + failed,
        recommendation=recommend(rows, standings, on_maps, contagion),
        contagion=contagion,
        holdout=Holdout(
            events=int(best.events.sum()),
            log_likelihood_per_event=standings[0].score,
            standard_error=per_event(best.log_likelihood, best.events)[1],
            footing=scored_on,
            expected_events=float(best.expected.sum()),
        ),
        figures=[_running_chart(names, scores, standings, block_edges(scored, training.days))],
        warnings=warnings + failures,
        provenance=provenance(inputs, spec.model_copy(update={"candidates": candidates}), stopwatch),
    )
    return Outcome(result, observation.area.as_districts() if observation.area else None)


def _ranked_row(
    row: ComparisonRow, standing: Standing, blocks: BlockScores, scored_on: Literal["space_time", "time"]
) -> ComparisonRow:
    """Completes `row` in place."""
    row.log_likelihood_per_event, row.footing = standing.score, scored_on
    row.difference, row.standard_error = standing.difference, standing.standard_error
    row.ties_best, row.expected_events = standing.ties_best, float(blocks.expected.sum())
    return row


def _running_chart(
    names: list[str], scores: dict[int, BlockScores], standings: list[Standing], edges: Floats
) -> Chart:
    best, days = scores[standings[0].candidate].log_likelihood, (edges - edges[0]).tolist()
    gaps = {
        at.candidate: np.append(0.0, np.cumsum(scores[at.candidate].log_likelihood - best))
        for at in standings
    }
    return Chart(
        title="Running score against the best model",
        section="fit",
        caption="A line that falls steadily is a model that is worse throughout. One sharp drop is one episode.",
        x_label="Days into the held-out window",
        y_label="Log-likelihood less the best model's",
        series=[Series(name=names[candidate], x=days, y=gap.tolist()) for candidate, gap in gaps.items()],
    )
