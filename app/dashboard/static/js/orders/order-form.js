// Makes a fit into a standing order. It asks before it replaces one, or doubles one for the same offences.

import { everything, put } from "../api.js";
import { button, h, show } from "../dom.js";
import { scratch } from "../form/draft.js";
import { checkedForm } from "../form/faults.js";
import { numberField, row, textField } from "../form/fields.js";
import { categoriesOf, merged } from "../job.js";

const LONGEST_NAME = 80;

export function orderForm({ spec, series, dataset, dataset_name: datasetName }, signal) {
  const slot = scratch();
  const usual = (spec.name ?? categoriesOf(spec)?.[0] ?? datasetName).toLowerCase().match(/[a-z0-9]+/g);
  const name = textField(slot.at("name", "series"), "Name of the series", {
    ...{ required: true, maxlength: LONGEST_NAME, pattern: "[A-Za-z0-9][A-Za-z0-9_.\\-]*" },
    initial: series ?? usual?.join("-").slice(0, LONGEST_NAME) ?? "",
    title: "letters, digits and hyphens",
    hint: "Letters, digits and hyphens.",
  });
  const days = numberField(slot.at("refit_days"), "Refit every (days)", { required: true, min: 0, initial: 28 });
  const hint = "Optional: an address to call when a forecast is ready.";
  const webhook = textField(slot.at("webhook"), "Webhook", { type: "url", hint });
  const question = h("div");
  let answer;

  /** What `earlier` has that this form does not ask for is kept. */
  const place = async (as, earlier) => {
    // An order follows the newest records, so it keeps no fixed end. It moves a shift on by itself.
    const standing = merged(spec, { dataset, dataset_version: undefined, select: { end: undefined } });
    const { webhook_secret: secret } = await put(`series/${as}`, {
      spec: { ...standing, series: undefined, holdout: undefined, sensitivity: undefined },
      refit_days: days.value(),
      webhook: webhook.value() ?? earlier?.webhook,
      stale_days: earlier?.stale_days,
      roster: earlier?.roster,
    });
    if (!webhook.value()) return void (location.hash = "#/series");
    const told = ["The order is set. Its webhook's calls are signed with ", h("code", {}, secret), ". "];
    show(form, h("p", { role: "status" }, told, h("a", { href: "#/series" }, "See the standing orders")));
  };
  const ask = (rival, all) => {
    const choice = (text, ...given) =>
      button(text, () => {
        answer = given;
        form.requestSubmit();
      });
    const free = freeName(name.value(), all);
    const text =
      rival.name === name.value()
        ? `There is already a series called “${rival.name}”.`
        : `The order “${rival.name}” already forecasts these offences from this dataset.`;
    const choices = [choice(`Keep both, with this as “${free}”`, free), choice(`Replace “${rival.name}”`, rival.name, rival.order)];
    const replacing = " If you replace it, its links and its track record go on with this fit's settings.";
    const said = h("p", { class: "caution", role: "alert" }, text, replacing);
    show(question, said, h("p", { class: "actions" }, choices));
    choices[0].focus();
  };
  const work = async () => {
    const answered = answer;
    answer = undefined;
    if (answered) return place(...answered);
    const all = await everything("series");
    const offences = (of) => JSON.stringify(categoriesOf(of)?.toSorted());
    const rival =
      all.find((each) => each.name === name.value() && (each.order || each.name !== series)) ??
      all.find(({ order }) => order?.dataset === dataset && offences(order.spec) === offences(spec));
    return rival ? ask(rival, all) : place(name.value());
  };
  slot.watch(() => show(question), signal);
  const form = checkedForm(
    { slot, busy: "Setting it up", work, signal, "aria-label": "Standing order" },
    row(name, days, webhook),
    h("button", { class: "primary" }, "Set up the standing order"),
    question,
  );
  return form;
}

function freeName(wanted, series) {
  let name = wanted;
  for (let number = 2; series.some((each) => each.name === name); number += 1)
    name = `${wanted.slice(0, LONGEST_NAME - 5)}-${number}`;
  return name;
}
