// The calendar: whose holidays count, and the user's own occasions and closures.

import { h } from "../dom.js";
import {
  distanceField,
  folded,
  listField,
  momentField,
  numberField,
  row,
  textField,
  tickField,
  valuesOf,
} from "../form/fields.js";

const ABOUT =
  "Past occasions teach the forecast what the coming ones of the same name will bring, and are not counted as near repeats.";

export function calendarForm(slot, dataset) {
  const useHolidays = tickField(slot.at("use holidays"), "Allow for public holidays", { initial: true });
  const recurring = tickField(slot.at("recurring"), "Look for other dates that are busy every year", {
    initial: true,
  });
  const region = textField(slot.at("holidays"), "Whose holidays", {
    maxlength: 60,
    placeholder: "Where the incidents are",
    hint: "A code such as US, or CA-BC for one province.",
  });
  const list = (key, legend, addText, fieldsOf) =>
    listField(slot.at(key), { legend, addText }, (own) => entry(fieldsOf(own, dataset)));
  const events = list("events", "Occasion", "Add an occasion", occasionFields);
  const closures = list("closures", "Closure", "Add a closure", closureFields);
  const dated = typeof dataset.first !== "number";
  return {
    element: folded(
      slot,
      "Holidays, occasions and closures",
      dated && [useHolidays.element, row(region), recurring.element],
      h("p", { class: "muted" }, ABOUT),
      events.element,
      dataset.bbox && closures.element,
    ),
    /** Undefined while everything is at its default. */
    value: () => {
      const calendar = {
        ...(dated && {
          holidays: useHolidays.value() ? region.value() : null,
          recurring: recurring.value() ? undefined : false,
        }),
        events: events.value(),
        closures: dataset.bbox ? closures.value() : undefined,
      };
      return Object.values(calendar).some((value) => value !== undefined) ? calendar : undefined;
    },
  };
}

function entry(fields) {
  const value = () => {
    const values = valuesOf(fields);
    return values.x === undefined && values.y === undefined ? { ...values, radius_km: undefined } : values;
  };
  return { element: row(Object.values(fields)), value };
}

function occasionFields(slot, dataset) {
  return {
    name: textField(slot.at("name"), "Name", {
      required: true,
      maxlength: 200,
      placeholder: "Such as Home game",
    }),
    start: timeField(slot.at("start"), "Starts", dataset, true),
    end: timeField(slot.at("end"), "Ends", dataset, true),
    ...(dataset.bbox && placeFields(slot, dataset, 0.5, false)),
  };
}

function closureFields(slot, dataset) {
  return {
    start: timeField(slot.at("start"), "Shut from", dataset, true),
    end: timeField(slot.at("end"), "Open again from", dataset, false),
    ...placeFields(slot, dataset, 0.1, true),
  };
}

const timeField = (slot, label, dataset, required) =>
  momentField(slot, label, dataset, { type: "datetime-local", required, hint: !required && "Optional." });

function placeFields(slot, dataset, radiusKm, required) {
  const [x, y] =
    dataset.read.crs === "km" ? ["x, as in the file", "y, as in the file"] : ["Longitude", "Latitude"];
  return {
    x: numberField(slot.at("x"), x, { required, hint: !required && "Optional." }),
    y: numberField(slot.at("y"), y, { required }),
    radius_km: distanceField(slot.at("radius_km"), "Radius", { initial: radiusKm, required }),
  };
}
