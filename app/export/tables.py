"""Forecasts and simulated events as tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl
import shapely

from darkfigure.app.export.geometry import box_shapes, for_geojson, unwrap, wrap_longitude
from darkfigure.app.export.subject import categories_of, fit_of
from darkfigure.app.spreadsheet import spreadsheet_csv
from darkfigure.models.outcome import Chains, ForecastCells, Outcome
from darkfigure.models.records.clock import Moment
from darkfigure.models.results import Result
from darkfigure.models.results.forecast import Counts, Hotspot

_HOTSPOT_COLUMNS = (
    *("rank", "label", "district", "expected_reported", "expected_all"),
    *("past_28_days", "past_365_days", "busiest_hours", "change", "reason", "busiest_days"),
)


def forecast_stamp(result: Result) -> dict[str, Moment | None]:
    """What a forecast is of. Every row carries it, because rows get copied out of their files."""
    forecast = result.forecast
    assert forecast is not None
    return {
        "start": forecast.start,
        "end": forecast.end,
        "data_last": forecast.data_last,
        "timezone": result.data.timezone if result.data else None,
        "categories": categories_of(result),
        "fit": fit_of(result),
    }


def cell_table(result: Result, cells: ForecastCells) -> pl.DataFrame:
    series = [
        pl.Series(name, values.tolist() if values.dtype.kind in "OU" else values)
        for name, values in cells.columns.items()
    ]
    return _stamped(pl.DataFrame(series), result)


def forecast_csv(outcome: Outcome) -> bytes | None:
    """A row for each cell or, from a model of times alone, for each period."""
    result, cells = outcome.result, outcome.cells
    if result.forecast is None:
        return None
    return spreadsheet_csv(_period_table(result) if cells is None else _with_places(result, cells))


def hotspot_table(result: Result, boxes: Sequence[Hotspot]) -> pl.DataFrame:
    optional = ("recent_days", "past_days", "expected_harm")
    joint = result.forecast.boxes if result.forecast else []
    unset = {name for name in optional if all(getattr(box, name) is None for box in joint)}
    rows = [box.model_dump(exclude={"centre", "polygon", *unset}) for box in boxes]
    table = pl.DataFrame(
        rows,
        infer_schema_length=None,
        schema_overrides=dict.fromkeys(("busiest_hours", "busiest_days", "change", "change_basis"), pl.String)
        | ({} if "expected_harm" in unset else {"expected_harm": pl.Float64}),
    )
    # GDAL takes "22:00 to 02:00" for one time, and loses the end.
    hours = (
        pl.col("busiest_hours")
        .str.split_exact(" to ", 1)
        .struct.rename_fields(["busiest_from", "busiest_to"])
    )
    table = _stamped(table.select(*_HOTSPOT_COLUMNS, pl.exclude(_HOTSPOT_COLUMNS)), result)
    return table.select(pl.exclude("change_basis"), hours.struct.unnest(), "change_basis")


def list_table(result: Result) -> tuple[pl.DataFrame, list[Hotspot]] | None:
    """The lists of every offence type and shift, one below another, and the box of each row."""
    rows = [
        (own, box)
        for own in (result.forecast.hotspot_lists() if result.forecast else [])
        for box in own.boxes
    ]
    if not rows:
        return None
    boxes, names = [box for _, box in rows], ("type", "shift")
    table = hotspot_table(result, boxes).with_columns(
        *(pl.Series(name, [getattr(own, name) for own, _ in rows], pl.String) for name in names),
        *(pl.Series(name, [getattr(own, name) for own, _ in rows]) for name in ("start", "end")),
    )
    return table.select(*names, pl.exclude(names)), boxes


def hotspot_lists_csv(outcome: Outcome) -> bytes | None:
    listed = list_table(outcome.result)
    return _boxes_csv(*listed, outcome.cells.geographic) if listed and outcome.cells else None


def hotspots_csv(outcome: Outcome) -> bytes | None:
    result = outcome.result
    if not (outcome.cells and result.forecast and result.forecast.boxes):
        return None
    boxes = result.forecast.boxes
    return _boxes_csv(hotspot_table(result, boxes), boxes, outcome.cells.geographic)


def _boxes_csv(table: pl.DataFrame, boxes: Sequence[Hotspot], geographic: bool) -> bytes:
    axes = ("longitude", "latitude") if geographic else ("x_km", "y_km")
    places = {axis: [box.centre[k] for box in boxes] for k, axis in enumerate(axes)}
    outlines = shapely.to_wkt(for_geojson(box_shapes(boxes), geographic), rounding_precision=7).tolist()
    return spreadsheet_csv(table.hstack(pl.DataFrame(places | {"wkt": outlines})))


def chain_table(chains: Chains) -> pl.DataFrame:
    """Chains are numbered from 1, in the order of their first events."""
    reference = pl.Series(chains.reference, dtype=pl.String)
    chain = np.unique(chains.chain, return_inverse=True)[1]
    columns = {
        "incident": reference,
        "chance_follows": chains.chance.round(3),
        "forerunner": reference.gather(pl.Series(chains.forerunner).replace(-1, None)),
        "forerunner_chance": chains.forerunner_chance.round(3),
        "chain": chain + 1,
        "burst": chains.in_burst.astype(np.int8),
    }
    size = pl.col("incident").n_unique().over("chain").alias("chain_size")
    return pl.DataFrame(columns, nan_to_null=True).select(pl.exclude("burst"), size, "burst")


def chains_csv(outcome: Outcome) -> bytes | None:
    return spreadsheet_csv(chain_table(outcome.chains)) if outcome.chains else None


def rates_csv(outcome: Outcome) -> bytes | None:
    """What a link measured, in the form that a table of rates is read in."""
    if not (outcome.result.link and (rates := outcome.result.link.districts)):
        return None
    table = pl.DataFrame([rate.model_dump() for rate in rates]).rename({"value": "reporting_rate"})
    return spreadsheet_csv(table.with_columns(pl.col(pl.Float64).round_sig_figs(5)))


def events_csv(outcome: Outcome) -> bytes | None:
    if (events := outcome.events) is None:
        return None
    columns = {
        "stream": events.stream,
        "t": events.t,
        "x": events.x,
        "y": events.y,
        "reported": events.reported.astype(np.int8),
        "category": events.category,
    }
    table = pl.DataFrame({name: values for name, values in columns.items() if values is not None})
    return table.write_csv().encode() if events.category is None else spreadsheet_csv(table)


def _with_places(result: Result, cells: ForecastCells) -> pl.DataFrame:
    # Unlike a centroid, this point lies inside its cell however a border has clipped it.
    inside = shapely.point_on_surface(unwrap(cells.shapes) if cells.geographic else cells.shapes)
    x, y = shapely.get_x(inside), shapely.get_y(inside)
    place = {"longitude": wrap_longitude(x), "latitude": y} if cells.geographic else {"x_km": x, "y_km": y}
    return cell_table(result, cells).select(
        "cell", *(pl.Series(name, values.round(7)) for name, values in place.items()), pl.exclude("cell")
    )


def _period_table(result: Result) -> pl.DataFrame:
    forecast = result.forecast
    assert forecast is not None
    names = ["start", "end", *Counts.model_fields]
    periods: Sequence[Counts] = forecast.periods or [forecast]
    rows = [{name: getattr(period, name) for name in names} for period in periods]
    return _stamped(pl.DataFrame(rows), result)


def _stamped(table: pl.DataFrame, result: Result) -> pl.DataFrame:
    stamp = forecast_stamp(result)
    return table.with_columns(pl.lit(stamp[name]).alias(name) for name in stamp if name not in table.columns)
