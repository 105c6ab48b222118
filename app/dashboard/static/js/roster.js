// A standing order's roster: visits to its hotspots by lot, and whether they work.

import { download, get, put, startJob } from "./api.js";
import { attempt, button, field, h, show } from "./dom.js";
import { isRunning } from "./orders/state.js";

const ABOUT =
  "Each day a lot picks some of the hotspots for a short visit in their busy hours, and the briefing lists them. " +
  "The hotspots that it leaves out show what the visits achieve.";

export function rosterPanel(name, signal) {
  const [form, status] = [h("div"), h("div")];
  const path = `series/${name}`;

  const save = (roster, done) =>
    attempt(status, "Saving", async () => {
      // An order is replaced whole, so its other terms are sent as they now stand.
      const { spec, refit_days, stale_days, webhook } = (await get(path, signal)).order;
      draw((await put(path, { spec, refit_days, stale_days, webhook, roster })).order, done);
      form.querySelector("input").focus();
    });
  const evaluate = () =>
    attempt(status, "Submitting", () => startJob({ kind: "evaluate", evaluate: { series: name } }));
  const fetchDraws = () => attempt(status, "Fetching roster.csv", () => download(`${path}/roster.csv`));

  const terms = (roster) => {
    const number = (min, max, value) => h("input", { type: "number", required: true, min, max, step: "any", value });
    const share = number(10, 90, Number((100 * (roster?.share ?? 0.5)).toFixed(6)));
    const minutes = Object.assign(number(1, 240, roster?.minutes ?? 15), { step: 1 });
    const onsubmit = (event) => {
      event.preventDefault();
      const wanted = { share: share.valueAsNumber / 100, minutes: minutes.valueAsNumber };
      save(wanted, "Saved. Days that have no lot yet get one when the order's job ends.");
    };
    const stop = () => save(null, "Stopped. The visits that were already drawn stand.");
    return h(
      "form",
      { onsubmit, "aria-label": "Roster" },
      h(
        "div",
        { class: "fields" },
        field("Hotspots visited each day (%)", share, "Half gives an answer soonest."),
        field("Length of a visit (minutes)", minutes),
      ),
      h(
        "div",
        { class: "actions" },
        h("button", { class: "primary" }, roster ? "Change the roster" : "Start a roster"),
        roster && button("Stop the roster", stop),
      ),
    );
  };
  const draw = (order, done) => show(form, terms(order.roster), done && h("p", { role: "status" }, done));

  const offers = h(
    "p",
    { class: "actions" },
    button("Do the visits work?", evaluate),
    button("Download roster.csv", fetchDraws),
  );
  const element = h(
    "section",
    { class: "card part", "aria-label": `Roster of ${name}` },
    h("h2", {}, `Roster of ${name}`),
    h("p", {}, ABOUT),
    form,
    offers,
    status,
  );
  const update = async (series) => {
    const job = series.forecast_end != null && (await get(`jobs/${series.job}`, signal));
    offers.hidden = !(job && job.files.includes("roster.csv"));
    // The draws of an order that has stopped can still be judged.
    form.hidden = !isRunning(series);
    element.hidden = offers.hidden && form.hidden;
    // Terms that are being changed stay as they are.
    if (isRunning(series) && !form.contains(document.activeElement)) draw(series.order);
  };
  return { element, update };
}
