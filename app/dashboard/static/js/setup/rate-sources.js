// The sources of reporting rates. Each takes its slot and the page's context, and gives `{element, value()}`.

import { upload } from "../api.js";
import { attempt, h, show } from "../dom.js";
import { percent, some } from "../format.js";
import { Fault } from "../form/faults.js";
import { choiceField, row, tickField } from "../form/fields.js";
import { percentField } from "../form/percent-field.js";
import { warnings } from "../result/blocks.js";
import { dropZone, facts } from "./source.js";

const MEANS = { told_police: "told the police", recorded: "was recorded" };

export const ranged = ({ value, low, high }) =>
  percent(value) + (low == null ? "" : ` (${percent(low)} to ${percent(high)})`);

export const keyOf = ({ survey, offence, means }) => `${survey}:${offence}:${means}`;

export function publishedRate(slot, { published }) {
  const about = h("p", { class: "muted" });
  const chosen = () => published.find((rate) => keyOf(rate) === choice.value());
  const describe = () => {
    const rate = chosen();
    show(about, rate && `${ranged(rate)}: ${MEANS[rate.means]}. ${rate.source}. ${rate.method}`);
  };
  const option = (rate) => [
    keyOf(rate),
    `${rate.country}: ${rate.label}, ${MEANS[rate.means]}, ${percent(rate.value)}`,
  ];
  const choice = choiceField(slot, "Published rate", [["", "Choose one"], ...published.map(option)], {
    required: true,
    onchange: describe,
  });
  describe();
  return {
    element: [row(choice), about],
    value() {
      if (!chosen()) throw new Fault("reporting", "Choose a published rate.");
      const { survey, offence, means } = chosen();
      return { rate: { survey, offence, means } };
    },
  };
}

export function oneRate(slot) {
  const of = (name) => slot.at("rate").at(name);
  const bound = (name, label, other, isInOrder, order, hint) => {
    const check = () => {
      const [own, rate] = [of(name).get(), of("value").get()];
      if (!own) return of(other).get() && "Give both ends of the range, or neither.";
      return rate && !isInOrder(own, rate) && `${label} cannot be ${order} “Reported (%)”.`;
    };
    return percentField(of(name), label, { hint, check });
  };
  const fields = [
    percentField(of("value"), "Reported (%)", { required: true }),
    bound(
      "low",
      "At least (%)",
      "high",
      (low, rate) => low <= rate,
      "above",
      "A 95% range. With none, the rate is taken as exact.",
    ),
    bound("high", "At most (%)", "low", (high, rate) => high >= rate, "below"),
  ];
  return {
    element: row(fields),
    value() {
      const [value, low, high] = fields.map((each) => each.value());
      return { rate: low ? { value, low, high } : value };
    },
  };
}

export function ratePerDistrict(slot, { districts: { names, reporting_rates: given } }) {
  const initial = (name) => (Object.hasOwn(given, name) ? given[name] : null);
  const fields = names.map((name) =>
    percentField(slot.at("rates").at(name), `${name} (%)`, { initial: initial(name) }),
  );
  const others = percentField(slot.at("rate"), "Any left blank (%)");
  return {
    element: h(
      "div",
      { class: "fields compact" },
      [...fields, others].map(({ element }) => element),
    ),
    value() {
      const blank = names.filter((_, index) => !fields[index].value());
      if (blank.length && !others.value())
        throw new Fault(
          "reporting",
          `There is no rate for ${some(blank)}. Fill ${blank.length > 1 ? "them" : "it"} in, or “Any left blank”.`,
        );
      return {
        rate: others.value(),
        rates: Object.fromEntries(names.map((name, index) => [name, fields[index].value()])),
      };
    },
  };
}

export function rateField(slot, { districts }) {
  // Any other field may hold anything, such as a latitude that would pass for a percentage.
  const choice = choiceField(slot.at("field"), "Field", [["", "Choose one"], ...districts.fields], {
    ...{ initial: "reporting_rate", required: true },
    hint: "Fractions or percentages. Ranges or survey counts that came with it are used too.",
  });
  return { element: row(choice), value: () => ({ field: choice.value() }) };
}

export function surveyRates(slot, { districts }) {
  const [status, summary, table] = [h("div"), h("div"), slot.at("table")];
  const pool = tickField(
    slot.at("pool"),
    "Pool the districts (raw rates from few victims are mostly noise)",
    { initial: true },
  );
  const describe = () => {
    const { name, column, districts: rates = [], warnings: found = [] } = table.get({});
    const byDistrict = rates.map((rate) => [rate.district, ranged(rate)]);
    show(summary, facts([["File", name], ["Column of rates", column], ...byDistrict]), warnings(found));
  };
  let latest;
  const read = (file) => {
    const turn = (latest = {});
    attempt(status, `Reading ${file.name}`, async () => {
      const found = await upload(districts.ratesRoute, { file });
      if (turn !== latest) return;
      table.set({ ...found, name: file.name });
      describe();
    });
  };
  const formats =
    "A row for each incident (district, reported, weight), each district's counts (district, reported, " +
    "victims), or its rate. The file is not kept.";
  describe();
  return {
    element: [dropZone("Drop the survey here, or choose it", formats, read), status, summary, pool.element],
    value() {
      if (!table.get()) throw new Fault("reporting", "Add the survey's file, or choose other rates.");
      return { rates: table.get().rates, pool: pool.value() };
    },
  };
}
