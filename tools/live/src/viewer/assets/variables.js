// The chosen mote's variables: to read, change, plot, or draw as a tree.

import { blank, colours, field, find, make, part } from "./dom.js";
import { seconds } from "./format.js";

/** @typedef {import("./model.js").Model} Model */

const MAX_SAMPLES = 2000;
const INKS = [colours.accent, colours.sending, colours.interrupt, "#3ddc84", colours.collision];

export class Variables {
  #mote = -1;
  /** @type {{name: string, row: HTMLElement, input: HTMLInputElement, plot: HTMLElement, tree: HTMLElement}[]} */
  #rows = [];
  /** Sampled at each refresh, as ticks and values. @type {{mote: number, name: string, samples: number[][]}[]} */
  #plots = [];
  #model;

  /** @param {Model} model */
  constructor(model) {
    this.#model = model;
  }

  start() {
    field("variable-filter").oninput = () => this.#model.touch();
    void this.#model.watch(200, () => this.#list());
    void this.#model.watch(50, () => this.#sample());
    void this.#model.watch(250, async () => {
      const { tree } = this.#model;
      const parents = tree && (await this.#model.ask("read", { variable: tree.name }));
      if (!tree || String(parents) === String(tree.parents)) return;
      tree.parents = parents;
      this.#model.touch();
    });
  }

  async #list() {
    if (part("mote-panel").hidden) return;
    const mote = this.#model.selected;
    /** @type {{name: string, size: number, value: number | string}[]} */
    const variables = (await this.#model.ask("variables", { mote })).sort(
      (/** @type {any} */ a, /** @type {any} */ b) =>
        Number(a.size > 8) - Number(b.size > 8) || a.name.localeCompare(b.name),
    );
    if (mote !== this.#mote) {
      [this.#mote, this.#rows] = [mote, variables.map(({ name, size }) => this.#makeRow(mote, name, size <= 8))];
      part("variables").replaceChildren(...this.#rows.map(({ row }) => row));
    }
    const filter = field("variable-filter").value.toLowerCase();
    this.#rows.forEach(({ name, row, input, plot, tree }, index) => {
      row.hidden = !name.toLowerCase().includes(filter);
      if (document.activeElement !== input) input.value = input.title = String(variables[index].value);
      plot.ariaPressed = String(this.#plots.some((known) => known.mote === mote && known.name === name));
      tree.ariaPressed = String(this.#model.tree?.name === name);
    });
  }

  /** @param {number} mote
   * @param {string} name
   * @param {boolean} isNumber */
  #makeRow(mote, name, isNumber) {
    const model = this.#model;
    const input = make("input", { ariaLabel: name, readOnly: !isNumber });
    input.onchange = () =>
      Number.isSafeInteger(Number(input.value || NaN))
        ? model.act("write", { mote, variable: name, value: Number(input.value) })
        : model.complain("A value is a whole number.");
    const plot = make("button", { ariaLabel: `Plot ${name}`, hidden: !isNumber }, "plot");
    plot.onclick = () => {
      const others = this.#plots.filter((known) => known.mote !== mote || known.name !== name);
      this.#plots =
        others.length < this.#plots.length ? others : [...others, { mote, name, samples: [] }].slice(-INKS.length);
      model.touch();
    };
    const tree = make(
      "button",
      {
        ariaLabel: `Draw a tree of ${name}`,
        title: "Draw arrows to the mote whose number this holds",
        hidden: !isNumber,
      },
      "tree",
    );
    tree.onclick = () => {
      model.tree = model.tree?.name === name ? null : { name, parents: [] };
      model.touch();
    };
    const row = make(
      "tr",
      {},
      make("td", { className: "wide", title: name }, name),
      make("td", {}, input),
      make("td", {}, plot, tree),
    );
    return { name, row, input, plot, tree };
  }

  async #sample() {
    for (const plot of this.#plots) {
      const read = this.#model.client.send("read", { mote: plot.mote, variable: plot.name });
      const { tick, result } = await read.catch((error) => {
        this.#plots = this.#plots.filter((other) => other !== plot);
        throw error;
      });
      plot.samples = [...plot.samples.filter(([at]) => at < tick).slice(-MAX_SAMPLES), [tick, result]];
    }
    const canvas = find("plot", HTMLCanvasElement);
    canvas.hidden = this.#plots.length === 0;
    if (!canvas.hidden) this.#draw(canvas);
  }

  /** Each has a scale of its own.
   * @param {HTMLCanvasElement} canvas */
  #draw(canvas) {
    const [context, width, height] = [blank(canvas), canvas.clientWidth - 16, canvas.clientHeight - 42];
    const ticks = this.#plots.flatMap(({ samples }) => samples.map(([tick]) => tick));
    const [first, last] = [Math.min(...ticks), Math.max(...ticks)];
    let legend = 8;
    this.#plots.forEach(({ mote, name, samples }, index) => {
      const values = samples.map(([, value]) => value);
      const [least, most, path] = [Math.min(...values), Math.max(...values), new Path2D()];
      samples.forEach(([tick], place) => {
        for (const value of values.slice(Math.max(0, place - 1), place + 1)) {
          path.lineTo(
            8 + (width * (tick - first)) / (last - first || 1),
            22 + height * (1 - (value - least) / (most - least || 1)),
          );
        }
      });
      Object.assign(context, { strokeStyle: INKS[index], fillStyle: INKS[index], lineWidth: 1.5 }).stroke(path);
      const label = `${mote}:${name} ${least}–${most}`;
      context.fillText(label, legend, 11);
      legend += context.measureText(label).width + 12;
    });
    Object.assign(context, { fillStyle: colours.faint }).fillText(seconds(first, 2), 8, height + 33);
    Object.assign(context, { textAlign: "right" }).fillText(seconds(last, 2), width + 8, height + 33);
  }
}
