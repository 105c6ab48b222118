// Fitting the ticked categories as offence types, each with its own reporting rate.

import { h, show } from "../dom.js";
import { Fault, faultPlace } from "../form/faults.js";
import { row, textField, tickField } from "../form/fields.js";
import { percentField } from "../form/percent-field.js";

const ABOUT =
  "Give categories one name to make them one type, for up to six types. A blank rate takes the rates of the next step.";

/** `ticked()` gives the categories. Call `offer()` when they change. */
export function typesForm(slot, ticked) {
  const list = h("div");
  let rows = [];
  const inUse = () => (ticked().length > 1 && separate.value() ? ticked() : []);
  const slotOf = (category) => slot.at("of").at(category);
  const usualName = (category) => category.slice(0, 80);
  const rowOf = (category) => {
    const own = slotOf(category);
    const name = textField(own.at("name"), "Type", {
      required: true,
      initial: usualName(category),
      maxlength: 80,
    });
    const rate = percentField(own.at("rate"), "Its own reporting rate (%)");
    return { category, name, rate, element: h("fieldset", {}, h("legend", {}, category), row(name, rate)) };
  };
  const offer = () => {
    element.hidden = ticked().length < 2;
    rows = inUse().map(rowOf);
    show(
      list,
      rows.length > 0 && h("p", { class: "muted" }, ABOUT),
      rows.map((each) => each.element),
    );
  };
  const separate = tickField(slot, "Treat them as separate offence types, and show which sets off which", {
    onchange: offer,
  });
  const element = faultPlace(
    { keys: [slot.key, "reporting.by_type"], label: "Offence types" },
    separate.element,
    list,
  );
  offer();

  /** The parts of a spec, or undefined if the categories are fitted as one. */
  const value = () => {
    if (!rows.length) return undefined;
    const [types, rates] = [new Map(), new Map()];
    for (const { category, ...fields } of rows) {
      const [name, rate] = [fields.name.value(), fields.rate.value()];
      types.set(name, [...(types.get(name) ?? []), category]);
      if (rate && (rates.get(name)?.rate ?? rate) !== rate)
        throw new Fault(slot.key, `The type “${name}” has two different rates. Give it one.`);
      if (rate) rates.set(name, { rate });
    }
    return {
      select: { categories: undefined, types: Object.fromEntries(types) },
      ...(rates.size && { reporting: { by_type: Object.fromEntries(rates) } }),
    };
  };
  const names = () => [
    ...new Set(
      inUse()
        .map((category) => slotOf(category).at("name").get(usualName(category)).trim())
        .filter(Boolean),
    ),
  ];
  return { element, offer, names, value };
}
