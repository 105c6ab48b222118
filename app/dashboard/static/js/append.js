// Appending a file to a dataset, and the receipt for it, which is shown above the page.

import { upload } from "./api.js";
import { checkbox, h, show } from "./dom.js";
import { whole } from "./format.js";
import { warnings } from "./result/blocks.js";

const receiptArea = h("div", { id: "receipt", role: "status" });
let staysForNextPage = false;

/** The area for a page that opens now. It is empty, unless that page follows from an append. */
export function receiptForPage() {
  if (!staysForNextPage) show(receiptArea);
  staysForNextPage = false;
  return receiptArea;
}

export const completeChoice = () => checkbox("Newer files are complete: remove the incidents of their period that they lack");

/** Asks before a file removes many incidents. `opensPage` keeps the receipt for the page that the caller opens. */
export async function appendFile(dataset, file, { complete, opensPage = false }) {
  const send = (force) => upload(`datasets/${dataset}/events`, { file, complete, force });
  show(receiptArea);
  const appended = await send(false).catch((error) => {
    if (error.code === "removes_many" && confirm(`${error.message}\n\nSend it with force?`)) return send(true);
    throw error;
  });
  const counts = Object.entries(appended.receipt).map(([outcome, count]) => `${whole(count)} ${outcome}`);
  const own = appended.warnings.filter(({ code }) => appended.of_last_file.includes(code));
  const held = `The dataset holds ${whole(appended.events)} usable incidents.`;
  show(receiptArea, h("div", { class: "card" }, h("b", {}, file.name), `: ${counts.join(", ")}. ${held}`, warnings(own)));
  staysForNextPage = opensPage;
  return appended;
}
