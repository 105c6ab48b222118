// A job's briefing, for the whole area or a district, ready to print.

import { keepChoices, pageChoices } from "./address.js";
import { download, get, text } from "./api.js";
import { attempt, button, field, h, select, show } from "./dom.js";
import { chosenUnits, query } from "./units.js";

export const briefingView = (page, signal, id) => showBriefing(page, signal, id, `jobs/${id}`);

/** An address to bookmark: it always opens the series' latest. */
export async function latestBriefingView(page, signal, name) {
  const { job, stale_reason: stale } = await get(`series/${name}`, signal);
  const banner = stale && h("p", { class: "caution paper", role: "alert" }, h("b", {}, "Out of date. "), stale);
  await showBriefing(page, signal, job, `series/${name}`, banner);
}

async function showBriefing(page, signal, job, source, banner) {
  const { districts, boxes } = await get(`${source}/forecast`, signal);
  const [sheet, status] = [h("div", { class: "paper" }), h("div")];
  const path = () => `${source}/briefing.html${query({ district: area.value, units: chosenUnits() })}`;
  const draw = () =>
    attempt(status, "Drawing the briefing", async () => {
      const asked = path();
      const html = await text(asked, signal);
      // The service wrote this markup, and escaped users' text. The page's policy would refuse its style sheet.
      const article = html.slice(html.indexOf('<article class="sheet">'), html.lastIndexOf("</main>"));
      if (asked === path()) sheet.innerHTML = article;
    });
  const option = ({ district }) => {
    const count = boxes.filter((box) => box.district === district).length;
    return [district, count ? `${district} (${count})` : district];
  };
  const names = districts.length > 1 ? districts.map(option) : [];
  names.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  const wanted = pageChoices().get("district");
  const lacking = h("div");
  const onchange = () => {
    keepChoices({ district: area.value });
    show(lacking);
    draw();
  };
  const area = select([["", "Whole area"], ...names], wanted, { onchange });
  if (wanted && !area.value)
    show(lacking, h("p", { class: "caution paper" }, `There is no district “${wanted}”, so this is the whole area.`));
  const fileName = () => `${["briefing", ...(area.value.match(/[\p{L}\p{N}]+/gu) ?? [])].join("-")}.html`;
  const tools = h(
    "div",
    { class: "actions briefing-tools" },
    names.length > 0 && field("District", area),
    button("Print", () => print(), { class: "primary" }),
    button("Download", () => attempt(status, "Fetching", () => download(path(), fileName()))),
    h("a", { href: `#/jobs/${job}` }, "Go to the map"),
  );
  show(page, tools, status, lacking, banner, sheet);
  await draw();
}
