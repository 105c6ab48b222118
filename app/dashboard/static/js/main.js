// Chooses the view from the address. Each view fills a fresh element, and stops when its signal aborts.

import { FORM_ADDRESS, keepScroll, keptScroll, pagePath } from "./address.js";
import { askOtherTabs, get, hasKey, signOut } from "./api.js";
import { receiptForPage } from "./append.js";
import { briefingView, latestBriefingView } from "./briefing-view.js";
import { dataView } from "./data-view.js";
import { alertBox, button, h, show } from "./dom.js";
import { jobView } from "./job-view.js";
import { jobsView } from "./jobs-view.js";
import { keyView } from "./key-view.js";
import { orderView, ordersView } from "./orders/views.js";
import { setupView } from "./setup/view.js";
import { chooseUnits, chosenUnits } from "./units.js";

// The pattern of an address, its view, and the link that it belongs under.
const ROUTES = [
  [/^#\/jobs\/([\w-]+)\/briefing$/, briefingView, "#/jobs"],
  [/^#\/jobs\/([\w-]+)$/, jobView, "#/jobs"],
  [/^#\/jobs$/, jobsView, "#/jobs"],
  [/^#\/series\/(\w[\w.-]*)\/briefing$/, latestBriefingView, "#/series"],
  [/^#\/series\/(\w[\w.-]*)$/, orderView, "#/series"],
  [/^#\/series$/, ordersView, "#/series"],
  [/^#\/data$/, dataView, "#/data"],
  [/^#\/new$/, setupView, FORM_ADDRESS],
  [/^/, land],
];
const main = document.querySelector("main");
const nav = document.querySelector("nav");
const units = document.querySelector("#units");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [pattern, found, under] = ROUTES.find(([form]) => form.test(pagePath()));
  const [view, id] = [hasKey() ? found : keyView, pagePath().match(pattern)[1]];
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
  if (signal.aborted) return;
  document.title = [page.querySelector("h1")?.textContent, "darkfigure"].filter(Boolean).join(" · ");
  if (keptScroll()) scrollTo(0, keptScroll());
}

/** Whoever has standing orders comes for those. */
async function land(_, signal) {
  const { items } = await get("series?limit=1", signal);
  location.replace(items.length ? "#/series" : FORM_ADDRESS);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", route);
addEventListener("click", ({ target }) => target.closest("a") && keepScroll());
units.addEventListener("change", async () => {
  chooseUnits(units.value);
  keepScroll();
  await route();
  units.focus();
});
document.querySelector("#forget-key").addEventListener("click", signOut);
// A file dropped beside its box would otherwise replace the page, and the form with it.
for (const name of ["dragover", "drop"])
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("beforeprint", () => main.querySelectorAll("details.notes").forEach((box) => (box.open = true)));
await askOtherTabs();
addEventListener("keychange", route);
route();
