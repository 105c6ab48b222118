// A model, its method and their options, all taken from the service's list of models.

import { field, h, select, show } from "../dom.js";
import { schemaForm } from "./schema-form.js";

const DESCRIBES = {
  all: "Estimates all incidents, reported or not.",
  reported: "Describes the reported incidents alone.",
};

export function estimatorPicker(models, dataset, name) {
  const suits = (method) =>
    (dataset.bbox || !method.needs_places) && (dataset.streams <= 1 || method.takes_streams);
  const usable = models.filter((model) => model.methods.some(suits));
  const modelChoice = select(
    usable.map((model) => model.name),
    name,
    { onchange: () => chooseModel() },
  );
  const methodChoice = select([], "", { onchange: () => chooseMethod() });
  const [question, describes, modelOptions, methodOptions] = [h("small"), h("small"), h("div"), h("div")];
  let model;
  const forms = {};

  const offerOptions = (key, element, { name: owner, options }) => {
    forms[key] = schemaForm(options);
    show(
      element,
      !forms[key].empty && h("details", {}, h("summary", {}, `Options of ${owner}`), forms[key].element),
    );
  };
  const chooseMethod = () => {
    const method = model.methods.find((other) => other.name === methodChoice.value);
    show(describes, DESCRIBES[method.describes]);
    offerOptions("method", methodOptions, method);
  };
  const chooseModel = () => {
    model = usable[modelChoice.selectedIndex];
    show(question, model.question);
    show(
      methodChoice,
      model.methods.filter(suits).map((method) => h("option", {}, method.name)),
    );
    offerOptions("model", modelOptions, model);
    chooseMethod();
  };
  chooseModel();

  const choices = h(
    "div",
    { class: "fields" },
    field("Model", modelChoice, question),
    field("Method", methodChoice, describes),
  );
  return {
    element: h("div", {}, choices, modelOptions, methodOptions),
    value: () => ({
      model: { name: model.name, ...forms.model.value() },
      method: { name: methodChoice.value, ...forms.method.value() },
    }),
  };
}
