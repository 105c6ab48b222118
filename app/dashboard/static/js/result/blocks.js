// A digest's findings, tables and bars, with the same classes as in the report.

import { h, svg } from "../dom.js";
import { rough } from "../format.js";
import { inChosenUnits } from "../units.js";
import { chartCanvas, surfaceCanvas } from "./charts.js";

export function findings(items) {
  const card = ({ topic, headline, text, caution }) =>
    h(
      "article",
      { class: caution ? "finding caution" : "finding" },
      h("h2", {}, topic),
      h("strong", {}, headline),
      h("p", {}, text),
    );
  return h("section", { class: "findings", "aria-label": "Findings" }, items.map(card));
}

/** An upload's warnings: those to act on in view, and the notes folded away. */
export function warnings(items) {
  const [toActOn, others] = [true, false].map((act) => items.filter(({ level }) => (level !== "note") === act));
  const list = h(
    "ul",
    {},
    toActOn.map(({ message }) => h("li", {}, h("p", {}, withCode(message)))),
  );
  return [toActOn.length > 0 && h("div", { class: "alerts" }, h("h3", {}, "Check this"), list), notes("Notes", others)];
}

export function notes(title, items) {
  if (!items.length) return null;
  const list = items.map(({ message }) => h("li", {}, withCode(message)));
  return h("details", { class: "notes" }, h("summary", {}, `${title} (${items.length})`), h("ul", {}, list));
}

/** Messages put the names of settings in backticks. */
export const withCode = (message) =>
  message.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : inChosenUnits(part)));

/** `signal` says when the page is left, so that charts can be freed. */
export function block(content, signal) {
  const draw = {
    table: () => table(content),
    bars: () => bars(content),
    chart: () => [key(content.series), chartCanvas(content, signal)],
    surface: () => [surfaceCanvas(content, signal), ramp(content.scale, content.value_label)],
  }[content.kind];
  const wide = content.kind === "table" && (content.columns.length > 3 || content.text_columns.length > 1);
  const caption = content.caption ? h("figcaption", {}, content.caption) : null;
  return h(
    "figure",
    { class: `block ${content.kind}${wide ? " wide" : ""}` },
    h("h3", {}, content.title),
    draw(),
    caption,
  );
}

export function table({ title, columns, rows, text_columns: textColumns, shades }) {
  const align = (index) => (textColumns.includes(index) ? "text" : null);
  const head = h(
    "tr",
    {},
    columns.map((name, index) => h("th", { scope: "col", class: align(index) }, name)),
  );
  const body = rows.map((row, line) =>
    h(
      "tr",
      {},
      row.map((cell, index) => h("td", { class: align(index) ?? (shades && `shade-${shades[line][index]}`) }, cell)),
    ),
  );
  return h(
    "div",
    { class: "scroller", tabindex: 0, role: "group", "aria-label": title },
    h("table", { "aria-label": title }, h("thead", {}, head), h("tbody", {}, body)),
  );
}

/** A table of things that the user can act on. On a phone each row becomes a card. */
export function listTable(title, columns, rows) {
  const element = table({ title, columns, rows, text_columns: [...columns.keys()] });
  element.classList.add("list");
  for (const cell of element.querySelectorAll("td")) cell.dataset.column = columns[cell.cellIndex];
  return element;
}

export function ramp({ breaks, colours }, label) {
  const figures = breaks.map((value) => rough(value, 3));
  // Long figures would run together, so every second one is left out.
  const crowded = figures.some((figure) => figure.length > 5);
  const step = (fill, index) =>
    h(
      "li",
      {},
      svg("svg", { "aria-hidden": "true" }, svg("rect", { width: "100%", height: "100%", fill })),
      (crowded ? index % 2 : index) ? h("span", {}, figures[index - 1]) : null,
    );
  return h("div", { class: "ramp" }, h("span", {}, label), h("ol", {}, colours.map(step)));
}

function key(series) {
  if (series.length < 2) return null;
  const entry = ({ name, style = "" }, index) =>
    h("li", {}, h("i", { class: `series-${index % 6} ${style}` }), name);
  return h("ul", { class: "key" }, series.map(entry));
}

function bars(content) {
  const bar = ({ length, text }, index) => [
    svg(
      "svg",
      { class: `series-${index}`, "aria-hidden": "true" },
      svg("rect", { width: `${100 * length}%`, height: "100%" }),
    ),
    h("span", {}, text),
  ];
  const groups = content.groups.map((name, index) => [
    h("dt", {}, name),
    h("dd", {}, content.bars[index].map(bar)),
  ]);
  return [key(content.series.map((name) => ({ name }))), h("dl", {}, groups)];
}
