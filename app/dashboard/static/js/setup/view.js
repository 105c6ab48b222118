// The form for a new analysis. It is drawn from the draft, and from the data as the service holds them now.

import { FORM_ADDRESS } from "../address.js";
import { get, post, startJob } from "../api.js";
import { attempt, button, h, show } from "../dom.js";
import { counted, moment, some } from "../format.js";
import { discardDraft, draft } from "../form/draft.js";
import { checkedForm } from "../form/faults.js";
import { analysisStep, kindSlot } from "./analysis-step.js";
import { columnChoice, districtsOfColumn, withRoutes } from "./column-districts.js";
import { districtsStep } from "./districts-step.js";
import { takeHotspots } from "./evaluate-form.js";
import { eventMap } from "./event-map.js";
import { eventsStep } from "./events-step.js";
import { chooseRates, ratesStep } from "./rates-step.js";
import { categoriesSlot, selectionStep } from "./selection-step.js";

export async function setupView(page, signal) {
  const list = async (path) => (await get(path, signal)).items;
  const [models, published, datasets, districtSets] = await Promise.all([
    list("models"),
    list("surveys"),
    uploadsWith("datasets", draft.at("dataset").get(), signal),
    uploadsWith("districts", draft.at("districts").get(), signal),
  ]);
  const [later, settings, preview] = [h("div"), h("div"), eventMap(signal)];
  const [columnPlace, status] = [h("div"), h("div")];
  let [drawn, column] = [new AbortController()];
  signal.addEventListener("abort", () => drawn.abort());

  const offerSettings = async () => {
    drawn.abort();
    const { signal: current } = (drawn = new AbortController());
    const dataset = events.current();
    show(status);
    let areas = withRoutes(districts.current());
    if (column?.value()) {
      show(settings);
      await attempt(
        status,
        "Drawing the districts",
        async () => (areas = await districtsOfColumn(dataset, column.value())),
      );
    }
    if (current.aborted) return;
    preview.offer(dataset, areas);
    const sources = () => ({
      dataset: events.idForJob(),
      districts: districts.idForJob(),
      districts_from: column?.value(),
    });
    const context = { dataset, districts: areas, datasets, models, published, signal: current };
    show(settings, dataset && settingsForm(page, context, sources));
  };
  const draw = () => {
    // Districts can find the coordinate system of a file that was refused, so they are offered even then.
    later.hidden = !events.current() && !events.refusal() && !districts.current();
    column = districts.current()
      ? null
      : columnChoice(draft.at("districts_from"), events.current(), offerSettings);
    show(columnPlace, column?.element);
    return offerSettings();
  };
  const districts = districtsStep(draft.at("districts"), districtSets, () => {
    events.useDistricts();
    draw();
  });
  const events = eventsStep(draft.at("dataset"), datasets, draw, districts.current);
  const startAgain = () => {
    if (!confirm("Clear the whole form?")) return;
    discardDraft();
    dispatchEvent(new Event("hashchange"));
  };
  show(later, step(2, "Districts", districts.element, columnPlace, status, preview.verdict), settings);
  show(
    page,
    h(
      "div",
      { class: "heading" },
      h("h1", {}, "New analysis"),
      button("Clear the form", startAgain, { class: "link" }),
    ),
    demoOffer(),
    step(1, "Incidents", events.element, preview.element),
    later,
  );
  await draw();
}

/** Opens the form on a link job's records, with the rates that it measured. */
export function useMeasurement(job) {
  chooseRates(draft, "linked", job.id);
  followOn(job, "fit", job.spec.select?.categories);
}

/** Opens the form on a job's records, for an evaluation of its hotspots. */
export async function evaluateHotspots(job) {
  const { select } = (await get(`jobs/${job.id}/result`)).provenance.spec;
  await takeHotspots(draft.at("evaluate form", "").at("evaluate"), job);
  // A fit that stopped before the operation must not cut its incidents off.
  draft.at("select").at("end").set(undefined);
  followOn(job, "evaluate", select.types ? Object.values(select.types).flat() : (select.categories ?? undefined));
}

function followOn(job, kind, categories) {
  draft.at("dataset").set(job.dataset);
  draft.at("districts").set(job.districts ?? undefined);
  draft.at("districts_from").set(job.spec.districts_from);
  categoriesSlot(draft).set(categories);
  kindSlot(draft).set(kind);
  // The earlier job's own name does not suit the next.
  if (draft.at("name").get() === job.spec.name) draft.at("name").set(undefined);
  location.hash = FORM_ADDRESS;
}

/** The latest uploads, and the chosen one however old it is. */
async function uploadsWith(collection, chosen, signal) {
  const { items } = await get(`${collection}?limit=50`, signal);
  if (!chosen || items.some(({ id }) => id === chosen)) return items;
  const older = await get(`${collection}/${chosen}`, signal).catch((error) =>
    error.status === 404 ? [] : Promise.reject(error),
  );
  return items.concat(older);
}

function demoOffer() {
  const status = h("div");
  const run = () => attempt(status, "Building the city", async () => startJob((await post("demo")).spec));
  const text =
    "An invented city: two years of incidents in twelve districts, which report between 20% and 70% of them.";
  return h(
    "section",
    { class: "card demo" },
    h("p", {}, h("b", {}, "First time here? "), text),
    button("Try the demo city", run, { class: "primary" }),
    status,
  );
}

function settingsForm(page, context, sources) {
  const selection = selectionStep(draft, context);
  const rates = ratesStep(draft, {
    ...context,
    ticked: selection.ticked,
    chooseKind: (kind) => analysis.chooseKind(kind),
  });
  const [ratesPlace, plan] = [h("div"), h("p", { class: "plan" })];
  let usesRates;
  const describe = () => show(plan, planOf(context, selection, usesRates && rates.describe()));
  const analysis = analysisStep(
    draft,
    { ...context, before: selection.before, types: selection.types },
    (form) => {
      usesRates = form.usesRates !== false;
      show(
        ratesPlace,
        usesRates ? rates.element : h("p", { class: "muted" }, "This kind of job needs none."),
      );
      describe();
    },
  );
  draft.watch(describe, context.signal);
  const work = () =>
    startJob(
      analysis.complete(
        selection.complete({ ...sources(), reporting: usesRates ? rates.value() : undefined }),
      ),
    );
  return checkedForm(
    { slot: draft, busy: "Submitting", work, within: page, signal: context.signal },
    step(3, "Which incidents", selection.element),
    step(4, "Reporting rates", ratesPlace),
    step(5, "What to run", analysis.element),
    h("div", { class: "run" }, h("button", { class: "primary large" }, "Run"), plan),
  );
}

/** What Run will use, in one line. */
function planOf({ dataset, districts }, { ticked, start, before }, rates) {
  const held = `${dataset.name} (${counted(dataset.events, "incident")}, the last from ${moment(dataset.last)})`;
  const period = [
    start() !== undefined && `from ${moment(start())}`,
    before() !== undefined && `before ${moment(before())}`,
  ];
  const chosen = [ticked().length ? some(ticked()) : "all categories", ...period].filter(Boolean).join(", ");
  return `Runs on ${held}${districts ? ` in ${districts.name}` : ""}: ${chosen}.${rates ? ` Rates: ${rates.toLowerCase()}.` : ""}`;
}

function step(number, title, ...content) {
  return h(
    "section",
    { class: "card step", "aria-label": title },
    h("h2", {}, h("span", { "aria-hidden": "true" }, number), title),
    content,
  );
}
