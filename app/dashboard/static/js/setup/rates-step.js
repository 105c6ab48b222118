// Reporting rates. They are typed as percentages and sent as fractions.

import { field, h, select, show } from "../dom.js";

const WHY =
  "The share of incidents that reach the records. Take it from a victimisation survey: " +
  "the records cannot supply it, and every figure for all incidents rests on it.";

export function ratesStep() {
  const [chooser, details] = [h("div", { class: "fields" }), h("div")];
  const everywhere = oneRate();
  let current;

  const offer = (districts) => {
    const sources = {
      none: { text: "None: describe the records alone", value: () => undefined },
      one: everywhere,
      ...(districts && { each: ratePerDistrict(districts) }),
      ...(districts?.fields.length && { field: rateField(districts) }),
    };
    const known = districts && Object.keys(districts.reporting_rates).length;
    const first = known ? "each" : current === everywhere ? "one" : "none";
    const update = () => show(details, (current = sources[choice.value]).element);
    const choice = select(
      Object.entries(sources).map(([key, { text }]) => [key, text]),
      first,
      { onchange: update },
    );
    show(chooser, field("Rates to use", choice));
    update();
  };
  offer(undefined);
  return {
    element: h("div", {}, h("p", { class: "muted" }, WHY), chooser, details),
    offer,
    value: () => current.value(),
  };
}

function percentInput(attributes = {}) {
  return h("input", { type: "number", min: 0.1, max: 100, step: "any", ...attributes });
}

const tidy = (value) => Number(value.toPrecision(12));
const fraction = (input) => (input.value === "" ? undefined : tidy(input.valueAsNumber / 100));

function oneRate() {
  const inputs = [percentInput({ required: true }), percentInput(), percentInput()];
  const doubt = "Optional: a 95% range, which widens the intervals.";
  return {
    text: "One rate everywhere",
    element: h(
      "div",
      { class: "fields" },
      field("Reported (%)", inputs[0]),
      field("At least (%)", inputs[1], doubt),
      field("At most (%)", inputs[2]),
    ),
    value() {
      const [value, low, high] = inputs.map(fraction);
      if (!low !== !high) throw new Error("Give both ends of the reporting rate's range, or neither.");
      return { rate: low ? { value, low, high } : value };
    },
  };
}

function ratePerDistrict({ names, reporting_rates: given }) {
  const inputs = names.map((name) =>
    percentInput({ value: Object.hasOwn(given, name) ? tidy(100 * given[name]) : null }),
  );
  const others = percentInput();
  const fields = [
    ...names.map((name, index) => field(`${name} (%)`, inputs[index])),
    field("Any left blank (%)", others),
  ];
  return {
    text: "A rate for each district",
    element: h("div", { class: "fields compact" }, fields),
    value: () => ({
      rate: fraction(others),
      rates: Object.fromEntries(names.map((name, index) => [name, fraction(inputs[index])])),
    }),
  };
}

function rateField({ fields }) {
  const choice = select(fields, "reporting_rate");
  return {
    text: "A field of the districts",
    element: h("div", { class: "fields" }, field("Field", choice, "Fractions or percentages.")),
    value: () => ({ field: choice.value }),
  };
}
