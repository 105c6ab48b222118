// The datasets and districts that the service holds, and what goes with each when it is deleted.

import { FORM_ADDRESS } from "./address.js";
import { everything, get, remove } from "./api.js";
import { attempt, button, h, keepingFocus, show } from "./dom.js";
import { counted, instant, moment, some, whole } from "./format.js";
import { listTable } from "./result/blocks.js";

const MOST_COUNTED = 100;
const KINDS = {
  datasets: {
    title: "Datasets",
    key: "dataset",
    goes: "Its incidents go for good, in every version, with the fits that were stored from them.",
    columns: ["Incidents", "Period"],
    cells: ({ events, first, last }) => [whole(events), [first, last].map(dateOf).join(" to ")],
  },
  districts: {
    title: "Districts",
    key: "districts",
    goes: "Their outlines, rates and streets go for good.",
    columns: ["Districts", "Names"],
    cells: ({ count, names }) => [whole(count), some(names)],
  },
};
const FOLLOW = "The standing orders and unfinished jobs that use them end. Finished results stay, under Jobs.";

export async function dataView(page, signal) {
  const sections = await Promise.all(Object.keys(KINDS).map((collection) => section(collection, signal)));
  show(page, h("h1", {}, "Data"), sections);
}

async function section(collection, signal) {
  const { title, key, goes, columns, cells } = KINDS[collection];
  const [list, status] = [h("div"), h("div")];
  const draw = async () => {
    const [uploads, series] = await Promise.all([everything(collection, signal), everything("series", signal)]);
    const row = (upload) => [
      h("b", {}, upload.name),
      ...cells(upload),
      instant(upload.created_at),
      ordersOn(upload, key, series).map((name, at) => [at > 0 && ", ", h("a", { href: `#/series/${name}` }, name)]),
      button("Delete", () => attempt(status, "Deleting", () => discard(upload)), {
        class: "link",
        "aria-label": `Delete ${upload.name}`,
      }),
    ];
    const none = h("p", { class: "empty" }, "None. ", h("a", { href: FORM_ADDRESS }, "Add a file in a new analysis."));
    const headings = ["Name", ...columns, "Uploaded", "Standing orders", "Actions"];
    keepingFocus(list, uploads.length ? listTable(title, headings, uploads.map(row)) : none);
  };
  const discard = async (upload) => {
    if (!confirm([`Delete “${upload.name}”?`, goes, ...(await consequences(upload, key))].join("\n\n"))) return;
    await remove(`${collection}/${upload.id}`);
    await draw();
  };
  await draw();
  const about = h("p", { class: "muted" }, `When you delete one: ${goes[0].toLowerCase()}${goes.slice(1)} ${FOLLOW}`);
  return h("section", { class: "card part", "aria-label": title }, h("h2", {}, title), about, list, status);
}

/** As things stand now, which may not be as they stood when the page was drawn. */
async function consequences(upload, key) {
  const jobs = async (statuses) => {
    const found = await get(`jobs?limit=${MOST_COUNTED}&${key}=${upload.id}&${statuses}`);
    return found.items.length > 0 && (found.next_cursor ? "over " : "") + counted(found.items.length, "job");
  };
  const [series, unfinished, finished] = await Promise.all([
    everything("series"),
    jobs("status=queued&status=running"),
    jobs("status=succeeded"),
  ]);
  const orders = ordersOn(upload, key, series);
  return [
    orders.length > 0 && `These standing orders end: ${some(orders, 10)}.`,
    unfinished && `It cancels ${unfinished}.`,
    finished && `The results of ${finished} stay, with their maps. Delete those under Jobs.`,
  ].filter(Boolean);
}

const ordersOn = ({ id }, key, series) => series.filter(({ order }) => order?.spec[key] === id).map(({ name }) => name);

const dateOf = (when) => (typeof when === "number" ? moment(when) : when.slice(0, 10));
