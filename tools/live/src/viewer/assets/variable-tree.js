// Variables as a tree, by their types. A global number can be changed, plotted, or drawn as arrows on the map.

import { make, makeName, setText } from "./dom.js";

/** @typedef {{name: string, path: string, type: ?string, text: string, number: ?number,
 *   has_members: boolean, is_local: boolean}} Variable */
/** @typedef {{row: HTMLElement, show: (variable: Variable) => void}} Row */

const INDENT_PIXELS = 12;

export class VariableTree {
  #mote = -1;
  /** The paths of those that are open. @type {Set<string>} */
  #opened = new Set();
  /** @type {Map<string, Row>} */
  #rows = new Map();
  #element;
  #model;
  #plots;

  /** @param {HTMLElement} element
   * @param {import("./model.js").Model} model
   * @param {import("./plots.js").Plots} plots */
  constructor(element, model, plots) {
    this.#element = element;
    this.#model = model;
    this.#plots = plots;
  }

  /** @param {number} mote
   * @param {(all: Variable[]) => Variable[] | Promise<Variable[]>} choose */
  async update(mote, choose) {
    const shown = await this.#withMembers(mote, await choose(await this.#model.ask("members", { mote })), 0);
    const known = mote === this.#mote ? this.#rows : new Map();
    [this.#mote, this.#rows] = [mote, new Map()];
    const rows = shown.map(([variable, depth], index) => {
      const key = `${index} ${variable.path} ${variable.has_members} ${variable.is_local} ${variable.number === null}`;
      const made = known.get(key) ?? this.#makeRow(mote, variable, depth);
      this.#rows.set(key, made);
      made.show(variable);
      return made.row;
    });
    // Rows that stay are left in place, so that they keep the focus.
    const kept = new Set(rows);
    for (const row of [...this.#element.children]) if (!kept.has(row)) row.remove();
    rows.forEach((row, index) => row.isConnected || this.#element.insertBefore(row, this.#element.children[index]));
  }

  /** @param {number} mote
   * @param {Variable[]} variables
   * @param {number} depth
   * @returns {Promise<[Variable, number][]>} */
  async #withMembers(mote, variables, depth) {
    /** @type {[Variable, number][]} */
    const shown = [];
    for (const variable of variables) {
      shown.push([variable, depth]);
      if (!variable.has_members || !this.#opened.has(variable.path)) continue;
      // A pointer may have come to lead nowhere since it was listed.
      const asked = { mote, variable: variable.path, scoped: variable.is_local };
      const members = await this.#model.ask("members", asked).catch(() => []);
      shown.push(...(await this.#withMembers(mote, members, depth + 1)));
    }
    return shown;
  }

  /** @param {number} mote
   * @param {Variable} variable
   * @param {number} depth
   * @returns {Row} */
  #makeRow(mote, { name, path, type, number, has_members: hasMembers, is_local: isLocal }, depth) {
    const [model, isNumber] = [this.#model, number !== null && !isLocal];
    const opener = make(hasMembers ? "button" : "span", { className: "opener" });
    if (hasMembers) opener.ariaLabel = `Members of ${path}`;
    opener.style.marginLeft = `${depth * INDENT_PIXELS}px`;
    opener.onclick = () => {
      if (!this.#opened.delete(path)) this.#opened.add(path);
      model.touch();
    };
    const label = Object.assign(makeName(name), { title: type ? `${type} ${path}` : `${path}, of unknown type` });
    const input = make("input", { ariaLabel: path, className: "value" });
    input.onchange = async () => {
      await model.act("write", { mote, variable: path, value: input.value.trim() });
      input.blur();
      model.touch();
    };
    const summary = make("span", { className: isLocal ? "value" : "value faint" });
    const plot = make("button", { ariaLabel: `Plot ${path}`, onclick: () => this.#plots.toggle(mote, path) }, "plot");
    const title = "Draw arrows to the mote whose number this holds";
    const tree = make("button", { ariaLabel: `Draw a tree of ${path}`, title }, "tree");
    tree.onclick = () => {
      model.tree = model.tree?.name === path ? null : { name: path, parents: [] };
      model.touch();
    };

    /** @param {Variable} variable */
    const show = ({ text }) => {
      if (document.activeElement !== input) input.value = text;
      input.style.width = `${text.length + 2}ch`;
      input.title = summary.title = text;
      setText(summary, text);
      if (hasMembers) opener.ariaExpanded = String(this.#opened.has(path));
      plot.ariaPressed = String(this.#plots.has(mote, path));
      tree.ariaPressed = String(model.tree?.name === path);
    };
    return { row: make("div", {}, opener, label, ...(isNumber ? [input, plot, tree] : [summary])), show };
  }
}
