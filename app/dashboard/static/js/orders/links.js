// A series' links: addresses that give its files to a GIS or a wall screen, with no key.

import { get, post, remove } from "../api.js";
import { attempt, button, field, h, keepingFocus, oneAtATime, show } from "../dom.js";
import { instant, words } from "../format.js";
import { listTable } from "../result/blocks.js";

const COLUMNS = ["For", "State", "Expires", "Last used", "Actions"];
const ABOUT = "Whoever has a link can read this series' maps, tables and pages, and nothing else.";

export async function linksPanel(series) {
  const path = `series/${series}/links`;
  const [list, made, status] = [h("div"), h("div", { role: "status" }), h("div")];
  const name = h("input", { maxlength: 200, placeholder: "Wall screen" });
  const days = h("input", { type: "number", required: true, min: 1, max: 3660, value: 90 });

  const refresh = async () => {
    const { items } = await get(path);
    keepingFocus(list, items.length > 0 && listTable("Links", COLUMNS, items.map(row)));
  };
  const row = (link) => {
    const title = link.name || `Made ${instant(link.created_at)}`;
    const revoke = () =>
      confirm(`Revoke “${title}”? Whatever reads it will stop.`) &&
      attempt(status, "Revoking", async () => {
        await remove(`${path}/${link.id}`);
        show(made);
        await refresh();
      });
    return [
      title,
      words(link.state),
      instant(link.expires_at),
      link.last_used_at ? instant(link.last_used_at) : "Never",
      link.state === "active" ? button("Revoke", revoke, { class: "link", "aria-label": `Revoke ${title}` }) : "",
    ];
  };
  const make = async () => {
    const { url } = await post(path, { name: name.value, days: days.valueAsNumber });
    // Behind a proxy the service may not know its own address, and this page does.
    const link = new URL(url.slice(url.lastIndexOf("links/")), document.baseURI).href;
    const onfocus = ({ target }) => target.select();
    const address = (label, part) =>
      h("p", {}, field(label, h("input", { readonly: true, value: `${link}/${part}`, onfocus })));
    show(
      made,
      h("p", {}, h("b", {}, "Copy the link now: it is not shown again."), " Its last part names the file."),
      address("For a map", "hotspots.geojson"),
      address("For a table", "hotspots.csv"),
      address("For a screen", "briefing.html"),
      address("For the weekly meeting", "compstat.html"),
    );
    await refresh();
  };
  const submit = oneAtATime(() => attempt(status, "Making the link", make));
  const onsubmit = (event) => {
    event.preventDefault();
    submit();
  };

  await refresh();
  return h(
    "section",
    { class: "card part", "aria-label": "Links" },
    h("h2", {}, `Links to ${series}`),
    h("p", { class: "muted" }, ABOUT),
    h(
      "form",
      { onsubmit },
      h("div", { class: "fields" }, field("What it is for", name), field("Lasts (days)", days)),
      h("button", { class: "primary" }, "Make a link"),
    ),
    status,
    made,
    list,
  );
}
