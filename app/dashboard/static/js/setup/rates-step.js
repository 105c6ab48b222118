// Reporting rates: where they come from, which published one suits the selection, and whether the chosen ones do.

import { post } from "../api.js";
import { button, h, show } from "../dom.js";
import { Fault, faultPlace } from "../form/faults.js";
import { choiceField, row } from "../form/fields.js";
import { measuredRates } from "./measured-rates.js";
import {
  keyOf,
  oneRate,
  publishedRate,
  ranged,
  rateField,
  ratePerDistrict,
  surveyRates,
} from "./rate-sources.js";

const WHY =
  "The share of incidents that reach the records. The records cannot supply it, " +
  "and every figure for all incidents rests on it.";
const SOURCES = {
  none: { text: "None, to describe the records alone", form: () => ({ value: () => undefined }) },
  published: { text: "A published national rate", form: publishedRate, isAdvised: true },
  one: { text: "One rate everywhere", form: oneRate },
  each: { text: "A rate for each district", form: ratePerDistrict, needs: (districts) => districts },
  survey: { text: "A local survey, or a table of rates", form: surveyRates, needs: (districts) => districts },
  field: {
    text: "A field of the districts",
    form: rateField,
    needs: (districts) => districts?.fields.length,
  },
  linked: { text: "Measured against a second source", form: measuredRates, isAdvised: true },
};

const sourceSlot = (draft) => draft.at("reporting").at("source");
const slotOf = (draft, source) => draft.at("reporting").at(source, "");

/** Chooses a source, and in it `entry`: the key of a published rate, or the id of a link job. */
export function chooseRates(draft, source, entry) {
  sourceSlot(draft).set(source);
  if (entry) slotOf(draft, source).set(entry);
}

export function ratesStep(draft, context) {
  const { dataset, districts, ticked, signal } = context;
  const [chooser, details, advice] = [h("div"), h("div"), h("div", { role: "status" })];
  const isPossible = (key) => SOURCES[key].needs?.(districts) ?? !SOURCES[key].needs;
  // Districts that bring rates choose them, unless the user has chosen. That outlasts the districts too.
  const offered = sourceSlot(draft).at("offered");
  if (ownRates(districts)) offered.set(ownRates(districts));
  const chosen = () => sourceSlot(draft).get(offered.get("none"));
  let [form, asked] = [];

  const drawSource = () => {
    const source = SOURCES[chosen()];
    form = isPossible(chosen())
      ? source.form(slotOf(draft, chosen()), { ...context, onchange: advise })
      : withoutDistricts();
    show(details, form.element);
    advise();
  };
  const draw = () => {
    const keys = Object.keys(SOURCES).filter((key) => isPossible(key) || key === chosen());
    const choices = keys.map((key) => [key, SOURCES[key].text]);
    const choice = choiceField(sourceSlot(draft), "Rates to use", choices, {
      initial: chosen(),
      onchange: drawSource,
    });
    const use =
      ownRates(districts) && !["each", "field"].includes(chosen()) && (() => take(ownRates(districts)));
    show(
      chooser,
      use && h("p", {}, "These districts come with rates. ", button("Use their rates", use)),
      row(choice),
    );
    drawSource();
    return choice;
  };
  const take = (source, entry) => {
    chooseRates(draft, source, entry);
    draw().control.focus();
  };
  const ratesSoFar = () => {
    try {
      return SOURCES[chosen()].isAdvised ? form?.value() : undefined;
    } catch {
      return undefined;
    }
  };
  async function advise() {
    const question = { categories: ticked().length ? ticked() : undefined, reporting: ratesSoFar() };
    const turn = JSON.stringify(question);
    if (turn === asked) return;
    asked = turn;
    // Advice is a convenience, so the form goes on without it.
    const answer = await post(`datasets/${dataset.id}/rate-advice`, question).catch(() => null);
    if (turn === asked) show(advice, answer && adviceOf(answer, question.reporting, take));
  }
  draw();
  draft.watch(advise, signal);
  return {
    element: [
      h("p", { class: "muted" }, WHY),
      advice,
      faultPlace({ keys: ["reporting"], label: "Reporting rates" }, chooser, details),
    ],
    describe: () => SOURCES[chosen()].text,
    value: () => form.value(),
  };
}

function withoutDistricts() {
  const text =
    "These rates need districts that have them. What you entered is kept: add the districts again, or choose other rates.";
  const element = h("p", { class: "caution" }, text);
  const value = () => {
    element.remove();
    throw new Fault("reporting", text);
  };
  return { element, value };
}

/** Typed boxes would lose the ranges or the survey's counts that came with the districts. */
function ownRates(districts) {
  if (!districts || !Object.keys(districts.reporting_rates).length) return undefined;
  return districts.fields.some((name) => /^reporting_rate_(low|victims)$/.test(name)) ? "field" : "each";
}

function adviceOf({ suggested: rate, why_none: whyNone, warnings }, inUse, take) {
  const doubts = warnings.map(({ message }) => h("p", { class: "caution" }, message));
  if (!rate) return [doubts, h("p", {}, whyNone)];
  const text = `A national survey gives ${ranged(rate)} for ${rate.label.toLowerCase()} (${rate.source}). `;
  const taken = inUse?.rate && keyOf(inUse.rate) === keyOf(rate);
  return [
    doubts,
    !taken &&
      h(
        "p",
        {},
        text,
        button("Use this rate", () => take("published", keyOf(rate))),
      ),
  ];
}
