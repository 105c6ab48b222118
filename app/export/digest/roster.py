"""What a roster's lots show of its visits."""

from darkfigure.app.export import wording
from darkfigure.app.export.digest.effects import HEADLINES, change
from darkfigure.app.export.digest.parts import Block, Finding, Section, TextTable
from darkfigure.models.records.clock import Clock
from darkfigure.models.results import Chart, Estimate, Series
from darkfigure.models.results.evaluation import Evaluation
from darkfigure.models.results.roster import RosterTest

_MEANINGS = {
    "worked": "The lot alone is unlikely to give so large a fall.",
    "rose": "The lot alone is unlikely to give so large a rise. More police can also mean more records.",
    "cannot_tell": "The lot alone could give that. This does not mean that the visits do not work.",
}
_REPLAYED = Finding(
    topic="A rehearsal",
    headline="Nobody can have made these visits",
    text="The lots were drawn on old records, after their days had passed. This shows how the test behaves, and "
    "says nothing of patrols.",
    caution=True,
)
_BY_THE_LOT = Finding(
    topic="What is compared",
    headline="The lot, not the visits made",
    text="A day counts as visited if the lot said so. Missed visits, and an effect that lasts into the next day, make "
    "the effect look smaller. Incidents that move to an unvisited hotspot make it look larger, and those that move "
    "elsewhere are not seen.",
)
_REPORTING = Finding(
    topic="Reporting",
    headline="A change in reporting looks the same",
    text="These are recorded incidents. If a visit makes people report more or less, or officers record more or less, "
    "that looks exactly like a change in crime. The result describes places, never an officer or a person.",
)
_HIGHEST_CHARTED = 3.0
"""The first weeks' ranges are so wide that they would flatten the rest."""


def roster_findings(evaluation: Evaluation, test: RosterTest) -> list[Finding]:
    found = [_verdict(evaluation, test), _looks(evaluation, test), _power(evaluation, test)]
    return [_REPLAYED] * test.replayed + found + [_BY_THE_LOT, _REPORTING]


def roster_sections(test: RosterTest) -> list[Section]:
    table = TextTable(
        title="The two sides of the lot",
        caption=f"From {test.draws:,} draws of the series {test.series}.",
        columns=["By the lot", "Hotspot days or shifts", "Forecast", "Came"],
        rows=[
            [name, f"{arm.place_days:,}", wording.rough(arm.forecast), f"{arm.observed:,}"]
            for name, arm in (("Visited", test.visited), ("Not visited", test.others))
        ],
    )
    return [Section(id="operation", title="The roster", blocks=[table, *_course(test)])]


def _range(effect: Estimate | None) -> str:
    return wording.interval(effect, change) if effect else "anything"


def _verdict(evaluation: Evaluation, test: RosterTest) -> Finding:
    headline, meaning = HEADLINES[evaluation.verdict], _MEANINGS[evaluation.verdict]
    effect = evaluation.effect if test.single_look else test.effect_any_time
    text = (
        f"For {wording.window(evaluation.start, evaluation.end)} the hotspots had {test.visited.observed:,} reported "
        "incidents on their visited days"
    )
    if effect is None:
        text += ", and none on the others to compare them with."
    else:
        text += (
            f", where their other days lead one to expect about {wording.rough(evaluation.expected)}: "
            f"{change(effect.value)} (95% range: {_range(effect)}). {meaning}"
        )
    return Finding(topic="Verdict", headline=headline, text=text, caution=evaluation.verdict != "worked")


def _looks(evaluation: Evaluation, test: RosterTest) -> Finding:
    p_value = f"{wording.p_value(test.p_value)} from drawing all the lots again {test.redraws:,} times"
    if test.single_look:
        text = (
            f"The verdict ({p_value}) holds only if this date was fixed before anyone saw a result. If you have "
            f"looked before, or would go on and look again, the range is {_range(test.effect_any_time)}."
        )
        return Finding(topic="Repeated looks", headline="Not allowed for", text=text, caution=True)
    text = (
        "The verdict's range is widened so that it holds however often you look, and you may stop when it is clear. "
        f"For a single look, on a date fixed beforehand, it would be {_range(evaluation.effect)}, with {p_value}."
    )
    return Finding(topic="Repeated looks", headline="Allowed for", text=text)


def _power(evaluation: Evaluation, test: RosterTest) -> Finding:
    incidents, needed = test.visited.observed + test.others.observed, test.incidents_needed
    headline, text = "No cut yet", "Not even preventing every incident would show reliably yet."
    if evaluation.detectable < 1:
        cut = wording.percent(evaluation.detectable)
        headline, text = f"A cut of {cut}", "That much would by now be found four times in five."
    if incidents < needed:
        text += (
            f" A cut of {wording.percent(evaluation.cut)} takes about {wording.rough(needed)} incidents in the "
            f"hotspots, which have had {incidents:,}."
        )
    return Finding(topic="What could be found", headline=headline, text=text)


def _course(test: RosterTest) -> list[Block]:
    looks = [look for look in test.looks if look.effect.value <= _HIGHEST_CHARTED]
    if len(looks) < 2:
        return []
    origin = looks[0].end[:10] if isinstance(looks[0].end, str) else None
    clock = Clock(calendar=origin is not None)
    x = [clock.parse(look.end) - clock.parse(origin or 0.0) for look in looks]
    effect = Series(
        name="Visited over the others",
        x=x,
        y=[look.effect.value for look in looks],
        low=[look.effect.low or 0.0 for look in looks],
        high=[min(look.effect.high or 0.0, _HIGHEST_CHARTED) for look in looks],
    )
    chart = Chart(
        title="The effect, as the days have added up",
        caption=f"The band holds at every look, and is cut off at {_HIGHEST_CHARTED:g}. The visits work once it lies "
        "wholly below 1.",
        x_label="Date" if origin else "Day",
        y_label="Incidents over expected",
        x_origin=origin,
        series=[effect, Series(name="No effect", x=[x[0], x[-1]], y=[1, 1], style="dashed")],
    )
    return [chart]
