// Jobs that follow from a fit, each one click away.

import { startJob, upload } from "../api.js";
import { attempt, button, h } from "../dom.js";

export function followUps({ id, kind, spec, files, dataset, series }, digest) {
  // `dataset` is null once it is deleted. A forecast's spec may leave it to its fit.
  if (!dataset || (kind !== "fit" && kind !== "forecast")) return null;
  const status = h("div");
  const offer = (text, why, onclick) => h("div", {}, button(text, onclick), h("small", {}, why));
  const submit = (changes) => () => {
    const { districts, select, reporting, streams, model, method, forecast, seed } = spec;
    const shared = { dataset, districts, select, reporting, streams, model, method, forecast, seed };
    attempt(status, "Submitting", () => startJob({ ...shared, ...changes }));
  };
  const refresh = async () => {
    const [file] = newer.files;
    newer.value = "";
    await upload(`datasets/${dataset}/events`, { file });
    await startJob({
      kind: "forecast",
      fit: spec.fit ?? id,
      dataset,
      series,
      // A fit lends its own categories and rates, but an earlier forecast may have replaced them.
      select: { categories: spec.select?.categories },
      reporting: spec.reporting,
      forecast: { ...spec.forecast, start: undefined },
    });
  };
  const newer = h("input", {
    type: "file",
    hidden: true,
    onchange: () => attempt(status, "Adding the incidents", refresh),
  });

  const fitted = kind === "fit";
  const offers = [
    fitted &&
      files.includes("forecast.geojson") &&
      offer(
        "Backtest",
        "Replays the last 90 days, to see whether this map beats plain counts.",
        submit({ kind: "backtest", forecast: undefined }),
      ),
    fitted &&
      digest.corrected &&
      !spec.sensitivity &&
      offer(
        "Vary the rates",
        "Repeats the fit with every reporting rate scaled from 0.5 to 1.5.",
        submit({ sensitivity: {} }),
      ),
    files.includes("forecast.csv") &&
      offer("Add newer incidents", "Appends a file to the dataset, and forecasts again with no refit.", () =>
        newer.click(),
      ),
  ].filter(Boolean);
  return offers.length
    ? h(
        "section",
        { class: "card part" },
        h("h2", {}, "Next steps"),
        h("div", { class: "offers" }, offers),
        newer,
        status,
      )
    : null;
}
