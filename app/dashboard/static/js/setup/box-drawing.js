// Boxes drawn on a map: by dragging, by two clicks, or from the keyboard at the map's centre.

import { button, h } from "../dom.js";
import { areaStyle } from "../result/area-map.js";

const LEAST_DRAG_PIXELS = 6;
const CENTRE_BOX_PIXELS = 24;
const HOW = "Drag on the map, or click two opposite corners. Press the button again to move the map.";

/** `onbox` gets each box as a GeoJSON polygon. Gives the controls. */
export function boxDrawing(map, onbox) {
  const [frame, draggable] = [map.getContainer(), map.dragging.enabled()];
  const outline = L.polygon([], { ...areaStyle(), dashArray: "4", interactive: false }).addTo(map);
  const hint = h("small", { role: "status" });
  let [drawing, first] = [false];

  const cornersOf = (one, other) => {
    const box = L.latLngBounds([one, other].map((point) => map.containerPointToLatLng(point)));
    return [box.getSouthWest(), box.getSouthEast(), box.getNorthEast(), box.getNorthWest()];
  };
  const add = (one, other) => {
    const ring = cornersOf(one, other)
      .map((corner) => map.wrapLatLng(corner))
      .map(({ lng, lat }) => [lng, lat].map((value) => Number(value.toFixed(6))));
    onbox({ type: "Polygon", coordinates: [[...ring, ring[0]]] });
  };
  const forget = () => {
    first = undefined;
    outline.setLatLngs([]);
  };
  const toggle = button("Draw boxes", () => {
    drawing = !drawing;
    toggle.ariaPressed = String(drawing);
    hint.textContent = drawing ? HOW : "";
    Object.assign(frame.style, { cursor: drawing ? "crosshair" : "", touchAction: drawing ? "none" : "" });
    if (draggable) map.dragging[drawing ? "disable" : "enable"]();
    forget();
  });
  toggle.ariaPressed = "false";

  const listen = (name, act) =>
    frame.addEventListener(name, (event) => {
      if (drawing && !event.target.closest(".leaflet-control")) act(map.mouseEventToContainerPoint(event));
    });
  listen("pointerdown", (point) => (first ??= point));
  listen("pointermove", (point) => first && outline.setLatLngs(cornersOf(first, point)));
  listen("pointerup", (point) => {
    if (!first || Math.min(Math.abs(point.x - first.x), Math.abs(point.y - first.y)) < LEAST_DRAG_PIXELS) return;
    add(first, point);
    forget();
  });
  map.on("movestart", forget);

  const atCentre = () => {
    const [centre, half] = [map.getSize().divideBy(2), [CENTRE_BOX_PIXELS, CENTRE_BOX_PIXELS]];
    add(centre.subtract(half), centre.add(half));
  };
  return [toggle, button("Add a box at the map's centre", atCentre), hint];
}
