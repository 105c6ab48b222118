// Asks for the API key.

import { agencySignIn, useKey } from "./api.js";
import { attempt, field, h, show } from "./dom.js";

// The provider sends the user back to the front page, whichever page they had asked for.
const ASKED_FOR = "darkfigure-asked-for";

export async function keyView(page) {
  const key = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const [status, agency] = [h("div"), h("div")];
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
      agency,
      field(
        "API key",
        key,
        "The service printed one at its first start, unless DARKFIGURE_API_KEY was set. It is kept until the last tab closes.",
      ),
      h("button", { class: "primary" }, "Continue"),
      status,
    ),
  );
  key.focus();
  const session = await agencySignIn();
  if (session.key) {
    history.replaceState(null, "", sessionStorage.getItem(ASKED_FOR) || location.href);
    sessionStorage.removeItem(ASKED_FOR);
    await attempt(status, "Signing in", () => useKey(session.key));
  } else if (session.sign_in) {
    const onclick = () => sessionStorage.setItem(ASKED_FOR, location.hash);
    show(agency, h("a", { class: "button primary", href: "auth/login", onclick }, "Sign in with your agency"));
  }
}
