// How a job is named, wherever it is shown.

import { KINDS } from "./catalogue.js";
import { h } from "./dom.js";
import { counted, stretch, words } from "./format.js";

export const hasEnded = (job) => job.status !== "queued" && job.status !== "running";

export const statusBadge = (job) => h("span", { class: `badge ${job.status}` }, words(job.status));

/** Undefined for all of them. */
export const categoriesOf = ({ select }) => (select?.types ? Object.values(select.types).flat() : select?.categories);

export function titleOf({ kind, spec }) {
  const what = spec.sensitivity ? "Fit with sensitivity" : KINDS[kind].label;
  if (spec.name)
    return kind === "fit" && !spec.sensitivity ? spec.name : `${spec.name} (${what.toLowerCase()})`;
  const categories = spec.select?.types ? Object.keys(spec.select.types) : spec.select?.categories;
  if (!categories) return what;
  return `${what}: ${categories.length > 3 ? `${categories.length} categories` : categories.join(", ")}`;
}

/** A spec with `changes`, whose objects are merged into its own, one level deep. */
export function merged(spec, changes = {}) {
  const entries = Object.entries(changes).map(([key, value]) => [
    key,
    value?.constructor === Object ? { ...spec[key], ...value } : value,
  ]);
  return { ...spec, ...Object.fromEntries(entries) };
}

export function estimatorOf({ kind, spec }) {
  if (spec.candidates) return counted(spec.candidates.length, "model");
  if (spec.fit) return "an earlier fit";
  if (!KINDS[kind].usesEstimator) return "";
  return [spec.model?.name ?? "hawkes", spec.method?.name].filter(Boolean).join(" by ");
}

/** The stretch of time that it forecast or studied, in words. Empty if that is not known yet. */
export function periodOf({ period_start: start, period_end: end }) {
  return start == null ? "" : stretch(start, end);
}
