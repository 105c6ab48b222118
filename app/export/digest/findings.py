"""The few plain sentences that open a report."""

from darkfigure.app.export import distances, subject, wording
from darkfigure.app.export.digest.calendar import calendar_sentence
from darkfigure.app.export.digest.contagion import contagion_findings
from darkfigure.app.export.digest.kinds import own_findings
from darkfigure.app.export.digest.parts import Finding
from darkfigure.app.export.digest.rates import unreported_findings
from darkfigure.app.export.digest.sensitivity import sensitivity_findings
from darkfigure.app.export.digest.trust import trust_findings
from darkfigure.models.results import Estimate, Result
from darkfigure.models.results.forecast import Counts, DistrictEquity


def findings(result: Result) -> list[Finding]:
    writers = (
        own_findings,
        _comparison,
        _backtest,
        unreported_findings,
        contagion_findings,
        _forecast,
        sensitivity_findings,
        _hotspots,
        _capacity,
        trust_findings,
    )
    found = [finding for write in writers for finding in write(result)]
    return [finding.model_copy(update={"text": distances.in_text(finding.text)}) for finding in found]


def reported_count(counts: Counts) -> Estimate:
    return Estimate(value=counts.expected_reported, low=counts.reported_low, high=counts.reported_high)


def all_count(counts: Counts) -> Estimate:
    return Estimate(value=counts.expected_all, low=counts.all_low, high=counts.all_high)


def _forecast(result: Result) -> list[Finding]:
    forecast = result.forecast
    if forecast is None:
        return []
    headline = f"{wording.rough(forecast.expected_reported)} reported"
    text = (
        f"For {wording.window(forecast.start, forecast.end)}, expect about "
        f"{wording.with_interval(reported_count(forecast), wording.rough)} reported incidents"
    )
    if subject.is_corrected(result):
        headline += f", {wording.rough(forecast.expected_all)} in all"
        text += f", and {wording.with_interval(all_count(forecast), wording.rough)} in all"
    text = f"{text}. Ranges are 95% intervals. {calendar_sentence(forecast)}".strip()
    return [Finding(topic="Forecast", headline=headline, text=text)]


def _hotspots(result: Result) -> list[Finding]:
    forecast = result.forecast
    if forecast is None or forecast.equity is None or not subject.rates_differ(result):
        return []
    if forecast.boxes and (quota := subject.per_district(result)):
        text = (
            f"Each district gets its {quota:,} whatever its reporting rate, and one rate cannot reorder the places "
            "within a district. Allowing for unreported incidents sets only their numbers across the area. To see "
            "which places it lifts, ask for one list for the whole area."
        )
        return [Finding(topic="Hotspots", headline=f"{quota:,} for each district", text=text)]
    moved, total = len(forecast.equity.cells_entering), forecast.hotspots
    if forecast.boxes:
        moved, total = (
            sum(box.reason == "lifted by the correction" for box in forecast.boxes),
            len(forecast.boxes),
        )
    if not moved:
        text = "Allowing for unreported incidents leaves the list of hotspots as it was."
        return [Finding(topic="Hotspots", headline="Unchanged", text=text)]
    text = f"Allowing for unreported incidents replaces {moved:,} of the {total:,} hotspots."

    def gain(district: DistrictEquity) -> float:
        if district.boxes_after is None or district.boxes_before is None:
            return district.hotspot_share_after - district.hotspot_share_before
        return district.boxes_after - district.boxes_before

    if gain(gainer := max(forecast.equity.districts, key=gain)) > 0:
        text += (
            f" The district that gains most is {gainer.district}, "
            f"where {wording.percent(gainer.reporting_rate)} of incidents are taken as reported."
        )
    return [Finding(topic="Hotspots", headline=f"{moved:,} of {total:,} move", text=text)]


def _backtest(result: Result) -> list[Finding]:
    backtest = result.backtest
    if backtest is None:
        return []
    on_grid = backtest.differences.get("hit_rate", {}).get("counts")
    gain = backtest.boxes.differences["counts_on_grid"] if backtest.boxes else on_grid
    better = gain is not None and gain.low is not None and gain.low > 0
    worse = gain is not None and gain.high is not None and gain.high < 0
    headline = "Beats plain counts" if better else "Worse than counts" if worse else "No clear gain on counts"
    totals = (
        f"For {wording.window(backtest.start, backtest.end)}, the forecasts expected "
        f"{wording.rough(backtest.expected_reported)} reported incidents, and {backtest.observed:,} came. "
        "Unreported incidents cannot be checked in this way."
    )
    if backtest.interval_coverage is not None:
        totals += (
            f" The 95% intervals held {wording.percent(backtest.interval_coverage)} of the windows' totals."
        )
    return [
        Finding(topic="Backtest", headline=headline, text=backtest.verdict, caution=not better),
        Finding(
            topic="Totals",
            headline=f"{wording.rough(backtest.expected_reported)} expected, {backtest.observed:,} seen",
            text=totals,
        ),
    ]


def _comparison(result: Result) -> list[Finding]:
    if not result.comparison or not result.recommendation:
        return []
    failed = sum(row.error is not None for row in result.comparison)
    headline = f"{wording.counted(len(result.comparison), 'model')} compared"
    headline += f", {failed} failed" if failed else ""
    return [Finding(topic="Which model", headline=headline, text=result.recommendation, caution=failed > 0)]


def _capacity(result: Result) -> list[Finding]:
    capacity = result.capacity
    if capacity is None:
        return []
    period = wording.duration(capacity.period_days)
    text = (
        f"If the model is right, room for {wording.number(capacity.capacity)} reported incidents in {period} "
        f"holds the demand {wording.percent(capacity.confidence)} of the time. "
        f"A model with a fixed kernel would plan for {wording.number(capacity.fixed_kernel_capacity)}."
    )
    if coverage := capacity.coverage:
        periods = wording.counted(coverage.periods, "held-out period")
        text += f" Planned in this way, capacity held in {wording.percent(coverage.capacity)} of {periods}."
    if result.stability:
        text += f" The chance that the process is stable is {wording.chance(result.stability.probability)}."
    return [Finding(topic="Capacity", headline=f"{wording.number(capacity.capacity)} in {period}", text=text)]
