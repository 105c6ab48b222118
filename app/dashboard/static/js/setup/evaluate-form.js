// Where and when an operation ran, or will run.

import { get, remove, upload } from "../api.js";
import { attempt, button, field, filePicker, h, select, show } from "../dom.js";
import { counted, instant } from "../format.js";
import { Fault, faultPlace } from "../form/faults.js";
import { distanceField, momentField, numberField, row } from "../form/fields.js";
import { periodOf, titleOf } from "../job.js";
import { areaMap } from "../result/area-map.js";
import { boxDrawing } from "./box-drawing.js";

const ABOUT =
  "Compares what came in the areas with what similar places lead one to expect. It learns from the records " +
  "before the operation, so leave “From” blank above. A start after the last incident makes a plan.";
const POLYGONS = ["Polygon", "MultiPolygon"];

export function evaluateForm(slot, context) {
  const [own, { dataset }] = [slot.at("evaluate"), context];
  const areas = areasField(own, context);
  const start = momentField(own.at("start"), "Operation starts", dataset, { required: true });
  const end = momentField(own.at("end"), "Operation ends before", dataset, {
    hint: "Blank for the end of the records, or 12 weeks in a plan.",
  });
  const ring = distanceField(own.at("buffer_km"), "Ring around the areas", {
    ...{ initial: 0.2, least: 0, most: 10 },
    hint: "To see whether incidents only moved.",
  });
  const cut = numberField(own.at("cut"), "Cut hoped for (%)", { initial: 0.2, per: 100, min: 1, max: 99 });
  return {
    element: [h("p", { class: "muted" }, ABOUT), areas.element, row(start, end, ring, cut)],
    usesRates: false,
    value: () => ({
      evaluate: {
        areas: areas.value(),
        start: start.value(),
        end: end.value(),
        buffer_km: ring.value(),
        cut: cut.value(),
      },
    }),
  };
}

/** Puts a job's hotspots in the slot of `evaluate`, and starts the operation with their forecast. */
export async function takeHotspots(own, job) {
  const { features, forecast } = await get(`jobs/${job.id}/hotspots.geojson`);
  own.at("areas").set(named(features));
  const { start } = forecast;
  if (typeof start === "number") own.at("start").at("day", "").set(start);
  else own.at("start").set(start.slice(0, 10));
}

function areasField(own, { dataset, districts, signal }) {
  const slot = own.at("areas");
  const [list, tools, earlier, status] = [h("div"), h("div", { class: "actions" }), h("div"), h("div")];
  const frame = h("div", { class: "map", role: "group", "aria-label": "Map of the operation's areas" });
  let shown;
  const draw = () => {
    const areas = slot.get([]);
    const line = ({ properties: { name } }, index) => {
      const discard = () => change(areas.toSpliced(index, 1));
      return h("li", {}, name, " ", button("Remove", discard, { class: "link", "aria-label": `Remove ${name}` }));
    };
    const all = [h("summary", {}, counted(areas.length, "area")), h("ul", {}, areas.map(line))];
    const clear = button("Remove all areas", () => change([]), { class: "link" });
    show(list, areas.length > 0 && h("details", { open: list.querySelector("[open]") !== null }, all, clear));
    shown?.showAreas(areas);
  };
  const change = (areas) => {
    slot.set(areas);
    draw();
  };
  const addBox = (geometry) => {
    const taken = new Set(slot.get([]).map(({ properties }) => properties.name));
    let number = 1;
    while (taken.has(`Box ${number}`)) number += 1;
    change([...slot.get([]), { type: "Feature", properties: { name: `Box ${number}` }, geometry }]);
  };
  const read = (file) => attempt(status, "Reading the areas", async () => change(await areasIn(file)));
  show(tools, filePicker("Take areas from a file", read));

  attempt(status, "Loading the map", async () => {
    if (!dataset.bbox) throw new Error("An evaluation compares places, and these incidents have none.");
    const [sample, outlines, jobs] = await Promise.all([
      get(`datasets/${dataset.id}/map`, signal),
      districts?.shapes(),
      get(`jobs?status=succeeded&limit=100&dataset=${dataset.id}`, signal),
    ]);
    if (!frame.isConnected) return;
    shown = areaMap(frame, { ...sample, districts: outlines }, signal);
    tools.append(...boxDrawing(shown.map, addBox));
    const take = (job) =>
      attempt(status, "Fetching the hotspots", async () => {
        await takeHotspots(own, job);
        // The form is drawn again, since its start may have changed too.
        dispatchEvent(new Event("hashchange"));
      });
    show(earlier, hotspotChoice(jobs.items, take));
    draw();
  });
  draw();
  const content = faultPlace({ keys: [slot.key], label: "Areas" }, earlier, tools, frame, list, status);
  return {
    element: h("fieldset", {}, h("legend", {}, "The operation's areas"), content),
    value() {
      const features = slot.get([]);
      if (!features.length) throw new Fault(slot.key, "Draw the areas, or take them from a file or a job.");
      return { type: "FeatureCollection", features };
    },
  };
}

function hotspotChoice(jobs, take) {
  const offered = jobs.filter(({ files }) => files.includes("hotspots.geojson"));
  if (!offered.length) return null;
  const text = (job) => `${titleOf(job)}, ${periodOf(job) || instant(job.created_at)}`;
  const choice = select([["", "Choose a job"], ...offered.map((job) => [job.id, text(job)])], "", {
    onchange: () => choice.value && take(offered.find(({ id }) => id === choice.value)),
  });
  const hint = "Take those of a forecast from before the operation, which did not see its incidents.";
  return h("div", { class: "fields" }, field("An earlier job's hotspots", choice, hint));
}

/** Plain GeoJSON is read here. The service reads any other file as districts, which it need not keep. */
async function areasIn(file) {
  const collection = await file
    .text()
    .then(JSON.parse)
    .catch(() => null);
  if (Array.isArray(collection?.features) && /CRS84|4326/.test(JSON.stringify(collection.crs ?? "CRS84")))
    return named(collection.features);
  const { id } = await upload("districts", { file });
  try {
    return named((await get(`districts/${id}/districts.geojson`)).features);
  } finally {
    await remove(`districts/${id}`);
  }
}

/** Each polygon with its name, and none of its other properties. */
const named = (features) =>
  features.map((feature, index) => {
    const { geometry, properties } = feature ?? {};
    if (!POLYGONS.includes(geometry?.type) || !geometry.coordinates?.flat?.(3).length)
      throw new Error(`Area ${index + 1} is not a polygon. Draw a buffer around a point or a street.`);
    const name = Object.entries(properties ?? {}).find(([key]) => /^(name|label)$/i.test(key))?.[1];
    return { type: "Feature", properties: { name: String(name ?? `Area ${index + 1}`) }, geometry };
  });
