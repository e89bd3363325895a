// What the run is to pause on.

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

  /** @param {import("./model.js").Model} model */
  constructor(model) {
    this.#model = model;
    part("stop-events").append(...this.#boxes.map((box) => make("label", {}, box, ` ${box.value.replace("_", " ")}`)));
    part("stops").onchange = () => model.status.running && this.run();
  }

  /** @returns {Promise<void>} */
  run() {
    const events = this.#boxes.filter((box) => box.checked).map((box) => box.value);
    const [contains, condition, uart] = ["bytes", "condition", "uart"].map(
      (name) => field(`stop-${name}`).value.trim() || null,
    );
    const motes = field("stop-own").checked ? [this.#model.selected] : null;
    const event = events.length > 0 || contains ? { events: events.length > 0 ? events : null, motes, contains } : null;
    return this.#model.act("run", { event, condition, uart, wait: false });
  }

  /** @param {{notice: string, reason?: string, tick: number, event?: ?{mote: number, event: string}}} notice */
  take({ notice, reason, tick, event }) {
    if (notice !== "stopped" || (reason !== "event" && reason !== "condition")) return;
    const cause = event ? `${event.event.replace("_", " ")} at mote ${event.mote}` : "the condition holds";
    setText(part("stop-cause"), `Paused at ${seconds(tick)}: ${cause}.`);
    if (event) this.#model.select(event.mote);
  }
}
