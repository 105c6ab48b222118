// Corrections to how a file of incidents is read. What is left at "Detect" is not sent.

import { field, h, select } from "../dom.js";

export function readForm(dataset, columns, sent) {
  const [found, given] = [dataset?.read ?? {}, JSON.parse(sent.read ?? "{}")];
  const values = {};

  // Messages name the keys of `read`, so each label shows its key.
  const keyed = (label, key) => [label, " ", h("code", {}, key)];
  // Options hold JSON, so that no column's name can be mistaken for "detect" or "none".
  const choice = (key, label, options, hint) => {
    const detected = options.find(([value]) => value === found[key] && value !== null);
    const pairs = options.map(([value, text]) => [JSON.stringify(value), text]);
    const control = select(
      [["", detected ? `Detect (${detected[1]})` : "Detect"], ...pairs],
      JSON.stringify(given[key]),
    );
    values[key] = () => (control.value ? JSON.parse(control.value) : undefined);
    return field(keyed(label, key), control, hint);
  };
  const text = (key, label, hint) => {
    const control = h("input", { type: "text", value: given[key], placeholder: found[key] ?? "Detect" });
    values[key] = () => control.value.trim() || undefined;
    return field(keyed(label, key), control, hint);
  };
  const named = columns.map((name) => [name, name]);
  const optional = [[null, "None"], ...named];

  const time = timeColumns(columns, given.time ?? found.time ?? []);
  values.time = time.value;
  const element = h(
    "div",
    { class: "fields" },
    h(
      "fieldset",
      {},
      h("legend", {}, keyed("When it happened: one column, or its parts in order", "time")),
      time.element,
    ),
    choice("x", "Longitude or easting", named),
    choice("y", "Latitude or northing", named, "For whole points, choose one column in both."),
    choice("category", "Category", optional),
    choice("id", "Incident number", optional),
    choice("stream", "Independent stream", optional),
    choice("located", "Places", [
      [true, "Use places"],
      [false, "Times alone"],
    ]),
    text("crs", "Coordinate system", "Such as EPSG:26910, or km for a plain plane."),
    text("timezone", "Time zone", "Such as America/Chicago."),
    choice("day_first", "03/04 means", [
      [true, "3 April"],
      [false, "4 March"],
    ]),
    choice("ignore_offset", "A Z or +00 on times", [
      [false, "Is true"],
      [true, "Is false: times are local"],
    ]),
    choice(
      "time_unit",
      "Unit of numeric times",
      ["days", "hours", "minutes", "seconds"].map((unit) => [unit, unit]),
    ),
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

/** One list a column, and always a blank one for a further part. */
function timeColumns(columns, chosen) {
  const element = h("div", { class: "fields compact" });
  const controls = [];
  const add = (name) => {
    const onchange = () => controls.at(-1).value && add();
    controls.push(
      select([["", controls.length ? "No further part" : "Detect"], ...columns], name, {
        onchange,
        "aria-label": `Time column ${controls.length + 1}`,
      }),
    );
    element.append(controls.at(-1));
  };
  [...chosen, ""].forEach(add);
  const value = () => {
    const names = controls.map((control) => control.value).filter(Boolean);
    return names.length ? names : undefined;
  };
  return { element, value };
}
