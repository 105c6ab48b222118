// Whether distances are shown in kilometres and metres or in miles and feet. The browser remembers the choice.

import { rough } from "./format.js";

const STORED_UNITS = "darkfigure-units";

/** "metric", "imperial", or undefined until the user has chosen. */
export const chosenUnits = () => localStorage.getItem(STORED_UNITS) ?? undefined;

export const isImperial = () => chosenUnits() === "imperial";

export const chooseUnits = (units) => localStorage.setItem(STORED_UNITS, units);

/** The unit in which short distances are typed. */
export const shortUnit = () =>
  isImperial() ? { name: "ft", perKm: 1000 / 0.3048 } : { name: "m", perKm: 1000 };

/** The service writes its messages about a file in metres and kilometres. */
export function inChosenUnits(message) {
  const converted = (_, figure, unit) => {
    const miles = Number(figure.replaceAll(",", "")) / (unit === "m" ? 1609.344 : 1.609344);
    return miles < 0.5 ? `${rough(5280 * miles)} ft` : `${rough(miles)} mi`;
  };
  return isImperial() ? message.replace(/(?<![\w.,])(\d[\d,]*(?:\.\d+)?) (km|m)(?![\w²])/g, converted) : message;
}

/** A query string, without the parameters that are unset. */
export function query(parameters) {
  const given = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
  return given.size ? `?${given}` : "";
}
