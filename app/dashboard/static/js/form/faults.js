// Errors at their fields, in the fields' own words and units. Each goes when it is mended.

import { attempt, h, oneAtATime, show } from "../dom.js";
import { whole } from "../format.js";

// The part of the form that a refusal concerns, where its message names no field.
const KEY_OF_CODE = {
  too_few_events: "select",
  unknown_category: "select.categories",
  events_outside_districts: "districts",
  mixed_coordinates: "districts",
  missing_districts: "reporting",
  missing_rate: "reporting",
  bad_rate: "reporting",
  bad_areas: "evaluate.areas",
  areas_overlap: "evaluate.areas",
  areas_outside_records: "evaluate.areas",
  areas_without_events: "evaluate.areas",
};
const WHY_A_LIMIT = { too_many_cells: " Smaller cells would be too many for this area." };
const LIMITS = { ge: "at least", gt: "more than", le: "at most", lt: "less than" };
const SETTING = /`([^`]+)`/g;

const places = new WeakMap();
let lastId = 0;

// A press on a button ends the typing in a field. Its message waits for the click, or it would move the button away.
let [click, release] = [Promise.resolve(), () => {}];
addEventListener("pointerdown", () => (click = new Promise((resolve) => (release = resolve))));
for (const name of ["pointerup", "pointercancel", "input"]) addEventListener(name, () => setTimeout(release));

/** A fault that the form finds by itself. `key` says where it is shown. */
export class Fault extends Error {
  constructor(key, message) {
    super(message);
    this.faults = [{ key, message }];
  }
}

/**
 * Wraps `children` in the place where faults of these `keys` of the spec are shown. `keys` may be a function.
 * A field adds its `control`, `write(limit, isLower)` for a limit in its units, and `check()` for a rule of its own.
 */
export function faultPlace({ keys, label, control, write = whole, check }, ...children) {
  const message = h("div", { class: "fault", role: "alert", id: `fault-${(lastId += 1)}` });
  const element = h("div", { class: "place" }, children, message);
  // `isMended()` is asked whenever anything in the form changes.
  const tell = (text, isMended) => {
    show(message, text);
    place.isMended = text ? isMended : () => false;
    if (!control) return;
    control.ariaInvalid = text ? "true" : null;
    if (text) control.setAttribute("aria-describedby", message.id);
    else control.removeAttribute("aria-describedby");
  };
  const ownFault = () => (control && (browserFault(control, label) ?? check?.())) || undefined;
  const inspect = () => {
    const fault = ownFault();
    tell(fault, () => !ownFault());
    return Boolean(fault);
  };
  const keysNow = () => (typeof keys === "function" ? keys() : keys);
  const place = {
    element,
    message,
    control,
    label,
    write,
    tell,
    inspect,
    keys: keysNow,
    isMended: () => false,
  };
  control?.addEventListener("change", () => click.then(inspect));
  control?.addEventListener("input", () => tell(undefined));
  places.set(element, place);
  return element;
}

/** Checks one field again, after a script has changed it. */
export const inspect = (element) => places.get(element).inspect();

/** A form that checks its fields, runs `work` once, and shows at each field what is refused of it. */
export function checkedForm({ slot, busy, work, signal, within, ...attributes }, ...children) {
  const status = h("div");
  const submit = oneAtATime(() =>
    attempt(status, busy, async () => {
      const all = placesIn(within ?? form);
      const faulty = all
        .filter((place) => !place.control || place.control.form === form)
        .filter((place) => place.inspect());
      if (faulty.length) return reveal(faulty);
      try {
        await work();
      } catch (error) {
        if (!showRefusal(within ?? form, error)) throw error;
      }
    }),
  );
  const onsubmit = (event) => {
    event.preventDefault();
    if (event.target === form) submit();
  };
  const form = h("form", { ...attributes, novalidate: true, onsubmit }, children, status);
  // What is wrong with several fields together can be mended in any of them.
  slot.watch(() => {
    placesIn(within ?? form).forEach((place) => place.isMended() && place.tell(undefined));
    status.querySelector(".error")?.remove();
  }, signal);
  return form;
}

/** False if some fault has no place inside `root`. */
function showRefusal(root, error) {
  if (!error.faults && error.status !== 422) return false;
  const all = placesIn(root);
  const told = (error.faults ?? [{ message: error.message }]).map((fault) => {
    const place = placeOf(all, fault, error.code);
    place?.tell(inWordsOf(place, all, fault, error.code), () => !fault.limits);
    return place;
  });
  reveal(told.filter(Boolean));
  return told.every(Boolean);
}

/** The keys of the spec that a message names. */
export const settingsIn = (message) => [...message.matchAll(SETTING)].map(([, name]) => name);

/** A message with the labels of the fields inside `root` in place of their keys. */
export const withLabels = (root, message) => labelled(placesIn(root), message);

const placesIn = (root) => [...root.querySelectorAll(".place")].map((element) => places.get(element));

// The last, since what is typed as JSON at the end of the form overrides the fields.
const placeWith = (all, key) => all.findLast((place) => place.keys().includes(key));

const placeNamed = (all, name, key) => (key && placeWith(all, `${key}.${name}`)) || placeWith(all, name);

function placeOf(all, { key, message }, code) {
  const parts = key?.split(".") ?? [];
  const around = parts.map((_, index) => parts.slice(0, parts.length - index).join("."));
  const own = key && placeWith(all, key);
  const candidates = [
    own?.control && own,
    ...settingsIn(message).map((name) => placeNamed(all, name, key)),
    ...[...around, KEY_OF_CODE[code], ""].map((name) => placeWith(all, name)),
  ];
  return candidates.find(Boolean);
}

function inWordsOf(place, all, { key, message, limits }, code) {
  if (!place.label) return key ? `${key}: ${message}` : message;
  if (!limits || !place.control) return labelled(all, message, key);
  const bounds = Object.entries(limits).map(
    ([kind, limit]) => `${LIMITS[kind]} ${place.write(limit, kind.startsWith("g"))}`,
  );
  return `${place.label} must be ${bounds.join(" and ")}.${WHY_A_LIMIT[code] ?? ""}`;
}

function labelled(all, message, key) {
  return message.replace(SETTING, (_, name) => {
    const label = placeNamed(all, name, key)?.label;
    return label ? `“${label}”` : name;
  });
}

function browserFault({ validity, type, min, max, tagName, title }, label) {
  if (validity.valid) return undefined;
  if (validity.badInput) return `${label} must be ${type === "number" ? "a number" : "filled in whole"}.`;
  if (validity.valueMissing) return `${tagName === "SELECT" ? "Choose" : "Fill in"} “${label}”.`;
  if (validity.rangeUnderflow) return `${label} must be at least ${whole(Number(min))}.`;
  if (validity.rangeOverflow) return `${label} must be at most ${whole(Number(max))}.`;
  if (validity.stepMismatch) return `${label} must be a whole number.`;
  return `${label} must be ${title || "written another way"}.`;
}

/** Opens the boxes around them, and takes the user to the first. */
function reveal(faulty) {
  for (const { element } of faulty)
    for (let box = element.closest("details"); box; box = box.parentElement.closest("details"))
      box.open = true;
  if (!faulty.length) return;
  const [{ control, message }] = faulty;
  if (!control) message.tabIndex = -1;
  (control ?? message).focus({ preventScroll: true });
  message.scrollIntoView({ block: "center" });
}
