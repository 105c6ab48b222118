// A model, its method and their options, all taken from the service's list of models.

import { h, show } from "../dom.js";
import { choiceField, folded } from "../form/fields.js";
import { schemaForm } from "../form/schema-form.js";

const DESCRIBES = {
  all: "Estimates all incidents, reported or not.",
  reported: "Describes the reported incidents alone.",
};

export function estimatorPicker(slot, { models, dataset }, initial) {
  const suits = (method) =>
    (dataset.bbox || !method.needs_places) && (dataset.streams <= 1 || method.takes_streams);
  const usable = models.filter((model) => model.methods.some(suits));
  const [question, describes] = [h("span"), h("span")];
  const [methodPlace, modelOptions, methodOptions] = [h("div"), h("div"), h("div")];
  const chosen = {};

  const offerOptions = (part, owner, element, { name, options }) => {
    const own = owner.at(name, "");
    const form = schemaForm(own, options);
    chosen[part] = () => ({ name, ...form.value() });
    show(element, !form.empty && folded(own, `Options of ${name}`, form.element));
  };
  const chooseModel = () => {
    const model = usable.find(({ name }) => name === modelChoice.value());
    const methods = model.methods.filter(suits);
    const ofModel = slot.at("method").at(model.name, "");
    const chooseMethod = () => {
      const method = methods.find(({ name }) => name === methodChoice.value());
      show(describes, DESCRIBES[method.describes]);
      offerOptions("method", ofModel, methodOptions, method);
    };
    const methodChoice = choiceField(ofModel, "Method", namesOf(methods), {
      hint: describes,
      onchange: chooseMethod,
    });
    show(question, model.question);
    show(methodPlace, methodChoice.element);
    offerOptions("model", slot.at("model"), modelOptions, model);
    chooseMethod();
  };
  const modelChoice = choiceField(slot.at("model"), "Model", namesOf(usable), {
    initial,
    hint: question,
    onchange: chooseModel,
  });
  chooseModel();

  return {
    element: h(
      "div",
      {},
      h("div", { class: "fields" }, modelChoice.element, methodPlace),
      modelOptions,
      methodOptions,
    ),
    value: () => ({ model: chosen.model(), method: chosen.method() }),
  };
}

/** The defaults suit most records, so the model's own terms stay out of sight. */
export function foldedEstimator(slot, context) {
  const { element, value } = estimatorPicker(slot, context);
  return { element: folded(slot.at("model"), "Model and method", element), value };
}

const namesOf = (entries) => entries.map(({ name }) => name);
