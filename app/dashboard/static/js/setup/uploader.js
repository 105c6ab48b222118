// What the incidents and the districts share: upload a file, see how it was read, correct that.

import { remove, upload } from "../api.js";
import { alertBox, button, field, h, oneAtATime, select, show } from "../dom.js";
import { instant } from "../format.js";
import { draft } from "../form/draft.js";
import { Fault, faultPlace, settingsIn, withLabels } from "../form/faults.js";
import { dropZone } from "./source.js";

// By slot, the file that was last dropped there and what became of it. A draft can keep only the upload's id.
const atHand = new Map();
const views = new Map();
draft.store.addEventListener("clear", () => atHand.clear());

/**
 * `slot` keeps the id of the chosen upload, which is one of `uploads`. A file that is refused leaves it as it is.
 * `describe(stored, sent, again)` shows an upload's summary; `again(parts)` reads its file once more, if that is at hand.
 * `corrections(stored, columns, sent)` gives `fields` by the setting that each fills, and `parts()`, what to send with
 * the file; `stored` is undefined when the file was refused. `alsoSend()` gives parts that go with every file.
 * `explain(error)` may give other words for a refusal.
 */
export function uploader({
  slot,
  collection,
  labels,
  uploads,
  describe,
  corrections,
  onchange,
  alsoSend,
  explain,
}) {
  const [chooser, outcome] = [h("div", { class: "earlier" }), h("div")];
  const current = () => uploads.find(({ id }) => id === slot.get());
  const reading = () => atHand.get(slot.id);

  /** `misread` is the upload that an earlier reading of the same file made. */
  const read = async (file, parts, misread) => {
    const turn = { file, parts, misread, columns: misread?.columns };
    atHand.set(slot.id, turn);
    draw();
    try {
      turn.stored = await upload(collection, { file, ...parts, ...alsoSend?.() });
    } catch (error) {
      Object.assign(turn, { error, columns: error.columns ?? turn.columns });
    }
    // The page may have been drawn again meanwhile.
    if (turn === reading()) views.get(slot.id)(turn);
  };
  const finish = ({ stored, misread }) => {
    if (stored) {
      uploads.unshift(stored);
      slot.set(stored.id);
    }
    if (stored && misread && slot.at("used").get() !== misread.id) {
      uploads.splice(0, Infinity, ...uploads.filter(({ id }) => id !== misread.id));
      // The misread copy would only clutter the list, so a failure to delete it is not worth a message.
      remove(`${collection}/${misread.id}`).catch(() => {});
    }
    redraw();
  };
  const choose = (id) => {
    atHand.delete(slot.id);
    slot.set(id || undefined);
    redraw();
    chooser.querySelector("select")?.focus();
  };
  const redraw = () => {
    draw();
    onchange();
  };
  const draw = () => {
    // Another page may have chosen other data, or the file's upload may have been deleted.
    if (reading()?.stored && reading().stored.id !== current()?.id) atHand.delete(slot.id);
    const turn = reading();
    const hadFocus = outcome.contains(document.activeElement);
    show(chooser, uploads.length > 0 && earlierUploads(labels.earlier, uploads, current(), choose));
    if (!turn)
      show(
        outcome,
        current() ? describe(current()) : slot.get() && h("p", { class: "caution" }, labels.gone),
      );
    else if (turn.stored)
      show(
        outcome,
        describe(current(), turn.parts, (parts) => read(turn.file, parts, current())),
        mend(turn),
      );
    else
      show(
        outcome,
        turn.error ? mend(turn) : h("p", { class: "busy", role: "status" }, `Reading ${turn.file.name}`),
      );
    if (hadFocus) outcome.focus({ preventScroll: true });
  };

  /** After a refusal, the settings that it names come first. The others stay folded. */
  const mend = ({ file, parts, stored, misread, columns, error }) => {
    const form = corrections(stored, stored?.columns ?? columns ?? [], parts);
    const named = [...new Set(settingsIn(error?.message ?? ""))].filter((key) =>
      Object.hasOwn(form.fields, key),
    );
    const placed = (keys) =>
      h(
        "div",
        { class: "fields" },
        keys.map((key) => form.fields[key]),
      );
    const rest = placed(Object.keys(form.fields).filter((key) => !named.includes(key)));
    const again = h("button", {}, "Read it again");
    const leave = error && current() ? `Go back to ${current().name}` : "Leave this file out";
    const actions = h(
      "div",
      { class: "actions" },
      again,
      button(leave, () => choose(error && current()?.id), { class: "link" }),
    );
    const submit = oneAtATime(() => read(file, form.parts(), stored ?? misread));
    const onsubmit = (event) => {
      event.preventDefault();
      submit();
    };
    const others = h("details", {}, h("summary", {}, labels.correct), rest, !error && actions);
    const element = h("form", { onsubmit }, placed(named), others, error && actions);
    const message = error && `${file.name}: ${explain?.(error) ?? withLabels(element, error.message)}`;
    return [error && alertBox({ message }), element];
  };

  outcome.tabIndex = -1;
  views.set(slot.id, finish);
  draw();
  const source = h(
    "div",
    { class: "source" },
    dropZone(labels.drop, labels.formats, (file) => read(file, {})),
    chooser,
  );
  return {
    element: faultPlace({ keys: [slot.key], label: labels.name }, source, outcome),
    current,
    refusal: () => reading()?.error,
    readAgain: () => read(reading().file, reading().parts, reading().misread),
    idForJob() {
      const turn = reading();
      if (turn && !turn.stored) {
        const why = turn.error
          ? "could not be read. Correct it, or leave it out"
          : "is still being read. Wait for it";
        throw new Fault(slot.key, `${turn.file.name} ${why}.`);
      }
      slot.at("used").set(current()?.id);
      return current()?.id;
    },
  };
}

function earlierUploads(label, uploads, chosen, onchoice) {
  const options = uploads.map(({ id, name, created_at: made }) => [id, `${name} (${instant(made)})`]);
  return field(
    label,
    select([["", "None"], ...options], chosen?.id, { onchange: ({ target }) => onchoice(target.value) }),
  );
}
