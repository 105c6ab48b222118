"""What may honestly be said about contagion, and about how far and how long it reaches."""

import math
from functools import partial

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Finding
from darkfigure.app.export.digest.trust import LEVEL
from darkfigure.models import registry
from darkfigure.models.analysis.stages.verdict import (
    branching_ratio_of,
    second_records,
    verdict_on,
)
from darkfigure.models.kernels.largest import could_be_largest
from darkfigure.models.kernels.second_records import is_second_record
from darkfigure.models.results import ComponentEstimate, Estimate, Estimates, Result
from darkfigure.models.results.contagion import Verdict
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.warnings.estimates import WEAKLY_DETERMINED

# Nine in ten offspring fall within so many spreads (a round Gaussian), and so many mean delays.
_SPREADS = math.sqrt(2 * math.log(10))
_DELAYS = math.log(10)
# A scale with this share of the near repeats is part of the reach, though another clearly has more.
_LARGE_SHARE = 0.25
_SAME_PLACE = "the same place"
# For a scale that is well known, one whose reach is weakly determined, and one that may not be there.
_HEDGES = ("about", "very roughly", "perhaps")
_AT_A_LIMIT = ("estimate_on_bound", "fast_decay")
_HEADLINES = {
    "contagion": "Present",
    "unmeasured": "Present, but not measured",
    "second_records": "Second records only",
    "inhibition": "Inhibition",
    "none": "No clear sign",
    "unclear": "Cannot tell",
}


def contagion_findings(result: Result) -> list[Finding]:
    estimates = result.estimates
    if estimates is None:
        # A comparison has a verdict, and its estimates are in its rows.
        found = result.contagion
        return (
            [Finding(topic="Contagion", headline=_HEADLINES[found.finding], text=found.text)] if found else []
        )
    goodness = result.goodness_of_fit
    p_value = goodness.contagion.p_value if goodness and goodness.contagion else None
    ratio = branching_ratio_of(estimates)
    # Results stored by the first release have no verdict.
    verdict = result.contagion or verdict_on(estimates, goodness, result.warnings, result.diagnostics)
    if not (ratio and verdict and registry.find_model(subject.model_of(result)).contagious):
        text = f"This model has no measure of contagion. {_test_sentence(p_value)}".strip()
        clustered = p_value is not None and p_value < LEVEL
        return [Finding(topic="Contagion", headline="Not modelled", text=text, caution=clustered)]
    measured = verdict.finding == "contagion"
    sentences = [verdict.text, *_strength(estimates, ratio, verdict), _test_sentence(p_value)]
    sentences += _what_it_counts(result, estimates, measured)
    if ratio.value >= 1:
        sentences.append("At that strength counts would grow without end, so suspect a trend or duplicates.")
    finding = Finding(
        topic="Contagion",
        headline=f"{_per_hundred(ratio.value)} more per 100" if measured else _HEADLINES[verdict.finding],
        text=" ".join(filter(None, sentences)),
        caution=verdict.finding in ("unclear", "unmeasured", "second_records") or ratio.value >= 1,
    )
    return [finding, *(_reach(result, estimates) if measured else [])]


def _strength(estimates: Estimates, ratio: Estimate, verdict: Verdict) -> list[str]:
    second = second_records(estimates)
    if verdict.finding != "contagion":
        part = f", of which {_ratio(second)} is second records" * (verdict.finding == "second_records")
        return [f"The branching ratio is put at {wording.with_interval(ratio, _ratio)}{part}."]
    total = (
        f"On this model, 100 incidents directly set off {wording.with_interval(ratio, _per_hundred)} more."
    )
    parts = (
        f"About {_per_hundred(second)} of those come at one place within the hour, and are likely second records "
        f"of one incident. The other {_per_hundred(ratio.value - second)} are near repeats."
    )
    return [total, parts] if second else [total]


def _what_it_counts(result: Result, estimates: Estimates, measured: bool) -> list[str]:
    sentences, with_drift = [], estimates.derived.get("branching_ratio_with_drift")
    if (measured or with_drift) and subject.model_of(result) == "hawkes":
        sentences.append("The estimate counts a rise in risk that fades within weeks.")
    if with_drift:
        # In the unit of the estimate beside it.
        counted = (
            wording.with_interval(with_drift, _per_hundred if measured else _ratio) + " per 100" * measured
        )
        sentences.append(
            f"Slower changes were put down to hot places that come and go: with those it would be {counted}."
        )
    if result.bursts:
        sentences.append(f"It leaves out {wording.counted(len(result.bursts), 'one-off burst')}.")
    if estimates.describes == "reported":
        sentences.append("This counts reported incidents alone, and misses links through unreported ones.")
    return sentences


def _ratio(ratio: float) -> str:
    return wording.rough(round(ratio, 3))


def _is_wide(estimate: Estimate) -> bool:
    return (estimate.high or 0.0) > WEAKLY_DETERMINED.threshold * (estimate.low or 0.0)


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
    near = [part for part in estimates.components if not is_second_record(part)]
    rivals, large = could_be_largest(near), _LARGE_SHARE * sum(part.branching_ratio.value for part in near)
    scales = [part for part in near if part in rivals or part.branching_ratio.value >= large]
    located = "spread_km" in estimates.parameters
    at_limit = any(warning.code in _AT_A_LIMIT for warning in result.warnings)
    if len(scales) > 1:
        return [_reach_of_several(scales, len(rivals) > 1, located, at_limit)]

    parameters, weak, lead = estimates.parameters, estimates.weakly_determined, "Nine in ten"
    if scales and len(estimates.components) > 1:
        parameters = _scales_of(scales[0], located)
        weak = [name for name, estimate in parameters.items() if _is_wide(estimate)]
        lead = "At the scale with the most near repeats, nine in ten"
    known, heads, unknown = [], [], []
    for name, question in (("spread_km", "how far"), ("decay_per_day", "how long")):
        if (estimate := parameters.get(name)) is None:
            continue
        lowest = estimate.value if estimate.low is None else min(estimate.value, estimate.low)
        if not (estimate.value == 0 and near) and (name in weak or lowest <= 0):
            unknown.append(question)
            continue
        heads.append(_figure(name, estimate))
        known.append(_within(name, estimate))
    sentences = []
    if known:
        sentences += [f"{lead} direct follow-on incidents fall {', and as many '.join(known)}."]
    if unknown:
        sentences.append(f"These data say little about {' or '.join(unknown)} it reaches.")
    sentences += [_caveat(at_limit)] * bool(known)
    headline = _capitalised(", ".join(heads)) or "Cannot tell"
    caution = at_limit or bool(unknown)
    finding = Finding(topic="Reach", headline=headline, text=" ".join(sentences), caution=caution)
    return [finding] if sentences else []


def _reach_of_several(scales: list[ComponentEstimate], tied: bool, located: bool, at_limit: bool) -> Finding:
    """Nearest first, or with times alone quickest first."""
    scales = sorted(scales, key=lambda part: (part.spread_km.value, -part.decay_per_day.value))
    doubt = ", and these data cannot tell which has the most" * tied
    sentences = [f"Near repeats come at more than one scale{doubt}."]
    named = "spread_km" if located else "decay_per_day"
    doubts: dict[str, int] = {}
    for part in scales:
        own, ratio = _scales_of(part, located), part.branching_ratio
        size = f"{'Another' if doubts else 'One'} has {wording.with_interval(ratio, _per_hundred)} per 100"
        if ratio.low == 0:
            guess = ", ".join(_figure(name, estimate) for name, estimate in own.items())
            sentences.append(f"{size}, so it may not be there, and its reach ({guess}) is a guess.")
        else:
            reach = ", and as many ".join(_within(name, estimate) for name, estimate in own.items())
            sentences.append(f"{size}: nine in ten of them fall {reach}.")
        figure, wide = _figure(named, own[named]), own[named].value > 0 and _is_wide(own[named])
        level = 2 if ratio.low == 0 else int(wide)
        doubts[figure] = min(doubts.get(figure, level), level)
    heads = [
        figure if figure == _SAME_PLACE and not level else f"{_HEDGES[level]} {figure}"
        for figure, level in doubts.items()
    ]
    return Finding(
        topic="Reach",
        headline=_capitalised(", ".join([*heads[:-1], "and " * (len(heads) > 1) + heads[-1]])),
        text=" ".join([*sentences, _caveat(at_limit)]),
        caution=at_limit or any(doubts.values()),
    )


def _scales_of(part: ComponentEstimate, located: bool) -> dict[str, Estimate]:
    return ({"spread_km": part.spread_km} if located else {}) | {"decay_per_day": part.decay_per_day}


def _reach_at(name: str, value: float) -> str:
    """The distance or the time that holds nine in ten offspring."""
    return wording.distance(_SPREADS * value) if name == "spread_km" else wording.duration(_DELAYS / value)


def _figure(name: str, estimate: Estimate) -> str:
    return _reach_at(name, estimate.value) if estimate.value else _SAME_PLACE


def _within(name: str, estimate: Estimate) -> str:
    if not estimate.value:
        return f"at {_SAME_PLACE}"
    if name == "decay_per_day":
        # The quickest decay gives the shortest time.
        estimate = Estimate(value=estimate.value, low=estimate.high, high=estimate.low or None)
    return f"within {wording.with_interval(estimate, partial(_reach_at, name))}"


def _caveat(at_limit: bool) -> str:
    if at_limit:
        return "The fit is at a limit of what the records can show, and the truth may lie beyond it."
    return "A passing rise in local risk would leave the same pattern."


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
