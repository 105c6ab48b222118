// The page on which a returning analyst lands, with every series, and the page of one.

import { FORM_ADDRESS } from "../address.js";
import { everything, get } from "../api.js";
import { completeChoice } from "../append.js";
import { h, repeat, show } from "../dom.js";
import { some } from "../format.js";
import { rosterPanel } from "../roster.js";
import { trackRecordPanel } from "../track-record.js";
import { orderCard } from "./card.js";
import { linksPanel } from "./links.js";
import { isRunning, troubles, urgency } from "./state.js";

const ABOUT = "Each forecasts again whenever its dataset gets new incidents, and refits when due.";

export async function ordersView(page, signal) {
  const [list, overall, lost] = [h("div"), h("p", { role: "status" }), h("div")];
  const complete = completeChoice();
  const cards = new Map();

  // A card keeps its place while the page is open, so that none moves from under the pointer.
  const refresh = async () => {
    const series = (await everything("series", signal)).sort((a, b) => urgency(a) - urgency(b));
    for (const [name, { element }] of cards)
      if (!series.some((each) => each.name === name) && cards.delete(name)) element.remove();
    for (const each of series) {
      if (!cards.has(each.name)) {
        const options = { signal, onchange: refresh, isComplete: () => complete.input.checked };
        cards.set(each.name, orderCard(each.name, options));
        list.append(cards.get(each.name).element);
      }
      cards.get(each.name).update(each);
    }
    const text = verdict(series);
    if (overall.textContent !== text) overall.textContent = text;
    complete.element.hidden = !series.some(isRunning);
  };

  await refresh();
  const another = h("a", { class: "button", href: FORM_ADDRESS }, "Start an analysis");
  const heading = h("div", {}, h("h1", {}, "Standing orders"), h("p", { class: "muted" }, ABOUT));
  show(page, h("div", { class: "heading" }, heading, another), overall, lost, list, h("p", {}, complete.element));
  repeat(refresh, signal, lost);
}

function verdict(series) {
  if (!series.length) return "None yet. Run a fit, and choose “Keep it up to date” under its next steps.";
  const names = series.filter((each) => troubles(each).length).map(({ name }) => name);
  if (names.length) return `Needs attention: ${some(names, 5)}.`;
  return series.some(isRunning) ? "None has failed or fallen behind." : "None is running.";
}

export async function orderView(page, signal, name) {
  const [record, roster, lost] = [h("div"), rosterPanel(name, signal), h("div")];
  const complete = completeChoice();
  let drawnFor;

  const draw = async (series) => {
    complete.element.hidden = !isRunning(series);
    const drawing = card.update(series);
    const turn = JSON.stringify([series.forecast_end != null && series.job, isRunning(series)]);
    if (turn !== drawnFor) {
      drawnFor = turn;
      show(record, await trackRecordPanel(name, signal));
      await roster.update(series);
    }
    await drawing;
  };
  const refresh = () =>
    get(`series/${name}`, signal).then(draw, (error) =>
      error.status === 404 ? location.replace("#/series") : Promise.reject(error),
    );
  const card = orderCard(name, { signal, onchange: refresh, isComplete: () => complete.input.checked, alone: true });

  const series = await get(`series/${name}`, signal);
  const [links] = await Promise.all([linksPanel(name), draw(series)]);
  show(page, lost, card.element, h("p", {}, complete.element), record, roster.element, links);
  repeat(refresh, signal, lost);
}
