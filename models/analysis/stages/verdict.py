"""One verdict on contagion, from a fit's estimate and the permutation test. Loads neither numba nor torch."""

from collections.abc import Sequence

from darkfigure.models.kernels.second_records import is_second_record
from darkfigure.models.results import Estimate, Estimates, GoodnessOfFit, Notice
from darkfigure.models.results.contagion import Finding, Verdict
from darkfigure.models.results.posterior import Diagnostics
from darkfigure.models.results.trust import SelfChecks
from darkfigure.models.warnings.contagion import (
    CONTAGION_UNCONFIRMED,
    CONTAGION_UNMEASURED,
    LIKELY_SECOND_RECORDS,
)
from darkfigure.models.warnings.estimates import NO_CLEAR_CONTAGION, SLOW_DECAY

NEGLIGIBLE = 0.01
# Above this, an interval that reaches zero says "unknown" rather than "none".
_SMALL = 0.15
# Unless the test finds nothing either and the estimate is about zero: then this much may be left open.
_ABOUT_ZERO, _OPEN = 0.05, 0.35


def branching_ratio_of(estimates: Estimates) -> Estimate | None:
    return (estimates.derived | estimates.parameters).get("branching_ratio")


def second_records(estimates: Estimates) -> float:
    """The part of the branching ratio that is clearly there, and likely second records of one incident."""
    ratios = [part.branching_ratio for part in estimates.components if is_second_record(part)]
    return sum(ratio.value for ratio in ratios if ratio.low != 0 and ratio.value >= NEGLIGIBLE / 2)


def did_not_converge(warnings: Sequence[Notice], diagnostics: Diagnostics | None) -> bool:
    flagged = diagnostics is not None and diagnostics.converged is False
    return flagged or any("converge" in warning.code for warning in warnings)


def verdict_on(
    estimates: Estimates,
    goodness: GoodnessOfFit | None,
    warnings: Sequence[Notice],
    diagnostics: Diagnostics | None = None,
    checks: SelfChecks | None = None,
) -> Verdict | None:
    """None for a fit with no branching ratio."""
    if (ratio := branching_ratio_of(estimates)) is None:
        return None
    p_value = goodness.contagion.p_value if goodness and goodness.contagion else None
    if did_not_converge(warnings, diagnostics):
        finding, text = _by_test_alone(
            p_value, "the fit did not converge, so its estimate cannot be relied on"
        )
    elif ratio.high is not None and ratio.high < 0 and not _is_clear(p_value):
        finding, text = "inhibition", "An incident is followed by fewer incidents than usual."
    elif (
        checks
        and (part := checks.decisive)
        and part.places
        and (part.without.high or 0.0) < _ABOUT_ZERO
        and _lower_limit(part.without) == 0
    ):
        finding, text = (
            "none",
            f"The only clear repeats lie at {part.name}, which may draw crowds now and then. "
            "The rest of the area shows no sign of contagion.",
        )
    elif _lower_limit(ratio) <= NEGLIGIBLE and not second_records(estimates):
        finding, text = _when_zero_fits(ratio, p_value)
    else:
        finding, text = _when_positive(estimates, ratio, p_value, warnings)
    return Verdict(finding=finding, text=text)


def agreeing_warnings(
    verdict: Verdict, estimates: Estimates, goodness: GoodnessOfFit, warnings: list[Notice]
) -> list[Notice]:
    """A fit's warnings, less one that the test has overruled, and with those that follow from the verdict."""
    ratio, test = branching_ratio_of(estimates), goodness.contagion
    assert ratio is not None
    if verdict.finding in ("unmeasured", "second_records"):
        warnings = [warning for warning in warnings if warning.code != NO_CLEAR_CONTAGION.code]
    added = []
    if test and verdict.finding == "unmeasured":
        added.append(CONTAGION_UNMEASURED(p_value=test.p_value))
    if test and _lower_limit(ratio) > NEGLIGIBLE and test.p_value > CONTAGION_UNCONFIRMED.threshold:
        added.append(CONTAGION_UNCONFIRMED(p_value=test.p_value))
    if second := second_records(estimates):
        added.append(LIKELY_SECOND_RECORDS(second=second, total=ratio.value))
    return warnings + added


def _lower_limit(ratio: Estimate) -> float:
    return ratio.value if ratio.low is None else ratio.low


def _is_clear(p_value: float | None) -> bool:
    """Against the estimate, the test needs more than the usual level: one city in twenty passes that by chance."""
    return p_value is not None and p_value <= CONTAGION_UNMEASURED.threshold


def _by_test_alone(p_value: float | None, why: str) -> tuple[Finding, str]:
    if _is_clear(p_value):
        return "unmeasured", f"The records hold more near repeats than chance gives, but {why}."
    return "unclear", f"{why[0].upper()}{why[1:]}."


def _when_zero_fits(ratio: Estimate, p_value: float | None) -> tuple[Finding, str]:
    if ratio.low is None or ratio.high is None:
        return _by_test_alone(p_value, "the estimate is near zero and has no interval")
    if _is_clear(p_value):
        why = "they are few" if ratio.high <= _SMALL else "the fit can give only an upper limit for them"
        return _by_test_alone(p_value, why)
    if p_value is not None and p_value <= CONTAGION_UNCONFIRMED.threshold:
        return "unclear", "There is a hint of near repeats, which more records might confirm."
    open_to = _OPEN if p_value is not None and abs(ratio.value) <= _ABOUT_ZERO else _SMALL
    if ratio.high > open_to or ratio.low < -open_to:
        return "unclear", "These data cannot tell whether there is contagion."
    return "none", "The records show no clear sign of contagion."


def _when_positive(
    estimates: Estimates, ratio: Estimate, p_value: float | None, warnings: Sequence[Notice]
) -> tuple[Finding, str]:
    if p_value is not None and p_value > CONTAGION_UNCONFIRMED.threshold:
        return "unclear", "The fit and the test disagree, so contagion is not established."
    if p_value is None and ratio.low is None:
        return "unclear", "The estimate has no interval, and nothing else confirms it."
    if second_records(estimates) and not _has_near_repeats(estimates, ratio):
        return "second_records", (
            "The only clear repeats come at one place within the hour, and are likely second records of one "
            "incident."
        )
    if any(warning.code == SLOW_DECAY.code for warning in warnings):
        return _by_test_alone(
            p_value, "the fitted effect fades so slowly that it may be a drift in local risk"
        )
    if "branching_ratio" in estimates.weakly_determined:
        if p_value is None:
            return "unclear", "These data say little about the strength of contagion."
        return "contagion", "The records show signs of contagion, whose strength is only roughly known."
    return "contagion", f"The records show signs of {'mild ' * (ratio.value < _SMALL)}contagion."


def _has_near_repeats(estimates: Estimates, total: Estimate) -> bool:
    """Beside its second records. Components trade offspring, so their sum may be clear where none of them is."""
    second = [part.branching_ratio for part in estimates.components if is_second_record(part)]
    others = [part.branching_ratio for part in estimates.components if not is_second_record(part)]
    rest = _lower_limit(total) - sum(ratio.high or ratio.value for ratio in second)
    return max([rest, *map(_lower_limit, others)]) > NEGLIGIBLE
