// The map's view, its layers, and what the pointer and the keys do to it.

import { blank, field, find, make, onKeys, painter, part } from "./dom.js";
import { drawChosenFrame, drawLinks, drawMotes, drawPackets, drawTags, drawTree } from "./map-drawing.js";

/** @typedef {import("./model.js").Model} Model */
/** The motes' ids, each one's place on the canvas by its id, and a mote's radius.
 * @typedef {{ids: number[], points: number[][], radius: number}} Scene */
/** @typedef {(context: CanvasRenderingContext2D, scene: Scene) => void} Draw */

const MARGIN = 30;
/** A mote that is searched for is shown with its neighbours at least so many pixels away. */
const READABLE_SPACING = 48;
const DRAG_PIXELS = 4;

export class MapView {
  #canvas = find("map", HTMLCanvasElement);
  /** Links change seldom and are many, so they are kept as a picture. */
  #linkPicture = { canvas: document.createElement("canvas"), of: /** @type {unknown[]} */ ([]) };
  /** @type {{box: HTMLInputElement, draw: Draw}[]} */
  #layers = [];
  /** The corners of what fits the canvas at zoom 1, and the distance between neighbours. */
  #world = { least: [0, 0], most: [0, 0], spacing: 1 };
  #view = { zoom: 1, pan: [0, 0] };
  /** @type {?{id: number, place: number[]}} */
  #carried = null;
  #hovered = -1;
  #reveals = 0;
  #model;

  /** @param {Model} model */
  constructor(model) {
    this.#model = model;
    this.redraw = painter(this.#canvas, () => this.#draw());
    this.#fit();
    this.addLayer("Links", (context, scene) => this.#drawLinkPicture(context, scene), true);
    this.addLayer("Packets", (context, scene) => drawPackets(context, scene, model), true);
    this.#canvas.onpointerdown = (event) => this.#press(event);
    this.#canvas.onpointermove = (event) => this.#hover(this.#moteAt(event));
    this.#canvas.onpointerleave = () => this.#hover(-1);
    this.#canvas.onwheel = (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-event.deltaY / 500), [event.offsetX, event.offsetY]);
    };
    /** @param {number[]} way
     * @returns {(event: KeyboardEvent) => unknown} */
    const arrow = (way) => (event) => (event.shiftKey ? this.#nudge(way) : this.#selectTowards(way));
    const power = () => model.act("power", { mote: model.selected, on: !model.states.on[model.selected] });
    const [closer, further] = [1.4, 1 / 1.4].map(
      (by) => () => this.#zoom(by, this.#toCanvas(model.positions[model.selected])),
    );
    onKeys(this.#canvas, {
      ArrowLeft: arrow([-1, 0]),
      ArrowRight: arrow([1, 0]),
      ArrowUp: arrow([0, -1]),
      ArrowDown: arrow([0, 1]),
      "+": closer,
      "=": closer,
      "-": further,
      0: () => this.#fit(),
      p: power,
      P: power,
    });
    [part("map-closer").onclick, part("map-further").onclick] = [closer, further];
    part("map-fit").onclick = () => this.#fit();
    field("map-find").onchange = () => this.#find(field("map-find").value.trim());
    void model.watch(0, () => {
      if (this.#reveals !== model.reveals && !this.#isInView(model.selected)) this.#centre(model.selected, 1);
      this.#reveals = model.reveals;
      this.redraw();
    });
  }

  /** @param {number} id */
  #hover(id) {
    this.#canvas.style.cursor = id < 0 ? "" : "move";
    if (id !== this.#hovered) this.redraw();
    this.#hovered = id;
  }

  /** @param {string} text */
  #find(text) {
    if (text === "") return;
    if (!this.#model.ids.includes(Number(text))) return this.#model.complain(`There is no mote ${text}.`);
    this.#model.select(Number(text), true);
    const by = READABLE_SPACING / (this.#world.spacing * this.#projection().scale);
    if (by > 1) this.#centre(Number(text), by);
  }

  /** @param {number} id */
  #isInView(id) {
    const [x, y] = this.#toCanvas(this.#model.positions[id]);
    return x > 0 && y > 0 && x < this.#canvas.clientWidth && y < this.#canvas.clientHeight;
  }

  /** @param {number} id
   * @param {number} by how much to zoom */
  #centre(id, by) {
    this.#view = { zoom: this.#view.zoom * by, pan: [0, 0] };
    const [x, y] = this.#toCanvas(this.#model.positions[id]);
    this.#view = { ...this.#view, pan: [this.#canvas.clientWidth / 2 - x, this.#canvas.clientHeight / 2 - y] };
    this.redraw();
  }

  /** @param {string} name
   * @param {Draw} draw
   * @param {boolean} isShown
   * @param {string} [colour] of its marks, for its label
   * @returns {HTMLInputElement} */
  addLayer(name, draw, isShown, colour) {
    const box = make("input", { type: "checkbox", checked: isShown, onchange: () => this.#model.touch() });
    const key = make("span", { className: colour ? "key dot" : "" }, name);
    key.style.setProperty("--colour", colour ?? "");
    part("layers").append(make("label", {}, box, key));
    this.#layers.push({ box, draw });
    this.redraw();
    return box;
  }

  #fit() {
    const positions = this.#model.ids.map((id) => this.#model.positions[id]);
    const [least, most] = [Math.min, Math.max].map((pick) =>
      [0, 1].map((axis) => positions.reduce((found, place) => pick(found, place[axis]), positions[0][axis])),
    );
    /** @param {number[]} place */
    const gap = (place) =>
      positions.reduce(
        (found, other) => Math.min(found, Math.hypot(other[0] - place[0], other[1] - place[1]) || Infinity),
        Infinity,
      );
    const gaps = positions
      .slice(0, 51)
      .map(gap)
      .sort((a, b) => a - b);
    const spacing = gaps[gaps.length >> 1];
    this.#world = { least, most, spacing: Number.isFinite(spacing) ? spacing : 1 };
    this.#view = { zoom: 1, pan: [0, 0] };
    this.redraw();
  }

  /** The scale, and where the world's origin is on the canvas.
   * @returns {{scale: number, origin: number[]}} */
  #projection() {
    const [{ least, most, spacing }, { zoom, pan }] = [this.#world, this.#view];
    const size = [this.#canvas.clientWidth, this.#canvas.clientHeight];
    const fits = size.map((side, axis) => Math.max(side - 2 * MARGIN, 20) / (most[axis] - least[axis]));
    const scale = zoom * Math.min(...fits, 220 / spacing);
    return { scale, origin: size.map((side, axis) => side / 2 + pan[axis] - (scale * (least[axis] + most[axis])) / 2) };
  }

  /** @param {number[]} place
   * @returns {number[]} */
  #toCanvas(place, { scale, origin } = this.#projection()) {
    return [origin[0] + scale * place[0], origin[1] + scale * place[1]];
  }

  /** @returns {Scene} */
  #scene() {
    const [projection, carried] = [this.#projection(), this.#carried];
    const { ids, positions } = this.#model;
    const points = this.#model.byId((id) =>
      this.#toCanvas(id === carried?.id ? carried.place : positions[id], projection),
    );
    return { ids, points, radius: Math.max(3, Math.min(19, 0.32 * this.#world.spacing * projection.scale)) };
  }

  #draw() {
    const [context, scene] = [blank(this.#canvas), this.#scene()];
    for (const { draw } of this.#layers.filter(({ box }) => box.checked)) {
      context.save();
      try {
        draw(context, scene);
      } catch (error) {
        this.#model.complain(error);
      }
      context.restore();
    }
    drawTree(context, scene, this.#model.tree?.parents ?? []);
    drawChosenFrame(context, scene, this.#model.frame);
    drawMotes(context, scene, this.#model);
    drawTags(context, scene, this.#model, this.#hovered);
  }

  /** @type {Draw} */
  #drawLinkPicture(context, scene) {
    const [picture, { clientWidth, clientHeight }] = [this.#linkPicture, this.#canvas];
    const of = [this.#model.links, this.#model.positions, this.#view, this.#carried, clientWidth, clientHeight];
    if (of.some((cause, index) => cause !== picture.of[index])) {
      picture.of = of;
      drawLinks(blank(picture.canvas, clientWidth, clientHeight), scene, this.#model.links);
    }
    context.drawImage(picture.canvas, 0, 0, clientWidth, clientHeight);
  }

  /** @param {number} by
   * @param {number[]} fixed a point of the canvas */
  #zoom(by, fixed) {
    const { zoom, pan } = this.#view;
    const [next, size] = [
      Math.max(0.2, Math.min(500, zoom * by)),
      [this.#canvas.clientWidth, this.#canvas.clientHeight],
    ];
    const fromMiddle = fixed.map((along, axis) => along - size[axis] / 2);
    this.#view = { zoom: next, pan: fromMiddle.map((along, axis) => along - ((along - pan[axis]) * next) / zoom) };
    this.redraw();
  }

  /** @param {PointerEvent} event
   * @returns {number} -1 if there is none */
  #moteAt({ offsetX, offsetY }) {
    const { ids, points, radius } = this.#scene();
    return ids.findLast((id) => Math.hypot(points[id][0] - offsetX, points[id][1] - offsetY) <= radius + 2) ?? -1;
  }

  /** Drags a mote, or else the map.
   * @param {PointerEvent} press */
  #press(press) {
    const [id, view, drag] = [this.#moteAt(press), this.#view, new AbortController()];
    const start = this.#model.positions[id];
    this.#model.select(id);
    this.#canvas.setPointerCapture(press.pointerId);
    this.#canvas.addEventListener(
      "pointermove",
      (event) => {
        const moved = [event.clientX - press.clientX, event.clientY - press.clientY];
        if (id < 0) this.#view = { ...view, pan: view.pan.map((along, axis) => along + moved[axis]) };
        else if (this.#carried || Math.hypot(...moved) > DRAG_PIXELS) {
          this.#carried = {
            id,
            place: start.map((along, axis) => along + (moved[axis] ?? 0) / this.#projection().scale),
          };
        }
        this.redraw();
      },
      drag,
    );
    this.#canvas.addEventListener(
      "lostpointercapture",
      async () => {
        drag.abort();
        if (this.#carried) await this.#move(id, this.#carried.place);
        this.#carried = null;
        this.redraw();
      },
      drag,
    );
  }

  /** @param {number} id
   * @param {number[]} place */
  async #move(id, place) {
    if (this.#model.network.movable) {
      await this.#model.act("move", { mote: id, to: place.map((along) => Number(along.toPrecision(6))) });
    } else {
      this.#model.positions = this.#model.byId((other) => (other === id ? place : this.#model.positions[other]));
      this.#model.complain("Only the picture has changed: this network's links do not come from positions.");
      this.redraw();
    }
  }

  /** @param {number[]} way */
  #nudge(way) {
    const { selected, positions } = this.#model;
    return this.#move(
      selected,
      positions[selected].map((along, axis) => along + ((way[axis] ?? 0) * this.#world.spacing) / 2),
    );
  }

  /** @param {number[]} way */
  #selectTowards([across, down]) {
    const { ids, selected, positions } = this.#model;
    const costs = this.#model.byId((id) => {
      const [dx, dy] = [0, 1].map((axis) => positions[id][axis] - positions[selected][axis]);
      const ahead = dx * across + dy * down;
      return ahead > 0 ? ahead + 3 * Math.abs(dx * down - dy * across) : Infinity;
    });
    this.#model.select(ids.reduce((best, id) => (costs[id] < costs[best] ? id : best), selected));
  }
}
