// The box on which a file is dropped, and the list of what was read from it.

import { h } from "../dom.js";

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

export function facts(pairs) {
  const shown = pairs.filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    shown.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}
