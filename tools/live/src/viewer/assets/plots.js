// Plots of variables. The past comes from running it again. While the run goes, they are carried on by samples.

import { blank, colours, field, find, make, makeName, part, setText } from "./dom.js";
import { seconds } from "./format.js";

/** @typedef {[number, ?number]} Change */
/** The changes from `from` up to `known`. @typedef {{key: string, from: number, known: number, changes: Change[]}} Past */
/** @typedef {{mote: number, name: string, ink: string, added: number, whole: Past, near: Past, samples: Change[],
 *   range: HTMLElement}} Plot */

const MAX_SAMPLES = 4000;
const COLUMNS = 1000;
const MARGIN = 8;
const AXIS = 18;
const INKS = [colours.accent, colours.sending, colours.interrupt, "#3ddc84", colours.collision];

/** @param {string} key
 * @param {number} from
 * @returns {Past} */
const emptyPast = (key, from) => ({ key, from, known: from, changes: [] });

export class Plots {
  /** @type {Plot[]} */
  #plots = [];
  #canvas = find("plot", HTMLCanvasElement);
  #model;
  #timeline;

  /** @param {import("./model.js").Model} model
   * @param {import("./timeline.js").Timeline} timeline */
  constructor(model, timeline) {
    this.#model = model;
    this.#timeline = timeline;
    field("plot-near").onchange = () => model.touch();
    this.#canvas.onclick = ({ offsetX }) => {
      const [from, to] = this.#window;
      return model.goTo(from + ((to - from) * (offsetX - MARGIN)) / (this.#canvas.clientWidth - 2 * MARGIN));
    };
    void model.watch(50, async () => {
      for (const plot of this.#plots) {
        await this.#extend(plot).catch((error) => {
          this.#show(this.#plots.filter((other) => other !== plot));
          throw error;
        });
      }
      if (this.#plots.length > 0) this.#draw();
    });
  }

  /** @param {number} mote
   * @param {string} name */
  has(mote, name) {
    return this.#plots.some((plot) => plot.mote === mote && plot.name === name);
  }

  /** @param {number} mote
   * @param {string} name */
  toggle(mote, name) {
    if (this.has(mote, name)) return this.#show(this.#plots.filter((plot) => plot.mote !== mote || plot.name !== name));
    const others = this.#plots.slice(1 - INKS.length);
    const ink = INKS.find((ink) => others.every((plot) => plot.ink !== ink)) ?? INKS[0];
    const [added, range] = [this.#model.status.furthest, make("span", { className: "faint" })];
    const pasts = { whole: emptyPast("", 0), near: emptyPast("", 0) };
    this.#show([...others, { mote, name, ink, added, range, samples: [], ...pasts }]);
  }

  /** @param {Plot[]} plots */
  #show(plots) {
    this.#plots = plots;
    part("plots").hidden = plots.length === 0;
    const keys = plots.map(({ mote, name, ink, range }) => {
      const key = make("span", { className: "key" }, `${mote}:`);
      key.style.setProperty("--colour", ink);
      const remove = make("button", {
        ariaLabel: `Remove the plot of ${name}`,
        onclick: () => this.toggle(mote, name),
      });
      remove.append("✕");
      return make("div", {}, key, makeName(name), range, remove);
    });
    part("plot-keys").replaceChildren(...keys);
    this.#model.touch();
  }

  get #isNear() {
    return field("plot-near").checked && !this.#model.status.running;
  }

  /** @returns {number[]} */
  get #window() {
    return this.#isNear ? this.#timeline.window : [0, Math.max(1, this.#model.status.furthest)];
  }

  /** Fetches one more stretch of the past, or else a sample.
   * @param {Plot} plot */
  async #extend(plot) {
    const [model, [from, to]] = [this.#model, this.#window];
    const which = this.#isNear ? "near" : "whole";
    const { running, furthest, branch } = model.status;
    const key = JSON.stringify(which === "near" ? [branch, from, to] : branch);
    if (plot[which].key !== key) {
      Object.assign(plot, { [which]: emptyPast(key, from), samples: [], added: furthest });
    }
    const [past, variable] = [plot[which], { mote: plot.mote, variable: plot.name }];
    const end = Math.min(running ? plot.added : to, furthest);
    if (past.known < end) {
      const resolution = Math.ceil((to - from) / COLUMNS);
      const { to: known, changes } = await model.ask("history", { ...variable, from: past.known, to: end, resolution });
      Object.assign(past, { known: known > past.known ? known : end, changes: past.changes.concat(changes) });
      model.touch();
    }
    if (!running) return;
    const { tick, result } = await model.client.send("read", { ...variable, typed: true });
    if (tick > (plot.samples.at(-1)?.[0] ?? -1)) plot.samples.push([tick, result.number]);
    if (plot.samples.length > MAX_SAMPLES) plot.samples = plot.samples.filter((_, index) => index % 2 === 0);
  }

  /** Each has a scale of its own. */
  #draw() {
    const [context, [from, to], { tick, status }] = [blank(this.#canvas), this.#window, this.#model];
    const [width, height] = [this.#canvas.clientWidth - 2 * MARGIN, this.#canvas.clientHeight - MARGIN - AXIS];
    /** @param {number} at */
    const x = (at) => MARGIN + (width * (at - from)) / (to - from);
    for (const plot of this.#plots) {
      const past = this.#isNear ? plot.near : plot.whole;
      const samples = this.#isNear ? [] : plot.samples.filter(([at]) => at > past.known);
      /** @type {Change[]} */
      const changes = [...past.changes, [past.known, past.changes.at(-1)?.[1] ?? null], ...samples];
      const values = changes.flatMap(([, value]) => value ?? []);
      const [least, most] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0]));
      /** @param {number} value */
      const y = (value) => MARGIN + height * (most > least ? 1 - (value - least) / (most - least) : 0.5);
      const path = new Path2D();
      changes.forEach(([at, value], index) => {
        const [next, nextValue] = changes[index + 1] ?? [at, null];
        if (value === null) return;
        path.moveTo(x(at), y(value));
        path.lineTo(x(next), y(value));
        path.lineTo(x(next), y(nextValue ?? value));
      });
      Object.assign(context, { strokeStyle: plot.ink, lineWidth: 1.5 }).stroke(path);
      const isBehind = past.known < Math.min(status.running ? plot.added : to, status.furthest);
      const range = values.length > 0 ? [least, most].map((value) => Number(value.toPrecision(10))).join(" to ") : "";
      setText(plot.range, isBehind ? `${range} …` : range);
    }
    if (!status.running) Object.assign(context, { fillStyle: colours.text }).fillRect(x(tick), 0, 1, height + MARGIN);
    const digits = Math.max(2, Math.min(6, Math.ceil(8.6 - Math.log10(to - from))));
    Object.assign(context, { fillStyle: colours.faint }).fillText(seconds(from, digits), MARGIN, height + AXIS);
    Object.assign(context, { textAlign: "right" }).fillText(seconds(to, digits), width + MARGIN, height + AXIS);
  }
}
