"""A fit's estimates and checks as tables."""

from bisect import bisect_right
from collections.abc import Mapping

from darkfigure.app.export import distances, subject, wording
from darkfigure.app.export.digest.parts import Block, TextTable
from darkfigure.app.export.digest.rates import lacks_ranges
from darkfigure.app.export.digest.sensitivity import scale_name
from darkfigure.app.export.wording import BLANK, label, number, with_interval
from darkfigure.models.analysis.stages.trust import LEVEL, failed_checks, fit_checks
from darkfigure.models.kernels.largest import SCALES, spans_rivals
from darkfigure.models.kernels.second_records import is_second_record
from darkfigure.models.results import ComponentEstimate, Estimate, Estimates, Result
from darkfigure.models.results.contagion import Burst

COMPONENTS_TITLE = "Scales of contagion"
SPREES_TITLE = "The largest runs"
_TESTS = {"gaps": "Gaps between incidents", "distances": "Distances between incidents"}
_SHADE_STEPS = (0, 5, 15, 30)
_MEANINGS = {
    "background_rate": "Incidents that no other set off",
    "branching_ratio": "Incidents that each one directly sets off",
    "decay_per_day": "How fast the raised risk fades",
    "spread_km": "How widely follow-on incidents scatter",
}
_NOTES = _MEANINGS | {
    "trigger_rate_per_day": "The branching ratio times the decay",
    "dispersion": "0 if all incidents are equally contagious",
}
_UNCORRECTED = (
    "Uncorrected is the same method's answer with every reporting rate taken as 100%, so the difference between "
    "the columns is the correction."
)
_UNCORRECTED_BY_LIKELIHOOD = "Uncorrected is the fit that takes the records as complete."


def estimates(result: Result) -> list[Block]:
    if simulated := result.provenance.spec.get("parameters"):
        given = distances.parameters({name: Estimate(value=value) for name, value in simulated.items()})
        rows = [[distances.parameter_label(name), number(each.value, 6)] for name, each in given.items()]
        return [TextTable(title="Parameters that were simulated", columns=["Parameter", "Value"], rows=rows)]
    found = result.estimates
    if found is None:
        return []
    corrected = found.describes == "all" and subject.is_corrected(result)
    uncorrected = (found.uncorrected or {}) if corrected else {}
    rows = []
    for name, estimate in _tabled(found.parameters | found.derived).items():
        show = (lambda share: wording.percent(share, 1)) if name.endswith("_share") else number
        unranged = name == "unreported_share" and lacks_ranges(result)
        row = [
            distances.parameter_label(name),
            show(estimate.value),
            wording.BLANK if unranged else wording.interval(estimate, show),
        ]
        row += [with_interval(_tabled(uncorrected).get(name), show)] if uncorrected else []
        rows.append([*row, _note(name, estimate, found)])
    columns = ["Parameter", "Estimate", "95% interval", *["Uncorrected"] * bool(uncorrected), "Note"]
    # A result with no components is the first release's, whose uncorrected fit was by another method.
    caption = "" if not uncorrected else _UNCORRECTED if found.components else _UNCORRECTED_BY_LIKELIHOOD
    if len(found.components) > 1 and "decay_per_day" in _tabled(found.parameters):
        caption += " The decay and the spread are those of the scale with the most follow-on incidents."
        caption += " More than one could be that scale, and the intervals span those." * spans_rivals(found)
    title = "All incidents, reported or not" if corrected else "Reported incidents alone"
    text_columns = [0, len(columns) - 1]
    table = TextTable(
        title=title, caption=caption.strip(), columns=columns, rows=rows, text_columns=text_columns
    )
    runs = result.sprees.largest if result.sprees else []
    return [
        table,
        *_components(found),
        *_crowds(SPREES_TITLE, "The estimates count these. Each may be one offender's series.", runs),
        *_crowds(
            "One-off bursts",
            "No chain of near repeats would produce these, so the estimates leave them out.",
            result.bursts,
        ),
    ]


def _tabled(named: dict[str, Estimate]) -> dict[str, Estimate]:
    """The finding on contagion gives the drift. With no offspring, the decay and the spread are placeholders."""
    childless = "branching_ratio" in named and named["branching_ratio"].value == 0
    left_out = ("branching_ratio_with_drift", *(*SCALES, "dispersion") * childless)
    return distances.parameters({name: estimate for name, estimate in named.items() if name not in left_out})


def _note(name: str, estimate: Estimate, found: Estimates) -> str:
    if name in found.weakly_determined:
        return "Weakly determined: go by the interval"
    return "0 is the same place" if name == "spread_km" and estimate.value == 0 else _NOTES.get(name, "")


def matrix(result: Result) -> list[Block]:
    """Only a link whose interval lies above 0 is shaded."""
    rows: dict[str, list[str]] = {}
    shades: dict[str, list[int]] = {}
    for entry in (result.estimates and result.estimates.branching_matrix) or []:
        value, low, high = (round(100 * ratio) for ratio in (entry.value, entry.low, entry.high))
        rows.setdefault(entry.source, [entry.source]).append(f"{value} ({low} to {high})")
        shades.setdefault(entry.source, [0]).append(bisect_right(_SHADE_STEPS, value) if low > 0 else 0)
    table = TextTable(
        title="Which offence sets off which",
        caption="How many incidents of the column's type follow directly from 100 of the row's, with 95% intervals. "
        "Darker is stronger. Where an interval starts at 0, the records show no clear link, and the cell is grey.",
        columns=["From", *rows],
        rows=list(rows.values()),
        shades=list(shades.values()),
    )
    return [table] if rows else []


def _components(found: Estimates) -> list[Block]:
    """One scale is in the estimates already, unless it needs explaining."""
    if len(found.components) < 2 and not any(part.same_place for part in found.components):
        return []
    table = TextTable(
        title=COMPONENTS_TITLE,
        caption="Quickest first. Their branching ratios add up to the whole. Ranges are 95% intervals.",
        columns=["Kind", "Branching ratio", "Mean delay", "Spread"],
        rows=[
            [
                _kind(part),
                with_interval(part.branching_ratio, lambda ratio: wording.rough(round(ratio, 3))),
                with_interval(_mean_delay(part.decay_per_day), wording.duration),
                "Same place" if part.same_place else with_interval(part.spread_km, wording.distance),
            ]
            for part in found.components
        ],
    )
    return [table]


def _kind(part: ComponentEstimate) -> str:
    if is_second_record(part):
        return "Likely second records"
    return "Repeats" if part.same_place else "Near repeats"


def _mean_delay(decay: Estimate) -> Estimate:
    low, high = (1 / decay.high, 1 / decay.low) if decay.low and decay.high else (None, None)
    return Estimate(value=1 / decay.value, low=low, high=high)


def _crowds(title: str, caption: str, crowds: list[Burst]) -> list[Block]:
    table = TextTable(
        title=title,
        caption=caption,
        columns=["When", "District", "Around", "Within", "Incidents"],
        rows=[
            [
                wording.moment(crowd.start) + f" to {wording.moment(crowd.end)}" * (crowd.end != crowd.start),
                crowd.district or BLANK,
                f"{crowd.x}, {crowd.y}",
                wording.distance(crowd.radius_km),
                f"{crowd.events:,}",
            ]
            for crowd in crowds
        ],
        text_columns=[0, 1, 2],
    )
    return [table] if crowds else []


def checks(result: Result) -> list[Block]:
    goodness, blocks = result.goodness_of_fit, list[Block]()
    tests = [
        (
            _TESTS.get(name) or label(name),
            test,
            "The model misses something" if name in failed_checks(goodness) else "No misfit found",
        )
        for name, test in fit_checks(goodness).items()
    ]
    if goodness and (test := goodness.contagion):
        reading = "More near repeats than chance" if test.p_value < LEVEL else "No more than chance"
        tests.append(("Contagion (permutation test)", test, reading))
    if tests:
        count = len(fit_checks(goodness))
        level = f" So each fails at a p-value of {wording.rough(LEVEL / count)} or less." if count > 1 else ""
        blocks.append(
            TextTable(
                title="Tests",
                caption=f"A right model should fail a check only about one time in twenty.{level}",
                columns=["Test", "Statistic", "p-value", "Reading"],
                rows=[[name, number(t.statistic), wording.rough(t.p_value), text] for name, t, text in tests],
                text_columns=[0, 3],
            )
        )
    if goodness and goodness.scores:
        blocks.append(_facts("The model's own criteria", {label(k): v for k, v in goodness.scores.items()}))
    if holdout := result.holdout:
        units = "km and days" if holdout.footing == "space_time" else "days, on times alone"
        facts = {
            "Incidents held out": holdout.events,
            "Incidents expected": holdout.expected_events,
            "Log-likelihood per incident": holdout.log_likelihood_per_event,
            "Its standard error": holdout.standard_error,
        }
        blocks.append(_facts("Score on later incidents", facts, f"In {units}. Higher is better."))
    return blocks


def under_scaled_rates(result: Result) -> list[Block]:
    # A fit of the reported incidents never sees the rates, so its steadiness would prove nothing.
    if not (result.sensitivity and result.estimates and result.estimates.describes == "all"):
        return []
    names = [name for name in result.sensitivity[0].parameters if name in _MEANINGS]
    rows = [
        [scale_name(row), *(with_interval(distances.parameters(row.parameters).get(name)) for name in names)]
        for row in result.sensitivity
    ]
    columns = ["Rates", *map(distances.parameter_label, names)]
    return [TextTable(title="The estimates with every rate scaled", columns=columns, rows=rows)]


def diagnostics(result: Result) -> list[Block]:
    found = result.diagnostics
    if found is None:
        return []
    facts = {label(name): value for name, value in found if isinstance(value, int | float)}
    blocks: list[Block] = [_facts("How the method ran", facts)] if facts else []
    if names := list(found.r_hat | found.effective_sample_size):
        table = TextTable(
            title="Agreement of the chains",
            caption="R-hat should be near 1, and the effective sample size in the hundreds.",
            columns=["Parameter", "R-hat", "Effective sample size"],
            rows=[
                [
                    label(name),
                    f"{found.r_hat[name]:.3f}" if name in found.r_hat else BLANK,
                    number(found.effective_sample_size.get(name), 2),
                ]
                for name in names
            ],
        )
        blocks.append(table)
    return blocks


def _facts(title: str, facts: Mapping[str, float | None], caption: str = "") -> TextTable:
    rows = [
        [name, ("No", "Yes")[value] if isinstance(value, bool) else number(value, 4)]
        for name, value in facts.items()
        if value is not None
    ]
    return TextTable(title=title, caption=caption, columns=["Measure", "Value"], rows=rows)
