// The second source of a link job, and how near a record must be to match it.

import { h, show } from "../dom.js";
import { Fault } from "../form/faults.js";
import { distanceField, numberField, row } from "../form/fields.js";
import { categoryField } from "./categories.js";
import { eventsStep } from "./events-step.js";

const ABOUT =
  "Matches the chosen incidents with another source of the same ones, such as gunshot sensors or ambulance " +
  "calls. The share that the records hold is their reporting rate, if the sources are independent.";

export function linkForm(slot, { datasets, districts }) {
  const [link, boxes] = [slot.at("link"), h("div")];
  const minutes = numberField(link.at("window_minutes"), "Match within (minutes)", {
    initial: 10,
    min: 1,
    max: 1440,
    required: true,
  });
  const distance = distanceField(link.at("distance_km"), "Match within", {
    initial: 0.5,
    least: 0.001,
    most: 10,
    required: true,
  });
  let categories;
  const offer = () => {
    categories =
      second.current() &&
      categoryField(link.at("second_categories"), "The second source's categories", second.current());
    show(boxes, categories?.element);
  };
  const second = eventsStep(slot.at("second"), datasets, offer, () => districts?.id && districts);
  offer();
  return {
    element: [
      h("p", { class: "muted" }, ABOUT),
      h("section", { "aria-label": "Second source" }, second.element, boxes),
      row(minutes, distance),
    ],
    usesRates: false,
    value() {
      const id = second.idForJob();
      if (!id) throw new Fault("second", "Add the second source's file, or choose an earlier dataset as it.");
      return {
        second: id,
        reporting: undefined,
        link: {
          window_minutes: minutes.value(),
          distance_km: distance.value(),
          second_categories: categories.value(),
        },
      };
    },
  };
}
