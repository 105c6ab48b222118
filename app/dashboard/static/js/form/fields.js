// Fields that show one slot of a store and write to it. Each gives `{element, value()}`, and `value` reads the slot.
// Options: `initial`, `hint`, `onchange`, `check` for a rule of the field's own, and any attributes of its control.

import { button, checkbox, field, h, select, show } from "../dom.js";
import { tidy, whole } from "../format.js";
import { shortUnit } from "../units.js";
import { faultPlace } from "./faults.js";

export function textField(slot, label, { initial = "", tag = "input", ...options } = {}) {
  const make = (attributes) => Object.assign(h(tag, attributes), { value: slot.get(initial) });
  const value = () => slot.get(initial).trim() || undefined;
  return bound(slot, label, { make, read: (control) => control.value, value }, options);
}

/** The slot and `initial` are in the spec's unit, of which the field shows `per` times as many. */
export function numberField(slot, label, { initial = null, per = 1, rounded = tidy, ...options } = {}) {
  const value = () => slot.get(initial) ?? undefined;
  const shown = value() === undefined ? null : rounded(value() * per);
  const make = (attributes) => h("input", { type: "number", step: "any", value: shown, ...attributes });
  const read = (control) => (control.value === "" ? null : tidy(control.valueAsNumber / per));
  const write = (limit, isLower) => {
    const [exact, near] = [tidy(limit * per), rounded(limit * per)];
    // A rounded limit must itself be allowed.
    return whole(near === exact ? exact : isLower ? Math.ceil(exact) : Math.floor(exact));
  };
  return bound(slot, label, { make, read, value, write }, options);
}

/** Typed in metres or feet, as the user has chosen. `initial`, `least`, `most` and the value are in kilometres. */
export function distanceField(slot, label, { least = 0.01, most, ...options } = {}) {
  const { name, perKm } = shortUnit();
  const range = { min: Math.ceil(least * perKm), max: most && Math.floor(most * perKm) };
  return numberField(slot, `${label} (${name})`, { per: perKm, rounded: Math.round, ...range, ...options });
}

/** A date, or a number of days where the dataset's times are numbers. */
export function momentField(slot, label, { first }, { type = "date", ...options } = {}) {
  return typeof first === "number"
    ? numberField(slot.at("day", ""), label, options)
    : textField(slot, label, { type, ...options });
}

/** `choices` are values, or pairs of a value and its text. A kept value that is not among them gives way to the first. */
export function choiceField(slot, label, choices, { initial, ...options } = {}) {
  const values = choices.map((choice) => (Array.isArray(choice) ? choice[0] : choice));
  const value = () => [slot.get(), initial, values[0]].find((each) => values.includes(each));
  const make = (attributes) => select(choices, value(), attributes);
  return bound(slot, label, { make, read: (control) => control.value, value }, options);
}

export function tickField(slot, text, { initial = false, onchange } = {}) {
  const save = () => {
    slot.set(input.checked);
    onchange?.();
  };
  const { input, element } = checkbox(text, { checked: slot.get(initial), onchange: save });
  return { element, value: () => slot.get(initial) };
}

/** Entries that the user adds and removes. `makeEntry(slot, number)` gives one's `{element, value()}`. */
export function listField(slot, { legend, addText, initial = 0 }, makeEntry) {
  // Entries are stored under numbers that are never used twice, so that removing one moves no other.
  const numbers = () => slot.get([...Array(initial).keys()]);
  const list = h("div");
  let entries;
  const change = (changed) => {
    slot.set(changed);
    draw();
  };
  const draw = () => {
    entries = numbers().map((number, index) => makeEntry(slot.at(number, String(index)), number));
    const box = ({ element }, index) => {
      const remove = () => {
        change(numbers().toSpliced(index, 1));
        adding.focus();
      };
      const content = faultPlace({ keys: [`${slot.key}.${index}`], label: legend }, element);
      return h("fieldset", {}, h("legend", {}, legend), content, button("Remove", remove, { class: "link" }));
    };
    show(list, entries.map(box));
  };
  const adding = button(addText, () => {
    const number = slot.at("added").get(initial);
    slot.at("added").set(number + 1);
    change([...numbers(), number]);
    list.lastChild.querySelector("input, select").focus();
  });
  draw();
  return {
    element: faultPlace({ keys: [slot.key], label: legend }, list, adding),
    value: () => (entries.length ? entries.map((entry) => entry.value()) : undefined),
  };
}

/** Fields side by side. */
export const row = (...fields) =>
  h(
    "div",
    { class: "fields" },
    fields.flat().map((each) => each && each.element),
  );

/** Each field's value, under the name that it has in `fields`. */
export const valuesOf = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([name, { value }]) => [name, value()]));

/** A closed box that stays open once the user has opened it. */
export function folded(slot, summary, ...children) {
  const onclick = () => slot.at("open").set(!box.open);
  const box = h(
    "details",
    { open: slot.at("open").get(false) },
    h("summary", { onclick }, summary),
    children,
  );
  return box;
}

/** `takesSpec` marks a field in which the user writes the spec's own keys, so that its faults keep them. */
function bound(slot, label, { make, read, value, write }, options) {
  const { hint, onchange, check, keys = [slot.key], takesSpec, ...attributes } = options;
  const control = make(attributes);
  control.addEventListener("input", () => {
    slot.set(read(control));
    onchange?.();
  });
  const place = { keys, label: takesSpec ? undefined : label, control, write, check };
  return { element: faultPlace(place, field(label, control, hint)), control, value };
}
