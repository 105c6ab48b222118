// How a job is named, wherever it is shown.

import { h } from "./dom.js";
import { counted, words } from "./format.js";

const KINDS = { simulate: "Simulation", compare: "Comparison" };

export const hasEnded = (job) => job.status !== "queued" && job.status !== "running";

export const statusBadge = (job) => h("span", { class: `badge ${job.status}` }, words(job.status));

export function titleOf({ kind, spec }) {
  const name = spec.sensitivity ? "Fit with sensitivity" : (KINDS[kind] ?? words(kind));
  const categories = spec.select?.categories;
  if (!categories) return name;
  return `${name}: ${categories.length > 3 ? `${categories.length} categories` : categories.join(", ")}`;
}

export function estimatorOf({ kind, spec }) {
  if (kind === "compare") return counted(spec.candidates.length, "model");
  if (kind === "forecast") return "an earlier fit";
  return [spec.model?.name ?? "hawkes", spec.method?.name].filter(Boolean).join(" by ");
}
