"""What an `evaluate` job found."""

from darkfigure.app.export import wording
from darkfigure.app.export.digest.effects import HEADLINES, change
from darkfigure.app.export.digest.parts import Block, Finding, Section, TextTable
from darkfigure.app.export.digest.roster import roster_findings, roster_sections
from darkfigure.models.records.clock import Clock
from darkfigure.models.results import Chart, Estimate, Result, Series
from darkfigure.models.results.base import Moment
from darkfigure.models.results.evaluation import Evaluation, Plan, Rehearsal

_REPORTING = Finding(
    topic="Reporting",
    headline="A change in reporting looks the same",
    text="These are recorded incidents. If the operation made people report more or less, or officers record more "
    "or less, that looks exactly like a change in crime. So does anything else that began in these areas at the "
    "same time. The result describes places and an operation, never an officer or a person.",
)
_MOST_LISTED = 40


def findings(result: Result) -> list[Finding]:
    if (evaluation := result.evaluation) is None:
        return []
    if evaluation.roster:
        return roster_findings(evaluation, evaluation.roster)
    if evaluation.plan:
        return [*_planned(evaluation, evaluation.plan), _REPORTING]
    writers = (_verdict, _ring, _before_and_after, _rehearsed)
    return [finding for write in writers for finding in write(evaluation)] + [_REPORTING]


def sections(result: Result) -> list[Section]:
    if (evaluation := result.evaluation) is None:
        return []
    if evaluation.roster:
        return roster_sections(evaluation.roster)
    own = _plan_table(evaluation) + _course(evaluation) + _area_table(evaluation)
    parts = {"operation": ("The operation", own), "rehearsals": ("Rehearsals", _rehearsal_blocks(evaluation))}
    return [Section(id=key, title=title, blocks=blocks) for key, (title, blocks) in parts.items() if blocks]


def _with_range(effect: Estimate) -> str:
    return f"{change(effect.value)} (95% range: {wording.interval(effect, change)})"


def _count(value: float) -> str:
    return wording.number(value, 2)


def _findable(detectable: float) -> str:
    return "None" if detectable >= 1 else wording.percent(detectable)


def _power(evaluation: Evaluation) -> str:
    if evaluation.detectable >= 1:
        return "With so few incidents, not even preventing all of them would show reliably."
    return f"The smallest cut that would be found four times in five is {wording.percent(evaluation.detectable)}."


def _verdict(evaluation: Evaluation) -> list[Finding]:
    if evaluation.effect is None:
        return []
    meaning = {
        "worked": "That is a larger fall than such places show by themselves.",
        "moved": "That is a larger fall than such places show by themselves, but some or all of it may only have "
        "moved next door.",
        "rose": "That is a larger rise than such places show by themselves. More police can also mean more records.",
        "cannot_tell": "Such places vary that much by themselves. This does not mean that it did not work.",
    }[evaluation.verdict]
    text = (
        f"For {wording.window(evaluation.start, evaluation.end)} the areas had {evaluation.observed:,} reported "
        f"incidents, where about {_count(evaluation.expected)} were expected with no operation: "
        f"{_with_range(evaluation.effect)}. {meaning} {_power(evaluation)}"
    )
    caution = evaluation.verdict != "worked"
    return [Finding(topic="Verdict", headline=HEADLINES[evaluation.verdict], text=text, caution=caution)]


def _ring(evaluation: Evaluation) -> list[Finding]:
    if (effect := evaluation.buffer_effect) is None:
        return []
    more, fewer = (effect.low or 0) > 1, (effect.high or 1) < 1
    text = (
        f"Within {wording.distance(evaluation.buffer_km)} of the areas there were {evaluation.buffer_observed:,} "
        f"incidents, where about {_count(evaluation.buffer_expected or 0)} were expected: {_with_range(effect)}. "
        "Incidents that moved further away are not seen."
    )
    headline = "More incidents nearby" if more else "Fewer nearby" if fewer else "No clear change nearby"
    return [Finding(topic="The ring around", headline=headline, text=text, caution=more)]


def _before_and_after(evaluation: Evaluation) -> list[Finding]:
    plain = evaluation.before_and_after
    if plain is None or plain.ratio is None:
        return []
    text = (
        f"The areas went from {_count(plain.before)}, in as long a stretch before, to {evaluation.observed:,}. That "
        "is not the operation's effect: places that are chosen for being hot cool by themselves, and the season and "
        f"the whole city move too. With no operation, {change(evaluation.expected / plain.before)} was expected."
    )
    if plain.rehearsed_ratio is not None:
        text += (
            f" In the rehearsals, where nothing was done, the same sum gave {change(plain.rehearsed_ratio)}."
        )
    return [Finding(topic="Plain before and after", headline=change(plain.ratio).capitalize(), text=text)]


def _said(rehearsal: Rehearsal) -> str:
    effect = rehearsal.effect
    return "a fall" if (effect.high or 1) < 1 else "a rise" if (effect.low or 0) > 1 else ""


def _rehearsed(evaluation: Evaluation) -> list[Finding]:
    if not (said := [_said(rehearsal) for rehearsal in evaluation.rehearsals]):
        return []
    text = (
        f"The same method was tried {len(said)} times on similar places, at earlier dates with no operation. It "
        f"found a fall in {said.count('a fall')} and a rise in {said.count('a rise')}. The range above is at least "
        "as wide as their errors call for."
    )
    return [
        Finding(topic="Rehearsals", headline=f"{sum(map(bool, said))} of {len(said)} false alarms", text=text)
    ]


def _planned(evaluation: Evaluation, plan: Plan) -> list[Finding]:
    cut, chance = wording.percent(evaluation.cut), wording.chance(evaluation.chance_of_finding or 0)
    outlook = (
        f"For {wording.window(evaluation.start, evaluation.end)}, about {_count(evaluation.expected)} reported "
        f"incidents are expected in the areas with no operation. {_power(evaluation)}"
    )
    longest = wording.counted(max(row.weeks for row in plan.rows), "week")
    weeks = (
        f"In these areas, finding it four times in five takes {wording.counted(plan.weeks_needed, 'week')}."
        if plan.weeks_needed
        else f"In these areas, not even {longest} would find it four times in five."
    )
    areas = (
        f"In the planned time it takes {wording.counted(plan.areas_needed, 'area')} as busy as these."
        if plan.areas_needed
        else "In the planned time, no number of such areas is enough."
    )
    weak = evaluation.detectable > (evaluation.cut or 0)
    found = "No cut could be found" if evaluation.detectable >= 1 else None
    headline = found or f"A cut of {wording.percent(evaluation.detectable)} could be found"
    needs = f"As planned, a true cut of {cut} has a {chance} chance of being found. {weeks} {areas}"
    return [
        Finding(topic="Plan", headline=headline, text=outlook, caution=weak),
        Finding(topic=f"A cut of {cut}", headline="Needs more" if weak else "The plan is enough", text=needs),
    ]


def _plan_table(evaluation: Evaluation) -> list[Block]:
    if evaluation.plan is None:
        return []
    table = TextTable(
        title="What a longer or wider operation could find",
        caption="Further areas are taken to be as busy as these, which the next hottest seldom are.",
        columns=["Weeks", "Areas", "Expected incidents", "Smallest cut found"],
        rows=[
            [wording.number(row.weeks), f"{row.areas:,}", _count(row.expected), _findable(row.detectable)]
            for row in evaluation.plan.rows
        ],
        text_columns=[],
    )
    return [table]


def _course(evaluation: Evaluation) -> list[Block]:
    if not (periods := evaluation.periods):
        return []
    # As rates, since the last step may be a short one.
    weekly = [7 / period.days for period in periods]
    x, came = (
        [p.days_from_start for p in periods],
        [k * p.observed for k, p in zip(weekly, periods, strict=True)],
    )
    series = [Series(name="What came", x=x, y=came)]
    if during := [
        (p.days_from_start, k, p.expected) for k, p in zip(weekly, periods, strict=True) if p.expected
    ]:
        series.append(
            Series(
                name="Expected with no operation",
                x=[day for day, _, _ in during],
                y=[k * expected.value for _, k, expected in during],
                low=[k * (expected.low or 0) for _, k, expected in during],
                high=[k * (expected.high or 0) for _, k, expected in during],
                style="dashed" if len(during) > 1 else "points",
            )
        )
    dated = evaluation.start[:10] if isinstance(evaluation.start, str) else None
    chart = Chart(
        title="What came, against what was expected" if during else "The areas so far",
        caption=f"The operation starts on {wording.moment(evaluation.start)}."
        + " The band holds 95% of the counts that no effect would give." * bool(during),
        x_label="Date" if dated else "Days from the start",
        y_label="Incidents a week",
        x_origin=dated,
        series=series,
    )
    return [chart]


def _area_table(evaluation: Evaluation) -> list[Block]:
    if len(evaluation.areas) < 2:
        return []
    shown = evaluation.areas[:_MOST_LISTED]
    table = TextTable(
        title="The areas",
        caption="One area has too few incidents for a verdict of its own."
        + " result.json lists them all." * (len(shown) < len(evaluation.areas)),
        columns=["Area", "In as long before", "Expected", "Came"],
        rows=[[a.name, _count(a.before), _count(a.expected), wording.number(a.observed)] for a in shown],
    )
    return [table]


def _rehearsal_blocks(evaluation: Evaluation) -> list[Block]:
    if not (rehearsals := evaluation.rehearsals):
        return []
    first = rehearsals[0].start
    dated = first[:10] if isinstance(first, str) else None
    x = [_days(rehearsal.start) - (_days(dated) if dated else 0) for rehearsal in rehearsals]
    plain = [(day, r.observed / r.before) for day, r in zip(x, rehearsals, strict=True) if r.before]
    effects = [rehearsal.effect for rehearsal in rehearsals]
    chart = Chart(
        title="The same method where nothing was done",
        caption="Each is a set of places that looked like the areas, at an earlier date. The right answer is 1.",
        x_label="Date" if dated else "Day",
        y_label="Incidents over expected",
        x_origin=dated,
        series=[
            Series(
                name="This method",
                x=x,
                y=[effect.value for effect in effects],
                low=[effect.low or 0 for effect in effects],
                high=[effect.high or 0 for effect in effects],
            ),
            Series(name="Before and after", x=[d for d, _ in plain], y=[y for _, y in plain], style="points"),
            Series(name="No effect", x=[x[0], x[-1]], y=[1, 1], style="dashed"),
        ],
    )
    return [chart]


def _days(moment: Moment) -> float:
    return Clock(calendar=isinstance(moment, str)).parse(moment)
