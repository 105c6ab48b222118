// The file of incidents, and how it was read.

import { download } from "../api.js";
import { attempt, button, h } from "../dom.js";
import { moment, whole, words } from "../format.js";
import { settingsIn } from "../form/faults.js";
import { warnings, withCode } from "../result/blocks.js";
import { readForm } from "./read-form.js";
import { facts } from "./source.js";
import { timeProfile } from "./time-profile.js";
import { uploader } from "./uploader.js";

const LABELS = {
  name: "Incidents",
  drop: "Drop a file of incidents here, or choose one",
  formats:
    "CSV, Excel, JSON, GeoJSON, Parquet or a zipped shapefile. Only times, place, street block, district, offence, incident number and whether officers found it are kept.",
  earlier: "Or use an earlier dataset",
  correct: "Correct the columns",
  gone: "The dataset that you chose has since been deleted.",
};
// The refusals that the city's districts can settle.
const OF_COORDINATES = ["missing_crs", "bad_crs", "events_outside_districts"];

/** `districts()` gives the chosen ones, from which a coordinate system is found. */
export function eventsStep(slot, uploads, onchange, districts) {
  const alsoSend = () => ({ districts: districts()?.id });
  const explain = ({ code, message }) => {
    if (code !== "missing_crs" || !settingsIn(message).includes("crs")) return undefined;
    const remedy = districts()
      ? `No grid puts them inside ${districts().name}. Check that those are this city's districts`
      : "Add the city's districts, and the grid is found from them";
    return `Its places are on a map grid that the file does not name. ${remedy}, or fill in “Coordinate system”.`;
  };
  const step = uploader({
    slot,
    collection: "datasets",
    labels: LABELS,
    uploads,
    describe,
    corrections: readForm,
    onchange,
    alsoSend,
    explain,
  });
  return {
    ...step,
    useDistricts: () => districts() && OF_COORDINATES.includes(step.refusal()?.code) && step.readAgain(),
  };
}

function describe({ id, read, ...dataset }, sent, again) {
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
  const questions = again ? dataset.warnings.filter((warning) => warning.facts?.read) : [];
  return [
    facts([
      ["Incidents", `${whole(dataset.events)} from ${whole(dataset.rows)} rows`],
      ["Version", dataset.version > 1 && `${dataset.version}, with the files that were added`],
      ["Where", dataset.where],
      ["Period", `${moment(dataset.first)} to ${moment(dataset.last)}`],
      ["Rows merged by id", whole(dataset.duplicates)],
      ["Rows rejected", reasons.length ? [reasons.join("; "), " ", list] : "0"],
      ["Time column", [read.time?.join(" + "), read.timezone && ` (${read.timezone})`]],
      ["Place columns", dataset.bbox ? `${place} (${read.crs})` : "None: times alone"],
      ["End of span", read.time_end?.join(" + ")],
      ["Time of report", read.reported_at?.join(" + ")],
      ["Street column", read.place && `${read.place} (only the block is kept)`],
      [
        "Category column",
        [read.category, ...(read.more_categories ?? []), ...(read.category_flags ?? [])]
          .filter(Boolean)
          .join(", ") || "None",
      ],
      ["District columns", read.district?.join(", ")],
      ["Found by officers", read.officer_initiated],
      ["Count column", read.count],
      ["Id column", read.id ?? "None"],
      ["Stream column", read.stream && `${read.stream} (${whole(dataset.streams)} streams)`],
    ]),
    status,
    timeProfile(dataset),
    questions.length > 0 && offers(questions, sent, again),
    warnings(dataset.warnings.filter((warning) => !questions.includes(warning))),
  ];
}

/** Each warning that carries another reading, with a button that reads the file that way. */
function offers(questions, sent, again) {
  const offer = ({ message, facts: { read } }) => {
    const changed = JSON.stringify({ ...JSON.parse(sent.read ?? "{}"), ...JSON.parse(read) });
    const take = button("Read it that way", () => again({ ...sent, read: changed }));
    return h("li", {}, h("p", {}, withCode(message)), take);
  };
  return h(
    "div",
    { class: "alerts" },
    h("h3", {}, "Is this the right reading?"),
    h("ul", {}, questions.map(offer)),
  );
}
