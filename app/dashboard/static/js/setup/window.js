// What a forecast is for: some days from where the records end, or one shift by its start and end.

import { h, show } from "../dom.js";
import { dateAfter, DAY_MS } from "../format.js";
import { choiceField, numberField, textField } from "../form/fields.js";

// The service forecasts at most a year past the records.
const MOST_DAYS_AHEAD = 360;

/** The time on the clocks of `timeZone`, or on the user's own. Swedish writes it as ISO 8601 does. */
const nowIn = (timeZone) =>
  new Date().toLocaleString("sv", { timeZone: timeZone ?? undefined }).replace(" ", "T");

/**
 * The start of the next shift that opens at `time`. It follows the records and the present,
 * unless the records are years old, or are cut at the date `before` to forecast from then.
 */
export function nextShift(time, { last, read }, before) {
  const now = nowIn(read.timezone);
  const current = now > last && now < dateAfter(last, MOST_DAYS_AHEAD);
  const from = before ? `${before}T00:00` : current ? now : last;
  const sameDay = `${from.slice(0, 10)}T${time}`;
  return before || sameDay > from.slice(0, 16) ? sameDay : `${dateAfter(from, 1)}T${time}`;
}

/** `slot` is the forecast's. `before()` gives the date at which the selection ends, if it has one. */
export function forecastWindow(slot, { dataset, before, signal }) {
  const horizon = numberField(slot.at("horizon_days"), "Days ahead", {
    ...{ initial: 7, min: 0.01, max: 366, required: true },
    hint: "From where the records end.",
  });
  const days = { element: horizon.element, value: () => ({ horizon_days: horizon.value() }) };
  if (!hasHours(dataset)) return days;

  const shift = oneShift(slot, dataset, before, signal);
  const details = h("div", { class: "contents" });
  const chosen = () => (choice.value() === "shift" ? shift : days);
  const update = () => show(details, chosen().element);
  const spans = [
    ["days", "The coming days"],
    ["shift", "One shift"],
  ];
  const choice = choiceField(slot.at("span"), "Forecast for", spans, { onchange: update });
  update();
  return { element: [choice.element, details], value: () => chosen().value() };
}

export const hasHours = ({ last, resolution }) =>
  typeof last !== "number" && !["day", "month"].includes(resolution);

function oneShift(slot, dataset, before, signal) {
  const time = (name, label, initial, hint) =>
    textField(slot.at(name), label, { type: "time", required: true, initial, hint });
  const opens = time("opens", "Shift starts", "22:00");
  const closes = time("closes", "Shift ends", "06:00", "An earlier time means the next day.");
  const next = () => nextShift(opens.value() ?? "00:00", dataset, before()).slice(0, 10);
  const hint = h("span");
  const date = textField(slot.at("start"), "Date of the shift", { type: "date", hint });
  // Until the user sets a date, it follows the shift's hours, the period and the data.
  const follow = () => {
    if (!date.value() && document.activeElement !== date.control) date.control.value = next();
    show(
      hint,
      date.value() && date.value() !== next()
        ? `The next such shift is on ${next()}. Clear the date to take it.`
        : "The next such shift.",
    );
  };
  follow();
  slot.watch(follow, signal);
  date.control.addEventListener("blur", follow);
  const hours = () =>
    (closes.control.valueAsNumber - opens.control.valueAsNumber + DAY_MS) % DAY_MS || DAY_MS;
  return {
    element: [opens.element, closes.element, date.element],
    value: () => ({ start: `${date.value() ?? next()}T${opens.value()}`, horizon_days: hours() / DAY_MS }),
  };
}
