// Reporting rates that a link job measured against a second source.

import { get } from "../api.js";
import { attempt, button, h, show } from "../dom.js";
import { instant, some } from "../format.js";
import { Fault } from "../form/faults.js";
import { choiceField, row } from "../form/fields.js";
import { periodOf } from "../job.js";
import { ranged } from "./rate-sources.js";
import { facts } from "./source.js";

/** By district if the link was made on these districts, and otherwise its one rate. */
export function measuredRates(slot, { dataset, districts, datasets, chooseKind, onchange }) {
  const [chooser, status, summary] = [h("div"), h("div"), h("div")];
  const datasetOf = (id) => datasets.find((each) => each.id === id);
  const secondOf = (job) => datasetOf(job.second)?.name ?? "a second source";
  let reporting;

  const use = async (job) => {
    reporting = undefined;
    show(summary);
    if (!job) return;
    const { link } = await get(`jobs/${job.id}/result`);
    if (slot.get() !== job.id) return;
    if (!link.districts.length) throw new Error("That job found too few matches to measure a rate.");
    const range = ({ value, low, high }) => ({ value, low, high });
    const byDistrict = districts?.id
      ? job.districts === districts.id
      : districts &&
        job.dataset === dataset.id &&
        job.spec.districts_from === districts.inSpec.districts_from;
    const rates = byDistrict ? link.districts : [{ ...link.rate, district: "Everywhere" }];
    const records = datasetOf(job.dataset) ?? (job.dataset && (await get(`datasets/${job.dataset}`)));
    reporting = {
      ...(byDistrict
        ? { rates: Object.fromEntries(rates.map((rate) => [rate.district, range(rate)])) }
        : { rate: range(link.rate) }),
      measured: { against: secondOf(job), bbox: records?.bbox, categories: job.spec.select?.categories },
    };
    show(summary, facts(rates.map((rate) => [rate.district, ranged(rate)])));
    onchange();
  };
  const describe = (job) => {
    const { name, select, link } = job.spec;
    const what = [
      select?.categories ? some(select.categories) : "all categories",
      periodOf(job),
      `within ${link?.window_minutes ?? 10} minutes`,
    ];
    return `${name ? `${name}: ` : ""}${job.dataset_name} against ${secondOf(job)}, ${what.filter(Boolean).join(", ")} (${instant(job.created_at)})`;
  };
  attempt(status, "Looking for measurements", async () => {
    const { items } = await get("jobs?kind=link&status=succeeded&limit=50");
    const chosen = () => items.find(({ id }) => id === slot.get());
    const options = [["", "Choose one"], ...items.map((job) => [job.id, describe(job)])];
    const choice = choiceField(slot, "Measurement", options, {
      onchange: () => attempt(status, "Fetching the rates", () => use(chosen())),
    });
    show(
      chooser,
      items.length ? h("div", { class: "wide" }, row(choice)) : h("p", {}, "Nothing has been measured yet."),
    );
    await use(chosen());
  });
  return {
    element: [chooser, status, summary, button("Measure a rate now", () => chooseKind("link"))],
    value() {
      if (!reporting)
        throw new Fault("reporting", "Choose a measurement, measure a rate now, or choose other rates.");
      return reporting;
    },
  };
}
