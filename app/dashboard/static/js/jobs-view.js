// Earlier jobs, newest first. The search, and how many are shown, are in the address.

import { FORM_ADDRESS, keepChoices, pageChoices } from "./address.js";
import { get, remove } from "./api.js";
import { attempt, button, h, keepingFocus, repeat, show } from "./dom.js";
import { counted, instant } from "./format.js";
import { estimatorOf, hasEnded, periodOf, statusBadge, titleOf } from "./job.js";
import { listTable } from "./result/blocks.js";
import { query } from "./units.js";

const PAGE = 25;
const TYPING_MS = 250;
const COLUMNS = ["Job", "Status", "Period", "Order", "Data", "Model", "Submitted", "Actions"];

export async function jobsView(page, signal) {
  const [list, status, found] = [h("div"), h("div"), h("p", { class: "muted", role: "status" })];
  const series = pageChoices().get("series");
  let [search, jobs, cursor, typing] = [pageChoices().get("search") ?? "", []];

  const fetchPage = (after) => get(`jobs${query({ limit: PAGE, search, series, cursor: after })}`, signal);
  /** From the newest, at least `count` of them. */
  const load = async (count) => {
    const asked = search;
    let [items, next] = [[]];
    do {
      const more = await fetchPage(next);
      [items, next] = [[...items, ...more.items], more.next_cursor];
    } while (next && items.length < count);
    if (asked !== search || signal.aborted) return;
    [jobs, cursor] = [items, next];
    draw();
  };
  const older = async () => {
    const [before, more] = [jobs, await fetchPage(cursor)];
    if (before !== jobs) return;
    [jobs, cursor] = [[...jobs, ...more.items], more.next_cursor];
    draw();
    list.querySelectorAll("tbody tr")[before.length]?.querySelector("a").focus();
  };
  const discard = async (job) => {
    if (!confirm(`Delete “${titleOf(job)}” and its results?`)) return;
    await remove(`jobs/${job.id}`);
    jobs = jobs.filter(({ id }) => id !== job.id);
    draw();
  };
  const row = (job) => [
    h("a", { href: `#/jobs/${job.id}` }, titleOf(job)),
    statusBadge(job),
    periodOf(job),
    job.series && h("a", { href: `#/series/${job.series}` }, job.series),
    job.dataset_name && job.dataset_name + (job.dataset_version > 1 ? `, version ${job.dataset_version}` : ""),
    estimatorOf(job),
    instant(job.created_at),
    hasEnded(job) && button("Delete", () => attempt(status, "Deleting", () => discard(job)), { class: "link" }),
  ];
  const draw = () => {
    keepChoices({ search, series, shown: jobs.length > PAGE && jobs.length });
    show(found, search && `${counted(jobs.length, "job")} found${cursor ? " so far" : ""}.`);
    const start = h("a", { href: FORM_ADDRESS }, "Start an analysis, or try the demo city.");
    const none = h("p", { class: "empty" }, search || series ? "No job matches." : ["No jobs yet. ", start]);
    const more = cursor && button("Show older jobs", () => attempt(status, "Loading", older));
    keepingFocus(list, jobs.length ? listTable("Jobs", COLUMNS, jobs.map(row)) : none, more);
  };
  const refresh = async () => {
    if (jobs.every(hasEnded)) return;
    const { items } = await fetchPage();
    const changed = items.filter((fresh) => jobs.some((job) => job.id === fresh.id && job.status !== fresh.status));
    if (!changed.length) return;
    jobs = jobs.map((job) => changed.find((fresh) => fresh.id === job.id) ?? job);
    draw();
  };
  const oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      search = target.value.trim();
      attempt(status, "Searching", () => load(PAGE));
    }, TYPING_MS);
  };
  const finder = h("input", {
    ...{ type: "search", value: search, maxlength: 200, oninput },
    ...{ "aria-label": "Search the jobs", placeholder: "Name, offence, file, order or date" },
  });

  await load(Number(pageChoices().get("shown")));
  const heading = h("h1", {}, series ? `Jobs of ${series}` : "Jobs");
  show(page, heading, h("div", { class: "card" }, h("div", { class: "actions" }, finder, found), list, status));
  repeat(refresh, signal);
}
