"""What may honestly be said about contagion."""

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Finding
from darkfigure.app.export.digest.reach import reach_findings
from darkfigure.models import registry
from darkfigure.models.analysis.stages.trust import LEVEL
from darkfigure.models.analysis.stages.verdict import (
    branching_ratio_of,
    second_records,
    verdict_on,
)
from darkfigure.models.results import Estimate, Estimates, Result
from darkfigure.models.results.contagion import Verdict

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
    return [finding, *(reach_findings(result, estimates) if measured else [])]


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
    if (sprees := result.sprees) and measured:
        sentences.append(
            f"Much of it is sprees: {wording.percent(sprees.share)} of the reported near repeats lie in "
            f"{wording.counted(sprees.count, 'run')} of {sprees.least_events} or more, and most incidents set off none."
        )
    if result.bursts:
        sentences.append(f"It leaves out {wording.counted(len(result.bursts), 'one-off burst')}.")
    if estimates.describes == "reported":
        sentences.append("This counts reported incidents alone, and misses links through unreported ones.")
    elif measured and subject.is_corrected(result):
        sentences.append(
            "The correction assumes that each incident is reported independently of the others. If neighbours report "
            "together the true figure is lower, and if repeat victims stop reporting it is higher."
        )
    return sentences


def _ratio(ratio: float) -> str:
    return wording.rough(round(ratio, 3))


def _per_hundred(ratio: float) -> str:
    return wording.rough(100 * ratio)


def _test_sentence(p_value: float | None) -> str:
    if p_value is None:
        return ""
    finds = "finds more" if p_value < LEVEL else "finds no more"
    return f"A permutation test {finds} near repeats than chance gives ({wording.p_value(p_value)})."
