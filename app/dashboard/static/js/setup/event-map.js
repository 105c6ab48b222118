// The incidents and districts on a map before anything runs, so that misread places show at once.

import { get } from "../api.js";
import { h, show } from "../dom.js";
import { percent, whole } from "../format.js";
import { themeColour } from "../result/colours.js";
import { baseMap, layerOf } from "../result/map.js";
import { boundsOf, contains, placer, shapesOf } from "../result/shapes.js";

// A few incidents always fall just outside a city's outline.
const USUAL_SHARE_OUTSIDE = 0.1;

/** `element` holds the map, and `verdict` says so if the districts are not those of the incidents. */
export function eventMap(signal) {
  const [element, verdict] = [h("div"), h("div")];
  let [latest, discard] = [];
  signal.addEventListener("abort", () => {
    latest = undefined;
    discard?.();
  });

  const offer = async (dataset, districts) => {
    const turn = (latest = {});
    discard?.();
    discard = undefined;
    [element, verdict].forEach((each) => show(each));
    if (!dataset?.bbox) return;
    let sample, areas;
    try {
      [sample, areas] = await Promise.all([get(`datasets/${dataset.id}/map`), districts?.shapes()]);
    } catch (error) {
      const why =
        error.status === 403 ? "A map of single incidents needs a key that can write." : error.message;
      if (turn === latest) show(element, h("p", { class: "caption" }, why));
      return;
    }
    if (turn !== latest) return;
    const frame = h("div", { class: "map small", role: "group", "aria-label": "Map of the incidents" });
    const count = sample.points.length;
    const shown = count < sample.events ? `An even sample of ${whole(count)} incidents` : "The incidents";
    const caption = h("figcaption", {}, `${shown}. Check that they have the shape of your city.`);
    show(element, h("figure", { class: "event-map" }, frame, caption));
    const shapes = areas ? shapesOf({ ...areas, units: sample.units }) : [];
    const places = sample.points.map(
      placer(
        sample.points.map(([x]) => x),
        sample.units,
      ),
    );
    if (areas) show(verdict, outsideNote(places, shapes, dataset, districts));
    discard = draw(frame, places, sample.units, shapes);
  };
  return { element, verdict, offer };
}

function outsideNote(places, shapes, dataset, districts) {
  const share =
    places.filter((place) => !shapes.some((shape) => contains(shape, place))).length / places.length;
  if (share <= USUAL_SHARE_OUTSIDE) return null;
  if (share < 1)
    return h(
      "p",
      { class: "caution", role: "alert" },
      `About ${percent(share)} of the incidents lie outside these districts, and will be left out.`,
    );
  const text = `None of the incidents in ${dataset.name} lies inside ${districts.name}. Choose the same city's districts, or check both files' coordinate systems.`;
  return h("p", { class: "error", role: "alert" }, text);
}

function draw(frame, places, units, districts) {
  const bounds = boundsOf(districts).extend(L.latLngBounds(places));
  const { map, home } = baseMap(frame, units === "degrees", bounds);
  layerOf(districts, {
    color: themeColour("border"),
    weight: 1,
    fill: true,
    fillColor: "#fff",
    fillOpacity: 0.6,
  }).addTo(map);
  const dot = {
    radius: 2.2,
    stroke: false,
    fillColor: themeColour("accent"),
    fillOpacity: 0.5,
    interactive: false,
  };
  places.forEach((place) => L.circleMarker(place, dot).addTo(map));
  const watcher = new ResizeObserver(() => frame.clientWidth && map.invalidateSize() && home());
  watcher.observe(frame);
  return () => {
    watcher.disconnect();
    setTimeout(() => map.remove(), 1000);
  };
}
