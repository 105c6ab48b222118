// Charts and surfaces, drawn by Chart.js.

import { h } from "../dom.js";
import { rough } from "../format.js";
import { classOf, themeColour } from "./colours.js";

const span = (ascending) => ({ min: ascending[0], max: ascending.at(-1) });

// The date is the dataset's own, so the reader's zone must not move it.
const dateAfter = (origin, days) =>
  new Date(Date.parse(origin.slice(0, 10)) + 86_400_000 * days).toLocaleDateString("en-GB", {
    dateStyle: "medium",
    timeZone: "UTC",
  });

export function chartCanvas(chart, signal) {
  const across = chart.series
    .flatMap((series) => series.x)
    .filter((x) => x > 0 || !chart.log_x)
    .sort((a, b) => a - b);
  const range = across[0] < across.at(-1) ? span(across) : {};
  const at = (x) => (chart.x_origin ? dateAfter(chart.x_origin, x) : rough(x, 4));
  const point = ({ dataset, parsed }) => `${dataset.label}: ${rough(parsed.y, 4)} at ${at(parsed.x)}`;
  const x = { ...axis(chart.x_label, chart.log_x), ...range };
  if (chart.x_origin) Object.assign(x.ticks, { callback: at, precision: 0 });
  return draw(chart.title, signal, {
    data: { datasets: chart.series.flatMap(datasets) },
    options: {
      scales: { x, y: axis(chart.y_label, chart.log_y) },
      interaction: { mode: "nearest", intersect: false },
      plugins: { legend: { display: false }, tooltip: { callbacks: { label: point } } },
    },
  });
}

export function surfaceCanvas(surface, signal) {
  const [across, upwards] = [edges(surface.x), edges(surface.y)];
  const paint = ({ ctx, scales }) => {
    const xs = across.map((x) => Math.round(scales.x.getPixelForValue(x)));
    const ys = upwards.map((y) => Math.round(scales.y.getPixelForValue(y)));
    surface.values.forEach((values, row) =>
      values.forEach((value, column) => {
        if (value === null) return;
        ctx.fillStyle = surface.scale.colours[classOf(surface.scale, value)];
        ctx.fillRect(xs[column], ys[row], xs[column + 1] - xs[column], ys[row + 1] - ys[row]);
      }),
    );
  };
  // Shrinks the longer side of the plot, so that a unit is as long across as upwards.
  const equalise = ({ scales: { x, y } }) => {
    const pixelsPerUnit = Math.min(x.width / (x.max - x.min), y.height / (y.max - y.min));
    x.right = x.left + (x.width = pixelsPerUnit * (x.max - x.min));
    y.top = y.bottom - (y.height = pixelsPerUnit * (y.max - y.min));
    [x, y].forEach((scale) => scale.configure());
  };
  const scale = (label, values) => ({ ...axis(label), ...span(values), grid: { drawOnChartArea: false } });
  return draw(surface.title, signal, {
    data: { datasets: [] },
    options: { scales: { x: scale(surface.x_label, across), y: scale(surface.y_label, upwards) } },
    plugins: [
      { id: "surface", beforeDatasetsDraw: paint, beforeDraw: surface.equal_axes ? equalise : undefined },
    ],
  });
}

function draw(title, signal, { options, ...config }) {
  const canvas = h("canvas", { role: "img", "aria-label": `Chart: ${title}` });
  const frame = h("div", { class: "canvas" }, canvas);
  const chart = new Chart(canvas, {
    type: "scatter",
    ...config,
    options: { animation: false, maintainAspectRatio: false, ...options },
  });
  signal.addEventListener("abort", () => chart.destroy());
  return frame;
}

function axis(text, log = false) {
  const ticks = {
    maxTicksLimit: 7,
    maxRotation: 0,
    includeBounds: false,
    callback: (value) => rough(value, 6),
  };
  // A logarithmic axis keeps its roundest ticks: those at 1, 2 and 5 times a power of ten, if there are enough.
  const afterBuildTicks = (scale) => {
    const round = [/^[125]\.00e/, /^\d\.\d0e/]
      .map((digits) => scale.ticks.filter(({ value }) => digits.test(value.toExponential(2))))
      .find((kept) => kept.length > 2);
    if (log && round) scale.ticks = round;
  };
  return {
    afterBuildTicks,
    type: log ? "logarithmic" : "linear",
    title: { display: Boolean(text), text },
    ticks,
  };
}

function datasets(series, index) {
  const colour = themeColour(`series-${index % 6}`);
  const points = (values) => values.map((y, k) => ({ x: series.x[k], y }));
  const asPoints = series.style === "points" || series.x.length === 1;
  const line = {
    label: series.name,
    showLine: true,
    pointRadius: 0,
    borderWidth: 2,
    borderColor: colour,
    backgroundColor: colour,
  };
  const look = asPoints
    ? { showLine: false, pointRadius: 2 }
    : { borderDash: series.style === "dashed" ? [6, 4] : [] };
  const main = { ...line, ...look, data: points(series.y) };
  if (!series.low || !series.high) return [main];
  const label = `${series.name}, end of the interval`;
  if (asPoints) {
    const whiskers = series.x.flatMap((x, k) => [series.low[k], series.high[k], null].map((y) => ({ x, y })));
    return [main, { ...line, label, borderWidth: 1, data: whiskers }];
  }
  const edge = { ...line, label, borderWidth: 0, backgroundColor: `${colour}2b` };
  return [main, { ...edge, data: points(series.low) }, { ...edge, data: points(series.high), fill: "-1" }];
}

function edges(centres) {
  const step = centres.length > 1 ? centres[1] - centres[0] : 1;
  return [...centres, centres.at(-1) + step].map((centre) => centre - step / 2);
}
