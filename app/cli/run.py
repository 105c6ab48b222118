"""`darkfigure run`: one job with no server."""

import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from darkfigure.app.cli.inspect import ReadOption
from darkfigure.app.export import BRIEFING_FILE, RESULT_FILE, replaced_files
from darkfigure.models.errors import InputError

OutOption = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder to write the result and the report to.")
]

_ARGUMENT_NAMES = ("read", "events", "progress", "second_read")


def register(cli: typer.Typer) -> None:
    cli.command()(run)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def run(
    out: OutOption,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="An export of incidents.")] = None,
    read: ReadOption = None,
    spec: Annotated[str | None, _option("FILE", "A job's spec as JSON; - reads standard input.")] = None,
    districts: Annotated[Path | None, _option("FILE", "Polygons of the districts.")] = None,
    districts_from: Annotated[
        str | None, _option("COLUMN", "The column that names each event's district, in place of polygons.")
    ] = None,
    districts_crs: Annotated[str | None, _option("CRS", "The districts' system: EPSG:n or km.")] = None,
    name_field: Annotated[str | None, _option("NAME", "The districts' field that holds their names.")] = None,
    layer: Annotated[str | None, _option("NAME", "Which of the districts file's layers to use.")] = None,
    streets: Annotated[Path | None, _option("FILE", "Street centre lines, to draw on the maps.")] = None,
    rates: Annotated[
        Path | None, _option("FILE", "Reporting rates by district, or a survey's rows or counts.")
    ] = None,
    second: Annotated[Path | None, _option("FILE", "Measure the rates against this other source.")] = None,
    second_read: Annotated[str | None, _option("JSON", "How to read it, as --read does.")] = None,
    reporting_rate: Annotated[
        float | None, _option("RATE", "The share of incidents reported, as in 0.45.")
    ] = None,
    published_rate: Annotated[
        str | None, _option("NAME", "A rate that `darkfigure rates` lists, such as ncvs:burglary.")
    ] = None,
    no_pool: Annotated[
        bool, typer.Option("--no-pool", help="Take a survey's district rates as they are.")
    ] = False,
    reporting_field: Annotated[str | None, _option("NAME", "The districts' field that holds rates.")] = None,
    category: Annotated[list[str] | None, _option("NAME", "An offence type to use. Repeat for more.")] = None,
    offence_type: Annotated[
        list[str] | None,
        typer.Option(
            "--type", metavar="NAME=CATEGORY", help="Put a category in an offence type. Repeat for more."
        ),
    ] = None,
    type_rate: Annotated[
        list[str] | None, _option("NAME=RATE", "One offence type's reporting rate. Repeat for more.")
    ] = None,
    start: Annotated[str | None, _option("TIME", "The first date to use.")] = None,
    end: Annotated[str | None, _option("TIME", "The first date to leave out.")] = None,
    no_default_points: Annotated[
        bool, typer.Option("--no-default-points", help="Leave out police stations and geocoders' defaults.")
    ] = False,
    officer_initiated: Annotated[
        bool, typer.Option("--officer-initiated", help="Keep the incidents that officers found themselves.")
    ] = False,
    no_repairs: Annotated[
        bool, typer.Option("--no-repairs", help="Only warn of faults in the records.")
    ] = False,
    model: Annotated[str | None, _option("NAME", "The model; hawkes by default.")] = None,
    method: Annotated[str | None, _option("NAME", "How to fit it, such as indirect, wgan or em.")] = None,
    horizon_days: Annotated[float | None, _option("DAYS", "How far ahead to forecast.")] = None,
    cell_km: Annotated[float | None, _option("KM", "The side of a forecast's cell.")] = None,
    top: Annotated[int | None, _option("N", "How many hotspots to list.")] = None,
    per_district: Annotated[
        int | None, _option("N", "That many hotspots in each district, in place of --top.")
    ] = None,
    shift: Annotated[
        list[str] | None,
        _option("NAME=HOURS", "List hotspots for a shift: night=23:00-07:00. Repeat for more."),
    ] = None,
    weight: Annotated[
        list[str] | None,
        _option("NAME=HARM", "Rank the joint hotspots by this offence type's harm. Repeat for more."),
    ] = None,
    count_by: Annotated[
        str | None, _option("DATE", "Tally by the date occurred (default) or reported.")
    ] = None,
    no_other_categories: Annotated[
        bool, typer.Option("--no-other-categories", help="Draw the map from the selected categories alone.")
    ] = False,
    holidays: Annotated[
        str | None, _option("CODE", "Whose public holidays count, such as US or CA-BC; or none.")
    ] = None,
    no_forecast: Annotated[bool, typer.Option("--no-forecast", help="Fit only.")] = False,
    fit: Annotated[Path | None, _option("DIR", "Forecast from this earlier --out, with no refit.")] = None,
    areas: Annotated[
        Path | None,
        _option("FILE", "Evaluate an operation in these polygons, or in an earlier --out's hotspots."),
    ] = None,
    operation_start: Annotated[str | None, _option("TIME", "When the operation began, or will.")] = None,
    operation_end: Annotated[str | None, _option("TIME", "The first date after the operation.")] = None,
    buffer_km: Annotated[float | None, _option("KM", "The width of the ring around the areas.")] = None,
    cut: Annotated[float | None, _option("SHARE", "The cut that is hoped for, as in 0.2.")] = None,
    name: Annotated[str | None, _option("TEXT", "What the report and the briefing call the job.")] = None,
    miles: Annotated[bool, typer.Option("--miles", help="Write distances in miles and feet.")] = False,
    briefing: Annotated[
        str | None, _option("DISTRICT", "Write briefing.html for this district, and not the whole area.")
    ] = None,
    seed: Annotated[int | None, _option("N", "The random seed.")] = None,
) -> None:
    """Run one job with no server. Flags override the spec."""
    job = _read_spec(spec)
    _override(job, "select", categories=category or None, start=_moment(start), end=_moment(end))
    _override(job, "select", default_points=False if no_default_points else None)
    _override(job, "select", officer_initiated=officer_initiated or None)
    _override_types(job, offence_type or [], type_rate or [])
    _override(job, "model", name=model)
    _override(job, "method", name=method)
    _override(job, "forecast", horizon_days=horizon_days, cell_km=cell_km, top=top, per_district=per_district)
    _override(job, "forecast", other_categories=False if no_other_categories else None)
    _override(job, "forecast", shifts=_named("--shift", shift, "night=23:00-07:00"))
    _override(job, "forecast", weights=_named("--weight", weight, "robbery=5"))
    job |= {
        key: value for key, value in (("districts_from", districts_from), ("count_by", count_by)) if value
    }
    if holidays and isinstance(job.get("calendar") or {}, dict):
        job["calendar"] = (job.get("calendar") or {}) | {
            "holidays": None if holidays.lower() == "none" else holidays
        }
    if published_rate and reporting_rate is not None:
        raise InputError("--published-rate and --reporting-rate both set the rate. Give one of them.")
    rate = _published(published_rate) if published_rate else reporting_rate
    if rate is not None or reporting_field or rates:
        _override_rates(job, rate, reporting_field, from_table=bool(rates and districts))
    _override(job, "reporting", pool=False if no_pool else None)
    job |= ({"forecast": None} if no_forecast else {}) | ({} if seed is None else {"seed": seed})
    job |= ({"fit": str(fit)} if fit else {}) | ({"repairs": False} if no_repairs else {})
    job |= ({"name": name} if name else {}) | ({"units": "imperial"} if miles else {})
    job = {"kind": "link"} | job if second else job
    _override(job, "evaluate", areas=areas, buffer_km=buffer_km, cut=cut)
    _override(job, "evaluate", start=_moment(operation_start), end=_moment(operation_end))
    job = {"kind": "evaluate"} | job if job.get("evaluate") else job
    if areas and isinstance(job["evaluate"], dict) and job["evaluate"].get("start") is None:
        raise InputError(
            "--areas needs --operation-start. --start and --end only choose which records to use."
        )
    column = None if districts else job.get("districts_from")
    if districts is None and any((districts_crs, name_field, layer, rates and not column, streets)):
        raise InputError(
            "--rates, --streets, --name-field, --layer and --districts-crs describe districts: add --districts. "
            "--rates also serves --districts-from."
        )
    if job.get("fit") and any((rates, model, method)):
        raise InputError(
            "A forecast keeps its fit's model, method and table of rates. Leave out --model, --method and "
            "--rates, or leave out --fit to fit again."
        )
    _check_out(out, [file, districts, streets, rates, second, areas], job)

    from darkfigure.app import local
    from darkfigure.app.cli import display
    from darkfigure.app.loading import load_rates

    with display.progress_bar() as progress:
        dataset, district_set = local.load_together(
            file,
            read,
            districts,
            crs=districts_crs,
            name_field=name_field,
            rates=rates,
            layer=layer,
            streets=streets,
        )
        if dataset and rates and isinstance(column, str):
            table = load_rates(rates, dataset, column)
            _override(job, "reporting", **table.model_dump(mode="json", include={"rates"}))
            display.print_warnings(table.warnings)
        analysis = local.analyse(
            dataset,
            district_set,
            second=second,
            second_read=second_read,
            progress=_noting_compilation(progress),
            **job,
        )
        progress(1.0, "writing")
        written = analysis.save(out)
        if briefing:
            (out / BRIEFING_FILE).write_text(analysis.briefing(briefing), "utf-8")
    display.print_result(analysis.result, where=dataset.summary.where if dataset else None)
    display.print_written(out, written)


def _noting_compilation(progress: Callable[[float, str], None]) -> Callable[[float, str], None]:
    """Says once why the job is slow, on standard output, since a log has no progress bar."""
    from darkfigure.app.compile_notice import NOTICE

    said = False

    def noting(fraction: float, stage: str) -> None:
        nonlocal said
        if stage == NOTICE and not said:
            said = True
            print("Compiling, which happens once after an install. `darkfigure compile` does it beforehand.")
        progress(fraction, stage)

    return noting


def _read_spec(spec: str | None) -> dict[str, Any]:
    if spec is None:
        return {}
    is_inline = spec.lstrip().startswith("{")
    text = spec if is_inline else sys.stdin.buffer.read() if spec == "-" else Path(spec).read_bytes()
    try:
        job = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The spec is not valid JSON: {error}.", "bad_spec") from None
    if not isinstance(job, dict):
        raise InputError('The spec must be one JSON object, such as {"seed": 1}.', "bad_spec")
    if misplaced := [key for key in _ARGUMENT_NAMES if key in job]:
        raise InputError(
            f"Unknown key {misplaced[0]!r} in the spec. Give the file as FILE, and its reading as --read."
        )
    # The service's ids mean nothing here, so one spec file serves both.
    uploads = ("dataset", "dataset_version", "districts", "second")
    return {key: value for key, value in job.items() if key not in uploads}


def _override(job: dict[str, Any], part: str, **values: Any) -> None:
    given = {key: value for key, value in values.items() if value is not None}
    if given and isinstance(job.get(part) or {}, dict):
        job[part] = (job.get(part) or {}) | given


def _named(flag: str, pairs: list[str] | None, example: str) -> dict[str, str] | None:
    for pair in pairs or []:
        if "=" not in pair:
            raise InputError(f"{pair!r} needs a name first, as in {flag} {example}.")
    return {name: value for name, _, value in (pair.partition("=") for pair in pairs or [])} or None


def _published(name: str) -> dict[str, str]:
    if not 2 <= len(parts := name.split(":")) <= 3:
        raise InputError(
            "Write --published-rate as SURVEY:OFFENCE, such as ncvs:burglary. See `darkfigure rates`."
        )
    return dict(zip(("survey", "offence", "means"), parts, strict=False))


def _override_rates(
    job: dict[str, Any], rate: float | dict[str, str] | None, field: str | None, from_table: bool
) -> None:
    """The flags replace the spec's rates, and keep its outages and periods."""
    from darkfigure.app.ingest import RATE_FIELD

    if isinstance(job.get("reporting"), dict):
        replaced = ("rates", "field") if rate is None else ("rate", "rates", "field")
        job["reporting"] = {key: value for key, value in job["reporting"].items() if key not in replaced}
    _override(job, "reporting", rate=rate, field=field or (RATE_FIELD if from_table else None))


def _override_types(job: dict[str, Any], categories: list[str], rates: list[str]) -> None:
    types: dict[str, list[str]] = {}
    for pair in [*categories, *rates]:
        if "=" not in pair:
            raise InputError(
                f"{pair!r} needs a type's name first, as in --type burglary=BURGLARY --type-rate burglary=0.4."
            )
    for name, _, category in (pair.partition("=") for pair in categories):
        types.setdefault(name, []).append(category)
    by_type = {
        name: {"rate": _published(rate) if ":" in rate else rate}
        for name, _, rate in (pair.partition("=") for pair in rates)
    }
    _override(job, "select", types=types or None)
    _override(job, "reporting", by_type=by_type or None)


def _moment(text: str | None) -> str | float | None:
    """A number of days, or else a date."""
    return float(text) if text and re.fullmatch(r"-?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?", text) else text


def check_folder(out: Path) -> None:
    """Before the work, so that a long fit is not lost for want of somewhere to write."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write to {out}: {nearest} is not a folder that you may write in. Change --out."
        )


def _check_out(out: Path, inputs: list[Path | None], job: dict[str, Any]) -> None:
    check_folder(out)
    written = {(out / name).resolve() for name in replaced_files(job.get("kind", "fit"))}
    earlier = Path(job["fit"]) / RESULT_FILE if isinstance(job.get("fit"), str) else None
    for path in filter(None, [*inputs, earlier]):
        if path.resolve() in written:
            raise InputError(f"The results would overwrite {path}, which this job reads. Change --out.")
