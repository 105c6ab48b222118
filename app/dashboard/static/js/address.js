// A page's choices live in its address, so that a reload, a link and Back all keep them.

import { query } from "./units.js";

export const FORM_ADDRESS = "#/new";

export const pagePath = () => location.hash.split("?")[0];

export const pageChoices = () => new URLSearchParams(location.hash.split("?")[1]);

/** Replaces them, without drawing the page again or adding a step to Back. */
export const keepChoices = (choices) => history.replaceState(history.state, "", pagePath() + query(choices));

export const keepScroll = () => history.replaceState({ scroll: scrollY }, "");

export const keptScroll = () => history.state?.scroll ?? 0;
