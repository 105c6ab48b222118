// Numbers and times as people read them, in the style of the digest.

export const whole = (value) => value.toLocaleString("en");

export const rough = (value, digits = 2) =>
  value.toLocaleString(
    "en",
    Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );

export const percent = (share) => `${rough(100 * share)}%`;

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** A dataset's own time: local text with no zone, or a number of days. */
export const moment = (when) =>
  typeof when === "number" ? `day ${rough(when, 6)}` : when.slice(0, 16).replace("T", " ");

/** A time on the service's clock, in the reader's zone. */
export const instant = (when) =>
  new Date(when).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export const words = (key) => key.charAt(0).toUpperCase() + key.slice(1).replaceAll("_", " ");
