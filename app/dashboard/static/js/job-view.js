// One job: its progress while it runs, then its result or the reason that it has none.

import { FORM_ADDRESS } from "./address.js";
import { get, post, startJob } from "./api.js";
import { alertBox, attempt, button, h, show } from "./dom.js";
import { words } from "./format.js";
import { hasEnded, statusBadge, titleOf } from "./job.js";
import { withCode } from "./result/blocks.js";
import { resultView } from "./result/view.js";

const POLL_MS = 700;

export async function jobView(page, signal, id) {
  let job = await get(`jobs/${id}`, signal);
  if (!hasEnded(job)) job = await watch(page, job, signal);
  if (job.status === "succeeded") return resultView(page, job, signal);
  const status = h("div");
  const reason =
    job.status === "failed"
      ? alertBox({ message: job.error })
      : h("p", {}, "This job was cancelled, and has no result.");
  const again = button("Run it again", () => attempt(status, "Submitting", () => startJob(job.spec)));
  const actions = h("div", { class: "actions" }, again, h("a", { href: FORM_ADDRESS }, "Change the settings"));
  return show(page, card(job, statusBadge(job), reason, actions, status));
}

async function watch(page, first, signal) {
  const [stage, status, trouble] = [h("p", { role: "status" }), h("div"), h("div")];
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const cancel = button("Cancel", () =>
    attempt(status, "Cancelling", async () => {
      await post(`jobs/${first.id}/cancel`);
      cancel.disabled = true;
    }),
  );
  const note = h("span", { class: "muted" }, "You can leave this page. The job stays under Jobs.");
  show(page, card(first, bar, stage, h("div", { class: "actions" }, cancel, note), status, trouble));

  let job = first;
  while (!hasEnded(job)) {
    bar.value = job.progress;
    const doing =
      job.status === "queued" ? `Queued. It is waiting for ${job.waiting_for}.` : words(job.stage || "running");
    if (stage.textContent !== doing.replaceAll("`", "")) show(stage, withCode(doing));
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    signal.throwIfAborted();
    try {
      job = await get(`jobs/${job.id}`, signal);
      show(trouble);
    } catch (error) {
      // A job outlives a restart of the service, so only a refusal ends the watch.
      if (error.status < 500 && error.status !== 429) throw error;
      if (!trouble.hasChildNodes())
        show(trouble, alertBox({ message: "The service is not answering. Still trying." }));
    }
  }
  return job;
}

function card(job, ...content) {
  const about = job.dataset_name;
  return h(
    "div",
    { class: "card narrow" },
    h("h1", {}, titleOf(job)),
    h("p", { class: "muted" }, about),
    content,
  );
}
