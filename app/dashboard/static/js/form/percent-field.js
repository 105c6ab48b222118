// A reporting rate, typed as a percentage and kept as a fraction.

import { button, h } from "../dom.js";
import { tidy } from "../format.js";
import { inspect } from "./faults.js";
import { numberField } from "./fields.js";

/** A value of 1 or less may be a fraction, so the form waits until the user has said which it is. */
export function percentField(slot, label, { check: ownCheck, ...options } = {}) {
  const confirmed = slot.at("confirmed");
  const settle = (percentage) => {
    [slot, confirmed].forEach((each) => each.set(tidy(percentage / 100)));
    field.control.value = percentage;
    inspect(field.element);
    field.control.focus();
  };
  const check = () => {
    const typed = tidy(100 * slot.get(1));
    if (!(typed > 0 && typed <= 1) || confirmed.get() === slot.get()) return ownCheck?.();
    const meant = tidy(100 * typed);
    const choices = [
      button(`Use ${meant}%`, () => settle(meant)),
      button(`Keep ${typed}%`, () => settle(typed)),
    ];
    return [`This field is a percentage. Did you mean ${meant}%?`, h("div", { class: "actions" }, choices)];
  };
  const field = numberField(slot, label, { per: 100, min: 0.1, max: 100, check, ...options });
  return field;
}
