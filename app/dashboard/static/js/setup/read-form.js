// Corrections to how a file of incidents is read. What is left at "Detect" is not sent.

import { field, h, select } from "../dom.js";

export function readForm(dataset, columns, sent) {
  const [found, given] = [dataset?.read ?? {}, JSON.parse(sent.read ?? "{}")];
  const values = {};

  // Options hold JSON, so that no column's name can be mistaken for "detect" or "none".
  const choose = (options, chosen, detected) => {
    const detect = options.find(([value]) => value === detected && value !== null);
    const pairs = options.map(([value, text]) => [JSON.stringify(value), text]);
    const control = select([["", detect ? `Detect (${detect[1]})` : "Detect"], ...pairs], JSON.stringify(chosen));
    return { control, value: () => (control.value ? JSON.parse(control.value) : undefined) };
  };
  const choice = (key, label, options, hint) => {
    const { control, value } = choose(options, given[key], found[key]);
    values[key] = value;
    return field(label, control, hint);
  };
  const text = (key, label, hint) => {
    const control = h("input", { type: "text", value: given[key], placeholder: found[key] ?? "Detect" });
    values[key] = () => control.value.trim() || undefined;
    return field(label, control, hint);
  };
  const named = columns.map((name) => [name, name]);
  const optional = [[null, "None"], ...named];

  const times = [0, 1].map((index) => choose(named, given.time?.[index], found.time?.[index]));
  values.time = () => {
    const [date, hour] = times.map((time) => time.value());
    return date || hour ? [date ?? found.time?.[0], hour].filter(Boolean) : undefined;
  };
  const element = h(
    "div",
    { class: "fields" },
    field("Date, or date and time", times[0].control, "When it happened, not when it was reported."),
    field("Time of day", times[1].control, "If it has its own column."),
    choice("x", "Longitude or easting", named),
    choice("y", "Latitude or northing", named, "For whole points, choose one column in both."),
    choice("category", "Category", optional),
    choice("id", "Incident number", optional),
    choice("stream", "Independent stream", optional),
    choice("located", "Places", [[true, "Use places"], [false, "Times alone"]]),
    text("crs", "Coordinate system", "Such as EPSG:26910, or km for a plain plane."),
    text("timezone", "Time zone", "Such as America/Chicago."),
    choice("day_first", "03/04 means", [[true, "3 April"], [false, "4 March"]]),
    choice("ignore_offset", "A Z or +00 on times", [[false, "Is true"], [true, "Is false: times are local"]]),
    choice("time_unit", "Unit of numeric times", ["days", "hours", "minutes", "seconds"].map((unit) => [unit, unit])),
    text("sheet", "Sheet or layer"),
    text("encoding", "Text encoding"),
  );

  const parts = () => {
    const read = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, value()]));
    // The service wants both axes or neither.
    if (read.x || read.y) Object.assign(read, { x: read.x ?? found.x, y: read.y ?? found.y });
    return { read: JSON.stringify(read) };
  };
  return { element, parts };
}
