// What the page knows of the run. It asks and is answered, so a slow page only sees fewer frames.

import { part, setText } from "./dom.js";
import { SECOND } from "./format.js";
import { placeOfInterest } from "./frames.js";

/** @typedef {{from: number, to: number, delivery: number, bit_error_rate: number}} Link */
/** @typedef {{name: string, board: string, leds: number, first: number, count: number, bit_ticks: ?number}} Image */
/** @typedef {{mote: number, start: number, end: number, bytes: string, destination: ?number, type: ?number,
 *   kind: string, data: ?string, received: number[], collided: number[], damaged: number[], radio_off: number[],
 *   busy_sending: number[], not_taken: number[], collided_with: Record<string, number[]>,
 *   acknowledged: boolean, message: ?{type: ?number, text: string}}} Packet */
/** A frame, and the mote at which its fate is looked into. @typedef {{packet: Packet, at: ?number}} ChosenFrame */
/** A failure, which has a check, or else a bookmark.
 * @typedef {{tick: number, mote: number, text: string, check?: string, file?: ?string, line?: ?number}} Mark */

const FRAME_MS = 33;
const PAUSED_MS = 120;
const MESSAGE_MS = 6000;
/** More motes than this, if they stand nowhere, are drawn in rows and not in a ring. */
const LARGEST_RING = 30;

/** @param {number} ms
 * @returns {Promise<void>} */
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Model {
  tick = 0;
  /** @type {{running: boolean, pace: ?number, speed: ?number, furthest: number,
   *   ending: ?string, faults: string[], failures: number, branch: number, layout: string}} */
  status = {
    running: false,
    pace: null,
    speed: null,
    furthest: 0,
    ending: null,
    faults: [],
    failures: 0,
    branch: 0,
    layout: "",
  };
  /** @type {{on: number[], leds: number[], radio: number[]}} */
  states = { on: [], leds: [], radio: [] };
  /** @type {number[][]} */
  positions = [];
  /** By sender. @type {Link[][]} */
  links = [];
  /** Those on the air, or just off it. @type {Packet[]} */
  packets = [];
  selected = 0;
  /** The variable that holds each mote's parent, and its values. @type {?{name: string, parents: any[]}} */
  tree = null;
  /** Counts commands, any of which may have changed what was fetched before. */
  commands = 0;
  /** Counts stops and rewinds, since a mote can move within a tick. */
  moves = 0;
  /** Counts the times that the chosen mote was to be brought into view. */
  reveals = 0;
  /** The failures, and then the bookmarks. @type {Mark[]} */
  marks = [];
  /** @type {?ChosenFrame} */
  frame = null;
  isDead = false;
  #marksOf = "";
  #hasAllLinks = true;
  #layout = "";
  #version = 0;
  #turns = 0;
  #shownTurn = 0;
  /** @type {(() => void)[]} */
  #sleepers = [];
  #messageTimer = 0;

  /** @param {import("./client.js").Client} client
   * @param {{motes: number, ids: ?number[], images: Image[], movable: boolean, log_kinds: string[]}} network */
  constructor(client, network) {
    this.client = client;
    this.network = network;
    /** The motes' ids, which may have gaps. Every list of the model is indexed by id. */
    this.ids = network.ids ?? Array.from({ length: network.motes }, (_, id) => id);
    this.selected = this.ids[0];
  }

  /** Makes a list that is indexed by id, with holes where there is no mote.
   * @template T
   * @param {(id: number, index: number) => T} value
   * @returns {T[]} */
  byId(value) {
    /** @type {T[]} */
    const values = [];
    this.ids.forEach((id, index) => (values[id] = value(id, index)));
    return values;
  }

  /** Indexes by id a list that the protocol gave in the motes' order.
   * @template T
   * @param {T[]} list
   * @returns {T[]} */
  spread(list) {
    return this.network.ids ? this.byId((_, index) => list[index]) : list;
  }

  /** @param {string} command
   * @param {object} [fields]
   * @returns {Promise<any>} */
  async ask(command, fields) {
    return (await this.client.send(command, fields)).result;
  }

  /** Like `ask`, but shows a refusal to the user.
   * @param {string} command
   * @param {object} [fields]
   * @returns {Promise<void>} */
  async act(command, fields) {
    await this.ask(command, fields).catch((error) => this.complain(error));
    this.commands++;
    await this.refresh();
  }

  /** @param {unknown} trouble
   * @param {boolean} [stays] */
  complain(trouble, stays = false) {
    if (this.isDead) return;
    const message = part("message");
    setText(message, trouble instanceof Error ? trouble.message : String(trouble));
    message.hidden = false;
    clearTimeout(this.#messageTimer);
    if (!stays) this.#messageTimer = setTimeout(() => (message.hidden = true), MESSAGE_MS);
  }

  /** @param {number} id
   * @returns {Image} */
  imageOf(id) {
    return this.network.images.findLast((image) => image.first <= id) ?? this.network.images[0];
  }

  /** @param {number} id
   * @param {boolean} [reveals] whether the map is to bring it into view */
  select(id, reveals = false) {
    if (!this.ids.includes(id)) return;
    this.selected = id;
    this.reveals += Number(reveals);
    this.touch();
  }

  /** Pauses the run to look into a frame.
   * @param {?Packet} packet
   * @param {number} [at] */
  async chooseFrame(packet, at) {
    if (packet && this.status.running) await this.act("pause");
    this.frame = packet && { packet, at: at ?? placeOfInterest(packet, this.ids) };
    this.touch();
  }

  /** @returns {Mark[]} */
  get marksHere() {
    return this.marks.filter((mark) => mark.tick === this.tick);
  }

  /** @param {number} tick
   * @returns {Promise<void>} */
  goTo(tick) {
    return this.act("rewind", { to: Math.round(Math.max(0, Math.min(tick, this.status.furthest))) });
  }

  /** How long a packet stays on the map: long enough to be seen at this pace.
   * @returns {number} */
  get afterglow() {
    const pace = this.status.running ? Math.min(1, this.status.pace ?? 1) : 0.25;
    return Math.round(0.08 * SECOND * pace);
  }

  /** Has every watcher look again. */
  touch() {
    if (this.isDead) return;
    this.#version++;
    this.#sleepers.splice(0).forEach((wake) => wake());
  }

  /** Calls `update` after each change, one call at a time and with a rest between.
   * @param {number} restMs
   * @param {() => unknown} update
   * @returns {Promise<never>} */
  async watch(restMs, update) {
    for (let seen = 0; ; await sleep(this.status.running ? restMs : 0)) {
      if (seen === this.#version || this.isDead) await new Promise((wake) => this.#sleepers.push(() => wake(null)));
      seen = this.#version;
      try {
        await update();
      } catch (error) {
        this.complain(error);
      }
    }
  }

  /** Keeps up with the run, whoever drives it.
   * @returns {Promise<never>} */
  async follow() {
    for (;;) {
      const started = performance.now();
      if (!document.hidden) await this.refresh(false).catch((error) => this.complain(error));
      await sleep((this.status.running ? FRAME_MS : PAUSED_MS) - (performance.now() - started));
    }
  }

  /** @param {boolean} [isForced] */
  async refresh(isForced = true) {
    const turn = ++this.#turns;
    const [{ tick, result: status }, listed] = await Promise.all([this.client.send("status"), this.ask("states")]);
    const layout = `${status.layout} ${this.#hasAllLinks || this.selected}`;
    const before = JSON.stringify([this.tick, this.status, this.ids.map((id) => this.states.on[id]), this.#layout]);
    if (!isForced && before === JSON.stringify([tick, status, listed.on, layout])) return;
    const span = { from: Math.max(0, tick - this.afterglow), to: tick, limit: 600 };
    const [packets] = await Promise.all([
      this.ask("packets", span),
      layout !== this.#layout && this.#fetchLayout(layout),
      this.#fetchMarks(`${status.failures} ${status.branch}`),
    ]);
    // An answer that was overtaken by a later one must not take the page back.
    if (turn < this.#shownTurn) return;
    this.#shownTurn = turn;
    if (status.branch !== this.status.branch || (status.running && status.furthest > this.status.furthest))
      this.frame = null;
    const states = { on: this.spread(listed.on), leds: this.spread(listed.leds), radio: this.spread(listed.radio) };
    Object.assign(this, { tick, status, states, packets });
    this.touch();
  }

  /** @param {string} stamp */
  async #fetchMarks(stamp) {
    if (stamp === this.#marksOf) return;
    this.marks = (await Promise.all([this.ask("failures"), this.ask("bookmarks")])).flat();
    this.#marksOf = stamp;
  }

  /** @param {string} layout */
  async #fetchLayout(layout) {
    this.#layout = layout;
    /** @type {?Link[]} */
    const all = this.#hasAllLinks ? await this.ask("links").catch(() => null) : null;
    this.#hasAllLinks = all !== null;
    const [links, positions] = [all ?? (await this.ask("links", { mote: this.selected })), await this.ask("positions")];
    this.links = this.byId(() => /** @type {Link[]} */ ([]));
    for (const link of links) this.links[link.from].push(link);
    if (positions) this.positions = this.spread(positions);
    else if (this.positions.length === 0 && this.ids.length > LARGEST_RING) {
      const columns = Math.ceil(Math.sqrt(1.5 * this.ids.length));
      this.positions = this.byId((_, index) => [index % columns, Math.floor(index / columns)]);
    } else if (this.positions.length === 0) {
      const angle = (2 * Math.PI) / this.ids.length;
      this.positions = this.byId((_, index) => [-Math.cos(index * angle) / angle, -Math.sin(index * angle) / angle]);
    }
  }
}
