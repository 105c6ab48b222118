"""Comparisons and simulations."""

from darkfigure.models.warnings.definition import WarningType

TIMES_SPREAD = WarningType(
    "times_spread",
    "note",
    "Times rounded to hours or days were jittered before the models were compared",
    "The times are rounded, so each event was put at a random moment of its recorded hour or day, the same for "
    "every model. No model can then gain from ties.",
)
SCORED_ON_TIMES = WarningType(
    "scored_on_times",
    "note",
    "Models with and without places are compared",
    "Some of these models have no places, so all are ranked on the times alone. That leaves out what the others "
    "know about places: see `space_time_log_likelihood_per_event`.",
)
FEW_HELD_OUT = WarningType(
    "few_held_out",
    "act",
    "A comparison holds out fewer than {threshold:g} events",
    "Fewer than {threshold:g} events were held out, so the standard errors are rough and only large differences "
    "can show. Set an earlier `holdout.start`.",
    threshold=200,
    headline="Too few incidents to compare the models on",
    advice="Fewer than {threshold:g} were held out, so only large differences can show. Hold out a longer "
    "period.",
)
CANDIDATE_FAILED = WarningType(
    "candidate_failed",
    "act",
    "A model of a comparison could not be fitted",
    "{name} failed: {error}",
    headline="One model could not be fitted",
)
SCORED_BY_FORECASTER = WarningType(
    "scored_by_forecaster",
    "note",
    "A row of a comparison is `indirect` or `wgan`, which have no likelihood to score",
    "This method estimates the full process, which the reported events alone cannot score. The score is that of "
    "the forecaster that its `fit` job uses, and says nothing about its parameters.",
)
CONSTANT_BACKGROUND = WarningType(
    "constant_background",
    "note",
    "A simulation asks for a learned background, and has no events to learn it from",
    "No `dataset` was named to learn a background from, so it is constant over the study area.",
)
