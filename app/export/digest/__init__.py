"""Puts a result into words, tables and charts, once for both the report and the dashboard."""

from typing import Any

from darkfigure.app.export import distances, subject, wording
from darkfigure.app.export.digest import (
    evaluation,
    figures,
    fit_tables,
    forecast_tables,
    hotspots,
    near_repeats,
    sensitivity,
)
from darkfigure.app.export.digest.alerts import alerts, in_readers_words
from darkfigure.app.export.digest.findings import findings
from darkfigure.app.export.digest.kinds import own_sections
from darkfigure.app.export.digest.over_time import over_time_charts
from darkfigure.app.export.digest.parts import Block, Digest, Section, TextTable
from darkfigure.app.export.digest.rates import rate_tables
from darkfigure.app.export.digest.recording import recording_tables
from darkfigure.app.export.digest.track_record import track_blocks
from darkfigure.app.export.digest.trust import self_check_tables
from darkfigure.models.results import Result

__all__ = ["Digest", "digest"]

_METHOD_SECTIONS = ("estimates", "near-repeats", "fit", "training", "provenance")
_LONGEST_SETTING = 700
_INVENTED = "These incidents are invented. They say nothing about a real place."
_LIMITS = (
    "These figures describe places, never people, and are no ground for stopping anyone. They rest on the "
    "records and on the reporting rates given. Patrols sent to a hotspot record more there, which can keep "
    "it a hotspot: prefer incidents that the public reports to those that officers find."
)


def digest(result: Result, units: wording.Units | None = None) -> Digest:
    """`units` are by default those of the result's spec."""
    with wording.in_units(units or subject.units_of(result)):
        return _digest(result)


def _digest(result: Result) -> Digest:
    simulated, opening = subject.is_simulation(result), findings(result)
    # A backtest's charts of fit belong beside its scores.
    checks = fit_tables.checks(result) + self_check_tables(result) + figures.in_section(result, "fit")
    sections: dict[str, tuple[str, list[Block]]] = {
        "comparison": ("Comparison", evaluation.comparison(result)),
        "backtest": ("Backtest", evaluation.backtest(result) + (checks if result.backtest else [])),
        "estimates": (
            "Parameters" if simulated else "Estimates",
            fit_tables.estimates(result)
            + fit_tables.under_scaled_rates(result)
            + figures.in_section(result, "model"),
        ),
        "over-time": ("Crime over time", over_time_charts(result)),
        "recording": ("Changes in the recording", recording_tables(result)),
        "changes": ("What has changed", hotspots.changes(result)),
        "forecast": ("Forecast", forecast_tables.counts(result)),
        "track-record": ("Track record", track_blocks(result)),
        "types": ("Offence types", fit_tables.matrix(result) + hotspots.by_type(result)),
        "shifts": ("Shifts", hotspots.by_shift(result)),
        "rates": ("Reporting rates", rate_tables(result)),
        "near-repeats": ("Near repeats", near_repeats.tables(result)),
        "capacity": ("Capacity", forecast_tables.capacity(result)),
        "audit": ("Equity audit", forecast_tables.audit(result)),
        sensitivity.SECTION: ("Sensitivity", sensitivity.forecast_table(result)),
        "fit": ("Goodness of fit", [] if result.backtest else checks),
        "training": ("Training", fit_tables.diagnostics(result) + figures.training(result)),
        "provenance": ("Provenance", [_provenance(result)]),
    }
    boxes, corrected = result.forecast.boxes if result.forecast else [], subject.is_corrected(result)
    listed = hotspots.first_listed(result, boxes)
    return Digest(
        title=subject.title_of(result),
        method=_method(result),
        alerts=alerts(result),
        hotspots=hotspots.hotspot_lines(listed, result),
        hotspots_title=hotspots.list_title(result),
        measures=["reported", "all"]
        if subject.rates_differ(result)
        else ["all" if corrected else "reported"],
        subtitle=_subtitle(result),
        findings=opening,
        warnings=[
            in_readers_words(w)
            for w in result.warnings
            if all(distances.in_text(w.message) != finding.text for finding in opening)
        ],
        sections=own_sections(result)
        + [
            Section(id=key, title=title, blocks=b, method=key in _METHOD_SECTIONS)
            for key, (title, b) in sections.items()
            if b
        ],
        corrected=corrected,
        map_cells=result.forecast.cells if result.forecast else 0,
        map_caption=_map_caption(result),
        limits=_INVENTED if simulated or subject.is_demo(result) else _LIMITS,
    )


def _subtitle(result: Result) -> str:
    forecast, data = result.forecast, result.data
    if subject.is_simulation(result):
        return "Invented incidents"
    parts = [subject.categories_of(result)] if result.provenance.spec.get("name") else []
    parts.append(
        f"Forecast for {wording.window(forecast.start, forecast.end)}" if forecast else _kind_title(result)
    )
    if data:
        since = result.briefing.since if result.briefing else None
        window = wording.window(data.start if since is None else since, data.end)
        parts.append(f"{wording.counted(data.events, 'reported incident')}, {window}")
    return " · ".join(parts)


def _kind_title(result: Result) -> str:
    kind = subject.kind_of(result)
    return kind.title or kind.label


def _method(result: Result) -> str:
    if subject.is_simulation(result):
        return f"Drawn from the {subject.model_of(result)} model"
    title = _kind_title(result)
    return f"{title}: {subject.estimator_of(result)}" if subject.kind_of(result).uses_estimator else title


def _map_caption(result: Result) -> str | None:
    forecast = result.forecast
    if forecast is None or forecast.cell_km is None:
        return None
    return (
        f"Expected incidents in each {wording.distance(forecast.cell_km)} cell, "
        f"{wording.window(forecast.start, forecast.end)}. "
        f"The last incident on record is from {wording.moment(forecast.data_last)}."
        + forecast_tables.other_categories_note(forecast)
    )


def _provenance(result: Result) -> TextTable:
    provenance, data = result.provenance, result.data
    seconds = [
        f"{stage.replace('_', ' ')} {wording.rough(taken)} s" for stage, taken in provenance.seconds.items()
    ]
    facts = {
        "Version": f"darkfigure {provenance.version}",
        "Made from the fit": subject.fit_of(result) if result.forecast else None,
        "Dataset SHA-256": provenance.dataset_sha256,
        "Time zone": data.timezone if data else None,
        "Study area": distances.area(data.area_km2) if data and data.area_km2 else None,
        "Time taken": ", ".join(seconds),
    }
    # A spec holds the default `forecast` even for a job that makes none.
    unused: tuple[str, ...] = () if result.forecast or result.backtest else ("forecast",)
    unused += subject.kind_of(result).ignores
    for key, value in provenance.spec.items():
        if key in unused:
            continue
        text = _setting(value)
        facts[wording.label(key)] = text[:_LONGEST_SETTING] + "…" * (len(text) > _LONGEST_SETTING)
    return TextTable(
        title="How this was made",
        caption="result.json holds the whole spec. The same data, spec and version repeat the result.",
        columns=["Item", "Value"],
        rows=[[name, value] for name, value in facts.items() if value],
        text_columns=[0, 1],
    )


def _setting(value: Any, nested: bool = False) -> str:
    """A part of a spec in a line, without what is unset."""
    if isinstance(value, dict) and isinstance(value.get("features"), list):
        return wording.counted(len(value["features"]), "polygon")
    if isinstance(value, dict):
        parts = [f"{key}: {text}" for key, item in value.items() if (text := _setting(item, nested=True))]
    elif isinstance(value, list | tuple):
        parts = [_setting(item, nested=True) for item in value]
    else:
        return "" if value is None else str(value)
    return f"({', '.join(parts)})" if nested and parts else ", ".join(parts)
