// A box for each of a dataset's categories. A tick outlasts a change of file, and is never dropped unseen.

import { checkbox, h, show } from "../dom.js";
import { some, whole } from "../format.js";
import { Fault, faultPlace } from "../form/faults.js";

const FEW_CATEGORIES = 12;

/** `ticked()` gives the ticks as they stand, and `value()` refuses those that the dataset lacks. */
export function categoryField(slot, legend, { categories }, onchange) {
  const ticked = () => slot.get([]);
  const lacking = () => ticked().filter((name) => !Object.hasOwn(categories, name));
  const untick = () =>
    `This file has no ${some(lacking())}. Untick ${lacking().length > 1 ? "them" : "it"}, or go back to the other file.`;
  const note = h("div", { role: "status" });
  const tell = () => show(note, lacking().length > 0 && h("p", { class: "caution" }, untick()));
  const box = ([name, count]) => {
    const toggle = ({ target }) => {
      slot.set(target.checked ? [...ticked(), name] : ticked().filter((other) => other !== name));
      tell();
      onchange?.();
    };
    const text = [name, " ", h("small", {}, count ? whole(count) : "not in this file")];
    return { name, ...checkbox(text, { checked: ticked().includes(name), onchange: toggle }) };
  };
  const commonestFirst = Object.entries(categories).sort(([, a], [, b]) => b - a);
  const boxes = [...lacking().map((name) => [name, 0]), ...commonestFirst].map(box);
  const list = h(
    "div",
    { class: "categories" },
    boxes.map(({ element }) => element),
  );
  const group = h(
    "fieldset",
    {},
    h("legend", {}, `${legend} (tick none to use all)`),
    boxes.length > FEW_CATEGORIES && finder(boxes),
    list,
  );
  tell();
  return {
    element: boxes.length > 0 && faultPlace({ keys: [slot.key], label: legend }, group, note),
    ticked,
    value() {
      if (lacking().length) {
        show(note);
        throw new Fault(slot.key, untick());
      }
      return ticked().length ? ticked() : undefined;
    },
  };
}

function finder(boxes) {
  const oninput = ({ target }) => {
    for (const { name, input, element } of boxes)
      element.hidden = !input.checked && !name.toLowerCase().includes(target.value.toLowerCase());
  };
  // Enter would otherwise submit the job.
  const onkeydown = (event) => event.key === "Enter" && event.preventDefault();
  return h("input", {
    type: "search",
    placeholder: "Find a category",
    "aria-label": "Find a category",
    oninput,
    onkeydown,
  });
}
