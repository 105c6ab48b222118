// The file of incidents, and how it was read.

import { download } from "../api.js";
import { attempt, button, h } from "../dom.js";
import { moment, whole, words } from "../format.js";
import { warnings } from "../result/blocks.js";
import { readForm } from "./read-form.js";
import { facts } from "./source.js";
import { uploader } from "./uploader.js";

const LABELS = {
  drop: "Drop a file of incidents here, or choose one",
  formats:
    "CSV, Excel, JSON, GeoJSON, Parquet or a zipped shapefile. Only time, place, category, stream and id are kept.",
  earlier: "Or use an earlier dataset",
  correct: "Correct the columns",
};

export function eventsStep(earlier, onchange) {
  return uploader({
    collection: "datasets",
    labels: LABELS,
    earlier,
    describe,
    corrections: readForm,
    onchange,
  });
}

function describe({ id, read, ...dataset }) {
  const status = h("div");
  const reasons = Object.entries(dataset.rejected).map(
    ([reason, count]) => `${words(reason)}: ${whole(count)}`,
  );
  const list = button(
    "Download the list",
    () => attempt(status, "Fetching", () => download(`datasets/${id}/rejected.csv`)),
    { class: "link" },
  );
  const place = [...new Set([read.x, read.y])].filter(Boolean).join(", ") || "The file's geometry";
  return [
    facts([
      ["Incidents", `${whole(dataset.events)} from ${whole(dataset.rows)} rows`],
      ["Period", `${moment(dataset.first)} to ${moment(dataset.last)}`],
      ["Rows merged by id", whole(dataset.duplicates)],
      ["Rows rejected", reasons.length ? [reasons.join("; "), " ", list] : "0"],
      ["Time column", [read.time?.join(" + "), read.timezone && ` (${read.timezone})`]],
      ["Place columns", dataset.bbox ? `${place} (${read.crs})` : "None: times alone"],
      ["Category column", read.category ?? "None"],
      ["Id column", read.id ?? "None"],
      ["Stream column", read.stream && `${read.stream} (${whole(dataset.streams)} streams)`],
    ]),
    status,
    warnings(dataset.warnings),
  ];
}
