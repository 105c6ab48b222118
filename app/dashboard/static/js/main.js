// Chooses the view from the address. Each view fills a fresh element, and stops when its signal aborts.

import { askOtherTabs, hasKey, signOut } from "./api.js";
import { receiptForPage } from "./append.js";
import { briefingView } from "./briefing-view.js";
import { alertBox, button, h, show } from "./dom.js";
import { jobView } from "./job-view.js";
import { jobsView } from "./jobs-view.js";
import { keyView } from "./key-view.js";
import { seriesView } from "./series-view.js";
import { setupView } from "./setup/view.js";
import { chooseUnits, chosenUnits } from "./units.js";

// The pattern of an address, its view, and the link that it belongs under.
const ROUTES = [
  [/^#\/jobs\/([\w-]+)\/briefing$/, briefingView, "#/jobs"],
  [/^#\/jobs\/([\w-]+)$/, jobView, "#/jobs"],
  [/^#\/jobs$/, jobsView, "#/jobs"],
  [/^#\/series$/, seriesView, "#/series"],
  [/^/, setupView, "#/"],
];
const main = document.querySelector("main");
const nav = document.querySelector("nav");
const units = document.querySelector("#units");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [pattern, found, under] = ROUTES.find(([form]) => form.test(location.hash));
  const [view, id] = [hasKey() ? found : keyView, location.hash.match(pattern)[1]];
  const page = h("div", {}, h("p", { class: "busy", role: "status" }, "Loading"));
  nav.hidden = !hasKey();
  units.value = chosenUnits() ?? "metric";
  for (const link of nav.querySelectorAll("a")) link.ariaCurrent = link.hash === under ? "page" : null;
  show(main, receiptForPage(), page);
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  try {
    await view(page, signal, id);
  } catch (error) {
    show(page, h("h1", {}, "This page could not be shown"), alertBox(error), button("Try again", route));
  }
}

addEventListener("hashchange", route);
units.addEventListener("change", async () => {
  chooseUnits(units.value);
  await route();
  units.focus();
});
document.querySelector("#forget-key").addEventListener("click", signOut);
// A file dropped beside its box would otherwise replace the page, and the form with it.
for (const name of ["dragover", "drop"])
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
await askOtherTabs();
addEventListener("keychange", route);
route();
