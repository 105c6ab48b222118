"""How far a result can be trusted: its contagion and its forecast, each by itself. Loads neither numba nor torch."""

from collections.abc import Iterable, Iterator

from darkfigure.models.analysis.stages.verdict import branching_ratio_of, did_not_converge, verdict_on
from darkfigure.models.results import Estimate, Estimates, GoodnessOfFit, Notice, Result, TestOutcome
from darkfigure.models.results.trust import Judgement, SelfChecks, Trust
from darkfigure.models.track_record.doubts import doubts_of, reassurance
from darkfigure.models.warnings import by_code, in_topics, of_fits
from darkfigure.models.warnings.checks import POOR_FIT
from darkfigure.models.warnings.contagion import CONTAGION_UNCONFIRMED
from darkfigure.models.warnings.forecasts import STALE_DATA
from darkfigure.models.warnings.repairs import DEFAULT_POINT

LEVEL = 0.05
_WIDE = 0.3
"""An interval this wide holds both mild contagion and strong."""
_DRIFT_BEYOND_INTERVAL = 0.1
"""Drift is a doubt if counting it would double the upper limit, and add at least this to it."""
_LEVELS = ("poor", "care")


def judge(result: Result) -> Trust | None:
    contagion, forecast = _contagion(result), _forecast(result)
    return Trust(contagion=contagion, forecast=forecast) if contagion or forecast else None


def fit_checks(goodness: GoodnessOfFit | None) -> dict[str, TestOutcome]:
    """The tests that a right model should pass, by their keys."""
    if goodness is None:
        return {}
    checks = {"gaps": goodness.chi_square, "distances": goodness.chi_square_distances, **goodness.residuals}
    return {name: test for name, test in checks.items() if test is not None}


def failed_checks(goodness: GoodnessOfFit | None) -> list[str]:
    """The checks share one level, so that a right model fails any of them about one time in twenty."""
    checks = fit_checks(goodness)
    return [name for name, test in checks.items() if test.p_value <= LEVEL / len(checks) + 1e-9]


def _worst(doubts: Iterable[Judgement], otherwise: str) -> Judgement:
    ranked = sorted(doubts, key=lambda doubt: _LEVELS.index(doubt.level))
    if not ranked:
        return Judgement(level="good", text=otherwise)
    return Judgement(level=ranked[0].level, text=" ".join(dict.fromkeys(doubt.text for doubt in ranked)))


def _care(text: str) -> Judgement:
    return Judgement(level="care", text=text)


def _poor(text: str) -> Judgement:
    return Judgement(level="poor", text=text)


def _to_act_on(warnings: list[Notice], skipped: set[str]) -> Iterator[Judgement]:
    for warning in warnings:
        if warning.level == "act" and warning.code not in skipped:
            defined = by_code().get(warning.code)
            yield _care(
                f'Read the warning "{defined.headline}".'
                if defined and defined.headline
                else "Read the warnings."
            )


def _contagion(result: Result) -> Judgement | None:
    estimates = result.estimates
    if estimates is None or (ratio := branching_ratio_of(estimates)) is None:
        return None
    said = {
        POOR_FIT.code,
        CONTAGION_UNCONFIRMED.code,
        *(warning.code for warning in in_topics("forecasts", "calendar")),
    }
    if result.self_checks:
        # A false address misleads the map. What it does to the ratio, the self-checks measure by leaving it out.
        said.add(DEFAULT_POINT.code)
    doubts = [
        *_of_the_fit(result, estimates, ratio),
        *(_of_self_checks(result.self_checks, estimates) if result.self_checks else ()),
        *_to_act_on(result.warnings, said),
    ]
    if result.self_checks is None:
        return _worst(doubts, "The fit passes its checks against the records, which does not prove it right.")
    if not result.self_checks.left_out:
        return _worst(
            doubts, "The fit passes its checks, and would have found strong near repeats in such records."
        )
    return _worst(
        doubts,
        "The estimate passes its checks, and holds without any one place, part of the area or half of the period.",
    )


def _of_the_fit(result: Result, estimates: Estimates, ratio: Estimate) -> Iterator[Judgement]:
    goodness = result.goodness_of_fit
    verdict = result.contagion or verdict_on(estimates, goodness, result.warnings, result.diagnostics)
    if did_not_converge(result.warnings, result.diagnostics):
        yield _poor("The fit did not converge: run it for longer before you use it.")
    elif any(warning.code == CONTAGION_UNCONFIRMED.code for warning in result.warnings):
        yield _poor("The model finds near repeats, and a simpler test does not.")
    elif verdict and verdict.finding in ("unclear", "unmeasured"):
        yield _care("These records cannot tell how many near repeats there are.")
    elif ratio.low is None or ratio.high is None or (ratio.high - ratio.low > _WIDE and ratio.low > 0):
        yield _care("The number of near repeats is only roughly known.")
    # With places, the gaps between events anywhere in the city say nothing of near repeats.
    failed = set(failed_checks(goodness)) - (
        {"gaps"} if goodness and goodness.chi_square_distances else set()
    )
    if failed or (not fit_checks(goodness) and any(w.code == POOR_FIT.code for w in result.warnings)):
        yield _care(
            "The model misses some of the clustering in these records, so its ranges may be too narrow."
        )
    elif not fit_checks(goodness):
        yield _care("This job did not check the model against the records.")
    with_drift = estimates.derived.get("branching_ratio_with_drift")
    if with_drift and with_drift.value > (high := ratio.high or 0.0) + max(high, _DRIFT_BEYOND_INTERVAL):
        yield _care("Hot places come and go so much that slow near repeats could be hidden among them.")


def _of_self_checks(checks: SelfChecks, estimates: Estimates) -> Iterator[Judgement]:
    if part := checks.decisive:
        yield _care(
            f"The estimate depends on {part.name}: without that, the branching ratio is {_shown(part.without)}."
        )
    if checks.planted and not checks.planted.passed:
        yield _poor(
            f"In a copy of these records with a known branching ratio of {checks.planted.branching_ratio:g}, the "
            f"method found {_shown(checks.planted.found)}. The records are too few, too crowded or too coarse for it."
        )
    if (sizes := checks.cluster_sizes) is None or (estimates.describes == "all" and checks.planted is None):
        yield _care("The fit could not be tested on copies of these records.")
    elif sizes.tied_beyond_copies:
        yield _care(
            "Many close incidents share one date or hour. Their order is unknown, so quick near repeats go uncounted "
            "and the estimate may be too low. Exact times would settle it."
        )
    elif not sizes.passed:
        larger = "larger" if (sizes.in_records or 0.0) > (sizes.in_copies or 0.0) else "smaller"
        yield _care(f"Incidents come in {larger} runs than the model gives.")


def _shown(estimate: Estimate) -> str:
    return f"{estimate.value:.2f} ({estimate.low or 0.0:.2f} to {estimate.high or 0.0:.2f})"


def _forecast(result: Result) -> Judgement | None:
    record = result.track_record.summary if result.track_record else None
    if result.forecast is None and record is None:
        return None
    text = "Nothing in the records speaks against the forecast. A backtest would show whether it beats plain counts."
    text = reassurance(record) if record else text
    if any(warning.code == STALE_DATA.code for warning in result.warnings):
        text = f"The records are out of date, so this holds only for the forecast's own window. {text}"
    return _worst([*(doubts_of(record) if record else ()), *_of_the_forecast(result)], text)


def _of_the_forecast(result: Result) -> Iterator[Judgement]:
    # The forecast of a fit of the full process does not use its estimates, so doubts about those do not touch it.
    uses_the_fit = result.estimates is None or result.estimates.describes == "reported"
    if uses_the_fit and did_not_converge(result.warnings, result.diagnostics):
        yield _poor("The fit did not converge: run it for longer before you use it.")
    yield from _to_act_on(result.warnings, {warning.code for warning in (*of_fits(), STALE_DATA)})
