// Draws the timeline: an axis, all traffic, and a lane for each of a few motes.

import { colours } from "./dom.js";
import { SECOND, seconds, spaced } from "./format.js";
import { fateAt, fateName, rolesIn } from "./frames.js";

/** @typedef {import("./model.js").Model} Model */
/** @template T @typedef {[number, T][]} Changes */
/** @typedef {{radio: Changes<string>, sending: Changes<?boolean>, air: Changes<boolean>,
 *   interrupt: Changes<?string>}} Signals */
/** @typedef {{from: number, to: number, all: number[], motes: {sent: number[], received: number[]}[]}} Activity */
/** @typedef {{motes: number[], packets: import("./model.js").Packet[], activity: ?Activity, signals: Signals[]}} Data */
/** @typedef {{from: number, span: number, width: number, height: number, now: number, furthest: number}} Frame */
/** The top and the height of a row. @typedef {[number, number]} Row */

export const GUTTER = 120;
const AXIS = 20;
const TRAFFIC = 20;
const LANES_TOP = AXIS + TRAFFIC + 4;
const TALLEST_LANE = 90;
/** @type {Record<string, string>} */
const MODES = { receive: colours.listening, transmit: colours.transmitting, idle: colours.idle };

class Pen {
  /** @param {CanvasRenderingContext2D} context
   * @param {Frame} frame */
  constructor(context, frame) {
    this.context = context;
    this.frame = frame;
  }

  /** @param {number} tick
   * @returns {number} */
  x(tick) {
    const { from, span, width } = this.frame;
    return Math.max(GUTTER, Math.min(width + 1, GUTTER + ((tick - from) / span) * (width - GUTTER)));
  }

  /** @param {string} text
   * @param {number} x
   * @param {number} y
   * @param {string} fillStyle */
  text(text, x, y, fillStyle) {
    Object.assign(this.context, { fillStyle }).fillText(text, x, y);
  }

  /** @param {number[]} ticks its start and end
   * @param {Row} row
   * @param {string} fillStyle
   * @param {string[]} [labels] of which the first that fits is written */
  bar([start, end], [top, height], fillStyle, labels = []) {
    const { from, span, width: all } = this.frame;
    if (end < from || start > from + span) return;
    const [left, width] = [this.x(start), this.x(end) - this.x(start)];
    const thinnest = end - start > span / all / 20 ? 0.6 : 0.15;
    Object.assign(this.context, { fillStyle }).fillRect(left, top, Math.max(width, thinnest), height);
    const label = width > 12 && height >= 10 && labels.find((text) => this.context.measureText(text).width + 6 < width);
    if (label) this.text(label, left + 3, top + height / 2 + 0.5, colours.ground);
  }

  /** @param {number[]} ticks
   * @param {Row} row */
  outline([start, end], [top, height]) {
    const [left, right] = [this.x(start), this.x(end)];
    if (right === left) return;
    Object.assign(this.context, { strokeStyle: colours.text, lineWidth: 2 }).strokeRect(
      left,
      top,
      right - left,
      height,
    );
  }

  /** A flag that hangs from the axis.
   * @param {import("./model.js").Mark} mark */
  flag({ tick, check }) {
    const [x, { from, span, height }, fillStyle] = [
      this.x(tick),
      this.frame,
      check ? colours.collision : colours.bookmark,
    ];
    if (tick < from || tick > from + span) return;
    Object.assign(this.context, { fillStyle }).fillRect(x, AXIS, 1, height);
    this.context.fill(new Path2D(`M${x - 5} ${AXIS}h11l-5.5 9z`));
  }

  /** @template T
   * @param {Changes<T>} changes
   * @param {(ticks: number[], value: T) => void} draw */
  stretches(changes, draw) {
    changes.forEach(([tick, value], index) => draw([tick, changes[index + 1]?.[0] ?? this.frame.furthest], value));
  }

  /** @param {Changes<?boolean>} levels
   * @param {Row} row
   * @param {string} colour
   * @param {number} bitTicks */
  wave(levels, [top, height], colour, bitTicks) {
    const [path, { from, span, width }] = [new Path2D(), this.frame];
    this.stretches(levels, ([start, end], level) => {
      if (level === null || end < from) return;
      if (level) this.bar([start, end], [top, height], `${colour}48`);
      path.moveTo(this.x(start), start > from && !level ? top : top + height);
      for (const tick of [start, end]) path.lineTo(this.x(tick), level ? top : top + height);
      const bits = Math.round((end - start) / bitTicks);
      for (let bit = 0; span / bitTicks < width / 14 && bits <= 16 && bit < bits; bit++) {
        const middle = this.x(start + ((bit + 0.5) * (end - start)) / bits);
        if (middle > GUTTER + 4) this.text(level ? "1" : "0", middle - 3, top + height / 2 + 0.5, colours.text);
      }
    });
    Object.assign(this.context, { strokeStyle: colour, lineWidth: span / bitTicks > width / 3 ? 0.4 : 1 }).stroke(path);
  }

  /** @param {Activity} activity
   * @param {number[]} counts
   * @param {Row} row
   * @param {string} colour */
  histogram({ from, to }, counts, [top, height], colour) {
    const [most, step] = [Math.max(1, ...counts), (to - from) / counts.length];
    counts.forEach((count, index) => {
      const tall = (height * count) / most;
      if (count > 0) this.bar([from + index * step, from + (index + 0.8) * step], [top + height - tall, tall], colour);
    });
  }

  axis() {
    const { from, span, width, height } = this.frame;
    const rough = (span * 130) / width / SECOND;
    const power = Math.floor(Math.log10(rough));
    const step = SECOND * 10 ** power * ([1, 2, 5].find((size) => size * 10 ** power >= rough) ?? 10);
    for (let mark = Math.ceil(from / step); mark * step < from + span; mark++) {
      Object.assign(this.context, { fillStyle: colours.line }).fillRect(this.x(mark * step), 2, 1, height);
      this.text(seconds(mark * step, Math.max(0, -power)), this.x(mark * step) + 5, AXIS / 2, colours.faint);
    }
  }
}

/** @param {Pen} pen
 * @param {Data} data
 * @param {number} lane
 * @param {Row} row
 * @param {Model} model */
function drawLane(pen, { motes, packets, activity, signals }, lane, [top, height], model) {
  const [id, own, counts] = [motes[lane], signals.at(lane), activity?.motes.at(lane)];
  const bitTicks = model.imageOf(id).bit_ticks;
  const hasBits = own !== undefined && own.air.length > 0;
  const [band, wave, handlers] = [0, 1, 2].map(
    (index) => /** @type {Row} */ ([top + (index * height) / 3, height / 3 - 3]),
  );
  /** @type {Row} */
  const main = hasBits ? band : [top, height - 3];
  /** @type {Row} */
  const inner = hasBits ? band : [top + height * 0.25, height * 0.5 - 3];
  const [role, chosen] = [model.frame && rolesIn(model.frame).get(id), model.frame?.packet];
  pen.text(`mote ${id}`, 14, top + height / 2 - (role ? 8 : 0), id === model.selected ? colours.accent : colours.text);
  if (role) pen.text(role, 14, top + height / 2 + 5, role === "interferer" ? colours.collision : colours.faint);
  pen.stretches(own?.radio ?? [], (ticks, mode) => MODES[mode] && pen.bar(ticks, main, MODES[mode]));
  if (activity && counts) {
    pen.histogram(activity, counts.sent, [top, height / 2 - 2], colours.sending);
    pen.histogram(activity, counts.received, [top + height / 2, height / 2 - 3], colours.received);
  }
  // A mote's own frames cover the chosen one, which covers the others that it hears.
  /** @param {import("./model.js").Packet} packet */
  const layer = ({ mote, end }) => (mote === id ? 2 : Number(mote === chosen?.mote && end === chosen.end));
  for (const packet of packets.toSorted((a, b) => layer(a) - layer(b))) {
    const [{ mote, start, end, bytes, message }, fate] = [packet, fateAt(packet, id)];
    const [from, content] = [`from ${mote}`, message?.text ?? spaced(bytes)];
    if (mote === id) pen.bar([start, end], inner, colours.sending, [`sends ${content}`, "sends"]);
    else if (fate === "received")
      pen.bar([start, end], inner, colours.received, [`${from}: ${content}`, from, `${mote}`]);
    else if (fate !== "out_of_range") {
      const colour = fate === "collided" ? colours.collision : colours.lost;
      pen.bar([start, end], inner, colour, [`${from}: ${fateName(fate)}`, fateName(fate), `${mote}`]);
    }
  }
  if (chosen && role && role !== "interferer") pen.outline([chosen.start, chosen.end], inner);
  if (!hasBits) return;
  (bitTicks ? ["radio", "bits", "IRQ"] : ["", "", "IRQ"]).forEach((name, index) =>
    pen.text(name, GUTTER - 34, top + ((index + 0.45) * height) / 3, colours.faint),
  );
  // A radio that sends is deaf, so what is on the air for it is left out meanwhile.
  /** @type {[number, ?boolean, boolean][]} */
  const merged = [
    ...own.air.map(([tick, level]) => /** @type {[number, boolean, boolean]} */ ([tick, level, false])),
    ...own.sending.map(([tick, level]) => /** @type {[number, ?boolean, boolean]} */ ([tick, level, true])),
  ];
  let [air, isSending] = [false, false];
  const heard = merged
    .sort((a, b) => a[0] - b[0])
    .map(([tick, level, isOwn]) => {
      if (isOwn) isSending = level !== null;
      else air = level === true;
      return /** @type {[number, ?boolean]} */ ([tick, isSending ? null : air]);
    });
  if (bitTicks) {
    pen.wave(heard, wave, colours.received, bitTicks);
    pen.wave(own.sending, wave, colours.sending, bitTicks);
  }
  pen.stretches(own.interrupt, (ticks, name) => name && pen.bar(ticks, handlers, colours.interrupt, [name]));
}

/** @param {number} height of the canvas
 * @param {number} lanes */
const laneHeight = (height, lanes) => Math.min(TALLEST_LANE, (height - LANES_TOP) / lanes);

/** @param {number} y
 * @param {number} height
 * @param {number} lanes */
export const laneAt = (y, height, lanes) => Math.floor((y - LANES_TOP) / laneHeight(height, lanes));

/** @param {CanvasRenderingContext2D} context
 * @param {Frame} frame
 * @param {Data} data
 * @param {Model} model */
export function drawTimeline(context, frame, data, model) {
  const [pen, top] = [new Pen(context, frame), LANES_TOP];
  Object.assign(context, { fillStyle: colours.ground }).fillRect(GUTTER, AXIS, frame.width, frame.height);
  pen.axis();
  pen.text("all packets", 14, AXIS + TRAFFIC / 2, colours.faint);
  if (data.activity) pen.histogram(data.activity, data.activity.all, [AXIS + 3, TRAFFIC - 3], colours.traffic);
  const height = laneHeight(frame.height, data.motes.length);
  data.motes.forEach((id, lane) => {
    Object.assign(context, { fillStyle: colours.line }).fillRect(0, Math.round(top + lane * height), frame.width, 1);
    drawLane(pen, data, lane, [top + lane * height + 4, height - 4], model);
  });
  model.marks.forEach((mark) => pen.flag(mark));
  if (frame.now >= frame.from)
    Object.assign(context, { fillStyle: colours.text }).fillRect(pen.x(frame.now), 0, 1.5, frame.height);
}
