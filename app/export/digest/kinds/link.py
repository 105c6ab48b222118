"""What a `link` job measured."""

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Finding, Section, TextTable
from darkfigure.app.export.digest.rates import district_table, fine_percent
from darkfigure.models.results import Result

_ASSUMPTION = (
    "The rate holds for all incidents only if the second source notices them whether or not they are reported. "
    "Sources that share a dispatcher, or that both favour the gravest incidents, make it too high. "
    "False alerts make it too low."
)


def findings(result: Result) -> list[Finding]:
    if (link := result.link) is None:
        return []
    options = subject.spec_part(result, "link")
    counts = (
        f"{link.matched:,} of the second source's {link.incidents:,} incidents have a record within "
        f"{options['window_minutes']:g} minutes and {wording.distance(options['distance_km'])}, and chance gives "
        f"about {wording.rough(link.matched_by_chance)}."
    )
    if not link.districts:
        return [Finding(topic="Reporting rate", headline="Not measured", text=counts, caution=True)]
    rates = [window.rate.value for window in link.windows]
    text = (
        f"About {wording.with_interval(link.rate, fine_percent)} of incidents reach the records: {counts} "
        f"Other windows give {fine_percent(min(rates))} to {fine_percent(max(rates))}."
    )
    return [
        Finding(topic="Reporting rate", headline=f"About {fine_percent(link.rate.value)}", text=text),
        Finding(topic="Assumption", headline="The sources are independent", text=_ASSUMPTION),
    ]


def sections(result: Result) -> list[Section]:
    if (link := result.link) is None:
        return []
    windows = TextTable(
        title="How the rate moves with the matching window",
        caption="Chance matches are taken off in each. A rate that levels off has found the true matches.",
        columns=["Within", "Rate", "95% interval"],
        rows=[
            [
                f"{window.minutes:g} minutes and {wording.distance(window.km)}",
                fine_percent(window.rate.value),
                wording.interval(window.rate, fine_percent),
            ]
            for window in link.windows
        ],
    )
    events = TextTable(
        title="The second source's events",
        caption=f"Its clock is taken to be {link.clock_offset_hours:+.2f} hours from the records'.",
        columns=["Events", "Count"],
        rows=[
            ["Compared", f"{link.incidents:,}"],
            *(
                [f"Left out: {reason.replace('_', ' ')}", f"{count:,}"]
                for reason, count in link.left_out.items()
            ),
        ],
    )
    districts = [district_table("Rates by district", link.districts)] if len(link.districts) > 1 else []
    return [Section(id="rates", title="Reporting rates", blocks=[windows, *districts, events])]
