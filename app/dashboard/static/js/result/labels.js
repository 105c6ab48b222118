// District names on a map: those that fit, each clear of the others and of the hotspots.

import { h } from "../dom.js";
import { contains } from "./shapes.js";

const LETTER_WIDTH = 6.6;
const LINE_HEIGHT = 15;
const LONGEST_NAME = 22;
// Places to try, as fractions of a district's size away from its middle, nearest first.
const STEPS = [0, 0.12, -0.12, 0.24, -0.24, 0.36, -0.36];
const OFFSETS = STEPS.flatMap((x) => STEPS.map((y) => [x, y])).sort(
  (a, b) => Math.hypot(...a) - Math.hypot(...b),
);

export function districtLabels(map, districts, hotspots) {
  const layer = L.layerGroup();
  const boxOf = ({ bounds }) =>
    L.bounds(map.project(bounds.getSouthWest()), map.project(bounds.getNorthEast()));
  const arrange = () => {
    layer.clearLayers();
    const taken = hotspots.map(boxOf);
    for (const district of districts) {
      const text =
        district.name.length > LONGEST_NAME ? `${district.name.slice(0, LONGEST_NAME)}…` : district.name;
      const half = L.point((LETTER_WIDTH * text.length) / 2, LINE_HEIGHT / 2);
      const box = freeBox(map, district, boxOf(district), half, taken);
      if (!box) continue;
      taken.push(box);
      const icon = L.divIcon({
        html: h("span", {}, text),
        className: "district-name",
        iconSize: box.getSize(),
      });
      L.marker(map.unproject(box.getCenter()), { icon, interactive: false, keyboard: false }).addTo(layer);
    }
  };
  map.on("zoomend", arrange);
  arrange();
  return layer;
}

function freeBox(map, district, extent, half, taken) {
  const core = [
    [-0.5, -1],
    [0.5, -1],
    [-0.5, 1],
    [0.5, 1],
  ].map((corner) => half.scaleBy(L.point(corner)));
  return OFFSETS.map((offset) => extent.getCenter().add(extent.getSize().scaleBy(L.point(offset))))
    .map((centre) => L.bounds(centre.subtract(half), centre.add(half)))
    .find(
      (box) =>
        !taken.some((other) => other.intersects(box)) &&
        core.every((corner) => contains(district, map.unproject(box.getCenter().add(corner)))),
    );
}
