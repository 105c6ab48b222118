// Earlier jobs, newest first.

import { get, remove } from "./api.js";
import { attempt, button, h, show } from "./dom.js";
import { instant } from "./format.js";
import { estimatorOf, hasEnded, statusBadge, titleOf } from "./job.js";
import { table } from "./result/blocks.js";

const PAGE = "jobs?limit=25";
const REFRESH_MS = 3000;
const COLUMNS = ["Job", "Data", "Model", "Submitted", "Status", "Actions"];

export async function jobsView(page, signal) {
  const [list, status] = [h("div"), h("div")];
  let { items: jobs, next_cursor: cursor } = await get(PAGE, signal);

  const older = async () => {
    const next = await get(`${PAGE}&cursor=${encodeURIComponent(cursor)}`, signal);
    [jobs, cursor] = [[...jobs, ...next.items], next.next_cursor];
    draw();
  };
  const discard = async (job) => {
    if (!confirm(`Delete “${titleOf(job)}” and its results?`)) return;
    await remove(`jobs/${job.id}`);
    jobs = jobs.filter((other) => other !== job);
    draw();
  };
  const row = (job) => [
    h("a", { href: `#/jobs/${job.id}` }, titleOf(job)),
    job.dataset_name ?? "",
    estimatorOf(job),
    instant(job.created_at),
    statusBadge(job),
    hasEnded(job) &&
      button("Delete", () => attempt(status, "Deleting", () => discard(job)), { class: "link" }),
  ];
  const draw = () =>
    show(
      list,
      jobs.length
        ? table({ title: "Jobs", columns: COLUMNS, rows: jobs.map(row), text_columns: [0, 1, 2, 3, 4] })
        : h(
            "p",
            { class: "empty" },
            "No jobs yet. ",
            h("a", { href: "#/" }, "Start an analysis, or try the demo city."),
          ),
      cursor ? button("Show older jobs", () => attempt(status, "Loading", older)) : null,
    );
  // Drawn again only when a status changes, so that keyboard focus is seldom lost.
  const refresh = async () => {
    if (jobs.every(hasEnded)) return;
    const { items } = await get(PAGE, signal).catch(() => ({ items: [] }));
    const changed = items.filter((fresh) =>
      jobs.some((job) => job.id === fresh.id && job.status !== fresh.status),
    );
    jobs = jobs.map((job) => changed.find((fresh) => fresh.id === job.id) ?? job);
    if (changed.length) draw();
  };

  show(page, h("h1", {}, "Jobs"), status, h("div", { class: "card" }, list));
  draw();
  const timer = setInterval(refresh, REFRESH_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
}
