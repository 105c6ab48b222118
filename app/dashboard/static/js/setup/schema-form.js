// Inputs for the options in a JSON schema. A blank input leaves its option at the service's default.

import { field, h, select, show } from "../dom.js";
import { words } from "../format.js";

/** Gives `{element, value()}` for an object's schema, leaving out its `name`. */
export function schemaForm(schema, root = schema) {
  const inputs = Object.entries(resolve(schema, root).properties ?? {})
    .filter(([key]) => key !== "name")
    .map(([key, property]) => [key, optionInput(key, resolve(property, root), root)]);
  return {
    empty: !inputs.length,
    element: h(
      "div",
      { class: "fields" },
      inputs.map(([, input]) => input.element),
    ),
    value: () =>
      Object.fromEntries(
        inputs.map(([key, input]) => [key, input.value()]).filter(([, value]) => value !== undefined),
      ),
  };
}

/** Follows references, and drops the null from an optional value. */
function resolve({ $ref, ...schema }, root) {
  if ($ref) return { ...resolve(root.$defs[$ref.split("/").pop()], root), ...schema };
  const { anyOf, ...rest } = schema;
  const choices = anyOf?.filter((choice) => choice.type !== "null");
  return choices?.length === 1 ? { ...resolve(choices[0], root), ...rest } : schema;
}

function optionInput(key, schema, root) {
  if (schema.discriminator) return namedChoice(key, schema, root);
  if (schema.properties) return group(key, schema, root);
  const { control, value } = plainInput(key, schema);
  return {
    element: field(words(key), control, schema.description?.split("\n\n")[0].replaceAll("`", "")),
    value,
  };
}

function plainInput(key, schema) {
  const usual =
    schema.default == null
      ? "automatic"
      : typeof schema.default === "string"
        ? schema.default
        : JSON.stringify(schema.default);
  const choices = schema.type === "boolean" ? [true, false] : schema.enum;
  if (choices) {
    const control = select([["", `Default (${usual})`], ...choices.map(String)]);
    return { control, value: () => choices[control.selectedIndex - 1] };
  }
  if (schema.type === "number" || schema.type === "integer") {
    const range = {
      min: schema.minimum ?? schema.exclusiveMinimum,
      max: schema.maximum ?? schema.exclusiveMaximum,
    };
    const control = h("input", {
      type: "number",
      step: schema.type === "integer" ? 1 : "any",
      placeholder: usual,
      ...range,
    });
    return { control, value: () => (control.value === "" ? undefined : control.valueAsNumber) };
  }
  const control = h("input", { type: "text", placeholder: usual, spellcheck: "false" });
  return {
    control,
    value: () => (control.value.trim() ? readText(key, control.value.trim(), schema) : undefined),
  };
}

/** Lists and objects are typed as JSON. Other text goes as it is, for the service to judge. */
function readText(key, text, schema) {
  if (schema.type === "string") return text;
  try {
    return JSON.parse(text);
  } catch {
    if (/^[[{]/.test(text))
      throw new Error(`${words(key)} is not valid JSON. Write a list as [1, 2] or ["a", "b"].`);
    return schema.type === "array"
      ? text.split(",").map((item) => readText(key, item.trim(), schema.items ?? {}))
      : text;
  }
}

function group(key, schema, root) {
  const form = schemaForm(schema, root);
  const value = () => changedDefault(schema, form);
  return { element: h("fieldset", {}, h("legend", {}, words(key)), form.element), value };
}

function namedChoice(key, schema, root) {
  const { mapping } = schema.discriminator;
  const usual = ["", `Default (${schema.default?.name ?? "automatic"})`];
  const choice = select([usual, ...Object.keys(mapping)], "", { onchange: () => update() });
  const [hint, options] = [h("small"), h("div")];
  const name = () => choice.value || schema.default?.name;
  let form;
  const update = () => {
    const chosen = name() ? resolve({ $ref: mapping[name()] }, root) : { description: schema.description };
    form = schemaForm(chosen, root);
    show(hint, chosen.description);
    show(options, form.element);
  };
  const value = () => (choice.value ? { name: choice.value, ...form.value() } : changedDefault(schema, form));
  update();
  return { element: h("div", { class: "whole-row" }, field(words(key), choice, hint), options), value };
}

/** An option's default with the form's entries in it, or undefined if the form is blank. */
function changedDefault(schema, form) {
  return Object.keys(form.value()).length ? { ...schema.default, ...form.value() } : undefined;
}
