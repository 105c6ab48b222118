// The incidents by hour and by week, in which a wrong clock or a gap shows at a glance.

import { h, svg } from "../dom.js";
import { moment, whole } from "../format.js";
import { themeColour } from "../result/colours.js";

const [WIDTH, HEIGHT, LABELS] = [320, 70, 16];

export function timeProfile({ by_hour: hours = [], by_week: byWeek = {} }) {
  const mondays = Object.keys(byWeek);
  const clock = (hour) => `${String(hour).padStart(2, "0")}:00`;
  const charts = [
    hours.length > 0 &&
      columns("Incidents by hour", hours, clock, [0, 6, 12, 18], "Most offences are rarest before dawn."),
    mondays.length > 1 &&
      columns(
        "Incidents by week",
        Object.values(byWeek),
        (week) => moment(mondays[week]),
        [0, mondays.length],
        "The first and the last week may be only partly covered.",
      ),
  ];
  return h("div", { class: "fields" }, charts);
}

/** `marked` lists the columns that get a label. One past the last puts that column's label at the right edge. */
function columns(title, counts, nameOf, marked, hint) {
  const [most, width] = [Math.max(...counts, 1), WIDTH / counts.length];
  const bar = (count, at) => {
    const height = (HEIGHT * count) / most;
    const box = { x: at * width, y: HEIGHT - height, width: width * (width > 3 ? 0.85 : 1), height };
    return svg("rect", { ...box, fill: themeColour("accent") }, svg("title", {}, `${nameOf(at)}: ${whole(count)}`));
  };
  const label = (at) => {
    const anchor = at === counts.length ? "end" : "start";
    const look = { "text-anchor": anchor, "font-size": 11, fill: "currentColor" };
    return svg("text", { x: at * width, y: HEIGHT + LABELS - 3, ...look }, nameOf(Math.min(at, counts.length - 1)));
  };
  const busiest = `Busiest: ${nameOf(counts.indexOf(most))}, with ${whole(most)}.`;
  return h(
    "figure",
    {},
    h("b", {}, title),
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT + LABELS}`, width: "100%", role: "img", "aria-label": `${title}. ${busiest}` },
      counts.map(bar),
      marked.map(label),
    ),
    h("figcaption", {}, `${busiest} ${hint}`),
  );
}
