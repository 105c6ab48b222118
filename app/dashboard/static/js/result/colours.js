// Colours for canvases, which cannot use the style sheet by themselves.

export const themeColour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Which of a scale's colours a value gets. */
export const classOf = ({ breaks }, value) => breaks.filter((edge) => edge <= value).length;
