// The text of one source file, with a gutter for breakpoints.

import { make, part } from "./dom.js";

/** @typedef {{path: string, lines: ?string[], code: number[]}} Source */

export class Listing {
  file = "";
  /** @type {Source} */
  source = { path: "", lines: null, code: [] };
  /** @type {HTMLElement[]} */
  #rows = [];
  /** @type {HTMLElement[]} */
  #marked = [];
  #toggle;

  /** @param {(file: string, line: number) => void} toggle */
  constructor(toggle) {
    this.#toggle = toggle;
  }

  /** Without its text, a file is shown as the numbers of the lines that have code.
   * @param {string} file
   * @param {Source} source */
  show(file, source) {
    Object.assign(this, { file, source });
    const [code, { lines }] = [new Set(source.code), source];
    this.#rows = [];
    for (const line of lines?.map((_, index) => index + 1) ?? source.code) {
      const onclick = () => this.#toggle(file, line);
      const gutter = code.has(line)
        ? make("button", { tabIndex: -1, ariaLabel: `Breakpoint at line ${line}`, onclick }, String(line))
        : make("span", {}, String(line));
      this.#rows[line] = make("div", {}, gutter, make("code", {}, lines?.[line - 1] ?? ""));
    }
    const rows = document.createDocumentFragment();
    this.#rows.forEach((row) => rows.append(row));
    part("listing").replaceChildren(rows);
  }

  /** @param {Record<string, number[]>} marks the lines that get each class */
  mark(marks) {
    for (const row of this.#marked.splice(0)) row.className = "";
    for (const [name, lines] of Object.entries(marks)) {
      for (const row of lines.map((line) => this.#rows[line]).filter(Boolean)) {
        row.classList.add(name);
        this.#marked.push(row);
      }
    }
  }

  /** @param {number} line */
  reveal(line) {
    const [view, row] = [part("listing"), this.#rows.at(line)];
    const depth = (row?.offsetTop ?? 0) - view.scrollTop;
    if (row && (depth < 2 * row.offsetHeight || depth > view.clientHeight - 3 * row.offsetHeight)) {
      view.scrollTop = row.offsetTop - view.clientHeight / 2;
    }
  }
}
