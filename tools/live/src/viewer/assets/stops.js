// What the run is to pause on.

import { Breakpoints } from "./breakpoints.js";
import { field, make, part, setText } from "./dom.js";
import { seconds } from "./format.js";

const EVENTS = [
  "packet_sent",
  "packet_received",
  "ack_received",
  "leds",
  "uart",
  "warning",
  "watchdog_reset",
  "battery_empty",
];

export class Stops {
  #boxes = EVENTS.map((value) => make("input", { type: "checkbox", value }));
  #model;
  #pane;

  /** @param {import("./model.js").Model} model
   * @param {import("./pane.js").Pane} pane */
  constructor(model, pane) {
    this.#model = model;
    this.#pane = pane;
    this.breakpoints = new Breakpoints(model);
    part("stop-events").append(...this.#boxes.map((box) => make("label", {}, box, ` ${box.value.replace("_", " ")}`)));
    part("stops").onchange = this.breakpoints.onChange = () => model.status.running && this.run();
  }

  get #goals() {
    return { breakpoints: this.breakpoints.all, failures: field("stop-failures").checked, wait: false };
  }

  /** @param {string} by a size of step, or "run"
   * @param {boolean} back
   * @returns {Promise<void>} */
  go(by, back) {
    if (by !== "run") return this.#model.act("step", { ...this.#goals, mote: this.#model.selected, by, back });
    return back ? this.#model.act("run_back", this.#goals) : this.run();
  }

  /** @returns {Promise<void>} */
  run() {
    const events = this.#boxes.filter((box) => box.checked).map((box) => box.value);
    const [contains, condition, uart] = ["bytes", "condition", "uart"].map(
      (name) => field(`stop-${name}`).value.trim() || null,
    );
    const motes = field("stop-own").checked ? [this.#model.selected] : null;
    const event = events.length > 0 || contains ? { events: events.length > 0 ? events : null, motes, contains } : null;
    return this.#model.act("run", { ...this.#goals, event, condition, uart });
  }

  /** @param {{notice: string, reason?: string, tick: number, mote?: number,
   *   event?: ?{mote: number, event: string}}} notice */
  take({ notice, reason, tick, mote, event }) {
    this.#model.moves++;
    if (reason === "breakpoint" && mote !== undefined) {
      this.#model.select(mote, true);
      this.#pane.open("source");
    }
    this.#model.touch();
    if (notice !== "stopped" || (reason !== "event" && reason !== "condition")) return;
    const cause = event ? `${event.event.replace("_", " ")} at mote ${event.mote}` : "the condition holds";
    setText(part("stop-cause"), `Paused at ${seconds(tick)}: ${cause}.`);
    if (event) this.#model.select(event.mote, true);
  }
}
