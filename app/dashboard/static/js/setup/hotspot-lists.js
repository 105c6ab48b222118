// Further lists of hotspots: one for each shift, and a joint one that weighs the offence types by harm.

import { h, show } from "../dom.js";
import { Fault, faultPlace } from "../form/faults.js";
import { folded, listField, numberField, row, textField } from "../form/fields.js";
import { hasHours } from "./window.js";

const USUAL_SHIFTS = [
  ["day", "07:00", "15:00"],
  ["evening", "15:00", "23:00"],
  ["night", "23:00", "07:00"],
];

/** `slot` is the forecast's. `types()` gives the names of the offence types. */
export function hotspotLists(slot, { dataset, types, signal }) {
  const shifts = hasHours(dataset) && shiftList(slot.at("shifts"));
  const weights = weightFields(slot.at("weights"), types, signal);
  return {
    element: [
      shifts && folded(slot.at("shifts"), "A list of hotspots for each shift", shifts.element),
      weights.element,
    ],
    value: () => ({ shifts: shifts ? shifts.value() : undefined, weights: weights.value() }),
  };
}

function shiftList(slot) {
  const list = listField(slot, { legend: "Shift", addText: "Add a shift" }, (own, number) => {
    const [name, opens, closes] = USUAL_SHIFTS[number] ?? [];
    const text = (key, label, initial, type) =>
      textField(own.at(key), label, { required: true, initial, type });
    const fields = [
      text("name", "Name", name),
      text("opens", "Starts", opens, "time"),
      text("closes", "Ends", closes, "time"),
    ];
    return { element: row(fields), value: () => fields.map((field) => field.value()) };
  });
  const value = () => {
    const entries = list.value()?.map(([name, opens, closes]) => [name, `${opens}-${closes}`]);
    if (entries && new Map(entries).size < entries.length)
      throw new Fault(slot.key, "Give each shift a name of its own.");
    return entries && Object.fromEntries(entries);
  };
  return { element: list.element, value };
}

function weightFields(slot, types, signal) {
  const place = h("div");
  let [drawnFor, fields] = [];
  const draw = () => {
    if (drawnFor === (drawnFor = JSON.stringify(types()))) return;
    fields = types().map((type) => [
      type,
      numberField(slot.at(type), `Harm of ${type}`, { min: 0, placeholder: 1 }),
    ]);
    const about = h("p", { class: "muted" }, "The joint list counts each incident this many times.");
    show(
      place,
      fields.length > 0 &&
        folded(slot, "Weigh the offence types by harm", about, row(fields.map(([, field]) => field))),
    );
  };
  draw();
  slot.watch(draw, signal);
  const value = () => {
    const given = fields
      .map(([type, field]) => [type, field.value()])
      .filter(([, weight]) => weight !== undefined);
    return given.length ? Object.fromEntries(given) : undefined;
  };
  return { element: faultPlace({ keys: [slot.key], label: "Harm" }, place), value };
}
