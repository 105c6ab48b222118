"""The `evaluate` job: whether an operation changed the incidents in its areas. Its check loads no numba or torch."""

from itertools import count

from darkfigure.models.analysis.provenance import Stopwatch, data_used, provenance
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stages.roster_evaluation import draws_to_judge, evaluate_roster
from darkfigure.models.evaluation.operation import Operation, read_operation
from darkfigure.models.evaluation.rehearsals import MOST_REHEARSALS
from darkfigure.models.evaluation.summary import evaluate, verdict_on
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.results import Notice, Result
from darkfigure.models.results.evaluation import Evaluation
from darkfigure.models.run import Limits, Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.warnings import evaluation as warnings
from darkfigure.models.warnings.records import DERIVED_STUDY_AREA, DISTRICTS_IN_A_COLUMN, NO_REPORTING_RATES

_OF_NO_BEARING = {warning.code for warning in (NO_REPORTING_RATES, DERIVED_STUDY_AREA, DISTRICTS_IN_A_COLUMN)}
"""An effect is a ratio of counts in the same places, so neither steady rates nor the city's outline move it."""


def check(inputs: Inputs, spec: JobSpec, limits: Limits) -> None:
    assert spec.evaluate is not None
    observation = observe(inputs, spec)[0]
    if spec.evaluate.series:
        draws_to_judge(inputs, observation, spec.evaluate)
    else:
        read_operation(observation, spec.evaluate)


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    assert spec.evaluate is not None
    stopwatch = Stopwatch()
    with stopwatch.stage("prepare"):
        observation, notices = observe(inputs, spec)
    with stopwatch.stage("evaluate"):
        if spec.evaluate.series:
            evaluation, doubts = evaluate_roster(inputs, observation, spec.evaluate, run), list[Notice]()
        else:
            evaluation, doubts = _of_operation(read_operation(observation, spec.evaluate), run)
    result = Result(
        data=data_used(observation),
        recording_changes=list(observation.recording_changes),
        evaluation=evaluation,
        warnings=doubts + [n for n in notices if n.code not in _OF_NO_BEARING],
        provenance=provenance(inputs, spec, stopwatch),
    )
    return Outcome(result, observation.study_area.as_districts())


def _of_operation(operation: Operation, run: Run) -> tuple[Evaluation, list[Notice]]:
    rehearsals, done = MOST_REHEARSALS * (5 if operation.planned else 2), count()
    evaluation = evaluate(operation, lambda: run.progress(0.2 + 0.75 * next(done) / rehearsals, "rehearsing"))
    return evaluation, _doubts(operation, evaluation)


def _doubts(operation: Operation, evaluation: Evaluation) -> list[Notice]:
    periods, observation, notices = operation.periods, operation.observation, []
    if (history := periods.known * periods.days) < warnings.SHORT_HISTORY.threshold:
        notices.append(warnings.SHORT_HISTORY(days=history))
    if operation.length > periods.known // 2:
        days, rehearsed = operation.length * periods.days, periods.known // 2 * periods.days
        notices.append(warnings.SHORT_REHEARSALS(days=days, rehearsed=rehearsed))
    missed = sum(verdict_on(rehearsal.effect) != "cannot_tell" for rehearsal in evaluation.rehearsals)
    if missed > warnings.REHEARSALS_MISS.threshold * len(evaluation.rehearsals):
        notices.append(warnings.REHEARSALS_MISS(missed=missed, rehearsals=len(evaluation.rehearsals)))
    if not operation.planned and operation.end > observation.days + periods.days:
        notices.append(warnings.OPERATION_UNFINISHED(end=observation.timeline.label(operation.end)))
    return notices
