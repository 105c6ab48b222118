// The map beside the list of hotspots, with a readout of one cell. Where rates differ, the reported map too.

import { button, checkbox, h, show } from "../dom.js";
import { percent, rough, whole } from "../format.js";
import { ramp } from "./blocks.js";
import { forecastMap } from "./map.js";
import { boundsOf, contains, linesOf, shapesOf } from "./shapes.js";

const TITLES = { reported: "Reported incidents", all: "All incidents, reported or not" };
// For a forecast that was stored without boxes. The digest decides how many boxes are listed.
const MOST_CELLS_LISTED = 50;
const HINT =
  "Point at or tap a cell for its figures. With the keyboard, the arrows and + and − move a map, and its middle cell is read out.";

/** Fills `element`, which must already be on the page. */
export function showMaps(element, digest, { forecast, districts, summary, streets }, signal) {
  const cells = shapesOf(forecast);
  const data = {
    cells,
    hotspots: hotspotsOf(summary, cells, forecast.units),
    districts: shapesOf(districts),
    streets: linesOf(streets, cells),
    listed: digest.measures.at(-1),
    legend: forecast.legend,
    geographic: forecast.units === "degrees",
  };
  const measures = digest.measures.toReversed();
  const frames = measures.map((measure) =>
    h("div", { class: "map", role: "group", "aria-label": `Map: ${TITLES[measure]}` }),
  );
  const readout = h("p", { class: "readout", "aria-live": "polite" }, HINT);
  let views = [];
  let current;

  const point = (cell) => {
    if (cell === current) return;
    current = cell;
    views.forEach((view) => view.point(cell));
    items.forEach((item, index) => item.classList.toggle("current", data.hotspots.all[index] === cell));
    show(readout, cell ? describe(cell, digest.corrected) : HINT);
  };
  const goTo = (hotspot) => {
    views[0].map.fitBounds(hotspot.bounds.pad(3), { animate: false });
    point(hotspot);
    [readout, frames[0]].forEach((each) => each.scrollIntoView({ block: "nearest" }));
  };
  const closeIn = () => {
    const hot = data.hotspots.all;
    if (!hot.length) return;
    const [{ map }] = views;
    // No closer than a dozen cells across, so that a lone hotspot has its surroundings.
    const maxZoom = map.getBoundsZoom(hot[0].bounds.pad(6));
    if (map.getBoundsZoom(boundsOf(hot).pad(0.25)) < map.getBoundsZoom(boundsOf(cells))) views[0].home();
    else map.fitBounds(boundsOf(hot).pad(0.25), { maxZoom, animate: false });
  };
  const items = data.hotspots.all
    .slice(0, digest.hotspots.length || MOST_CELLS_LISTED)
    .map((hotspot, index) => hotspotItem(hotspot, digest.hotspots[index], () => goTo(hotspot)));
  const toggle = (text, layer) => {
    const onchange = ({ target }) =>
      views.forEach(({ map, layers }) => map[target.checked ? "addLayer" : "removeLayer"](layers[layer]));
    return checkbox(text, { checked: true, onchange }).element;
  };

  const panels = measures.map((measure, index) => h("figure", {}, h("h2", {}, TITLES[measure]), frames[index]));
  const legend = h(
    "div",
    { class: "legend" },
    ramp(forecast.legend, "Expected in a cell"),
    h("div", { class: "key" }, toggle([h("i", { class: "hotspot" }), "Hotspots"], "hotspots"), toggle("Names", "names")),
    button("Whole area", () => views[0].home(), { class: "link" }),
    button("All hotspots", closeIn, { class: "link" }),
  );
  show(
    element,
    h(
      "div",
      { class: "explorer" },
      h("div", { class: "maps" }, panels),
      h("div", { class: "listing" }, h("h2", {}, digest.hotspots_title), h("ol", { class: "hotspot-list" }, items)),
      h("div", { class: "under" }, readout, legend, h("p", { class: "caption" }, digest.map_caption)),
    ),
  );

  views = measures.map((measure, index) => forecastMap(frames[index], data, measure, point));
  moveTogether(views.map((view) => view.map));
  closeIn();
  const pointAt = (place) =>
    point([...data.hotspots.all, ...cells].find((cell) => contains(cell, place)));
  for (const { map } of views) {
    map.on("mousemove click", ({ latlng }) => pointAt(latlng));
    map.on("moveend", () => map.getContainer().matches(":focus-visible") && pointAt(map.getCenter()));
    // Leaflet fails if a map is removed in the middle of a zoom, which takes a quarter of a second.
    signal.addEventListener("abort", () => setTimeout(() => map.remove(), 1000));
  }
}

function moveTogether(maps) {
  let following = false;
  for (const leader of maps) {
    leader.on("move", () => {
      if (following) return;
      following = true;
      maps
        .filter((map) => map !== leader)
        .forEach((map) => map.setView(leader.getCenter(), leader.getZoom(), { animate: false }));
      following = false;
    });
  }
}

function describe(cell, corrected) {
  const count = (measure, text) => {
    const [low, high, chance] = [cell[`${measure}_low`], cell[`${measure}_high`], cell[`chance_${measure}`]];
    const doubt = ` (${whole(low)} to ${whole(high)}), ${chance > 0.995 ? ">99%" : percent(chance)} chance of any`;
    return h(
      "span",
      {},
      h("b", {}, `${rough(cell[`expected_${measure}`])} ${text}`),
      `${doubt}, rank ${whole(cell.rank ?? cell[`rank_${measure}`])}`,
    );
  };
  const rate = corrected ? `, reporting rate ${percent(cell.reporting_rate)}` : "";
  const where = cell.label ? `, hotspot ${cell.label}` : `, cell ${cell.cell}${rate}`;
  const place = h("span", {}, h("b", {}, cell.district), where);
  return [place, count("reported", "reported"), corrected && count("all", "in all")];
}

/** By measure: the boxes, or the flagged cells of a forecast that was stored without boxes. */
function hotspotsOf({ boxes, boxes_reported }, cells, units) {
  if (!boxes.length) {
    const all = cells.filter((cell) => cell.hotspot).sort((a, b) => a.rank_all - b.rank_all);
    return { all, reported: cells.filter((cell) => cell.hotspot_reported) };
  }
  const feature = (box) => ({ properties: box, geometry: { type: "Polygon", coordinates: [box.polygon] } });
  const shapes = (list) => shapesOf({ features: list.map(feature), units });
  return { all: shapes(boxes), reported: shapes(boxes_reported.length ? boxes_reported : boxes) };
}

/** `line` is the digest's words for it, which a forecast that was stored without boxes lacks. */
function hotspotItem(hotspot, line, onclick) {
  const label = line?.label ?? `${hotspot.district}, cell ${hotspot.cell}`;
  const name = button(label, onclick, { class: "link", "aria-label": `Show ${label}` });
  const about = line
    ? [
        h("span", {}, `${line.why}: ${line.past}.`, line.when && [" Busiest ", h("b", {}, line.when), "."]),
        h("span", { class: "muted" }, [line.district, line.expected].filter(Boolean).join(" · ")),
      ]
    : h("span", {}, `Expect ${rough(hotspot.expected_reported)} reported`);
  const tags = { new: h("b", { class: "new" }, "New"), kept: h("small", {}, "Kept") };
  const title = h("span", {}, name, " ", tags[line?.change]);
  return h("li", {}, h("b", { class: "mark" }, hotspot.rank ?? hotspot.rank_all), h("p", {}, title, about));
}
