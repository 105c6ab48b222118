// What the incidents and the districts share: upload a file, see how it was read, correct that.

import { remove, upload } from "../api.js";
import { attempt, button, h, show } from "../dom.js";
import { dropZone, earlierUploads } from "./source.js";

/**
 * `describe(stored, sent, again)` shows an upload's summary; `again(parts)` reads its file once more, if that is at hand.
 * `corrections(stored, columns, sent)` gives the fields of
 * a form and `parts()`, what to send with the file; `stored` is undefined when the file was refused.
 */
export function uploader({ collection, labels, earlier, describe, corrections, onchange }) {
  const [status, summary, mend] = [h("div"), h("div"), h("div")];
  const usedByJobs = new Set();
  let current;
  let latest;

  const use = (stored, sent, again) => {
    current = stored;
    show(summary, stored && describe(stored, sent, again));
    onchange(stored);
  };
  const read = async (file, parts, replaced) => {
    const turn = (latest = {});
    use(undefined);
    show(mend);
    let stored;
    let columns = replaced?.columns;
    await attempt(status, `Reading ${file.name}`, async () => {
      try {
        stored = await upload(collection, { file, ...parts });
      } catch (error) {
        columns = error.columns ?? columns;
        throw error;
      }
    });
    if (stored) uploads.add(stored);
    if (turn !== latest) return;
    if (stored && replaced && !usedByJobs.has(replaced)) {
      // The misread copy would only clutter the list, so a failure to delete it is not worth a message.
      remove(`${collection}/${replaced.id}`).then(
        () => uploads.drop(replaced.id),
        () => {},
      );
    }
    if (!stored) uploads.clear();
    use(stored, parts, (changed) => read(file, changed, stored));
    offerCorrections(
      file,
      corrections(stored, stored?.columns ?? columns ?? [], parts),
      stored ?? replaced,
      !stored,
    );
  };
  const offerCorrections = (file, { element, parts }, replaced, open) => {
    const onsubmit = (event) => {
      event.preventDefault();
      read(file, parts(), replaced);
    };
    show(
      mend,
      h(
        "details",
        { open },
        h("summary", {}, labels.correct),
        h(
          "form",
          { onsubmit },
          element,
          h("div", { class: "actions" }, h("button", {}, "Read it again"), leaveOut),
        ),
      ),
    );
  };
  const useEarlier = (stored) => {
    latest = undefined;
    [status, mend].forEach((element) => show(element));
    if (!stored) uploads.clear();
    use(stored);
  };
  const uploads = earlierUploads(labels.earlier, earlier, useEarlier);
  const leaveOut = button("Leave this file out", () => useEarlier(undefined), { class: "link" });

  const source = h(
    "div",
    { class: "source" },
    dropZone(labels.drop, labels.formats, (file) => read(file, {})),
    uploads.element,
  );
  const idForJob = () => {
    if (latest && !current)
      throw new Error(
        "A file is still being read, or could not be read. Wait for it, correct it or leave it out.",
      );
    usedByJobs.add(current);
    return current?.id;
  };
  return { element: h("div", {}, source, status, summary, mend), idForJob };
}
