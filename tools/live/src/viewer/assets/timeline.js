// The timeline's window on time, and fetching as much detail as suits it.

import { blank, find, onKeys, painter, part, setText } from "./dom.js";
import { SECOND, duration } from "./format.js";
import { fateAt, rolesIn } from "./frames.js";
import { GUTTER, drawTimeline, laneAt } from "./lanes.js";

/** @typedef {import("./model.js").Model} Model */

const LANES = 4;
/** More frames than this are counted, and not shown each. */
const MOST_PACKETS = 1500;
const DRAG_PIXELS = 3;
const SHORTEST = 40;
const LONGEST_WITH_PACKETS = 5 * SECOND;
const LONGEST_WITH_BITS = SECOND / 8;
/** A trace runs the whole network again, so it is asked only for so many mote-seconds. */
const TRACE_BUDGET = 150 * SECOND;

export class Timeline {
  #canvas = find("timeline", HTMLCanvasElement);
  #span = 2 * SECOND;
  /** Null while it follows the run. @type {?number} */
  #start = null;
  /** @type {import("./lanes.js").Data} */
  #data = { motes: [], packets: [], activity: null, signals: [] };
  #fetched = "";
  #wasRunning = false;
  /** The chosen frame and the tick that the window was last placed for. */
  #placedFor = { frame: /** @type {?import("./model.js").ChosenFrame} */ (null), tick: 0 };
  #model;
  #redraw;

  /** @param {Model} model */
  constructor(model) {
    this.#model = model;
    this.#redraw = painter(this.#canvas, () => this.#draw());
    this.#canvas.onpointerdown = (event) => this.#press(event);
    this.#canvas.ondblclick = (event) => this.#goTo(this.#shareAt(event));
    this.#canvas.onwheel = (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(event.deltaY / 300), this.#shareAt(event));
    };
    const [closer, further] = [0.5, 2].map((by) => () => this.#zoom(by, 0.5));
    const [earlier, later] = [-0.2, 0.2].map((by) => () => this.#show(this.#from + by * this.#span, this.#span));
    onKeys(this.#canvas, {
      "+": closer,
      "=": closer,
      "-": further,
      ArrowLeft: earlier,
      ArrowRight: later,
      Enter: () => this.#goTo(0.5),
      End: () => this.#show(null, this.#span),
    });
    part("zoom-all").onclick = () => this.#show(0, Math.max(1.1 * model.status.furthest, 10 * SECOND));
    part("zoom-second").onclick = () => this.#show(null, SECOND);
    part("zoom-packet").onclick = () => this.#showLatestPacket(false);
    part("zoom-bit").onclick = () => this.#showLatestPacket(true);
    void model.watch(0, this.#redraw);
    void model.watch(100, () => this.#fetch());
  }

  /** Its first and last tick.
   * @returns {number[]} */
  get window() {
    return [Math.floor(this.#from), Math.ceil(this.#from + this.#span)];
  }

  /** Pauses, and shows a packet whole, or a few of its bits.
   * @param {import("./model.js").Packet} packet
   * @param {boolean} showsBits */
  async #showPacket({ mote, start, end }, showsBits) {
    await this.#model.act("pause");
    const bitTicks = this.#model.imageOf(mote).bit_ticks;
    const span = showsBits && bitTicks ? 16 * bitTicks : 1.5 * (end - start);
    this.#show((start + end - span) / 2, span);
  }

  /** @param {boolean} showsBits */
  async #showLatestPacket(showsBits) {
    const { selected, tick } = this.#model;
    const to = Math.round(Math.min(tick, this.#from + this.#span));
    /** @type {import("./model.js").Packet[]} */
    const packets = await this.#model.ask("packets", { to, motes: [selected], limit: 50 });
    const packet = packets.findLast(({ mote }) => mote === selected) ?? packets.at(-1);
    if (packet) await this.#showPacket(packet, showsBits);
    else this.#model.complain(`Mote ${selected} has sent and received nothing by then.`);
  }

  /** @returns {number} */
  get #from() {
    return this.#start ?? Math.max(0, this.#model.tick - 0.95 * this.#span);
  }

  /** @param {?number} start
   * @param {number} span */
  #show(start, span) {
    this.#start = start === null ? null : Math.max(0, Math.min(start, this.#model.status.furthest));
    this.#span = span;
    this.#model.touch();
  }

  /** @param {number} by
   * @param {number} share of the width, which stays put */
  #zoom(by, share) {
    const span = Math.max(SHORTEST, Math.min(this.#span * by, 2 * this.#model.status.furthest + 600 * SECOND));
    const keepsFollowing = this.#start === null && this.#model.status.running;
    this.#show(keepsFollowing ? null : this.#from + share * (this.#span - span), span);
  }

  /** @param {MouseEvent} event
   * @returns {number} */
  #shareAt({ offsetX }) {
    return Math.max(0, (offsetX - GUTTER) / (this.#canvas.clientWidth - GUTTER));
  }

  /** @param {number} share */
  #goTo(share) {
    this.#start = this.#from;
    return this.#model.goTo(this.#start + share * this.#span);
  }

  /** @param {PointerEvent} press */
  #press(press) {
    const [from, drag] = [this.#from, new AbortController()];
    this.#canvas.setPointerCapture(press.pointerId);
    let isDragged = false;
    this.#canvas.addEventListener("lostpointercapture", () => drag.abort(), drag);
    this.#canvas.addEventListener("pointerup", () => isDragged || this.#chooseFrameAt(press), drag);
    this.#canvas.addEventListener(
      "pointermove",
      (event) => {
        const share = (event.clientX - press.clientX) / (this.#canvas.clientWidth - GUTTER);
        isDragged ||= Math.abs(event.clientX - press.clientX) > DRAG_PIXELS;
        if (isDragged) this.#show(from - share * this.#span, this.#span);
      },
      drag,
    );
  }

  /** The window stays as it is, so that a double click still goes to where it points.
   * @param {PointerEvent} press */
  async #chooseFrameAt(press) {
    const { motes, packets } = this.#data;
    const id = motes[laneAt(press.offsetY, this.#canvas.clientHeight, motes.length)];
    const [tick, slack] = [this.#from + this.#shareAt(press) * this.#span, (2 * this.#span) / this.#canvas.clientWidth];
    const here = packets.filter(({ start, end }) => start - slack <= tick && tick <= end + slack);
    const packet = here.find(({ mote }) => mote === id) ?? here.findLast((one) => fateAt(one, id) !== "out_of_range");
    if (!packet || press.offsetX < GUTTER) return;
    this.#start = this.#from;
    await this.#model.chooseFrame(packet, packet.mote === id ? undefined : id);
    this.#placedFor = { frame: this.#model.frame, tick: this.#model.tick };
  }

  /** Moves the window to a frame that has just been chosen, or to a present that has left it or goes on. */
  #place() {
    const [{ frame, tick, status }, before, [from, to]] = [this.#model, this.#placedFor, this.window];
    this.#placedFor = { frame, tick };
    const isResumed = status.running && !this.#wasRunning;
    this.#wasRunning = status.running;
    if (frame && frame !== before.frame) {
      const { start, end } = frame.packet;
      [this.#start, this.#span] = [Math.max(0, start - 0.75 * (end - start)), Math.max(SHORTEST, 2.5 * (end - start))];
    } else if (tick !== before.tick && !status.running && (tick < from || tick > to)) {
      this.#start = Math.max(0, tick - this.#span / 2);
    } else if (isResumed && this.#span > LONGEST_WITH_BITS && tick >= from && tick <= to) {
      this.#start = null;
    }
  }

  async #fetch() {
    this.#place();
    const [model, span] = [this.#model, this.#span];
    const { running, furthest } = model.status;
    if (running && this.#start !== null && model.tick > this.#start + span && span <= LONGEST_WITH_BITS) {
      [this.#start, this.#span] = [null, SECOND];
    }
    const best = model.links[model.selected].toSorted((a, b) => b.delivery - a.delivery).map((link) => link.to);
    const involved = model.frame ? [...rolesIn(model.frame).keys(), model.selected] : null;
    const motes = [...new Set(involved ?? [model.selected, ...best])].slice(0, involved ? undefined : LANES);
    const [from, to] = this.window;
    const wanted = JSON.stringify([from, to, motes, running, furthest, model.commands]);
    if (wanted === this.#fetched) return;
    this.#fetched = wanted;
    const [buckets, bits] = [Math.ceil(this.#canvas.clientWidth / 4) || 1, span <= LONGEST_WITH_BITS];
    const isNear = to - from <= LONGEST_WITH_PACKETS;
    const isTraced = isNear && !running && (bits || span * model.network.motes <= TRACE_BUDGET);
    // A little of the past tells the levels and handlers that the window opens with.
    const lead = Math.max(0, from - (bits ? 2000 : 0));
    const [activity, packets, trace] = await Promise.all([
      model.ask("activity", { from, to, buckets, motes }),
      isNear ? model.ask("packets", { from, to, motes, in_range: true, limit: MOST_PACKETS }) : [],
      isTraced ? model.ask("trace", { from: lead, to, motes, bits }) : null,
    ]);
    const showsEach = isNear && packets.length < MOST_PACKETS;
    const counts = { ...activity, from, to, motes: showsEach ? [] : activity.motes };
    this.#data = { motes, packets: showsEach ? packets : [], activity: counts, signals: trace?.motes ?? [] };
    this.#redraw();
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const hasBits = this.#data.signals.some((signals) => signals.air.length > 0);
    const detail = hasBits ? "bits and interrupts" : this.#data.signals.length > 0 ? "radio modes" : "packets";
    setText(part("span"), `${duration(this.#span)} of ${detail}`);
    const { tick, status } = this.#model;
    const frame = { from: this.#from, span: this.#span, width, height, now: tick, furthest: status.furthest };
    drawTimeline(blank(this.#canvas), frame, this.#data, this.#model);
  }
}
