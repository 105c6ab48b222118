"""An `evaluate` job on a series with a roster. The API checks it, so nothing here loads numba until it runs."""

import numpy as np

from darkfigure.models.errors import InputError
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.evaluation import Evaluation
from darkfigure.models.results.roster import RosterArm, RosterDraw, RosterLook, RosterTest
from darkfigure.models.roster.comparison import REDRAWS, Contrast, CountedDraw, finding, randomisation_p
from darkfigure.models.run import Run
from darkfigure.models.specs.evaluate import EvaluateSpec

_SLACK_DAYS = 1e-4
"""Times are stored to the second."""
_LEAST_RECORDED = 0.5
_MOST_LOOKS = 60


def draws_to_judge(inputs: Inputs, history: Observation, spec: EvaluateSpec) -> list[RosterDraw]:
    """Those whose windows the records hold, in time order. Nothing that chooses them depends on the lot."""
    if not inputs.draws:
        raise InputError(
            f"The series {spec.series!r} has no draws here. They are kept by the service that runs its roster: "
            "send the job there, as `darkfigure series evaluate` does.",
            "no_roster",
        )
    if not history.located or history.stream_count > 1:
        raise InputError("A roster is judged on one stream of events that have places.", "no_roster")
    timeline = history.timeline
    first = max(timeline.parse(spec.start), 0.0) if spec.start is not None else 0.0
    last = min(timeline.parse(spec.end), history.days) if spec.end is not None else history.days

    def is_held(draw: RosterDraw) -> bool:
        start, end = timeline.parse(draw.start), timeline.parse(draw.end)
        inside = start >= first - _SLACK_DAYS and end <= last + _SLACK_DAYS
        return inside and history.reporting.recorded_days(start, end) >= _LEAST_RECORDED * (end - start)

    draws = sorted(inputs.draws, key=lambda draw: timeline.parse(draw.start))
    if not (held := list(filter(is_held, draws))):
        raise InputError(
            f"No draw has run its course within these dates and records. The draws run from {draws[0].start} to "
            f"{draws[-1].end}, and the records end at {timeline.label(history.days)}. Add newer records.",
            "too_few_events",
        )
    return [draw for draw in held if not draw.replayed] or held


def evaluate_roster(inputs: Inputs, history: Observation, spec: EvaluateSpec, run: Run) -> Evaluation:
    from darkfigure.models.roster.counting import count_draws

    assert spec.series is not None
    draws, any_time = draws_to_judge(inputs, history, spec), not spec.single_look
    counted = count_draws(history, draws)
    run.progress(0.5, "drawing the lots again")
    p_value, so_far = randomisation_p(counted, run.rng("lots")), Contrast.after_each(counted)
    contrast, visited, others = so_far[-1], _arm(counted, True), _arm(counted, False)
    shown = np.unique(np.linspace(0, len(draws) - 1, _MOST_LOOKS).round().astype(int))
    return Evaluation(
        verdict=finding(contrast, p_value, any_time),
        start=draws[0].start,
        end=draws[-1].end,
        effect=contrast.effect(any_time=False),
        observed=visited.observed,
        expected=visited.forecast * (contrast.others / contrast.forecast_others if contrast.others else 0.0),
        detectable=contrast.detectable(any_time),
        cut=spec.cut,
        roster=RosterTest(
            series=spec.series,
            draws=len(draws),
            replayed=draws[0].replayed,
            visited=visited,
            others=others,
            p_value=p_value,
            redraws=REDRAWS,
            single_look=spec.single_look,
            effect_any_time=contrast.effect(any_time=True),
            incidents_needed=contrast.incidents_needed(spec.cut, any_time),
            looks=[
                RosterLook(end=draws[k].end, effect=effect)
                for k in shown
                if (effect := so_far[k].effect(any_time=True))
            ],
        ),
    )


def _arm(counted: list[CountedDraw], visited: bool) -> RosterArm:
    on_side = np.concatenate([draw.visited for draw in counted]) == visited
    return RosterArm(
        place_days=on_side.sum(),
        observed=round(np.concatenate([draw.observed for draw in counted]) @ on_side),
        forecast=np.concatenate([draw.forecast for draw in counted]) @ on_side,
    )
