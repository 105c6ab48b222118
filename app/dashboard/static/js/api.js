// Calls to the service. The key lives in each tab's session storage, so it is gone when the last tab closes.
// Open tabs hand it to one another.

import { chosenUnits, query } from "./units.js";

const STORED_KEY = "darkfigure-key";
const HANDOVER_MS = 150;
const tabs = new BroadcastChannel(`darkfigure ${location.pathname}`);

export const hasKey = () => sessionStorage.getItem(STORED_KEY) !== null;

function keep(key) {
  if (key === sessionStorage.getItem(STORED_KEY)) return;
  if (key === null) sessionStorage.removeItem(STORED_KEY);
  else sessionStorage.setItem(STORED_KEY, key);
  dispatchEvent(new Event("keychange"));
}

tabs.onmessage = ({ data }) => {
  if (data.signedOut) dispatchEvent(new Event("signout"));
  else if (!data.asking) keep(data.key);
  else if (hasKey()) tabs.postMessage({ key: sessionStorage.getItem(STORED_KEY) });
};

/** Waits a moment for another tab's key. One that comes later still counts. */
export async function askOtherTabs() {
  if (hasKey()) return;
  tabs.postMessage({ asking: true });
  await new Promise((resolve) => setTimeout(resolve, HANDOVER_MS));
}

/** Whether the agency's own sign-in is set up, and the key that it has just given, if any. */
export async function agencySignIn() {
  const response = await fetch("auth/session", { method: "POST" }).catch(() => null);
  return response?.ok ? response.json() : { sign_in: false, key: null };
}

/** A key that the agency's sign-in gave ends here. Any other is only forgotten. */
export function signOut() {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem(STORED_KEY)}` };
  const ended = fetch("auth/logout", { method: "POST", headers }).catch(() => {});
  tabs.postMessage({ signedOut: true });
  dispatchEvent(new Event("signout"));
  forgetKey();
  return ended;
}

function forgetKey() {
  tabs.postMessage({ key: null });
  keep(null);
}

/** Keeps the key if the service accepts it. */
export async function useKey(key) {
  if (!/^[ -~]+$/.test(key))
    throw new Error("That is not a key: it holds characters that no key has. Paste it again.");
  await request("jobs?limit=1", { key });
  tabs.postMessage({ key });
  keep(key);
}

export const text = async (path, signal) => (await request(path, { signal })).text();

export const get = async (path, signal) => (await request(path, { signal })).json();

/** Every page of a list. */
export async function everything(collection, signal, cursor) {
  const { items, next_cursor: next } = await get(collection + query({ limit: 100, cursor }), signal);
  return next ? [...items, ...(await everything(collection, signal, next))] : items;
}

export const remove = (path) => request(path, { method: "DELETE" });

export const post = (path, data) => send("POST", path, data);

export const put = (path, data) => send("PUT", path, data);

async function send(method, path, data) {
  const content = data ? { body: JSON.stringify(data), headers: { "Content-Type": "application/json" } } : {};
  return (await request(path, { method, ...content })).json();
}

/** Posts a form with files. Empty parts are left out. */
export async function upload(path, parts) {
  const body = new FormData();
  for (const [name, value] of Object.entries(parts)) if (value) body.append(name, value);
  return (await request(path, { method: "POST", body })).json();
}

/** A plain link cannot carry the key, so the file is fetched and then saved. A page comes in the chosen units. */
export async function download(path, name = path.split("?")[0].split("/").pop()) {
  const link = document.createElement("a");
  const asked = path.endsWith(".html") ? path + query({ units: chosenUnits() }) : path;
  link.href = URL.createObjectURL(await (await request(asked)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function startJob(spec) {
  const job = await post("jobs", { ...spec, units: chosenUnits() ?? spec.units });
  location.hash = `#/jobs/${job.id}`;
}

async function request(path, { key = sessionStorage.getItem(STORED_KEY), headers, ...options } = {}) {
  const response = await fetch(`v1/${path}`, {
    ...options,
    headers: { ...headers, Authorization: `Bearer ${key}` },
  }).catch(() => {
    throw new Error("The service cannot be reached. Check that it is running, and try again.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && hasKey()) forgetKey();
  const message = response.status === 401 ? "The service does not accept that key." : problem.detail;
  const error = new Error(message ?? `The service answered with status ${response.status}. Try again.`);
  const { code, columns, faults } = problem;
  throw Object.assign(error, { status: response.status, code, columns, faults: faults ?? undefined });
}
