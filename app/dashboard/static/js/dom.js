// Builds elements. Strings only ever become text nodes, so users' text cannot become markup.

const REFRESH_MS = 3000;

export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replaces an element's children. Nested lists are flattened, and absent children skipped. */
export function show(element, ...children) {
  element.replaceChildren(...present(children));
}

/** As `show`. The focus goes back to the control of the same name, or else stays within the element. */
export function keepingFocus(element, ...children) {
  const nameOf = (control) => control.ariaLabel ?? control.getAttribute("href") ?? control.textContent;
  const name = element.contains(document.activeElement) && nameOf(document.activeElement);
  show(element, children);
  if (name === false) return;
  const same = [...element.querySelectorAll("a, button")].filter((control) => nameOf(control) === name);
  element.tabIndex = -1;
  (same.length === 1 ? same[0] : element).focus({ preventScroll: true });
}

/** Calls `work` every few seconds until `signal` aborts. While it fails, `trouble` says so. */
export function repeat(work, signal, trouble = h("div")) {
  const message = "The service is not answering, so this page may be out of date. Still trying.";
  const round = oneAtATime(() =>
    work().then(
      () => show(trouble),
      () => trouble.hasChildNodes() || show(trouble, alertBox({ message })),
    ),
  );
  const timer = signal.aborted || setInterval(() => document.hidden || round(), REFRESH_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
}

export function field(label, control, hint) {
  return h("label", { class: "field" }, h("span", {}, label), control, hint ? h("small", {}, hint) : null);
}

/** `options` are values, or pairs of a value and its text. */
export function select(options, chosen, attributes = {}) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  return h(
    "select",
    attributes,
    pairs.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

/** It acts once for a double click, and not again until the promise that `onclick` returns has settled. */
export function button(text, onclick, attributes = {}) {
  const act = oneAtATime(onclick);
  return h(
    "button",
    { type: "button", onclick: (event) => event.detail > 1 || act(event), ...attributes },
    text,
  );
}

/** Ignores calls while an earlier one is under way. */
export function oneAtATime(work) {
  let busy = false;
  return async (...given) => {
    if (busy) return;
    busy = true;
    try {
      await work(...given);
    } finally {
      busy = false;
    }
  };
}

/** A button that opens the browser's choice of a file. */
export function filePicker(text, onfile, attributes = {}) {
  const onchange = () => {
    const [file] = input.files;
    input.value = ""; // Or choosing the same file again would do nothing.
    if (file) onfile(file);
  };
  const input = h("input", { type: "file", hidden: true, onchange });
  return [button(text, () => input.click(), attributes), input];
}

export function checkbox(text, attributes = {}) {
  const input = h("input", { type: "checkbox", ...attributes });
  return { input, element: h("label", { class: "check" }, input, text) };
}

export function alertBox(error) {
  return h("p", { class: "error", role: "alert" }, error.message);
}

/** Runs `work`, with `text` in `status` meanwhile and its error there if it fails. */
export async function attempt(status, text, work) {
  const note = h("p", { class: "busy", role: "status" }, text);
  show(status, note);
  try {
    await work();
    note.remove();
  } catch (error) {
    show(status, alertBox(error));
  }
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false);
}
