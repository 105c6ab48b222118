// An operation's areas on a map, over the incidents or the districts.

import { get } from "../api.js";
import { attempt, h, show } from "../dom.js";
import { themeColour } from "./colours.js";
import { baseMap, layerOf } from "./map.js";
import { boundsOf, placer, shapesOf } from "./shapes.js";

export const areaStyle = () => ({ color: themeColour("hotspot"), weight: 2, fill: true, fillOpacity: 0.25 });

/** `frame` must be on the page. `showAreas(features)` replaces the areas that it shows. */
export function areaMap(frame, { units, points = [], districts }, signal) {
  const longitudes = points.map(([x]) => x);
  const places = points.map(placer(longitudes, units));
  const outlines = districts ? shapesOf({ ...districts, units }) : [];
  const { map, home } = baseMap(frame, units === "degrees", boundsOf(outlines).extend(places));
  layerOf(outlines, { color: themeColour("border"), weight: 1 }).addTo(map);
  const dot = { radius: 2, stroke: false, fillColor: themeColour("accent"), fillOpacity: 0.4 };
  places.forEach((place) => L.circleMarker(place, { ...dot, interactive: false }).addTo(map));
  const layer = L.layerGroup().addTo(map);
  const watcher = new ResizeObserver(() => frame.clientWidth && map.invalidateSize());
  watcher.observe(frame);
  signal.addEventListener("abort", () => {
    watcher.disconnect();
    setTimeout(() => map.remove(), 1000);
  });
  const showAreas = (features) => {
    layer.clearLayers();
    for (const shape of shapesOf({ features, units }))
      layerOf([shape], { ...areaStyle(), interactive: true })
        .bindTooltip(h("span", {}, shape.name))
        .addTo(layer);
  };
  return { map, home, showAreas };
}

/** For a finished evaluation: where its areas lie. */
export function evaluatedAreas(job, signal) {
  if (!job.spec.evaluate?.areas || !job.files.includes("districts.geojson")) return null;
  const [place, status] = [h("div"), h("div")];
  attempt(status, "Loading the map", async () => {
    const districts = await get(`jobs/${job.id}/districts.geojson`, signal);
    const frame = h("div", { class: "map small", role: "group", "aria-label": "Map of the areas" });
    show(place, frame);
    areaMap(frame, { units: districts.units, districts }, signal).showAreas(job.spec.evaluate.areas.features);
  });
  return h("section", { class: "card part", id: "areas" }, h("h2", {}, "Where"), place, status);
}
