// Where a step's data come from: a new file, or an earlier upload.

import { field, h, select } from "../dom.js";
import { instant } from "../format.js";

export function dropZone(text, formats, onfile) {
  const take = (files) => files.length && onfile(files[0]);
  const onchange = () => {
    take(input.files);
    input.value = ""; // Or choosing the same file again would do nothing.
  };
  const input = h("input", { type: "file", onchange });
  const events = {
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: ({ dataTransfer }) => {
      zone.classList.remove("over");
      take(dataTransfer.files);
    },
  };
  const zone = h("label", { class: "drop", ...events }, input, h("b", {}, text), h("small", {}, formats));
  return zone;
}

/** `onchoice` gets the upload, or undefined for none. */
export function earlierUploads(label, uploads, onchoice) {
  const text = (upload) => `${upload.name} (${instant(upload.created_at)})`;
  const choice = select([["", "None"], ...uploads.map((upload) => [upload.id, text(upload)])], "", {
    onchange: () => onchoice(uploads.find((upload) => upload.id === choice.value)),
  });
  const element = field(label, choice);
  element.hidden = !uploads.length;
  return {
    element,
    add(upload) {
      uploads.push(upload);
      choice.add(h("option", { value: upload.id }, text(upload)), 1);
      choice.value = upload.id;
      element.hidden = false;
    },
    drop: (id) => [...choice.options].find((option) => option.value === id)?.remove(),
    clear: () => (choice.value = ""),
  };
}

export function facts(pairs) {
  const shown = pairs.filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    shown.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}
