// The file of districts, and how it was read.

import { field, h, select } from "../dom.js";
import { whole } from "../format.js";
import { warnings } from "../result/blocks.js";
import { facts } from "./source.js";
import { uploader } from "./uploader.js";

const MOST_NAMES = 4;
const LABELS = {
  drop: "Drop a file of districts here, or choose one",
  formats:
    "Optional: without districts, the area is drawn around the incidents. GeoJSON, KML, GeoPackage or a zipped shapefile.",
  earlier: "Or use earlier districts",
  correct: "Correct the names, or add rates or streets",
};

export function districtsStep(earlier, onchange) {
  return uploader({ collection: "districts", labels: LABELS, earlier, describe, corrections, onchange });
}

function describe(districts) {
  const names =
    districts.names.slice(0, MOST_NAMES).join(", ") +
    (districts.count > MOST_NAMES ? ` and ${whole(districts.count - MOST_NAMES)} more` : "");
  return [
    facts([
      ["Districts", whole(districts.count)],
      ["Name field", districts.name_field ?? "None: numbered in order"],
      ["Coordinate system", districts.crs],
      ["Names", names],
      ["Column of rates", districts.rate_column],
      ["Streets", districts.streets && whole(districts.streets)],
    ]),
    warnings(districts.warnings),
  ];
}

function corrections(districts, columns, sent) {
  const detect = districts?.name_field ? `Detect (${districts.name_field})` : "Detect";
  const nameField = select([["", detect], ...columns], sent.name_field);
  const crs = h("input", { type: "text", value: sent.crs, placeholder: districts?.crs ?? "Detect" });
  const rates = h("input", { type: "file" });
  const streets = h("input", { type: "file" });
  const table = sent.rates
    ? `Now ${sent.rates.name}.`
    : "A file with each district's name and its reporting rate.";
  return {
    element: h(
      "div",
      { class: "fields" },
      field("Name field", nameField),
      field("Coordinate system", crs, "Such as EPSG:26910, or km."),
      field("Table of rates", rates, table),
      field("Layer of streets", streets, sent.streets ? `Now ${sent.streets.name}.` : "Their centre lines, for the maps."),
    ),
    parts: () => ({
      name_field: nameField.value,
      crs: crs.value.trim(),
      rates: rates.files[0] ?? sent.rates,
      streets: streets.files[0] ?? sent.streets,
    }),
  };
}
