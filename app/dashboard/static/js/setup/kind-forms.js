// The settings of each kind of job. A form takes its slot and the page's context, and gives `{element, value()}`.

import { h, show } from "../dom.js";
import {
  choiceField,
  distanceField,
  listField,
  momentField,
  numberField,
  row,
  tickField,
  valuesOf,
} from "../form/fields.js";
import { estimatorPicker, foldedEstimator } from "./estimator.js";
import { hotspotLists } from "./hotspot-lists.js";
import { forecastWindow } from "./window.js";

const FITTED_SHARE = 0.8;
const COUNT_BY = [
  ["", "When they happened"],
  ["reported", "When they were reported"],
];
const HOTSPOT_COUNTS = {
  top: ["in the whole area", "Hotspots", { initial: 10, min: 1, step: 1 }],
  per_district: ["in each district", "Hotspots in each district", { initial: 10, min: 1, step: 1 }],
  area_share: [
    "as % of the area",
    "Hotspots (% of the area)",
    { initial: 0.02, per: 100, min: 0.01, max: 100 },
  ],
};

export function fitForm(slot, context) {
  const [forecast, located] = [slot.at("forecast"), context.dataset.bbox];
  const estimator = foldedEstimator(slot, context);
  const ahead = forecastWindow(forecast, context);
  const count = hotspotCount(forecast);
  const cell = cellField(forecast, 0.25);
  const others = tickField(forecast.at("other_categories"), "Let the other categories help to draw the map", {
    initial: true,
  });
  const sensitivity = tickField(
    slot.at("sensitivity"),
    "Also show what changes if the reporting rates are wrong (slower)",
  );
  const lists = hotspotLists(forecast, context);
  const countBy =
    context.dataset.read.reported_at?.length > 0 &&
    choiceField(slot.at("count_by"), "Count incidents by", COUNT_BY, {
      hint: "For the tallies on the briefing and the weekly pack.",
    });
  return {
    element: [
      row(ahead),
      row(located && [count, cell], countBy),
      located && others.element,
      sensitivity.element,
      located && lists.element,
      estimator.element,
    ],
    usesCalendar: true,
    value: () => ({
      ...estimator.value(),
      forecast: {
        ...ahead.value(),
        ...(located && {
          cell_km: cell.value(),
          ...count.value(),
          ...lists.value(),
          other_categories: others.value() ? undefined : false,
        }),
      },
      count_by: (countBy && countBy.value()) || undefined,
      sensitivity: sensitivity.value() ? {} : undefined,
    }),
  };
}

function hotspotCount(forecast) {
  const place = h("div");
  let count;
  const update = () => {
    const [, label, options] = HOTSPOT_COUNTS[unit.value()];
    count = numberField(forecast.at(unit.value()), label, { required: true, ...options });
    show(place, count.element);
  };
  const units = Object.entries(HOTSPOT_COUNTS).map(([key, [text]]) => [key, text]);
  const unit = choiceField(forecast.at("counted"), "Counted", units, { onchange: update });
  update();
  return { element: [place, unit.element], value: () => ({ [unit.value()]: count.value() }) };
}

const cellField = (forecast, initial) =>
  distanceField(forecast.at("cell_km"), "Cell size", { initial, most: 100, required: true });

export function backtestForm(slot, context) {
  const estimator = foldedEstimator(slot, {
    ...context,
    models: context.models.filter((model) => model.uses_places),
  });
  const [forecast, backtest] = [slot.at("forecast"), slot.at("backtest")];
  const hint = "The last ones in the period.";
  const days = numberField(backtest.at("days"), "Days to replay", { initial: 90, min: 1, step: 1, hint });
  const horizon = numberField(forecast.at("horizon_days"), "Days ahead", { initial: 1, min: 0.01, max: 366 });
  const cell = cellField(forecast, 0.15);
  const share = numberField(backtest.at("area_share"), ...HOTSPOT_COUNTS.area_share.slice(1));
  return {
    element: [row(days, horizon, cell, share), estimator.element],
    usesCalendar: true,
    value: () => ({
      ...estimator.value(),
      forecast: { horizon_days: horizon.value(), cell_km: cell.value() },
      backtest: { days: days.value(), area_share: share.value() },
    }),
  };
}

export function compareForm(slot, context) {
  const candidates = listField(
    slot.at("candidates"),
    { legend: "Candidate", addText: "Add a model", initial: 2 },
    (own, number) => estimatorPicker(own, context, context.models[number < 2 ? number : 0].name),
  );
  const split = momentField(slot.at("holdout").at("start"), "Score on incidents from", context.dataset, {
    required: true,
    initial: usualSplit(context.dataset),
    hint: "The models are fitted on what came before.",
  });
  return {
    element: [candidates.element, row(split)],
    usesCalendar: true,
    value: () => ({ candidates: candidates.value() ?? [], holdout: { start: split.value() } }),
  };
}

function usualSplit({ first, last }) {
  const between = (start, end) => start + FITTED_SHARE * (end - start);
  if (typeof first === "number") return Number(between(first, last).toPrecision(6));
  return new Date(between(...[first, last].map((when) => Date.parse(when.slice(0, 10)))))
    .toISOString()
    .slice(0, 10);
}

export function simulateForm(slot, { dataset }) {
  const days = numberField(slot.at("days"), "Days to simulate", { required: true, initial: 365, min: 0.01 });
  const of = (key) => slot.at("parameters").at(key);
  const parameter = (key, label, initial, hint) =>
    numberField(of(key), label, { required: true, min: 0, initial, hint });
  const parameters = {
    background_rate: parameter("background_rate", "Background rate (a day)", 10, "Reported or not."),
    branching_ratio: parameter("branching_ratio", "Branching ratio", 0.4),
    decay_per_day: parameter("decay_per_day", "Decay (a day)", 0.3),
    ...(dataset.bbox && {
      spread_km: distanceField(of("spread_km"), "Spread", { required: true, initial: 0.1, least: 0 }),
    }),
  };
  const about =
    "Draws invented incidents from the hawkes model, on a background learned from the chosen ones.";
  return {
    element: [h("p", { class: "muted" }, about), row(days, Object.values(parameters))],
    value: () => ({ days: days.value(), parameters: valuesOf(parameters) }),
  };
}
