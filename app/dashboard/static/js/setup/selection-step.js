// Which categories and which period to use.

import { faultPlace } from "../form/faults.js";
import { momentField, row, tickField } from "../form/fields.js";
import { merged } from "../job.js";
import { categoryField } from "./categories.js";
import { typesForm } from "./types.js";

export const categoriesSlot = (draft) => draft.at("select").at("categories");

export function selectionStep(draft, { dataset }) {
  const slot = draft.at("select");
  const categories = categoryField(categoriesSlot(draft), "Categories", dataset, () => types.offer());
  const types = typesForm(slot.at("types"), categories.ticked);
  const start = momentField(slot.at("start"), "From", dataset, { hint: "Blank for the first incident." });
  const end = momentField(slot.at("end"), "Before", dataset, {
    hint: "Blank for all. A forecast starts here.",
  });
  const repairs = tickField(
    draft.at("repairs"),
    "Mend faults in the records, such as stray dates, stock times and gaps",
    { initial: true },
  );
  const stations = tickField(
    slot.at("default_points"),
    "Leave out incidents at police stations and other default points",
  );
  const officers =
    dataset.read.officer_initiated &&
    tickField(slot.at("officer_initiated"), "Keep the incidents that officers found themselves");
  const period = faultPlace({ keys: ["select"], label: "Which incidents" }, row(start, end));
  return {
    element: [
      [categories.element, types.element, period],
      [repairs.element, dataset.bbox && stations.element, officers?.element],
    ],
    ticked: categories.ticked,
    types: types.names,
    start: start.value,
    before: end.value,
    complete(spec) {
      const select = {
        categories: categories.value(),
        start: start.value(),
        end: end.value(),
        default_points: dataset.bbox && stations.value() ? false : undefined,
        officer_initiated: officers?.value() || undefined,
      };
      return merged({ ...spec, select, repairs: repairs.value() ? undefined : false }, types.value());
    },
  };
}
