// Chooses the view from the address. Each view fills a fresh element, and stops when its signal aborts.

import { forgetKey, hasKey } from "./api.js";
import { alertBox, button, h, show } from "./dom.js";
import { jobView } from "./job-view.js";
import { jobsView } from "./jobs-view.js";
import { keyView } from "./key-view.js";
import { setupView } from "./setup/view.js";

const main = document.querySelector("main");
const nav = document.querySelector("nav");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [listed, id] = location.hash.match(/^#\/jobs(?:\/([\w-]+))?$/) ?? [];
  const view = !hasKey() ? keyView : id ? jobView : listed ? jobsView : setupView;
  const page = h("div", {}, h("p", { class: "busy", role: "status" }, "Loading"));
  nav.hidden = !hasKey();
  for (const link of nav.querySelectorAll("a"))
    link.ariaCurrent = link.hash === (listed ? "#/jobs" : "#/") ? "page" : null;
  show(main, page);
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  try {
    await view(page, signal, id);
  } catch (error) {
    show(page, h("h1", {}, "This page could not be shown"), alertBox(error), button("Try again", route));
  }
}

addEventListener("hashchange", route);
addEventListener("keychange", route);
document.querySelector("#forget-key").addEventListener("click", forgetKey);
// A file dropped beside its box would otherwise replace the page, and the form with it.
for (const name of ["dragover", "drop"])
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
route();
