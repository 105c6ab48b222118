"""What may honestly be said about contagion, and about how far and how long it reaches."""

import math
from typing import Literal

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Finding
from darkfigure.app.export.digest.trust import LEVEL, did_not_converge
from darkfigure.models import registry
from darkfigure.models.results import Estimate, Estimates, Result
from darkfigure.models.specs.job import parse_spec

Evidence = Literal["contagion", "inhibition", "none", "unclear"]

_NEGLIGIBLE = 0.01
# Above this, an interval that reaches zero says "unknown" rather than "none".
_SMALL = 0.15
# Nine in ten offspring fall within so many spreads (a round Gaussian), and so many mean delays.
_SPREADS = math.sqrt(2 * math.log(10))
_DELAYS = math.log(10)
_AT_A_LIMIT = ("estimate_on_bound", "fast_decay")


def contagion_findings(result: Result) -> list[Finding]:
    estimates = result.estimates
    if estimates is None:
        return []
    test = result.goodness_of_fit.contagion if result.goodness_of_fit else None
    p_value = test.p_value if test else None
    ratio = (estimates.derived | estimates.parameters).get("branching_ratio")
    if ratio is None or not registry.find_model(subject.model_of(result)).contagious:
        text = f"This model has no measure of contagion. {_test_sentence(p_value)}".strip()
        clustered = p_value is not None and p_value < LEVEL
        return [Finding(topic="Contagion", headline="Not modelled", text=text, caution=clustered)]
    evidence, verdict = _weigh(result, estimates, ratio, p_value)
    sentences = [verdict, _strength(ratio, evidence), _test_sentence(p_value)]
    if ratio.value >= 1:
        sentences.append("At that strength counts would grow without end, so suspect a trend or duplicates.")
    if estimates.describes == "reported":
        sentences.append("This counts reported incidents alone, and misses links through unreported ones.")
    finding = Finding(
        topic="Contagion",
        headline=_headline(ratio, evidence),
        text=" ".join(filter(None, sentences)),
        caution=evidence == "unclear" or ratio.value >= 1,
    )
    return [finding, *(_reach(result, estimates) if evidence == "contagion" else [])]


def _weigh(
    result: Result, estimates: Estimates, ratio: Estimate, p_value: float | None
) -> tuple[Evidence, str]:
    clustered = None if p_value is None else p_value < LEVEL
    if did_not_converge(result):
        return "unclear", "The fit did not converge, so its estimate cannot be relied on."
    if ratio.low is None or ratio.high is None:
        if not clustered or ratio.value <= _NEGLIGIBLE:
            return "unclear", "The estimate has no interval, and nothing else confirms it."
    elif ratio.high < 0:
        return "inhibition", "An incident is followed by fewer incidents than usual."
    elif ratio.low <= _NEGLIGIBLE:
        if ratio.high > _SMALL or ratio.low < -_SMALL:
            return "unclear", "These data cannot tell whether there is contagion."
        if clustered:
            return "unclear", "If there is contagion, it is too weak for the fit to tell from none."
        return "none", "The records show no clear sign of contagion."
    if clustered is False:
        return "unclear", "The fit and the test disagree, so contagion is not established."
    if any(warning.code == "slow_decay" for warning in result.warnings):
        return "unclear", "The effect fades so slowly that it may be a drift in local risk."
    if "branching_ratio" in estimates.weakly_determined:
        return "unclear", "These data say little about the strength of contagion."
    return "contagion", f"The records show signs of {'mild ' * (ratio.value < _SMALL)}contagion."


def _headline(ratio: Estimate, evidence: Evidence) -> str:
    if evidence == "contagion":
        return f"{_per_hundred(ratio.value)} more per 100"
    return {"inhibition": "Inhibition", "none": "No clear sign", "unclear": "Cannot tell"}[evidence]


def _strength(ratio: Estimate, evidence: Evidence) -> str:
    if evidence == "contagion":
        return f"On this model, 100 incidents directly set off {wording.with_interval(ratio, _per_hundred)} more."
    return (
        f"The branching ratio is put at {wording.with_interval(ratio, lambda n: wording.rough(round(n, 3)))}."
    )


def _per_hundred(ratio: float) -> str:
    return wording.rough(100 * ratio)


def _test_sentence(p_value: float | None) -> str:
    if p_value is None:
        return ""
    finds = "finds more" if p_value < LEVEL else "finds no more"
    return f"A permutation test {finds} near repeats than chance gives ({wording.p_value(p_value)})."


def _reach(result: Result, estimates: Estimates) -> list[Finding]:
    # Other kernels give `decay_per_day` and `spread_km` other meanings; their plots show the reach.
    if not parse_spec({"model": subject.spec_part(result, "model")}).model.standard_kernel:
        return []
    known, heads, unknown = [], [], []
    for name, question, reach_of, show in (
        ("spread_km", "how far", lambda spread: _SPREADS * spread, wording.distance),
        ("decay_per_day", "how long", lambda decay: _DELAYS / decay, wording.duration),
    ):
        estimate = estimates.parameters.get(name)
        if estimate is None:
            continue
        ends = [end for end in (estimate.low, estimate.high) if end is not None]
        if name in estimates.weakly_determined or min([estimate.value, *ends]) <= 0:
            unknown.append(question)
            continue
        low, high = sorted(map(reach_of, ends)) if len(ends) == 2 else (None, None)
        reach = Estimate(value=reach_of(estimate.value), low=low, high=high)
        heads.append(show(reach.value))
        known.append(f"within {wording.with_interval(reach, show)}")
    sentences, at_limit = [], any(warning.code in _AT_A_LIMIT for warning in result.warnings)
    if known:
        sentences.append(f"Nine in ten direct follow-on incidents fall {', and as many '.join(known)}.")
        sentences.append(
            "The fit is at a limit of what the records can show, and the truth may lie beyond it."
            if at_limit
            else "A passing rise in risk can look the same."
        )
    if unknown:
        sentences.append(f"These data say little about {' or '.join(unknown)} it reaches.")
    headline = ", ".join(heads) or "Cannot tell"
    caution = at_limit or bool(unknown)
    finding = Finding(topic="Reach", headline=headline, text=" ".join(sentences), caution=caution)
    return [finding] if sentences else []
