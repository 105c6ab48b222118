"""How far a fit can be trusted, from its checks and warnings."""

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Finding
from darkfigure.models.analysis.stages import verdict
from darkfigure.models.kernels.largest import SCALES, spans_rivals
from darkfigure.models.results import Estimates, GoodnessOfFit, Result, TestOutcome
from darkfigure.models.warnings.estimates import in_words

LEVEL = 0.05
_IN_WORDS = {
    "branching_ratio": "how many near repeats there are",
    "decay_per_day": "how long near repeats last",
    "spread_km": "how far near repeats reach",
}


def fit_checks(goodness: GoodnessOfFit | None) -> dict[str, TestOutcome]:
    """The tests that a right model should pass, by name."""
    if goodness is None:
        return {}
    checks = {
        "Gaps between incidents": goodness.chi_square,
        "Distances between incidents": goodness.chi_square_distances,
        **{wording.label(name): test for name, test in goodness.residuals.items()},
    }
    return {name: test for name, test in checks.items() if test is not None}


def failed_checks(goodness: GoodnessOfFit | None) -> list[str]:
    """The checks share one level, so that a right model fails any of them about one time in twenty."""
    checks = fit_checks(goodness)
    return [name for name, test in checks.items() if test.p_value <= LEVEL / len(checks) + 1e-9]


def did_not_converge(result: Result) -> bool:
    return verdict.did_not_converge(result.warnings, result.diagnostics)


def _weak_in_words(estimates: Estimates) -> list[str]:
    words = _IN_WORDS
    # Each of two rival scales may be well known, though the intervals that span them are wide.
    if spans_rivals(estimates):
        words = words | dict.fromkeys(SCALES, "which scale of near repeats is the largest")
    return list(dict.fromkeys(words.get(name) or in_words([name]) for name in estimates.weakly_determined))


def trust_findings(result: Result) -> list[Finding]:
    to_act_on = sum(warning.level == "act" for warning in result.warnings)
    pointer = f"Read the {to_act_on} warnings." if to_act_on > 1 else "Read the warning." * to_act_on
    if subject.kind_of(result).name == "forecast":
        text = (
            f"This applies an earlier fit to newer records, and keeps that fit's warnings. {pointer}".strip()
        )
        headline = (
            "Do not rely on it"
            if did_not_converge(result)
            else "Use with care"
            if to_act_on
            else "As the earlier fit"
        )
        return [Finding(topic="Trust", headline=headline, text=text, caution=bool(to_act_on))]
    if result.estimates is None:
        return []
    checks, failed = fit_checks(result.goodness_of_fit), failed_checks(result.goodness_of_fit)
    weak = _weak_in_words(result.estimates)
    sentences = []
    if did_not_converge(result):
        sentences.append("The fit did not converge: run it for longer before you use it.")
    if failed:
        sentences.append(
            f"The model fails {len(failed)} of {wording.counted(len(checks), 'check')} against the records "
            f"({'; '.join(failed)}), so it misses something and its intervals may be too narrow."
        )
    elif checks:
        passed = "its one check" if len(checks) == 1 else f"its {len(checks)} checks"
        sentences.append(f"The model passes {passed} against the records, which does not prove it right.")
    else:
        sentences.append("This job did not check the model against the records.")
    if weak:
        sentences.append(f"The data say little about {wording.listed(weak)}.")
    sentences += [pointer] * bool(pointer)
    if result.forecast and not result.backtest and result.forecast.cells:
        sentences.append("A backtest would show whether the map beats plain counts.")
    doubts = bool(failed or weak or to_act_on)
    if did_not_converge(result):
        headline = "Do not rely on it"
    else:
        headline = "Use with care" if doubts else "Checks passed" if checks else "Not checked"
    caution = headline != "Checks passed"
    return [Finding(topic="Trust", headline=headline, text=" ".join(sentences), caution=caution)]
