// Numbers and times as people read them, in the style of the digest.

export const DAY_MS = 86_400_000;

export const whole = (value) => value.toLocaleString("en");

/** Without the digits that binary fractions leave behind. */
export const tidy = (value) => Number(value.toPrecision(12));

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

/** Whole days are named by the first and the last, though the stretch ends at the midnight after. */
export function stretch(start, end) {
  const isMidnight = (when) => typeof when === "string" && when.slice(11, 16) === "00:00";
  if (!isMidnight(start) || !isMidnight(end)) return `${moment(start)} to ${moment(end)}`;
  return [...new Set([start.slice(0, 10), dateAfter(end, -1)])].join(" to ");
}

export const dateAfter = (when, days) =>
  new Date(Date.parse(when.slice(0, 10)) + days * DAY_MS).toISOString().slice(0, 10);

/** A time on the service's clock, in the reader's zone. */
export const instant = (when) =>
  new Date(when).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** How long before today a date of the records is. */
export function ago(when) {
  const days = Math.round((Date.parse(new Date().toLocaleDateString("sv")) - Date.parse(when.slice(0, 10))) / DAY_MS);
  return new Intl.RelativeTimeFormat("en", { numeric: "auto" }).format(-days, "day");
}

export const words = (key) => key.charAt(0).toUpperCase() + key.slice(1).replaceAll("_", " ");

/** The first few names, and how many more there are. */
export const some = (names, most = 3) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${whole(names.length - most)} more` : "");
