// How a series' forecasts have done: one sentence, its charts, and history.csv.

import { download, get } from "./api.js";
import { attempt, button, h } from "./dom.js";
import { block } from "./result/blocks.js";

const NOT_YET = { sentence: "Its track record starts with its next forecast.", charts: [] };

export const trackRecordSentence = async (series, signal) => (await recordOf(series, signal)).sentence;

export async function trackRecordPanel(series, signal) {
  const record = await recordOf(series, signal);
  const status = h("div");
  const save = () => attempt(status, "Fetching history.csv", () => download(`series/${series}/history.csv`));
  return h(
    "section",
    { class: "card part", "aria-label": `Track record of ${series}` },
    h("h2", {}, `Track record of ${series}`),
    h("p", {}, record.sentence),
    h(
      "div",
      { class: "blocks" },
      record.charts.map((chart) => block(chart, signal)),
    ),
    record !== NOT_YET && button("Download history.csv", save),
    status,
  );
}

async function recordOf(series, signal) {
  try {
    return await get(`series/${series}/track-record`, signal);
  } catch (error) {
    if (error.status === 404) return NOT_YET;
    throw error;
  }
}
