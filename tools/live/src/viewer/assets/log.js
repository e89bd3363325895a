// One log of all motes. It shows the lines around one tick, and a click on a line goes to its moment.

import { field, make, onKeys, part, setText } from "./dom.js";
import { seconds } from "./format.js";

/** @typedef {{tick: number, mote: number, kind: string, text: string}} Line */

/** So many lines are shown on each side of that tick. */
const SIDE = 200;

export class Log {
  /** @type {Line[]} */
  #lines = [];
  /** The tick that the lines lie around, or null while they follow the present. @type {?number} */
  #anchor = null;
  #fetched = "";
  #tick = -1;
  #boxes;
  #model;

  /** @param {import("./model.js").Model} model
   * @param {import("./pane.js").Pane} pane */
  constructor(model, pane) {
    this.#model = model;
    this.#boxes = model.network.log_kinds.map((value) => make("input", { type: "checkbox", checked: true, value }));
    part("log-kinds").append(...this.#boxes.map((box) => make("label", {}, box, box.value)));
    part("log").oninput = () => model.touch();
    part("log-earlier").onclick = () => this.#page(this.#lines[0].tick);
    part("log-later").onclick = () => this.#page(Math.max(this.#lines.at(-1)?.tick ?? 0, (this.#anchor ?? 0) + 1));
    void model.watch(300, () => pane.shown === "log" && this.#update());
  }

  /** @param {number} anchor */
  #page(anchor) {
    this.#anchor = anchor;
    this.#model.touch();
  }

  /** The filter's words are `mote:3,4`, text that a line must have, and `-text` that it must lack. */
  #filter() {
    const words = field("log-filter").value.split(/\s+/).filter(Boolean);
    const isMotes = (/** @type {string} */ word) => word.startsWith("mote:");
    const isLacked = (/** @type {string} */ word) => word.length > 1 && word.startsWith("-");
    const named = words.filter(isMotes).flatMap((word) => word.slice("mote:".length).split(",").filter(Boolean));
    const motes = named.map(Number).filter((id) => this.#model.ids.includes(id));
    return {
      motes: field("log-own").checked ? [this.#model.selected] : named.length > 0 ? motes : null,
      kinds: this.#boxes.filter((box) => box.checked).map((box) => box.value),
      with: words.filter((word) => !isMotes(word) && !isLacked(word)),
      without: words.filter(isLacked).map((word) => word.slice(1)),
    };
  }

  async #update() {
    const { tick, status } = this.#model;
    const hasMoved = tick !== this.#tick;
    const isInView = tick >= (this.#lines.at(0)?.tick ?? Infinity) && tick <= (this.#lines.at(-1)?.tick ?? 0) + 1;
    if (hasMoved && (status.running || !isInView)) this.#anchor = null;
    this.#tick = tick;
    const [filter, anchor] = [this.#filter(), (this.#anchor ??= tick)];
    const wanted = JSON.stringify([filter, anchor, status.furthest, status.branch]);
    if (wanted !== this.#fetched) {
      this.#fetched = wanted;
      /** @type {Line[][]} */
      const [before, after] = await Promise.all([
        this.#model.ask("log", { ...filter, to: anchor, limit: SIDE }),
        this.#model.ask("log", { ...filter, from: anchor, to: status.furthest, limit: SIDE, earliest: true }),
      ]);
      this.#show(before, after);
    }
    const present = this.#lines.findLast((line) => momentOf(line) <= tick);
    this.#lines.forEach((line, index) => {
      const isPresent = line === present && !status.running;
      part("log-lines").children[index].className = momentOf(line) > tick ? "is-ahead" : isPresent ? "is-present" : "";
    });
  }

  /** @param {Line[]} before
   * @param {Line[]} after */
  #show(before, after) {
    this.#lines = [...before, ...after];
    const rows = this.#lines.map((line) => this.#makeRow(line));
    part("log-lines").replaceChildren(...rows);
    part("log-earlier").hidden = before.length < SIDE;
    part("log-later").hidden = after.length < SIDE;
    setText(part("log-note"), rows.length > 0 ? "" : "No line so far passes the filter.");
    const view = part("log-view");
    view.scrollTop = after.length > 0 ? rows[before.length].offsetTop - view.clientHeight / 2 : view.scrollHeight;
  }

  /** @param {Line} line */
  #makeRow(line) {
    const go = () => {
      this.#model.select(line.mote, true);
      return this.#model.goTo(momentOf(line));
    };
    // A running log would replace the row between the press and the click.
    const onpointerdown = () => this.#model.status.running && go();
    const row = make(
      "tr",
      { tabIndex: 0, onclick: go, onpointerdown },
      make("td", { className: "number faint" }, seconds(line.tick)),
      make("td", { className: "number" }, String(line.mote)),
      make("td", { className: "faint" }, line.kind),
      make("td", { className: "wrapped" }, line.text),
    );
    onKeys(row, { Enter: go });
    return row;
  }
}

/** A log point's line is printed just before its instruction. Any other event is over a tick after it.
 * @param {Line} line */
const momentOf = ({ tick, kind }) => (kind === "log" ? tick : tick + 1);
