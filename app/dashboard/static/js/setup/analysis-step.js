// The kind of job, and its settings.

import { KINDS } from "../catalogue.js";
import { button, checkbox, field, h, select, show } from "../dom.js";
import { merged } from "../job.js";
import { calendarForm } from "./calendar.js";
import { estimatorPicker } from "./estimator.js";
import { linkForm } from "./link-form.js";
import { distanceField, numberField } from "./numbers.js";
import { schemaForm } from "./schema-form.js";
import { momentInput } from "./selection-step.js";
import { forecastWindow } from "./window.js";

const OFFERED = Object.entries(KINDS).filter(([, { offer }]) => offer);
const WITH_CALENDAR = ["fit", "backtest", "compare"];
const FITTED_SHARE = 0.8;

export function analysisStep(models) {
  const settings = h("div");
  const kind = select(OFFERED.map(([key, { offer }]) => [key, offer]), "fit", { onchange: () => update() });
  const name = h("input", { type: "text", maxlength: 200, placeholder: "Such as Burglary, night shift" });
  const seed = numberField("Seed", { min: 0, step: 1, placeholder: 0 }, "The same seed repeats a result.");
  const extra = h("textarea", {
    rows: 3,
    spellcheck: "false",
    placeholder: '{"reporting": {"outages": [{"start": "2024-03-01", "end": "2024-04-01"}]}}',
  });
  let forms, calendar;

  const usesCalendar = () => WITH_CALENDAR.includes(kind.value);
  const update = () => show(settings, forms[kind.value].element, usesCalendar() && calendar.element);
  const offer = (dataset) => {
    calendar = calendarForm(dataset);
    forms = {
      fit: fitForm(models, dataset),
      backtest: backtestForm(models, dataset),
      compare: compareForm(models, dataset),
      simulate: simulateForm(dataset),
      link: linkForm(),
    };
    for (const [key, { options }] of OFFERED) forms[key] ??= plainForm(key, options);
    update();
  };
  const more = h(
    "details",
    {},
    h("summary", {}, "More settings"),
    h("div", { class: "fields" }, seed.element),
    field("Any other part of the spec, as JSON", extra),
  );
  return {
    element: h("div", {}, h("div", { class: "fields" }, field("Kind of job", kind), field("Name of the job", name, "Optional. It heads the briefing.")), settings, more),
    offer,
    complete: (spec) => {
      const common = { name: name.value.trim() || undefined, calendar: usesCalendar() ? calendar.value() : undefined };
      return withExtra({ ...spec, ...common, kind: kind.value, ...forms[kind.value].value(), seed: seed.value() }, extra.value);
    },
  };
}

/** For a kind with no form of its own: an input for each option in the part of the spec that has its name. */
function plainForm(kind, options) {
  const form = schemaForm(options ?? {});
  return { element: form.element, value: () => (options ? { [kind]: form.value() } : {}) };
}

function fitForm(models, dataset) {
  const estimator = estimatorPicker(models, dataset);
  const ahead = forecastWindow(dataset);
  const cell = distanceField("Cell size", 0.25);
  const count = numberField("Hotspots", { value: 10, min: 0.01 });
  const unit = select([
    ["top", "in the whole area"],
    ["per_district", "in each district"],
    ["area_share", "as % of the area"],
  ]);
  const others = checkbox("Let the other categories help to draw the map", { checked: true });
  const sensitivity = checkbox("Also show what changes if the reporting rates are wrong (slower)");
  const onMap = dataset.bbox && [count.element, field("Counted", unit), cell.element];
  return {
    element: [
      h("div", { class: "fields" }, ahead.element),
      h("div", { class: "fields" }, onMap),
      dataset.bbox && others.element,
      sensitivity.element,
      folded(estimator),
    ],
    value: () => ({
      ...estimator.value(),
      forecast: {
        ...ahead.value(),
        cell_km: cell.value(),
        [unit.value]: count.value(unit.value === "area_share" ? 100 : 1),
        other_categories: others.input.checked ? undefined : false,
      },
      sensitivity: sensitivity.input.checked ? {} : undefined,
    }),
  };
}

/** The defaults suit most records, so the model's own terms stay out of sight. */
const folded = (estimator) => h("details", {}, h("summary", {}, "Model and method"), estimator.element);

function backtestForm(models, dataset) {
  const estimator = estimatorPicker(
    models.filter((model) => model.uses_places),
    dataset,
  );
  const days = numberField("Days to replay", { value: 90, min: 1, step: 1 }, "The last ones in the period.");
  const horizon = numberField("Days ahead", { value: 1, min: 0.01, max: 366 });
  const cell = distanceField("Cell size", 0.15);
  const share = numberField("Hotspots (% of the area)", { value: 2, min: 0.01, max: 100 });
  return {
    element: [
      h(
        "div",
        { class: "fields" },
        [days, horizon, cell, share].map((input) => input.element),
      ),
      folded(estimator),
    ],
    value: () => ({
      ...estimator.value(),
      forecast: { horizon_days: horizon.value(), cell_km: cell.value() },
      backtest: { days: days.value(), area_share: share.value(100) },
    }),
  };
}

function compareForm(models, dataset) {
  const [list, candidates] = [h("div"), new Set()];
  const add = (name) => {
    const picker = estimatorPicker(models, dataset, name);
    const discard = () => {
      candidates.delete(picker);
      box.remove();
    };
    const box = h(
      "fieldset",
      {},
      h("legend", {}, "Candidate"),
      picker.element,
      button("Remove", discard, { class: "link" }),
    );
    candidates.add(picker);
    list.append(box);
  };
  models.slice(0, 2).forEach((model) => add(model.name));
  const holdout = momentInput(dataset, { required: true, value: usualSplit(dataset) });
  const split = field("Score on incidents from", holdout.input, "The models are fitted on what came before.");
  return {
    element: [list, button("Add a model", () => add()), h("div", { class: "fields" }, split)],
    value: () => ({
      candidates: [...candidates].map((picker) => picker.value()),
      holdout: { start: holdout.value() },
    }),
  };
}

function simulateForm({ bbox }) {
  const required = (label, attributes, hint) => numberField(label, { required: true, ...attributes }, hint);
  const days = required("Days to simulate", { value: 365, min: 0.01 });
  const parameters = {
    background_rate: required("Background rate (a day)", { value: 10, min: 0 }, "Reported or not."),
    branching_ratio: required("Branching ratio", { value: 0.4, min: 0 }),
    decay_per_day: required("Decay (a day)", { value: 0.3, min: 0 }),
    ...(bbox && { spread_km: required("Spread (km)", { value: 0.1, min: 0 }) }),
  };
  const about = "Draws invented incidents from the hawkes model, on a background learned from the chosen ones.";
  const inputs = [days, ...Object.values(parameters)].map((input) => input.element);
  return {
    element: [h("p", { class: "muted" }, about), h("div", { class: "fields" }, inputs)],
    value: () => ({
      days: days.value(),
      parameters: Object.fromEntries(Object.entries(parameters).map(([name, input]) => [name, input.value()])),
    }),
  };
}

function usualSplit({ first, last }) {
  const between = (start, end) => start + FITTED_SHARE * (end - start);
  if (typeof first === "number") return between(first, last).toPrecision(6);
  return new Date(between(...[first, last].map((when) => Date.parse(when.slice(0, 10)))))
    .toISOString()
    .slice(0, 10);
}

/** The typed JSON's objects are merged into the form's, one level deep. */
function withExtra(spec, text) {
  let extra;
  try {
    extra = JSON.parse(text.trim() || "{}");
  } catch (error) {
    throw new Error(`The text under More settings is not JSON: ${error.message}`);
  }
  if (extra?.constructor !== Object)
    throw new Error('The text under More settings must be an object, such as {"series": "burglary"}.');
  return merged(spec, extra);
}
