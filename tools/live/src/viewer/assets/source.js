// The source pane: where the chosen mote stands, its call stack, the variables named there, and stepping.

import { find, make, makeName, onKeys, part, setText } from "./dom.js";
import { baseName, splitName } from "./format.js";
import { Listing } from "./listing.js";
import { VariableTree } from "./variable-tree.js";

/** @typedef {import("./variable-tree.js").Variable} Variable */
/** @typedef {{function: ?string, address: number, file: ?string, line: ?number, inlined: boolean,
 *   interrupted: boolean, guessed: boolean}} StackFrame */

/** Each size of step, with its key and what it does. */
const STEPS = [
  ["instruction", "i", "one instruction"],
  ["line", "s", "to another line, into calls and handlers"],
  ["over", "n", "to another line, over calls and handlers"],
  ["out", "f", "to the caller"],
  ["run", "c", "to a breakpoint or a failure"],
];
/** The variables that are named within so many lines of the present one are shown. */
const NEAR_LINES = 4;

export class SourcePane {
  /** @type {StackFrame[]} */
  #stack = [];
  /** The index of the frame whose line is shown. */
  #frame = 0;
  #place = "";
  /** @type {?import("./model.js").Image} */
  #image = null;
  #files = find("source-file", HTMLSelectElement);
  #isRevealed = false;
  #listing;
  #variables;
  #model;
  #stops;

  /** @param {import("./model.js").Model} model
   * @param {import("./pane.js").Pane} pane
   * @param {import("./stops.js").Stops} stops
   * @param {import("./plots.js").Plots} plots */
  constructor(model, pane, stops, plots) {
    this.#model = model;
    this.#stops = stops;
    this.#listing = new Listing((file, line) => stops.breakpoints.toggle(file, line));
    this.#variables = new VariableTree(part("near-variables"), model, plots);
    this.#files.onchange = () => model.touch();
    /** @type {Record<string, () => unknown>} */
    const keys = { b: () => this.#breakHere() };
    for (const [size, key, what] of STEPS) {
      for (const isBack of [false, true]) {
        const [way, typed] = isBack ? ["Back", key.toUpperCase()] : ["On", key];
        const onclick = (keys[typed] = () => stops.go(size, isBack));
        const properties = { ariaLabel: `${way}: ${size}`, title: `${way} ${what} (${typed})`, onclick };
        const button = make("button", properties, size.replace("instruction", "instr."));
        if (isBack) part("steps-back").prepend(button);
        else part("steps-on").append(button);
      }
    }
    for (const id of ["listing", "steps-back", "steps-on"]) onKeys(part(id), keys);
    void model.watch(300, () => pane.shown === "source" && this.#update());
  }

  #breakHere() {
    const { file, line } = this.#stack.at(this.#frame) ?? {};
    if (file && line) this.#stops.breakpoints.toggle(file, line);
  }

  async #update() {
    const model = this.#model;
    const [mote, image] = [model.selected, model.imageOf(model.selected)];
    if (image !== this.#image) await this.#listFiles(mote, image);
    const isStill = !model.status.running || this.#files.value === "";
    const place = isStill ? JSON.stringify([mote, model.tick, model.moves]) : "running";
    if (place !== this.#place) {
      this.#place = place;
      this.#stack = isStill ? await model.ask("stack", { mote }) : [];
      this.#choose(
        Math.max(
          0,
          this.#stack.findIndex((frame) => frame.file),
        ),
      );
    }
    const file = this.#files.value;
    if (file !== this.#listing.file) {
      this.#listing.show(file, file ? await model.ask("source", { mote, file }) : { path: "", lines: null, code: [] });
    }
    this.#describe(mote);
    this.#markLines(mote, file);
    await this.#variables.update(mote, (all) => this.#near(mote, all));
  }

  /** @param {number} mote
   * @param {import("./model.js").Image} image */
  async #listFiles(mote, image) {
    /** @type {string[]} */
    const files = await this.#model.ask("sources", { mote });
    const isShared = (/** @type {string} */ file) =>
      files.filter((other) => baseName(other) === baseName(file)).length > 1;
    files.sort((a, b) => baseName(a).localeCompare(baseName(b)));
    this.#files.replaceChildren(...files.map((file) => new Option(isShared(file) ? file : baseName(file), file)));
    this.#files.value = "";
    [this.#image, this.#place, this.#listing.file] = [image, "", "?"];
  }

  /** @param {number} index */
  #choose(index) {
    this.#frame = index;
    this.#isRevealed = false;
    this.#files.value = this.#stack.at(index)?.file ?? this.#files.value;
    part("stack").replaceChildren(...this.#stack.map((frame, at) => this.#makeRow(frame, at)));
  }

  /** @param {StackFrame} frame
   * @param {number} index */
  #makeRow(frame, index) {
    const choose = () => {
      this.#choose(index);
      this.#model.touch();
    };
    const address = `0x${frame.address.toString(16).padStart(4, "0")}`;
    const notes = /** @type {const} */ (["inlined", "interrupted", "guessed"]).filter((note) => frame[note]);
    const place = frame.file ? `${baseName(frame.file)}:${frame.line}` : "";
    const row = make(
      "div",
      { tabIndex: 0, title: address, ariaCurrent: String(index === this.#frame), onclick: choose },
      makeName(frame.function ?? address),
      make("span", { className: "faint" }, [place, ...notes].filter(Boolean).join(", ")),
    );
    onKeys(row, { Enter: choose });
    return row;
  }

  /** @param {number} mote */
  #describe(mote) {
    const { file, source } = this.#listing;
    const state = this.#model.status.running ? " is running" : this.#model.states.on[mote] ? "" : " is off";
    setText(part("source-mote"), `Mote ${mote}${state}`);
    this.#files.title = source.path;
    const missing = `${source.path} was not found. Start bitmote in a folder that has it, or put it beside the image.`;
    const notes = [
      this.#files.length === 0 && "This image has no source lines. Build it with -g.",
      !file && "The mote stands in code without source lines. Step on, or choose a file.",
      !source.lines && missing,
    ];
    setText(part("source-note"), notes.find(Boolean) || "");
  }

  /** @param {number} mote
   * @param {string} file */
  #markLines(mote, file) {
    /** @param {{file?: ?string, line?: ?number}[]} places */
    const lines = (places) => places.filter((place) => place.file === file).map((place) => place.line ?? 0);
    this.#listing.mark({
      "is-caller": lines(this.#stack.slice(1)),
      "is-present": lines(this.#stack.slice(0, 1)),
      "is-failed": lines(this.#model.marksHere.filter((mark) => mark.mote === mote)),
      "has-breakpoint": lines(this.#stops.breakpoints.within(file)),
    });
    if (!this.#isRevealed)
      lines(this.#stack.slice(this.#frame, this.#frame + 1)).forEach((line) => this.#listing.reveal(line));
    this.#isRevealed = true;
  }

  /** The variables that a mark at this tick names, and then those of the nearest lines. Only the innermost frame
   * has its locals.
   * @param {number} mote
   * @param {Variable[]} all
   * @returns {Promise<Variable[]>} */
  async #near(mote, all) {
    const { file, line } = this.#stack.at(this.#frame) ?? {};
    const lines = (file === this.#listing.file && this.#listing.source.lines) || [];
    const offsets = Array.from({ length: 2 * NEAR_LINES + 1 }, (_, index) => (index % 2 ? -1 : 1) * ((index + 1) >> 1));
    const marked = this.#model.marksHere.map((mark) => mark.text.replace(/\(.*?\)/g, ""));
    const texts = [...marked, ...offsets.map((offset) => lines[(line ?? 0) - 1 + offset] ?? "")];
    const component = baseName(file ?? "").replace(/\.nc$/, "");
    const words = [...new Set(texts.join(" ").match(/(?<![\w$.]|->)[A-Za-z_][\w$]*/g))];
    const isInnermost = this.#frame === 0 && this.#stack.length > 0;
    /** @type {Variable[]} */
    const scoped = isInnermost ? await this.#model.ask("in_scope", { mote, names: words }) : [];
    const named = words.flatMap((word) => {
      const local = scoped.filter(({ name }) => name === word);
      if (local.length > 0) return local;
      const alike = all.filter(({ name }) => name === word || splitName(name)[1].replace(/\.\d+$/, "") === word);
      return alike.filter(({ name }) => name.startsWith(word) || name.startsWith(component));
    });
    return [...new Map(named.map((variable) => [variable.path, variable])).values()];
  }
}
