// A finished job: the map and its hotspots first, then warnings, findings, tables and the method.

import { download, get } from "../api.js";
import { DOWNLOADS } from "../catalogue.js";
import { attempt, button, h, show } from "../dom.js";
import { whole } from "../format.js";
import { chosenUnits, query } from "../units.js";
import { alertsOf } from "./alerts.js";
import { evaluatedAreas } from "./area-map.js";
import { block, findings, notes } from "./blocks.js";
import { showMaps } from "./explorer.js";
import { followUps } from "./follow-ups.js";

const MANY_CELLS = 60_000;

export async function resultView(page, job, signal) {
  const digest = await get(`jobs/${job.id}/digest${query({ units: chosenUnits() })}`, signal);
  const maps =
    job.files.includes("forecast.geojson") && h("section", { class: "card", id: "maps", "aria-label": "Hotspots" });
  const section = ({ id, title, blocks }) =>
    h(
      "section",
      { class: "card part", id },
      h("h2", {}, title),
      h(
        "div",
        { class: "blocks" },
        blocks.map((part) => block(part, signal)),
      ),
    );
  // Whoever varied the rates is waiting for that answer, and has seen the rest.
  const answers = digest.findings.filter(({ section }) => section);
  const added = digest.sections.filter(({ id }) => answers.some(({ section }) => section === id));
  const others = digest.sections.filter((each) => !added.includes(each));
  const alerts = alertsOf(digest, job);
  const title = job.dataset_name && !job.spec.name ? `${job.dataset_name}: ${digest.title}` : digest.title;

  show(
    page,
    h(
      "div",
      { class: "heading" },
      h("div", {}, h("h1", {}, title), h("p", { class: "muted" }, digest.subtitle), alerts.pointer),
      job.files.includes("briefing.html") &&
        h("a", { class: "button primary", href: `#/jobs/${job.id}/briefing` }, "Briefing"),
    ),
    answers.length > 0 && findings(answers),
    added.map(section),
    maps,
    alerts.list,
    findings(digest.findings.filter((each) => !answers.includes(each))),
    followUps(job, digest, signal),
    evaluatedAreas(job, signal),
    downloads(job),
    others.filter(({ method }) => !method).map(section),
    h("h2", { class: "method-heading", id: "method" }, "Method"),
    h("p", { class: "muted" }, digest.method),
    notes("All notes and warnings in full", digest.warnings),
    others.filter(({ method }) => method).map(section),
    h("p", { class: "limits" }, digest.limits),
  );
  if (!maps) return;
  const loadMaps = () =>
    attempt(maps, "Loading the maps", async () => {
      const part = (name) => get(`jobs/${job.id}/${name}`, signal);
      const [forecast, districts, summary, streets] = await Promise.all([
        ...["forecast.geojson", "districts.geojson", "forecast"].map(part),
        job.files.includes("streets.geojson") ? part("streets.geojson") : { features: [] },
      ]);
      showMaps(maps, digest, { forecast, districts, summary, streets }, signal);
    });
  const note = `These maps have ${whole(digest.map_cells)} cells, and will be slow in a browser. The report shows them too. `;
  if (digest.map_cells > MANY_CELLS) show(maps, h("p", {}, note, button("Load them anyway", loadMaps)));
  else await loadMaps();
}

function downloads({ id, files }) {
  const status = h("div");
  const save = ([name, text]) =>
    button(text, () => attempt(status, `Fetching ${name}`, () => download(`jobs/${id}/${name}`)), {
      "aria-label": `Download ${text}`,
      title: name,
    });
  const offered = DOWNLOADS.filter(([name]) => files.includes(name));
  return h(
    "section",
    { class: "card", "aria-label": "Downloads" },
    h("div", { class: "actions" }, h("span", { class: "muted" }, "Download"), offered.map(save)),
    status,
  );
}
