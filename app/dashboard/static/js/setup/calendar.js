// The calendar: whose holidays count, and the user's own occasions and closures.

import { button, checkbox, field, h } from "../dom.js";
import { distanceField, numberField } from "./numbers.js";
import { momentInput } from "./selection-step.js";

const ABOUT =
  "Past occasions teach the forecast what the coming ones of the same name will bring, and are not counted as near repeats.";

export function calendarForm(dataset) {
  const dated = typeof dataset.first !== "number";
  const useHolidays = checkbox("Allow for public holidays", { checked: true });
  const recurring = checkbox("Look for other dates that are busy every year", { checked: true });
  const region = h("input", { type: "text", maxlength: 60, placeholder: "Where the incidents are" });
  const events = entryList("Occasion", "Add an occasion", () => occasionFields(dataset, dated));
  const closures = entryList("Closure", "Add a closure", () => closureFields(dataset, dated));
  return {
    element: h(
      "details",
      {},
      h("summary", {}, "Holidays, occasions and closures"),
      dated && [
        useHolidays.element,
        h("div", { class: "fields" }, field("Whose holidays", region, "A code such as US, or CA-BC for one province.")),
        recurring.element,
      ],
      h("p", { class: "muted" }, ABOUT),
      events.element,
      dataset.bbox && closures.element,
    ),
    /** Undefined while everything is at its default. */
    value: () => {
      const calendar = {
        holidays: useHolidays.input.checked ? region.value.trim() || undefined : null,
        recurring: recurring.input.checked ? undefined : false,
        events: events.value(),
        closures: closures.value(),
      };
      return Object.values(calendar).some((value) => value !== undefined) ? calendar : undefined;
    },
  };
}

/** `makeFields` gives one entry's inputs, by the key of the spec that each fills. */
function entryList(legend, addText, makeFields) {
  const [list, entries] = [h("div"), new Set()];
  const add = () => {
    const fields = makeFields();
    const remove = () => {
      entries.delete(fields);
      box.remove();
    };
    const inputs = h("div", { class: "fields" }, Object.values(fields).map((input) => input.element));
    const box = h("fieldset", {}, h("legend", {}, legend), inputs, button("Remove", remove, { class: "link" }));
    entries.add(fields);
    list.append(box);
    box.querySelector("input").focus();
  };
  const read = (fields) => {
    const entry = Object.fromEntries(Object.entries(fields).map(([key, input]) => [key, input.value()]));
    return entry.x === undefined && entry.y === undefined ? { ...entry, radius_km: undefined } : entry;
  };
  return {
    element: h("div", {}, list, button(addText, add)),
    value: () => (entries.size ? [...entries].map(read) : undefined),
  };
}

function occasionFields(dataset, dated) {
  const name = h("input", { type: "text", required: true, maxlength: 200, placeholder: "Such as Home game" });
  return {
    name: { element: field("Name", name), value: () => name.value.trim() },
    start: timeField("Starts", dataset, dated, true),
    end: timeField("Ends", dataset, dated, true),
    ...(dataset.bbox && placeFields(0.5, false)),
  };
}

function closureFields(dataset, dated) {
  return {
    start: timeField("Shut from", dataset, dated, true),
    end: timeField("Open again from", dataset, dated, false),
    ...placeFields(0.1, true),
  };
}

function timeField(label, dataset, dated, required) {
  const { input, value } = momentInput(dataset, { required, ...(dated && { type: "datetime-local" }) });
  return { element: field(label, input, required ? null : "Optional."), value };
}

function placeFields(radiusKm, required) {
  return {
    x: numberField("Longitude, or x in km", { required }, required ? null : "Optional."),
    y: numberField("Latitude, or y in km", { required }),
    radius_km: distanceField("Radius", radiusKm),
  };
}
