// One series at a glance: its latest sheet, how fresh that is, how it has done, and what can be done with it.

import { download, get, post, remove } from "../api.js";
import { appendFile } from "../append.js";
import { attempt, button, filePicker, h, keepingFocus, show } from "../dom.js";
import { ago, counted, instant, moment } from "../format.js";
import { periodOf } from "../job.js";
import { facts } from "../setup/source.js";
import { trackRecordSentence } from "../track-record.js";
import { chosenUnits, query } from "../units.js";
import { isRunning, stateBadge, troubles } from "./state.js";

const FIRST_HOTSPOTS = 3;

/**
 * `update(series)` draws it, and does nothing if the series is as it was. `onchange()` is called after each action.
 * `isComplete()` says whether an added file is complete. `alone` is for the order's own page.
 */
export function orderCard(name, { signal, onchange, isComplete, alone = false }) {
  const [body, status] = [h("div"), h("div")];
  const element = h("section", { class: "card order", "aria-label": name }, body, status);
  const act = (text, work) => attempt(status, text, () => work().then(onchange));
  let [drawn, latest] = [];

  const update = async (series) => {
    const turn = JSON.stringify(series);
    if (turn === drawn) return;
    drawn = turn;
    const draw = () => {
      element.classList.toggle("idle", !isRunning(series));
      const title = alone ? h("h1", {}, name) : h("h2", {}, h("a", { href: `#/series/${name}` }, name));
      const heading = h("div", { class: "order-heading" }, title, stateBadge(series));
      const shown = latest?.job.id === series.job ? latest : undefined;
      keepingFocus(body, heading, notices(series, shown), summary(series, shown), actions(series, shown));
    };
    draw();
    if (series.forecast_end == null || latest?.job.id === series.job) return;
    try {
      const found = await latestOf(series, signal);
      if (turn !== drawn) return;
      latest = found;
      draw();
    } catch {
      drawn = undefined; // The next round tries again.
    }
  };

  const actions = (series, shown) => {
    const { order, job } = series;
    const path = `series/${name}`;
    const action = (text, work) => button(text, work, { class: "link", "aria-label": `${text}: ${name}` });
    const link = (text, href, attributes) => h("a", { href, "aria-label": `${text}: ${name}`, ...attributes }, text);
    const has = (file) => shown?.job.files.includes(file);
    const add = (file) => act("Adding the incidents", () => appendFile(order.dataset, file, { complete: isComplete() }));
    const pack = () => attempt(status, "Fetching the pack", () => download(`${path}/compstat.html`));
    const erase = () =>
      confirm(`Remove “${name}” for good? Its forecasts, track record, roster and links go too. Its dataset stays.`) &&
      act("Removing", () => remove(`${path}?forecasts=true`));
    return h(
      "div",
      { class: "actions" },
      has("briefing.html") && link("Briefing", `#/${path}/briefing`, { class: "button primary" }),
      link(series.forecast_end == null ? "The first fit" : "Map", `#/jobs/${job}`),
      has("compstat.html") && action("Weekly pack", pack),
      alone ? link("Earlier jobs", `#/jobs?series=${name}`) : link("Track record, roster and links", `#/${path}`),
      h("span", { class: "spacer" }),
      isRunning(series)
        ? [
            filePicker("Add newer incidents", add, { class: "link", "aria-label": `Add newer incidents: ${name}` }),
            action("Run now", () => act("Starting", () => post(`${path}/run`))),
            action("Stop", () => act("Stopping", () => post(`${path}/stop`))),
          ]
        : [order && action("Restart", () => act("Restarting", () => post(`${path}/restart`))), action("Remove", erase)],
    );
  };
  show(body, h("p", { class: "busy" }, name));
  return { element, update };
}

async function latestOf({ name, job: id }, signal) {
  const [job, digest, record] = await Promise.all([
    get(`jobs/${id}`, signal),
    get(`jobs/${id}/digest${query({ units: chosenUnits() })}`, signal),
    trackRecordSentence(name, signal),
  ]);
  return { job, digest, record };
}

function notices(series, latest) {
  const { order, stale_reason: stale } = series;
  const idle = order ? `Stopped on ${instant(order.stopped_at)}. New incidents` : "New incidents";
  // The series says more exactly whether, and why, it is out of date.
  const alerts = (latest?.digest.alerts ?? []).filter(({ code }) => !(stale && code === "stale_data"));
  const why = h("a", { href: `#/jobs/${series.job}` }, "Read why");
  return [
    !isRunning(series) && h("p", { class: "muted" }, `${idle} bring no new forecast. ${stale ?? ""}`),
    troubles(series).map((text) => h("p", { class: "error" }, text)),
    isRunning(series) &&
      alerts.length > 0 &&
      h("p", { class: "caution" }, h("b", {}, "Take care. "), alerts.map(({ headline }) => `${headline}. `), why),
  ];
}

function summary({ data_last: last, order }, latest) {
  if (!latest) return null;
  const { job, digest, record } = latest;
  const first = digest.hotspots.slice(0, FIRST_HOTSPOTS);
  const hotspots = h("ol", {}, first.map(({ label }) => h("li", {}, label)));
  const fresh = digest.hotspots.filter(({ change }) => change === "new").length;
  const expected = digest.findings.find(({ topic }) => topic === "Forecast");
  return facts([
    [digest.title, expected?.text.split(" Ranges")[0] ?? periodOf(job)],
    [`First hotspots${fresh ? ` (${counted(fresh, "new one")} on the list)` : ""}`, first.length > 0 && hotspots],
    [
      "Freshness",
      [
        `The newest record is of ${moment(last)}${typeof last === "string" ? `, ${ago(last)}` : ""}. `,
        `Made ${instant(job.finished_at)}${order ? `; refits every ${counted(order.refit_days, "day")}` : ""}.`,
      ],
    ],
    ["How it has done", record],
  ]);
}
