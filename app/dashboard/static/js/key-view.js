// Asks for the API key.

import { useKey } from "./api.js";
import { attempt, field, h, show } from "./dom.js";

export function keyView(page) {
  const key = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const status = h("div");
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(status, "Checking the key", () => useKey(key.value.trim()));
  };
  show(
    page,
    h(
      "form",
      { class: "card narrow", onsubmit },
      h("h1", {}, "What do the records leave out?"),
      h(
        "p",
        { class: "muted" },
        "darkfigure estimates all incidents from the reported ones, and maps where to expect them next.",
      ),
      field(
        "API key",
        key,
        "The service printed one at its first start, unless DARKFIGURE_API_KEY was set. It is kept until this tab closes.",
      ),
      h("button", { class: "primary" }, "Continue"),
      status,
    ),
  );
  key.focus();
}
