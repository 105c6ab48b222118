// Warnings to act on, each with a button where a setting mends it.

import { get, put, startJob } from "../api.js";
import { attempt, button, h } from "../dom.js";
import { merged } from "../job.js";

/** `pointer` is one line for above the map, and `list` the warnings in full. Both are null if there are none. */
export function alertsOf({ alerts }, job) {
  if (!alerts.length) return {};
  const status = h("div");
  // What a forecast warns of is in its fit too, so it is the fit that is run again.
  const mend = async ({ settings }) => {
    const order = job.standing_order && (await get(`series/${job.series}`)).order;
    if (order && !order.stopped_at && order.dataset === job.dataset) return mendOrder(order, job, settings);
    const fit = job.kind === "forecast" ? (await get(`jobs/${job.spec.fit}`)).spec : null;
    const { kind, fit: _, ...own } = job.spec;
    const spec = fit ? merged({ ...merged(fit, { select: { end: undefined } }), forecast: undefined }, own) : job.spec;
    await startJob(merged({ ...spec, dataset: job.dataset }, settings));
  };
  const item = ({ headline, text, remedy }) =>
    h(
      "li",
      {},
      h("p", {}, h("b", {}, `${headline}. `), text),
      remedy && job.dataset && button(remedy.text, () => attempt(status, "Submitting", () => mend(remedy))),
    );
  const list = h(
    "section",
    { class: "alerts", id: "warnings", tabindex: -1 },
    h("h2", {}, "Before you act"),
    h("ul", {}, alerts.map(item)),
    status,
  );
  const pointer = h(
    "p",
    { class: "check-first" },
    h("b", {}, "Take care. "),
    alerts.map(({ headline }) => `${headline}. `),
    button("Read why", () => list.focus(), { class: "link" }),
  );
  return { pointer, list };
}

/** Puts a mend into the standing order, or its next run would undo it. The order then fits again. */
async function mendOrder(order, job, settings) {
  const { spec, dataset, dataset_version, job: latest, status, error, fit, webhook_error, stopped_at, ...terms } = order;
  // An end to the records lapses when newer ones come, and must not return with another mend.
  const current = merged(spec, { select: { end: latest === job.id ? job.spec.select?.end : undefined } });
  const mended = merged(current, settings);
  // An older result does not know of the outages that were added since.
  if (settings.reporting?.outages) {
    const all = [...(spec.reporting?.outages ?? []), ...settings.reporting.outages];
    mended.reporting.outages = [...new Map(all.map((each) => [`${each.start} ${each.end}`, each])).values()];
  }
  const placed = await put(`series/${job.series}`, { ...terms, spec: mended });
  location.hash = `#/jobs/${placed.order.job}`;
}
