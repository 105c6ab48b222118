// Jobs that follow from a fit, each one click away.

import { put, startJob } from "../api.js";
import { appendFile, completeChoice } from "../append.js";
import { attempt, button, field, filePicker, h, show } from "../dom.js";
import { merged } from "../job.js";
import { evaluateHotspots, useMeasurement } from "../setup/view.js";
import { nextShift } from "../setup/window.js";

export function followUps(job, digest) {
  const { id, kind, spec, files, dataset, series } = job;
  // `dataset` is null once it is deleted. A forecast's spec may leave it to its fit.
  if (dataset && kind === "link") return measurementSteps(job);
  if (!dataset || (kind !== "fit" && kind !== "forecast")) return null;
  const [status, order] = [h("div"), h("div")];
  const submit = (changes) => () =>
    attempt(status, "Submitting", () =>
      startJob({ ...spec, series: undefined, holdout: undefined, sensitivity: undefined, ...changes }),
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
    show(order, orderForm(job));
    order.querySelector("input").focus();
  };

  const [fitted, forecasts] = [kind === "fit", files.includes("forecast.csv")];
  const offers = [
    fitted &&
      files.includes("forecast.geojson") &&
      offer(
        button("Backtest", submit({ kind: "backtest", forecast: undefined })),
        "Replays the last 90 days, to see whether this map beats plain counts.",
      ),
    fitted &&
      digest.corrected &&
      !spec.sensitivity &&
      offer(
        button("Vary the rates", submit({ sensitivity: {} })),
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

function orderForm({ spec, series, dataset, dataset_name: datasetName }) {
  const usual = (spec.name ?? spec.select?.categories?.[0] ?? datasetName).toLowerCase().match(/[a-z0-9]+/g);
  const name = h("input", {
    required: true,
    maxlength: 80,
    pattern: "[A-Za-z0-9][A-Za-z0-9_.\\-]*",
    value: series ?? usual?.join("-").slice(0, 80),
  });
  const days = h("input", { type: "number", required: true, min: 0, step: "any", value: 28 });
  const webhook = h("input", { type: "url" });
  const status = h("div");
  const place = async () => {
    // An order follows the newest records, so it keeps no fixed end. It moves a shift on by itself.
    const standing = merged(spec, { dataset, select: { end: undefined } });
    const { webhook_secret: secret } = await put(`series/${name.value}`, {
      spec: { ...standing, series: undefined, holdout: undefined, sensitivity: undefined },
      refit_days: days.valueAsNumber,
      webhook: webhook.value || undefined,
    });
    if (!webhook.value) return void (location.hash = "#/series");
    const told = ["The order is set. Its webhook's calls are signed with ", h("code", {}, secret), ". "];
    show(form, h("p", { role: "status" }, told, h("a", { href: "#/series" }, "See the standing orders")));
  };
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(status, "Setting it up", place);
  };
  const form = h(
    "form",
    { onsubmit, "aria-label": "Standing order" },
    h(
      "div",
      { class: "fields" },
      field("Name of the series", name, "Letters, digits and hyphens. An order of that name is replaced."),
      field("Refit every (days)", days),
      field("Webhook", webhook, "Optional: an address to call when a forecast is ready."),
    ),
    h("button", { class: "primary" }, "Set up the standing order"),
    status,
  );
  return form;
}
