// Jobs that follow from a fit, each one click away.

import { get, startJob } from "../api.js";
import { appendFile, completeChoice } from "../append.js";
import { attempt, button, filePicker, h, show } from "../dom.js";
import { DAY_MS } from "../format.js";
import { orderForm } from "../orders/order-form.js";
import { evaluateHotspots, useMeasurement } from "../setup/view.js";
import { nextShift } from "../setup/window.js";

const REPLAYED_DAYS = 90;

export function followUps(job, digest, signal) {
  const { id, kind, spec, files, dataset, series } = job;
  // `dataset` is null once it is deleted. A forecast's spec may leave it to its fit.
  if (dataset && kind === "link") return measurementSteps(job);
  if (!dataset || (kind !== "fit" && kind !== "forecast")) return null;
  const [status, order] = [h("div"), h("div")];
  // On the records as this job saw them, whatever has been added since.
  const same = { ...spec, dataset_version: job.dataset_version };
  const submit = (changes) => () =>
    attempt(status, "Submitting", async () =>
      startJob({ ...same, series: undefined, holdout: undefined, sensitivity: undefined, ...(await changes()) }),
    );
  const complete = completeChoice();
  const refresh = async (file) => {
    const newer = await appendFile(dataset, file, { complete: complete.input.checked, opensPage: true });
    const opens = String(spec.forecast?.start).split("T")[1]?.slice(0, 5);
    await startJob({
      kind: "forecast",
      fit: spec.fit ?? id,
      name: spec.name,
      units: spec.units,
      dataset,
      series,
      // A fit lends its own categories, rates and calendar, but an earlier forecast may have replaced them.
      select: { ...spec.select, start: undefined, end: undefined },
      reporting: spec.reporting,
      calendar: spec.calendar,
      forecast: { ...spec.forecast, start: opens && nextShift(opens, newer) },
    });
  };
  const openOrder = () => {
    show(order, orderForm(job, signal));
    order.querySelector("input").focus();
  };

  const [fitted, forecasts] = [kind === "fit", files.includes("forecast.csv")];
  const offers = [
    fitted &&
      files.includes("forecast.geojson") &&
      offer(
        button("Backtest", submit(() => backtestOf(id))),
        `Replays up to ${REPLAYED_DAYS} days with this map's settings, to see whether it beats plain counts.`,
      ),
    fitted &&
      digest.corrected &&
      !spec.sensitivity &&
      offer(
        button("Vary the rates", submit(() => ({ sensitivity: {} }))),
        "Repeats the fit with every reporting rate scaled from 0.5 to 1.5.",
      ),
    forecasts &&
      offer(
        filePicker("Add newer incidents", (file) =>
          attempt(status, "Adding the incidents", () => refresh(file)),
        ),
        ["Appends a file to the dataset, and forecasts again with no refit.", complete.element],
      ),
    fitted &&
      forecasts &&
      offer(
        button("Keep it up to date", openOrder),
        "Sets up a standing order, which forecasts again whenever incidents arrive.",
      ),
    files.includes("hotspots.geojson") &&
      offer(
        button("Evaluate these hotspots", () => attempt(status, "Opening", () => evaluateHotspots(job))),
        "Plans an operation in them or, once later incidents are in, says whether it worked.",
      ),
  ].filter(Boolean);
  if (!offers.length) return null;
  return nextSteps(offers, order, status);
}

/** A backtest has defaults of its own, so the forecast's are spelled out. Two thirds of the records stay to learn from. */
async function backtestOf(id) {
  const { data, provenance } = await get(`jobs/${id}/result`);
  const { forecast } = provenance.spec;
  const inDays = (when) => (typeof when === "number" ? when : Date.parse(when) / DAY_MS);
  const third = Math.floor((inDays(data.end) - inDays(data.start)) / 3);
  const days = Math.max(Math.min(REPLAYED_DAYS, third), Math.ceil(2 * forecast.horizon_days), 3);
  return { kind: "backtest", forecast, backtest: { days, area_share: null } };
}

function measurementSteps(job) {
  if (!job.files.includes("rates.csv")) return null;
  const use = button("Use this rate", () => useMeasurement(job), { class: "primary" });
  return nextSteps(
    offer(use, "Opens the form for a fit of these records, with the rate as it was measured here."),
  );
}

const offer = (control, why) => h("div", {}, control, h("small", {}, why));

function nextSteps(offers, ...rest) {
  return h(
    "section",
    { class: "card part", id: "next-steps" },
    h("h2", {}, "Next steps"),
    h("div", { class: "offers" }, offers),
    rest,
  );
}
