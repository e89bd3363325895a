// The breakpoints, and their list.

import { field, make, part } from "./dom.js";
import { baseName } from "./format.js";

/** @typedef {{file: string, line: number, motes: ?number[]}} Breakpoint */

export class Breakpoints {
  /** @type {Breakpoint[]} */
  all = [];
  /** @type {() => void} */
  onChange = () => {};
  #model;

  /** @param {import("./model.js").Model} model */
  constructor(model) {
    this.#model = model;
  }

  /** Those that the chosen mote stops at in a file.
   * @param {string} file
   * @returns {Breakpoint[]} */
  within(file) {
    return this.all.filter((known) => known.file === file && (known.motes?.includes(this.#model.selected) ?? true));
  }

  /** @param {string} file
   * @param {number} line */
  toggle(file, line) {
    const here = this.within(file).filter((known) => known.line === line);
    const motes = field("break-all").checked ? null : [this.#model.selected];
    this.#set(
      here.length > 0 ? this.all.filter((known) => !here.includes(known)) : [...this.all, { file, line, motes }],
    );
  }

  /** @param {Breakpoint[]} all */
  #set(all) {
    this.all = all;
    const chips = all.map((breakpoint) => {
      const { file, line, motes } = breakpoint;
      const name = `${baseName(file)}:${line} on ${motes ? `mote ${motes}` : "all motes"}`;
      const onclick = () => this.#set(this.all.filter((other) => other !== breakpoint));
      return make("button", { ariaLabel: `Remove the breakpoint at ${name}`, onclick }, `${name} ✕`);
    });
    part("breakpoints").replaceChildren(...chips);
    this.onChange();
    this.#model.touch();
  }
}
