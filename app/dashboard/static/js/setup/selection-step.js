// Which categories and which period to use.

import { checkbox, field, h, show } from "../dom.js";
import { whole } from "../format.js";

const FEW_CATEGORIES = 12;

export function selectionStep() {
  const element = h("div");
  let value;

  const offer = (dataset) => {
    const boxes = Object.entries(dataset.categories)
      .sort(([, a], [, b]) => b - a)
      .map(([name, count]) => ({ name, ...checkbox([name, h("small", {}, whole(count))]) }));
    const [start, end] = [momentInput(dataset), momentInput(dataset)];
    const period = h(
      "div",
      { class: "fields" },
      field("From", start.input, "Blank for the first incident."),
      field("Before", end.input, "Blank for all. A forecast starts here."),
    );
    show(element, boxes.length ? categoryList(boxes) : null, period);
    value = () => {
      const categories = boxes.filter((box) => box.input.checked).map((box) => box.name);
      return {
        categories: categories.length ? categories : undefined,
        start: start.value(),
        end: end.value(),
      };
    };
  };
  return { element, offer, value: () => value() };
}

/** A date, or a number of days where the dataset's times are numbers. */
export function momentInput({ first }, attributes = {}) {
  const numeric = typeof first === "number";
  const input = h("input", {
    ...(numeric ? { type: "number", step: "any" } : { type: "date" }),
    ...attributes,
  });
  return {
    input,
    value: () => (input.value === "" ? undefined : numeric ? input.valueAsNumber : input.value),
  };
}

function categoryList(boxes) {
  const oninput = ({ target }) => {
    for (const { name, input, element } of boxes)
      element.hidden = !input.checked && !name.toLowerCase().includes(target.value.toLowerCase());
  };
  const search = h("input", {
    type: "search",
    placeholder: "Find a category",
    "aria-label": "Find a category",
    oninput,
  });
  // Enter would otherwise submit the job.
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  return h(
    "fieldset",
    {},
    h("legend", {}, "Categories (tick none to use all)"),
    boxes.length > FEW_CATEGORIES && search,
    h(
      "div",
      { class: "categories" },
      boxes.map((box) => box.element),
    ),
  );
}
