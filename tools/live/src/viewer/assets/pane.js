// The pane beside the map, which shows the log or the source.

import { part } from "./dom.js";

const NAMES = /** @type {const} */ (["log", "source"]);
/** @typedef {(typeof NAMES)[number]} Name */

export class Pane {
  /** @type {?Name} */
  shown = null;
  #model;

  /** @param {import("./model.js").Model} model */
  constructor(model) {
    this.#model = model;
    for (const name of NAMES) part(`show-${name}`).onclick = () => this.open(this.shown === name ? null : name);
  }

  /** @param {?Name} shown */
  open(shown) {
    this.shown = shown;
    for (const name of NAMES) {
      part(name).hidden = name !== shown;
      part(`show-${name}`).ariaPressed = String(name === shown);
    }
    document.body.classList.toggle("has-pane", shown !== null);
    if (shown) part(shown).scrollIntoView({ block: "nearest" });
    this.#model.touch();
  }
}
