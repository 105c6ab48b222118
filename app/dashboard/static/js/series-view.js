// Standing orders, and the other series: their state, their latest forecast, and newer incidents for them.

import { get, post, remove } from "./api.js";
import { appendFile, completeChoice } from "./append.js";
import { attempt, button, filePicker, h, show } from "./dom.js";
import { moment } from "./format.js";
import { table } from "./result/blocks.js";
import { linksPanel } from "./series-links.js";

const COLUMNS = ["Series", "Latest forecast", "Newest record", "State", "Actions"];
const REFRESH_MS = 3000;
const NONE = "None yet. Run a fit, and choose “Keep it up to date” under its next steps.";

export async function seriesView(page, signal) {
  const [list, status, links] = [h("div"), h("div"), h("div")];
  const complete = completeChoice();
  let shown;

  // Drawn again only when something changes, so that keyboard focus is seldom lost.
  const refresh = async () => {
    const series = await everySeries(signal);
    if (shown === (shown = JSON.stringify(series))) return;
    const content = { title: "Standing orders", columns: COLUMNS, text_columns: [0, 1, 2, 3, 4] };
    show(list, series.length ? table({ ...content, rows: series.map(row) }) : h("p", { class: "empty" }, NONE));
  };
  const then = (text, work) => attempt(status, text, () => work().then(refresh));
  const actions = ({ name, order }) => {
    const add = (file) =>
      then("Adding the incidents", () => appendFile(order.dataset, file, { complete: complete.input.checked }));
    const stop = () =>
      confirm(`Stop “${name}”? Its forecasts stay.`) && then("Stopping", () => remove(`series/${name}`));
    const run = () => then("Starting", () => post(`series/${name}/run`));
    const share = () =>
      attempt(status, "Fetching the links", async () => {
        show(links, await linksPanel(name));
        links.querySelector("input").focus();
      });
    return h(
      "div",
      { class: "actions" },
      order && filePicker("Add newer incidents", add, { class: "link" }),
      order && button("Run now", run, { class: "link", "aria-label": `Run now: ${name}` }),
      button("Links", share, { class: "link", "aria-label": `Links to ${name}` }),
      order && button("Stop", stop, { class: "link", "aria-label": `Stop ${name}` }),
    );
  };
  const row = (series) => [
    [h("b", {}, series.name), h("br"), h("code", {}, `v1/series/${series.name}/briefing.html`)],
    series.forecast_end == null
      ? h("a", { href: `#/jobs/${series.job}` }, "The first fit")
      : [
          h("a", { href: `#/jobs/${series.job}` }, "Map"),
          " · ",
          h("a", { href: `#/jobs/${series.job}/briefing` }, "Briefing"),
        ],
    series.data_last == null ? "" : moment(series.data_last),
    stateOf(series),
    actions(series),
  ];

  await refresh();
  const about = "A standing order forecasts again whenever its dataset gets new incidents, and refits when due.";
  const orders = h("div", { class: "card" }, list, complete.element);
  show(page, h("h1", {}, "Standing orders"), h("p", { class: "muted" }, about), status, orders, links);
  const timer = setInterval(() => refresh().catch(() => {}), REFRESH_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
}

async function everySeries(signal, cursor) {
  const { items, next_cursor: next } = await get(`series${cursor ? `?cursor=${encodeURIComponent(cursor)}` : ""}`, signal);
  return next ? [...items, ...(await everySeries(signal, next))] : items;
}

function stateOf({ order, stale_reason: stale }) {
  const working = ["queued", "running"].includes(order?.status);
  const [kind, text] = working
    ? ["running", "Working"]
    : order?.status === "failed"
      ? ["failed", "Failed"]
      : stale
        ? ["failed", "Out of date"]
        : ["succeeded", "Up to date"];
  const details = [
    order ? order.error : "It has no standing order.",
    stale,
    order?.webhook_error && `Webhook: ${order.webhook_error}`,
  ];
  return [h("span", { class: `badge ${kind}` }, text), " ", details.filter(Boolean).join(" ")];
}
