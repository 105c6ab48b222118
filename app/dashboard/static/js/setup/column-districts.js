// Districts that are drawn from a column of the incidents' own file, for those who have no polygons.

import { get } from "../api.js";
import { choiceField, row } from "../form/fields.js";
import { query } from "../units.js";

/** Uploaded districts, with the keys that `districtsOfColumn` gives too. */
export const withRoutes = (stored) =>
  stored && {
    ...stored,
    inSpec: { districts: stored.id },
    shapes: () => get(`districts/${stored.id}/districts.geojson`),
    ratesRoute: `districts/${stored.id}/rates`,
  };

/** Null if the dataset has no such column. */
export function columnChoice(slot, dataset, onchange) {
  if (!dataset?.bbox || !dataset.read.district?.length) return null;
  const hint = "Their outlines are drawn around each one's incidents.";
  const choice = choiceField(
    slot,
    "Or take the districts from a column",
    [["", "None"], ...dataset.read.district],
    { hint, onchange },
  );
  return { element: row(choice), value: () => choice.value() || undefined };
}

export async function districtsOfColumn(dataset, column) {
  const route = (part) => `datasets/${dataset.id}/${part}${query({ districts_from: column })}`;
  const shapes = await get(route("districts.geojson"));
  return {
    name: `the districts of ${column}`,
    names: [...new Set(shapes.features.map(({ properties }) => properties.name))],
    fields: [],
    reporting_rates: {},
    inSpec: { districts_from: column },
    shapes: () => shapes,
    ratesRoute: route("rates"),
  };
}
