// Corrections to how a file of incidents is read. What is left at "Detect" is not sent.

import { checkbox, field, h, select } from "../dom.js";
import { whole } from "../format.js";
import { faultPlace } from "../form/faults.js";

export function readForm(dataset, columns, sent) {
  const [found, given] = [dataset?.read ?? {}, JSON.parse(sent.read ?? "{}")];
  const [values, fields] = [{}, {}];
  const add = (key, label, element) => {
    fields[key] = faultPlace({ keys: [key], label }, element);
  };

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
    add(key, label, field(keyed(label, key), control, hint));
  };
  const text = (key, label, hint) => {
    const control = h("input", {
      type: "text",
      value: shown(given[key]),
      placeholder: shown(found[key]) ?? "Detect",
    });
    values[key] = () => control.value.trim() || undefined;
    add(key, label, field(keyed(label, key), control, hint));
  };
  const named = columns.map((name) => [name, name]);
  const optional = [[null, "None"], ...named];

  const several = (key, legend, noun, canBeNone = true) => {
    const list = columnList(columns, key in given ? given[key] : (found[key] ?? []), noun, canBeNone);
    // A detected list is sent only once it is changed, so that the others can still follow a new `time`.
    const detected = key in given || !canBeNone ? undefined : JSON.stringify(found[key]);
    values[key] = () =>
      list.value() && JSON.stringify(list.value()) === detected ? undefined : list.value();
    add(key, legend, h("fieldset", {}, h("legend", {}, keyed(legend, key)), list.element));
  };
  const statuses = statusList(dataset?.statuses ?? [], given.withdrawn_values);
  values.withdrawn_values = statuses.value;

  several("time", "When it happened: one column, or its parts in order", "Time", false);
  choice("x", "Longitude or easting", named);
  choice("y", "Latitude or northing", named, "For whole points, choose one column in both.");
  choice("category", "Category", optional);
  several("more_categories", "Other levels of the offence", "Further offence");
  several("category_flags", "Or a column of 0 and 1 for each offence", "Offence flag");
  several("district", "Beat, zone or neighbourhood", "District");
  choice("officer_initiated", "Says whether officers found it", optional);
  text(
    "officer_initiated_values",
    "Its values for officers",
    "If not Yes or On view. Part them with semicolons.",
  );
  choice("place", "Street or address", optional, "Only the block is kept.");
  choice("count", "Incidents in a row", optional, "Not a count of victims.");
  several("withdrawn", "Marks unfounded or withdrawn rows", "Withdrawal");
  if (statuses.element) add("withdrawn_values", "Values that mean no crime", statuses.element);
  several("time_end", "End of the span in which it happened", "End");
  several("reported_at", "When it was reported", "Report");
  several("time_fallback", "For rows with no time", "Fallback");
  text("time_format", "Pattern of the times", "For times that are not recognised, such as %d%m%y %H%M.");
  choice("id", "Incident number", optional);
  choice("stream", "Independent stream", optional);
  choice("located", "Places", [
    [true, "Use places"],
    [false, "Times alone"],
  ]);
  text(
    "crs",
    "Coordinate system",
    "A code such as EPSG:26910 from the publisher's notes, or km for a plain plane.",
  );
  choice("hemisphere", "Signs of the degrees", [
    [null, "As written"],
    ["W", "All longitudes are west"],
    ["S", "All latitudes are south"],
    ["SW", "All are south and west"],
    ["E", "All longitudes are east"],
    ["N", "All latitudes are north"],
  ]);
  text("timezone", "Time zone", "Such as America/Chicago.");
  choice("day_first", "03/04 means", [
    [true, "3 April"],
    [false, "4 March"],
  ]);
  choice("ignore_offset", "A Z or +00 on times", [
    [false, "Is true"],
    [true, "Is false: times are local"],
  ]);
  choice(
    "time_unit",
    "Unit of numeric times",
    ["days", "hours", "minutes", "seconds"].map((unit) => [unit, unit]),
  );
  text("sheet", "Sheet or layer");
  text("delimiter", "Between the cells", "One character, or the word tab.");
  choice("header", "The first row", [
    [true, "Names the columns"],
    [false, "Is an incident"],
  ]);
  text("encoding", "Text encoding");

  const parts = () => {
    const read = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, value()]));
    read.officer_initiated_values &&= read.officer_initiated_values.split(";").map((value) => value.trim());
    // The service wants both axes or neither.
    if (read.x || read.y) Object.assign(read, { x: read.x ?? found.x, y: read.y ?? found.y });
    return { read: JSON.stringify(read) };
  };
  return { fields, parts };
}

const shown = (value) => (value === "\t" ? "tab" : Array.isArray(value) ? value.join("; ") : value);

/** A box for each value of the status columns. A column's choice is sent once one of its boxes is changed. */
function statusList(statuses, given) {
  const boxes = statuses.map((status) => ({
    ...status,
    ...checkbox(`${status.column}: ${status.value} (${whole(status.rows)})`, { checked: status.withdrawn }),
  }));
  const legend = h("legend", {}, "Values that mean no crime ", h("code", {}, "withdrawn_values"));
  const list = h(
    "div",
    { class: "categories" },
    boxes.map((box) => box.element),
  );
  const value = () => {
    const changed = boxes.filter((box) => box.input.checked !== box.withdrawn).map((box) => box.column);
    const ticked = (column) =>
      boxes.filter((box) => box.column === column && box.input.checked).map((box) => box.value);
    return changed.length
      ? { ...given, ...Object.fromEntries(changed.map((column) => [column, ticked(column)])) }
      : given;
  };
  return { element: boxes.length > 0 && h("fieldset", {}, legend, list), value };
}

/** One list a column, and always a blank one for a further column. `chosen` is null for "None". */
function columnList(columns, chosen, noun, canBeNone) {
  const element = h("div", { class: "fields compact" });
  const controls = [];
  const add = (name) => {
    const onchange = () => controls.at(-1).value && controls[0].value !== "null" && add();
    const first = [["", "Detect"], ...(canBeNone ? [["null", "None"]] : [])];
    const named = columns.map((column) => [JSON.stringify(column), column]);
    controls.push(
      select([...(controls.length ? [["", "No further column"]] : first), ...named], JSON.stringify(name), {
        onchange,
        "aria-label": `${noun} column ${controls.length + 1}`,
      }),
    );
    element.append(controls.at(-1));
  };
  (chosen === null ? [null] : [...chosen, undefined]).forEach(add);
  const value = () => {
    const names = controls.filter((control) => control.value).map((control) => JSON.parse(control.value));
    return names[0] === null ? null : names.length ? names : undefined;
  };
  return { element, value };
}
