// Fields for the options in a JSON schema. A blank one leaves its option at the service's default.

import { h, show } from "../dom.js";
import { words } from "../format.js";
import { choiceField, numberField, row, textField, valuesOf } from "./fields.js";

/** Gives `{element, value()}` for an object's schema, leaving out its `name`. */
export function schemaForm(slot, schema, root = schema) {
  const options = Object.entries(resolve(schema, root).properties ?? {}).filter(([key]) => key !== "name");
  const fields = Object.fromEntries(
    options.map(([key, property]) => [
      key,
      optionField(slot.at(key), words(key), resolve(property, root), root),
    ]),
  );
  return {
    empty: !options.length,
    element: row(Object.values(fields)),
    value: () =>
      Object.fromEntries(Object.entries(valuesOf(fields)).filter(([, value]) => value !== undefined)),
  };
}

/** Follows references, and drops the null from an optional value. */
function resolve({ $ref, ...schema }, root) {
  if ($ref) return { ...resolve(root.$defs[$ref.split("/").pop()], root), ...schema };
  const { anyOf, ...rest } = schema;
  const choices = anyOf?.filter((choice) => choice.type !== "null");
  return choices?.length === 1 ? { ...resolve(choices[0], root), ...rest } : schema;
}

function optionField(slot, label, schema, root) {
  if (schema.discriminator) return namedChoice(slot, label, schema, root);
  if (schema.properties) return group(slot, label, schema, root);
  const hint = schema.description?.split("\n\n")[0].replaceAll("`", "");
  const given = typeof schema.default === "string" ? schema.default : JSON.stringify(schema.default);
  const usual = schema.default == null ? "automatic" : given;
  const choices = schema.type === "boolean" ? [true, false] : schema.enum;
  if (choices) {
    const { element, value } = choiceField(
      slot,
      label,
      [["", `Default (${usual})`], ...choices.map(String)],
      { hint },
    );
    return { element, value: () => choices.find((choice) => String(choice) === value()) };
  }
  if (schema.type === "number" || schema.type === "integer") {
    const step = schema.type === "integer" ? 1 : "any";
    return numberField(slot, label, {
      hint,
      step,
      placeholder: usual,
      min: schema.minimum,
      max: schema.maximum,
    });
  }
  const read = () => text.value() && readText(text.value(), schema);
  const check = () =>
    text.value() &&
    read() === undefined &&
    `${label} is not valid JSON. Write a list as [1, 2] or ["a", "b"].`;
  const text = textField(slot, label, { hint, check, placeholder: usual, spellcheck: "false" });
  return { element: text.element, value: read };
}

/** Lists and objects are typed as JSON, and are undefined if that is broken. Other text is for the service to judge. */
function readText(text, schema) {
  if (schema.type === "string") return text;
  try {
    return JSON.parse(text);
  } catch {
    if (/^[[{]/.test(text)) return undefined;
    return schema.type === "array"
      ? text.split(",").map((item) => readText(item.trim(), schema.items ?? {}))
      : text;
  }
}

function group(slot, label, schema, root) {
  const form = schemaForm(slot, schema, root);
  const value = () => changedDefault(schema, form);
  return { element: h("fieldset", {}, h("legend", {}, label), form.element), value };
}

function namedChoice(slot, label, schema, root) {
  const { mapping } = schema.discriminator;
  const usual = ["", `Default (${schema.default?.name ?? "automatic"})`];
  const [hint, options] = [h("span"), h("div")];
  let form;
  const update = () => {
    const name = choice.value() || schema.default?.name;
    const chosen = name ? resolve({ $ref: mapping[name] }, root) : { description: schema.description };
    form = schemaForm(slot.at(name ?? ""), chosen, root);
    show(hint, chosen.description);
    show(options, form.element);
  };
  const choice = choiceField(slot, label, [usual, ...Object.keys(mapping)], { hint, onchange: update });
  const value = () =>
    choice.value() ? { name: choice.value(), ...form.value() } : changedDefault(schema, form);
  update();
  return { element: h("div", { class: "whole-row" }, choice.element, options), value };
}

/** An option's default with the form's entries in it, or undefined if the form is blank. */
function changedDefault(schema, form) {
  return Object.keys(form.value()).length ? { ...schema.default, ...form.value() } : undefined;
}
