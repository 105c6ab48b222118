// The file of districts, and how it was read.

import { field, h, select } from "../dom.js";
import { some, whole } from "../format.js";
import { faultPlace } from "../form/faults.js";
import { warnings } from "../result/blocks.js";
import { facts } from "./source.js";
import { uploader } from "./uploader.js";

const MOST_NAMES = 4;
const LABELS = {
  name: "Districts",
  drop: "Drop a file of districts here, or choose one",
  formats:
    "Optional: without districts, the area is drawn around the incidents. GeoJSON, KML, GeoPackage or a zipped shapefile.",
  earlier: "Or use earlier districts",
  correct: "Correct the names, or add rates or streets",
  gone: "The districts that you chose have since been deleted.",
};

export function districtsStep(slot, uploads, onchange) {
  return uploader({
    slot,
    collection: "districts",
    labels: LABELS,
    uploads,
    describe,
    corrections,
    onchange,
  });
}

function describe(districts) {
  return [
    facts([
      ["Districts", whole(districts.count)],
      ["Name field", districts.name_field ?? "None: numbered in order"],
      ["Coordinate system", districts.crs],
      ["Names", some(districts.names, MOST_NAMES)],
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
  const centreLines = sent.streets ? `Now ${sent.streets.name}.` : "Their centre lines, for the maps.";
  const named = (key, label, control, hint) => [
    key,
    faultPlace({ keys: [key], label }, field(label, control, hint)),
  ];
  return {
    fields: Object.fromEntries([
      named("name_field", "Name field", nameField),
      named("crs", "Coordinate system", crs, "Such as EPSG:26910, or km."),
      named("rates", "Table of rates", rates, table),
      named("streets", "Layer of streets", streets, centreLines),
    ]),
    parts: () => ({
      name_field: nameField.value,
      crs: crs.value.trim(),
      rates: rates.files[0] ?? sent.rates,
      streets: streets.files[0] ?? sent.streets,
    }),
  };
}
