// Reporting rates: where they come from, and which published one suits the selection.

import { get } from "../api.js";
import { button, field, h, select, show } from "../dom.js";
import { percentField, tidy } from "./percent-field.js";
import { linkedRates, publishedRate, ranged, surveyRates } from "./rate-sources.js";

const WHY =
  "The share of incidents that reach the records. The records cannot supply it, " +
  "and every figure for all incidents rests on it.";
// Their names go in an address, which has a limit.
const MOST_CATEGORIES = 40;

export function ratesStep() {
  const [chooser, details, suggestion] = [h("div", { class: "fields" }), h("div"), h("div")];
  const kept = { published: publishedRate(), one: oneRate() };
  let current;
  let choose;
  let latest;

  const offer = (districts) => {
    const sources = {
      none: { text: "None: describe the records alone", value: () => undefined },
      ...kept,
      ...(districts && { each: ratePerDistrict(districts), survey: surveyRates(districts) }),
      ...(districts?.fields.length && { field: rateField(districts) }),
      linked: linkedRates(districts),
    };
    const choice = select(
      Object.entries(sources).map(([key, { text }]) => [key, text]),
      "none",
      { onchange: () => choose(choice.value) },
    );
    choose = (key) => {
      current = sources[(choice.value = key)];
      current.open?.();
      show(details, current.element);
    };
    show(chooser, field("Rates to use", choice));
    choose(ownRates(districts) ?? Object.keys(kept).find((key) => kept[key] === current) ?? "none");
  };
  const suggest = async (dataset, categories = []) => {
    const turn = (latest = {});
    const query = new URLSearchParams(categories.slice(0, MOST_CATEGORIES).map((name) => ["category", name]));
    if (dataset) query.set("dataset", dataset.id);
    // A suggestion is a convenience, so the form goes on without one.
    const { items } = await get(`surveys?${query}`).catch(() => ({}));
    if (turn !== latest) return;
    if (items) kept.published.list(items);
    const use = (row) => {
      choose("published");
      kept.published.choose(row);
    };
    show(suggestion, items && dataset && suggested(items, categories.length || Object.keys(dataset.categories).length, use));
  };
  offer(undefined);
  return {
    element: h("div", {}, h("p", { class: "muted" }, WHY), suggestion, chooser, details),
    offer,
    suggest,
    value: () => current.value(),
  };
}

/** Typed boxes would lose the ranges or the survey's counts that came with the districts. */
function ownRates(districts) {
  if (!districts || !Object.keys(districts.reporting_rates).length) return undefined;
  return districts.fields.some((name) => /^reporting_rate_(low|victims)$/.test(name)) ? "field" : "each";
}

function suggested(items, selected, use) {
  const [row, ...others] = items.filter((item) => item.categories.length);
  if (!row) return null;
  if (others.length || row.categories.length < selected)
    return h("p", {}, "Published rates exist for some of these categories. Tick one kind of offence to see its rate.");
  const text = `A national survey gives ${ranged(row)} for ${row.label.toLowerCase()} (${row.source}). `;
  return h("p", {}, text, button("Use this rate", () => use(row)));
}

function oneRate() {
  const inputs = [
    percentField("Reported (%)", { required: true }),
    percentField("At least (%)", {}, "A 95% range. With none, the rate is taken as exact."),
    percentField("At most (%)"),
  ];
  return {
    text: "One rate everywhere",
    element: h(
      "div",
      { class: "fields" },
      inputs.map((input) => input.element),
    ),
    value() {
      const [value, low, high] = inputs.map((input) => input.value());
      if (!low !== !high) throw new Error("Give both ends of the reporting rate's range, or neither.");
      return { rate: low ? { value, low, high } : value };
    },
  };
}

function ratePerDistrict({ names, reporting_rates: given }) {
  const inputs = names.map((name) =>
    percentField(`${name} (%)`, { value: Object.hasOwn(given, name) ? tidy(100 * given[name]) : null }),
  );
  const others = percentField("Any left blank (%)");
  return {
    text: "A rate for each district",
    element: h(
      "div",
      { class: "fields compact" },
      [...inputs, others].map((input) => input.element),
    ),
    value: () => ({
      rate: others.value(),
      rates: Object.fromEntries(names.map((name, index) => [name, inputs[index].value()])),
    }),
  };
}

function rateField({ fields }) {
  // Any other field may hold anything, such as a latitude that would pass for a percentage.
  const choice = select([["", "Choose one"], ...fields], "reporting_rate", { required: true });
  const hint = "Fractions or percentages. Ranges or survey counts that came with it are used too.";
  return {
    text: "A field of the districts",
    element: h("div", { class: "fields" }, field("Field", choice, hint)),
    value() {
      if (!choice.value) throw new Error("Choose the field that holds the reporting rates.");
      return { field: choice.value };
    },
  };
}
