// The kind of job, and its settings.

import { KINDS } from "../catalogue.js";
import { h, show } from "../dom.js";
import { choiceField, folded, numberField, row, textField } from "../form/fields.js";
import { schemaForm } from "../form/schema-form.js";
import { merged } from "../job.js";
import { calendarForm } from "./calendar.js";
import { evaluateForm } from "./evaluate-form.js";
import { backtestForm, compareForm, fitForm, simulateForm } from "./kind-forms.js";
import { linkForm } from "./link-form.js";

// A form may also say `usesCalendar: true`, or `usesRates: false`.
const FORMS = {
  fit: fitForm,
  backtest: backtestForm,
  compare: compareForm,
  simulate: simulateForm,
  link: linkForm,
  evaluate: evaluateForm,
};
const OFFERED = Object.entries(KINDS).filter(([, { offer }]) => offer);

export const kindSlot = (draft) => draft.at("kind");

/** `onkind` gets the form of each kind that is chosen. */
export function analysisStep(draft, context, onkind) {
  const settings = h("div");
  const calendar = calendarForm(draft.at("calendar"), context.dataset);
  let form;
  const update = () => {
    const name = kind.value();
    form = (FORMS[name] ?? plainForm(name))(draft.at(`${name} form`, ""), context);
    show(settings, form.element, form.usesCalendar && calendar.element);
    onkind(form);
  };
  const kinds = OFFERED.map(([key, { offer }]) => [key, offer]);
  const kind = choiceField(kindSlot(draft), "Kind of job", kinds, { initial: "fit", onchange: update });
  const name = textField(draft.at("name"), "Name of the job", {
    ...{ maxlength: 200, placeholder: "Such as Burglary, night shift" },
    hint: "Optional. It heads the briefing.",
  });
  const seed = numberField(draft.at("seed"), "Seed", {
    min: 0,
    step: 1,
    placeholder: 0,
    hint: "The same seed repeats a result.",
  });
  const extra = extraField(draft.at("extra"));
  update();
  return {
    element: [
      row(kind, name),
      settings,
      folded(draft.at("extra"), "More settings", row(seed), extra.element),
    ],
    chooseKind(chosen) {
      kindSlot(draft).set((kind.control.value = chosen));
      update();
      kind.control.focus();
    },
    complete(spec) {
      const common = {
        name: name.value(),
        calendar: form.usesCalendar ? calendar.value() : undefined,
        seed: seed.value(),
      };
      return merged({ ...spec, ...common, kind: kind.value(), ...form.value() }, extra.value());
    },
  };
}

/** For a kind with no form of its own: a field for each option in the part of the spec that has its name. */
const plainForm = (kind) => (slot) => {
  const { options } = KINDS[kind];
  const form = schemaForm(slot.at(kind), options ?? {});
  return { element: form.element, value: () => (options ? { [kind]: form.value() } : {}) };
};

/** Its objects are merged into the form's, one level deep. */
function extraField(slot) {
  const parsed = () => {
    try {
      return JSON.parse(text.value() ?? "{}");
    } catch (error) {
      return error;
    }
  };
  const check = () => {
    const extra = parsed();
    if (extra instanceof Error) return `This is not JSON: ${extra.message}`;
    return extra?.constructor !== Object && 'This must be an object, such as {"series": "burglary"}.';
  };
  const keysOf = ([key, value]) =>
    value?.constructor === Object ? Object.keys(value).map((inner) => `${key}.${inner}`) : key;
  const text = textField(slot, "Any other part of the spec, as JSON", {
    ...{ tag: "textarea", rows: 3, spellcheck: "false", check, takesSpec: true },
    placeholder: '{"reporting": {"outages": [{"start": "2024-03-01", "end": "2024-04-01"}]}}',
    // While it holds anything, it is also the place of the faults that concern no field.
    keys: () => (text.value() && !check() ? ["", ...Object.entries(parsed()).flatMap(keysOf)] : []),
  });
  return { element: text.element, value: parsed };
}
