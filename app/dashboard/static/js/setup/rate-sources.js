// Reporting rates that the user need not type: published, surveyed, or measured against a second source.

import { get, upload } from "../api.js";
import { attempt, checkbox, field, h, select, show } from "../dom.js";
import { instant, percent } from "../format.js";
import { warnings } from "../result/blocks.js";
import { dropZone, facts } from "./source.js";

const MEANS = { told_police: "told the police", recorded: "was recorded" };

export const ranged = ({ value, low, high }) =>
  percent(value) + (low == null ? "" : ` (${percent(low)} to ${percent(high)})`);

const keyOf = ({ survey, offence, means }) => `${survey}:${offence}:${means}`;

export function publishedRate() {
  const [chooser, about] = [h("div", { class: "fields" }), h("p", { class: "muted" })];
  let rows = [];
  let choice;
  const chosen = () => rows.find((row) => keyOf(row) === choice?.value);
  const describe = () => {
    const row = chosen();
    show(about, row && `${ranged(row)}: ${MEANS[row.means]}. ${row.source}. ${row.method}`);
  };
  return {
    text: "A published national rate",
    element: h("div", {}, chooser, about),
    list(items) {
      const text = (row) => `${row.country}: ${row.label}, ${MEANS[row.means]}, ${percent(row.value)}`;
      const options = [["", "Choose one"], ...items.map((row) => [keyOf(row), text(row)])];
      rows = items;
      choice = select(options, choice?.value, { required: true, onchange: describe });
      show(chooser, field("Published rate", choice));
    },
    choose(row) {
      choice.value = keyOf(row);
      describe();
    },
    value() {
      if (!chosen()) throw new Error("Choose a published rate.");
      const { survey, offence, means } = chosen();
      return { rate: { survey, offence, means } };
    },
  };
}

export function surveyRates(districts) {
  const [status, summary] = [h("div"), h("div")];
  const pool = checkbox("Pool the districts (raw rates from few victims are mostly noise)", { checked: true });
  let table;
  let latest;
  const read = (file) => {
    const turn = (latest = {});
    table = undefined;
    show(summary);
    attempt(status, `Reading ${file.name}`, async () => {
      const found = await upload(`districts/${districts.id}/rates`, { file });
      if (turn !== latest) return;
      table = found;
      const rates = table.districts.map((rate) => [rate.district, ranged(rate)]);
      show(summary, facts([["Column of rates", table.column], ...rates]), warnings(table.warnings));
    });
  };
  const formats =
    "A row for each incident (district, reported, weight), each district's counts (district, reported, " +
    "victims), or its rate. The file is not kept.";
  return {
    text: "A local survey, or a table of rates",
    element: h("div", {}, dropZone("Drop the survey here, or choose it", formats, read), status, summary, pool.element),
    value() {
      if (!table) throw new Error("Add the survey's file under Reporting rates, or choose other rates.");
      return { rates: table.rates, pool: pool.input.checked };
    },
  };
}

/** By district if the link was made on these districts, and otherwise its one rate. */
export function linkedRates(districts) {
  const [chooser, status, summary] = [h("div", { class: "fields" }), h("div"), h("div")];
  let reporting;
  const use = (job, choice) => {
    reporting = undefined;
    show(summary);
    if (!job) return;
    attempt(status, "Fetching the rates", async () => {
      const { link } = await get(`jobs/${job.id}/result`);
      if (choice.value !== job.id) return;
      if (!link.districts.length) throw new Error("That job found too few matches to measure a rate.");
      const range = ({ value, low, high }) => ({ value, low, high });
      const byDistrict = districts && job.districts === districts.id;
      const rates = byDistrict ? link.districts : [{ ...link.rate, district: "Everywhere" }];
      reporting = byDistrict
        ? { rates: Object.fromEntries(rates.map((rate) => [rate.district, range(rate)])) }
        : { rate: range(link.rate) };
      show(summary, facts(rates.map((rate) => [rate.district, ranged(rate)])));
    });
  };
  const open = () =>
    attempt(status, "Looking for measurements", async () => {
      const { items } = await get("jobs?kind=link&status=succeeded&limit=50");
      const text = (job) => `${job.dataset_name} (${instant(job.created_at)})`;
      const choice = select([["", "Choose one"], ...items.map((job) => [job.id, text(job)])], "", {
        onchange: () => use(items.find((job) => job.id === choice.value), choice),
      });
      use(undefined);
      const hint = "To make one, choose “Measure reporting” under What to run.";
      show(chooser, field("Measurement", choice, hint));
    });
  return {
    text: "Measured against a second source",
    element: h("div", {}, chooser, status, summary),
    open,
    value() {
      if (!reporting) throw new Error("Choose a measurement under Reporting rates, or choose other rates.");
      return reporting;
    },
  };
}
