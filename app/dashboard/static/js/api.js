// Calls to the service. The key lives in this tab's session storage, and is gone when the tab closes.

const STORED_KEY = "darkfigure-key";

export const hasKey = () => sessionStorage.getItem(STORED_KEY) !== null;

export function forgetKey() {
  sessionStorage.removeItem(STORED_KEY);
  dispatchEvent(new Event("keychange"));
}

/** Keeps the key if the service accepts it. */
export async function useKey(key) {
  if (!/^[ -~]+$/.test(key))
    throw new Error("That is not a key: it holds characters that no key has. Paste it again.");
  await request("jobs?limit=1", { key });
  sessionStorage.setItem(STORED_KEY, key);
  dispatchEvent(new Event("keychange"));
}

export const get = async (path, signal) => (await request(path, { signal })).json();

export const remove = (path) => request(path, { method: "DELETE" });

export async function post(path, data) {
  const content = data ? { body: JSON.stringify(data), headers: { "Content-Type": "application/json" } } : {};
  return (await request(path, { method: "POST", ...content })).json();
}

/** Posts a form with files. Empty parts are left out. */
export async function upload(path, parts) {
  const body = new FormData();
  for (const [name, value] of Object.entries(parts)) if (value) body.append(name, value);
  return (await request(path, { method: "POST", body })).json();
}

/** A plain link cannot carry the key, so the file is fetched and then saved. */
export async function download(path) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path)).blob());
  link.download = path.split("/").pop();
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function startJob(spec) {
  const job = await post("jobs", spec);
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
  throw Object.assign(error, { status: response.status, columns: problem.columns });
}
