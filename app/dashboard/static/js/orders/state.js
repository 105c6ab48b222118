// How a series stands, and what about it needs attention.

import { h } from "../dom.js";

const STATES = {
  ended: { badge: "stopped", text: "No standing order" },
  stopped: { badge: "stopped", text: "Stopped" },
  working: { badge: "running", text: "Working" },
  failed: { badge: "failed", text: "Failed" },
  stale: { badge: "failed", text: "Out of date" },
  current: { badge: "succeeded", text: "Up to date" },
};

export const isRunning = ({ order }) => Boolean(order) && !order.stopped_at;

function stateOf({ order, stale }) {
  if (!order) return "ended";
  if (order.stopped_at) return "stopped";
  if (["queued", "running"].includes(order.status)) return "working";
  if (order.status === "failed") return "failed";
  return stale ? "stale" : "current";
}

export function stateBadge(series) {
  const { badge, text } = STATES[stateOf(series)];
  return h("span", { class: `badge ${badge}` }, text);
}

/** Each with what to do about it. Of a series that was stopped on purpose, nothing is expected. */
export function troubles(series) {
  if (!isRunning(series)) return [];
  const { order, stale_reason: stale } = series;
  const failed = order.status === "failed";
  const working = stateOf(series) === "working";
  return [
    failed && [`Its last job failed: ${order.error} `, h("a", { href: `#/jobs/${order.job}` }, "See the job")],
    stale && `${stale}${failed || working ? "" : " Add newer incidents, or check the feed that brings them."}`,
    order.webhook_error && `Its webhook could not be called: ${order.webhook_error}`,
  ].filter(Boolean);
}

/** Those that need attention come first, and the stopped ones last. */
export const urgency = (series) => (troubles(series).length ? 0 : isRunning(series) ? 1 : 2);
